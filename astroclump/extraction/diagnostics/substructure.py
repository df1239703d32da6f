"""How much the gas column varies around each ring, wave by wave."""

import numpy as np

from astroclump.extraction.pixels.gas import Residuals

_RINGS = 20
_ZONES = 5
_SECTORS = 64
# In fainter rings, relative variations would be mostly noise.
_MIN_SIGNAL_TO_NOISE = 3


def azimuthal_power(pixels: Residuals) -> dict[str, list[float]]:
    """Return, in a few zones of radius, the sum of m P(m) and its degrees of freedom.

    P(m) is the variance of the relative column that m waves around a ring carry,
    less that of the noise. `astroclump.fitting.clumping` turns it into the
    variance of the volume density.
    """
    image = pixels.image
    east, north = (axis[pixels.used] for axis in image.offsets)
    ring = np.minimum(_RINGS * pixels.radii / image.radius, _RINGS - 1).astype(int)
    sector = (_SECTORS * (np.arctan2(east, north) / (2 * np.pi) + 1)).astype(
        int
    ) % _SECTORS
    sums = np.bincount(ring * _SECTORS + sector, pixels.values, _RINGS * _SECTORS)
    count = np.maximum(np.bincount(ring, minlength=_RINGS), 1)
    mean = np.bincount(ring, pixels.smooth, _RINGS) / count
    radius = (np.arange(_RINGS) + 0.5) / _RINGS * image.radius
    noise = pixels.noise
    good = (
        (mean > _MIN_SIGNAL_TO_NOISE * noise) & (radius > image.beam / 2) & (count > 8)
    )

    waves = np.arange(1, _SECTORS // 2)
    amplitude = np.fft.rfft(sums.reshape(_RINGS, _SECTORS))[:, waves] / count[:, None]
    power = 2 * (np.abs(amplitude) ** 2 - noise**2 / count[:, None])
    # Waves shorter than two beams are not in the map.
    resolved = waves <= np.pi * radius[:, None] / max(
        image.beam, np.sqrt(image.pixel_area)
    )
    weighted = waves * power * resolved / np.where(good, mean, np.inf)[:, None] ** 2

    zones: dict[str, list[float]] = {"radius": [], "power": [], "freedom": []}
    for rings in np.split(np.arange(_RINGS), _ZONES):
        if (rings := rings[good[rings]]).size:
            spectrum = weighted[rings].mean(axis=0)
            total = max(spectrum.sum(), 0.0)
            zones["radius"].append(float(radius[rings].mean()))
            zones["power"].append(float(total))
            # Each wave has two phases; a few strong waves make a noisy sum.
            zones["freedom"].append(
                max(float(2 * total**2 / (spectrum @ spectrum + 1e-300)), 2.0)
            )
    return zones
