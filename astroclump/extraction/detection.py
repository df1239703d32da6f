"""The chance that a YSO in each pixel is in the catalogue."""

from dataclasses import dataclass

import numpy as np

from astroclump.errors import InputError
from astroclump.extraction.cutout import ClumpImage
from astroclump.io.maps.units import Conversions
from astroclump.options.extraction import ExtractionOptions
from astroclump.sky.clump import Clump
from astroclump.sky.directions import displaced
from astroclump.sky.shapes import Footprint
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
    footprint: Footprint | None,
    options: ExtractionOptions,
    conversions: Conversions,
) -> Detection:
    """Return where, and how completely, YSOs were searched for."""
    searched = None if footprint is None else _covered(footprint, image, clump)
    if options.completeness is None:
        return Detection(searched, searched)
    share = _completeness(image.sigma, options, conversions)
    return Detection(searched, share if searched is None else share * searched)


def _covered(footprint: Footprint, image: ClumpImage, clump: Clump) -> np.ndarray:
    parts = int(np.ceil(100 * np.sqrt(image.pixel_area) / image.radius))
    steps = (np.arange(parts) + 0.5) / parts - 0.5
    shifts = np.stack(np.meshgrid(steps, steps), axis=-1).reshape(-1, 2)
    offsets = np.stack(image.offsets, axis=-1)[..., None, :] + shifts @ image.jacobian.T
    vectors = displaced(clump.center, offsets.reshape(-1, 2) / clump.distance)
    return footprint.contains(vectors).reshape(offsets.shape[:-1]).mean(axis=-1)


def _completeness(
    sigma: np.ndarray, options: ExtractionOptions, conversions: Conversions
) -> np.ndarray:
    """Return the share of YSOs that are found in each pixel; NaN where unknown."""
    if not callable(options.completeness):
        return np.interp(sigma, *np.transpose(options.completeness_points(conversions)))
    known = ~np.isnan(sigma)
    layer = np.full(sigma.shape, np.nan)
    try:
        layer[known] = options.completeness(
            np.maximum(sigma[known], 0) * SURFACE_DENSITY
        )
    except (TypeError, ValueError) as error:
        raise InputError(
            "The completeness function must turn an array Quantity in Msun/pc2 into "
            f"plain numbers: {error}"
        ) from error
    if not np.all((layer[known] >= 0) & (layer[known] <= 1)):
        raise InputError("The completeness function must return values from 0 to 1.")
    return layer
