"""A clump's gas in depth, on the grid on which it forms stars."""

from dataclasses import dataclass, replace

import numpy as np

from astroclump.extraction.cutout import ASSUMED_BEAM_PIXELS, ClumpImage
from astroclump.extraction.noise import local_white_noise, measure_noise
from astroclump.extraction.observation import ObservedGas
from astroclump.physics import depth, images, law
from astroclump.physics.beam import (
    FWHM_PER_SIGMA,
    Beam,
    Structure,
    band_rates,
    beam_area,
    spread,
)

#: Densities come from every pixel, but stars are compared on at most this many.
MAX_GRID_PIXELS = 768**2
#: The ceilings of `law.stars_per_gas` for each gas supply. Steady gas is resupplied
#: from the start.
CEILINGS = {"closed": np.array([0.5, 0.65, 0.8, 0.9]), "steady": np.zeros(1)}
#: The error of ln(efficiency) from the unseen depth, for round and for shapeless gas.
DEPTH_ERRORS = (0.04, 0.095)
#: Gas is shapeless once this share of its gradients runs around its centre.
SHAPELESS = 0.02
#: A clump that forms stars all over has about this many parts, whose errors average.
PARTS = 3
#: The error from the tilt of a straight filament, at a random angle to the sky.
TILT_ERROR = 0.1
# Noise below this share of the mean column changes no result, and is left in.
_NEGLIGIBLE = 0.005


@dataclass(frozen=True, eq=False)
class MapSource:
    """A map, from which densities are reconstructed."""

    image: ClumpImage
    #: The image without its blanks or its smooth noise, padded to fit the grid.
    column: np.ndarray
    #: The beam in pixels, with the white noise of the whole image.
    beam: Beam
    #: The noise of a typical pixel, in Msun/pc2.
    noise: float
    #: The white noise of each pixel.
    white: np.ndarray

    @classmethod
    def of(cls, gas: ObservedGas) -> "MapSource":
        """Measure the noise of a clump's image."""
        image = gas.image

        width = float(np.hypot(image.beam, image.blur)) / FWHM_PER_SIGMA / image.pixel
        noise = measure_noise(image.sigma, image.error, width)
        column = images.padded(image.filled, block_size(image), "edge")
        if noise.smooth > _NEGLIGIBLE * abs(np.mean(column, dtype=float)):
            column = Beam(width).denoised(column, noise.smooth)
        # Gas that fills a blank has no noise.
        white = local_white_noise(image.sigma, noise.white) * ~np.isnan(image.sigma)
        beam = Beam(width, float(np.sqrt(np.mean(white**2, dtype=float))))
        return cls(image, column, beam, noise.total, white)

    def densities(self, resolution: float) -> depth.Densities:
        """Return the densities at a resolution in pc, but no finer than the beam."""
        image, width = self.image, self._width(resolution)
        finest = max(width, ASSUMED_BEAM_PIXELS / FWHM_PER_SIGMA) * image.pixel
        column = self.beam.sharpened(self.column, width)
        return depth.Deprojection.of(column, image.pixel, finest, image.radius)

    def bands(self) -> np.ndarray:
        """Return the rate in each of the map's two finest bands, on the grid."""
        image = self.image
        shown = max(self.beam.width, image.resolution / FWHM_PER_SIGMA / image.pixel)
        white = images.padded(self.white, block := block_size(image), "edge")
        return band_rates(self.column, white, self.beam, shown, image.pixel, block)

    def _width(self, resolution: float) -> float:
        # Binning widens the beam, as it would that of a map which came at the
        # resolution.
        return self.beam.width * max(resolution / self.image.beam, 1)


@dataclass(frozen=True, eq=False)
class GasGrid:
    """The gas of each pixel by its density. Lengths are in pixels of the grid."""

    cells: depth.GasCells
    image: ClumpImage
    #: A pixel, in pixels of the image.
    block: int
    #: The share of each pixel that is in the clump, and that has a measured column.
    share: np.ndarray
    known: np.ndarray

    @classmethod
    def of(cls, image: ClumpImage, densities: depth.Densities) -> "GasGrid":
        """Gather the densities of a clump's image."""
        assert image.share is not None
        block = block_size(image)
        share, known = (_mean(x, block) for x in (image.share, ~np.isnan(image.sigma)))
        return cls(depth.gas_cells(densities, block), image, block, share, known)

    @property
    def pixel(self) -> float:
        """The side of a pixel, in pc."""
        return self.block * self.image.pixel

    @property
    def radius(self) -> float:
        """The clump's radius."""
        return self.image.radius / self.pixel

    @property
    def beam(self) -> float:
        """The map's beam, as a FWHM."""
        return self.image.beam / self.pixel

    def mean(self, layer: np.ndarray) -> np.ndarray:
        """Return a layer of the image on the grid."""
        return _mean(layer, self.block)

    def places(self, offsets: np.ndarray) -> np.ndarray:
        """Return the rows and the columns of offsets east and north, in pc."""
        return ((self.image.to_pixels(offsets) + 0.5) / self.block - 0.5).T[::-1]

    # The star formation law enters the map fit in these three methods alone.
    def yields(
        self, eps_t: np.ndarray | float, ceiling: np.ndarray | float
    ) -> np.ndarray:
        """Return the stellar mass for a unit of ``cells.rate``, with levels last."""
        density = self.cells.density
        formed = law.stars_per_gas(
            density, np.expand_dims(eps_t, -1), np.expand_dims(ceiling, -1)
        )
        return formed / law.free_fall_rate(density)

    def progress(self, eps_t: float) -> np.ndarray:
        """Return ``eps_t / (2 t_ff)`` at each level."""
        return eps_t * law.free_fall_rate(self.cells.density) / 2

    def tilted(
        self, yields: np.ndarray, index: np.ndarray | float, rates: np.ndarray
    ) -> np.ndarray:
        """Return `yields` for other power-law indices, with the same total mass."""
        tilted = yields * self.cells.density ** (
            np.expand_dims(index, -1) - law.LAW_INDEX
        )
        return tilted * (yields @ rates) / np.expand_dims(tilted @ rates, -1)

    def born(self, yields: np.ndarray) -> np.ndarray:
        """Return the stars that are born in each pixel."""
        return np.einsum("...l,lyx->...yx", yields.astype(np.float32), self.cells.rate)

    def rates(self, weights: np.ndarray) -> np.ndarray:
        """Return each level's mass over free-fall time, summed with these weights."""
        return np.einsum("lyx,yx->ly", self.cells.rate, weights).sum(
            axis=1, dtype=float
        )

    def summed(self, weights: np.ndarray) -> "GasGrid":
        """Return it with the `rates` of these weights as the rate of a single pixel."""
        rate = self.rates(weights)[:, np.newaxis, np.newaxis]
        return replace(self, cells=replace(self.cells, rate=rate))

    def structure(self, bands: np.ndarray, weights: np.ndarray) -> Structure:
        """Return how fine the structure of the weighted gas is."""
        sums = np.sum(bands * weights, axis=(1, 2), dtype=float)
        finest, next_finest = np.maximum(sums, 0).tolist()
        return Structure(
            finest / max(self.rates(weights).sum(), 1e-300),
            finest / max(next_finest, 1e-300),
        )

    def cloud_share(self, weights: np.ndarray) -> float:
        """Return about how much of the weighted rate is due to the smooth remainder."""
        column = np.average(self.cells.mass, weights=weights) / self.pixel**2
        density = column / np.sqrt(2 * np.pi * depth.CLOUD_DEPTH * self.image.radius)
        shares = np.minimum(density / self.cells.density, 1)
        return float(np.average(shares, weights=self.rates(weights) + 1e-300))

    def with_gain(self, gain: float) -> "GasGrid":
        """Return it with structure below the beam that adds this to ln(rate)."""
        return replace(self, cells=spread(self.cells, gain))

    def noise_error(
        self, births: np.ndarray, weights: np.ndarray, typical: float
    ) -> float:
        """Return the error that the map's noise gives to ln(births)."""
        noise: float | np.ndarray = typical
        if self.image.error is not None:
            noise = np.sqrt(
                self.mean(np.nan_to_num(self.image.error, nan=typical) ** 2)
            )
        column = self.cells.mass / self.pixel**2
        response = (
            law.LAW_INDEX * births * weights * noise / np.maximum(column, noise + 1e-9)
        )
        correlated = max(beam_area(self.beam), 1)
        return float(
            np.sqrt(np.sum(response**2, dtype=float) * correlated)
            / np.sum(births * weights)
        )


def block_size(image: ClumpImage) -> int:
    """Return the side of the grid's pixels, in those of the image."""
    block = int(np.ceil(np.sqrt(image.sigma.size / MAX_GRID_PIXELS)))
    # In a well resolved clump, stars need no pixel much smaller than the beam.
    return max(block, int(min(image.beam / 1.4, image.radius / 25) / image.pixel))


def _mean(layer: np.ndarray, block: int) -> np.ndarray:
    layer = images.padded(layer.astype(np.float32, copy=False), block, "constant")
    return images.block_sum(layer, block) / block**2


def shape_of(
    births: np.ndarray, reaching: np.ndarray, beam: float
) -> tuple[float, float]:
    """Return how shapeless the gas is, and how well it is aligned, from 0 to 1."""
    weights = births * reaching
    y, x = np.ogrid[: len(births), : births.shape[1]]
    y, x = (axis - np.sum(axis * weights) / weights.sum() for axis in (y, x))
    # The root keeps the brightest core from outvoting the rest.
    up, across = np.gradient(np.sqrt(images.blurred(births, beam)))
    turning = (x * up - y * across) ** 2 / (x**2 + y**2 + 1)
    share = np.sum(turning * reaching) / (np.sum((up**2 + across**2) * reaching) or 1)
    doubled = (across + 1j * up) ** 2 * reaching
    alignment = abs(doubled.sum()) / (np.abs(doubled).sum() or 1)
    return min(float(np.sqrt(share / SHAPELESS)), 1), float(alignment)


def depth_error(
    births: np.ndarray, reaching: np.ndarray, beam: float, more: float
) -> float:
    """Return the error of ln(births) from the unseen depth, which is least if round.

    The errors of shapeless gas average over ``more`` times as many parts.
    """
    weights, (shapelessness, alignment) = (
        births * reaching,
        shape_of(births, reaching, beam),
    )
    filling = weights.sum() ** 2 / (np.sum(births * weights) * reaching.sum())
    shapeless = DEPTH_ERRORS[1] / np.sqrt((1 + PARTS * filling) * more)
    parts = np.interp(shapelessness, [0, 1], [DEPTH_ERRORS[0], shapeless])
    # Where all gradients lie along one line, the gas has one tilt: no averaging.
    return float(np.hypot(parts, TILT_ERROR * alignment**2))
