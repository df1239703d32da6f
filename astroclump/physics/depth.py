"""From a map of column to the densities along each line of sight.

The map is split into layers an octave apart in scale, and each is taken to be
about as deep as it is wide. docs/method.rst gives the reasons and the limits.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from astroclump.physics import images, law

#: A layer's standard deviation in depth, over its smoothing length.
DEPTH = 1.08
#: Scales are told apart up to this many clump radii.
LARGEST_SCALE = 0.3
#: A small clump lies in a cloud deeper than itself, so the depth of the smooth
#: remainder is the geometric mean of the clump's radius and this length, in pc.
CLOUD_DEPTH = 0.8

_PASSES = 4
_SLICES = 10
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


def gas_cells(
    column: np.ndarray,
    pixel: float,
    finest: float,
    radius: float,
    block: int,
) -> GasCells:
    """Give a column depth, and sum the cells in blocks of pixels. Lengths are in pc."""
    octaves = max(np.log2(LARGEST_SCALE * radius / finest), 1)
    widths = finest * 2.0 ** np.arange(int(octaves) + 2)
    remainder = max(np.sqrt(CLOUD_DEPTH * radius), 2 * DEPTH * finest * 2**octaves)
    profiles, thickness = _slices(np.append(DEPTH * widths, remainder))
    # The last layer counts in part, so that nothing jumps with the radius or the beam.
    profiles[:, -2] += (1 - octaves % 1) * (profiles[:, -1] - profiles[:, -2])
    layers = _Layers.split(column, widths / pixel)
    # No line of sight is denser than this.
    top = np.log(max(float(layers.peaks @ profiles[0]), 1e-9))
    shape = tuple(-(-size // block) for size in column.shape)
    rate = np.empty((_LEVELS, *shape), np.float32)
    for start, strip in layers.strips(2 * block):
        density = np.maximum(np.einsum("zl,lyx->zyx", profiles, strip), 1e-12)
        level = (float(top) + LEVEL_STEP / 2 - np.log(density)) / LEVEL_STEP
        y, x = (np.arange(size) // block for size in strip.shape[1:])
        size = (y[-1] + 1) * shape[1]
        index = np.clip(level, 0, _LEVELS - 1).astype(np.intp)
        index *= size
        index += y[:, np.newaxis] * shape[1] + x
        weights = density * np.sqrt(density) * thickness[:, None, None]
        sums = np.bincount(index.ravel(), weights.ravel(), _LEVELS * size)
        rate[:, start // block :][:, : y[-1] + 1] = sums.reshape(_LEVELS, -1, shape[1])
    rate *= float(law.free_fall_rate(1.0) * pixel**2)
    levels = np.exp(top - LEVEL_STEP * np.arange(_LEVELS))
    return GasCells(
        levels, rate, images.block_sum(np.maximum(column, 0), block) * pixel**2
    )


def _slices(depths: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return each layer's density in each slice for a unit column, and the depths."""
    step = np.arcsinh(3 * depths[-1] / depths[0]) / _SLICES
    nodes = (np.arange(_SLICES) + 0.5) * step
    thickness = 2 * depths[0] * np.cosh(nodes) * step
    profiles = np.exp(-0.5 * (depths[0] * np.sinh(nodes)[:, np.newaxis] / depths) ** 2)
    # Float32 is slow on numbers near its lower limit.
    profiles[profiles < 1e-9] = 0
    return (profiles / (thickness @ profiles)).astype(np.float32), thickness.astype(
        np.float32
    )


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
