"""CSV, TSV and whitespace tables, with their titles, units rows and blank rows."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
from astropy.table import Table

from astroclump.errors import InputError
from astroclump.input_types import Part
from astroclump.io import files
from astroclump.io.catalogs.aligned import aligned_header, is_rule, regroup
from astroclump.io.catalogs.cells import Row, has_values, text_table, transposed
from astroclump.io.catalogs.columns import position_pairs
from astroclump.io.catalogs.headings import (
    COMMENT,
    DELIMITERS,
    Header,
    HeaderTest,
    find_header,
    has_only_dittos,
    is_content,
    names_in,
    split,
)
from astroclump.io.catalogs.unit_rows import (
    UnitRows,
    read_unit_rows,
    stacked,
    with_logarithms,
)
from astroclump.io.catalogs.wrapped import unwrapped
from astroclump.io.text import as_numbers, as_text, is_blank, plain

WHICH_TABLE = "catalog_hdu (--catalog-hdu)"
_VIZIER_TABLE = re.compile(r"#Table\s+(\S*?):?\s*$")
_VIZIER_COLUMN = re.compile(r"#Column\t([^\t]+)\t[^\t]*\t([^\t]*)(?:\t\[ucd=(.*?)\])?")
_DECIMAL = re.compile(r"\d[.,:]\d")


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
        for name, description, ucd in (
            x.groups() for x in map(_VIZIER_COLUMN.match, self.notes) if x
        ):
            if name in table.colnames:
                table[name].description, table[name].meta["ucd"] = (
                    description,
                    ucd or "",
                )
        notes = [note for note in self.notes if not _VIZIER_COLUMN.match(note)]
        table.meta.update(
            delimiter=DELIMITERS[self.header.delimiter],
            comments=notes,
            footnotes=list(self.below.remarks),
        )
        return table


def read_top(lines: list[str], name: object, is_header: HeaderTest) -> Top:
    """Read the titles, the names and any units."""
    lines = _emptied(lines[:2000])
    header = find_header(lines, name, is_header)
    return Top(
        with_logarithms(lines, header),
        read_unit_rows(lines, header),
        [line for line in lines[: max(header.start - 1, 0)] if line],
    )


def read_delimited(
    lines: list[str], name: object, is_header: HeaderTest, wanted: Part | None
) -> Table:
    """Parse lines, whose header is the row that ``is_header`` recognises."""
    lines = _emptied(unwrapped(lines, name))
    parts = _parts(lines, name, is_header)
    number = files.choose_part(
        {n: title for n, (title, _) in enumerate(parts)}, wanted, name, WHICH_TABLE
    )
    part = parts[number][1]
    lines = lines[part]
    top = read_top(lines, name, is_header)
    delimiter, width = top.header.delimiter, len(top.header.names)
    numbers, commented = _data_lines(lines, top)
    body = [lines[n] for n in numbers]
    rows = split(body, delimiter)
    if delimiter == " ":
        top, rows = _aligned(lines, top, body, rows, is_header)
        width = len(top.header.names)
    else:
        _part_dittos(rows, body, width, delimiter)
    _check_widths(rows, [n + part.start for n in numbers], width, name, delimiter)
    table = top.table(transposed(rows, width))
    table.meta["n_commented"] = commented
    table.meta["footnotes"] += _footnotes(
        lines, top.first, dict(zip(numbers, rows, strict=True))
    )
    return table


def _footnotes(lines: list[str], first: int, rows: dict[int, Row]) -> list[str]:
    """Return the lines of words among and after the rows, which are by line number."""
    return [
        lines[n]
        for n in range(first, len(lines))
        if lines[n] and not rows.get(n) and len(_DECIMAL.findall(lines[n])) < 2
    ]


def _emptied(lines: list[str]) -> list[str]:
    return [
        line if line.strip(';,|"').strip(' \t;,|"').strip() else "" for line in lines
    ]


def _aligned(
    lines: list[str], top: Top, body: list[str], rows: list[Row], is_header: HeaderTest
) -> tuple[Top, list[Row]]:
    start = top.header.start
    above = [
        line
        for n, line in enumerate(lines[: top.first])
        if n == start - 1 or (n >= start and (line in top.below.lines or is_rule(line)))
    ]
    if (
        above
        and any(top.header.names)
        and (found := aligned_header(above, body, is_header, top.header.names))
    ):
        names, unit_rows, rows = found
        below = replace(top.below, units=stacked(unit_rows), unplaced=None)
        return Top(Header(" ", start, names), below, top.notes), rows
    return top, regroup(rows, body, top.header.names)


def _part_dittos(rows: list[Row], body: list[str], width: int, delimiter: str) -> None:
    """Split again where two ditto marks were taken for the quotes of one cell."""
    for index, line in enumerate(body):
        if len(rows[index]) < width and has_only_dittos(line, delimiter):
            rows[index] = line.split(delimiter)


def _parts(
    lines: list[str], name: object, is_header: HeaderTest
) -> list[tuple[str, slice]]:
    """Return the title and the lines of each table in a file."""
    marks = [
        (n, found[1])
        for n, line in enumerate(lines)
        if line[:1] == "#" and (found := _VIZIER_TABLE.match(line))
    ]
    if len(marks) > 1:
        starts = [0, *(n for n, _ in marks[1:]), len(lines)]
        return [
            (title, slice(*ends))
            for (_, title), ends in zip(marks, pairwise(starts), strict=True)
        ]
    starts = [0]
    while (start := _next_table(lines, starts[-1], name, is_header)) is not None:
        starts.append(start)
    return [("", slice(*ends)) for ends in pairwise([*starts, len(lines)])]


def _next_table(
    lines: list[str], start: int, name: object, is_header: HeaderTest
) -> int | None:
    """Return where other names begin: those of other positions, or any after a gap."""
    top = read_top(lines[start : start + 2000], name, is_header)
    delimiter, has_rows = top.header.delimiter, False
    for number in range(start + top.first, len(lines) - 1):
        line = lines[number]
        # Only lines without a decimal can be names, which spares most the splitting.
        if not line or _DECIMAL.search(line):
            has_rows |= is_content(line)
            continue
        names = names_in(line, delimiter)
        if (
            not has_rows
            or has_values(names)
            or names == top.header.names
            or len(names) < 2
        ):
            has_rows |= has_values(names)
            continue
        after = next(
            (x for x in lines[number + 1 : number + 5] if _DECIMAL.search(x)), ""
        )
        fits_below = bool(after) and len(names_in(after, delimiter)) == len(names)
        set_apart = is_content(line) and not is_content(lines[number - 1])
        if fits_below and (
            is_header(names) or (set_apart and len(names) != len(top.header.names))
        ):
            return number
    return None


def _data_lines(lines: list[str], top: Top) -> tuple[list[int], int]:
    """Return the numbers of the rows, and how many were commented out."""
    delimiter, names = top.header.delimiter, top.header.names
    heading = {
        line.strip()
        for line in lines[max(top.header.start - 1, 0) : top.first]
        if any(names)
    }
    rows, marked = [], []
    for number in range(top.first, len(lines)):
        line = lines[number]
        if not line.strip(" \t|+=-") or line.strip() in heading:
            continue
        if is_content(line):
            rows.append(number)
        elif (
            len(cells := split([line], delimiter)[0]) >= len(names) > 0
            and has_values([cell.lstrip(COMMENT) for cell in cells])
            and (delimiter != " " or sum(map(has_values, zip(cells))) >= 2)
        ):
            marked.append(number)
    # Where most rows begin with the mark, it is part of their names.
    if len(marked) > len(rows) and all(
        lines[n].lstrip()[1:2].isalnum() for n in marked
    ):
        return sorted(rows + marked), 0
    return rows, len(marked)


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
            names[first : first + 3], units[first : first + 3] = (
                [name],
                [" ".join(units[first : first + 3])],
            )


def _check_widths(
    rows: list[Row], numbers: Sequence[int], width: int, name: object, delimiter: str
) -> None:
    """Refuse rows whose cells may have slid into the wrong columns."""
    for index, row in enumerate(rows):
        if len(row) == width:
            continue
        too_long = any(plain(cell) for cell in row[width:])
        # A short last row is a file cut off, unless short rows are its custom.
        cut = (
            index == len(rows) - 1 > 0
            and len(row) < width
            and all(len(r) >= width for r in rows[:-1])
        )
        if not has_values(row):
            row.clear()
        elif too_long or cut or (len(row) < width and delimiter == " "):
            remedy = (
                "If it is truncated, download it again"
                if cut
                else "Mend that line, or save the file as CSV"
            )
            raise InputError(
                f"Line {numbers[index] + 1} of {name} has {len(row)} cells for {width} "
                f"columns. {remedy}; if it is a CDS table, give readme (--readme)."
            )
