"""Detecting a table's format from its content, and reading it."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from astropy.coordinates import BaseCoordinateFrame, SkyCoord
from astropy.table import Table

from astroclump.errors import InputError
from astroclump.input_types import Part, PathLike, Record, TableLike
from astroclump.io import files
from astroclump.io.tables import (
    astropy_formats,
    delimited_text,
    fixed_width,
    latex,
    region_points,
    xlsx,
)
from astroclump.io.tables.column_names import (
    has_column,
    loose_pairs,
    position_pairs,
    split_columns,
)
from astroclump.io.tables.numbers import with_decimal_mark
from astroclump.io.tables.source import Source


class Format(NamedTuple):
    """A table format: how its content is recognised, and how it is read."""

    name: str
    recognises: Callable[[Source], bool]
    read: Callable[[Source], Table]


#: The first format that recognises a file reads it.
FORMATS = [
    Format("FITS", astropy_formats.is_fits, astropy_formats.read_fits),
    Format("Parquet", astropy_formats.is_parquet, astropy_formats.read_parquet),
    Format("xlsx", xlsx.is_xlsx, xlsx.read_xlsx),
    Format("VOTable", astropy_formats.is_votable, astropy_formats.read_votable),
    Format("ECSV", astropy_formats.is_ecsv, astropy_formats.read_ecsv),
    Format("regions", region_points.is_regions, region_points.read_points),
    Format(
        "SExtractor", astropy_formats.is_sextractor, astropy_formats.read_sextractor
    ),
    Format("LaTeX", latex.is_latex, latex.read_latex),
    Format("IPAC", fixed_width.is_ipac, fixed_width.read_ipac),
    Format("MRT", fixed_width.is_mrt, fixed_width.read_mrt),
    Format("CDS", fixed_width.is_cds, fixed_width.read_cds),
    Format("text", delimited_text.is_text, delimited_text.read_text),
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
        with files.parsing(path, f"a table in {form.name} format"):
            table = form.read(source)
        # A format that holds one table has not asked which.
        source.choose([""])
        record = {"source": str(path), "format": form.name} | source.record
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
