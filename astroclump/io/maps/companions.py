"""The images that go with a gas map: its errors, masks, temperatures and labels."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from astroclump.errors import InputError
from astroclump.input_types import ImageLike, Part
from astroclump.io.maps.blanks import find_fills
from astroclump.io.maps.images import Image, open_image, own_unit, sky_grid
from astroclump.io.maps.map_units import MapUnit, counting_nuclei, parse_map_unit
from astroclump.io.maps.regridding import Plane, Reader
from astroclump.sky.coordinates import SkyGrid

_STRIP_PIXELS = 2**22
MAX_PIXELS = 5e8
_SAMPLE_SIDE = 128
_NO_DEVIATION = re.compile(r"(?i)varian|\bi?var\b|weight|\bwh?t\b")


def open_companion(
    source: ImageLike | Image, role: str, image: Image, plane: Part | None = None
) -> Image:
    """Open an image that has its own WCS, or else lies on the map's pixels."""
    other = open_image(source, role, plane=plane)
    if other.wcs is None and other.shape != image.shape:
        raise InputError(
            f"The {role} {other.name} is not on the map's pixel grid, and has no WCS "
            "of its own. Give it as FITS or NDData with one."
        )
    return replace(other, wcs=image.wcs) if other.wcs is None else other


@dataclass(frozen=True, eq=False)
class Companion:
    """An image as the pixels of a map see it. It is blank where it does not reach."""

    name: str
    plane: Plane
    #: The map's shape, and its grid if that is not the image's own.
    shape: tuple[int, ...]
    grid: SkyGrid | None = None

    @classmethod
    def of(cls, other: Image, read: Reader, role: str, image: Image) -> "Companion":
        """Put an image on a map. ``read`` gives its values, with NaN for its blanks."""
        plane = Plane(read, other.shape, sky_grid(other))
        if _on_same_pixels(other, image):
            return cls(other.name, plane, image.shape)
        companion = cls(other.name, plane, image.shape, sky_grid(image))
        if not companion.sample()[0].size:
            raise no_overlap(role, other.name)
        return companion

    def window(self, rows: slice, columns: slice) -> np.ndarray:
        """Return its values in a window of the map."""
        if self.grid is None:
            return self.plane.read(rows, columns)
        y, x = np.arange(self.shape[0])[rows], np.arange(self.shape[1])[columns]
        return self.plane.averaged(self.grid.to_vectors, y, x)

    def sample(self) -> tuple[np.ndarray, np.ndarray]:
        """Return some of its own values around the map, and the map's x and y there."""
        own, size = self.plane.grid, np.array(self.plane.shape[::-1])
        onto, (rows, columns) = self.grid or own, self.shape
        mesh = np.meshgrid(np.linspace(0, columns - 1, 9), np.linspace(0, rows - 1, 9))
        places = own.locate(onto.to_vectors(*mesh)).reshape(-1, 2)
        if np.isnan(places).any():  # One of the two runs off the other's projection.
            places = np.array([[0, 0], size])
        low, high = np.clip([places.min(0) + 0.5, places.max(0) + 1.5], 0, size).astype(
            int
        )
        if np.any(high <= low):
            return np.empty(0), np.empty((0, 2))
        across, up = map(slice, low, high, -(-(high - low) // _SAMPLE_SIDE))
        values, (y, x) = self.plane.read(up, across), np.mgrid[up, across]
        places = onto.locate(own.to_vectors(x, y))
        known = ~np.isnan(values + places[..., 0])
        return values[known], places[known]


def no_overlap(role: str, name: str) -> InputError:
    """Return the refusal of an image that is blank wherever the map has gas."""
    return InputError(
        f"The {role} {name} has no value on the map. Check that both show the same sky."
    )


def open_on_pixels(
    source: ImageLike, role: str, image: Image, plane: Part | None = None
) -> Image:
    """Open an image that refers to the map's own pixels, as a mask or labels do."""
    other = open_image(source, role, plane=plane)
    if not _on_same_pixels(replace(other, wcs=other.wcs or image.wcs), image):
        raise InputError(
            f"The {role} {other.name} is not on the map's pixel grid. "
            "Reproject it onto the map first."
        )
    return other


def as_errors(error: Image, ratio: float, image: Image) -> Companion:
    """Return standard deviations, given the ratio of their unit to the map's."""
    about = f"{error.header.get('EXTNAME', '')} {error.header.get('BTYPE', '')}"
    if word := _NO_DEVIATION.search(about):
        raise InputError(
            f"The error map {error.name} is labelled {word.string.strip()!r}. Give "
            "standard deviations, and not variances or weights."
        )
    read = partial(_deviations, replace(error, is_error=True), ratio)
    errors = Companion.of(error, read, "error map", image)
    if errors.grid and error.shape == image.shape:
        # It may be meant for the map's pixels, and have a stale header.
        middle = errors.grid.to_vectors(*(np.array(image.shape[::-1]) - 1) / 2)
        offset = errors.plane.grid.to_pixels(middle) / error.shape[::-1] - 0.5
        if not np.all(np.abs(offset) < 0.25):
            raise InputError(
                f"The error map {error.name} has the shape of the map, but its WCS "
                "puts it far from the map's pixel grid. Correct it, or reproject it."
            )
    return errors


def _deviations(error: Image, ratio: float, rows: slice, columns: slice) -> np.ndarray:
    values = error.window(rows, columns)
    known = (values > 0) & (values < np.inf)
    known &= ~np.isin(values, find_fills(values[known], only_usual=True))
    return np.where(known, values * ratio, np.nan)


def check_in_memory(image: Image) -> None:
    """Refuse an image that is too large for a step that needs all of it."""
    if (pixels := int(np.prod(image.shape))) > MAX_PIXELS:
        raise InputError(
            f"{image.name} has {pixels:.2g} pixels, which is over the {MAX_PIXELS:.0g} "
            "that can be read at once. Cut it down to the part that you need."
        )


def _on_same_pixels(other: Image, image: Image) -> bool:
    same_pixels = other.shape == image.shape
    if same_pixels and other.wcs is not image.wcs:
        # The corners of an all-sky map are off the sky, so they prove nothing.
        y, x = np.meshgrid(*(np.linspace(0, size - 1, 7) for size in image.shape))
        ours, theirs = (sky_grid(each).to_vectors(x, y) for each in (image, other))
        step = np.linalg.norm(sky_grid(image).to_vectors(x + 0.1, y) - ours, axis=-1)
        close = np.linalg.norm(ours - theirs, axis=-1) <= step
        same_pixels = bool(np.all(close | np.isnan(step)))
    return same_pixels


def strips(image: Image) -> Iterator[tuple[int, np.ndarray]]:
    """Yield the first row and the values of strips, with 0 for blanks."""
    rows, columns = image.shape
    height = max(_STRIP_PIXELS // columns, 1)
    for top in range(0, rows, height):
        values = image.window(slice(top, min(top + height, rows)), slice(0, columns))
        yield top, np.nan_to_num(values, copy=False)


def unit_ratio(
    error: Image, image: Image, unit: MapUnit, factor: Callable[[MapUnit], float]
) -> float:
    """Return the unit of an error map, in the unit that its map is read in."""
    own, bare = (
        _or_none(lambda: own_unit(error)),
        _or_none(lambda: parse_map_unit(error.unit)),
    )
    # Another spelling of the map's BUNIT means whatever that is taken to mean.
    if (
        not error.unit
        or str(error.unit) == str(image.unit)
        or (bare is not None and bare == _or_none(lambda: parse_map_unit(image.unit)))
    ):
        return 1.0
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
    return 1.0 if unit.log_base else factor(own) / factor(unit)


def _or_none(read: Callable[[], MapUnit]) -> MapUnit | None:
    try:
        return read()
    except InputError:
        return None
