"""What the gas of each density, or of each column, adds to the YSOs of some regions.

A law is a weight on these levels, so its likelihood needs no image.
"""

import numpy as np
from scipy.fft import next_fast_len

from astroclump.datasets.drift import Templates
from astroclump.datasets.mixture import Mixture, Sightings
from astroclump.datasets.scene import Scene
from astroclump.physics.beam import FWHM_PER_SIGMA
from astroclump.physics.depth import LEVEL_STEP

#: Gas forms none of the region's stars if a smaller share of its own drifts there.
MIN_REACHING = 1e-4
# The levels of column are this far apart in the logarithm, from 1 Msun/pc2 up.
_COLUMN_STEP = 0.15
# A law is averaged over each level in such steps, so that a threshold moves smoothly.
_FINE_STEP = 0.005
# So many pixels are transformed at a time.
_BATCH = 2**22


def near_gas(scene: Scene) -> np.ndarray:
    """Tell which pixels' stars can reach the region, at any drift that a fit allows.

    A steep law would otherwise let dense gas far outside supply the region.
    """
    births, most = scene.gas.cells.rate.sum(axis=0, keepdims=True), 0.0
    for part in scene.generations:
        moved = Templates.of(part, births)
        fit = Mixture.of(Sightings([part]), moved.at_ysos[..., 0], moved.totals.T)
        most = max(most, np.interp(0.999, fit.posterior.cumsum(), fit.ysos.drifts[0]))
    return (
        scene.reaching(np.hypot(most, scene.gas.beam / FWHM_PER_SIGMA)) > MIN_REACHING
    )


class Levels:
    """The gas that is near a region, sorted by volume density or by column density."""

    def __init__(
        self, scene: Scene, is_near: np.ndarray, age: float, *, of_column: bool
    ) -> None:
        self.scene, self.box = scene, _box(is_near)
        gas, self._factor = (
            scene.gas,
            is_near[self.box] * np.float32(age / scene.count_mass),
        )
        self._index = None
        if of_column:
            column = gas.cells.mass[self.box] / gas.pixel**2
            self._index = np.rint(np.log(np.maximum(column, 1)) / _COLUMN_STEP)
            self._used = np.unique(self._index[is_near[self.box]])
            middles, step = _COLUMN_STEP * self._used, _COLUMN_STEP
        else:
            rates = np.einsum("lyx,yx->l", gas.cells.rate[:, *self.box], self._factor)
            self._used = np.flatnonzero(rates)
            middles, step = np.log(gas.cells.density[self._used]), LEVEL_STEP
        #: The ends of each level, in fine steps of the logarithm.
        self.edges = np.rint(np.add.outer(middles, [-step / 2, step / 2]) / _FINE_STEP)
        count = 1 + len(middles) * self._factor.size // _BATCH
        self._batches = np.array_split(range(len(middles)), min(count, len(middles)))
        #: Of each generation, which has its share of the age.
        self.templates = [self._drifted(part) for part in scene.generations]

    def born(self, weights: np.ndarray) -> np.ndarray:
        """Return the births in each pixel of the grid, apart from a factor."""
        weights = (weights / (weights.max() or 1)).astype(np.float32)
        births = np.zeros_like(self.scene.window)
        for batch in self._batches:
            births[self.box] += np.einsum(
                "l,lyx->yx", weights[batch], self._counts(batch)
            )
        return births

    def _counts(self, batch: np.ndarray) -> np.ndarray:
        """Return the YSOs that some levels form in the box, for a law of value one."""
        cells, used = self.scene.gas.cells, self._used[batch]
        if self._index is None:
            return cells.rate[used, *self.box] * self._factor
        used = used[:, np.newaxis, np.newaxis].astype(np.float32)
        mass = (cells.mass[self.box] * self._factor).astype(np.float32)
        return (self._index == used) * mass / np.exp(_COLUMN_STEP * used)

    def _drifted(self, part: Scene) -> Templates:
        share = part.counts.sum() / self.scene.counts.sum() if part.n_yso else 1
        moved = [Templates.of(part, self._counts(x), self.box) for x in self._batches]
        return Templates(
            np.concatenate([x.at_ysos for x in moved], axis=-1) * np.float32(share),
            np.concatenate([x.totals for x in moved], axis=-1) * share,
        )


class LawResponse:
    """The YSOs of some regions for any law, given its values at the points of `gas`."""

    def __init__(self, regions: list[Levels]) -> None:
        self.ysos = Sightings([x for own in regions for x in own.scene.generations])
        self._templates = [x for own in regions for x in own.templates]
        #: The region of each row.
        self.region = np.repeat(
            range(len(regions)), [len(x.templates) for x in regions]
        )
        edges = np.concatenate([x.edges for x in regions]).astype(int)
        self.gas = np.exp(_FINE_STEP * (np.arange(edges.min(), edges.max() + 1) + 0.5))
        self._edges = edges - edges.min()
        ends = np.cumsum([0, *(len(x.edges) for x in regions)])
        self.levels = list(map(slice, ends, ends[1:]))
        #: The YSOs that the gas at each point forms, at rest, for a law of value one.
        self.formed = np.zeros(len(self.gas))
        totals = (sum(x.totals[0] for x in own.templates) for own in regions)
        for (low, high), total in zip(self._edges, np.hstack([*totals]), strict=True):
            self.formed[low:high] += total / (high - low)

    def weights(self, values: np.ndarray) -> np.ndarray:
        """Return a law's mean in each level of each region, from zero up."""
        sums = np.add.reduceat(np.maximum(values, 0), self._edges.ravel())[::2]
        return sums / np.diff(self._edges)[:, 0]

    def mixture(self, weights: np.ndarray) -> Mixture:
        """Fit the drifts and the contaminants, for these weights."""
        at_ysos, totals = [], []
        for moved, region in zip(self._templates, self.region, strict=True):
            own = weights[self.levels[region]]
            totals.append(moved.totals @ own)
            at_ysos.append(
                np.einsum("ynl,l->yn", moved.at_ysos, own.astype(np.float32))
            )
        return Mixture.of(self.ysos, np.concatenate(at_ysos), np.array(totals))


def _box(is_inside: np.ndarray) -> tuple[slice, slice]:
    """Return a box around some pixels, of a size that transforms quickly."""
    sides = []
    for used in is_inside.sum(axis=1), is_inside.sum(axis=0):
        first, last = np.flatnonzero(used)[[0, -1]].tolist()
        size = min(next_fast_len(last + 1 - first, real=True), len(used))
        sides.append(slice(start := min(first, len(used) - size), start + size))
    return sides[0], sides[1]
