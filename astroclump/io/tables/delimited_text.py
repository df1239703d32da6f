"""CSV, TSV and whitespace tables. Astropy reads titles and rows of units as data."""

import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise, starmap

import numpy as np
from astropy.io import ascii as astropy_ascii
from astropy.table import Table

from astroclump.errors import InputError
from astroclump.io.tables.cells import TextRow, transposed
from astroclump.io.tables.column_names import split_columns
from astroclump.io.tables.numbers import NUMBER, has_values
from astroclump.io.tables.source import HeaderTest, TableSource
from astroclump.io.tables.text_cells import (
    aligned_header,
    is_rule,
    parted_otherwise,
    regroup,
    unwrapped,
)
from astroclump.io.tables.text_header import (
    COMMENT,
    Header,
    Top,
    emptied,
    has_only_dittos,
    is_content,
    names_in,
    read_top,
    read_unit_rows,
    split,
    stacked,
)
from astroclump.io.text import plain

_VIZIER_TABLE = re.compile(r"#Table\s+(\S*?):?\s*$")
_DECIMAL = re.compile(r"\d[.,:]\d")


def is_text(source: TableSource) -> bool:
    """Take any text that is in no other format."""
    return True


def read_text(source: TableSource) -> Table:
    """Return the table, by Astropy's fast reader if it is long and regular."""
    table = None
    if source.is_long and source.wanted is None and not source.keep_text:
        top = read_top(unwrapped(source.head, source.path), source)
        table = read_bulk(source.text.encode(), source.head, top)
    if table is None:
        table = read_delimited(source.lines, source)
    source.record["delimiter"] = table.meta["delimiter"]
    return table


def read_delimited(lines: list[str], source: TableSource) -> Table:
    """Parse lines, whose header is the row that the source recognises."""
    lines = emptied(unwrapped(lines, name := source.path))
    parts = _parts(lines, source)
    part = parts[source.choose([title for title, _ in parts])][1]
    top = read_top(lines := lines[part], source)
    delimiter, width = top.header.delimiter, len(top.header.names)
    numbers, commented = _data_lines(lines, top)
    body = [lines[n] for n in numbers]
    rows = split(body, delimiter)
    if delimiter == " ":
        top, rows = _aligned(lines, top, body, rows, source.is_header)
        width = len(top.header.names)
    else:
        _part_dittos(rows, body, width, delimiter)
    _check_widths(rows, [n + part.start for n in numbers], width, name, delimiter)
    table = top.table(transposed(rows, width))
    table.meta["n_commented"] = commented
    read = {number for number, row in zip(numbers, rows, strict=True) if row}
    words = (lines[n] for n in range(top.first, len(lines)) if n not in read)
    table.meta["footnotes"] += [x for x in words if x and len(_DECIMAL.findall(x)) < 2]
    return table


def _aligned(
    lines: list[str],
    top: Top,
    body: list[str],
    rows: list[TextRow],
    is_header: HeaderTest,
) -> tuple[Top, list[TextRow]]:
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
    if above and (
        parted := parted_otherwise(above[0], body, top.header.names, is_header)
    ):
        header = Header(" ", start, parted[0])
        return Top(header, read_unit_rows(lines, header), top.notes), parted[1]
    return top, regroup(rows, body, top.header.names)


def _part_dittos(
    rows: list[TextRow], body: list[str], width: int, delimiter: str
) -> None:
    """Split again where two ditto marks were taken for the quotes of one cell."""
    for index, line in enumerate(body):
        if len(rows[index]) < width and has_only_dittos(line, delimiter):
            rows[index] = line.split(delimiter)


def _parts(lines: list[str], source: TableSource) -> list[tuple[str, slice]]:
    """Return the title and the lines of each table in a file."""
    marked = (n for n, line in enumerate(lines) if line.startswith("#Table"))
    titles = {n: found[1] for n in marked if (found := _VIZIER_TABLE.match(lines[n]))}
    starts = [0, *list(titles)[1:]]
    if len(titles) < 2:
        while (start := _next_table(lines, starts[-1], source)) is not None:
            starts.append(start)
        titles = dict.fromkeys(starts, "")
    spans = starmap(slice, pairwise([*starts, len(lines)]))
    return list(zip(titles.values(), spans, strict=True))


def _next_table(lines: list[str], start: int, source: TableSource) -> int | None:
    """Return where other names begin: those of other positions, or any after a gap."""
    top = read_top(lines[start : start + 2000], source)
    delimiter, has_rows = top.header.delimiter, False
    for number in range(start + top.first, len(lines) - 1):
        line = lines[number]
        # Only lines without a decimal can be names, which spares most the splitting.
        if not line or _DECIMAL.search(line):
            has_rows |= is_content(line)
            continue
        names = names_in(line, delimiter)
        is_new = len(names) > 1 and names != top.header.names and not has_values(names)
        if not (has_rows and is_new):
            has_rows |= has_values(names)
            continue
        after = next(
            (x for x in lines[number + 1 : number + 5] if _DECIMAL.search(x)), ""
        )
        fits_below = bool(after) and len(names_in(after, delimiter)) == len(names)
        set_apart = is_content(line) and not is_content(lines[number - 1])
        if fits_below and (
            source.is_header(names)
            or (set_apart and len(names) != len(top.header.names))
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
    # Notes may follow the last row.
    while rows and len(names) > 1 and _is_note(lines[rows[-1]], delimiter):
        rows.pop()
    # Where most rows begin with the mark, it is part of their names.
    if len(marked) > len(rows) and all(
        lines[n].lstrip()[1:2].isalnum() for n in marked
    ):
        return sorted(rows + marked), 0
    return rows, len(marked)


def _is_note(line: str, delimiter: str) -> bool:
    is_words = delimiter not in line and " " in line.strip()
    return is_words and not _DECIMAL.search(line)


def _check_widths(
    rows: list[TextRow],
    numbers: Sequence[int],
    width: int,
    name: object,
    delimiter: str,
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


def read_bulk(content: bytes, head: list[str], top: Top) -> Table | None:
    """Return the table, or None if any of its lines needs the careful reader."""
    delimiter, names = top.header.delimiter, top.header.names
    # Typed as an integer, a declination of -00 would lose its sign.
    if delimiter == " " or "" in names[1:] or split_columns(names):
        return None
    start = 0
    for _ in range(top.first):
        start = content.find(b"\n", start) + 1
    body = memoryview(content)[start:]
    codes = np.frombuffer(body, dtype=np.uint8)
    if (
        not start
        or not codes.size
        or codes.max() > 127
        or _has_odd_lines(content, start, delimiter, len(names))
    ):
        return None
    try:
        typed = astropy_ascii.read(
            str(body, "ascii"),
            format="fast_no_header",
            delimiter=delimiter,
            comment=None,
            guess=False,
            fast_reader={"use_fast_converter": True},
        )
    except ValueError:
        return None
    (first,) = split(head[top.first : top.first + 1], delimiter)
    numeric = [
        typed[f"col{n}"].dtype.kind in "fi"
        for n, cell in enumerate(first, 1)
        if NUMBER.fullmatch(cell)
    ]
    # The names of a second table would have turned every column into text.
    if len(typed.colnames) != len(names) or not any(numeric):
        return None
    return top.table([column.data for column in typed.itercols()])


def _has_odd_lines(content: bytes, start: int, delimiter: str, width: int) -> bool:
    """Look for comments, empty rows, and a stray quote that could swallow rows."""
    beginnings = [*COMMENT, delimiter * (width - 1)]
    # The search for one byte is far faster than that for two.
    if any(
        content.find(x[0].encode(), start) >= 0
        and content.find(f"\n{x}".encode(), start - 1) >= 0
        for x in beginnings
    ):
        return True
    if content.find(b'"', start) < 0:
        return False
    codes = np.frombuffer(content, dtype=np.uint8, offset=start)
    quotes, ends = (np.flatnonzero(codes == ord(x)) for x in '"\n')
    return bool(quotes.size % 2 or np.any(np.searchsorted(quotes, ends) % 2))
