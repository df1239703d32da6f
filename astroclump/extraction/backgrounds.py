"""The gas and YSOs that lie along the line of sight but are not the clump's."""

from typing import Any

import numpy as np

from astroclump.errors import InputError, OptionError
from astroclump.extraction.apertures import annulus_means
from astroclump.extraction.cutout import MIN_COVERAGE, ClumpImage
from astroclump.extraction.gas import mean_error
from astroclump.extraction.screening import blank_zeros
from astroclump.extraction.stars import Stars
from astroclump.io.clumps import Clump, parse_yso_density
from astroclump.io.map_units import parse_column
from astroclump.io.maps import GasMap
from astroclump.quantities import number_within

#: The default background annulus, in clump radii.
BACKGROUND_ANNULUS = (1.1, 1.5)


def is_estimated(background: Any) -> bool:
    """Tell whether a background is to be measured in the outer annulus."""
    return isinstance(background, str) and background == "annulus"


def background_radii(annulus: Any) -> tuple[float, float]:
    """Return the outer annulus' limits, in clump radii."""
    limits = [number_within(x, "background_annulus", 1, 10) for x in np.ravel(annulus)]
    if len(limits) != 2 or limits[0] >= limits[1]:
        raise OptionError(
            "background_annulus (--background-annulus) must be an inner and an outer "
            f"radius in clump radii, such as 1.1 and 1.5, not {annulus}."
        )
    return limits[0], limits[1]


def gas_level(
    background: Any, gas_map: GasMap, image: ClumpImage, edges: np.ndarray
) -> tuple[float, float, int]:
    """Return the background in Msun/pc2, its error, and how many pixels it lacks."""
    if background is None:
        return 0.0, 0.0, 0
    if not is_estimated(background):
        return parse_column(background, "gas_background", gas_map.conversions), 0.0, 0
    ring = image.sigma[(image.radii >= edges[0]) & (image.radii <= edges[1])]
    if not gas_map.keep_zeros:
        blank_zeros(ring, np.ones(ring.shape, dtype=bool))
    values = ring[~np.isnan(ring)]
    if values.size <= MIN_COVERAGE * ring.size:
        raise InputError(
            "The background annulus has too little that is not blank or zero. Move it "
            "(--background-annulus), or give gas_background as a column."
        )
    # The median ignores neighbouring clumps, and is 1.25 times noisier than a mean.
    low, median, high = np.percentile(values, [15.87, 50, 84.13])
    error = 1.25 * mean_error(image, (high - low) / 2, values.size * image.pixel_area)
    return float(median), float(error), ring.size - values.size


def yso_level(
    background: Any,
    stars: Stars,
    mean_mass: float,
    clump: Clump,
    image: ClumpImage,
    detection: np.ndarray | None,
    edges: np.ndarray,
) -> tuple[float, float]:
    """Return the distributed YSOs' surface density in Msun/pc2, and its error."""
    if background is None:
        return 0.0, 0.0
    if not is_estimated(background):
        return parse_yso_density(background, clump) * mean_mass, 0.0
    area = np.pi * (edges[1] ** 2 - edges[0] ** 2)
    if detection is not None:
        area *= annulus_means(image, [detection], edges)[0].item()
    if not area > 0:
        raise InputError(
            "The catalogue does not cover the background annulus. Move it "
            "(--background-annulus), or give yso_background as a density."
        )
    masses = stars.between(*edges).masses
    return float(masses.sum() / area), float(
        max(np.linalg.norm(masses), mean_mass) / area
    )
