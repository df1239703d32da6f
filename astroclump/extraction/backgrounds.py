"""The gas and YSOs that lie along the line of sight but are not the clump's."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from astroclump.errors import InputError
from astroclump.extraction.cutout import MIN_COVERAGE, ClumpImage
from astroclump.extraction.gas_profile import annulus_means, mean_error
from astroclump.extraction.ysos import Stars
from astroclump.io.maps.gas_map import GasMap
from astroclump.io.maps.map_units import parse_column
from astroclump.options.extraction import ExtractionOptions, is_estimated, is_fitted
from astroclump.sky.clump import Clump


@dataclass(frozen=True)
class Background:
    """A uniform surface density and its error, in Msun/pc2."""

    level: float = 0.0
    error: float = 0.0


def _ring(image: ClumpImage, options: ExtractionOptions) -> np.ndarray:
    """Return the outer annulus, which follows the edge of a clump of any shape."""
    inner, outer = np.multiply(options.outer_annulus, image.radius)
    if image.share is None:
        return (image.radii >= inner) & (image.radii <= outer)
    away = ndimage.distance_transform_edt(~image.inside)
    radii = image.radius + (away - 0.5) * image.pixel
    return (radii >= inner) & (radii <= outer)


def gas_level(
    gas_map: GasMap, image: ClumpImage, options: ExtractionOptions
) -> tuple[Background, int]:
    """Return the gas background, and how many pixels its annulus lacks."""
    given = options.gas_background
    if given is None:
        return Background(), 0
    if not is_estimated(given):
        return Background(parse_column(given, "gas_background", gas_map.conversions)), 0
    ring = image.sigma[_ring(image, options)]
    values = ring[~np.isnan(ring)]
    if values.size <= MIN_COVERAGE * ring.size:
        raise InputError(
            "The background annulus has too little that is not blank or zero. Move it "
            "(--background-annulus), or give gas_background as a column."
        )
    # The median ignores neighbouring clumps, and is 1.25 times noisier than a mean.
    low, median, high = np.percentile(values, [15.87, 50, 84.13])
    error = 1.25 * mean_error(image, (high - low) / 2, values.size * image.pixel_area)
    return Background(float(median), float(error)), ring.size - values.size


def yso_level(
    stars: Stars,
    clump: Clump,
    image: ClumpImage,
    detection: np.ndarray | None,
    options: ExtractionOptions,
) -> Background:
    """Return the surface density of the distributed YSOs."""
    if options.yso_background is None or is_fitted(options.yso_background):
        return Background()
    # Distributed YSOs are in the clump's count, so they weigh what its YSOs do.
    mass = stars.only(stars.inside).mean_mass(options.mean_mass)
    if options.yso_density is not None:
        return Background(clump.per_area(options.yso_density) * mass)
    if image.share is None:
        edges = np.multiply(options.outer_annulus, image.radius)
        area, outside = np.pi * (edges[1] ** 2 - edges[0] ** 2), stars.between(*edges)
        if detection is not None:
            area *= annulus_means(image, [detection], edges)[0].item()
    else:
        ring = _ring(image, options)
        area = image.pixel_area * (ring if detection is None else detection[ring]).sum()
        outside = stars.only(
            image.at(np.pad(ring[1:-1, 1:-1], 1), stars.offsets) & ~stars.inside
        )
    if not area > 0:
        raise InputError(
            "The catalogue does not cover the background annulus. Move it "
            "(--background-annulus), or give yso_background as a density."
        )
    error = max(float(np.linalg.norm(outside.masses)), mass)
    return Background(float(outside.masses.sum() / area), float(error / area))
