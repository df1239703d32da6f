"""What the gas of each density, or of each column, adds to the YSOs of some regions.

A law is a weight on these levels, so its likelihood needs no image.
"""

import copy
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.fft import next_fast_len

from astroclump.datasets.drift import NODES, Templates
from astroclump.datasets.mixture import Mixture, Sightings
from astroclump.datasets.scene import Scene
from astroclump.physics.beam import FWHM_PER_SIGMA
from astroclump.physics.depth import LEVEL_STEP
from astroclump.physics.response import TRUE_STEP, Seeing, folded

#: Gas forms none of the region's stars if a smaller share of its own drifts there.
MIN_REACHING = 1e-4
# The levels of column are this far apart in the logarithm, from 1 Msun/pc2 up.
_COLUMN_STEP = 0.15
# A law is averaged over each level in such steps, so that a threshold moves smoothly.
_FINE_STEP = 0.005
# So many pixels are transformed at a time.
_BATCH = 2**22


def near_gas(scenes: list[Scene]) -> list[np.ndarray]:
    """Tell which pixels' stars can reach each region, at any drift that a fit allows.

    A steep law would otherwise let dense gas far outside supply a region.
    """
    logs: dict[bool, np.ndarray] = defaultdict(lambda: np.zeros(1))
    for scene in scenes:
        births = scene.gas.cells.rate.sum(axis=0, keepdims=True)
        for part in scene.generations:
            moved, kind = Templates.of(part, births), bool(part.older.any())
            fit = Mixture.of(Sightings([part]), moved.at_ysos[..., 0], moved.totals.T)
            logs[kind] = logs[kind] + fit.by_drift
    posteriors = (replace(fit, by_drift=x).posterior.cumsum() for x in logs.values())
    most = max(np.interp(0.999, x, fit.ysos.drifts[0]) for x in posteriors)
    most *= fit.ysos.pixels[0]
    return [
        x.reaching(np.hypot(most / x.gas.pixel, x.gas.beam / FWHM_PER_SIGMA))
        > MIN_REACHING
        for x in scenes
    ]


class Levels:
    """The gas that is near a region, sorted by true volume density or by column."""

    def __init__(
        self,
        scene: Scene,
        is_near: np.ndarray,
        age: float,
        *,
        of_column: bool,
        seeing: Seeing | None,
        rate: float,
    ) -> None:
        """Without ``seeing``, the densities are true. ``rate`` is the window's."""
        self.is_of_column = of_column
        self.scene, self.box = scene, (box := _box(is_near))
        gas, factor = scene.gas, is_near[box] * np.float32(age / scene.count_mass)
        mass = gas.cells.mass[box].astype(np.float32)
        column = mass / np.float32(gas.pixel**2)
        if of_column:
            index = np.rint(np.log(np.maximum(column, 1)) / _COLUMN_STEP)
            used, step = np.unique(index[is_near[box]]), _COLUMN_STEP
            middles, used = step * used.astype(float), used[:, np.newaxis, np.newaxis]
            counts = (index == used) * (mass * factor / np.exp(step * index))
        else:
            used = np.flatnonzero(
                np.einsum("lyx,yx->l", gas.cells.rate[:, *box], factor)
            )
            counts, step = gas.cells.rate[used, *box] * factor, LEVEL_STEP
            middles = np.log(gas.cells.density[used])
            if seeing:
                middles, counts = folded(middles, counts, column, seeing)
                formed = np.sum(counts.sum(axis=0) * scene.window[box], dtype=float)
                counts *= np.float32(rate * age / scene.count_mass / formed)
                step = TRUE_STEP
        #: The YSOs that each level forms in the box, for a law of value one.
        self._counts = counts
        #: The ends of each level, in fine steps of the logarithm.
        self.edges = np.rint(np.add.outer(middles, [-step / 2, step / 2]) / _FINE_STEP)
        #: Of each generation, which has its share of the age.
        self.templates = [self._drifted(part) for part in scene.generations]

    def born(self, weights: np.ndarray) -> np.ndarray:
        """Return the births in each pixel of the grid, over the largest weight."""
        weights = (weights / (weights.max() or 1)).astype(np.float32)
        births = np.zeros_like(self.scene.window)
        births[self.box] = np.einsum("l,lyx->yx", weights, self._counts)
        return births

    def share(self, part: Scene) -> float:
        """Return one generation's share of the age."""
        return part.counts.sum() / self.scene.counts.sum() if part.n_yso else 1

    def only(self, chosen: slice) -> "Levels":
        """Return the levels for some of the YSOs, which are of one generation."""
        other, (moved,) = copy.copy(self), self.templates
        other.scene = self.scene.only(chosen)
        other.templates = [replace(moved, at_ysos=moved.at_ysos[chosen])]
        return other

    def _drifted(self, part: Scene) -> Templates:
        share = self.share(part)
        count = min(1 + self._counts.size // _BATCH, len(self._counts))
        batches = np.array_split(self._counts, count)
        moved = [Templates.of(part, x, self.box) for x in batches]
        return Templates(
            np.concatenate([x.at_ysos for x in moved], axis=-1) * np.float32(share),
            np.concatenate([x.totals for x in moved], axis=-1) * share,
        )


class Part(NamedTuple):
    """One generation of one dataset, in a `LawResponse`."""

    dataset: int
    #: The places of its levels among those of the response.
    levels: np.ndarray
    totals: np.ndarray
    #: Its share of its row's area, and its number of entries in the list of YSOs.
    share: float
    size: int


class LawResponse:
    """The YSOs of some regions for any law, given its values at the points of `gas`."""

    def __init__(self, regions: list[Levels], fields: Sequence[int]) -> None:
        """The regions of one field share the rows of the mixture."""
        edges, index = np.unique(
            np.concatenate([x.edges for x in regions]).astype(int),
            axis=0,
            return_inverse=True,
        )
        self.gas = np.exp(_FINE_STEP * (np.arange(edges.min(), edges.max() + 1) + 0.5))
        self._edges, self.is_of_column = edges - edges.min(), regions[0].is_of_column
        levels = np.split(index.ravel(), np.cumsum([len(x.edges) for x in regions]))
        rows = defaultdict(list)
        for number, own in enumerate(regions):
            for scene, moved in zip(own.scene.generations, own.templates, strict=True):
                rows[fields[number], scene.older.any()].append((number, scene, moved))
        self.ysos = Sightings(*([x for _, x, _ in row] for row in rows.values()))
        #: The field of each row, and its parts.
        self.field = np.array([field for field, _ in rows])
        self.is_older = [is_older for _, is_older in rows]
        self.parts: list[list[Part]] = []
        self._rows = []
        #: The YSOs that the gas at each point forms, at rest, for a law of value one.
        self.formed = np.zeros(len(self.gas))
        for row, area in zip(rows.values(), self.ysos.areas, strict=True):
            used = np.unique(np.concatenate([levels[number] for number, *_ in row]))
            parts, at_ysos, totals = [], [], np.zeros((len(NODES), len(used)))
            for number, scene, moved in row:
                places, share = (
                    np.searchsorted(used, levels[number]),
                    scene.true_area / area,
                )
                at_ysos.append(np.zeros((len(scene.counts), *totals.shape), np.float32))
                at_ysos[-1][..., places] = moved.at_ysos / share
                totals[:, places] += moved.totals
                parts.append(
                    Part(number, levels[number], moved.totals, share, len(scene.counts))
                )
            self.parts.append(parts)
            self._rows.append((used, Templates(np.concatenate(at_ysos), totals)))
            for (low, high), total in zip(self._edges[used], totals[0], strict=True):
                self.formed[low:high] += total / (high - low)

    def weights(self, values: np.ndarray) -> np.ndarray:
        """Return a law's mean in each level, from zero up."""
        sums = np.add.reduceat(np.maximum(values, 0), self._edges.ravel())[::2]
        return sums / np.diff(self._edges)[:, 0]

    def mixture(self, weights: np.ndarray) -> Mixture:
        """Fit the drifts and the contaminants, for these weights."""
        at_ysos, totals = [], []
        for used, moved in self._rows:
            own = weights[used]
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
