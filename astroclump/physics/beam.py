"""A telescope's beam: undoing it, and the structure of the gas below it.

Finer structure is denser, so each octave that a beam hides would add to the gas's
rate of star formation. docs/details.rst gives the reasons and the limits.
"""

from dataclasses import dataclass, replace

import numpy as np

from astroclump.physics import images, law
from astroclump.physics.depth import LEVEL_STEP, GasCells

FWHM_PER_SIGMA = np.sqrt(8 * np.log(2))
#: The beam is undone only for waves of which it left more than about this power.
WIENER_FLOOR = 0.01
#: A band's variance is averaged over this many of its own smoothing lengths, and is all
#: noise up to this many times the variance that the noise has on average. Noise that is
#: left in the finest band matters most, since it is extrapolated below the beam.
LOCAL_WIDTH, NOISE_MARGINS = 2.0, (2.0, 1.5, 1.0, 1.0)
_SAMPLE = 2**18

#: The smoothing lengths of the two finest bands, in the beam's standard deviations.
BANDS = (0.5, 1.0)
#: Gas whose finest band has this share of its rate gains this many dex in an octave.
TYPICAL_SHARE, FIRST_OCTAVE = 0.09, 0.135
#: Other gas gains as this power of its share, and each octave this much of the last.
SHARE_POWER, FADING = 0.66, 0.72
#: Gas whose finest band has less than this of the next one's rate is turning smooth,
#: and its gain falls as this power of that ratio.
ROUGH_RATIO, RATIO_POWER = 0.53, 3
#: One unresolved point gains this much in each octave, and no gas can gain more.
_MOST = 1.5 * np.log10(2)
#: The mean of ``abs(x)**1.5`` for a standard normal.
_NOISE_MOMENT = 0.86
_NODES = 9


def beam_area(fwhm: float) -> float:
    """Return the area of a Gaussian beam."""
    return 2 * np.pi * (fwhm / FWHM_PER_SIGMA) ** 2


@dataclass(frozen=True)
class Beam:
    """A standard deviation in pixels, and that of the map's white noise."""

    width: float
    white: float = 0.0

    def smoothed_noise(self, squared_waves: np.ndarray) -> np.ndarray:
        """Return the power in each mode of noise as smooth as it, of unit variance."""
        # Float32 is slow on numbers near its lower limit.
        fall = np.exp(-np.minimum(self.width**2 * squared_waves, 40))
        return 4 * np.pi * self.width**2 * fall

    def denoised(self, column: np.ndarray, smooth: float) -> np.ndarray:
        """Damp noise that it has smoothed, wherever the gas does not rise above that.

        One filter for the whole map would let a bright core keep the noise of faint
        gas.
        """
        spectrum, result = images.transformed(column), column.copy()
        rows, columns = (images.waves(size) ** 2 for size in column.shape)
        noise = smooth**2 * self.smoothed_noise(rows[:, np.newaxis] + columns)
        finer: np.ndarray | float = 1.0
        for octave, margin in enumerate(NOISE_MARGINS):
            length = self.width * 2**octave
            coarser = _transfer(column.shape, length)
            passed, finer = finer - coarser, coarser
            band = images.restored(spectrum * passed)
            variance = images.blurred(band**2, LOCAL_WIDTH * length)
            expected = margin * float(np.mean(passed**2 * noise, dtype=float))
            result -= band * (
                1 - np.sqrt(np.maximum(1 - expected / (variance + 1e-30), 0))
            )
        return result

    def undoing(self, shape: tuple[int, ...], wanted: float) -> np.ndarray:
        """Return the filter that blurs a map to a beam no finer, and sharpens that."""
        seen = _transfer(shape, wanted)
        gain = seen * (1 + WIENER_FLOOR) / (seen**2 + WIENER_FLOOR)
        if wanted > self.width:
            gain *= _transfer(shape, np.sqrt(wanted**2 - self.width**2))
        return gain

    def sharpened(self, column: np.ndarray, wanted: float) -> np.ndarray:
        """Apply that filter, and damp the noise, which would pass for substructure."""
        spectrum = images.transformed(column)
        rows, columns = (images.waves(size) for size in column.shape)
        ring = (np.hypot(rows[:, np.newaxis], columns) * np.float32(10)).astype(
            np.uint8
        )
        every = slice(None, None, -(-column.size // _SAMPLE) | 1)
        sample = ring.ravel()[every]
        modes = np.maximum(np.bincount(sample, minlength=46), 1)
        power = np.bincount(sample, spectrum.ravel()[every] ** 2, 46) / modes
        signal = np.clip(1 - self.white**2 / np.maximum(power, 1e-30), 0, 1)
        signal[0] = 1
        # Wiener's own weight would leave the gas with less power than it has.
        spectrum *= np.sqrt(signal, dtype=np.float32)[ring]
        spectrum *= self.undoing(column.shape, wanted)
        return images.restored(spectrum)


def _transfer(shape: tuple[int, ...], width: float) -> np.ndarray:
    exponents = ((float(width) * images.waves(size)) ** 2 / 2 for size in shape)
    return np.outer(*(np.exp(-x) * (x < 20) for x in exponents))


def band_rates(
    column: np.ndarray,
    noise: np.ndarray,
    beam: Beam,
    finest: float,
    pixel: float,
    block: int,
) -> np.ndarray:
    """Return the rate that each band would have alone, if as deep as it is wide.

    ``finest`` is in pixels. The mean share of each pixel's white noise is taken out.
    """
    spectrum, undoing = images.transformed(column), beam.undoing(column.shape, finest)
    rows, columns = (images.waves(size) ** 2 for size in column.shape)
    squared = rows[:, np.newaxis] + columns
    of_noise, rates = _NOISE_MOMENT * noise * np.sqrt(noise), []
    for band in BANDS:
        # Float32 is slow on numbers near its lower limit.
        passed = np.minimum(squared * float(band * finest) ** 2 / 2, 20)
        passed *= np.exp(-passed) * undoing
        floor = of_noise * float(np.mean(passed**2, dtype=float)) ** 0.75
        layer = np.abs(images.restored(spectrum * passed))
        unit = float(law.free_fall_rate(1 / (band * finest * pixel)) * pixel**2)
        rates.append(images.block_sum(layer * np.sqrt(layer) - floor, block) * unit)
    return np.array(rates)


@dataclass(frozen=True)
class Structure:
    """The rate in the finest band: over that of all the gas, and of the next band."""

    share: float
    ratio: float

    def rough_gain(self, octaves: float) -> float:
        """Return the ln(rate) that so many octaves add, if the gas stays rough."""
        first = min(FIRST_OCTAVE * (self.share / TYPICAL_SHARE) ** SHARE_POWER, _MOST)
        return float(np.log(10) * first * (1 - FADING**octaves) / (1 - FADING))

    def gain(self, octaves: float) -> float:
        """Return the ln(rate) that so many octaves below the beam would add."""
        roughness = min(self.ratio / ROUGH_RATIO, 1) ** RATIO_POWER
        return float(roughness * self.rough_gain(octaves))


def spread(cells: GasCells, gain: float) -> GasCells:
    """Give each cell the lognormal spread of density that adds this to ln(rate)."""
    levels, kernel = spread_kernel(cells.density, gain, 1.5)
    kernel = (np.exp(gain) * kernel).astype(np.float32)
    # Not a matrix product, whose rounding depends on the number of threads.
    return replace(
        cells, density=levels, rate=np.einsum("no,oyx->nyx", kernel, cells.rate)
    )


def spread_kernel(
    levels: np.ndarray, gain: float, index: float
) -> tuple[np.ndarray, np.ndarray]:
    """Return more levels, and the matrix that spreads density**index over them."""
    variance = 8 / 3 * gain
    nodes, weights = np.polynomial.hermite_e.hermegauss(_NODES)
    # A lognormal of unit mean, weighted by this power of the density.
    shifts = ((index - 0.5) * variance + np.sqrt(variance) * nodes) / LEVEL_STEP
    count, added = len(levels), int(np.ceil(shifts.max()))
    old, new = np.arange(count) + added, np.arange(count + added)
    places = np.minimum(old - shifts[:, np.newaxis], new[-1])
    shares = np.maximum(1 - np.abs(new[:, np.newaxis, np.newaxis] - places), 0)
    return (
        levels[0] * np.exp(LEVEL_STEP * (added - new)),
        np.einsum("nso,s->no", shares, weights / weights.sum()),
    )
