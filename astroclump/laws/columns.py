"""The star formation rate per area against the column, as seen and as predicted."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from astroclump.datasets.dataset_list import DatasetList
from astroclump.datasets.scene import Scene
from astroclump.laws.fitted import FittedLaw

# The bins are this wide in log10(column).
_WIDTH = 0.2


@dataclass(frozen=True, eq=False)
class ColumnBins:
    """The searched pixels of all datasets, in bins of their column."""

    sample: DatasetList
    #: For each dataset, the bin of each pixel.
    index: list[np.ndarray]

    @classmethod
    def of(cls, sample: DatasetList) -> "ColumnBins":
        """Sort the pixels. The first bin starts at 1 Msun/pc2, and takes all below."""
        columns = map(_observed, sample.scenes)
        return cls(
            sample, [(np.log10(np.maximum(x, 1)) / _WIDTH).astype(int) for x in columns]
        )

    @property
    def exposure(self) -> np.ndarray:
        """The counts in each bin for a rate of 1 Msun/pc2/Myr."""
        return self._summed(self._exposures())

    @property
    def columns(self) -> np.ndarray:
        """The mean column of each bin, in Msun/pc2."""
        pairs = zip(self.sample.scenes, self._exposures(), strict=True)
        weighted = (_observed(x) * y for x, y in pairs)
        return self._summed(weighted) / np.maximum(self.exposure, 1e-300)

    @property
    def counts(self) -> np.ndarray:
        """The YSOs in each bin."""
        counts = []
        for scene in self.sample.scenes:
            counts.append(image := np.zeros(scene.window.shape))
            np.add.at(image, tuple(np.rint(scene.places).astype(int)), scene.counts)
        return self._summed(counts)

    def predicted(self, fit: FittedLaw) -> np.ndarray:
        """Return the counts of a law, after the drift and with the contaminants."""
        return self._summed(
            (x.with_strays(own, np.sum(own * x.window)) + x.background) * x.window
            for x, own in fit.predictions()
        )

    def _exposures(self) -> list[np.ndarray]:
        pairs = zip(self.sample.scenes, self.sample.ages, strict=True)
        return [x.window * x.gas.pixel**2 * age / x.count_mass for x, age in pairs]

    def _summed(self, layers: Iterable[np.ndarray]) -> np.ndarray:
        size = 1 + max(int(x.max()) for x in self.index)
        pairs = zip(self.index, layers, strict=True)
        return np.sum(
            [np.bincount(x.ravel(), y.ravel(), size) for x, y in pairs], axis=0
        )


def _observed(scene: Scene) -> np.ndarray:
    """Return the map's own column. Sharpening leaves holes beside bright ridges."""
    return scene.gas.mean(scene.gas.image.filled)
