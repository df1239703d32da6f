"""A long CSV or TSV file whose rows are all alike, by Astropy's fast reader."""

import numpy as np
from astropy.io import ascii as astropy_ascii
from astropy.table import Table

from astroclump.io.tables.delimited.headings import COMMENT, split
from astroclump.io.tables.delimited.top import Top
from astroclump.io.tables.names import split_columns
from astroclump.io.tables.numbers import NUMBER


def read_bulk(content: bytes, head: list[str], top: Top) -> Table | None:
    """Return the table, or None if any of its lines needs the careful reader."""
    delimiter, names = top.header.delimiter, top.header.names
    # Typed as an integer, a declination of -00 would lose its sign.
    if delimiter == " " or "" in names[1:] or split_columns(names):
        return None
    start = 0
    for _ in range(top.first):
        start = content.find(b"\n", start) + 1
    body = memoryview(content)[start:]
    codes = np.frombuffer(body, dtype=np.uint8)
    if (
        not start
        or not codes.size
        or codes.max() > 127
        or _has_odd_lines(content, start, delimiter, len(names))
    ):
        return None
    try:
        typed = astropy_ascii.read(
            str(body, "ascii"),
            format="fast_no_header",
            delimiter=delimiter,
            comment=None,
            guess=False,
            fast_reader={"use_fast_converter": True},
        )
    except ValueError:
        return None
    (first,) = split(head[top.first : top.first + 1], delimiter)
    numeric = [
        typed[f"col{n}"].dtype.kind in "fi"
        for n, cell in enumerate(first, 1)
        if NUMBER.fullmatch(cell)
    ]
    # The names of a second table would have turned every column into text.
    if len(typed.colnames) != len(names) or not any(numeric):
        return None
    return top.table([column.data for column in typed.itercols()])


def _has_odd_lines(content: bytes, start: int, delimiter: str, width: int) -> bool:
    """Look for comments, empty rows, and a stray quote that could swallow rows."""
    beginnings = [*COMMENT, delimiter * (width - 1)]
    # The search for one byte is far faster than that for two.
    if any(
        content.find(x[0].encode(), start) >= 0
        and content.find(f"\n{x}".encode(), start - 1) >= 0
        for x in beginnings
    ):
        return True
    if content.find(b'"', start) < 0:
        return False
    codes = np.frombuffer(content, dtype=np.uint8, offset=start)
    quotes, ends = (np.flatnonzero(codes == ord(x)) for x in '"\n')
    return bool(quotes.size % 2 or np.any(np.searchsorted(quotes, ends) % 2))
