"""Recognising position columns by name.

Only listed names match, so e_RA, RA_err, pmRA and D_ra never can.
"""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import product

from astropy.table import Column

from astroclump.checks import label
from astroclump.errors import InputError
from astroclump.io.text import plain

_EPOCH = r"(?:j?2000(?:0)?|b?1950(?:0)?|icrs|fk5|fk4|j)*"
_UNITS = r"(degrees?|deg|d|hms|dms|hours?|hrs?|radians?|rad|sex\w*|str|decimal)?"
_AXES = {
    "equatorial": ("ra|rightascension", "declination|decl|dec|de"),
    "greek": ("alpha|\u03b1", "delta|\u03b4"),
    "galactic": (
        "glon|gallon|galacticlongitude|gall|lii|glong",
        "glat|gallat|galacticlatitude|galb|bii",
    ),
    "letters": ("l", "b"),
}
_PATTERNS = {
    (family, axis): re.compile(rf"(?:{names})({_EPOCH}){_UNITS}({_EPOCH})")
    for family, both in _AXES.items()
    for axis, names in enumerate(both)
}
_SPLIT = {
    "ra_h": "rah|rahh|rahr|rahours?",
    "ra_m": "ram|ramm|ramin",
    "ra_s": "ras|rass|rasec",
    "dec_d": "dec?(?:d|dd|deg)",
    "dec_m": "dec?(?:m|mm|min)",
    "dec_s": "dec?(?:s|ss|sec)",
    "sign": "dec?(?:-|sign|sgn)|sign",
}
_BRACKETS = re.compile(r"[(\[{](.*?)[)\]}]")
_UNCERTAINTY = re.compile(r"err|unc|sig|arcsec|mas\b|offset")


@dataclass(frozen=True)
class Pair:
    """Two columns that hold a position."""

    lon: str
    lat: str
    galactic: bool = False
    #: The names could also be a luminosity and a magnitude.
    doubtful: bool = False


@dataclass(frozen=True)
class _Axis:
    name: str
    family: str
    is_b1950: bool
    suffix: str


def _key(name: str) -> str:
    text = _BRACKETS.sub("", plain(name).lower())
    return re.sub(r"[\W_]", "", text) + ("-" if text.endswith("-") else "")


def position_pairs(names: Iterable[str]) -> list[Pair]:
    """Return every pair of longitude and latitude columns."""
    found: tuple[list[_Axis], list[_Axis]] = [], []
    for name in names:
        for (family, axis), pattern in _PATTERNS.items():
            match = pattern.fullmatch(_key(name))
            if match and not _UNCERTAINTY.search(name.lower()):
                old = "1950" in name or "fk4" in name.lower()
                found[axis].append(_Axis(name, family, old, match[1] + match[3]))
                break
    pairs = []
    # Names with one suffix belong together. Others may too, but an alpha without
    # its delta is a spectral index.
    for exact in (True, False):
        for lon, lat in product(*found):
            alike = lon.suffix == lat.suffix if exact else lon.family != "greek"
            same_kind = (lon.family, lon.is_b1950) == (lat.family, lat.is_b1950)
            if alike and same_kind and lon in found[0] and lat in found[1]:
                found[0].remove(lon)
                found[1].remove(lat)
                galactic = lon.family in ("galactic", "letters")
                pairs.append(
                    Pair(lon.name, lat.name, galactic, lon.family == "letters")
                )
    return pairs


def split_columns(names: Iterable[str]) -> dict[str, str]:
    """Return the columns of a position split into hours, minutes and seconds."""
    parts = {
        part: name
        for name in names
        for part, pattern in _SPLIT.items()
        if re.fullmatch(rf"(?:{pattern}){_EPOCH}", _key(name))
    }
    return parts if {"ra_h", "ra_m", "dec_d", "dec_m"} <= parts.keys() else {}


def _unit_in_name(name: str) -> str:
    """Return the unit that a name has in brackets or as a suffix."""
    matches = (pattern.fullmatch(_key(name)) for pattern in _PATTERNS.values())
    suffix = next((match[2] or "" for match in matches if match), "")
    return " ".join([*_BRACKETS.findall(name), suffix]).strip()


def written_unit(column: Column, name: str) -> str:
    """Return a column's unit as text: its own, a units row's, or its heading's."""
    own = getattr(column, "unit", None) or (column.info.meta or {}).get("unit") or ""
    return str(own).strip("()[] ") or _unit_in_name(name)


def find_column(names: list[str], wanted: str, option: str) -> str:
    """Return the column that a user named, forgiving case and units in brackets."""
    if wanted in names:
        return wanted
    matches = [name for name in names if _key(name) == _key(wanted)]
    if len(matches) != 1:
        raise InputError(
            f"{label(option)} names the column {wanted!r}, which the table does not "
            f"have. Its columns are: {listing(names)}."
        )
    return matches[0]


def has_column(names: list[str], wanted: str) -> bool:
    """Tell whether `find_column` has something to find."""
    return any(_key(name) == _key(wanted) for name in names)


def listing(items: Iterable[object], most: int = 25) -> str:
    """Join items for a message."""
    words = [str(item) for item in items]
    return ", ".join(words[:most]) + (", ..." if len(words) > most else "")
