"""A clump's place: a circle on the sky at a distance."""

import re
from dataclasses import dataclass
from typing import Any

import astropy.units as u
import numpy as np
from astropy.coordinates import BaseCoordinateFrame, SkyCoord
from astropy.table import Table
from astropy.wcs import WCS

from astroclump.errors import InputError
from astroclump.io.positions import FRAMES, find_positions
from astroclump.io.region_files import sky_regions
from astroclump.io.sky import angles, unit_vectors
from astroclump.io.text import plain
from astroclump.quantities import as_quantity, number_within, positive

#: Beyond this, a clump is no longer a flat disc at one distance.
MAX_ANGULAR_RADIUS = 10 * u.deg


@dataclass(frozen=True, eq=False)
class Clump:
    """An ICRS unit vector, with a radius and a distance in pc."""

    center: np.ndarray
    radius: float
    distance: float

    @property
    def angle(self) -> float:
        """The radius in radians."""
        return self.radius / self.distance

    def describe(self) -> dict[str, float]:
        """Return the centre and size as plain numbers."""
        ra, dec = angles(self.center)
        return {
            "ra_deg": float(ra),
            "dec_deg": float(dec),
            "radius_arcsec": float(np.degrees(self.angle) * 3600),
            "distance_pc": self.distance,
        }


def make_clump(center: np.ndarray, radius: Any, distance: Any) -> Clump:
    """Return a clump whose radius is given as a length or an angle."""
    parsecs = float(positive(distance, "distance", u.pc).value)
    size = positive(radius, "radius", u.pc, u.rad)
    clump = Clump(
        center, float(size.value) * (parsecs if size.unit == u.rad else 1), parsecs
    )
    if clump.angle > MAX_ANGULAR_RADIUS.to_value(u.rad):
        raise InputError(
            f"The radius spans {np.degrees(clump.angle):.3g} deg, far larger than a "
            f"clump's map; the limit is {MAX_ANGULAR_RADIUS:g}. Check radius and "
            "distance (--radius, --distance)."
        )
    return clump


def parse_yso_density(density: Any, clump: Clump) -> float:
    """Return YSOs per pc2, given per area or per solid angle."""
    density = as_quantity(density, "yso_background", u.pc**-2, u.rad**-2)
    per_pc2 = density.value / (1 if density.unit == u.pc**-2 else clump.distance**2)
    return number_within(per_pc2, "yso_background", 0, np.inf)


def parse_center(center: Any) -> np.ndarray:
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


def circles(source: Any, role: str, wcs: WCS | None) -> list[Any]:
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
