"""Tables of fixed-width columns: the AAS's MRT, the CDS's and IPAC's.

Astropy refuses a whole file for one bad cell, and takes notes and headings for rows.
"""

import re
from dataclasses import dataclass
from fnmatch import fnmatch
from itertools import pairwise, starmap, takewhile
from pathlib import Path

import numpy as np
from astropy.table import Table

from astroclump.checks import listing
from astroclump.errors import InputError
from astroclump.io import files
from astroclump.io.tables.cells import text_column, text_table
from astroclump.io.tables.numbers import NUMBER, as_numbers, to_number
from astroclump.io.tables.source import TableSource
from astroclump.io.text import decode, lines_of, plain

TITLE = re.compile(r"byte-by-byte description(?: of(?: file)?)?:?(.*)", re.IGNORECASE)
RULE, NOTE = re.compile(r"-{6,}|={6,}"), re.compile(r"\s*Note\b")
_FIELD = re.compile(
    r"\s*(\d+)\s*(?:-\s*(\d+))?\s+\d*([AIFED])\d[\d.]*\s+(\S+)\s+(\S+)\s*(.*)"
)


_KEYWORD = re.compile(r"\\(\w+)\s*=\s*(.*)")


@dataclass
class Field:
    """A column's characters, and what the header says of it."""

    span: slice
    label: str
    unit: str
    #: The value that stands for none.
    null: str
    explanation: str = ""
    is_number: bool = False


def cut(lines: list[str], fields: list[Field]) -> Table:
    """Return the cells as text, with the nulls blank."""
    columns = [text_column([line[x.span].strip() for line in lines]) for x in fields]
    for field, cells in zip(fields, columns, strict=True):
        if null := field.null:
            cells[(cells == null) | (as_numbers(cells) == to_number(null))] = ""
    labels, units, texts = zip(
        *((x.label, x.unit, x.explanation) for x in fields), strict=True
    )
    return text_table(labels, columns, units, texts)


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


def is_mrt(source: TableSource) -> bool:
    """Recognise an MRT by the title of its description."""
    return any(map(TITLE.match, source.head[:1000]))


def read_mrt(source: TableSource) -> Table:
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


def is_cds(source: TableSource) -> bool:
    """Recognise a CDS table by a ReadMe, given or beside it, that describes it."""
    return _described(source) is not None


def read_cds(source: TableSource) -> Table:
    """Return the table."""
    described = _described(source)
    assert described is not None
    source.record["readme"], fields = described
    return read_rows(fields, source.lines, source.path)


def _described(source: TableSource) -> tuple[str, list[Field]] | None:
    name, given = re.sub(r"\.(gz|bz2)$", "", source.path.name), source.readme
    beside = filter(Path.is_file, source.path.parent.glob("[Rr][Ee][Aa][Dd][Mm][Ee]*"))
    for readme in (
        sorted(beside) if given is None else [files.existing_file(given, "readme")]
    ):
        text = files.read_bytes(readme)
        if given is None and b"yte-by-byte" not in text:
            continue
        parts = descriptions(lines_of(decode(text)))
        for title, fields in parts.items():
            is_named = any(fnmatch(name, x) for x in re.split(r"[,\s]+", title))
            if is_named or (given and len(parts) == 1):
                return str(files.existing_file(readme, "readme")), fields
        if given:
            raise InputError(
                f"{given} does not describe {name}; it describes "
                f"{listing(parts) or 'no table'}. Give the table its original name."
            )
    return None


def is_ipac(source: TableSource) -> bool:
    """Recognise an IPAC table by bars in its header and none in its rows."""
    body = [x for x in source.head if x.strip() and x[0] != "\\"] or [""]
    return body[0][:1] == "|" and "|" not in body[-1] and bool(body[-1].strip("+-= "))


def read_ipac(source: TableSource) -> Table:
    """Read the names, units and nulls between the bars, and the rows under them."""
    lines, name = source.lines, source.path
    heads = [line for line in lines if line.startswith("|")]
    rows = [line for line in lines if line.strip() and line[0] not in "|\\"]
    bars = [found.start() for found in re.finditer(r"\|", heads[0])]
    # What stands under a bar belongs to the column on its right.
    spans = [*pairwise(bars[:-1]), (bars[-2], None)] if len(bars) > 1 else []
    for number, row in enumerate(rows, start=1):
        if not spans or any(
            len(row[bar - 1 : bar + 1].strip()) == 2 for bar in bars[1:-1]
        ):
            raise InputError(
                f"Row {number} of {name} does not keep between the bars of its "
                "header. Align it."
            )
    names, _, units, nulls = (
        [line[a + 1 : b].strip(" |") for a, b in spans]
        for line in [*heads, "", "", ""][:4]
    )
    names = [x.strip("-") if x.count("-") > 1 else x for x in names]
    table = cut(rows, list(map(Field, starmap(slice, spans), names, units, nulls)))
    notes = [line for line in lines if line.startswith("\\")]
    table.meta.update(
        {x[1].upper(): x[2].strip(" '\"") for x in map(_KEYWORD.match, notes) if x}
    )
    table.meta["comments"] = [line for line in notes if not _KEYWORD.match(line)]
    return table
