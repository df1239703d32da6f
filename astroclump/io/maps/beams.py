"""The beam, wherever a FITS file or an object states it."""

import re

import astropy.units as u
import numpy as np
from astropy.io import fits

from astroclump.checks import positive
from astroclump.errors import InputError
from astroclump.grammar import parse_quantity
from astroclump.input_types import QuantityLike
from astroclump.io.tables.numbers import to_number

_IN_COMMENT = re.compile(
    r"(?:(\d+\.?\d*)\s*)?(arcsec|arcmin|deg|mas\b|\")", re.IGNORECASE
)
_IN_HISTORY = re.compile(r"BMAJ\s*=\s*([\d.E+-]+)\s+BMIN\s*=\s*([\d.E+-]+)")


def given_beam(beam: QuantityLike) -> u.Quantity:
    """Return a width, or that of a round beam as large as a `radio_beam.Beam`."""
    if hasattr(beam, "major") and hasattr(beam, "minor"):
        beam = np.sqrt(beam.major.to(u.arcsec) * beam.minor.to(u.arcsec))
    return positive(beam, "beam", u.arcsec)


def header_beam(header: fits.Header) -> u.Quantity | None:
    """Return a round beam as large as the one in the cards, or in AIPS' history."""
    if major := _card(header, "BMAJ", u.deg):
        minor = _card(header, "BMIN", major[1]) or major
        return (
            np.sqrt(major[0] * major[1].to(u.arcsec) * minor[0] * minor[1].to(u.arcsec))
            * u.arcsec
        )
    for line in reversed(list(header.get("HISTORY", ()))):
        if "AIPS" in line and (found := _IN_HISTORY.search(line)):
            major_size, minor_size = map(to_number, found.groups())
            if major_size > 0 and minor_size > 0:
                return np.sqrt(major_size * minor_size) * 3600 * u.arcsec
    return None


def table_beam(hdus: fits.HDUList, plane: int | str | None) -> u.Quantity | None:
    """Return the beam of a plane, or the median one, from CASA's BEAMS table."""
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
    size = (
        sizes[plane]
        if isinstance(plane, int) and plane < len(sizes)
        else np.median(sizes)
    )
    return size * u.arcsec if size > 0 else None


def _card(
    header: fits.Header, key: str, default: u.UnitBase
) -> tuple[float, u.UnitBase] | None:
    """Return a size and its unit, which is the degree unless the card has another."""
    value = header.get(key)
    if isinstance(value, str) and (quantity := parse_quantity(value)) is not None:
        if quantity.unit.is_equivalent(u.deg):
            return (
                (float(quantity.value), quantity.unit) if quantity.value > 0 else None
            )
        value = float(quantity.value) if quantity.unit == u.one else None
    if not isinstance(value, int | float) or not value > 0:
        return None
    said = [
        (number, u.Unit(unit.lower().replace('"', "arcsec")))
        for number, unit in _IN_COMMENT.findall(header.comments[key])
    ]
    if labels := [unit for number, unit in said if not number]:
        return value, u.deg if u.deg in labels else labels[0]
    # A comment with a number of its own restates the size, perhaps in another unit.
    for number, unit in said:
        for own in (default, u.deg, unit):
            if np.isclose(value * own.to(unit), float(number), rtol=0.1):
                return value, own
    if said and default == u.deg and value > 1:
        raise InputError(
            f"The card {key} = {value} disagrees with its comment. Give beam (--beam)."
        )
    return value, default
