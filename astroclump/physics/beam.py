"""Undoing a telescope's beam, as far as a map's noise allows."""

from dataclasses import dataclass

import numpy as np

from astroclump.physics import images

FWHM_PER_SIGMA = np.sqrt(8 * np.log(2))
#: The beam is undone only for waves of which it left more than about this power.
WIENER_FLOOR = 0.01
_SAMPLE = 2**18


def beam_area(fwhm: float) -> float:
    """Return the area of a Gaussian beam."""
    return 2 * np.pi * (fwhm / FWHM_PER_SIGMA) ** 2


@dataclass(frozen=True)
class Beam:
    """A standard deviation in pixels, with noise that is white or as smooth as it."""

    width: float
    white: float
    smooth: float

    def noise(self, squared_waves: np.ndarray) -> np.ndarray:
        """Return the noise's power in each mode."""
        # Float32 is slow on numbers near its lower limit.
        fall = np.exp(-np.minimum(self.width**2 * squared_waves, 40))
        return self.white**2 + 4 * np.pi * (self.smooth * self.width) ** 2 * fall

    def undoing(self, shape: tuple[int, ...], wanted: float) -> np.ndarray:
        """Return the filter that blurs a map to a beam no finer, and sharpens that."""
        seen = _transfer(shape, wanted)
        gain = seen * (1 + WIENER_FLOOR) / (seen**2 + WIENER_FLOOR)
        if wanted > self.width:
            gain *= _transfer(shape, np.sqrt(wanted**2 - self.width**2))
        return gain

    def sharpened(self, column: np.ndarray, wanted: float) -> np.ndarray:
        """Apply that filter, and damp the noise, which would pass for lumps."""
        spectrum = images.transformed(column)
        rows, columns = (images.waves(size) for size in column.shape)
        ring = (np.hypot(rows[:, np.newaxis], columns) * np.float32(10)).astype(
            np.uint8
        )
        every = slice(None, None, -(-column.size // _SAMPLE) | 1)
        sample = ring.ravel()[every]
        modes = np.maximum(np.bincount(sample, minlength=46), 1)
        power = np.bincount(sample, spectrum.ravel()[every] ** 2, 46) / modes
        noise = self.noise(((np.arange(46) + 0.5) / 10) ** 2)
        signal = np.clip(1 - noise / np.maximum(power, 1e-30), 0, 1)
        signal[0] = 1
        # Wiener's own weight would leave the gas with less power than it has.
        spectrum *= np.sqrt(signal, dtype=np.float32)[ring]
        spectrum *= self.undoing(column.shape, wanted)
        return images.restored(spectrum)


def _transfer(shape: tuple[int, ...], width: float) -> np.ndarray:
    exponents = ((float(width) * images.waves(size)) ** 2 / 2 for size in shape)
    return np.outer(*(np.exp(-x) * (x < 20) for x in exponents))
