"""Cells of a text table that hold spaces, or that run over several lines."""

import csv
import re
from collections import Counter
from dataclasses import dataclass

import numpy as np

from astroclump.errors import InputError
from astroclump.io.tables.cells import TextRow
from astroclump.io.tables.column_names import position_pairs
from astroclump.io.tables.numbers import has_values
from astroclump.io.tables.source import HeaderTest
from astroclump.io.tables.text_header import (
    COMMENT,
    DELIMITERS,
    has_only_dittos,
    is_content,
)
from astroclump.io.text import plain

_RULE = re.compile(r"\s*[-=]{2,}(\s+[-=]+)+\s*")
_GAP = re.compile(r"\s{2,}")
_BEFORE_BAND = re.compile(r" (?=\[(?:(?!(?:19|20)\d\d)\d|[A-Z][a-z]?/(?:H|Fe)\]))")
Spans = list[tuple[int, int]]

_SAMPLE_LINES, _SAMPLE_ROWS = 2000, 100


def is_rule(line: str) -> bool:
    """Tell a line of dashes that marks out the columns."""
    return bool(_RULE.fullmatch(line.lstrip(COMMENT + " ")))


def aligned_header(
    above: list[str], body: list[str], is_header: HeaderTest, words: TextRow
) -> tuple[TextRow, list[TextRow], list[TextRow]] | None:
    """Return names, rows of units and rows, if a rule or the gaps show the columns."""
    texts = [
        re.sub(rf"^\s*[{re.escape(COMMENT)}]", lambda x: " " * len(x[0]), line)
        for line in above
    ]
    rule = next(filter(_RULE.fullmatch, texts), None)
    texts = [line for line in texts if line.strip(" -=")]
    if (
        not texts
        or not body
        or any("\t" in line or '"' in line for line in texts + body[:100])
    ):
        return None
    spans = _headed(_spans([*texts, *body, rule or ""]), texts[0])
    if spans is None:
        return None
    names, *others = (_cut(line, spans) for line in texts)
    rows = [_cut(line, spans) for line in body]
    regular = all(len(line.split()) == len(words) for line in body)
    if (regular and names != words) or not (is_header(names) or names == words):
        return None
    return names, others, rows


def _headed(spans: Spans, heading: str) -> Spans | None:
    """Join each stretch without a name to its column; None if it could be either's."""
    groups: list[Spans] = []
    for span in spans:
        if groups and span[0] - groups[-1][-1][1] == 1:
            groups[-1].append(span)
        else:
            groups.append([span])
    joined = []
    for group in groups:
        named = [
            (a, b) for a, b in group if heading[a:b].strip()[:1] not in ("", "(", "[")
        ]
        if len(named) not in (1, len(group)):
            return None
        joined += group if len(named) > 1 else [(group[0][0], group[-1][1])]
    return joined


def parted_otherwise(
    heading: str, body: list[str], names: TextRow, is_header: HeaderTest
) -> tuple[TextRow, list[TextRow]] | None:
    """Return names and rows that match, if the usual names do not match the words.

    Then a name in brackets is a band, or two spaces part names that hold one.
    """
    widths = {len(line.split()) for line in body}
    if widths <= {len(names)} or not any(names):
        return None
    heading = plain(heading.lstrip(COMMENT + " "))
    with_bands = [x for name in names for x in _BEFORE_BAND.split(name)]
    for others in with_bands, _GAP.split(heading):
        for part in str.split, _GAP.split:
            rows = [part(line.strip()) for line in body]
            if (
                others != names
                and set(map(len, rows)) == {len(others)}
                and is_header(others)
            ):
                return others, rows
    return None


def regroup(rows: list[TextRow], lines: list[str], names: TextRow) -> list[TextRow]:
    """Regroup words into columns where spaces alone do not delimit them."""
    width = len(names)
    if all(len(row) == width for row in rows):
        return rows
    for pair in position_pairs(names):
        first, second = sorted((names.index(pair.lon), names.index(pair.lat)))
        if all(len(row) == width + 4 for row in rows):
            return [_join(_join(row, first), second) for row in rows]
    spans = _spans(lines)
    return [_cut(line, spans) for line in lines] if len(spans) == width else rows


def _join(row: TextRow, index: int) -> TextRow:
    return [*row[:index], " ".join(row[index : index + 3]), *row[index + 3 :]]


def _cut(line: str, spans: Spans) -> TextRow:
    return [plain(line[a:b]) for a, b in spans]


def _spans(lines: list[str]) -> Spans:
    """Return the stretches in which any line has a character."""
    longest = max(map(len, lines))
    used = np.zeros(longest + 2, dtype=bool)
    for start in range(0, len(lines), batch := max(10**6 // (longest + 1), 1)):
        some = np.array([line.ljust(longest) for line in lines[start : start + batch]])
        used[1:-1] |= np.any(some.view("U1").reshape(len(some), -1) != " ", axis=0)
    return [(a, b) for a, b in np.flatnonzero(np.diff(used)).reshape(-1, 2).tolist()]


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
    rows: list[TextRow] = []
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


def _count_values(cells: TextRow) -> int:
    return sum(has_values([cell.strip('" ')]) for cell in cells)
