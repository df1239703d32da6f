"""Cells to numbers, and the numbers that stand for none."""

import re
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
from astropy.table import Column, Table

from astroclump.errors import InputError
from astroclump.io.tables.cells import as_text, is_masked, is_numeric, sampled
from astroclump.io.text import plain

NUMBER = re.compile(r"[+-]?(?:\d+[.,]?\d*|[.,]\d+)(?:[eEdD][+-]?\d+)?")
_VALUE = re.compile(
    rf"{NUMBER.pattern}|[+-]?\d+(\.\d+)?[ :hd\u00b0]+[+-]?\d.*"
    r"|.*\d{3}(\.\d+)?[+-]\d{2}.*"
)


_FORMULA = re.compile(r"""^[=']\s*(?=[+-])|^="(.*)"$""")
_GROUPED = {
    ".": re.compile(r"[+-]?[1-9]\d{0,2}(,\d{3})+(\.\d*)?"),
    ",": re.compile(r"[+-]?[1-9]\d{0,2}(\.\d{3})+(,\d*)?"),
}
#: Its one mark could be that of the decimals, or that of the thousands.
_EITHER = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_SAMPLE = 300


def typed(cell: str) -> str:
    """Return a cell without the = or ' that a spreadsheet puts before a sign."""
    cell = plain(cell)
    return _FORMULA.sub(r"\1", cell) if cell[:1] in "='" else cell


def with_decimal_mark(table: Table) -> Table:
    """Tell each column of text the table's decimal marks: one, unless it is mixed."""
    sample = table[sampled(len(table), _SAMPLE)]
    columns = [x for x in sample.itercols() if isinstance(x, Column) and x.ndim == 1]
    texts = {x.name: as_text(x).tolist() for x in columns if not is_numeric(x)}
    sure = {"." for x in columns if np.asarray(x).dtype.kind == "f"}
    unsure: list[str] = []
    for cells in texts.values():
        numbers = {x for x in map(typed, set(cells)) if NUMBER.fullmatch(x)}
        either = set(filter(_EITHER.fullmatch, numbers))
        sure |= set("".join(numbers - either)) & set(".,")
        unsure += set("".join(either)) & set(".,")
    # Positions alone fill two columns with decimals.
    marks = "".join(sorted(sure or {x for x in unsure if unsure.count(x) > 1}))
    table = table.copy(copy_data=False)
    for name in texts:
        table[name].meta = {**table[name].meta, "decimal_marks": marks}
    return table


def has_values(row: Sequence[str]) -> bool:
    """Tell a row with a number, an angle or a designation from one of words."""
    return any(_VALUE.fullmatch(typed(cell)) for cell in row)


def as_numbers(column: Column, *, thousands: bool = True) -> np.ndarray:
    """Return a column as floats, with NaN for every cell that is not a number.

    An angle has no thousands, so either mark in it is that of the decimals.
    """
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
    marks = (getattr(column, "meta", None) or {}).get("decimal_marks")
    read: Callable[[str], float] = to_number
    if marks is not None and thousands:
        read = partial(_grouped, marks=marks, name=column.name)
        easy &= marks != ","
    others, index = np.unique(cells[~easy], return_inverse=True)
    numbers[~easy] = np.array(list(map(read, others.tolist())), dtype=float)[index]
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
    cell = typed(cell)
    if not NUMBER.fullmatch(cell):
        return np.nan
    return float(cell.lower().replace(",", ".").replace("d", "e"))


def _grouped(cell: str, marks: str, name: str) -> float:
    """Read a cell that may mark its thousands, given the table's decimal marks."""
    cell = typed(cell)
    if not _EITHER.fullmatch(cell):
        mark = next((x for x, form in _GROUPED.items() if form.fullmatch(cell)), None)
        return to_number(cell.replace({".": ",", ",": "."}[mark], "") if mark else cell)
    if cell[-4] == marks or (cell[-4] == "." and marks != ","):
        return to_number(cell)
    if marks == ".":
        return float(cell.replace(",", ""))
    raise InputError(
        f"The column {name} holds '{cell}', which may be {to_number(cell):g} or "
        f"{1000 * to_number(cell):g}. Write the whole file with one decimal mark, and "
        "none for thousands."
    )
