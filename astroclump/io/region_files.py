"""DS9 and CRTF region files. `regions` is imported only when one is read."""

import re
import warnings
from pathlib import Path
from typing import TYPE_CHECKING

from astroclump.errors import InputError
from astroclump.input_types import RegionLike
from astroclump.io import files
from astroclump.io.maps.images import Image
from astroclump.io.text import GUESSED, decode, plain, warn_of_guessed_text

if TYPE_CHECKING:
    from regions import Region

_DS9 = re.compile(
    r"# Region file format"
    r"|(?:\w+\s*;\s*)?-?(?:\w+ )?(?:point|circle|polygon|box|ellipse)\s*\("
    r"|(?:fk5|fk4|icrs|galactic|j2000|b1950|image|physical)\s*(?:$|;\s*(?:point|circle)\s)",
    re.IGNORECASE,
)
_DS9_SHAPE = re.compile(
    r"[+-]?(?:point|circle|polygon|box|ellipse|annulus)\b", re.IGNORECASE
)
_DS9_NOTE = re.compile(r"(?:vector|ruler|compass|projection)\s*\(", re.IGNORECASE)
_PHYSICAL = re.compile(r"^physical\b", re.IGNORECASE)
#: IRAF's offset and scale from physical to image pixels, where the two are the same.
_SECTION = {"LTV1": 0, "LTV2": 0, "LTM1_1": 1, "LTM2_2": 1}
_CRTF_SHAPE = re.compile(
    r"([+-]?\s*(?:ann\s+)?[a-z]+)\s*(\[\s*\[[^=]*\])", re.IGNORECASE
)


def region_format(lines: list[str]) -> str | None:
    """Return 'ds9' or 'crtf' if the lines are a region file."""
    top = [line.strip() for line in lines[:20] if line.strip()]
    if top and top[0].startswith("#CRTF"):
        return "crtf"
    return "ds9" if any(_DS9.match(line) for line in top) else None


def is_region_file(path: Path) -> bool:
    """Tell by content whether a file is DS9 or CRTF."""
    if files.is_fits(path):
        return False
    head = files.read_bytes(path, 2**16)
    return bool(region_format(decode(head, path, partial=len(head) == 2**16)[0]))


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


def _is_label(shape: "Region") -> bool:
    return type(shape).__name__.startswith(("Text", "Line"))


def _read(path: Path, role: str, image: Image | None) -> list["Region"]:
    from regions import Regions

    if not is_region_file(path):
        raise InputError(f"The {role} {path} is not a DS9 or CRTF region file.")
    lines, encoding = decode(files.read_bytes(path), path)
    if encoding in GUESSED:
        warn_of_guessed_text(lines, path, names_are_used=role == "list of clumps")
    lines = [plain(line) for line in lines]
    form = region_format(lines) or "ds9"
    lines = (
        _ds9_frames(lines, path, image)
        if form == "ds9"
        else _crtf_frames(lines, path, image)
    )
    with files.parsing(path, f"a {form.upper()} region file"):
        # The parser skips a line that it cannot read, with only a warning.
        warnings.filterwarnings("error", message=".*skipping")
        shapes = list(Regions.parse("\n".join(lines), format=form))
    for shape in shapes:
        # DS9's background regions are no part of the source.
        if shape.meta.get("background") or shape.meta.get("source", 1) == 0:
            shape.meta["include"] = False
    return shapes


def _ds9_frames(lines: list[str], path: Path, image: Image | None) -> list[str]:
    """Read physical coordinates, which are also the default, as the image's."""
    lines = [line for line in lines if not _DS9_NOTE.match(line)]
    first = next((x for x in lines if x and not x.startswith(("#", "global"))), "")
    if _DS9_SHAPE.match(first):
        if re.search(r"[:\"'dh]", first.partition("(")[2].partition(")")[0]):
            raise InputError(
                f"{path} names no frame. Put one, such as fk5, on a line above its "
                "shapes."
            )
        lines = ["physical", *lines]
    if not any(map(_PHYSICAL.match, lines)):
        return lines
    if image is not None and any(
        image.header.get(key, same) != same for key, same in _SECTION.items()
    ):
        raise InputError(
            f"{path} is in physical coordinates, and the map is a section of a larger "
            "image. Save the regions in sky coordinates (ICRS)."
        )
    return [_PHYSICAL.sub("image", line) for line in lines]


def _crtf_frames(lines: list[str], path: Path, image: Image | None) -> list[str]:
    """Give each shape a frame: CRTF's default is that of the map."""
    galactic = (
        image is not None and image.wcs is not None and image.wcs.wcs.lngtyp == "GLON"
    )
    older = (
        image is not None
        and image.wcs is not None
        and image.wcs.wcs.radesys.startswith("FK4")
    )
    stated, framed = False, []
    for line in lines:
        own = bool(re.search(r"\bcoord\s*=", line, re.IGNORECASE))
        if line.lower().startswith("global"):
            stated |= own
        elif shape := _CRTF_SHAPE.match(line):
            in_pixels = {
                "pix" in size
                for size in re.findall(r"[^\[\],\s]+", shape[2])
                if not size.endswith(("deg", "rad")) or "pix" not in shape[2]
            }
            if len(in_pixels) > 1:
                raise InputError(
                    f"{path} mixes pixels and angles in {line!r}. Use one of them."
                )
            if in_pixels == {True}:
                frame = "image"
            elif re.search(r"\d[:h]\d", shape[2]) or not galactic:
                frame = "B1950" if older else "J2000"
            else:
                frame = "GALACTIC"
            if not own and (frame == "image" or not stated):
                rest = line[shape.end() :].strip(" ,")
                line = f"{shape[0]} coord={frame}" + f", {rest}" * bool(rest)
        framed.append(line)
    return framed
