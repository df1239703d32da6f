"""Fixed-width tables with a byte-by-byte description: AAS MRT and CDS."""

import re
from dataclasses import dataclass, replace
from fnmatch import fnmatch
from pathlib import Path

import numpy as np
from astropy.table import Table

from astroclump.errors import InputError
from astroclump.input_types import Part, PathLike
from astroclump.io import files
from astroclump.io.catalogs.cells import sliced, text_table
from astroclump.io.catalogs.columns import listing
from astroclump.io.text import NUMBER, as_numbers, decode, plain, to_number

_TITLE = re.compile(r"byte-by-byte description(?: of(?: file)?)?:?(.*)", re.IGNORECASE)
_RULE = re.compile(r"-{6,}|={6,}")
_FIELD = re.compile(
    r"\s*(\d+)\s*(?:-\s*(\d+))?\s+\d*([AIFED])\d[\d.]*\s+(\S+)\s+(\S+)\s*(.*)"
)
_NOTE = re.compile(r"\s*Note\b")


def is_described(lines: list[str]) -> bool:
    """Tell whether a file begins with its own description."""
    return any(_TITLE.match(line) for line in lines[:1000])


def read_described(lines: list[str], name: object, wanted: Part | None) -> Table:
    """Read a file that holds a description and then its rows, once or several times."""
    titles = [number for number, line in enumerate(lines) if _TITLE.match(line)]
    names = {n: lines[line].partition(":")[2].strip() for n, line in enumerate(titles)}
    chosen = files.choose_part(names, wanted, name, "catalog_hdu (--catalog-hdu)")
    lines = lines[titles[chosen] : [*titles, len(lines)][chosen + 1]]
    description = next(iter(_descriptions(lines).values()), [])
    rules = [number for number, line in enumerate(lines) if _RULE.match(line)]
    fields = _fields(description)
    # Notes may stand between the description and the rows, with or without a rule.
    after = range(rules[2] + 1, len(lines)) if len(rules) > 2 else ()
    first = next((n for n in after if _is_row(lines[n], fields)), len(lines))
    while first and first - 1 not in rules and _is_row(lines[first - 1], fields, 0.5):
        first -= 1
    # The last rule above the rows is surer than their looks.
    if later := [
        n
        for n in rules
        if n > first and any(_is_row(x, fields) for x in lines[n : n + 3])
    ]:
        first = (
            later[0] + 1
            if _NOTE.match(lines[rules[2] + 1]) and first - 1 not in rules
            else first
        )
    last = next(
        (n for n in range(first, len(lines)) if lines[n].startswith("Title:")),
        len(lines),
    )
    return read_rows(description, lines[first:last], name)


def find_description(
    path: Path, readme: PathLike | None
) -> tuple[Path, list[str]] | None:
    """Return the ReadMe, given or beside the table, and its part on this table."""
    name = re.sub(r"\.(gz|bz2)$", "", path.name)
    if readme is not None:
        candidates = [files.existing_file(readme, "readme")]
    else:
        candidates = sorted(
            filter(Path.is_file, path.parent.glob("[Rr][Ee][Aa][Dd][Mm][Ee]*"))
        )
    for candidate in candidates:
        text = files.read_bytes(candidate)
        if readme is None and b"yte-by-byte" not in text:
            continue
        parts = _descriptions(decode(text, candidate)[0])
        for title, description in parts.items():
            if any(fnmatch(name, pattern) for pattern in re.split(r"[,\s]+", title)):
                return candidate, description
        if readme is not None:
            if len(parts) == 1:
                return candidate, next(iter(parts.values()))
            raise InputError(
                f"{readme} does not describe {name}; it describes "
                f"{listing(parts) or 'no table'}. Give the table its original name."
            )
    return None


def _descriptions(lines: list[str]) -> dict[str, list[str]]:
    """Return each table's column definitions, under its file name."""
    parts = {}
    for number, line in enumerate(lines):
        if title := _TITLE.match(line):
            rules = [n for n in range(number, len(lines)) if _RULE.match(lines[n])][:3]
            if len(rules) == 3:
                parts[title[1].strip()] = lines[rules[1] + 1 : rules[2]]
    return parts


@dataclass(frozen=True)
class _Field:
    start: int
    stop: int
    is_number: bool
    unit: str
    label: str
    explanation: str

    @property
    def null(self) -> str | None:
        """The value that stands for none, as in '?=-9.99'."""
        found = re.search(r"\?=(\S+)", self.explanation[:40])
        return found and found[1]


def _fields(description: list[str]) -> list[_Field]:
    fields: list[_Field] = []
    for line in description:
        if match := _FIELD.match(line):
            first, last, kind, unit, label, text = match.groups()
            unit = "" if unit.strip("-") == "" else unit
            fields.append(
                _Field(
                    int(first) - 1, int(last or first), kind != "A", unit, label, text
                )
            )
        elif fields:
            fields[-1] = replace(
                fields[-1], explanation=f"{fields[-1].explanation} {line.strip()}"
            )
    return fields


def _is_row(line: str, fields: list[_Field], share: float = 0.8) -> bool:
    """Tell a row from a note by whether it has numbers where numbers are due."""
    if _NOTE.match(line) or _RULE.match(line) or not re.search(r"\d", line):
        return False
    cells = [
        cell for x in fields if x.is_number and (cell := plain(line[x.start : x.stop]))
    ]
    if not cells:
        return not line.startswith("  ") and not any(x.is_number for x in fields)
    return bool(
        np.mean([NUMBER.fullmatch(cell) is not None for cell in cells]) >= share
    )


def read_rows(description: list[str], lines: list[str], name: object) -> Table:
    """Read fixed-width rows, skipping any lines of headings among them."""
    fields = _fields(description)
    lines = [line for line in lines if re.search(r"\d", line)]
    # Where the first column holds names, one may well begin with #.
    marked = [line for line in lines if line.startswith("#")]
    named = bool(fields) and not fields[0].is_number and fields[0].start == 0
    rows = [
        line
        for line in lines
        if not line.startswith("#") or (named and _is_row(line, fields))
    ]
    if not rows or not fields:
        raise InputError(
            f"{name} describes a table but has no rows. If it is a ReadMe, give the "
            "data file instead; otherwise download it again."
        )
    if len(rows) > 1 and _ends_within_a_number(fields, rows):
        raise files.damaged(name, EOFError("its last row is cut short"))
    columns = sliced(rows, [(field.start, field.stop) for field in fields])
    for field, cells in zip(fields, columns, strict=True):
        if field.null is not None:
            cells[
                (cells == field.null) | (as_numbers(cells) == to_number(field.null))
            ] = ""
    labels, units, texts = (
        [getattr(x, part) for x in fields] for part in ("label", "unit", "explanation")
    )
    table = text_table(labels, columns, units, texts)
    commented = (
        0
        if named
        else sum(
            _is_row(f" {line[1:]}", fields) or _is_row(line[1:], fields)
            for line in marked
        )
    )
    table.meta.update(n_commented=commented, brackets_are_logs=True)
    return table


def _ends_within_a_number(fields: list[_Field], rows: list[str]) -> bool:
    """Tell whether the last row stops before a column that every other row reaches."""
    shortest, last = min(len(row.rstrip()) for row in rows[:-1]), len(rows[-1].rstrip())
    needed = (x for x in fields if x.is_number and "?" not in x.explanation[:20])
    return any(last < x.stop <= shortest for x in needed)
