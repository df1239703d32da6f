"""Multi-order coverage maps (MOCs), by mocpy."""

import re
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import astropy.units as u
import numpy as np
from astropy.io import fits

from astroclump.errors import InputError, require
from astroclump.io import files
from astroclump.sky.coordinates import angles

_TEXT_MOCS = {"json": rb'\s*\{\s*"\d+"\s*:\s*\[', "ascii": rb"\s*s?\d{1,2}/(\d|\s)"}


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


def _mocpy() -> Any:
    return require("mocpy", "moc", "A MOC")


def as_moc(source: Any) -> Any:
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
