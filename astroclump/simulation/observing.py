"""Observing a mock: drift, classes, beam, noise and backgrounds."""

from dataclasses import dataclass

import numpy as np
from astropy.io import fits
from astropy.wcs import WCS
from scipy.ndimage import gaussian_filter

from astroclump.io.maps.map_units import parse_map_unit
from astroclump.physics import law
from astroclump.physics.beam import FWHM_PER_SIGMA
from astroclump.simulation.clumps import Sky, Truth, star_count
from astroclump.sky.coordinates import angles

#: Protostars are younger, so they have drifted this share of the distance.
PROTOSTAR_DRIFT = 0.25
#: The standard deviation of the logarithm of their envelopes' masses.
ENVELOPE_SPREAD = 0.7


@dataclass(frozen=True)
class Telescope:
    """How a mock is observed, in Msun, pc and Myr."""

    beam_pixels: float
    noise: float
    gas_background: float
    yso_background: float
    drift: float
    protostar_lifetime: float | None
    periodic: bool
    smooth_noise: float = 0.0
    saturation: float | None = None
    #: The FWHM, in pixels, of the smoothed map that is subtracted.
    filter_pixels: float | None = None

    def see_gas(self, sky: Sky, mean: float, rng: np.random.Generator) -> np.ndarray:
        """Return the map, whose noise is a share of this mean column."""
        gas = self._smoothed(sky.gas, self.beam_pixels)
        gas = gas + (self.gas_background + rng.normal(0, self.noise * mean, gas.shape))
        if self.smooth_noise:
            # Its own stream, so that a seed gives the same YSOs with and without it.
            noise = self._smoothed(
                rng.spawn(1)[0].normal(size=gas.shape), self.beam_pixels
            )
            gas += self.smooth_noise * mean * noise / noise.std()
        if self.filter_pixels is not None:
            gas -= self._smoothed(gas, self.filter_pixels)
        return gas if self.saturation is None else np.minimum(gas, self.saturation)

    def _smoothed(self, image: np.ndarray, fwhm: float) -> np.ndarray:
        mode = "wrap" if self.periodic else "reflect"
        # A wider kernel gives the mean of the image too, only more slowly.
        width = min(fwhm / FWHM_PER_SIGMA, max(image.shape))
        return gaussian_filter(image, width, mode=mode)

    def see_stars(
        self, sky: Sky, truth: Truth, pixel: float, rng: np.random.Generator
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return where the YSOs are now, and which of them are protostars."""
        size = np.array(sky.gas.shape[::-1])
        low, high = -(size // 2) * pixel, (size - 1 - size // 2) * pixel
        count = star_count(self.yso_background * np.prod(high - low), rng)
        field = rng.uniform(low, high, (count, 2))
        young = np.zeros(len(sky.stars), dtype=bool)
        if self.protostar_lifetime is not None:
            earlier = max(truth.age - self.protostar_lifetime, 0)
            then, now = (
                law.stellar_density(sky.birth_density, truth.eps_int * age)
                for age in (earlier, truth.age)
            )
            young = rng.uniform(0, now) >= then
        drift = self.drift * np.where(young, PROTOSTAR_DRIFT, 1)[:, np.newaxis]
        stars = sky.stars + drift * rng.normal(size=sky.stars.shape)
        if self.periodic:
            corner = low - pixel / 2
            stars = corner + (stars - corner) % (size * pixel)
        return np.concatenate([stars, field]), np.pad(young, (0, count))

    def see_envelopes(
        self,
        gas: np.ndarray,
        protostars: np.ndarray,
        mean_mass: float,
        pixel: float,
        rng: np.random.Generator,
    ) -> np.ndarray:
        """Return the gas with a point mass at each protostar that is on the map."""
        masses = mean_mass * rng.lognormal(
            -(ENVELOPE_SPREAD**2) / 2, ENVELOPE_SPREAD, len(protostars)
        )
        edges = [(np.arange(n + 1) - n // 2 - 0.5) * pixel for n in gas.shape]
        added = np.histogramdd(protostars[:, ::-1], edges, weights=masses)[0]
        return gas + added / pixel**2

    def as_hdu(
        self, gas: np.ndarray, center: np.ndarray, degrees: float
    ) -> fits.PrimaryHDU:
        """Return the map as N(H2), with east to the left."""
        rows, columns = gas.shape
        wcs = WCS(naxis=2)
        wcs.wcs.ctype = "RA---ARC", "DEC--ARC"
        wcs.wcs.crval = angles(center)
        wcs.wcs.crpix = columns - columns // 2, rows // 2 + 1
        wcs.wcs.cdelt = -degrees, degrees
        header = wcs.to_header()
        header["BUNIT"] = "cm-2", "H2 column density"
        # Without a beam, a pixel is still the limit of resolution.
        header["BMAJ"] = header["BMIN"] = max(self.beam_pixels, 1) * degrees
        column = gas[:, ::-1] / parse_map_unit("cm-2").factor({})
        return fits.PrimaryHDU(column.astype(np.float32), header)
