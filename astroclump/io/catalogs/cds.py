"""Fixed-width tables with a byte-by-byte description: AAS MRT and CDS."""

import re
from fnmatch import fnmatch
from pathlib import Path

from astropy.table import Table

from astroclump.errors import InputError
from astroclump.input_types import PathLike
from astroclump.io import files
from astroclump.io.catalogs.columns import listing
from astroclump.io.text import decode, plain

_TITLE = re.compile(r"byte-by-byte description(?: of(?: file)?)?:?(.*)", re.IGNORECASE)
_RULE = re.compile(r"-{6,}|={6,}")
_FIRST_BYTE = re.compile(r"\s*(\d+)\s*(?:-\s*(\d+))?\s+[AIFE]\d")


def is_described(lines: list[str]) -> bool:
    """Tell whether a file begins with its own description."""
    return any(_TITLE.match(line) for line in lines[:1000])


def read_described(lines: list[str], name: object) -> Table:
    """Read a file that holds a description and then its rows."""
    description = next(iter(_descriptions(lines).values()), [])
    rules = [number for number, line in enumerate(lines) if _RULE.match(line)]
    rows = lines[rules[-1] + 1 :] if rules else []
    return read_rows(description, rows, name)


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


def read_rows(description: list[str], rows: list[str], name: object) -> Table:
    """Read fixed-width rows, skipping any lines of headings among them."""
    rows = [row for row in rows if re.search(r"\d", row) and not row.startswith("#")]
    if not rows or not description:
        raise InputError(
            f"{name} describes a table but has no rows. If it is a ReadMe, give the "
            "data file instead; otherwise download it again."
        )
    # The leading bar keeps the row's indentation through the trimming.
    rows = [plain(f"|{row}")[1:] for row in rows]
    if len(rows) > 1 and _ends_within_a_number(description, rows):
        raise files.damaged(name, EOFError("its last row is cut short"))
    rule = "-" * 80
    header = ["Byte-by-byte Description of file: table", rule, "Bytes", rule]
    with files.parsing(name):
        lines = [*header, *description, rule, *rows]
        return Table.read(lines, format="ascii.cds", guess=False)


def _ends_within_a_number(description: list[str], rows: list[str]) -> bool:
    """Tell whether the last row stops before a column that every other row reaches."""
    starts = [int(m[1]) for line in description if (m := _FIRST_BYTE.match(line))]
    shortest = min(map(len, rows[:-1]))
    optional = any("?" in line for line in description)
    return not optional and any(len(rows[-1]) < start <= shortest for start in starts)
