"""Where a catalogue was searched, and how completely: regions, any image, or a MOC."""

import re
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import astropy.units as u
import numpy as np
from astropy.io import fits

from astroclump.errors import InputError
from astroclump.extras import require
from astroclump.io import files
from astroclump.io.maps.companions import open_on_sky
from astroclump.io.maps.gas_map import GasMap
from astroclump.io.maps.images import Image
from astroclump.io.places import is_image, read_area
from astroclump.sky.directions import angles
from astroclump.sky.grid import SkyGrid
from astroclump.sky.shapes import Coverage

_BAND_PIXELS = 2**22
_TEXT_MOCS = {"json": rb'\s*\{\s*"\d+"\s*:\s*\[', "ascii": rb"\s*s?\d{1,2}/(\d|\s)"}


@dataclass(frozen=True, eq=False)
class Layer:
    """An image on its own grid, which is read only where it is needed."""

    image: Image
    grid: SkyGrid

    def at(self, vectors: np.ndarray) -> np.ndarray:
        """Return the pixel in each direction; 0 where it is blank, or off the image."""
        pixels = np.floor(self.grid.locate(vectors) + 0.5)
        on_image = np.all((pixels >= 0) & (pixels < self.image.shape[::-1]), axis=-1)
        values = np.zeros(on_image.shape)
        if on_image.any():
            values[on_image] = self._read(*pixels[on_image].astype(int).T)
        return np.nan_to_num(values, posinf=0, neginf=0)

    def _read(self, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        bands = (y - y.min()) // max(_BAND_PIXELS // (np.ptp(x) + 1), 1)
        values = np.empty(len(x))
        for band in np.unique(bands):
            own = bands == band
            rows, columns = (
                slice(int(n[own].min()), int(n[own].max()) + 1) for n in (y, x)
            )
            values[own] = self.image.window(rows, columns)[
                y[own] - rows.start, x[own] - columns.start
            ]
        return values

    def contains(self, vectors: np.ndarray) -> np.ndarray:
        """Tell in which directions it is finite and not zero."""
        return self.at(vectors) != 0


@dataclass(frozen=True, eq=False)
class Moc:
    """A multi-order coverage map, as ranges of cells, which can be sent to a worker."""

    max_order: int
    ranges: np.ndarray

    def __getstate__(self) -> dict[str, object]:
        return {"max_order": self.max_order, "ranges": self.ranges}

    @cached_property
    def _cells(self) -> Any:
        return _mocpy().MOC.from_depth29_ranges(self.max_order, self.ranges)

    def contains(self, vectors: np.ndarray) -> np.ndarray:
        """Tell which directions are covered."""
        inside = np.isfinite(vectors[..., 0])
        if inside.any():
            ra, dec = angles(vectors[inside])
            inside[inside] = self._cells.contains_lonlat(ra * u.deg, dec * u.deg)
        return inside


def read_footprint(source: Any, gas_map: GasMap) -> Coverage:
    """Return the sky that a catalogue covers."""
    if isinstance(source, Layer | Moc):
        return source
    if (moc := _as_moc(source)) is not None:
        return Moc(int(moc.max_order), np.array(moc.to_depth29_ranges))
    if is_image(source, "footprint") and not hasattr(source, "get_mask"):
        return read_layer(source, "footprint", gas_map)
    return read_area(source, "footprint", gas_map)


def read_layer(source: Any, role: str, gas_map: GasMap) -> Layer:
    """Open an image with its own WCS, or on the map's pixels."""
    if isinstance(source, Layer):
        return source
    image, grid = open_on_sky(source, role, gas_map.image)
    return Layer(replace(image, header=None, wcs=None, unit=None), grid)


def _mocpy() -> Any:
    return require("mocpy", "moc", "A MOC")


def _as_moc(source: Any) -> Any:
    """Return the MOC that an object or a file is, or None."""
    if files.is_path(source):
        path = files.existing_file(files.split_extension(source)[0], "footprint")
        if (form := _moc_format(path)) is None:
            return None
        reader = _mocpy().MOC
        with files.parsing(path, "a MOC of the sky"):
            return reader.load(str(path), format=form)
    if not type(source).__module__.startswith("mocpy"):
        return None
    if not isinstance(source, _mocpy().MOC):
        raise InputError(
            f"footprint must be a MOC of the sky alone, not a {type(source).__name__}."
        )
    return source


def _moc_format(path: Path) -> str | None:
    if not files.is_fits(path):
        start = files.read_bytes(path, 200)
        return next(
            (form for form, x in _TEXT_MOCS.items() if re.match(x, start)), None
        )
    with files.parsing(path, "FITS"), fits.open(path, memmap=False) as hdus:
        headers = [
            x.header for x in hdus if x.header.get("ORDERING") in ("NUNIQ", "RANGE")
        ]
    if headers and (frame := str(headers[0].get("COORDSYS", "C"))) != "C":
        raise InputError(
            f"The MOC {path} has COORDSYS = {frame}. Give one in ICRS, which is C."
        )
    return "fits" if headers else None
