"""A table of text cells, with what its file says about each column."""

import re
from collections import Counter
from collections.abc import Sequence
from typing import TypeAlias

import numpy as np
from astropy.table import Column, MaskedColumn, Table

from astroclump.io.text import NUMBER, plain

Row: TypeAlias = list[str]

_VALUE = re.compile(
    rf"{NUMBER.pattern}|[+-]?\d+(\.\d+)?[ :hd\u00b0]+[+-]?\d.*"
    r"|.*\d{3}(\.\d+)?[+-]\d{2}.*"
)


def has_values(row: Sequence[str]) -> bool:
    """Tell a row of data from one of words."""
    return any(_VALUE.fullmatch(plain(cell)) for cell in row)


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


def transposed(rows: Sequence[Row], width: int) -> list[np.ndarray]:
    """Return rows as columns; a short row's last cells are blank."""
    return [
        text_column([row[n] if n < len(row) else "" for row in rows])
        for n in range(width)
    ]


def sliced(
    lines: Sequence[str], spans: Sequence[tuple[int, int | None]]
) -> list[np.ndarray]:
    """Return the columns of fixed-width lines."""
    return [text_column([line[a:b].strip() for line in lines]) for a, b in spans]
