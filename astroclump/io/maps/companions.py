"""The error map, masks and label images that go with a gas map."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from astroclump.errors import InputError, require
from astroclump.input_types import ImageLike, Part
from astroclump.io.maps.images import Image, open_image, own_unit, sky_grid
from astroclump.io.maps.map_units import MapUnit, counting_nuclei, parse_map_unit
from astroclump.sky.coordinates import SkyGrid

_STRIP_PIXELS = 2**22
MAX_PIXELS = 5e8


def open_companion(
    source: ImageLike, role: str, image: Image, plane: Part | None
) -> Image:
    """Open an image that must lie on the map's pixels."""
    other = open_image(source, role, plane=plane)
    if not _on_same_pixels(other, image):
        raise InputError(
            f"The {role} {other.name} is not on the map's pixel grid. "
            "Reproject it onto the map first."
        )
    return other


def on_grid_of(image: Image, other: Image, role: str) -> Image:
    """Return another image on the pixels of a map; blank where it does not reach."""
    if _on_same_pixels(other, image):
        return other
    if other.wcs is None:
        raise InputError(
            f"The {role} {other.name} is not on the map's pixel grid, and has no WCS "
            "of its own. Give it as FITS or NDData with one."
        )
    reproject = require("reproject", "reproject", f"A {role} on another grid")
    for each in (image, other):
        check_in_memory(each)
    values = other.window(slice(0, other.shape[0]), slice(0, other.shape[1]))
    values, _ = reproject.reproject_interp((values, other.wcs), image.wcs, image.shape)
    return Image.of_array(other.name, values, image.wcs)


def check_in_memory(image: Image) -> None:
    """Refuse an image that is too large for a step that needs all of it."""
    if (pixels := int(np.prod(image.shape))) > MAX_PIXELS:
        raise InputError(
            f"{image.name} has {pixels:.2g} pixels, which is over the {MAX_PIXELS:.0g} "
            "that can be read at once. Cut it down to the part that you need."
        )


def _on_same_pixels(other: Image, image: Image) -> bool:
    same_pixels = other.shape == image.shape
    if same_pixels and other.wcs is not None:
        # The corners of an all-sky map are off the sky, so they prove nothing.
        y, x = np.meshgrid(*(np.linspace(0, size - 1, 7) for size in image.shape))
        ours, theirs = (sky_grid(each).to_vectors(x, y) for each in (image, other))
        step = np.linalg.norm(sky_grid(image).to_vectors(x + 0.1, y) - ours, axis=-1)
        close = np.linalg.norm(ours - theirs, axis=-1) <= step
        same_pixels = bool(np.all(close | np.isnan(step)))
    return same_pixels


def open_on_sky(source: ImageLike, role: str, image: Image) -> tuple[Image, SkyGrid]:
    """Open an image that has its own WCS, or else lies on the map's pixels."""
    other = open_image(source, role)
    if other.wcs is None and other.shape != image.shape:
        raise InputError(
            f"The {role} {other.name} is not on the map's pixel grid, and has no WCS "
            "of its own. Give it as FITS or NDData with one."
        )
    return other, sky_grid(image if other.wcs is None else other)


def strips(image: Image) -> Iterator[tuple[int, np.ndarray]]:
    """Yield the first row and the values of strips, with 0 for blanks."""
    rows, columns = image.shape
    height = max(_STRIP_PIXELS // columns, 1)
    for top in range(0, rows, height):
        values = image.window(slice(top, min(top + height, rows)), slice(0, columns))
        yield top, np.nan_to_num(values, copy=False)


def in_map_unit(
    error: Image, image: Image, unit: MapUnit, factor: Callable[[MapUnit], float]
) -> Image:
    """Return an error map in the unit that its map is read in."""
    error = replace(error, is_error=True)
    if not error.unit or str(error.unit) == str(image.unit):
        return error
    own, bare = (
        _or_none(lambda: own_unit(error)),
        _or_none(lambda: parse_map_unit(error.unit)),
    )
    # Another spelling of the map's BUNIT means whatever that is taken to mean.
    if bare is not None and bare == _or_none(lambda: parse_map_unit(image.unit)):
        return error
    if own is None or own.log_base != unit.log_base:
        raise InputError(
            f"The error map's unit {str(error.unit)!r} does not convert to the map's. "
            "Give it the map's BUNIT, or none."
        )
    if (
        unit.quantity == "N(H)"
        and own.quantity == "N(H2)"
        and "h2" not in str(error.unit).lower().replace("_", "")
    ):
        own = counting_nuclei(own)
    ratio = 1.0 if unit.log_base else factor(own) / factor(unit)
    return replace(error, scale=error.scale * ratio, zero=error.zero * ratio)


def _or_none(read: Callable[[], MapUnit]) -> MapUnit | None:
    try:
        return read()
    except InputError:
        return None
