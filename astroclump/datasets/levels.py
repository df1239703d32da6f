"""What the gas of each density, or of each column, adds to one region's YSOs."""

from dataclasses import dataclass, replace

import numpy as np

from astroclump.datasets.drift import DriftGrid, drifted, fit_drift, near_gas
from astroclump.datasets.mixture import Mixture
from astroclump.datasets.scene import Scene
from astroclump.physics.depth import LEVEL_STEP
from astroclump.volumes.gas_grid import GasGrid

# The levels of column are this far apart in the logarithm, from 1 Msun/pc2 up.
_COLUMN_STEP = 0.15
# A law is averaged over each level at these places, so that a threshold moves smoothly.
_WITHIN = (np.arange(16) + 0.5) / 16 - 0.5
# So many pixels are transformed at a time.
_BATCH = 2**22


@dataclass(frozen=True, eq=False)
class Levels:
    """A region's gas, sorted by volume density or by column density."""

    #: The middle of each level, and their distance in the logarithm.
    middles: np.ndarray
    step: float
    #: The star formation rate of each level in each pixel, for a law of value one.
    rates: np.ndarray

    @classmethod
    def of(cls, gas: GasGrid, *, of_column: bool) -> "Levels":
        """Sort the gas of a grid."""
        if not of_column:
            return cls(gas.cells.density, LEVEL_STEP, gas.cells.rate)
        mass = gas.cells.mass.astype(np.float32)
        index = np.rint(np.log(np.maximum(mass / gas.pixel**2, 1)) / _COLUMN_STEP)
        used = np.unique(index)[:, np.newaxis, np.newaxis]
        middles = np.exp(_COLUMN_STEP * used)
        rates = (index == used) * mass
        rates /= middles
        return cls(middles.ravel().astype(float), _COLUMN_STEP, rates)

    @property
    def samples(self) -> np.ndarray:
        """The gas over which to average a law, in a row for each level."""
        return self.middles[:, np.newaxis] * np.exp(self.step * _WITHIN)


@dataclass(frozen=True, eq=False)
class LevelResponse:
    """The counts that each level gives for a law of value one, after each drift.

    A law is a weight on the levels, so a fit needs no image once it has these.
    """

    samples: np.ndarray
    counts: np.ndarray
    grid: DriftGrid
    #: On the axes drift, YSO and level, and times the area; and summed over the region.
    at_ysos: np.ndarray
    totals: np.ndarray

    @classmethod
    def of(cls, scene: Scene, age: float, *, of_column: bool) -> "LevelResponse":
        """Let the stars of each level drift."""
        levels = Levels.of(scene.gas, of_column=of_column)
        constant = scene.gas.cells.rate.sum(axis=0, keepdims=True)
        is_near = near_gas(scene, fit_drift(scene, constant, slice(None), 0))
        used = np.flatnonzero(np.einsum("lyx,yx->l", levels.rates, is_near))
        grid = DriftGrid.up_to(scene.gas.radius)
        at_ysos = np.empty((len(grid.nodes), len(scene.counts), len(used)))
        totals = np.empty((len(grid.nodes), len(used)))
        batches = min(len(used), 1 + len(used) * is_near.size // _BATCH)
        for batch in np.array_split(np.arange(len(used)), batches):
            births = levels.rates[used[batch]] * is_near
            moved = drifted(scene, births, slice(None), grid.nodes)
            for node, (shapes, sums) in enumerate(moved):
                at_ysos[node][:, batch] = np.transpose(list(shapes))
                totals[node, batch] = sums
        factor = age / scene.count_mass
        return cls(
            replace(levels, middles=levels.middles[used]).samples,
            scene.counts,
            grid,
            at_ysos * factor * scene.area,
            totals * factor,
        )

    def mixture(self, weights: np.ndarray) -> Mixture:
        """Fit the drift and the contaminants, for these values of a law."""
        at_ysos = np.einsum("dnl,l->dn", self.at_ysos, weights)
        totals = np.maximum(self.totals @ weights, 1e-30)
        return Mixture.of(self.counts, at_ysos, totals, self.grid)
