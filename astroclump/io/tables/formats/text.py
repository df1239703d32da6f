"""CSV, TSV and whitespace tables. Astropy reads titles and rows of units as data."""

from astropy.table import Table

from astroclump.io.tables.delimited.bulk import read_bulk
from astroclump.io.tables.delimited.rows import read_delimited
from astroclump.io.tables.delimited.top import read_top
from astroclump.io.tables.delimited.wrapped import unwrapped
from astroclump.io.tables.source import Source

NAME = "text"


def recognises(source: Source) -> bool:
    """Take any text that is in no other format."""
    return True


def read(source: Source) -> Table:
    """Return the table, by Astropy's fast reader if it is long and regular."""
    table = None
    is_plain = source.record["encoding"].startswith("utf-8") and source.wanted is None
    if source.is_long and is_plain and not source.keep_text:
        top = read_top(unwrapped(source.head, source.path), source)
        table = read_bulk(source.content, source.head, top)
    if table is None:
        table = read_delimited(source.lines, source)
    source.record["delimiter"] = table.meta["delimiter"]
    return table
