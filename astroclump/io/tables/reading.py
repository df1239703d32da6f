"""Telling a table's format by its content, and reading it."""

from functools import partial

import numpy as np
from astropy.coordinates import BaseCoordinateFrame, SkyCoord
from astropy.table import Table

from astroclump.errors import InputError
from astroclump.input_types import Part, PathLike, Record, TableLike
from astroclump.io import files
from astroclump.io.tables.formats import (
    cds,
    ecsv,
    fits,
    ipac,
    latex,
    marks,
    mrt,
    parquet,
    sextractor,
    text,
    votable,
    xlsx,
)
from astroclump.io.tables.names import (
    has_column,
    loose_pairs,
    position_pairs,
    split_columns,
)
from astroclump.io.tables.numbers import with_decimal_mark
from astroclump.io.tables.source import Format, Source

#: The first that recognises a file reads it. To add one, write its module and list it.
FORMATS: list[Format] = [
    fits,
    parquet,
    xlsx,
    votable,
    ecsv,
    marks,
    sextractor,
    latex,
    ipac,
    mrt,
    cds,
    text,
]


def as_table(
    given: TableLike,
    role: str,
    lon_column: str | None = None,
    readme: PathLike | None = None,
    catalog_hdu: Part | None = None,
) -> tuple[Table, Record]:
    """Return a file, table or coordinates as a table with rows, and its origin."""
    record = {"source": f"<{type(given).__name__}>"}
    if files.is_path(given):
        path, is_header = (
            files.existing_file(given, role),
            partial(_is_header, lon_column),
        )
        source = Source(path, is_header, readme, catalog_hdu, role != "catalogue")
        form = next(x for x in FORMATS if x.recognises(source))
        with files.parsing(path, f"a table in {form.NAME} format"):
            table = form.read(source)
        # A format that holds one table has not asked which.
        source.choose([""])
        record = {"source": str(path), "format": form.NAME} | source.record
    elif isinstance(given, SkyCoord | BaseCoordinateFrame):
        table = Table({"coordinates": SkyCoord(given).reshape(-1)})
    elif isinstance(given, Table):
        table = given
    else:
        raise InputError(
            f"The {role} must be a path, a Table or a SkyCoord, not "
            f"{type(given).__name__}. Are map and catalogue swapped?"
        )
    if not len(table := _unravelled(table)):
        raise InputError(f"The {role} {record['source']} has no rows. Check the file.")
    return with_decimal_mark(table), record


def _is_header(lon_column: str | None, names: list[str]) -> bool:
    if lon_column is not None:
        return has_column(names, lon_column)
    return bool(position_pairs(names) or split_columns(names) or loose_pairs(names))


def _unravelled(table: Table) -> Table:
    """Return a table of one row of equal vectors, as IDL writes, as ordinary rows."""
    sizes = [np.size(column) for column in table.itercols() if np.ndim(column) == 2]
    if len(table) != 1 or sizes.count(max(sizes, default=0)) < 2:
        return table
    columns = [x for x in table.itercols() if np.shape(x) == (1, max(sizes))]
    return Table([column.reshape(-1) for column in columns], meta=table.meta)
