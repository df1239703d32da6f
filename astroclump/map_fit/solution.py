"""The efficiency x age at which the gas makes as many YSOs as are seen."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from astroclump.datasets.drift import Templates, interpolation
from astroclump.datasets.mixture import Mixture, Sightings
from astroclump.datasets.scene import Scene
from astroclump.extraction.backgrounds import Background
from astroclump.extraction.observation import Observation
from astroclump.fitting.ages import Census, early_share
from astroclump.fitting.estimate import Clock, Variant
from astroclump.fitting.optimizer import Fit
from astroclump.fitting.poisson import EMPTY_LIMIT
from astroclump.io.records import Interval
from astroclump.physics import images, law
from astroclump.volumes.gas_grid import CEILINGS


@dataclass(frozen=True, eq=False)
class Drift:
    """The posterior over maps of the birthplaces (rows) and drifts (columns)."""

    #: In pixels.
    drifts: np.ndarray
    posterior: np.ndarray
    #: The logarithm of the counts that each map puts in the window.
    reaching: np.ndarray
    #: The logarithm of the odds that the positions give for no drift at all.
    rest_odds: float
    #: The statistic of the best map.
    mixture: Mixture

    @classmethod
    def of(cls, scene: Scene, births: np.ndarray) -> "Drift":
        """Compare the YSOs with some maps, each of free amplitude."""
        moved, ysos = Templates.of(scene, births), Sightings([scene])
        fits = [
            Mixture.of(ysos, moved.at_ysos[..., n], moved.totals[np.newaxis, :, n])
            for n in range(len(births))
        ]
        logs = np.concatenate([x.by_drift for x in fits])
        posterior = (relative := np.exp(logs - logs.max())) * ysos.prior
        return cls(
            ysos.drifts[0],
            posterior / posterior.sum(),
            np.einsum("nm,np->mp", np.log(moved.totals), interpolation(3)),
            float(np.log(max(relative[:, 0].sum(), 1e-300) / posterior.sum())),
            max(fits, key=lambda x: x.best[0]),
        )

    def quantile(self, share: float) -> float:
        """Return a quantile of the drift."""
        probability = self.posterior.sum(axis=0)
        return float(
            np.interp(share, np.cumsum(probability) - probability / 2, self.drifts)
        )

    @property
    def model_shares(self) -> np.ndarray:
        """The posterior of each map."""
        return self.posterior.sum(axis=1)

    @property
    def error(self) -> float:
        """The spread that the drift gives to ln(counts in the window)."""
        logs = self.reaching - self.reaching[:, :1]
        mean = np.sum(self.posterior * logs)
        return float(np.sqrt(np.sum(self.posterior * (logs - mean) ** 2)))


@dataclass(frozen=True, eq=False)
class Solution:
    """A fit of all the YSOs, with arrays over the ceilings."""

    scene: Scene
    drift: Drift
    ceilings: np.ndarray
    #: The probability that a star born in each pixel is used, and the rates weighted by
    #: it.
    reaching: np.ndarray
    rates: np.ndarray

    def eps_t(self, counts: float) -> float:
        """Return the efficiency x age that gives these counts."""
        return float(np.exp(self.drift.model_shares @ self._logs(counts)))

    def ceiling_error(self, counts: float) -> float:
        """Return the spread of its logarithm among the ceilings."""
        logs, shares = self._logs(counts), self.drift.model_shares
        return float(np.sqrt(shares @ (logs - shares @ logs) ** 2))

    def yields(self, counts: float) -> np.ndarray:
        """Return `Scene.yields` for these counts."""
        each = self.scene.yields(np.exp(self._logs(counts)), self.ceilings)
        return self.drift.model_shares @ each

    def progress(self, counts: float) -> np.ndarray:
        """Return ``eps_t / (2 t_ff)`` at each level, held at the ceiling."""
        free = self.scene.gas.progress(self.eps_t(counts))
        return np.minimum(free, self.drift.model_shares @ self.ceilings)

    def _logs(self, counts: float) -> np.ndarray:
        return np.log(solve(self.scene, self.rates, counts, self.ceilings))


def solve(
    scene: Scene, rates: np.ndarray, counts: float, ceilings: np.ndarray
) -> np.ndarray:
    """Return the efficiency x age for these counts under each ceiling."""
    # The linear law gives an upper bound; no ceiling raises the yield 60 times.
    most = counts * scene.count_mass / max(rates.sum(), 1e-300)
    grid = most * np.geomspace(1 / 60, 1.001, 80)
    totals = np.sum(scene.yields(grid, ceilings[:, np.newaxis]) * rates, axis=-1)
    return np.exp(
        [np.interp(np.log(counts), np.log(row), np.log(grid)) for row in totals]
    )


def fit_all(scene: Scene, supply: str) -> Solution:
    """Fit the drift and the ceiling. The births change shape with the efficiency."""
    reaching = scene.reaching(0)
    rates = scene.gas.rates(reaching)
    counts = max(scene.counts.sum() - np.nan_to_num(scene.background), EMPTY_LIMIT)
    for _ in range(3):
        eps_t = solve(scene, rates, counts, CEILINGS[supply])
        progress = scene.gas.progress(eps_t[0])[np.argmax(rates > 1e-4 * rates.sum())]
        # Ceilings that no gas reaches are all one model.
        ceilings = CEILINGS[supply][: np.searchsorted(CEILINGS[supply], progress) + 1]
        births = scene.gas.born(scene.yields(eps_t[: len(ceilings)], ceilings))
        drift = Drift.of(scene, births)
        reaching = scene.reaching(drift.quantile(0.5))
        rates, counts = (
            scene.gas.rates(reaching),
            max(drift.mixture.own[0], EMPTY_LIMIT),
        )
        change = np.log(solve(scene, rates, counts, ceilings[:1])[0] / eps_t[0])
        if abs(change) * min(progress, 1) < 0.03:
            break
    return Solution(scene, drift, ceilings, reaching, rates)


@dataclass(frozen=True, eq=False)
class Generations:
    """The drift of each kind, and which of the stars at each density are older."""

    #: Its rates allow for both drifts.
    solution: Solution
    older: Drift
    young: Drift | None
    older_share: np.ndarray
    clock: Clock

    def predict(self, counts: float) -> np.ndarray:
        """Return the counts in each pixel today."""
        scene, yields = self.solution.scene, self.solution.yields(counts)
        today = images.blurred(
            scene.gas.born(yields * self.older_share), self.older.quantile(0.5)
        )
        if self.young is not None:
            births = scene.gas.born(yields * (1 - self.older_share))
            today += images.blurred(births, self.young.quantile(0.5))
        return today


def split_generations(
    seen: Observation, solution: Solution, counts: float
) -> Generations:
    """Fit each kind's own drift, if the YSOs are of both kinds."""
    scene = solution.scene
    yields, progress = solution.yields(counts), solution.progress(counts)

    def clock_for(older: np.ndarray, young: np.ndarray) -> Clock:
        def clock(early: float) -> float:
            share = law.share_formed(progress, early)
            recent = (yields * (1 - share)) @ young
            return float(recent / (recent + (yields * share) @ older))

        return clock

    common = clock_for(solution.rates, solution.rates)
    if len(scene.generations) == 1:
        return Generations(solution, solution.drift, None, np.ones_like(yields), common)
    protostars = Census.of(seen, seen.yso_background.level).shares()[0]
    share = law.share_formed(
        progress, np.clip(early_share(common, protostars), 0.01, 0.99)
    )
    drifts = [
        Drift.of(own, scene.gas.born(yields * part)[np.newaxis])
        for own, part in zip(scene.generations, (share, 1 - share), strict=True)
    ]
    older, young = (
        scene.gas.rates(scene.reaching(drift.quantile(0.5))) for drift in drifts
    )
    clock = clock_for(older, young)
    share = law.share_formed(progress, early_share(clock, protostars))
    solution = replace(solution, rates=older * share + young * (1 - share))
    return Generations(solution, drifts[0], drifts[1], share, clock)


@dataclass(frozen=True, eq=False)
class YSOFit:
    """The YSOs against one scene."""

    #: With any fitted contaminants as its background.
    seen: Observation
    generations: Generations
    #: The clump's own counts, or the upper limit on them.
    counts: float
    is_limit: bool

    @classmethod
    def of(cls, seen: Observation, scene: Scene, supply: str) -> "YSOFit":
        """Fit the drifts, any contaminants, and the counts."""
        solution = fit_all(scene, supply)
        mixture = solution.drift.mixture
        counts, others = float(mixture.own[0]), float(mixture.others[0])
        if is_limit := not mixture.is_detected:
            counts = max(_count_interval(mixture).high, counts + EMPTY_LIMIT)
        if np.isnan(scene.background):
            level = others * scene.count_mass / scene.area / scene.gas.pixel**2
            seen = replace(seen, yso_background=Background(level))
            solution = replace(solution, scene=replace(scene, background=others))
        return cls(seen, split_generations(seen, solution, counts), counts, is_limit)

    def count_interval(self, *, with_contaminants: bool) -> Interval:
        """Return the clump's own counts, with or without the error of contaminants."""
        if self.is_limit:
            return Interval(self.counts, 0.0, self.counts)
        mixture = self.generations.solution.drift.mixture
        if not with_contaminants:
            mixture = replace(mixture, ysos=Sightings([self.scene]))
        return _count_interval(mixture)

    @property
    def eps_t(self) -> float:
        """Efficiency x age."""
        return self.generations.solution.eps_t(self.counts)

    @property
    def scene(self) -> Scene:
        """The gas and the YSOs."""
        return self.generations.solution.scene

    @cached_property
    def response(self) -> float:
        """The derivative of ln(efficiency) with respect to ln(counts)."""
        solution, step = self.generations.solution, np.exp(0.1)
        ratio = solution.eps_t(self.counts * step) / solution.eps_t(self.counts / step)
        return float(np.log(ratio) / 0.2)

    @property
    def ceiling_weights(self) -> dict[float, float]:
        """The posterior of each ceiling."""
        solution = self.generations.solution
        return dict(zip(solution.ceilings, solution.drift.model_shares, strict=True))

    @property
    def variant(self) -> Variant:
        """What is needed to report it beside another fit."""
        return Variant(self.eps_t, self.generations.clock)


def _count_interval(mixture: Mixture) -> Interval:
    fit = Fit(lambda x: -mixture.terms(x)[0][0], mixture.own, (0, np.inf), 1, 1e-5)
    return fit.interval(0)._replace(value=float(mixture.own[0]))
