"""Tables whose columns are aligned by spaces, which may also stand within a cell."""

import re

import numpy as np

from astroclump.io.tables.cells import Row
from astroclump.io.tables.delimited.headings import COMMENT
from astroclump.io.tables.names import position_pairs
from astroclump.io.tables.source import HeaderTest
from astroclump.io.text import plain

_RULE = re.compile(r"\s*[-=]{2,}(\s+[-=]+)+\s*")
_GAP = re.compile(r"\s{2,}")
_BEFORE_BAND = re.compile(r" (?=\[(?:(?!(?:19|20)\d\d)\d|[A-Z][a-z]?/(?:H|Fe)\]))")
Spans = list[tuple[int, int]]


def is_rule(line: str) -> bool:
    """Tell a line of dashes that marks out the columns."""
    return bool(_RULE.fullmatch(line.lstrip(COMMENT + " ")))


def aligned_header(
    above: list[str], body: list[str], is_header: HeaderTest, words: Row
) -> tuple[Row, list[Row], list[Row]] | None:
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
    heading: str, body: list[str], names: Row, is_header: HeaderTest
) -> tuple[Row, list[Row]] | None:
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


def regroup(rows: list[Row], lines: list[str], names: Row) -> list[Row]:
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


def _join(row: Row, index: int) -> Row:
    return [*row[:index], " ".join(row[index : index + 3]), *row[index + 3 :]]


def _cut(line: str, spans: Spans) -> Row:
    return [plain(line[a:b]) for a, b in spans]


def _spans(lines: list[str]) -> Spans:
    """Return the stretches in which any line has a character."""
    longest = max(map(len, lines))
    used = np.zeros(longest + 2, dtype=bool)
    for start in range(0, len(lines), batch := max(10**6 // (longest + 1), 1)):
        some = np.array([line.ljust(longest) for line in lines[start : start + batch]])
        used[1:-1] |= np.any(some.view("U1").reshape(len(some), -1) != " ", axis=0)
    return [(a, b) for a, b in np.flatnonzero(np.diff(used)).reshape(-1, 2).tolist()]
