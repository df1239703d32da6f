"""Columns of angles to degrees: decimal, sexagesimal, or within a source's name."""

import re

import numpy as np
from astropy.table import Column, Table

from astroclump.errors import InputError, Unclear
from astroclump.io.tables.cells import as_text, is_numeric, sampled
from astroclump.io.tables.column_units import written_unit
from astroclump.io.tables.numbers import as_numbers, to_number, typed
from astroclump.io.text import plain
from astroclump.physics.numerics import Floats

DEGREES_PER = {"deg": 1.0, "hour": 15.0, "rad": 180 / np.pi}

_FIELD = r"(\d+(?:[.,]\d*)?)"
_SEXAGESIMAL = re.compile(
    rf"([+-]?)\s*{_FIELD}\s*([:hd\u00b0\u00ba ]|deg)\s*"
    rf"(?:{_FIELD}\s*(?:[:m'\u2032\u2019 ]\s*(?:{_FIELD}\s*[s\"'\u2033\u201d]*)?)?)?",
    re.IGNORECASE,
)
_FILL_VALUE = re.compile(r"-9{2,}(\.[09]*)?|9{3,}(\.[09]*)?")
#: Each part of a split angle: its place among whole, minutes and seconds.
_PLACES = {"h": 0, "d": 0, "m": 1, "dm": 1, "s": 2, "ds": 2, "cs": 2}
#: A part's unit, or else its suffix, may scale it.
_SCALED = dict.fromkeys(["ds", "dm", "0.1s", "0.1arcsec", "0.1min", "0.1arcmin"], 0.1)
_SCALED |= {"cs": 0.01, "0.01s": 0.01}
#: Python writes a sign that it holds as bytes as b'-'.
_SIGN = re.compile(
    r"""b?['"]?\s*(?:(?P<minus>-+|-1(\.0)?|S)|\+?(1(\.0)?)?|N)\s*['"]?"""
)
_HINT_IN_NAME = re.compile(r"(?<![a-z])(h|hrs?|hours?|rad(ians?)?)(?![a-z])", re.I)
_HINT_IN_NOTE = re.compile(
    r"(\br\.?a\b|ascension|coord|position|angle).*\b(hours|hrs|radians)\b", re.I
)
_TWO_ANGLES = re.compile(
    r"(\d[^+,-]*?)\s*(?:,\s*|(?=[+-]))([+-]?\d[^+,-]*)|(\d\S*)\s+(\d\S*)"
)

_EQUATORIAL_NAME = re.compile(
    r"(?<![\d.])(B?)(\d\d)(\d\d)(\d\d)\.?(\d*)([+-])(\d\d)(\d\d)(\d\d)\.?(\d*)(?![\d.])"
)
_DECIMAL_NAME = re.compile(r"(?<![\d.])(\d{1,3}\.\d{3,})([+-]\d{1,2}\.\d{3,})(?![\d.])")
_SAMPLE = 200
#: In place of a frame: the name has the form of a position, and is none.
_IMPOSSIBLE = "?"

#: In arcsec: decimals of a degree, and arcminutes. Finer steps are below any map's beam
#: or show up by chance.
_STEPS = (3.6, 6, 36, 60, 360, 3600)
#: Right ascension may also be given to a second, a tenth of a minute, or a minute.
_TIME_STEPS = (15, 90, 900)
#: An arcminute that is written to five decimals of a degree is this far from whole.
_TOLERANCE = 0.02


def check_is_degrees(column: Column, name: str, remarks: list[str]) -> None:
    """Ask about decimals without a unit, if words hint at one that they could have."""
    described = f"{name} {column.info.description or ''}"
    hints = [name] if _HINT_IN_NAME.search(name) else []
    hints += filter(_HINT_IN_NOTE.search, [described, *remarks])
    if not hints:
        return
    values = np.abs(as_numbers(column, thousands=False))
    if 2 * np.sum(values <= 24) > np.sum(np.isfinite(values)) > 0:
        hint = repr(hints[0].strip()[:70])
        raise Unclear(f"The table says {hint}, so {name} may not be in degrees", "unit")


def to_degrees(column: Column, name: str, unit: str | None, *, axis: str) -> np.ndarray:
    """Return an axis ('ra', 'lon' or 'lat') in degrees, with NaN for blank cells."""
    values = as_numbers(column, thousands=False)
    degrees = values * DEGREES_PER[unit or "deg"]
    if not is_numeric(column):
        rows = np.flatnonzero(np.isnan(values))
        for row, cell in zip(
            rows, map(typed, as_text(column[rows]).tolist()), strict=True
        ):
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


def _bad_cell(name: str, row: int | np.integer, cell: object) -> Unclear:
    fault = f"Row {row + 1} of column {name} holds '{cell}', which is not a valid angle"
    return Unclear(fault, "cell")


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
        (minutes and parts[0] % 1)
        or (seconds and parts[1] % 1)
        or (axis == "lat" and hours)
        or parts[1] >= 60
        or parts[2] > 60
        or (axis == "ra" and mark in ": " and not hours and parts[0] < 24)
    ):
        return np.nan
    return combine(sign == "-", *parts) * (15 if hours else 1)


def combine(
    negative: Floats, whole: Floats, minutes: Floats, seconds: Floats
) -> Floats:
    """Return a sexagesimal angle in its whole units."""
    return np.where(negative, -1, 1) * (whole + minutes / 60 + seconds / 3600)


def from_split(table: Table, parts: dict[str, str]) -> tuple[np.ndarray, np.ndarray]:
    """Join RAh, RAm, RAs, DE-, DEd, DEm and DEs, or their tenths."""
    (hours, minutes, seconds), dec = (
        _fields(table, parts, axis) for axis in ("ra", "dec")
    )
    negative = np.signbit(dec).any(axis=0)
    if sign := parts.get("sign") or _unnamed_sign(table, parts):
        negative |= _is_negative(table[sign], sign)
    elif table[parts["dec_d"]].dtype.kind in "iu" and np.any((dec[0] == 0) & ~negative):
        raise InputError(
            f"The column {parts['dec_d']} holds integers and has no sign column, so "
            "+00 and -00 look alike. Add a DE- column, or give decimal degrees."
        )
    fine = {x.partition("_")[0] for x in parts if x.endswith(("s", "dm"))}
    if fine == {"dec"} and not np.any(np.nan_to_num(minutes) % 1):
        raise InputError(
            f"No column of seconds was recognised beside {parts['ra_h']}. Name it "
            "RAs, or RAds if it is in tenths."
        )
    ra = 15 * combine(False, hours, minutes, seconds)
    declination = combine(negative, *np.abs(dec))
    fractions = np.abs([minutes, seconds, *dec[1:]])
    bad = (ra < 0) | (ra > 360) | (abs(declination) > 90) | (fractions > 60).any(axis=0)
    if bad.any():
        row = np.argmax(bad)
        cells = " ".join(str(table[name][row]) for name in parts.values())
        raise _bad_cell(f"{parts['ra_h']} to {parts['dec_d']}", row, cells)
    return ra, declination


def _unnamed_sign(table: Table, parts: dict[str, str]) -> str | None:
    """Return a column between the two angles, unless it is a measured number."""
    names = table.colnames
    last = max(names.index(name) for part, name in parts.items() if part[:2] == "ra")
    for name in names[last + 1 : names.index(parts["dec_d"])]:
        values = as_numbers(table[name], thousands=False)
        is_code = np.isin(values[np.isfinite(values)], [-1, 0, 1]).all()
        # The CDS marks notes and errors of a column by a letter before its name.
        if is_code and name not in parts.values() and not re.match(r"[a-z]_", name):
            return name
    return None


def _is_negative(column: Column, name: str) -> np.ndarray:
    cells, rows = np.unique(as_text(column), return_inverse=True)
    signs = [_SIGN.fullmatch(typed(cell)) for cell in cells.tolist()]
    if None in signs:
        row = int(np.argmax(rows == signs.index(None)))
        raise InputError(
            f"Row {row + 1} of column {name} holds '{cells[rows[row]]}', where the "
            "sign of the declination is due. Write + or -, or move the column away."
        )
    return np.array([bool(sign and sign["minus"]) for sign in signs])[rows]


def _fields(table: Table, parts: dict[str, str], axis: str) -> np.ndarray:
    """Return an axis' whole units, minutes and seconds, keeping the sign of -0."""
    fields: dict[int, np.ndarray] = {}
    for suffix, place in _PLACES.items():
        if (name := parts.get(f"{axis}_{suffix}")) is not None:
            unit = written_unit(table[name], name).replace(" ", "")
            values = as_numbers(table[name], thousands=False) * _SCALED.get(
                unit, _SCALED.get(suffix, 1)
            )
            fields[place] = fields[place] + values if place in fields else values
    return np.array([fields.get(place, np.zeros(len(table))) for place in range(3)])


def two_in_one(column: Column) -> tuple[np.ndarray, np.ndarray] | None:
    """Split cells like SIMBAD's '083.82 -05.39' or '05 35 17 -05 23 28'."""
    if is_numeric(column) or column.ndim != 1:
        return None
    sample = [plain(x) for x in as_text(column[sampled(len(column), 200)]).tolist()]
    matches = [
        _TWO_ANGLES.fullmatch(cell) for cell in sample if re.search(r"[\s,:]", cell)
    ]
    if 2 * sum(map(bool, matches)) < len(sample):
        return None
    pairs = []
    for cell in map(plain, as_text(column).tolist()):
        found = _TWO_ANGLES.fullmatch(cell)
        pairs.append([x for x in found.groups() if x] if found else [cell, ""])
    lon, lat = np.array(pairs, dtype=str).T
    return lon, lat


def designation_columns(table: Table) -> list[str]:
    """Return the columns in which most cells are such names."""
    step = -(-len(table) // _SAMPLE)
    return [
        name
        for name in table.colnames
        if isinstance(table[name], Column)
        and table[name].ndim == 1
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


def rounding(lon: np.ndarray, lat: np.ndarray) -> np.ndarray | None:
    """Return each row's step in arcsec, or 0; None if hardly any row is rounded."""
    sample = sampled(len(lon), 2000)
    if np.mean(_steps(lon[sample], lat[sample]) > 0) < 0.05:
        return None
    return _steps(lon, lat)


def _steps(lon: np.ndarray, lat: np.ndarray) -> np.ndarray:
    across = _step(lon, (*_STEPS, *_TIME_STEPS)) * np.cos(
        np.radians(np.nan_to_num(lat))
    )
    up = _step(lat, _STEPS)
    # Either may look round by chance, but seldom both.
    return np.where(
        (across > 0) & (up > 0),
        np.minimum(np.maximum(across, up), 4 * np.minimum(across, up)),
        0,
    ).astype(np.float32)


def _step(degrees: np.ndarray, steps: tuple[float, ...]) -> np.ndarray:
    found, arcsec = np.zeros(len(degrees)), 3600 * degrees
    for step in sorted(steps):
        found[np.abs(arcsec - step * np.rint(arcsec / step)) < _TOLERANCE] = step
    return found
