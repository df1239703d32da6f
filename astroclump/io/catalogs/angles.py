"""Columns of angles to degrees: decimal, sexagesimal, split, or inside a name."""

import re

import numpy as np
from astropy.table import Column, Table

from astroclump.errors import InputError
from astroclump.io.catalogs.columns import written_unit
from astroclump.io.text import as_numbers, as_text, is_numeric, plain, to_number
from astroclump.physics.numerics import Floats

DEGREES_PER = {"deg": 1.0, "hour": 15.0, "rad": 180 / np.pi}

_FIELD = r"(\d+(?:[.,]\d*)?)"
_SEXAGESIMAL = re.compile(
    rf"([+-]?)\s*{_FIELD}\s*([:hd\u00b0\u00ba ]|deg)\s*"
    rf"(?:{_FIELD}\s*(?:[:m'\u2032\u2019 ]\s*(?:{_FIELD}\s*[s\"'\u2033\u201d]*)?)?)?",
    re.IGNORECASE,
)
_FILL_VALUE = re.compile(r"-9{2,}(\.[09]*)?|9{3,}(\.[09]*)?")
_EQUATORIAL_NAME = re.compile(
    r"(?<![\d.])(B?)(\d\d)(\d\d)(\d\d)\.?(\d*)([+-])(\d\d)(\d\d)(\d\d)\.?(\d*)(?![\d.])"
)
_BOTH_IN_ONE = re.compile(r"\d\d[ :]\d\d[ :]\d\d[.\d]* *[+-]\d\d[ :]\d\d[ :]\d\d[.\d]*")
_GALACTIC_NAME = re.compile(
    r"(?<![\d.])(\d{1,3}\.\d{3,})([+-]\d{1,2}\.\d{3,})(?![\d.])"
)


def stated_unit(column: Column, name: str) -> str | None:
    """Return 'deg', 'hour' or 'rad' if the column or its name says which."""
    text = written_unit(column, name).lower()
    for unit, pattern in [
        ("hour", r"\b(h|hrs?|hours?|hourangle|h+\W*m+\W*s+)\b"),
        ("rad", r"\brad"),
        ("deg", r"\b(d|deg\w*|d+\W*m+\W*s+)\b|\u00b0"),
    ]:
        if re.search(pattern, text):
            return unit
    if re.search(r"arcsec|arcmin|\bmas\b|\bpix", text):
        raise InputError(
            f"The column {name} is in {text}, so it is an offset and not a position. "
            "Name the position with lon_column and lat_column (--lon-column, "
            "--lat-column)."
        )
    return None


def to_degrees(column: Column, name: str, unit: str | None, *, axis: str) -> np.ndarray:
    """Return an axis ('ra', 'lon' or 'lat') in degrees, with NaN for blank cells."""
    values = as_numbers(column)
    degrees = values * DEGREES_PER[unit or "deg"]
    if not is_numeric(column):
        cells = as_text(column)
        for row in np.flatnonzero(np.isnan(values)):
            cell = plain(str(cells[row]))
            if re.search(r"\d", cell) and cell != "#DIV/0!":
                degrees[row] = _sexagesimal(cell, unit, axis)
                if np.isnan(degrees[row]):
                    raise _bad_cell(name, row, cell)
    low, high = (-90, 90) if axis == "lat" else (-180, 360)
    for row in np.flatnonzero((degrees < low) | (degrees > high)):
        if not (
            _FILL_VALUE.fullmatch(f"{values[row]:.6g}") or abs(values[row]) >= 1e20
        ):
            raise _bad_cell(name, row, as_text(column[row : row + 1])[0])
        degrees[row] = np.nan
    return degrees


def _bad_cell(name: str, row: int | np.integer, cell: object) -> InputError:
    return InputError(
        f"Row {row + 1} of column {name} holds '{cell}', which is not a valid angle. "
        "Correct it, or check lon_column, lat_column and lon_unit (--lon-column, "
        "--lat-column, --lon-unit)."
    )


def _sexagesimal(cell: str, unit: str | None, axis: str) -> float:
    match = _SEXAGESIMAL.fullmatch(cell)
    if match is None:
        return np.nan
    sign, whole, mark, minutes, seconds = match.groups()
    parts = [to_number(part or "0") for part in (whole, minutes, seconds)]
    if mark in ": ":
        hours = unit == "hour" or (axis == "ra" and unit != "deg")
    else:
        hours = mark.lower() == "h"
    # A table's unit "deg" often belongs to a decimal original, so it cannot
    # settle whether a right ascension below 24 is in hours.
    if (
        parts[1] >= 60
        or parts[2] > 60
        or (axis == "ra" and mark in ": " and not hours and parts[0] < 24)
    ):
        return np.nan
    return _combine(sign == "-", *parts) * (15 if hours else 1)


def _combine(
    negative: Floats, whole: Floats, minutes: Floats, seconds: Floats
) -> Floats:
    return np.where(negative, -1, 1) * (whole + minutes / 60 + seconds / 3600)


def from_split(table: Table, parts: dict[str, str]) -> tuple[np.ndarray, np.ndarray]:
    """Join RAh, RAm, RAs, DE-, DEd, DEm and DEs."""
    hours, minutes, seconds, *dec = (
        as_numbers(table[parts[part]]) if part in parts else np.zeros(len(table))
        for part in ("ra_h", "ra_m", "ra_s", "dec_d", "dec_m", "dec_s")
    )
    negative = np.signbit(dec).any(axis=0)
    if "sign" in parts:
        signs = as_text(table[parts["sign"]])
        negative |= np.array(
            [plain(sign).startswith("-") for sign in signs], dtype=bool
        )
    elif table[parts["dec_d"]].dtype.kind in "iu" and np.any((dec[0] == 0) & ~negative):
        raise InputError(
            f"The column {parts['dec_d']} holds integers and has no sign column, so "
            "+00 and -00 look alike. Add a DE- column, or give decimal degrees."
        )
    ra = 15 * _combine(False, hours, minutes, seconds)
    declination = _combine(negative, *np.abs(dec))
    fractions = np.abs([minutes, seconds, *dec[1:]])
    bad = (ra < 0) | (ra > 360) | (abs(declination) > 90) | (fractions > 60).any(axis=0)
    if bad.any():
        row = np.argmax(bad)
        cells = " ".join(str(table[name][row]) for name in parts.values())
        raise _bad_cell(f"{parts['ra_h']} to {parts['dec_m']}", row, cells)
    return ra, declination


def from_names(column: Column) -> tuple[np.ndarray, np.ndarray, str]:
    """Return the positions inside IAU-style names, and their frame."""
    found = [_from_name(plain(name)) for name in as_text(column).tolist()]
    frames = [frame for *_, frame in found if frame]
    frame = max(sorted(set(frames)), key=frames.count, default="icrs")
    lon, lat = (
        np.array([(x, y) if own == frame else (np.nan, np.nan) for x, y, own in found])
        .reshape(-1, 2)
        .T
    )
    return lon, lat, frame


def _from_name(name: str) -> tuple[float, float, str]:
    if _BOTH_IN_ONE.fullmatch(name):  # As SIMBAD lists a position.
        name = re.sub("[ :]", "", name)
    if match := _EQUATORIAL_NAME.search(name):
        old, h, m, s, s_decimals, sign, d, am, arcsec, arcsec_decimals = match.groups()
        if int(h) < 24 and int(d) < 90 and max(map(int, (m, s, am, arcsec))) <= 60:
            ra = 15 * _combine(False, int(h), int(m), float(f"{s}.{s_decimals}"))
            seconds = float(f"{arcsec}.{arcsec_decimals}")
            # Only a B that stands alone marks B1950; it may also end an acronym.
            is_old = old and not name[: match.start()][-1:].isalpha()
            return (
                ra,
                _combine(sign == "-", int(d), int(am), seconds),
                "fk4" if is_old else "icrs",
            )
    elif (match := _GALACTIC_NAME.search(name)) and abs(float(match[2])) <= 90:
        return float(match[1]), float(match[2]), "galactic"
    return np.nan, np.nan, ""
