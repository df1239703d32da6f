"""The noise of a map that has no error map, white or smoothed by the beam."""

import math
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from astroclump.physics import images
from astroclump.physics.beam import Beam

#: Noise is measured in this faintest share of the map.
FAINT_SHARE = 0.3
#: It is measured in a fine band, and the structure of the gas in a coarse one. These
#: are their smoothing lengths, in the beam's standard deviations.
BANDS = (0.5, 2.0)
#: Gas has this many times the variance in the coarse band as in the fine one, if both
#: are taken relative to noise that the beam has smoothed.
STRUCTURE_RATIO = 20
#: In fewer beams than this, faint gas cannot be told from noise.
MIN_FAINT_BEAMS = 25
#: White noise is uneven if its rms is so many times its median.
UNEVEN_NOISE = 1.3
_ORDER = 6
# The fine band must have this many times the variance that white noise gives it.
_MIN_EXCESS = 1.5
_MIN_PIXELS, _MOST_ROWS = 50, 256
# The median of the absolute value of a standard normal.
_MEDIAN_DEVIATION = 0.6745


class Noise(NamedTuple):
    """The standard deviations of a pixel's two kinds of noise."""

    white: float
    smooth: float

    @property
    def total(self) -> float:
        """That of both together."""
        return float(np.hypot(*self))


def white_noise(sigma: np.ndarray) -> float:
    """Return the noise of pixels, from mixed differences, which smooth gas lacks."""
    roughness = np.abs(np.diff(np.diff(sigma, 2, axis=0), 2, axis=1))
    roughness = roughness[~np.isnan(roughness)]
    # That stencil multiplies white noise by 6.
    return (
        float(np.median(roughness) / 6 / _MEDIAN_DEVIATION) if roughness.size else 0.0
    )


def local_white_noise(sigma: np.ndarray, typical: float) -> np.ndarray | np.float32:
    """Return the white noise at each pixel, or the typical one if it is uniform."""
    # Differences of this order are blind even to a bright core in a beam of two pixels.
    squares = np.diff(np.diff(sigma, _ORDER, axis=0), _ORDER, axis=1) ** 2
    squares /= math.comb(2 * _ORDER, _ORDER) ** 2
    known = ~np.isnan(squares)
    if not (known.any() and np.mean(squares[known]) > (UNEVEN_NOISE * typical) ** 2):
        return np.float32(typical)
    squares = ndimage.uniform_filter(np.where(known, squares, typical**2), 2 * _ORDER)
    return np.pad(np.sqrt(np.maximum(squares, 0)), _ORDER // 2, "edge")


def sampled_rows(count: int) -> np.ndarray:
    """Choose bands of whole rows, which keep the neighbours of each pixel."""
    return np.arange(count) // 16 % -(-count // _MOST_ROWS) == 0


def measure_noise(sigma: np.ndarray, error: np.ndarray | None, width: float) -> Noise:
    """Return the noise of an image whose beam has this standard deviation in pixels."""
    rows = sampled_rows(len(sigma))
    white = white_noise(sigma[rows])
    if error is None:
        return Noise(white, _smooth_noise(sigma, white, width))
    errors = error[rows][~np.isnan(sigma[rows] + error[rows])]
    total = float(np.median(errors)) if errors.size else 0.0
    return Noise(white, float(np.sqrt(max(total**2 - white**2, 0))))


def _smooth_noise(sigma: np.ndarray, white: float, width: float) -> float:
    """Measure the scatter at the beam's scale that the gas itself does not explain."""
    spare = max(len(sigma) - 2 * _MOST_ROWS, 0) // 2
    sigma = sigma[spare : len(sigma) - spare]
    # Beside a blank, the filled map is smoother than the true one.
    known = ndimage.minimum_filter(~np.isnan(sigma), 2 * int(width + 1) + 1)
    least = max(_MIN_PIXELS, MIN_FAINT_BEAMS * 2 * np.pi * width**2)
    if FAINT_SHARE * known.sum() < least:
        return 0.0
    rows, columns = (slice(0, size) for size in sigma.shape)
    spectrum = images.transformed(images.padded(images.filled(sigma), 1, "edge"))
    down, across = (images.waves(size) ** 2 for size in spectrum.shape)
    squared = down[:, np.newaxis] + across

    def exponent(length: float) -> np.ndarray:
        # Float32 is slow on numbers near its lower limit.
        return np.minimum(squared * float(length * width) ** 2 / 2, 20)

    level = images.restored(spectrum * np.exp(-exponent(3)))[rows, columns]
    faint = known & (level <= np.quantile(level[known], FAINT_SHARE))
    smoothed = Beam(width).smoothed_noise(squared)
    variances: list[float] = []
    for band in map(exponent, BANDS):
        passed = band * np.exp(-band)
        values = images.restored(spectrum * passed)[rows, columns][faint]
        seen = float(np.median(np.abs(values)) / _MEDIAN_DEVIATION) ** 2
        of_white = white**2 * float(np.mean(passed**2))
        if not variances and seen <= _MIN_EXCESS * of_white:
            return 0.0
        variances.append(max(seen - of_white, 0) / float(np.mean(passed**2 * smoothed)))
    fine, coarse = variances
    return float(
        np.sqrt(
            np.clip((STRUCTURE_RATIO * fine - coarse) / (STRUCTURE_RATIO - 1), 0, fine)
        )
    )
