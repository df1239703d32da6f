"""SExtractor's catalogues, by Astropy."""

import re

from astropy.table import Table

from astroclump.io.tables.source import Source

NAME = "SExtractor"


def recognises(source: Source) -> bool:
    """Tell it by its numbered headings."""
    return bool(re.match(r"#\s+1 [A-Z_0-9]+\s.*\n#\s+\d+ ", " \n".join(source.top)))


def read(source: Source) -> Table:
    """Return the table."""
    return Table.read(source.lines, format="ascii.sextractor")
