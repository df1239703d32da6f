"""All that stands above a text table's first row: titles, names and units."""

import re
from dataclasses import dataclass

import numpy as np
from astropy.table import Table

from astroclump.errors import InputError
from astroclump.io.tables.cells import Row, as_text, text_table
from astroclump.io.tables.delimited.headings import (
    DELIMITERS,
    Header,
    find_header,
    is_content,
)
from astroclump.io.tables.delimited.unit_rows import (
    UnitRows,
    read_unit_rows,
    with_logarithms,
)
from astroclump.io.tables.names import position_pairs
from astroclump.io.tables.numbers import as_numbers
from astroclump.io.tables.source import Source
from astroclump.io.text import is_blank

_VIZIER_COLUMN = re.compile(r"#Column\t([^\t]+)\t[^\t]*\t([^\t]*)(?:\t\[ucd=(.*?)\])?")


@dataclass(frozen=True)
class Top:
    """All that stands above a table's first row."""

    header: Header
    below: UnitRows
    notes: list[str]

    @property
    def first(self) -> int:
        """The number of the line after them."""
        return self.below.first

    def table(self, columns: list[np.ndarray]) -> Table:
        """Return columns of text under these names."""
        if line := self.below.unplaced:
            raise InputError(
                f"It is not clear which columns the units {line.strip()[:70]!r} belong "
                "to. Put a - under each column that has none, or save the file as CSV."
            )
        names, units = list(self.header.names), list(self.below.units)
        units += [""] * (len(names) - len(units))
        _join_merged(names, columns, units)
        table = text_table(names, columns, units)
        for found in map(_VIZIER_COLUMN.match, self.notes):
            if found and found[1] in table.colnames:
                table[found[1]].description = found[2]
                table[found[1]].meta["ucd"] = found[3] or ""
        notes = [note for note in self.notes if not _VIZIER_COLUMN.match(note)]
        table.meta.update(
            delimiter=DELIMITERS[self.header.delimiter],
            comments=notes,
            footnotes=list(self.below.remarks),
        )
        return table


def read_top(lines: list[str], source: Source) -> Top:
    """Read the titles, the names and any units."""
    lines = emptied(lines[:2000])
    header = find_header(lines, source.path, source.is_header)
    return Top(
        with_logarithms(lines, header),
        read_unit_rows(lines, header),
        [line for line in lines[: max(header.start - 1, 0)] if line],
    )


def emptied(lines: list[str]) -> list[str]:
    """Empty the lines of mere delimiters, and make comments of a preamble's !."""
    lines = [x if x.strip(';,|"').strip(' \t;,|"').strip() else "" for x in lines]
    for number, line in enumerate(lines):
        if line.lstrip().startswith("!"):
            lines[number] = line.replace("!", "#", 1)
        elif is_content(line):
            break
    return lines


def _join_merged(names: Row, columns: list[np.ndarray], units: Row) -> None:
    """Join an angle's three cells, where one heading of a spreadsheet spans them."""
    for pair in position_pairs(names):
        for name in (pair.lon, pair.lat):
            first = names.index(name)
            parts = columns[first : first + 3]
            if names[first + 1 : first + 3] != ["", ""] or any(
                np.isnan(as_numbers(x)).mean() > 0.5 for x in parts
            ):
                continue
            cells = zip(*(as_text(part).tolist() for part in parts), strict=True)
            joined = ["" if all(map(is_blank, row)) else " ".join(row) for row in cells]
            columns[first : first + 3] = [np.array(joined, dtype=str)]
            names[first : first + 3] = [name]
            units[first : first + 3] = [" ".join(units[first : first + 3])]
