"""ECSV, by Astropy. A file that it refuses for one bad cell is read as text."""

import re

from astropy.table import Table

from astroclump.io.tables.delimited.rows import read_delimited
from astroclump.io.tables.source import Source

NAME = "ECSV"


def recognises(source: Source) -> bool:
    """Tell it by its first line."""
    return source.top[0].startswith("# %ECSV")


def read(source: Source) -> Table:
    """Return the table."""
    lines = source.lines
    start = next(
        (n for n, x in enumerate(lines) if x.strip() and x[0] != "#"), len(lines)
    )
    try:
        table = Table.read(lines, format="ascii.ecsv")
    except ValueError:
        described = Table.read(lines[: start + 1], format="ascii.ecsv")
        source.is_header = lambda names: names == described.colnames
        table = read_delimited(lines[start:], source)
        table.meta.update(described.meta)
        for name in set(table.colnames) & set(described.colnames):
            about = described[name].info
            table[name].description = about.description
            table[name].meta.update(about.meta or {}, unit=str(about.unit or ""))
        return table
    table.meta["n_commented"] = sum(
        bool(re.match(r"#.*\d\.\d", line)) for line in lines[start:]
    )
    return table
