"""IPAC tables. Astropy's reader refuses a whole file for one bad cell in any column."""

import re
from itertools import pairwise, starmap

from astropy.table import Table

from astroclump.errors import InputError
from astroclump.io.tables.fixed_width import Field, cut
from astroclump.io.tables.source import Source

NAME = "IPAC"
_KEYWORD = re.compile(r"\\(\w+)\s*=\s*(.*)")


def recognises(source: Source) -> bool:
    """Tell it by bars in its header and none in its rows."""
    body = [x for x in source.head if x.strip() and x[0] != "\\"] or [""]
    return body[0][:1] == "|" and "|" not in body[-1] and bool(body[-1].strip("+-= "))


def read(source: Source) -> Table:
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
