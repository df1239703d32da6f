"""The WCS and the beam that a header states.

WCSLIB puts a default in place of a card that it cannot use, so the cards are checked.
"""

import re
import warnings
from collections.abc import Mapping
from typing import TypeAlias

import astropy.units as u
import numpy as np
from astropy.io import fits
from astropy.wcs import WCS, FITSFixedWarning

from astroclump.checks import positive
from astroclump.errors import AstroclumpWarning, InputError
from astroclump.grammar import number_at, plain_math
from astroclump.input_types import QuantityLike
from astroclump.io import files
from astroclump.io.tables.numbers import to_number

PIXEL_SCALE = re.compile(r"CDELT\d|(CD|PC)\d+_?\d+")
_NUMERIC = re.compile(r"(CDELT|CRPIX|CRVAL|CROTA)\d|(CD|PC|PV)\d+_\d+|L(ON|AT)POLE")
_READ = re.compile(
    rf"{_NUMERIC.pattern}|C(TYPE|UNIT)\d|B(UNIT|MAJ|MIN|SCALE|ZERO|LANK)|RESTF.*|WAVE.*"
)
_SKY_AXIS = re.compile(r"RA|DEC|[A-Z]L(ON|AT)")
_CYLINDERS = ("CAR", "MER", "CEA")

#: The units that a card or its comment may name, by their spellings.
Spellings: TypeAlias = Mapping[str, u.UnitBase]
_ANGLES = {
    r'arcsec(?:ond)?s?|"': u.arcsec,
    "arcmin(?:ute)?s?": u.arcmin,
    "deg(?:ree)?s?": u.deg,
    "rad(?:ian)?s?": u.rad,
    "mas": u.mas,
}
_IN_HISTORY = re.compile(r"BMAJ\s*=\s*([\d.E+-]+)\s+BMIN\s*=\s*([\d.E+-]+)")


def header_wcs(header: fits.Header, hdus: fits.HDUList | None, name: str) -> WCS | None:
    """Return the celestial WCS of a header that has one."""
    # Without a scale, WCSLIB would take each pixel for one degree.
    if not any(PIXEL_SCALE.fullmatch(key) for key in header):
        return None
    header = header.copy()
    axes = [
        n
        for n in range(1, 10)
        if _SKY_AXIS.match(str(header.get(f"CTYPE{n}", "")).upper())
    ]
    _mend_numbers(header, axes, name)
    _mend_equinox(header, name)
    _check_axes(header, axes, name)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FITSFixedWarning)
        try:
            wcs = WCS(header, hdus)
        except (ValueError, KeyError):  # Leftover cards of a third axis, as a rule.
            wcs = WCS(header, naxis=2)
    if not wcs.has_celestial:
        return None
    check_rotation(header, wcs, name)
    if wcs.sip is not None and not wcs.wcs.ctype[0].endswith("-SIP"):
        wcs.wcs.ctype = [f"{axis}-SIP" for axis in wcs.wcs.ctype]
        _warn(
            f"{name} has SIP distortion cards, though CTYPE does not end in -SIP. "
            "They are applied; remove them if the map is already corrected."
        )
    return wcs


def check_rotation(header: fits.Header, wcs: WCS, name: str) -> None:
    """Refuse a card of rotation that the WCS does not follow."""
    matrix = wcs.celestial.pixel_scale_matrix
    turn = np.degrees(np.arctan2(matrix[0, 1], matrix[1, 1]))
    for key in filter(re.compile("CROTA[12]?").fullmatch, header):
        # Conventions differ in its sign, and in the axis from which it starts.
        angle = np.array([1, -1]) * to_number(str(header[key]))
        miss = np.abs((angle - turn + 90) % 180 - 90).min()
        if angle.any() and miss > (0.5 if turn % 180 else 0.01):
            raise InputError(
                f"{name} has {key} = {header[key]}, a rotation that its WCS does not "
                "use. If the map is rotated, write that as CROTA2 with CDELT, or in "
                "the CD or PC matrix. Then remove the unused card."
            )


def _warn(message: str) -> None:
    warnings.warn(message, AstroclumpWarning, stacklevel=2)


def _mend_numbers(header: fits.Header, axes: list[int], name: str) -> None:
    """Read numbers that were written in quotes."""
    for key in filter(_NUMERIC.fullmatch, list(header)):
        try:
            header[key] = float(str(header[key]).upper().replace("D", "E"))
        except (ValueError, fits.VerifyError):
            if not any(str(axis) in key for axis in axes):
                continue
            raise InputError(
                f"The card {key} of {name} is not a number. Correct it."
            ) from None


def check_repeats(header: fits.Header, name: str) -> None:
    """Refuse a card that is read, if it stands twice with different values."""
    for key in filter(_READ.fullmatch, set(header)):
        values = (str(header[key, n]).strip() for n in range(header.count(key)))
        if len({x if np.isnan(to_number(x)) else to_number(x) for x in values}) > 1:
            raise InputError(
                f"{name} has the card {key} twice, with different values. Keep one."
            )


def _mend_equinox(header: fits.Header, name: str) -> None:
    """Read forms such as 'B1950', and drop an equinox that is a fill value."""
    for key in ("EQUINOX", "EPOCH"):
        if key not in header:
            continue
        match = re.fullmatch(
            r"([BJ]?)((?:18|19|20)\d\d(?:\.\d*)?)", str(header[key]).strip().upper()
        )
        if match:
            header[key] = float(match[2])
            if match[1] and not {"RADESYS", "RADECSYS"} & set(header):
                header["RADESYS"] = "FK4" if match[1] == "B" else "FK5"
            return
        if str(header.get("CTYPE1", "")).startswith(("RA", "DEC")) and header[
            key
        ] not in (0, "", None):
            _warn(
                f"{name} has {key} = {header[key]!r}, which is no equinox, and is "
                "ignored."
            )
        del header[key]


def _check_axes(header: fits.Header, axes: list[int], name: str) -> None:
    for axis in axes:
        kind = str(header[f"CTYPE{axis}"]).strip()
        if kind[4:].strip("- ") and not re.fullmatch(
            r"[A-Z-]{4}-[A-Z]{3}(-[A-Z]{3})?", kind
        ):
            raise InputError(
                f"{name} has CTYPE{axis} = {kind!r}, which is malformed. It must be "
                "eight capitals or dashes, as in 'RA---TAN' or 'GLON-TAN'."
            )
    if len(axes) != 2:
        return

    def matrix(prefix: str, diagonal: float) -> np.ndarray | None:
        keys = [[f"{prefix}{i}_{j}" for j in axes] for i in axes]
        if not any(key in header for row in keys for key in row):
            return None
        return np.array(
            [
                [header.get(key, diagonal * (key[-1] == key[-3])) for key in row]
                for row in keys
            ]
        )

    cd, pc = matrix("CD", 0.0), matrix("PC", 1.0)
    steps = np.array([header.get(f"CDELT{axis}", 1.0) for axis in axes])
    if (
        cd is not None
        and pc is not None
        and np.abs(cd - steps[:, None] * pc).max() > 1e-4 * np.abs(cd).max()
    ):
        raise InputError(
            f"{name} has both a CD matrix and PC with CDELT, and they disagree on the "
            "size or the direction of its pixels. Remove the stale cards, or pass "
            "wcs= to read_map."
        )
    for row, axis in enumerate(axes):
        if cd is not None and pc is None:
            lacking = None if cd[row].any() else f"CD{axis}_{axis}"
        else:
            scaled = (
                pc is not None
                and f"PC{axis}_{axis}" in header
                and abs(np.hypot(*pc[row]) - 1) > 1e-3
            )
            lacking = None if header.get(f"CDELT{axis}") or scaled else f"CDELT{axis}"
        other = axes[1 - row]
        if f"CRPIX{other}" in header and f"CRPIX{axis}" not in header:
            lacking = f"CRPIX{axis}"
        if lacking:
            raise InputError(
                f"{name} lacks the card {lacking}, or has it at zero. Add it to the "
                "header."
            )


def recentred(wcs: WCS, shape: tuple[int, ...]) -> WCS:
    """Move a cylindrical map's reference onto it, if it runs 180 degrees past it."""
    lon, lat = wcs.wcs.lng, wcs.wcs.lat
    if wcs.wcs.ctype[lon][5:8] not in _CYLINDERS or wcs.wcs.crval[lat] or wcs.sip:
        return wcs
    matrix, (rows, columns) = wcs.pixel_scale_matrix, shape
    corners = np.array([[1, 1], [columns, 1], [1, rows], [columns, rows]])
    along = (corners - wcs.wcs.crpix) @ matrix[lon]
    if np.abs(along).max() > 180:
        wcs.wcs.crpix += np.linalg.solve(matrix, np.eye(2)[lon] * along.mean())
        wcs.wcs.crval[lon] = (wcs.wcs.crval[lon] + along.mean()) % 360
        wcs.wcs.set()
    return wcs


def given_beam(beam: QuantityLike) -> u.Quantity:
    """Return a width, or that of a round beam as large as a `radio_beam.Beam`."""
    if hasattr(beam, "major") and hasattr(beam, "minor"):
        beam = np.sqrt(beam.major.to(u.arcsec) * beam.minor.to(u.arcsec))
    return positive(beam, "beam", u.arcsec)


def header_beam(header: fits.Header) -> u.Quantity | None:
    """Return a round beam as large as the one in the cards, or in AIPS' history."""
    if (major := card_quantity(header, "BMAJ", _ANGLES, u.deg, 1)) is not None:
        minor = card_quantity(header, "BMIN", _ANGLES, major.unit, 1)
        return np.sqrt(
            major.to(u.arcsec) * (major if minor is None else minor).to(u.arcsec)
        )
    for line in reversed(list(header.get("HISTORY", ()))):
        if "AIPS" in line and (found := _IN_HISTORY.search(line)):
            major_size, minor_size = map(to_number, found.groups())
            if major_size > 0 and minor_size > 0:
                return np.sqrt(major_size * minor_size) * 3600 * u.arcsec
    return None


def table_beam(
    hdus: fits.HDUList, channels: list[int], stokes: list[int]
) -> u.Quantity | None:
    """Return the median beam of some planes, from CASA's BEAMS table."""
    table = next(
        (x for x in hdus if x.name == "BEAMS" and isinstance(x, fits.BinTableHDU)), None
    )
    if table is None or not {"BMAJ", "BMIN"} <= set(table.columns.names):
        return None
    major, minor = (
        u.Quantity(
            table.data[name], table.columns[name].unit or "arcsec", float
        ).to_value(u.arcsec)
        for name in ("BMAJ", "BMIN")
    )
    sizes = np.sqrt(major * minor)
    own = np.ones(len(sizes), dtype=bool)
    for name, wanted, usual in ("CHAN", channels, range(len(own))), ("POL", stokes, 0):
        own &= np.isin(table.data[name] if name in table.data.names else usual, wanted)
    size = np.median(sizes[own] if own.any() else sizes)
    return size * u.arcsec if size > 0 else None


def card_quantity(
    header: fits.Header,
    key: str,
    spellings: Spellings,
    default: u.UnitBase | None,
    largest: float = np.inf,
) -> u.Quantity | None:
    """Return a card's value above zero, with the unit that it or its comment names.

    Otherwise it has the default unit, if any. Above ``largest`` degrees, a comment that
    gives another size is a contradiction.
    """
    value, comment = header.get(key), header.comments[key] if key in header else ""
    if isinstance(value, str) and (found := number_at(value := value.strip())):
        rest = value[found[1] :].strip()
        value, comment = found[0], f"[{rest}]" if rest else comment
        if rest and not _units_in(rest, spellings):
            return None
    if isinstance(value, bool) or not (isinstance(value, int | float) and value > 0):
        return None
    # The FITS standard puts the unit in brackets, which outranks any other words.
    brackets = (_units_in(x, spellings) for x in re.findall(r"\[[^\]]*\]", comment))
    said = next(
        (x for x in brackets if x and not x[0][0]), _units_in(comment, spellings)
    )
    if labels := [unit for number, unit in said if not number]:
        return value * next((x for x in labels if x == u.deg), labels[0])
    # A comment with a number of its own restates the value, perhaps in another unit.
    for number, unit in said:
        for own in (default or unit, unit, *spellings.values()):
            if own.is_equivalent(unit, u.spectral()) and np.isclose(
                own.to(unit, value, u.spectral()), float(number), rtol=0.1
            ):
                return value * own
    if said and default == u.deg and value > largest:
        raise InputError(
            f"The card {key} = {value} disagrees with its comment. Give beam (--beam)."
        )
    return value * (default or u.one)


def _units_in(text: str, spellings: Spellings) -> list[tuple[str, u.UnitBase]]:
    """Return each unit that some words name, with any number that stands before it."""
    names = "|".join(f"({x})" for x in spellings)
    pattern = rf"(?i)(\d+\.?\d*)?\s*(?<![a-z])(?:{names})(?![a-z])"
    units = list(spellings.values())
    found = re.finditer(pattern, plain_math(text))
    return [(x[1] or "", units[(x.lastindex or 2) - 2]) for x in found]


def axis_step(header: fits.Header, axis: int, name: str) -> float | None:
    """Return the step of an axis that is not on the sky, if the header states one.

    WCSLIB would take 1 if CDELT is missing, in quotes, or beside a CD matrix.
    """
    own = f"{axis}_{axis}"
    step, scale, whole = (
        _number(header, x, name) for x in (f"CDELT{axis}", f"PC{own}", f"CD{own}")
    )
    step = scale if step is None and scale != 1 else step and step * (scale or 1)
    if (
        whole
        and step
        and 1 not in (step, whole)
        and not np.isclose(whole, step, rtol=1e-4, atol=0)
    ):
        raise InputError(f"CD{own} and CDELT{axis} of {name} disagree. Keep one.")
    return (whole if whole != 1 else None) or step or whole or None


def axis_wcs(header: fits.Header, axis: int, name: str) -> WCS:
    """Return the WCS of an axis that is not on the sky, from checked cards."""
    own = fits.Header(
        {
            x: header[x]
            for x in ("RESTFRQ", "RESTFREQ", "RESTWAV", "VELREF")
            if x in header
        }
    )
    for card in ("CTYPE", "CUNIT"):
        own[f"{card}1"] = str(header.get(f"{card}{axis}") or "").strip()
    for card in ("CRVAL", "CRPIX"):
        own[f"{card}1"] = _number(header, f"{card}{axis}", name) or 0.0
    if (step := axis_step(header, axis, name)) is None:
        own["CRPIX1"] = 1.0
    own["CDELT1"] = step or 1.0
    with files.parsing(name, f"an image with an axis {own['CTYPE1']}"):
        return WCS(own)


def _number(header: fits.Header, key: str, name: str) -> float | None:
    if key not in header:
        return None
    if np.isnan(number := to_number(str(header[key]))):
        raise InputError(f"The card {key} of {name} is not a number. Correct it.")
    return number
