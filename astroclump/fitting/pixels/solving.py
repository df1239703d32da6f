"""The efficiency x age at which the gas makes as many YSOs as are seen."""

from dataclasses import dataclass

import numpy as np

from astroclump.fitting.counts import EMPTY_LIMIT
from astroclump.fitting.pixels.drift import Drift, fit_drift
from astroclump.fitting.pixels.scene import Scene
from astroclump.physics import law

#: The ceilings of `law.stars_per_gas` among which the YSO positions choose.
#: Steady gas is resupplied from the start.
CEILINGS = {"closed": np.array([0.5, 0.65, 0.8, 0.9]), "steady": np.zeros(1)}


@dataclass(frozen=True, eq=False)
class Solution:
    """A fit of all the YSOs, with arrays over the ceilings."""

    scene: Scene
    drift: Drift
    ceilings: np.ndarray
    #: The chance that a star born in each pixel is used, and the rates weighted by it.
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
        free = self.eps_t(counts) * law.free_fall_rate(self.scene.cells.density) / 2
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
    rates = scene.rates(reaching)
    counts = max(scene.counts.sum() - scene.background * scene.area, EMPTY_LIMIT)
    for _ in range(3):
        eps_t = solve(scene, rates, counts, CEILINGS[supply])
        peak = scene.cells.density[np.argmax(rates > 1e-4 * rates.sum())]
        progress = eps_t[0] * law.free_fall_rate(peak) / 2
        # Ceilings that no gas reaches are all one model.
        ceilings = CEILINGS[supply][: np.searchsorted(CEILINGS[supply], progress) + 1]
        births = scene.born(scene.yields(eps_t[: len(ceilings)], ceilings))
        drift = fit_drift(scene, births, slice(None), scene.background)
        reaching = scene.reaching(drift.quantile(0.5))
        rates, counts = scene.rates(reaching), max(drift.counts, EMPTY_LIMIT)
        change = np.log(solve(scene, rates, counts, ceilings[:1])[0] / eps_t[0])
        if abs(change) * min(progress, 1) < 0.03:
            break
    return Solution(scene, drift, ceilings, reaching, rates)
