"""Reading where a clump is: its centre, or its region."""

import re
from typing import TYPE_CHECKING

import numpy as np
from astropy.coordinates import BaseCoordinateFrame, SkyCoord
from astropy.table import Table
from astropy.wcs import WCS

from astroclump.errors import InputError
from astroclump.input_types import CenterLike, RegionLike
from astroclump.io.catalogs.positions import FRAMES, find_positions
from astroclump.io.region_files import sky_regions
from astroclump.io.text import plain
from astroclump.sky.directions import unit_vectors

if TYPE_CHECKING:
    from regions import CircleSkyRegion


def parse_center(center: CenterLike) -> np.ndarray:
    """Return the direction of a coordinate, or of text such as '52.27 31.31'."""
    vector: np.ndarray | None
    if isinstance(center, SkyCoord | BaseCoordinateFrame) and center.size == 1:
        icrs = SkyCoord(center).icrs
        vector = unit_vectors(icrs.ra.deg, icrs.dec.deg).reshape(3)
    else:
        vector = _parse_text(center) if isinstance(center, str) else None
    if vector is None or not np.all(np.isfinite(vector)):
        raise InputError(
            f"center (--center) must be one position, not {center!r}. Give a SkyCoord, "
            "or text like '52.27 31.31', '03:29:05 +31:18:36' or "
            "'galactic 158.3 -20.5'."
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


def circles(source: RegionLike, role: str, wcs: WCS | None) -> list["CircleSkyRegion"]:
    """Return the sky circles of a region or a region file."""
    from regions import CircleSkyRegion

    shapes = sky_regions(source, role, wcs)
    for shape in shapes:
        if not isinstance(shape, CircleSkyRegion) or not shape.meta.get("include", 1):
            raise InputError(
                f"The {role} holds a {type(shape).__name__}, not a plain circle. "
                "The method is for round clumps: draw each as a circle."
            )
    return shapes
