"""The header of a text table: its titles, column names, units and rules."""

import csv
import re
from collections import Counter
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import zip_longest

import astropy.units as u
import numpy as np
from astropy.table import Table

from astroclump.errors import InputError
from astroclump.io.tables.cells import TextRow, as_text, text_table
from astroclump.io.tables.column_names import position_pairs
from astroclump.io.tables.column_units import (
    BRACKETED,
    LOG,
    bare_unit,
    is_position_unit,
    is_unit,
    is_usual_unit,
)
from astroclump.io.tables.numbers import NUMBER, as_numbers, has_values
from astroclump.io.tables.source import HeaderTest, TableSource
from astroclump.io.text import is_blank, plain

DELIMITERS = {"\t": "tab", ";": "semicolon", "|": "bar", ",": "comma", " ": "space"}
COMMENT = "#%\\"
_HEADER_SEARCH = 1000
_WORD = re.compile(r'"([^"]*)"|(\S+)')
_SPREADSHEET_ERROR = re.compile(r"#(N/A|[A-Z/0]+[!?])")

_COLUMN_NUMBER = re.compile(r"[(\[]\d{1,3}[)\]]|")
_HOURS_OR_RADIANS = re.compile(r"\W*(h|hrs?|hours?|rad\w*)\W*", re.I)
_OLD_EQUINOX = re.compile(r"\W*B?1[89]\d[05](\.0)?\W*")

_VIZIER_COLUMN = re.compile(r"#Column\t([^\t]+)\t[^\t]*\t([^\t]*)(?:\t\[ucd=(.*?)\])?")


@dataclass(frozen=True)
class Header:
    """A table's delimiter and names, and the number of the line after them."""

    delimiter: str
    start: int
    names: TextRow


def is_content(line: str) -> bool:
    """Tell a line that is neither empty nor a comment."""
    if not line:
        return False
    return line.lstrip()[0] not in COMMENT or bool(_SPREADSHEET_ERROR.match(line))


def has_only_dittos(line: str, delimiter: str) -> bool:
    """Tell whether a line has quotes, each of which is a whole cell."""
    return 0 < line.count('"') == [x.strip() for x in line.split(delimiter)].count('"')


def split(lines: Sequence[str], delimiter: str) -> list[TextRow]:
    """Return the cells of each line. A quote that it leaves open is plain text."""
    if delimiter != " ":
        # One reader is far faster, and right unless an open quote joins two lines.
        with suppress(csv.Error):
            reader = csv.reader(
                [*lines, ""], delimiter=delimiter, skipinitialspace=True
            )
            if len(rows := list(reader)[:-1]) == len(lines):
                return rows
        return [
            _split_quoted(line, delimiter)
            if '"' in line
            else [cell.lstrip(" ") for cell in line.split(delimiter)]
            for line in lines
        ]
    return [
        [a or b for a, b in _WORD.findall(line)]
        if '"' in line
        else line.partition(" # ")[0].split()
        for line in lines
    ]


def _split_quoted(line: str, delimiter: str) -> TextRow:
    # Only an open quote carries the reader on to the second line.
    reader = csv.reader([line, ""], delimiter=delimiter, skipinitialspace=True)
    cells = next(reader)
    if reader.line_num == 1:
        return cells
    return [*cells[:-1], *f'"{cells[-1]}'.split(delimiter)]


def names_in(line: str, delimiter: str) -> TextRow:
    """Return the cells of a line that may be a header."""
    (cells,) = split([line.lstrip(COMMENT + " ")], delimiter)
    names: TextRow = []
    for cell in map(plain, cells):
        if delimiter == " " and names and BRACKETED.fullmatch(cell):
            names[-1] += f" {cell}"
        else:
            names.append(cell)
    return names


def find_header(lines: list[str], name: object, is_header: HeaderTest) -> Header:
    """Return the row that ``is_header`` recognises, or else the likeliest."""
    top = [(n, line) for n, line in enumerate(lines[:_HEADER_SEARCH]) if line]
    content = [line for _, line in top if is_content(line)]
    # If every row is named like #21, none of them is a comment.
    content = (
        content
        or [line for _, line in top if has_values(re.split(r"[\s,;|]", line)[1:])][1:]
    )
    if not content:
        raise InputError(f"{name} has no rows. Check that the download is complete.")
    for delimiter in DELIMITERS:
        if found := _known_header(top, delimiter, is_header):
            return Header(delimiter, found[0] + 1, found[1])
    usual = (d for d in DELIMITERS if 2 * sum(d in x for x in content) >= len(content))
    return _plain_header(top, next(usual, " "))


def _known_header(
    top: list[tuple[int, str]], delimiter: str, is_header: HeaderTest
) -> tuple[int, TextRow] | None:
    """Return the line above the data that names the wanted columns."""
    candidates: list[tuple[int, TextRow, bool]] = []
    data = None
    for number, line in top:
        if not candidates and delimiter not in line + " ":
            continue
        names = names_in(line, delimiter)
        # Bands such as 3.6 are names too, but not once a header has been seen.
        seen = any(content for *_, content in candidates)
        if is_header(names) and not (seen and has_values(names)):
            candidates.append((number, names, is_content(line)))
        elif candidates and is_content(line) and has_values(re.split(r"[\s,;|]", line)):
            data = line
            break
    if not candidates or (data and delimiter not in data + " "):
        return None
    width = len(names_in(data, delimiter)) if data else 0
    # Titles and comments may mention RA and Dec too.
    number, names, _ = max(candidates, key=lambda c: (c[2], len(c[1]) == width, c[0]))
    # Tabs that only align the columns leave gaps among the names.
    aligning = delimiter == "\t" and "" in names[1:-1] and len(names) != width
    return None if aligning else (number, names)


def _plain_header(top: list[tuple[int, str]], delimiter: str) -> Header:
    """Take the last full row of words above the data, or number the columns."""
    rows = [(n, names_in(line, delimiter), is_content(line)) for n, line in top]
    widths = [len(row) for _, row, content in rows if content] or [len(rows[-1][1])]
    width = Counter(widths).most_common(1)[0][0]
    data = (n for n, row, own in rows if own and len(row) == width and has_values(row))
    start = next(data, rows[-1][0] + 1)
    above = [(n, row) for n, row, _ in rows if n < start and not has_values(row)]
    full = [
        (n, row)
        for n, row in above
        if len(row) >= width
        and 2 * sum(bool(cell.strip("-=")) for cell in row) > width
        and not any(is_position_unit(cell) for cell in row if len(cell) > 1)
    ]
    if full:
        # A table of words alone, such as a list of files, has its names first.
        number, names = full[-1 if start <= rows[-1][0] else 0]
        return Header(delimiter, number + 1, names)
    return Header(delimiter, start, [""] * width)


@dataclass(frozen=True)
class UnitRows:
    """What stands between the names and the first row of data."""

    units: TextRow
    #: The lines that gave them.
    lines: list[str]
    #: The number of the line on which the data begin.
    first: int
    #: A line that would change the values, but whose columns are not known.
    unplaced: str | None = None
    #: The comments among them.
    remarks: tuple[str, ...] = ()


def read_unit_rows(lines: list[str], header: Header) -> UnitRows:
    """Read every such row, since a unit and an equinox often have one each."""
    delimiter, width = header.delimiter, len(header.names)
    below = [n for n in range(header.start, len(lines)) if lines[n]]
    content = (_cells(lines[n], delimiter) for n in below if is_content(lines[n]))
    data: TextRow = next(filter(has_values, content), [])
    numeric = [n for n, cell in enumerate(data) if has_values([cell])]
    rows = [[cell if is_unit(cell) else "" for cell in _row_above(lines, header)]]
    given, first, unplaced = [], header.start, None
    for number in below:
        row = _cells(lines[number], delimiter)
        if has_values(row):
            break
        if all(map(_COLUMN_NUMBER.fullmatch, row)):
            first = number + 1
            continue
        all_units = any(map(is_unit, row)) and all(
            is_unit(cell) or is_blank(cell) or len(cell) == 1 for cell in row
        )
        if all_units or _gives_units(row, numeric, delimiter):
            given.append(lines[number])
            if delimiter != " " or len(row) == width:
                rows.append(row)
            elif all_units and len(row) == len(numeric) and len(data) == width:
                placed = dict(zip(numeric, row, strict=True))
                rows.append([placed.get(n, "") for n in range(width)])
            elif all_units or is_content(lines[number]):
                unplaced = lines[number] if _matters(row, data, width) else unplaced
        # Rules and the type codes of RDB files say nothing.
        elif is_content(lines[number]) and any(
            cell.strip("-=+: ") not in ("", "N", "S") for cell in row
        ):
            break
        first = number + 1
    remarks = (x for x in lines[header.start : first] if x and not is_content(x))
    return UnitRows(stacked(rows), given, first, unplaced, tuple(remarks))


def stacked(rows: Iterable[TextRow]) -> TextRow:
    """Join the cells of each column."""
    return [
        " ".join(dict.fromkeys(cell for cell in cells if not is_blank(cell)))
        for cells in zip_longest(*rows, fillvalue="")
    ]


def with_logarithms(lines: list[str], header: Header) -> Header:
    """Join a "log" in the row above the names to the name under it."""
    names = [
        f"{above} {name}" if LOG.fullmatch(above) else name
        for above, name in zip_longest(
            _row_above(lines, header), header.names, fillvalue=""
        )
    ]
    return Header(header.delimiter, header.start, names)


def _row_above(lines: list[str], header: Header) -> TextRow:
    """Return the upper row of a heading of two; a title would fill the first cell."""
    if header.delimiter == " " or header.start < 2 or not any(header.names):
        return []
    row = _cells(lines[header.start - 2], header.delimiter)
    return row if len(row) == len(header.names) and not row[0] else []


def _cells(line: str, delimiter: str) -> TextRow:
    if delimiter != " ":
        return names_in(line, delimiter)
    return re.findall(r"[(\[][^)\]]*[)\]]\S*|\S+", line.lstrip(COMMENT + " "))


def _gives_units(row: TextRow, numeric: list[int], delimiter: str) -> bool:
    if any(map(is_usual_unit, row)):
        return True
    if delimiter == " ":
        return False
    # Words over a column of numbers, in a row without a name, are no source's.
    words = [row[n] for n in numeric if n < len(row) and not is_blank(row[n])]
    return bool(words) and (is_blank(row[0]) or any(map(is_unit, words)))


def _matters(row: TextRow, data: TextRow, width: int) -> bool:
    """Tell whether any of these units is not what a bare column is taken to have."""
    is_decimal = len(data) == width and all(
        NUMBER.fullmatch(cell) for cell in data if has_values([cell])
    )
    units = (unit for unit in map(bare_unit, row) if unit is not None)
    return (
        any(unit.is_equivalent(u.Msun) and unit != u.Msun for unit in units)
        or any(_OLD_EQUINOX.fullmatch(x) or LOG.match(x.lstrip("([")) for x in row)
        or (is_decimal and any(map(_HOURS_OR_RADIANS.fullmatch, row)))
    )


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


def read_top(lines: list[str], source: TableSource) -> Top:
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


def _join_merged(names: TextRow, columns: list[np.ndarray], units: TextRow) -> None:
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
