"""Columns of masses, sizes and ages, with their units, logarithms and fill values."""

import re
from dataclasses import dataclass

import astropy.units as u
import numpy as np
from astropy.table import Table

from astroclump.checks import RANGES, label
from astroclump.errors import InputError
from astroclump.grammar import number_at, parse_unit, plain_math
from astroclump.io.catalogs.columns import find_column, own_unit, written_unit
from astroclump.io.text import as_numbers, is_fill_value

_LOG_NAME = re.compile(r"(?:(?i:log(?:_?10)?)|lg(?![a-z])|(ln)(?![a-z]))")
_LOG_UNIT = re.compile(r"(?:dex|log(?:_?10)?|lg|(ln))(?![a-z])\s*(.*)", re.IGNORECASE)
_LOG_SUFFIX = re.compile(r"[\W_](?:log(?:_?10)?|dex)$", re.IGNORECASE)
#: Units that a name may carry without brackets, as M/Mjup does.
_PLANETS = {r"jup|(?:mass[ _]*|/)m_?j$": u.Mjup, r"earth": u.Mearth}
_POWER_OF_TEN = re.compile(r"\de[+-]?\d|10\^", re.IGNORECASE)


@dataclass(frozen=True)
class Scale:
    """How a column's numbers become a quantity."""

    unit: u.UnitBase | None
    log_base: float | None = None

    def linear(self, numbers: np.ndarray) -> np.ndarray:
        """Return the numbers in the unit, with any logarithm undone."""
        with np.errstate(over="ignore"):
            return numbers if self.log_base is None else self.log_base**numbers


def column_scale(table: Table, name: str, given: str | None = None) -> Scale:
    """Return a column's unit, or the given one; None if nothing states one."""
    text = plain_math(written_unit(table[name], name) if given is None else given)
    base = None
    if prefix := _LOG_NAME.match(name):
        base = np.e if prefix[1] else 10.0
        # In log(M/Msun), the unit is what the quantity is divided by.
        if given is None and not own_unit(table[name]):
            text = re.sub(
                r"^[^/]*/|^[A-Za-z]_?\w?$(?<!pc|yr|Mo|M0|au|AU)|^(?i:mass|age|dist\w*|rad\w*)$",
                "",
                text,
            )
    elif _LOG_SUFFIX.search(name):
        base = 10.0
    if found := _LOG_UNIT.fullmatch(text):
        base, text = (
            np.e if found[1] else 10.0,
            re.sub(r"^[(\[](.*)[)\]]$", r"\1", found[2]),
        )
    elif given is None and _brackets_mean_log(table, name):
        base = 10.0
    elif given is not None and re.match(r"(?i)linear\s", text):
        base, text = None, text[7:]
    if not text.strip():
        return Scale(None, base)
    factor, end = number_at(text) or (1.0, 0)
    unit = parse_unit(text[end:])
    if unit is None or not 0 < factor < np.inf:
        raise InputError(
            f"The unit {text!r} of the column {name} is not understood. Correct it."
        )
    return Scale(u.Unit(factor * unit), base)


def _brackets_mean_log(table: Table, name: str) -> bool:
    """CDS writes a logarithm as [Msun]. Others put brackets around every unit."""
    if not own_unit(table[name]).startswith("["):
        return False
    units = (own_unit(table[other]) for other in table.colnames)
    return bool(table.meta.get("brackets_are_logs")) or any(
        x and x[0] not in "[(" for x in units
    )


def read_masses(
    table: Table, wanted: str, given: str | None, rows: np.ndarray
) -> np.ndarray:
    """Return stellar masses in Msun, with NaN for those that are missing."""
    name = find_column(table.colnames, wanted, "mass_column")
    scale = column_scale(table, name, given)
    unit = _mass_unit_in(name) if scale.unit is None else scale.unit
    if not unit.is_equivalent(u.Msun) or table[name].ndim != 1:
        raise InputError(
            f"{label('mass_column')} names {name}, which in {unit} is not a mass. If "
            "it is, give mass_unit (--mass-unit)."
        )
    numbers = as_numbers(table[name])[rows]
    in_sun = unit.to(u.Msun)
    # Masses in grams are as large as fill values are.
    fills = (
        is_fill_value(numbers) & ((numbers < 1e20) | (in_sun > 1e-15))
    ) | _stands_apart(numbers)
    with np.errstate(over="ignore"):
        masses = in_sun * scale.linear(np.where(fills, np.nan, numbers))
    low, high = RANGES["yso_mass"]
    plausible = (masses >= low) & (masses <= high)
    negative = (masses < 0) & (masses > -3)
    if (
        2 * plausible.sum() < np.sum(masses > 0)
        or not plausible.any()
        or np.unique(masses[negative]).size > 3
    ):
        raise InputError(
            f"{label('mass_column')} names {name}, which holds no mass, or mostly "
            "numbers that no star has. Give mass_unit (--mass-unit), such as 'log "
            "Msun' or 'Mjup'."
        )
    return np.where(plausible, masses, np.nan)


def _mass_unit_in(name: str) -> u.UnitBase:
    if _POWER_OF_TEN.search(name):
        raise InputError(
            f"The name of the column {name} suggests a scaled unit. Give mass_unit "
            "(--mass-unit), such as '1e-2 Msun'."
        )
    named = (x for word, x in _PLANETS.items() if re.search(word, name, re.IGNORECASE))
    return next(named, u.Msun)


def _stands_apart(numbers: np.ndarray) -> np.ndarray:
    """Find a repeated highest value that looks like 9.99, or is far above the rest."""
    values, counts = np.unique(numbers[np.isfinite(numbers)], return_counts=True)
    if values.size < 2:
        return np.zeros(numbers.shape, dtype=bool)
    top, nines = (
        values[-1],
        np.isclose(
            np.abs(numbers)[:, np.newaxis], [9.99, 9.999], atol=1e-6, rtol=0
        ).any(axis=1),
    )
    apart = counts[-1] >= 3 and top >= 50 and top > 20 * abs(values[-2])
    return (numbers == top) & apart | nines & ((numbers < 0) | (numbers == top))


def read_weights(table: Table, wanted: str, rows: np.ndarray) -> np.ndarray:
    """Return how many YSOs each row stands for."""
    name = find_column(table.colnames, wanted, "weight_column")
    weights = (
        as_numbers(table[name])[rows]
        if table[name].ndim == 1
        else np.full(len(rows), np.nan)
    )
    if (bad := ~((weights > 0) & np.isfinite(weights)) | is_fill_value(weights)).any():
        raise InputError(
            f"Row {rows[bad].min() + 1} of the weight column {name} is a fill value, "
            "or not a number above zero. Give every YSO a weight, or exclude "
            "(--exclude) that row."
        )
    return weights
