"""DS9 and CRTF region files. `regions` is imported only when one is read."""

import re
import warnings
from typing import TYPE_CHECKING

from astropy.wcs import WCS

from astroclump.errors import InputError
from astroclump.input_types import PathLike, RegionLike
from astroclump.io import files
from astroclump.io.text import decode, plain

if TYPE_CHECKING:
    from regions import Region

_DS9 = re.compile(
    r"# Region file format"
    r"|(?:\w+\s*;\s*)?-?(?:\w+ )?(?:point|circle|polygon|box|ellipse)\s*\("
    r"|(?:fk5|fk4|icrs|galactic|j2000|b1950)\s*(?:$|;\s*(?:point|circle)\s)",
    re.IGNORECASE,
)


def region_format(lines: list[str]) -> str | None:
    """Return 'ds9' or 'crtf' if the lines are a region file."""
    top = [line.strip() for line in lines[:20] if line.strip()]
    if top and top[0].startswith("#CRTF"):
        return "crtf"
    return "ds9" if any(_DS9.match(line) for line in top) else None


def sky_regions(
    source: RegionLike, role: str, wcs: WCS | None = None
) -> list["Region"]:
    """Return the shapes of a file, a `regions.Regions` or one region, on the sky."""
    from regions import PixelRegion, Region

    if files.is_path(source):
        shapes = _read(source, role)
    else:
        shapes = [*source] if hasattr(source, "__len__") else [source]  # type: ignore[misc]
    if not shapes or not all(isinstance(shape, Region) for shape in shapes):
        raise InputError(f"The {role} holds no region. Give a region or a DS9 file.")
    if wcs is None and any(isinstance(shape, PixelRegion) for shape in shapes):
        raise InputError(
            f"The {role} is in image coordinates. Save it in sky coordinates (ICRS)."
        )
    return [s.to_sky(wcs) if isinstance(s, PixelRegion) else s for s in shapes]


def _read(source: PathLike, role: str) -> list["Region"]:
    from regions import Regions

    path = files.existing_file(source, role)
    lines, _ = decode(files.read_bytes(path), path)
    form = region_format(lines)
    if form is None:
        raise InputError(f"The {role} {path} is not a DS9 or CRTF region file.")
    with files.parsing(path):
        # The parser skips a line that it cannot read, with only a warning.
        warnings.filterwarnings("error", message=".*skipping")
        return list(Regions.parse("\n".join(map(plain, lines)), format=form))
