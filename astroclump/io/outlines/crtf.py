"""CASA's format. Each shape, frame and keyword is honoured, passed over or refused."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import astropy.units as u
import numpy as np

from astroclump.input_types import Record
from astroclump.io.maps.images import Image, sky_grid
from astroclump.io.outlines import statements
from astroclump.io.outlines.statements import Frame, Misread

if TYPE_CHECKING:
    from regions import Region

_FRAMES = {
    "icrs": "icrs",
    "j2000": "fk5",
    "fk5": "fk5",
    "b1950": "fk4",
    "b1950_vla": "fk4",
    "fk4": "fk4",
    "galactic": "galactic",
    "supergal": "supergalactic",
    "ecliptic": "barycentricmeanecliptic",
    "image": None,
}
#: How each shape's numbers are laid out.
_PAIR = r"\[x,x\]"
_LAYOUTS = {
    "box": f"{_PAIR},{_PAIR}",
    "centerbox": f"{_PAIR},{_PAIR}",
    "rotbox": f"{_PAIR},{_PAIR},x",
    "poly": f"{_PAIR}(,{_PAIR}){{2,}}",
    "circle": f"{_PAIR},x",
    "annulus": f"{_PAIR},{_PAIR}",
    "ellipse": f"{_PAIR},{_PAIR},x",
    "symbol": f"{_PAIR},.+",
}
_LABELS = ("line", "polyline", "vector", "text")
#: These are for drawing, or choose planes of a cube, and a map has only one.
_PASSED_OVER = re.compile(
    "frame|range|corr|veltype|restfreq|color|usetex"
    "|line(width|style)|sym(size|thick)|font(size|style)?|label(pos|color|off)"
)
_UNITS = {
    "deg": u.deg,
    "rad": u.rad,
    "arcmin": u.arcmin,
    "arcsec": u.arcsec,
    "'": u.arcmin,
    '"': u.arcsec,
    "pix": u.pix,
}
_LINE = re.compile(r"(?i)([+-]?)\s*(ann\s+)?([a-z]+)\s*(\[.*)")
_NUMBERS = re.compile(r"\[((?:\[[^\[\]]*\]|[^\[\]])*)\](.*)")
_WORD = re.compile(r"[^\[\],]+")
_KEYWORD = re.compile(
    r"""[\s,]*(\w+)\s*=\s*("[^"]*"|'[^']*'|\[[^\]]*\]|.*?(?=,|\s+\w+\s*=|$))[\s,]*"""
)
# A parallel is no great circle, so a corner box follows it in this many steps.
_STEPS = 33


@dataclass
class CRTFReader:
    """What the lines so far have set."""

    image: Image | None
    defaults: Record = field(default_factory=dict)

    def read(self, line: str) -> Iterator["Region"]:
        """Yield the shape of a line, if it has one."""
        if not line or line.startswith("#"):
            return
        if line.lower().startswith("global"):
            self.defaults |= _keywords(line[len("global") :])
            return
        if not (found := _LINE.fullmatch(line)):
            raise Misread("it is no shape")
        sign, annotation, name, rest = found.groups()
        if (name := name.lower()) in _LABELS:
            return
        if name not in _LAYOUTS:
            raise Misread(f"{name!r} is not supported; use {', '.join(_LAYOUTS)}")
        parts = _NUMBERS.fullmatch(rest)
        numbers = "".join(parts[1].lower().split()) if parts else ""
        if not (parts and re.fullmatch(_LAYOUTS[name], _WORD.sub("x", numbers))):
            raise Misread(f"its numbers are not laid out as those of a {name}")
        keywords = self.defaults | _keywords(parts[2])
        words = _WORD.findall(numbers)[: 2 if name == "symbol" else None]
        frame = self._frame(keywords.pop("coord", None), words[0])
        # The type also tells `Shapes` that the shapes apply in order.
        meta = {"include": sign != "-", "type": "ann" if annotation else "reg"}
        yield _shape(name, words, frame, keywords | meta)

    def _frame(self, stated: str | None, longitude: str) -> Frame:
        if longitude.endswith("pix"):
            return None
        if stated is not None:
            return _FRAMES[stated]
        own = None if self.image is None else sky_grid(self.image).frame
        in_hours = re.search(r"\d[:h]\d", longitude)
        # The default is the map's frame, but hours can only be equatorial.
        if own is None or (in_hours and "ra" not in own.representation_component_names):
            return "fk5"
        return own


def _shape(name: str, words: list[str], frame: Frame, meta: Record) -> "Region":
    angle = 0 * u.deg
    if name in ("rotbox", "ellipse"):
        angle = statements.values([_number(words.pop())], "icrs")[0] * u.deg
    count = len(words) if name in ("poly", "box") else 2
    if colons := [x for x in [*words[1:count:2], *words[count:]] if ":" in x]:
        raise Misread(
            f"colons mean hours in CRTF, so write {colons[0]} with points, as in "
            "-23.11.00.0, or in deg"
        )
    numbers = statements.values([_number(word) for word in words], frame)
    (x, y), sizes = numbers[:count].reshape(-1, 2).T, numbers[count:]
    if name == "box":
        width = x[1] - x[0] if frame is None else (x[1] - x[0] + 180) % 360 - 180
        along = x[0] + width * np.linspace(0, 1, 2 if frame is None else _STEPS)
        x, y = np.concatenate([along, along[::-1]]), y.repeat(len(along))
    if name in ("box", "poly"):
        return statements.shape("Polygon", statements.place(x, y, frame), meta)
    center = statements.place(x[0], y[0], frame)
    if name == "symbol":
        return statements.shape("Point", center, meta)
    if name in ("circle", "annulus"):
        *inner, outer = np.sort(sizes)[:, np.newaxis]
        return statements.shape("Circle", center, meta, outer, *inner)
    if name == "ellipse":  # Half axes, of which the first points north at no angle.
        return statements.shape("Ellipse", center, meta, 2 * sizes[::-1], angle=angle)
    return statements.shape("Rectangle", center, meta, sizes, angle=angle)


def _number(word: str) -> u.Quantity:
    if ":" in word:
        return statements.sexagesimal(word, u.hourangle)
    if re.fullmatch(r"[+-]?\d+\.\d+\.[\d.]*", word):
        return statements.sexagesimal(word.replace(".", ":", 2).rstrip(":"), u.deg)
    return statements.measure(word, _UNITS)


def _keywords(text: str) -> Record:
    """Return the frame and the label, and account for every other keyword."""
    kept: Record = {}
    if rest := _KEYWORD.sub("", text).strip(", "):
        raise Misread(f"{rest!r} is not a keyword with a value")
    for key, given in _KEYWORD.findall(text):
        key, value = key.lower(), given.strip().strip("'\"")
        if key == "label":
            kept["label"] = value
        elif key == "coord" and value.lower() in _FRAMES:
            kept["coord"] = value.lower()
        elif not _PASSED_OVER.fullmatch(key):
            remedy = "use ICRS, J2000 or GALACTIC" if key == "coord" else "remove it"
            raise Misread(f"{key}={value} is not supported; {remedy}")
    return kept
