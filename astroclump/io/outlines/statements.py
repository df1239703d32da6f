"""From the numbers of a statement to a shape of `regions`."""

import re
from typing import TYPE_CHECKING, TypeAlias

import astropy.units as u
import numpy as np
from astropy.coordinates import Angle, BaseCoordinateFrame, SkyCoord

from astroclump.input_types import Record

if TYPE_CHECKING:
    from regions import PixCoord, Region

#: A frame of the sky, or None for the map's pixels.
Frame: TypeAlias = str | BaseCoordinateFrame | None
NUMBER = r"[+-]?(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?"
_SIXTIETHS = re.compile(r"[+-]?\d+[hd]\d+m(\d+\.?\d*s?)?")
_SIZES = {
    "Circle": ("radius",),
    "Ellipse": ("width", "height"),
    "Rectangle": ("width", "height"),
}


class Misread(Exception):
    """A statement that is not understood. The reader adds the file and the line."""


class NoSize(Misread):
    """A shape of size zero, as a stray click leaves."""


def measure(word: str, units: dict[str, u.UnitBase]) -> u.Quantity:
    """Return a number with one of these suffixes, or an angle such as 5h35m17s."""
    if _SIXTIETHS.fullmatch(word):
        return sexagesimal(word, None)
    found = re.fullmatch(f"({NUMBER})(.*)", word)
    if not found or found[2] not in units or not np.isfinite(float(found[1])):
        raise Misread(f"{word!r} is not a number with one of the format's units")
    return float(found[1]) * units[found[2]]


def sexagesimal(word: str, unit: u.UnitBase | None) -> u.Quantity:
    """Return an angle in three parts as degrees."""
    try:
        return Angle(word, unit).deg * u.deg
    except ValueError:
        raise Misread(f"{word!r} is not an angle") from None


def values(quantities: list[u.Quantity], frame: Frame) -> np.ndarray:
    """Return pixels or degrees, whichever the frame has."""
    unit = u.pix if frame is None else u.deg
    if not all(x.unit.is_equivalent(unit) for x in quantities):
        raise Misread("it mixes pixels and angles; use one of them")
    return np.array([x.to_value(unit) for x in quantities])


def place(x: np.ndarray, y: np.ndarray, frame: Frame) -> "SkyCoord | PixCoord":
    """Return one position or several."""
    from regions import PixCoord

    if frame is None:
        return PixCoord(x, y)
    if np.any(np.abs(y) > 90):
        raise Misread("its latitude is beyond 90 degrees")
    return SkyCoord(x * u.deg, y * u.deg, frame=frame)


def shape(
    kind: str,
    where: "SkyCoord | PixCoord",
    meta: Record,
    sizes: np.ndarray | None = None,
    inner: np.ndarray | None = None,
    angle: u.Quantity = 0 * u.deg,
) -> "Region":
    """Return a Point, Polygon, Circle, Ellipse or Rectangle, perhaps hollow."""
    import regions

    unit, space = (u.deg, "Sky") if isinstance(where, SkyCoord) else (1, "Pixel")
    keywords: Record = {"angle": angle} if kind in ("Ellipse", "Rectangle") else {}
    if sizes is not None:
        if not np.all(sizes > 0):
            raise (Misread if sizes.min() else NoSize)("it has a negative size")
        parts = {"": sizes}
        if inner is not None and inner.any():
            if not np.all((inner > 0) & (inner < sizes)):
                raise Misread(
                    "its inner sizes must lie between zero and its outer ones"
                )
            parts = {"inner_": inner, "outer_": sizes}
        for side, numbers in parts.items():
            for name, number in zip(_SIZES[kind], numbers.tolist(), strict=True):
                keywords[side + name] = number * unit
        kind += "Annulus" if len(parts) > 1 else ""
    return getattr(regions, f"{kind}{space}Region")(where, **keywords, meta=dict(meta))
