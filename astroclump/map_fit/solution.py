"""The efficiency x age at which the gas makes as many YSOs as are seen."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from astroclump.datasets.drift import Drift, DriftGrid, drifted, fit_drift
from astroclump.datasets.mixture import Mixture
from astroclump.datasets.scene import Scene
from astroclump.extraction.backgrounds import Background
from astroclump.extraction.observation import Observation
from astroclump.fitting.ages import Census, early_share
from astroclump.fitting.estimate import Clock, Variant
from astroclump.fitting.poisson import EMPTY_LIMIT, count_interval
from astroclump.physics import images, law
from astroclump.volumes.gas_grid import CEILINGS, GasGrid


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
    counts = max(scene.counts.sum() - scene.background * scene.area, EMPTY_LIMIT)
    for _ in range(3):
        eps_t = solve(scene, rates, counts, CEILINGS[supply])
        progress = scene.gas.progress(eps_t[0])[np.argmax(rates > 1e-4 * rates.sum())]
        # Ceilings that no gas reaches are all one model.
        ceilings = CEILINGS[supply][: np.searchsorted(CEILINGS[supply], progress) + 1]
        births = scene.gas.born(scene.yields(eps_t[: len(ceilings)], ceilings))
        drift = fit_drift(scene, births, slice(None), scene.background)
        reaching = scene.reaching(drift.quantile(0.5))
        rates, counts = scene.gas.rates(reaching), max(drift.counts, EMPTY_LIMIT)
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
    if not (scene.young.any() and scene.older.any()):
        return Generations(solution, solution.drift, None, np.ones_like(yields), common)
    protostars = Census.of(seen).shares()[0]
    share = law.share_formed(
        progress, np.clip(early_share(common, protostars), 0.01, 0.99)
    )
    drifts = [
        fit_drift(scene, scene.gas.born(yields * part)[np.newaxis], which, background)
        for part, which, background in [
            (share, scene.older, scene.background),
            (1 - share, scene.young, 0),
        ]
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

    generations: Generations
    #: The clump's own counts and their 68% interval, which starts at 0 for a limit.
    counts: float
    low: float
    high: float

    @classmethod
    def of(cls, seen: Observation, scene: Scene, supply: str) -> "YSOFit":
        """Fit the drifts and the counts."""
        solution = fit_all(scene, supply)
        drift = solution.drift
        counts, low, high = count_interval(
            drift.counts, drift.information, scene.background * scene.area
        )
        return cls(split_generations(seen, solution, counts), counts, low, high)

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


def with_fitted_background(seen: Observation, gas: GasGrid, supply: str) -> Observation:
    """Return an observation with the density of contaminants that fits it best."""
    scene, grid = Scene.of(seen, gas), DriftGrid.up_to(gas.radius)
    if not len(scene.counts):
        return seen
    # The births change shape with the efficiency, and so with the contaminants.
    for _ in range(2):
        solution = fit_all(scene, supply)
        births = gas.born(solution.yields(max(solution.drift.counts, EMPTY_LIMIT)))
        moved = drifted(scene, births[np.newaxis], slice(None), grid.nodes)
        at_ysos, totals = zip(*((next(x), y[0]) for x, y in moved), strict=True)
        found = Mixture.of(
            scene.counts, scene.area * np.array(at_ysos), np.array(totals), grid
        ).contaminants
        scene = replace(scene, background=found[0] / scene.area)
    level, error = np.multiply(found, scene.count_mass / scene.area / gas.pixel**2)
    return replace(seen, yso_background=Background(float(level), float(error)))
