"""The gas in annuli: means, coverage, scatter and uncertainties."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from astroclump.errors import InputError
from astroclump.extraction.pixels.apertures import annulus_means
from astroclump.extraction.pixels.cutout import MIN_COVERAGE, ClumpImage

#: Statistics of structure are taken on a copy this coarse, or up to twice as fine.
STRUCTURE_PIXELS = 48


@dataclass(frozen=True, eq=False)
class Residuals:
    """The clump's covered pixels, each against the mean at its radius."""

    image: ClumpImage

    @cached_property
    def used(self) -> np.ndarray:
        """Which pixels of the image count."""
        return (self.image.radii <= self.image.radius) & ~np.isnan(self.image.sigma)

    @cached_property
    def radii(self) -> np.ndarray:
        """Their distances from the centre."""
        return self.image.radii[self.used]

    @cached_property
    def smooth(self) -> np.ndarray:
        """The radial profile at each of them, from rings one pixel wide."""
        ring = (self.radii / np.sqrt(self.image.pixel_area)).astype(int)
        count = np.bincount(ring)
        radius, mean = (
            np.bincount(ring, x)[count > 0] / count[count > 0]
            for x in (self.radii, self.image.sigma[self.used])
        )
        return np.interp(self.radii, radius, mean)

    @cached_property
    def values(self) -> np.ndarray:
        """Their departures from that profile."""
        return self.image.sigma[self.used] - self.smooth

    @cached_property
    def noise(self) -> float:
        """The pixels' white noise."""
        return white_noise(np.where(self.used, self.image.sigma, np.nan))

    def scatter(self, edges: np.ndarray) -> np.ndarray:
        """Return the root mean square departure in each annulus."""
        index = np.searchsorted(edges[1:-1], self.radii)
        count = np.bincount(index, minlength=len(edges) - 1)
        power = np.bincount(index, self.values**2, minlength=len(count))
        known = count >= min(4, count.max())
        middles = (edges[:-1] + edges[1:]) / 2
        return np.sqrt(np.interp(middles, middles[known], power[known] / count[known]))


@dataclass(frozen=True, eq=False)
class GasAnnuli:
    """Gas columns in Msun/pc2; NaN in an annulus without a covered pixel."""

    edges: np.ndarray
    sigma: np.ndarray
    error: np.ndarray
    scatter: np.ndarray
    coverage: np.ndarray
    residuals: Residuals

    @cached_property
    def area(self) -> np.ndarray:
        """The true area of each annulus."""
        return np.pi * np.diff(self.edges**2)

    def filled(self, values: np.ndarray) -> np.ndarray:
        """Return values for each annulus, interpolated in radius where NaN."""
        middles, known = self.edges[:-1] + self.edges[1:], ~np.isnan(values)
        return np.interp(middles, middles[known], values[known])

    @cached_property
    def mass(self) -> float:
        """The clump's gas mass, each covered mean standing for its annulus."""
        return float(self.area @ self.filled(self.sigma))


def measure_gas(image: ClumpImage, edges: np.ndarray) -> GasAnnuli:
    """Measure the gas between edges that run from zero to the clump radius."""
    layers = [image.sigma]
    if image.error is not None:
        layers.append(np.where(np.isnan(image.sigma), np.nan, image.error**2))
    (sigma, *variance), (coverage, *_) = annulus_means(image, layers, edges)
    area = np.pi * np.diff(edges**2)
    residuals = Residuals(image.thinned(STRUCTURE_PIXELS))
    check_coverage(area @ coverage / area.sum() if residuals.used.any() else 0)
    scatter = residuals.scatter(edges)
    # Where the error map is blank or absent, the scatter stands in for it.
    noise = (
        np.where(np.isnan(variance[0]), scatter, np.sqrt(abs(variance[0])))
        if variance
        else scatter
    )
    error = mean_error(image, noise, area * coverage)
    blank = np.where(np.isnan(sigma), np.nan, 1)
    return GasAnnuli(edges, sigma, error * blank, scatter * blank, coverage, residuals)


def mean_error(image: ClumpImage, noise: np.ndarray, area: np.ndarray) -> np.ndarray:
    """Return the error of a mean over an area, in which only beams are independent."""
    return noise / np.sqrt(np.maximum(area / image.resolution_area, 1))


def white_noise(sigma: np.ndarray) -> float:
    """Return the noise of pixels, from mixed differences, which smooth gas lacks."""
    roughness = np.abs(np.diff(np.diff(sigma, 2, axis=0), 2, axis=1))
    roughness = roughness[~np.isnan(roughness)]
    # That stencil multiplies white noise by 6; 0.6745 turns a median into a sigma.
    return float(np.median(roughness) / 6 / 0.6745) if roughness.size else 0.0


def check_coverage(covered: float) -> None:
    """Refuse a clump of which the map has too small a share."""
    if not covered >= MIN_COVERAGE:
        raise InputError(
            f"The map has values in only {covered:.0%} of the clump; the rest is "
            "blank, zero or off the map. Check center and radius (--center, --radius), "
            "and --map-unit, --valid-range and --keep-zeros."
        )
