"""From a map of column to the densities along each line of sight.

The map is split into layers an octave apart in scale, and each is taken to be
about as deep as it is wide. docs/method.rst gives the reasons and the limits.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np
from scipy import ndimage

from astroclump.physics import images, law

#: A layer's standard deviation in depth, over its smoothing length.
DEPTH = 1.08
#: Scales are distinguished up to this many clump radii.
LARGEST_SCALE = 0.3
#: A small clump lies in a cloud deeper than itself, so the depth of the smooth
#: remainder is the geometric mean of the clump's radius and this length, in pc.
CLOUD_DEPTH = 0.8

_PASSES = 4
_SLICES = 10
# The gas reaches this many standard deviations of the remainder, on each side.
_REACH = 3
# Densities are gathered in levels this far apart in ln, down from the highest.
_LEVELS, LEVEL_STEP = 44, 0.25
_STRIP_PIXELS = 2**18


@dataclass(frozen=True, eq=False)
class GasCells:
    """The gas of each pixel, sorted by its density."""

    #: The levels, in Msun/pc3.
    density: np.ndarray
    #: Mass over free-fall time in Msun/Myr, on the axes level, row and column.
    rate: np.ndarray
    #: The mass in each pixel.
    mass: np.ndarray


class Strip(NamedTuple):
    """Some rows of an image, with densities on the axes slice, row and column."""

    start: int
    density: np.ndarray
    #: The depth of each slice.
    thickness: np.ndarray


class Densities(Protocol):
    """The densities along each line of sight of an image, in Msun and pc."""

    @property
    def column(self) -> np.ndarray:
        """The image."""

    @property
    def pixel(self) -> float:
        """The side of its pixels."""

    @property
    def peak(self) -> float:
        """An upper bound on the density."""

    @property
    def depth_axis(self) -> tuple[int, float]:
        """The number of `planes`, and the depth of each."""

    def strips(self, multiple: int, slices: int = _SLICES) -> Iterator[Strip]:
        """Yield the densities, so many rows at a time that they fit in memory."""

    def planes(self, rows: slice, columns: slice) -> np.ndarray:
        """Return the densities of a window, on the axes depth, row and column."""


@dataclass(frozen=True, eq=False)
class Deprojection:
    """The `Densities` that a map implies: Gaussian layers along the line of sight."""

    column: np.ndarray
    pixel: float
    layers: "_Layers"
    #: The standard deviation in depth of each layer, and last of the smooth remainder.
    depths: np.ndarray
    #: The share of the last layer that counts with the remainder.
    merged: float

    @classmethod
    def of(
        cls, column: np.ndarray, pixel: float, finest: float, radius: float
    ) -> "Deprojection":
        """Split a map into layers, from a smoothing length of ``finest`` upwards."""
        octaves = max(np.log2(LARGEST_SCALE * radius / finest), 1)
        widths = finest * 2.0 ** np.arange(int(octaves) + 2)
        remainder = max(np.sqrt(CLOUD_DEPTH * radius), 2 * DEPTH * finest * 2**octaves)
        layers = _Layers.split(column, widths / pixel)
        # The last layer counts in part, so nothing jumps with the radius or the beam.
        depths = np.append(DEPTH * widths, remainder)
        return cls(column, pixel, layers, depths, 1 - octaves % 1)

    @property
    def peak(self) -> float:
        """An upper bound on the density."""
        return float(self.layers.peaks @ self._profiles(*self._slices(_SLICES))[0])

    @property
    def depth_axis(self) -> tuple[int, float]:
        """The number of `planes`, and their depth, which makes the cells cubic."""
        return 2 * int(np.ceil(_REACH * self.depths[-1] / self.pixel)) + 1, self.pixel

    def strips(self, multiple: int, slices: int = _SLICES) -> Iterator[Strip]:
        """Yield the densities in slices that are thinnest near the middle plane."""
        places, thickness = self._slices(slices)
        profiles = self._profiles(places, thickness)
        for start, layers in self.layers.strips(multiple):
            density = np.einsum("zl,lyx->zyx", profiles, layers)
            yield Strip(start, density, thickness.astype(np.float32))

    def planes(self, rows: slice, columns: slice) -> np.ndarray:
        """Return the densities of a window, on the axes depth, row and column."""
        count, step = self.depth_axis
        places = (np.arange(count) - count // 2) * step
        odd = rows.start % 2
        layers = self.layers.rows(rows.start - odd, rows.stop)[:, odd:, columns]
        return np.einsum(
            "zl,lyx->zyx", self._profiles(places, np.full(count, step)), layers
        )

    def _slices(self, count: int) -> tuple[np.ndarray, np.ndarray]:
        """Return each slice's distance from the middle, and twice its depth."""
        thinnest = self.depths[0]
        step = np.arcsinh(_REACH * self.depths[-1] / thinnest) / count
        nodes = (np.arange(count) + 0.5) * step
        return thinnest * np.sinh(nodes), 2 * thinnest * np.cosh(nodes) * step

    def _profiles(self, places: np.ndarray, thickness: np.ndarray) -> np.ndarray:
        """Return each layer's density in each slice, for a unit column."""
        profiles = np.exp(-0.5 * (places[:, np.newaxis] / self.depths) ** 2)
        # Float32 is slow on numbers near its lower limit.
        profiles[profiles < 1e-9] = 0
        profiles = (profiles / (thickness @ profiles)).astype(np.float32)
        profiles[:, -2] += self.merged * (profiles[:, -1] - profiles[:, -2])
        return profiles


def gas_cells(densities: Densities, block: int) -> GasCells:
    """Sort the gas by density, and sum it in blocks of pixels."""
    top, area = np.log(max(densities.peak, 1e-9)), densities.pixel**2
    shape = tuple(-(-size // block) for size in densities.column.shape)
    rate = np.empty((_LEVELS, *shape), np.float32)
    for start, density, thickness in densities.strips(2 * block):
        density = np.maximum(density, 1e-12)
        y, x = (np.arange(size) // block for size in density.shape[1:])
        size = (y[-1] + 1) * shape[1]
        index = _level(density, top, _LEVELS)
        index *= size
        index += y[:, np.newaxis] * shape[1] + x
        weights = density * np.sqrt(density) * thickness[:, None, None]
        sums = np.bincount(index.ravel(), weights.ravel(), _LEVELS * size)
        rate[:, start // block :][:, : y[-1] + 1] = sums.reshape(_LEVELS, -1, shape[1])
    rate *= float(law.free_fall_rate(1.0) * area)
    levels = np.exp(top - LEVEL_STEP * np.arange(_LEVELS))
    return GasCells(
        levels, rate, images.block_sum(np.maximum(densities.column, 0), block) * area
    )


def mass_by_density(
    densities: Densities, weights: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return levels of density from the highest down, and the mass in each.

    The third array is that mass times the root of its density over the level's.
    """
    top, count = np.log(max(densities.peak, 1e-9)), 3 * _LEVELS
    levels, sums = np.exp(top - LEVEL_STEP * np.arange(count)), np.zeros((2, count))
    for start, density, thickness in densities.strips(2, 8 * _SLICES):
        share = weights[start : start + density.shape[1]]
        density = np.maximum(density[:, share > 0], 1e-12)
        mass = density * thickness[:, np.newaxis] * share[share > 0]
        index = _level(density, top, count).ravel()
        sums += [
            np.bincount(index, x.ravel(), count)
            for x in (mass, mass * np.sqrt(density))
        ]
    sums *= densities.pixel**2
    return levels, sums[0], sums[1] / np.sqrt(levels)


def _level(density: np.ndarray, top: float, count: int) -> np.ndarray:
    level = (float(top) + LEVEL_STEP / 2 - np.log(density)) / LEVEL_STEP
    return np.clip(level, 0, count - 1).astype(np.intp)


@dataclass(frozen=True, eq=False)
class _Layers:
    """The fine layers of a map, and the coarse ones as shares of what is left."""

    fine: list[np.ndarray]
    rest: np.ndarray
    #: On pixels of twice the size.
    shares: np.ndarray

    @classmethod
    def split(cls, column: np.ndarray, widths: np.ndarray) -> "_Layers":
        """Peel off, at each width in pixels, what stands above the smoothed map."""
        fine, rest = [], column
        for width in widths[widths < 3]:
            smooth = rest
            for _ in range(_PASSES):
                ceiling = ndimage.gaussian_filter(smooth, width, truncate=3.5)
                smooth = np.minimum(smooth, np.maximum(ceiling, 0))
            fine.append(rest - smooth)
            rest = smooth
        coarse = np.maximum(images.halved(rest), 0)
        if len(fine) == len(widths):
            return cls(fine, rest, np.ones((1, *coarse.shape), np.float32))
        shares = np.empty((len(widths) - len(fine) + 1, *coarse.shape), np.float32)
        for start, strip in cls.split(coarse, widths[len(fine) :] / 2).strips(2):
            rows = slice(start, start + strip.shape[1])
            shares[:, rows] = strip / np.maximum(coarse[rows], 1e-12)
        return cls(fine, rest, shares)

    @property
    def peaks(self) -> np.ndarray:
        """An upper bound on each layer."""
        rest = images.halved(self.rest)
        coarse = [1.5 * np.max(share * rest) for share in self.shares]
        return np.array([*(layer.max() for layer in self.fine), *coarse])

    def rows(self, start: int, stop: int) -> np.ndarray:
        """Return every layer between two rows, of which the first is even."""
        rest, halo = np.maximum(self.rest[start:stop], 0), min(start, 2)
        shares = images.doubled(self.shares[:, (start - halo) // 2 : stop // 2 + 2])
        coarse = shares[:, halo : halo + len(rest), : rest.shape[1]] * rest
        return np.concatenate([*(x[np.newaxis, start:stop] for x in self.fine), coarse])

    def strips(self, multiple: int) -> Iterator[tuple[int, np.ndarray]]:
        """Yield the first row and the layers of strips small enough to hold."""
        rows, columns = self.rest.shape
        height = multiple * max(_STRIP_PIXELS // (columns * multiple), 1)
        for start in range(0, rows, height):
            yield start, self.rows(start, min(start + height, rows))
