"""The star formation rate per area against the column, as seen and as predicted."""

from collections.abc import Iterable
from dataclasses import dataclass

import astropy.units as u
import numpy as np

from astroclump.datasets.dataset_list import DatasetList
from astroclump.datasets.goodness import seen_counts
from astroclump.datasets.scene import Scene
from astroclump.laws.maximum import LawFit

# The bins are this wide in log10(column).
_WIDTH = 0.2


@dataclass(frozen=True, eq=False)
class ColumnBins:
    """The searched pixels of all datasets, in bins of their column."""

    #: Each generation of each dataset, the time in which it formed, and its bins.
    scenes: list[Scene]
    ages: list[float]
    index: list[np.ndarray]

    @classmethod
    def of(cls, sample: DatasetList) -> "ColumnBins":
        """Sort the pixels. The first bin starts at 1 Msun/pc2, and takes all below."""
        scenes, ages = [], []
        for data in sample.datasets:
            scenes += (parts := data._placed.generations)
            ages += [u.Quantity(data.age).value / len(parts)] * len(parts)
        return cls(scenes, ages, list(map(_bins, scenes)))

    @property
    def exposure(self) -> np.ndarray:
        """The counts in each bin for a rate of 1 Msun/pc2/Myr."""
        return self._summed(self._exposures())

    @property
    def columns(self) -> np.ndarray:
        """The mean column of each bin, in Msun/pc2."""
        weighted = map(np.multiply, map(_observed, self.scenes), self._exposures())
        return self._summed(weighted) / np.maximum(self.exposure, 1e-300)

    @property
    def counts(self) -> np.ndarray:
        """The YSOs in each bin."""
        return self._summed(
            np.bincount(x.pixels, x.counts, x.window.size) for x in self.scenes
        )

    def predicted(self, fit: LawFit) -> np.ndarray:
        """Return the counts of a law, after the drift and with the contaminants."""
        size, counts = len(self.exposure), np.zeros(len(self.exposure))
        for *_, scene, today in fit.predictions():
            bins = np.minimum(_bins(scene), size - 1).ravel()
            counts += np.bincount(bins, seen_counts(scene, today).ravel(), size)
        return counts

    def _exposures(self) -> list[np.ndarray]:
        pairs = zip(self.scenes, self.ages, strict=True)
        return [x.window * x.gas.pixel**2 * age / x.count_mass for x, age in pairs]

    def _summed(self, layers: Iterable[np.ndarray]) -> np.ndarray:
        size = 1 + max(int(x.max()) for x in self.index)
        pairs = zip(self.index, layers, strict=True)
        return np.sum(
            [np.bincount(x.ravel(), y.ravel(), size) for x, y in pairs], axis=0
        )


def _bins(scene: Scene) -> np.ndarray:
    return (np.log10(np.maximum(_observed(scene), 1)) / _WIDTH).astype(int)


def _observed(scene: Scene) -> np.ndarray:
    """Return the map's own column. Sharpening leaves holes beside bright ridges."""
    return scene.gas.mean(scene.gas.image.filled)
