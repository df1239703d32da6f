"""The chance that a YSO in each pixel is in the catalogue."""

from dataclasses import dataclass

import numpy as np

from astroclump.errors import InputError
from astroclump.extraction.coverage import pixel_shares
from astroclump.extraction.cutout import ClumpImage
from astroclump.io.maps.units import Conversions
from astroclump.options.extraction import ExtractionOptions
from astroclump.sky.clump import Clump
from astroclump.sky.directions import displaced
from astroclump.sky.shapes import Area
from astroclump.units import SURFACE_DENSITY


@dataclass(frozen=True, eq=False)
class Detection:
    """Layers on a clump's image; None stands for 1 everywhere."""

    #: The share of each pixel that the catalogue's footprint covers.
    searched: np.ndarray | None
    #: That, times the completeness.
    chance: np.ndarray | None


def detection_chance(
    image: ClumpImage,
    clump: Clump,
    footprint: Area | None,
    options: ExtractionOptions,
    conversions: Conversions,
) -> Detection:
    """Return where, and how completely, YSOs were searched for."""
    searched = None if footprint is None else _covered(footprint, image, clump)
    if options.completeness is None:
        return Detection(searched, searched)
    # Where the map is blank, the column is that of the gas around.
    share = _completeness(image.filled, options, conversions)
    return Detection(searched, share if searched is None else share * searched)


def _covered(footprint: Area, image: ClumpImage, clump: Clump) -> np.ndarray:
    def contains(x: np.ndarray, y: np.ndarray) -> np.ndarray:
        offsets = image.to_offsets(x, y) / clump.distance
        return footprint.contains(displaced(clump.center, offsets))

    across = image.radius / np.sqrt(image.pixel_area)
    return pixel_shares(contains, image.sigma.shape, across).astype(image.sigma.dtype)


def _completeness(
    sigma: np.ndarray, options: ExtractionOptions, conversions: Conversions
) -> np.ndarray:
    """Return the share of YSOs that are found at each gas column."""
    if not callable(options.completeness):
        columns, shares = np.transpose(options.completeness_points(conversions))
        return np.interp(sigma, columns, shares).astype(sigma.dtype)
    layer = np.empty_like(sigma)
    try:
        layer[:] = np.reshape(
            options.completeness(
                np.maximum(sigma, 0, dtype=float).ravel() * SURFACE_DENSITY
            )
            * np.ones(sigma.size),
            sigma.shape,
        )
    except (TypeError, ValueError) as error:
        raise InputError(
            "The completeness function must turn an array Quantity in Msun/pc2 into "
            f"plain numbers: {error}"
        ) from error
    if not np.all((layer >= 0) & (layer <= 1)):
        raise InputError("The completeness function must return values from 0 to 1.")
    return layer
