"""Cutting lines into columns that a header has placed."""

from dataclasses import dataclass

from astropy.table import Table

from astroclump.io.tables.cells import text_column, text_table
from astroclump.io.tables.numbers import as_numbers, to_number


@dataclass
class Field:
    """A column's characters, and what the header says of it."""

    span: slice
    label: str
    unit: str
    #: The value that stands for none.
    null: str
    explanation: str = ""
    is_number: bool = False


def cut(lines: list[str], fields: list[Field]) -> Table:
    """Return the cells as text, with the nulls blank."""
    columns = [text_column([line[x.span].strip() for line in lines]) for x in fields]
    for field, cells in zip(fields, columns, strict=True):
        if null := field.null:
            cells[(cells == null) | (as_numbers(cells) == to_number(null))] = ""
    labels, units, texts = zip(
        *((x.label, x.unit, x.explanation) for x in fields), strict=True
    )
    return text_table(labels, columns, units, texts)
