"""Whether the query that made a table was cut short."""

import re

from astropy.table import Table

from astroclump.io.catalogs.doubts import Doubt
from astroclump.io.tables.cells import header_keywords, notes

_STATUS = re.compile(
    r"query.?status\W+(overflow|error)"
    r"|truncated\W+(result|output|table|at|to \d+ (row|rec))"
    r"|(result|output|table|query)s? (\w+ ){0,2}truncated|\boverflow\W+(true|yes|t\b)"
    r"|(max\w*|limit)\b[\w ]{0,30}\b(reached|exceeded)",
    re.IGNORECASE,
)
_MAXIMUM = re.compile(
    r"(?:out\.max|max_?(?:rec|tup|row)\w*|outrows|row_?limit|\bselect\s+(?:distinct\s+)?top|\blimit)\W{1,4}(\d+)\b(?!\.\d)",
    re.IGNORECASE,
)


def truncation(table: Table) -> list[Doubt]:
    """Look for a status that says so, or for as many rows as the stated maximum."""
    said = [
        x for kind in ("remarks", "comments", "footnotes") for x in notes(table, kind)
    ]
    keywords = header_keywords(table).items()
    said += [
        f"{key}={value}" for key, value in keywords if isinstance(value, str | int)
    ]
    for text in said:
        evidence = ""
        if status := _STATUS.search(text):
            evidence = f"The file says {status[0]!r}"
        elif len(table) in map(int, _MAXIMUM.findall(text)):
            evidence = f"Its {len(table)} rows are the maximum that the file states"
        if evidence:
            return [
                Doubt("truncated_catalog", evidence, "Repeat the query without a limit")
            ]
    return []
