"""Reading areas of sky: a clump's centre or region, and a catalogue's coverage."""

import re
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import astropy.units as u
import numpy as np
from astropy.coordinates import BaseCoordinateFrame, SkyCoord
from astropy.table import Table

from astroclump.checks import is_word
from astroclump.errors import InputError
from astroclump.input_types import AreaLike, CenterLike, QuantityLike
from astroclump.io import files
from astroclump.io.catalogs.positions import FRAMES, find_positions
from astroclump.io.maps.blanks import without_fills
from astroclump.io.maps.companions import check_in_memory, open_companion, strips
from astroclump.io.maps.gas_map import GasMap
from astroclump.io.maps.images import IMAGE_TYPES, Image, holds_image, sky_grid
from astroclump.io.maps.regridding import Plane, Reader
from astroclump.io.moc import Moc, as_moc
from astroclump.io.outlines.region_file import read_regions, without_notes
from astroclump.io.text import plain
from astroclump.sky.clump import Clump, make_clump, shaped_clump
from astroclump.sky.coordinates import SkyGrid, directions_of, unit_vectors
from astroclump.sky.shapes import Area, Coverage, Mask, Shapes, has_area, is_included

if TYPE_CHECKING:
    from regions import Region

#: As a region, this word stands for every pixel of the map that is not blank.
WHOLE = "whole"


def parse_center(center: CenterLike) -> np.ndarray:
    """Return the direction of a coordinate, or of text such as '52.27 31.31'."""
    vector: np.ndarray | None
    if isinstance(center, SkyCoord | BaseCoordinateFrame) and center.size == 1:
        vector = directions_of(center).reshape(3)
    else:
        vector = _parse_text(center) if isinstance(center, str) else None
    if vector is None or not np.all(np.isfinite(vector)):
        raise InputError(
            f"center (--center) must be one position, not {center!r}. Give a SkyCoord, "
            "or text like '52.27 31.31', '03:29:05 +31:18:36' or "
            "'galactic 158.3 -20.5'. Names are not looked up, since astroclump stays "
            "off the network: use SkyCoord.from_name for that."
        )
    return vector


def _parse_text(text: str) -> np.ndarray | None:
    words = [word for word in re.split(r"[\s,;]+", plain(text).lower()) if word]
    frames = [word for word in words if word in FRAMES] or ["icrs"]
    words = [word for word in words if word not in FRAMES]
    if len(words) not in (2, 6) or len(frames) > 1:
        return None
    half = len(words) // 2
    # A tiny number keeps "0 0" from being taken for a blank row.
    lon, lat = (
        "1e-30" if re.fullmatch(r"[+-]?[0.]+", cell) else cell
        for cell in (" ".join(words[:half]), " ".join(words[half:]))
    )
    try:
        found = find_positions(Table({"ra": [lon], "dec": [lat]}), frame=frames[0])
    except InputError:
        return None
    return unit_vectors(found.ra[0], found.dec[0])


def read_area(source: AreaLike | Area, role: str, gas_map: GasMap) -> Area:
    """Return the sky that regions, or a mask, stand for."""
    if isinstance(source, Area):
        return source
    if is_image(source, role):
        return _read_mask(source, role, gas_map)
    return Shapes(_areas(source, role, gas_map), gas_map.grid)


def read_clump(source: AreaLike, gas_map: GasMap, distance: QuantityLike) -> Clump:
    """Return the clump that regions or a mask outline, or all that is mapped."""
    if is_word(source, WHOLE):
        return whole_map(gas_map, None, distance)
    if is_image(source, "region"):
        return shaped_clump(_read_mask(source, "region", gas_map), distance)
    shapes = _areas(source, "region", gas_map)
    if not (area := Shapes(shapes, gas_map.grid)).is_bounded:
        return whole_map(gas_map, area, distance)
    return clump_of(shapes, gas_map.grid, distance)


def whole_map(gas_map: GasMap, area: Coverage | None, distance: QuantityLike) -> Clump:
    """Return the clump of all pixels that are not blank, less any holes of an area."""
    check_in_memory(gas_map.image)
    is_used = ~np.isnan(gas_map.values(slice(None), slice(None)))
    if area is not None:
        y, x = np.nonzero(is_used)
        is_used[y, x] = area.contains(gas_map.grid.to_vectors(x, y))
        if not is_used.any():
            raise InputError(
                "The excluded shapes cover all the map. Make them smaller."
            )
    return shaped_clump(Mask.of(is_used, gas_map.grid), distance)


def clump_of(shapes: list["Region"], grid: SkyGrid, distance: QuantityLike) -> Clump:
    """Return the clump inside some shapes; a lone circle stays a circle."""
    from regions import CirclePixelRegion

    first = shapes[0]
    if len(shapes) == 1 and is_included(first):
        if type(first).__name__ in ("CircleSkyRegion", "CircleSphericalSkyRegion"):
            return make_clump(directions_of(first.center), first.radius, distance)
        if isinstance(first, CirclePixelRegion):
            center = grid.to_vectors(first.center.x, first.center.y)
            long, short = np.linalg.svd(grid.jacobian(center))[1]
            if long / short < 1.05:
                return make_clump(
                    center, first.radius * np.sqrt(long * short) * u.rad, distance
                )
    return shaped_clump(Shapes(shapes, grid), distance)


def is_image(source: object, role: str) -> bool:
    """Tell an image of pixels from regions or a table."""
    if not files.is_path(source):
        return hasattr(source, "get_mask") or isinstance(source, IMAGE_TYPES)
    path = files.existing_file(files.split_extension(source)[0], role)
    return holds_image(path)


def _areas(source: AreaLike, role: str, gas_map: GasMap) -> list["Region"]:
    shapes = without_notes(read_regions(source, role, gas_map.image), role)  # type: ignore[arg-type]
    return [shape for shape in shapes if has_area(shape)] or shapes


def _read_mask(source: Any, role: str, gas_map: GasMap) -> Mask:
    if hasattr(source, "get_mask"):  # A structure of astrodendro.
        source = source.get_mask(gas_map.shape)
    image = open_companion(source, role, gas_map.image)
    check_in_memory(image)
    chosen, levels = np.empty(image.shape, dtype=bool), set()
    for top, values in strips(image):
        chosen[top : top + len(values)] = own = without_fills(values) != 0
        levels |= {values[own].min(), values[own].max()} if own.any() else set()
    if not levels:
        raise InputError(
            f"The {role} {image.name} is zero everywhere. Set its pixels to 1."
        )
    if len(levels) > 1:
        raise InputError(
            f"The {role} {image.name} has several values besides zero, so it is not "
            "one mask. Give a boolean image, or fit labels with 'astroclump survey "
            "--clumps'."
        )
    return Mask.of(chosen, sky_grid(image))


@dataclass(frozen=True, eq=False)
class Layer:
    """An image of survey coverage. It is zero where blank, and beyond its edge."""

    image: Image
    grid: SkyGrid

    def contains(self, vectors: np.ndarray) -> np.ndarray:
        """Tell in which directions it is not zero."""
        return self.plane(self.covered).at(vectors) > 0

    def plane(self, read: Reader) -> Plane:
        """Return `covered` or `shares`, to be put on other pixels."""
        return Plane(read, self.image.shape, self.grid, order=0, outside=0.0)

    def covered(self, rows: slice, columns: slice) -> np.ndarray:
        """Return a window with 1 where it is not zero."""
        return (without_fills(self.image.window(rows, columns)) != 0).astype(float)

    def shares(self, rows: slice, columns: slice) -> np.ndarray:
        """Return a window of completeness."""
        values = without_fills(self.image.window(rows, columns))
        if str(self.image.unit).strip().lower() in ("%", "percent"):
            values /= 100
        if not 0 <= values.min() <= values.max() <= 1 + 1e-6:
            raise InputError(
                f"The completeness {self.image.name} runs from {values.min():.3g} "
                f"to {values.max():.3g}. Give fractions from 0 to 1, and NaN where it "
                "is not known."
            )
        return values


def read_footprint(source: Any, gas_map: GasMap) -> Coverage:
    """Return the sky that a catalogue covers."""
    if isinstance(source, Layer | Moc):
        return source
    if (moc := as_moc(source)) is not None:
        return Moc(int(moc.max_order), np.array(moc.to_depth29_ranges))
    if is_image(source, "footprint") and not hasattr(source, "get_mask"):
        return read_layer(source, "footprint", gas_map)
    return read_area(source, "footprint", gas_map)


def read_layer(source: Any, role: str, gas_map: GasMap) -> Layer:
    """Open an image with its own WCS, or on the map's pixels."""
    if isinstance(source, Layer):
        return source
    image = open_companion(source, role, gas_map.image)
    return Layer(replace(image, header=None, wcs=None), sky_grid(image))
