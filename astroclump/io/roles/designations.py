"""Positions inside IAU-style names. They are a last resort, and are checked."""

import re

import numpy as np
from astropy.table import Column, Table

from astroclump.io.roles.angles import combine
from astroclump.io.tables.cells import as_text, is_numeric
from astroclump.io.text import plain

_EQUATORIAL_NAME = re.compile(
    r"(?<![\d.])(B?)(\d\d)(\d\d)(\d\d)\.?(\d*)([+-])(\d\d)(\d\d)(\d\d)\.?(\d*)(?![\d.])"
)
_DECIMAL_NAME = re.compile(r"(?<![\d.])(\d{1,3}\.\d{3,})([+-]\d{1,2}\.\d{3,})(?![\d.])")
_SAMPLE = 200
#: In place of a frame: the name has the form of a position, and is none.
_IMPOSSIBLE = "?"


def designation_columns(table: Table) -> list[str]:
    """Return the columns in which most cells are such names."""
    step = -(-len(table) // _SAMPLE)
    return [
        name
        for name in table.colnames
        if table[name].ndim == 1
        and not is_numeric(table[name])
        and np.isfinite(from_names(table[name][::step])[0]).mean() >= 0.5
    ]


def from_names(column: Column) -> tuple[np.ndarray, np.ndarray, str]:
    """Return the positions inside IAU-style names, and their frame."""
    found = [_from_name(plain(name)) for name in as_text(column).tolist()]
    frames = [frame for *_, frame in found if frame]
    # Then the rest are not what they seem either, as with degrees that lack their
    # point.
    if frames.count(_IMPOSSIBLE) > max(0.03 * len(frames), 1):
        return np.full(len(found), np.nan), np.full(len(found), np.nan), "icrs"
    frames = [frame for frame in frames if frame != _IMPOSSIBLE]
    frame = max(sorted(set(frames)), key=frames.count, default="icrs")
    lon, lat = (
        np.array([(x, y) if own == frame else (np.nan, np.nan) for x, y, own in found])
        .reshape(-1, 2)
        .T
    )
    return lon, lat, frame


def _from_name(name: str) -> tuple[float, float, str]:
    if match := _EQUATORIAL_NAME.search(name):
        old, h, m, s, s_decimals, sign, d, am, arcsec, arcsec_decimals = match.groups()
        if int(h) < 24 and int(d) < 90 and max(map(int, (m, s, am, arcsec))) <= 60:
            ra = 15 * combine(False, int(h), int(m), float(f"{s}.{s_decimals}"))
            seconds = float(f"{arcsec}.{arcsec_decimals}")
            # Only a B that stands alone marks B1950; it may also end an acronym.
            is_old = old and not name[: match.start()][-1:].isalpha()
            return (
                ra,
                combine(sign == "-", int(d), int(am), seconds),
                "fk4" if is_old else "icrs",
            )
        return np.nan, np.nan, _IMPOSSIBLE
    if (match := _DECIMAL_NAME.search(name)) and abs(float(match[2])) <= 90:
        letter = re.search(r"(?:J|(?<![A-Za-z])B) ?$", name[: match.start()])
        frame = "galactic" if not letter else "icrs" if letter[0][0] == "J" else "fk4"
        # Two digits under 24 may as well be hours.
        if letter and match[1].index(".") < 3 and float(match[1]) < 24:
            return np.nan, np.nan, _IMPOSSIBLE
        return float(match[1]), float(match[2]), frame
    return np.nan, np.nan, ""
