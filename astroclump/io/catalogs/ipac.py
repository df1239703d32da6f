"""IPAC tables. Astropy's reader refuses a whole file for one bad cell in any column."""

import re
from itertools import pairwise

from astropy.table import Table

from astroclump.errors import InputError
from astroclump.io.catalogs.cells import sliced, text_table
from astroclump.io.text import as_numbers, to_number

_KEYWORD = re.compile(r"\\(\w+)\s*=\s*(.*)")


def is_ipac(lines: list[str]) -> bool:
    """Tell by its first lines whether a file is an IPAC table."""
    body = [line for line in lines if line.strip() and not line.startswith("\\")]
    return (
        bool(body)
        and body[0].startswith("|")
        and "|" not in body[-1]
        and bool(body[-1].strip("+-= "))
    )


def read_ipac(lines: list[str], name: object) -> Table:
    """Read the names, units and nulls between the bars, and the rows under them."""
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
    columns = sliced(rows, spans)
    for cells, null in zip(columns, nulls, strict=True):
        if null:
            cells[(cells == null) | (as_numbers(cells) == to_number(null))] = ""
    table = text_table(
        [x.strip("-") if x.count("-") > 1 else x for x in names], columns, units
    )
    notes = [line for line in lines if line.startswith("\\")]
    table.meta.update(
        {x[1].upper(): x[2].strip(" '\"") for x in map(_KEYWORD.match, notes) if x}
    )
    table.meta["comments"] = [line for line in notes if not _KEYWORD.match(line)]
    return table
