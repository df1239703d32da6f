"""Multi-order coverage maps (MOCs), by mocpy."""

import re
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import astropy.units as u
import numpy as np
from astropy.io import fits

from astroclump.errors import InputError, require
from astroclump.io import files
from astroclump.sky.coordinates import angles

_COMMENT = rb"(?m)^\xef\xbb\xbf|^\s*#.*$"
_TEXT_MOCS = {
    "json": rb'\s*\{\s*"\d+"\s*:\s*\[',
    "ascii": rb"\s*s?\s*\d{1,2}/(\d|\s|$)",
    "time or frequency": rb'\s*([tf]\d{1,2}/\d|\[?\s*\{\s*"[tf]"\s*:)',
}
#: Reading a MOC takes up to this many times its size.
_GROWTH = 16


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
        return None if (form := moc_format(path)) is None else _load(path, form)
    if not type(source).__module__.startswith("mocpy"):
        return None
    if not isinstance(source, _mocpy().MOC):
        raise InputError(
            f"footprint must be a MOC of the sky alone, not a {type(source).__name__}."
        )
    return source


def moc_format(path: Path) -> str | None:
    """Return the format of a file that is a MOC, or None for any other."""
    start = files.read_bytes(path, 2**15)
    if not files.is_fits(path):
        text = re.sub(_COMMENT, b"", start)
        return next((form for form, x in _TEXT_MOCS.items() if re.match(x, text)), None)
    with files.parsing(path, "FITS"), fits.open(path) as hdus:
        card = hdus[-1].header.get
    if card("MOCDIM", "SPACE") != "SPACE" or card("ORDERING") == "RANGE29":
        return "time or frequency"
    if card("ORDERING") not in ("NUNIQ", "RANGE"):
        return None
    if (frame := card("COORDSYS", "C")) != "C":
        raise InputError(
            f"The MOC {path} has COORDSYS = {frame}. Give one in ICRS, which is C."
        )
    return "fits"


def _load(path: Path, form: str) -> Any:
    if form == "time or frequency":
        raise InputError(
            f"{path} is a space-time MOC, or another with a {form} axis. Give a MOC of "
            "the sky alone."
        )
    files.check_size(path, path.stat().st_size, _GROWTH)
    files.check_size(path, len(content := files.read_bytes(path)), _GROWTH)
    if form != "fits":
        content = re.sub(_COMMENT, b"", content).strip()
    if form == "ascii":
        content = content.removeprefix(b"s").replace(b",", b" ").strip()
    reader = _mocpy().MOC
    with TemporaryDirectory() as folder, files.parsing(path, "a MOC of the sky"):
        files.check_whole(path)
        (copy := Path(folder, "moc")).write_bytes(content)
        return reader.load(str(copy), format=form)
