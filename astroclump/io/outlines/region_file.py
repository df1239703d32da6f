"""Detecting the format of a region file, and reading its shapes."""

import re
import warnings
from pathlib import Path
from typing import TYPE_CHECKING

from astroclump.errors import AstroclumpWarning, InputError
from astroclump.input_types import RegionLike
from astroclump.io import files
from astroclump.io.maps.images import Image
from astroclump.io.outlines import crtf, ds9
from astroclump.io.outlines.statements import Misread, NoSize
from astroclump.io.text import decode, lines_of, plain

if TYPE_CHECKING:
    from regions import Region

_DS9 = re.compile(
    r"# Region file format"
    r"|(?:\w+\s*;\s*)?[+-]?(?:\w+ )?"
    r"(?:point|circle|annulus|polygon|box|ellipse|[eb]?panda)\s*\("
    r"|(?:fk5|fk4|icrs|galactic|ecliptic|j2000|b1950|image|physical)\s*"
    r"(?:$|;\s*(?:$|[+-]?(?:point|circle|annulus|polygon|box|ellipse)\s))",
    re.IGNORECASE,
)


def region_format(lines: list[str]) -> str | None:
    """Return 'ds9' or 'crtf' if the lines are a region file."""
    top = [line.strip() for line in lines[:20] if line.strip()]
    if top and top[0].startswith("#CRTF"):
        return "crtf"
    return "ds9" if any(_DS9.match(line) for line in top) else None


def is_region_file(path: Path) -> bool:
    """Tell by content whether a file is DS9 or CRTF."""
    lines = lines_of(decode(files.read_bytes(path, 2**16)))
    return not files.is_fits(path) and bool(region_format(lines))


def read_regions(
    source: RegionLike, role: str, image: Image | None = None
) -> list["Region"]:
    """Return the shapes of a file, a `regions.Regions` or one region, without labels.

    ``image`` is the map that any pixel coordinates refer to.
    """
    from regions import PixelRegion, Region

    if files.is_path(source):
        shapes = _read(files.existing_file(source, role), role, image)
    else:
        shapes = [*source] if hasattr(source, "__len__") else [source]  # type: ignore[misc]
    if all(isinstance(shape, Region) for shape in shapes):
        shapes = [shape for shape in shapes if not _is_label(shape)]
    if not shapes or not all(isinstance(shape, Region) for shape in shapes):
        raise InputError(f"The {role} holds no region. Give a region or a DS9 file.")
    if image is None and any(isinstance(shape, PixelRegion) for shape in shapes):
        raise InputError(
            f"The {role} is in image coordinates. Save it in sky coordinates (ICRS)."
        )
    return shapes


def without_notes(shapes: list["Region"], role: str) -> list["Region"]:
    """Leave out CRTF's annotations and DS9's backgrounds, which outline no source."""
    kept = [
        shape
        for shape in shapes
        if shape.meta.get("type") != "ann" and not is_background(shape)
    ]
    if not kept:
        raise InputError(
            f"The {role} has only annotations or backgrounds. Add a shape that is "
            "neither."
        )
    return kept


def is_background(shape: "Region") -> bool:
    """Tell whether DS9 marks a shape as no part of the source."""
    return bool(shape.meta.get("background")) or shape.meta.get("source", 1) == 0


def _is_label(shape: "Region") -> bool:
    return type(shape).__name__.startswith(("Text", "Line"))


def _read(path: Path, role: str, image: Image | None) -> list["Region"]:
    if not is_region_file(path):
        raise InputError(f"The {role} {path} is not a DS9 or CRTF region file.")
    lines = [plain(x) for x in lines_of(decode(files.read_bytes(path)))]
    form = region_format(lines) or "ds9"
    reader = ds9.DS9Reader(image) if form == "ds9" else crtf.CRTFReader(image)
    shapes: list[Region] = []
    with files.parsing(path, f"a {form.upper()} region file"):
        for number, line in enumerate(lines, start=1):
            try:
                shapes.extend(reader.read(line.strip()))
            except NoSize:
                message = f"Line {number} of {path} is left out: its shape has no size."
                warnings.warn(message, AstroclumpWarning, stacklevel=2)
            except Misread as error:
                raise InputError(
                    f"Line {number} of {path} cannot be read as {form.upper()}: "
                    f"{error}. The line is {line[:80]!r}."
                ) from None
    return shapes
