"""Recognising position columns by name.

Only listed names match, so e_RA, RA_err, pmRA and D_ra never can.
"""

import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from itertools import product

from astroclump.checks import label, listing
from astroclump.errors import InputError
from astroclump.io.text import plain

_EPOCH = r"(?:[jb]?(?:18|19|20)\d\d[05]?|icrs|fk5|fk4|j){0,3}"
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
    "ra_ds": "rads",
    "ra_cs": "racs",
    "ra_dm": "radm",
    "dec_d": "dec?(?:d|dd|deg)",
    "dec_ds": "dec?ds",
    "dec_dm": "dec?dm",
    "dec_m": "dec?(?:m|mm|min)",
    "dec_s": "dec?(?:s|ss|sec)",
    "sign": "dec?(?:sign|sgn)|sign",
}
_BRACKETS = re.compile(r"[(\[{](.*?)[)\]}]")
_UNCERTAINTY = re.compile(r"err|unc|sig|arcsec|mas\b|offset")
_NOT_POSITIONS = {"e", "d", "pm", "rms", "off"}


@dataclass(frozen=True)
class Pair:
    """Two columns that hold a position."""

    lon: str
    lat: str
    galactic: bool = False
    #: The names could also be a luminosity and a magnitude.
    doubtful: bool = field(default=False, compare=False)


@dataclass(frozen=True)
class _Axis:
    name: str
    family: str
    is_old: bool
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
                old = bool(re.search(r"(?:18|19)\d\d|fk4", name.lower()))
                found[axis].append(_Axis(name, family, old, match[1] + match[3]))
                break
    pairs = []
    # Names with one suffix belong together. Others may too, but an alpha without
    # its delta is a spectral index.
    for exact in (True, False):
        for lon, lat in product(*found):
            alike = lon.suffix == lat.suffix if exact else lon.family != "greek"
            same_kind = (lon.family, lon.is_old) == (lat.family, lat.is_old)
            if alike and same_kind and lon in found[0] and lat in found[1]:
                found[0].remove(lon)
                found[1].remove(lat)
                galactic = lon.family in ("galactic", "letters")
                pairs.append(
                    Pair(lon.name, lat.name, galactic, lon.family == "letters")
                )
    return pairs


def loose_pairs(names: Iterable[str]) -> list[Pair]:
    """Return pairs of unstated kind, as RA_1 and DE_1, or gaia_ra and gaia_dec."""
    found: dict[tuple[str, ...], dict[int, str]] = {}
    for name in names:
        words = re.split(r"[\W_]+", name.lower())
        for place, word in enumerate(words):
            rest = (*words[:place], *words[place + 1 :])
            if _UNCERTAINTY.search(name.lower()) or set(rest) & _NOT_POSITIONS:
                continue
            for (family, axis), pattern in _PATTERNS.items():
                if family in ("equatorial", "galactic") and pattern.fullmatch(word):
                    found.setdefault((family, *rest), {}).setdefault(axis, name)
    return [
        Pair(x[0], x[1], key[0] == "galactic")
        for key, x in found.items()
        if len(x) == 2
    ]


def split_columns(names: Iterable[str]) -> dict[str, str]:
    """Return the columns of a position split into hours, minutes and seconds."""
    sets: dict[str, dict[str, str]] = {}
    # DEdeg is the degrees of a split position only if there is no DEd.
    for name in sorted(names, key=lambda name: "deg" in _key(name)):
        key = re.sub(r"^(dec?)-", r"\1sign", plain(name).lower())
        for part, pattern in _SPLIT.items():
            if match := re.fullmatch(rf"(?:{pattern})({_EPOCH})", _key(key)):
                sets.setdefault(match[1], {}).setdefault(part, name)
    # Columns of two equinoxes are never mixed, but for a sign that names none.
    for _, parts in sorted(
        sets.items(), reverse=True, key=lambda item: "2000" in item[0]
    ):
        if {"ra_h", "dec_d"} <= parts.keys() and all(
            parts.keys() & {f"{x}_m", f"{x}_dm"} for x in ("ra", "dec")
        ):
            bare = sets.get("", {})
            if "sign" in bare and "ra_h" not in bare:
                parts.setdefault("sign", bare["sign"])
            return parts
    return {}


def unit_in_name(name: str) -> str:
    """Return the unit that a name has in brackets."""
    return " ".join(_BRACKETS.findall(name)).strip()


def position_suffix(name: str) -> str:
    """Return the unit with which the name of a position ends, as RAdeg does."""
    matches = (pattern.fullmatch(_key(name)) for pattern in _PATTERNS.values())
    return next((match[2] or "" for match in matches if match), "")


def find_column(names: list[str], wanted: str, option: str) -> str:
    """Return the column that a user named, forgiving case and units in brackets."""
    if wanted in names:
        return wanted
    matches = [name for name in names if _alike(name, wanted)]
    if len(matches) != 1:
        raise InputError(
            f"{label(option)} names the column {wanted!r}, which the table does not "
            f"have. Its columns are: {listing(names)}."
        )
    return matches[0]


def has_column(names: list[str], wanted: str) -> bool:
    """Tell whether `find_column` has something to find."""
    return any(_alike(name, wanted) for name in names)


def _alike(name: str, wanted: str) -> bool:
    """Forgive case, spacing and a unit, but not the prime of alpha'."""
    first, second = (
        re.sub(r"[\s_.]|(?<=.)[(\[].*[)\]]$", "", plain(x).lower())
        for x in (name, wanted)
    )
    return first == second or first.rstrip("?") == second
