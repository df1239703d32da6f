"""Finding the header of a text table among its titles and comments."""

import csv
import re
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass

from astroclump.errors import InputError
from astroclump.io.tables.cells import Row
from astroclump.io.tables.numbers import has_values
from astroclump.io.tables.source import HeaderTest
from astroclump.io.tables.units import BRACKETED, is_position_unit
from astroclump.io.text import plain

DELIMITERS = {"\t": "tab", ";": "semicolon", "|": "bar", ",": "comma", " ": "space"}
COMMENT = "#%\\"
_HEADER_SEARCH = 1000
_WORD = re.compile(r'"([^"]*)"|(\S+)')
_SPREADSHEET_ERROR = re.compile(r"#(N/A|[A-Z/0]+[!?])")


@dataclass(frozen=True)
class Header:
    """A table's delimiter and names, and the number of the line after them."""

    delimiter: str
    start: int
    names: Row


def is_content(line: str) -> bool:
    """Tell a line that is neither empty nor a comment."""
    if not line:
        return False
    return line.lstrip()[0] not in COMMENT or bool(_SPREADSHEET_ERROR.match(line))


def has_only_dittos(line: str, delimiter: str) -> bool:
    """Tell whether a line has quotes, each of which is a whole cell."""
    return 0 < line.count('"') == [x.strip() for x in line.split(delimiter)].count('"')


def split(lines: Sequence[str], delimiter: str) -> list[Row]:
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


def _split_quoted(line: str, delimiter: str) -> Row:
    # Only an open quote carries the reader on to the second line.
    reader = csv.reader([line, ""], delimiter=delimiter, skipinitialspace=True)
    cells = next(reader)
    if reader.line_num == 1:
        return cells
    return [*cells[:-1], *f'"{cells[-1]}'.split(delimiter)]


def names_in(line: str, delimiter: str) -> Row:
    """Return the cells of a line that may be a header."""
    (cells,) = split([line.lstrip(COMMENT + " ")], delimiter)
    names: Row = []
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
) -> tuple[int, Row] | None:
    """Return the line above the data that names the wanted columns."""
    candidates: list[tuple[int, Row, bool]] = []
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
        return Header(delimiter, full[-1][0] + 1, full[-1][1])
    return Header(delimiter, start, [""] * width)
