"""The description of a fixed-width table that the AAS and the CDS use.

Astropy refuses a whole file for one bad cell, and takes notes and headings for rows.
"""

import re

import numpy as np
from astropy.table import Table

from astroclump.errors import InputError
from astroclump.io import files
from astroclump.io.tables.fixed_width import Field, cut
from astroclump.io.tables.numbers import NUMBER
from astroclump.io.text import plain

TITLE = re.compile(r"byte-by-byte description(?: of(?: file)?)?:?(.*)", re.IGNORECASE)
RULE, NOTE = re.compile(r"-{6,}|={6,}"), re.compile(r"\s*Note\b")
_FIELD = re.compile(
    r"\s*(\d+)\s*(?:-\s*(\d+))?\s+\d*([AIFED])\d[\d.]*\s+(\S+)\s+(\S+)\s*(.*)"
)


def descriptions(lines: list[str]) -> dict[str, list[Field]]:
    """Return each table's columns, under its file name."""
    parts = {}
    for number, line in enumerate(lines):
        if title := TITLE.match(line):
            rules = [n for n in range(number, len(lines)) if RULE.match(lines[n])][:3]
            if len(rules) == 3:
                parts[title[1].strip()] = _fields(lines[rules[1] + 1 : rules[2]])
    return parts


def _fields(lines: list[str]) -> list[Field]:
    fields: list[Field] = []
    for line in lines:
        if match := _FIELD.match(line):
            first, last, kind, unit, label, text = match.groups()
            span = slice(int(first) - 1, int(last or first))
            fields.append(
                Field(span, label, unit.strip("-") and unit, "", text, kind != "A")
            )
        elif fields:
            fields[-1].explanation += f" {line.strip()}"
    for field in fields:
        if null := re.search(r"\?=(\S+)", field.explanation[:40]):
            field.null = null[1]
    return fields


def is_row(line: str, fields: list[Field], share: float = 0.8) -> bool:
    """Tell a row from a note by whether it has numbers where numbers are due."""
    if NOTE.match(line) or RULE.match(line) or not re.search(r"\d", line):
        return False
    due = [plain(line[x.span]) for x in fields if x.is_number]
    if not any(due):
        return not (line.startswith("  ") or due)
    return bool(np.mean([bool(NUMBER.fullmatch(x)) for x in due if x]) >= share)


def read_rows(fields: list[Field], lines: list[str], name: object) -> Table:
    """Read fixed-width rows, skipping any lines of headings among them."""
    lines = [line for line in lines if re.search(r"\d", line)]
    # Where the first column holds names, one may well begin with #.
    named = bool(fields) and not fields[0].is_number and fields[0].span.start == 0
    rows = [x for x in lines if x[0] != "#" or (named and is_row(x, fields))]
    if not rows or not fields:
        raise InputError(
            f"{name} describes a table but has no rows. If it is a ReadMe, give the "
            "data file instead; otherwise download it again."
        )
    *others, last = (len(row.rstrip()) for row in rows)
    needed = (x for x in fields if x.is_number and "?" not in x.explanation[:20])
    shortest = min(others, default=0)
    if any(last < x.span.stop <= shortest for x in needed):
        raise files.damaged(name, EOFError("its last row is cut short"))
    marked = [line[1:] for line in lines if line[0] == "#" and not named]
    commented = sum(is_row(f" {x}", fields) or is_row(x, fields) for x in marked)
    table = cut(rows, fields)
    table.meta.update(n_commented=commented, brackets_are_logs=True)
    return table
