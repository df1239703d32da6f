"""Columns of masses and weights, with their fill values."""

import re

import astropy.units as u
import numpy as np
from astropy.table import Table

from astroclump.checks import RANGES, label
from astroclump.errors import InputError
from astroclump.io.tables.column_names import find_column
from astroclump.io.tables.column_units import column_scale
from astroclump.io.tables.numbers import as_numbers, is_fill_value

#: Units that a name may carry without brackets, as M/Mjup does.
_PLANETS = {r"jup|(?:mass[ _]*|/)m_?j$": u.Mjup, r"earth": u.Mearth}
_POWER_OF_TEN = re.compile(r"\de[+-]?\d|10\^", re.IGNORECASE)


def read_masses(
    table: Table, name: str, given: str | None, numbers: np.ndarray
) -> np.ndarray:
    """Return a column's numbers as masses in Msun, NaN where they are missing."""
    scale = column_scale(table, name, given)
    unit = _mass_unit_in(name) if scale.unit is None else scale.unit
    if not unit.is_equivalent(u.Msun) or table[name].ndim != 1:
        raise InputError(
            f"{label('mass_column')} names {name}, which in {unit} is not a mass. If "
            "it is, give mass_unit (--mass-unit)."
        )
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
    top, size = values[-1], np.abs(numbers)
    nines = (np.abs(size - 9.99) <= 1e-6) | (np.abs(size - 9.999) <= 1e-6)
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
