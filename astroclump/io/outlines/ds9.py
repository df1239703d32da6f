"""DS9's format. Each shape, frame and property is honoured, passed over or refused."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import pairwise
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
    "fk5": "fk5",
    "j2000": "fk5",
    "fk4": "fk4",
    "b1950": "fk4",
    "galactic": "galactic",
    "ecliptic": "barycentricmeanecliptic",
    "image": None,
    "physical": None,
}
#: Each shape's class in `regions`, its sizes to an edge, and their share of the whole.
_SIZED = {
    "circle": ("Circle", 1, 1),
    "annulus": ("Circle", 1, 1),
    "ellipse": ("Ellipse", 2, 2),
    "box": ("Rectangle", 2, 1),
}
_LABELS = re.compile("text|line|vector|ruler|compass|projection|segment")
_DECORATION = re.compile(
    "color|dash|dashlist|width|font|select|hight?lite|fixed|edit|move|rotate|delete|tag"
    "|fill|line|point|textangle|textrotate|vector|ruler|compass|format|composite"
)
_UNITS = {"d": u.deg, "r": u.rad, "'": u.arcmin, '"': u.arcsec, "i": u.pix, "p": u.pix}
#: IRAF's offset and scale from physical to image pixels, where the two are the same.
_SECTION = {"LTV1": 0, "LTV2": 0, "LTM1_1": 1, "LTM2_2": 1}
_QUOTED = r"""\{[^}]*\}|"[^"]*"|'[^']*'"""
_STATEMENT = re.compile(rf"((?:\{{[^}}]*\}}|[^#;])*)(?:#((?:{_QUOTED}|[^;])*))?;?")
_HEAD = re.compile(r"([+-]?)\s*(?:\w+\s+(?=point))?([a-z]\w*)\s*(.*?)\s*(\|\|)?")
_PROPERTY = re.compile(rf"(\w+)\s*=\s*({_QUOTED}|\S*)|{_QUOTED}|(\w+)")


@dataclass
class DS9Reader:
    """What the lines so far have set."""

    image: Image | None
    #: DS9's word for the frame; physical pixels until one is named.
    system: str | None = None
    defaults: Record = field(default_factory=dict)
    #: The properties of a composite, while its members are being read.
    composite: Record = field(default_factory=dict)

    def read(self, line: str) -> Iterator["Region"]:
        """Yield the shapes of a line."""
        if found := re.match(r"#\s*composite\s*\(.*?\)\s*\|\|(.*)", line):
            self.composite = _properties(found[1])
        elif found := re.fullmatch(rf"(?i)global\b((?:{_QUOTED}|[^;])*);?(.*)", line):
            self.defaults |= _properties(found[1])
            yield from self.read(found[2].strip())
        elif line.startswith("#"):
            if "||" not in line and _LABELS.match(line.lstrip("# ")):
                self.composite = {}
        elif found := line and _STATEMENT.match(line):  # type: ignore[assignment]
            if head := found[1].strip().lower():
                yield from self._statement(head, found[2] or "")
            yield from self.read(line[found.end() :].strip())

    def _statement(self, head: str, comment: str) -> Iterator["Region"]:
        if not (found := _HEAD.fullmatch(head)):
            raise Misread(f"{head!r} is no shape or frame")
        sign, name, arguments, continues = found.groups()
        if name in (*_FRAMES, "wcs", "wcs0") and not (sign or arguments):
            self.system = name
        elif name in (*_SIZED, "polygon", "point"):
            own = {"include": sign == "+"} if sign else {}
            meta = self.defaults | self.composite | own | _properties(comment)
            yield from self._shapes(name, arguments, meta)
        elif not (_LABELS.fullmatch(name) or (name, arguments) == ("tile", "1")):
            raise Misread(
                f"{name!r} is not supported; use circles, annuli, ellipses, boxes and "
                "polygons, in a frame such as icrs"
            )
        if not continues:
            self.composite = {}

    def _shapes(self, name: str, arguments: str, meta: Record) -> Iterator["Region"]:
        # Rings within an annulus do not change what it covers.
        arguments = re.sub(r"\bn\s*=\s*\d+", "", arguments)
        words = re.sub(r"^\((.*)\)$", r"\1", arguments).replace(",", " ").split()
        frame = self._frame(words)
        count = len(words) if name == "polygon" else 2
        if len(words) < (6 if name == "polygon" else 2) or count % 2:
            raise Misread(f"the {name} lacks a coordinate")
        numbers = [
            self._number(x, frame, n % 2 == 0) for n, x in enumerate(words[:count])
        ]
        # DS9 counts pixels from 1.
        x, y = statements.values(numbers, frame).reshape(-1, 2).T - (frame is None)
        if name == "polygon":
            yield statements.shape("Polygon", statements.place(x, y, frame), meta)
            return
        center, rest = statements.place(x[0], y[0], frame), words[2:]
        if name == "point" and not rest:
            yield statements.shape("Point", center, meta)
            return
        kind, step, whole = _SIZED.get(name, ("", 0, 0))
        angle = 0 * u.deg
        if step == 2 and len(rest) % 2:
            angle = statements.measure(rest.pop(), {"": u.deg, "d": u.deg, "r": u.rad})
        edges = len(rest) // max(step, 1)
        if not (step and edges) or (step == 1 and (edges > 1) != (name == "annulus")):
            raise Misread(f"the {name} has {len(words)} numbers, which fit no {name}")
        sizes = statements.values([self._number(x, frame) for x in rest], frame)
        rings = np.sort(sizes.reshape(-1, step), axis=0) * whole
        for inner, outer in pairwise(rings) if edges > 1 else [(None, rings[0])]:
            yield statements.shape(kind, center, meta, outer, inner, angle)

    def _frame(self, words: list[str]) -> Frame:
        if self.system is None and re.search(r"[:\"'dh]", "".join(words)):
            raise Misread("it names no frame; put one, such as fk5, on a line above")
        system, image = self.system or "physical", self.image
        if system.startswith("wcs"):
            if image is None:
                raise Misread("'wcs' needs a map; name the frame instead")
            return sky_grid(image).frame
        if (system == "physical" or any(x.endswith("p") for x in words)) and (
            image is not None
            and any(image.header.get(k, same) != same for k, same in _SECTION.items())
        ):
            raise Misread(
                "it is in physical coordinates, and the map is a section of a larger "
                "image; save the regions in sky coordinates (ICRS)"
            )
        return _FRAMES[system]

    def _number(
        self, word: str, frame: Frame, is_longitude: bool = False
    ) -> u.Quantity:
        if ":" in word:
            name = getattr(frame, "name", frame)
            hours = is_longitude and name in ("icrs", "fk5", "fk4")
            return statements.sexagesimal(word, u.hourangle if hours else u.deg)
        return statements.measure(
            word, _UNITS | {"": u.pix if frame is None else u.deg}
        )


def _properties(comment: str) -> Record:
    """Return those that bear on the clump. Bare words besides these are a remark."""
    meta: Record = {}
    for key, value, word in _PROPERTY.findall(comment):
        key, value = (key.lower(), value) if key else (word.lower(), "1")
        if key in ("source", "background") and value in ("0", "1"):
            meta["background"] = (key == "background") == (value == "1")
        elif word:
            continue
        elif key == "include" and value in ("0", "1"):
            meta["include"] = value == "1"
        elif key in ("text", "name"):
            meta["text"] = value[1:-1] if re.fullmatch(_QUOTED, value) else value
        elif not (
            _DECORATION.fullmatch(key) or not key or (key, value) == ("wcs", "wcs")
        ):
            raise Misread(f"the property {key}={value} is not supported; remove it")
    return meta
