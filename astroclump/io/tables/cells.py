"""A table of text cells, with what its file says about each column."""

from collections import Counter
from collections.abc import Sequence
from typing import TypeAlias

import numpy as np
from astropy.table import Column, MaskedColumn, Table

TextRow: TypeAlias = list[str]


def text_column(cells: Sequence[str]) -> np.ndarray:
    """Return cells as an array in which one long remark does not pad all the others."""
    lengths = list(map(len, cells))
    uneven = max(lengths, default=0) * len(cells) > 20 * sum(lengths) + 10**6
    return np.array(cells, dtype=object if uneven else str)


def text_table(
    names: Sequence[str],
    columns: Sequence[np.ndarray],
    units: Sequence[str] = (),
    descriptions: Sequence[str] = (),
) -> Table:
    """Return a table whose cells stay text, so that 007 and -00 survive."""
    made: dict[str, Column] = {}
    for index, (name, cells) in enumerate(zip(names, columns, strict=True)):
        title = name or f"col{index + 1}"
        while title in made:
            title = f"{title}_{index + 1}"
        made[title] = (MaskedColumn if np.ma.is_masked(cells) else Column)(
            cells,
            title,
            description=descriptions[index] if index < len(descriptions) else None,
            meta={"unit": units[index].strip() if index < len(units) else ""},
            copy=False,
        )
    repeated = [name for name, count in Counter(names).items() if count > 1]
    return Table(list(made.values()), meta={"repeated": repeated}, copy=False)


def transposed(rows: Sequence[TextRow], width: int) -> list[np.ndarray]:
    """Return rows as columns; a short row's last cells are blank."""
    return [
        text_column([row[n] if n < len(row) else "" for row in rows])
        for n in range(width)
    ]


def as_text(column: Column) -> np.ndarray:
    """Return a column as trimmed strings, with '' for masked cells."""
    values = np.asarray(getattr(column, "unmasked", column))
    if values.dtype.kind == "S":
        try:
            values = values.astype(str)
        except UnicodeError:
            values = np.char.decode(values, "utf-8", "replace")
    elif values.dtype.kind == "O":
        values = np.array(
            [
                x.decode(errors="replace") if isinstance(x, bytes) else str(x)
                for x in values.flat
            ],
            dtype=str,
        )
    return np.where(is_masked(column), "", np.char.strip(values.astype(str)))


def is_numeric(column: Column) -> bool:
    """Tell a column of numbers from one of text."""
    return np.asarray(column).dtype.kind in "fiu"


def is_masked(column: Column) -> np.ndarray:
    """Return the mask of any kind of column; False if it has none."""
    return np.asarray(getattr(column, "mask", False))


def notes(table: Table, kind: str) -> list[str]:
    """Return a table's "comments", which stand above it, or its "footnotes"."""
    found = next((x for key, x in table.meta.items() if str(key).lower() == kind), None)
    return [
        str(x) for x in (found if isinstance(found, list | tuple) else [found]) if x
    ]


def header_keywords(table: Table) -> dict[str, object]:
    """Return a table's keywords in capitals, also as Astropy holds those of IPAC."""
    own = {str(key).upper(): value for key, value in table.meta.items()}
    for key, value in dict(own.get("KEYWORDS") or {}).items():
        own[str(key).upper()] = value.get("value") if isinstance(value, dict) else value
    return own


def sampled(count: int, most: int) -> slice:
    """Return at most so many of these rows, evenly spread."""
    return slice(None, None, -(-count // most))
