"""The values of an image on other pixels. Only the part that is needed is read."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from scipy import ndimage

from astroclump.sky.coordinates import SkyGrid

#: Returns the rows and columns of a window, with NaN where it is blank.
Reader: TypeAlias = Callable[[slice, slice], np.ndarray]
#: Returns the directions of x and y on the other pixels.
Directions: TypeAlias = Callable[[np.ndarray, np.ndarray], np.ndarray]
# So many samples, or pixels of the image, are held at once.
_BATCH = 2**18
# A finer image is sampled so many times along a side of each of its own pixels.
_OVERSAMPLING = 1.5


@dataclass(frozen=True, eq=False)
class Plane:
    """An image on its own grid, where its blanks are found."""

    read: Reader
    shape: tuple[int, ...]
    grid: SkyGrid
    #: 1 to interpolate between its pixels, and 0 if each is uniform.
    order: int = 1
    #: Its value beyond its edge.
    outside: float = np.nan

    def at(self, vectors: np.ndarray) -> np.ndarray:
        """Return its value in each direction."""
        places = self.grid.locate(vectors)
        values = self._means(places.reshape(-1, 2), np.zeros((1, 2)))
        return values.reshape(places.shape[:-1])

    def averaged(
        self, directions: Directions, y: np.ndarray, x: np.ndarray, parts: int = 1
    ) -> np.ndarray:
        """Return its mean over other pixels, from at least ``parts`` squared samples.

        A pixel is blank if most of it is. Otherwise, the blanks are left out of it.
        """
        means, height = np.empty((len(y), len(x))), max(_BATCH // max(len(x), 1), 1)
        for top in range(0, len(y), height):
            across, up = (a.ravel() for a in np.meshgrid(x, y[top : top + height]))
            places = self.grid.locate(directions(across, up))
            nearest = np.argmin(np.nan_to_num(self._beyond(places), nan=np.inf))
            nudged = directions(
                across[nearest] + np.array([1e-3, 0]), up[nearest] + np.array([0, 1e-3])
            )
            steps = np.nan_to_num(self.grid.to_pixels(nudged) - places[nearest]) / 1e-3
            ratio = np.linalg.norm(steps, axis=1).max()
            count = max(
                parts, int(np.ceil(_OVERSAMPLING * ratio)) if ratio > 1.01 else 1
            )
            side = (np.arange(count := min(count, 512)) + 0.5) / count - 0.5
            offsets = np.stack(np.meshgrid(side, side), -1).reshape(-1, 2) @ steps
            means[top : top + height] = self._means(places, offsets).reshape(-1, len(x))
        return means

    def _beyond(self, places: np.ndarray) -> np.ndarray:
        """Return how many pixels each place is off the image; negative if on it."""
        half = np.array(self.shape[::-1]) / 2
        return np.max(np.abs(places + 0.5 - half) - half, axis=-1)

    def _means(self, places: np.ndarray, offsets: np.ndarray) -> np.ndarray:
        means, reach = np.full(len(places), self.outside), np.abs(offsets).max()
        pending = [np.flatnonzero(self._beyond(places) <= reach)]
        while pending and (some := pending.pop()).size:
            own = places[some]
            low = np.maximum(own.min(axis=0) - reach - 1, 0).astype(int)
            high = np.minimum(own.max(axis=0) + reach + 2, self.shape[::-1]).astype(int)
            if (
                some.size > 1
                and max(np.prod(high - low) / 8, some.size * len(offsets)) > _BATCH
            ):
                along = own[:, np.argmax(high - low)]
                pending += np.array_split(some[np.argsort(along)], 2)
                continue
            window = self.read(slice(low[1], high[1]), slice(low[0], high[0]))
            samples = own[:, np.newaxis] + offsets
            values = self._sampled(window, np.moveaxis(samples - low, -1, 0)[::-1])
            values[self._beyond(samples) > 0] = self.outside
            count = np.sum(~np.isnan(values), axis=1)
            means[some] = np.nansum(values, axis=1) / np.where(
                2 * count >= len(offsets), count, np.nan
            )
        return means

    def _sampled(self, window: np.ndarray, places: np.ndarray) -> np.ndarray:
        """Interpolate between the known pixels alone, so that no blank spreads."""

        def at(layer: np.ndarray, order: int = self.order) -> np.ndarray:
            return ndimage.map_coordinates(layer, places, float, order, "nearest")

        if (known := ~np.isnan(window)).all():
            return at(window)
        return at(np.nan_to_num(window)) / np.where(at(known, 0), at(known), np.nan)
