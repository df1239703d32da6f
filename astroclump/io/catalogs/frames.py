"""The frame and equinox of a table's equatorial positions, however it states them."""

import re
from dataclasses import dataclass

from astropy.coordinates import FK4, FK5, SkyCoord
from astropy.table import Table

from astroclump.errors import Unclear
from astroclump.io.tables.cells import header_keywords, notes
from astroclump.io.tables.column_units import own_unit

FRAMES = ("icrs", "fk5", "fk4", "galactic")

_YEAR = r"((?:18|19|20)\d\d(?:\.\d*)?)(?!\d)"
# Where the positions came from, and when they held, are not their frame.
_BESIDE_THE_POINT = re.compile(
    r"(?:from|original(?:ly)?(?: in)?)\W+(?:the |equinox |fk[45]\W+)*"
    rf"(?:[bj]?{_YEAR}|fk[45])"
    rf"|ep(?:och)?\W+(?:of\W+)?j?(?!1950|1900){_YEAR}"
)
_ON_POSITIONS = re.compile(
    r"coord|coosys|position|equinox|epoch|frame|radec?sys|\br\.?a\b|ascension", re.I
)


@dataclass(frozen=True)
class Frame:
    """One of `FRAMES`, at an equinox if that is not its usual one."""

    name: str
    equinox: float | None = None

    def __str__(self) -> str:
        letter = "B" if self.name == "fk4" else "J"
        return self.name + (f" {letter}{self.equinox:g}" if self.equinox else "")

    def coordinates(self, lon: object, lat: object) -> SkyCoord:
        """Return positions that are given in degrees."""
        kind, letter = (FK4, "B") if self.name == "fk4" else (FK5, "J")
        frame = kind(equinox=f"{letter}{self.equinox}") if self.equinox else self.name
        return SkyCoord(lon, lat, unit="deg", frame=frame)


ICRS = Frame("icrs")


def stated_frame(
    text: str, *, is_name: bool = False, is_note: bool = False
) -> Frame | None:
    """Return the frame that some words state. J2000 is taken as ICRS."""
    text = _BESIDE_THE_POINT.sub("", text.lower().replace("_", " "))
    lead = r"" if is_name else r"(?:(?<![a-z\d])(?=[bj]\d)|equinox\W*|epoch\W*|\()"
    if is_note:  # There, a year in brackets is mostly that of a paper.
        lead = lead.replace(r"|\(", r"|(?:\bra|\bdec?l?|positions|coordinates)\W*\(")
    year = re.search(rf"{lead}([bj]?){_YEAR}", text)
    system = re.search(r"icrs|fk ?[45]", text)
    if system and system[0] == "icrs":
        return ICRS
    if not year:
        return system and (Frame("fk4") if system[0][-1] == "4" else ICRS)
    equinox = float(year[2])
    is_fk4 = (
        system[0][-1] == "4"
        if system
        else year[1] == "b" or (not year[1] and equinox < 1984)
    )
    # In a name, as RAJ2016, a recent year is the epoch of ICRS positions.
    if not is_fk4 and (equinox == 2000 or (equinox > 2000 and "equinox" not in text)):
        return ICRS
    if not (
        year[1] or is_name or "equinox" in text or equinox % 25 == 0 or equinox == 1855
    ):
        return None  # The year of a paper.
    return Frame(
        "fk4" if is_fk4 else "fk5", None if is_fk4 and equinox == 1950 else equinox
    )


def equatorial_frame(table: Table, name: str) -> Frame:
    """Return a column's frame. What it says itself outranks what its table says."""
    column = table[name]
    system = (column.info.meta or {}).get("system", "")
    said = map(stated_frame, [system, own_unit(column), column.info.description or ""])
    found = stated_frame(name, is_name=True) or next(filter(None, said), None)
    return found or _table_frame(table) or ICRS


def _table_frame(table: Table) -> Frame | None:
    keywords = header_keywords(table)
    system = " ".join(
        str(keywords.get(x, ""))
        for x in ("RADESYS", "RADECSYS", "COOSYS", "COORDSYS", "CSYS", "FRAME")
    )
    if equinox := keywords.get("EQUINOX"):
        system += f" equinox {equinox}"
    elif "EPOCH" in keywords:
        system += f" epoch {keywords['EPOCH']}"
    if found := stated_frame(system):
        return found
    above, below = (
        {
            found: x
            for x in notes(table, key)
            if (found := stated_frame(x, is_note=True))
        }
        for key in ("comments", "footnotes")
    )
    frames = below | above
    if set(frames) <= {ICRS}:
        return None
    # A footnote may be about one source, or about the names, so it is never enough.
    if len(frames) == len(above) == 1 and _ON_POSITIONS.search(min(above.values())):
        return next(iter(frames))
    doubt = next(note for frame, note in frames.items() if frame != ICRS)
    raise Unclear(
        f"The table's notes say {doubt.strip()[:70]!r}, which leaves its frame open",
        "frame",
    )
