"""Cells to numbers, and the numbers that stand for none."""

import re
from collections.abc import Sequence

import numpy as np
from astropy.table import Column

from astroclump.io.tables.cells import as_text, is_masked, is_numeric
from astroclump.io.text import plain

NUMBER = re.compile(r"[+-]?(?:\d+[.,]?\d*|[.,]\d+)(?:[eEdD][+-]?\d+)?")
_VALUE = re.compile(
    rf"{NUMBER.pattern}|[+-]?\d+(\.\d+)?[ :hd\u00b0]+[+-]?\d.*"
    r"|.*\d{3}(\.\d+)?[+-]\d{2}.*"
)


def has_values(row: Sequence[str]) -> bool:
    """Tell a row with a number, an angle or a designation from one of words."""
    return any(_VALUE.fullmatch(plain(cell)) for cell in row)


def as_numbers(column: Column) -> np.ndarray:
    """Return a column as floats, with NaN for every cell that is not a number."""
    if is_numeric(column):
        values = np.array(getattr(column, "unmasked", column), dtype=float)
        values[np.broadcast_to(is_masked(column), values.shape)] = np.nan
        return values
    cells = as_text(column)
    numbers = np.full(cells.shape, np.nan)
    # Python would read 1_0 as ten, and "infinity" as a number.
    codes = np.ascontiguousarray(cells).reshape(cells.size, 1).view("u4")
    easy = np.any(codes - ord("0") < 10, axis=1) & ~np.any(codes == ord("_"), axis=1)
    try:
        numbers[easy] = np.array(cells[easy].tolist(), dtype=float)
    except ValueError:
        easy[:] = False
    others, index = np.unique(cells[~easy], return_inverse=True)
    numbers[~easy] = np.array(
        [to_number(cell) for cell in others.tolist()], dtype=float
    )[index]
    return numbers


def is_fill_value(numbers: np.ndarray) -> np.ndarray:
    """Tell which numbers are of the kind that means "no value": 99.99, -999, 1e30."""
    size = np.abs(numbers)
    nines = np.zeros(size.shape, dtype=bool)
    for whole in 10.0 ** np.arange(2, 10):
        for short in (1, 0.1, 0.01, 0.001, 0.0001):
            nines |= np.abs(size - (whole - short)) <= 2e-7 * whole
    return (
        nines
        | (size >= 1e20)
        | np.isin(numbers, [-32768, -32767, 32767, 2**31 - 1, -(2**31)])
    )


def to_number(cell: str) -> float:
    """Read a number with a decimal point or comma; NaN if it is none."""
    cell = plain(cell)
    if not NUMBER.fullmatch(cell):
        return np.nan
    return float(cell.lower().replace(",", ".").replace("d", "e"))
