"""The error map and the mask that go with a gas map."""

import os
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from astropy.nddata import NDData, StdDevUncertainty

from astroclump.errors import InputError
from astroclump.input_types import ImageLike, QuantityLike
from astroclump.io import files
from astroclump.io.maps.headers import own_unit, sky_grid
from astroclump.io.maps.images import Image, open_image
from astroclump.io.maps.units import Conversions, MapUnit


def standard_deviation(data: NDData) -> np.ndarray:
    """Return an NDData's uncertainty as standard deviations."""
    try:
        deviation = data.uncertainty.represent_as(StdDevUncertainty)
    except TypeError:
        raise InputError(
            "The map's uncertainty is of unknown type. Make it a StdDevUncertainty."
        ) from None
    return deviation.array if deviation.unit is None else deviation.quantity


def split_extension(source: Any) -> tuple[Any, str | None]:
    """Split 'file.fits[NAME]' into the file and its extension."""
    text = os.fspath(source) if files.is_path(source) else ""
    if text.endswith("]") and "[" in text and not Path(text).exists():
        name, _, extension = text[:-1].rpartition("[")
        return name, extension
    return source, None


def open_companion(
    source: ImageLike, role: str, image: Image, plane: int | None
) -> Image:
    """Open an error map or a mask, which must lie on the map's pixels."""
    source, hdu = split_extension(source)
    is_cube = isinstance(source, np.ndarray) and source.ndim > 2
    other = open_image(source, role, hdu=hdu, plane=plane if is_cube else None)
    same_pixels = other.shape == image.shape
    if same_pixels and other.wcs is not None:
        corners = np.array([[0, 0], [image.shape[1], image.shape[0]]], dtype=float)
        seen = sky_grid(other).to_pixels(sky_grid(image).to_vectors(*corners.T))
        same_pixels = not np.any(np.abs(seen - corners) > 0.1)
    if not same_pixels:
        raise InputError(
            f"The {role} {other.name} is not on the map's pixel grid. "
            "Reproject it onto the map first."
        )
    return other


def in_map_unit(
    error: Image,
    unit: MapUnit,
    factor: float,
    conversions: Conversions,
    opacity: QuantityLike | None,
) -> Image:
    """Rescale an error map that states a unit of its own."""
    try:
        own = own_unit(error)
    except InputError:
        own = None
    if own is None or own.log_base != unit.log_base:
        raise InputError(
            f"The error map's unit {str(error.unit)!r} does not convert to the map's. "
            "Give it the map's BUNIT, or none."
        )
    ratio = 1.0 if unit.log_base else own.factor(conversions, opacity) / factor
    return replace(error, scale=error.scale * ratio, zero=error.zero * ratio)
