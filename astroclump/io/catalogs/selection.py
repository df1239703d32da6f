"""Keeping and dropping catalogue rows by the values in a column."""

import warnings
from collections.abc import Mapping

import numpy as np
from astropy.table import Table

from astroclump.checks import label
from astroclump.errors import AstroclumpWarning, InputError
from astroclump.input_types import SelectionLike
from astroclump.io.catalogs.columns import find_column, listing
from astroclump.io.text import as_numbers, as_text, to_number

Clauses = list[tuple[str, list[str]]]


def parse_clauses(clauses: SelectionLike | None, option: str) -> Clauses:
    """Read a mapping, or texts like 'Class=I,II'. Nothing is evaluated."""
    if isinstance(clauses, Mapping):
        return [
            (str(column), [str(value) for value in np.atleast_1d(values)])
            for column, values in clauses.items()
        ]
    parsed = []
    for clause in [clauses] if isinstance(clauses, str) else clauses or []:
        column, equals, values = str(clause).partition("=")
        if not equals or not column.strip() or column.rstrip()[-1] in "<>!":
            raise InputError(
                f"{label(option)} must look like COLUMN=VALUE[,VALUE], not {clause!r}."
            )
        parsed.append((column.strip(), [value.strip() for value in values.split(",")]))
    return parsed


def chosen_rows(table: Table, select: Clauses, exclude: Clauses) -> np.ndarray:
    """Return the rows that match every selection and no exclusion."""
    keep = np.ones(len(table), dtype=bool)
    for column, values in select:
        keep &= _matches(table, column, values, "select")
    for column, values in exclude:
        keep &= ~_matches(table, column, values, "exclude")
    return keep


def _matches(table: Table, wanted: str, values: list[str], option: str) -> np.ndarray:
    name = find_column(table.colnames, wanted, option)
    cells = as_text(table[name])
    rows = {value: cells == value for value in values}
    for value in values:
        if np.isfinite(number := to_number(value)):
            rows[value] |= as_numbers(table[name]) == number
    found = np.any(list(rows.values()), axis=0)
    if absent := [repr(value) for value in values if not rows[value].any()]:
        message = (
            f"{label(option)}: no row has {name} = {listing(absent)}. "
            f"The column holds: {listing(np.unique(cells), 12)}."
        )
        if option == "select" and not found.any():
            raise InputError(message)
        warnings.warn(message, AstroclumpWarning, stacklevel=4)
    return found
