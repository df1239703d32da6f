"""Keeping and dropping catalogue rows by the values in a column."""

import operator
import re
import warnings
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from astropy.table import Table

from astroclump.checks import label, listing
from astroclump.errors import AstroclumpWarning, InputError
from astroclump.input_types import SelectionLike
from astroclump.io.tables.cells import as_text
from astroclump.io.tables.column_names import find_column
from astroclump.io.tables.numbers import as_numbers, is_fill_value, to_number

_COMPARISONS = {
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
}
_CLAUSE = re.compile(r"(.+?)(<=|>=|!=|==|=|<|>)(.*)", re.DOTALL)


@dataclass(frozen=True)
class Clause:
    """A column that equals, or differs from, some values, or compares with a number."""

    column: str
    sign: str
    values: list[str]

    def __str__(self) -> str:
        return f"{self.column}{self.sign}{','.join(self.values)}"


def parse_clauses(clauses: SelectionLike | None, option: str) -> list[Clause]:
    """Parse a mapping, or texts like 'Class=I,II' and 'alpha>0.3', without eval."""
    if isinstance(clauses, Mapping):
        return [
            Clause(str(column), "=", [str(value) for value in np.atleast_1d(values)])
            for column, values in clauses.items()
        ]
    texts = [clauses] if isinstance(clauses, str) else clauses or []
    return [_parse(str(text), option) for text in texts]


def _parse(text: str, option: str) -> Clause:
    if (match := _CLAUSE.fullmatch(text.strip())) and match[1][-1] not in "<>=!":
        values = [value.strip() for value in match[3].split(",")]
        clause = Clause(match[1].strip(), match[2].replace("==", "="), values)
        is_number = len(values) == 1 and np.isfinite(to_number(values[0]))
        # "=>0.3" is a typing error for ">=0.3", but a column of limit flags does hold
        # ">".
        mistake = re.fullmatch(r"[<>=]+\s*[-+.\d]+", match[3].strip())
        if is_number if clause.sign in _COMPARISONS else not mistake:
            return clause
    raise InputError(
        f"{label(option)} must look like COLUMN=VALUE[,VALUE] or COLUMN>NUMBER (or <, "
        f">=, <=, !=), not {text!r}. Repeat the option for each condition."
    )


def chosen_rows(
    table: Table, select: list[Clause], exclude: list[Clause]
) -> np.ndarray:
    """Return the rows that match every selection and no exclusion."""
    keep = np.ones(len(table), dtype=bool)
    for option, clauses in [("select", select), ("exclude", exclude)]:
        for clause in clauses:
            name = find_column(table.colnames, clause.column, option)
            test = _compares if clause.sign in _COMPARISONS else _matches
            keep &= test(table, name, clause, option) == (option == "select")
    return keep


def columns_of(table: Table, clauses: list[Clause], *, compared: bool) -> set[str]:
    """Return the columns that are compared with a number, or else with values."""
    signs = _COMPARISONS if compared else ["="]
    return {
        find_column(table.colnames, x.column, "select")
        for x in clauses
        if x.sign in signs
    }


def _compares(table: Table, name: str, clause: Clause, option: str) -> np.ndarray:
    limit = to_number(clause.values[0])
    numbers = _numbers(table, name, limit)
    if (unknown := np.isnan(numbers)).all():
        raise InputError(
            f"{label(option)} compares {name} with a number, but it holds none."
        )
    found = _COMPARISONS[clause.sign](numbers, limit)
    problems = []
    if unknown.any():
        fate = "dropped" if option == "select" else "kept"
        problems.append(f"{unknown.sum()} rows have no number there, and are {fate}")
    fills = found & is_fill_value(numbers)
    if fills.any() and np.any(found & ~fills):
        problems.append(
            f"{fills.sum()} rows match by a fill value such as {numbers[fills][0]:g}"
        )
    if problems:
        warnings.warn(
            f"{label(option)} {clause}: {'; '.join(problems)}.",
            AstroclumpWarning,
            stacklevel=4,
        )
    return found


def _numbers(table: Table, name: str, typed: float) -> np.ndarray:
    """Return a column in which what was stored for the typed number equals it."""
    numbers, kind = as_numbers(table[name]), np.asarray(table[name]).dtype
    rounding = np.finfo(kind if kind.kind == "f" else float).eps * (
        1 if kind.itemsize < 8 else 4
    )
    return np.where(
        np.abs(numbers - typed) <= float(rounding) * abs(typed), typed, numbers
    )


def _matches(table: Table, name: str, clause: Clause, option: str) -> np.ndarray:
    cells = as_text(table[name])
    rows = {value: cells == value for value in clause.values}
    for value in clause.values:
        if np.isfinite(number := to_number(value)):
            rows[value] |= _numbers(table, name, number) == number
    found = np.any(list(rows.values()), axis=0)
    if absent := [repr(value) for value in clause.values if not rows[value].any()]:
        message = (
            f"{label(option)}: no row has {name} = {listing(absent)}. "
            f"The column holds: {listing(np.unique(cells), 12)}."
        )
        if option == "select" and clause.sign == "=" and not found.any():
            raise InputError(message)
        warnings.warn(message, AstroclumpWarning, stacklevel=4)
    return found if clause.sign == "=" else ~found
