"""The YSOs that a model expects in each pixel, and mock YSOs that are drawn so."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from astroclump.datasets.levels import LawResponse, Levels
from astroclump.datasets.mixture import Mixture
from astroclump.datasets.scene import Scene
from astroclump.extraction.observation import Observation
from astroclump.extraction.ysos import Stars
from astroclump.physics import images
from astroclump.simulation.clumps import star_count


class Prediction(NamedTuple):
    """One generation of one dataset, in a row of a `Mixture`."""

    dataset: int
    row: int
    #: Its background is the fitted contaminants.
    scene: Scene
    #: The model's counts in each pixel after the drift, as if all were found.
    counts: np.ndarray

    @property
    def total(self) -> float:
        """The counts that the catalogue should have, with the contaminants."""
        return float(np.sum(self.counts * self.scene.window) + self.scene.background)

    def drawn(self, seen: Observation, gain: float, rng: np.random.Generator) -> Stars:
        """Return mock YSOs, so many times more numerous and less massive."""
        scene, gas, image = self.scene, self.scene.gas, seen.image
        counts = np.maximum(self.counts, 0) + scene.background / scene.area
        sums = np.cumsum(gain * counts * (scene.window > 0), dtype=float)
        hosts = np.searchsorted(
            sums, rng.uniform(0, sums[-1], star_count(sums[-1], rng))
        )
        places = np.unravel_index(hosts, counts.shape) + rng.random((2, len(hosts)))
        offsets = image.to_offsets(*(places[::-1] * gas.block - 0.5))
        offsets = offsets[rng.random(len(hosts)) < image.at(seen.window, offsets)]
        ones, is_older = np.ones(len(offsets)), scene.older.any()
        is_young = not is_older and (
            scene.young.any() or seen.assumptions.is_of_protostars
        )
        kinds = (np.full(len(ones), x) for x in (True, is_young, is_older))
        return Stars(offsets, ones * scene.count_mass / gain, ones, *kinds)


def predictions(
    regions: list[Levels],
    response: LawResponse,
    weights: np.ndarray,
    mixture: Mixture,
    drift: float | None = None,
) -> Iterator[Prediction]:
    """Yield what a law forms, with the contaminants and the drifts of a mixture."""
    drifts = mixture.drifts * response.ysos.pixels
    for row, parts in enumerate(response.parts):
        for part in parts:
            own = regions[part.dataset]
            scene = own.scene.generations[0 if response.is_older[row] else -1]
            moved = (drifts[row] if drift is None else drift) / scene.gas.pixel
            counts = images.blurred(own.born(weights[part.levels]), moved)
            counts = counts * np.float64(weights[part.levels].max() * own.share(scene))
            scene = replace(scene, background=mixture.others[row] * part.share)
            yield Prediction(part.dataset, row, scene, counts)


def likeliest(response: LawResponse, weights: np.ndarray) -> Mixture:
    """Return the drifts and the contaminants for mocks of a law.

    A law that misses the real YSOs would take them for contaminants. So they come from
    a constant efficiency, or the square of the column, if that fits better.
    """
    usual = response.weights(response.gas ** (2 * response.is_of_column))
    fits = (response.mixture(x / (x.max() or 1)) for x in (weights, usual))
    return max(fits, key=lambda x: x.best.sum())
