"""The structure of gas below the beam, judged from the finest that a map shows.

Finer structure is denser, so each octave that a beam hides would add to the gas's
rate of star formation. docs/method.rst gives the reasons and the limits.
"""

from dataclasses import dataclass, replace

import numpy as np

from astroclump.physics import images, law
from astroclump.physics.beam import Beam
from astroclump.physics.depth import LEVEL_STEP, GasCells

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


def band_rates(
    column: np.ndarray, beam: Beam, finest: float, pixel: float, block: int
) -> np.ndarray:
    """Return the rate that each band would have alone, if as deep as it is wide.

    ``finest`` is in pixels. The noise's mean share is taken out of every pixel.
    """
    spectrum, undoing = images.transformed(column), beam.undoing(column.shape, finest)
    rows, columns = (images.waves(size) ** 2 for size in column.shape)
    squared = rows[:, np.newaxis] + columns
    noise, rates = beam.noise(squared), []
    for band in BANDS:
        # Float32 is slow on numbers near its lower limit.
        passed = np.minimum(squared * float(band * finest) ** 2 / 2, 20)
        passed *= np.exp(-passed) * undoing
        floor = _NOISE_MOMENT * float(np.mean(passed**2 * noise, dtype=float)) ** 0.75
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
