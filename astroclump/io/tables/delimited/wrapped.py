"""Quoted cells that run over several lines, as spreadsheets save them."""

import csv
import re
from collections import Counter
from dataclasses import dataclass

from astroclump.errors import InputError
from astroclump.io.tables.cells import Row
from astroclump.io.tables.delimited.headings import (
    DELIMITERS,
    has_only_dittos,
    is_content,
)
from astroclump.io.tables.numbers import has_values

_SAMPLE_LINES, _SAMPLE_ROWS = 2000, 100


@dataclass(frozen=True)
class _Layout:
    """What the rows of a table look like."""

    delimiter: str
    #: The share of the rows that have the commonest number of cells.
    regularity: float
    #: The fewest cells in a row, and how many values mark one.
    width: int
    values: int

    def is_row(self, line: str) -> bool:
        cells = line.split(self.delimiter)
        return len(cells) >= self.width and _count_values(cells) >= self.values


def unwrapped(lines: list[str], name: object) -> list[str]:
    """Join each row on its last line, with spaces for the breaks in its cells.

    Its other lines are emptied, so that all keep their numbers.
    """
    quoting = [n for n, line in enumerate(lines) if '"' in line]
    if not quoting or (layout := _layout(lines)) is None:
        return lines
    delimiter = layout.delimiter
    may_open = re.compile(rf'(?:^|[{delimiter}]) *"(?:[^"]|"")*$')
    lines, stop = list(lines), 0
    for start in quoting:
        if start < stop or not may_open.search(lines[start]):
            continue
        span, width = _record(lines, start, delimiter)
        is_comment = not is_content(lines[start])
        if len(span) < 2 or (is_comment and width < layout.width):
            continue
        if sum(map(layout.is_row, span)) < (1 if is_comment else 2):
            stop = start + len(span)
            lines[start:stop] = [*[""] * (len(span) - 1), " ".join(span)]
        elif not (is_comment or has_only_dittos(lines[start], delimiter)):
            raise InputError(
                f"Lines {start + 1} to {start + len(span)} of {name} look like rows, "
                "but a pair of quotes makes them one. Remove the quotes if they are "
                "stray, or else the line breaks between them."
            )
    return lines


def _record(lines: list[str], start: int, delimiter: str) -> tuple[list[str], int]:
    """Return the lines of a row and its width; nothing if its quote is never closed."""
    # The strict reader would refuse spaces after a closing quote.
    padded = re.compile(rf'" +(?=[{delimiter}]|$)')
    reader = csv.reader(
        (padded.sub('"', lines[n]) for n in range(start, len(lines))),
        delimiter=delimiter,
        skipinitialspace=True,
        strict=True,
    )
    try:
        width = len(next(reader))
    except csv.Error:
        return [], 0
    return lines[start : start + reader.line_num], width


def _layout(lines: list[str]) -> _Layout | None:
    """Judge by the data, since the header cannot be found until it is joined."""
    sample = [line for line in lines[:_SAMPLE_LINES] if line.strip()]
    found = (_layout_by(sample, d) for d in DELIMITERS if d != " ")
    return max(filter(None, found), key=lambda x: x.regularity, default=None)


def _layout_by(lines: list[str], delimiter: str) -> _Layout | None:
    rows: list[Row] = []
    start = 0
    while start < len(lines) and len(rows) < _SAMPLE_ROWS:
        span = _record(lines, start, delimiter)[0] or [lines[start]]
        (cells,) = csv.reader(
            [" ".join(span)], delimiter=delimiter, skipinitialspace=True
        )
        if is_content(lines[start]) and has_values(
            re.split(r'[\s,;|"]', " ".join(span))
        ):
            rows.append(cells)
        start += len(span)
    full = [row for row in rows if len(row) > 1 and has_values(row)]
    if 2 * len(full) < len(rows) or not full:
        return None
    ((_, count),) = Counter(map(len, full)).most_common(1)
    values = min(2, max(map(_count_values, full)))
    width = min(len(row) for row in full if _count_values(row) >= values)
    return _Layout(delimiter, count / len(rows), width, values)


def _count_values(cells: Row) -> int:
    return sum(has_values([cell.strip('" ')]) for cell in cells)
