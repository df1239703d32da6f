"""The AAS's machine-readable tables: a description and its rows, once or more."""

from itertools import takewhile

from astropy.table import Table

from astroclump.io.tables.byte_by_byte import (
    NOTE,
    RULE,
    TITLE,
    descriptions,
    is_row,
    read_rows,
)
from astroclump.io.tables.source import Source

NAME = "MRT"


def recognises(source: Source) -> bool:
    """Tell it by the title of its description."""
    return any(map(TITLE.match, source.head[:1000]))


def read(source: Source) -> Table:
    """Return the rows under one description."""
    lines = source.lines
    titles = [number for number, line in enumerate(lines) if TITLE.match(line)]
    chosen = source.choose([lines[n].partition(":")[2].strip() for n in titles])
    lines = lines[titles[chosen] : [*titles, len(lines)][chosen + 1]]
    fields = next(iter(descriptions(lines).values()), [])
    rules = [number for number, line in enumerate(lines) if RULE.match(line)]
    # Notes may stand between the description and the rows, with or without a rule.
    after = range(rules[2] + 1, len(lines)) if len(rules) > 2 else ()
    first = next((n for n in after if is_row(lines[n], fields)), len(lines))
    while first and first - 1 not in rules and is_row(lines[first - 1], fields, 0.5):
        first -= 1
    # The last rule above the rows is surer than their looks.
    later = [
        n
        for n in rules
        if n > first and any(is_row(x, fields) for x in lines[n : n + 3])
    ]
    if later and NOTE.match(lines[rules[2] + 1]) and first - 1 not in rules:
        first = later[0] + 1
    rows = takewhile(lambda line: not line.startswith("Title:"), lines[first:])
    return read_rows(fields, list(rows), source.path)
