"""Detecting a table's format from its content, and reading it."""

import warnings
from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from astropy.coordinates import BaseCoordinateFrame, SkyCoord
from astropy.table import Table

from astroclump.checks import one_of
from astroclump.errors import AstroclumpWarning, InputError
from astroclump.input_types import Part, PathLike, Record, TableLike
from astroclump.io import files
from astroclump.io.outlines.region_file import (
    is_background,
    read_regions,
    region_format,
)
from astroclump.io.tables import (
    astropy_formats,
    delimited_text,
    fixed_width,
    latex,
    parquet,
    xlsx,
)
from astroclump.io.tables.column_names import (
    has_column,
    loose_pairs,
    position_pairs,
    split_columns,
)
from astroclump.io.tables.numbers import with_decimal_mark
from astroclump.io.tables.source import TableSource
from astroclump.sky.coordinates import angles, directions_of
from astroclump.sky.shapes import Shapes, has_area, is_included

if TYPE_CHECKING:
    from regions import Region

_MARK_SIZE = np.radians(5 / 3600)


class Format(NamedTuple):
    """A table format: how its content is recognised, and how it is read."""

    name: str
    recognises: Callable[[TableSource], bool]
    read: Callable[[TableSource], Table]


def as_table(
    given: TableLike,
    role: str,
    lon_column: str | None = None,
    readme: PathLike | None = None,
    catalog_hdu: Part | None = None,
    hidden_rows: str | None = None,
) -> tuple[Table, Record]:
    """Return a file, table or coordinates as a table with rows, and its origin."""
    record = {"source": f"<{type(given).__name__}>"}
    if files.is_path(given):
        path, is_header = (
            files.existing_file(given, role),
            partial(_is_header, lon_column),
        )
        source = TableSource(
            path,
            is_header,
            readme,
            catalog_hdu,
            role != "catalogue",
            hidden_rows and one_of(hidden_rows, "hidden_rows", ("keep", "drop")),
        )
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


def is_regions(source: TableSource) -> bool:
    """Recognise the format by its shapes."""
    return bool(region_format(source.head))


def read_points(source: TableSource) -> Table:
    """Return the shapes that mark a source: not holes, and not outlines of several."""
    shapes = read_regions(path := source.path, "catalogue")
    marks = [
        x
        for x in shapes
        if hasattr(x, "center") and is_included(x) and not is_background(x)
    ]
    if not marks:
        raise InputError(f"{path} holds shapes without a centre. Keep only its points.")
    vectors = np.array([directions_of(shape.center) for shape in marks])
    sizes = np.array([_half_size(shape) for shape in marks])
    keep = np.ones(len(marks), dtype=bool)
    for row in np.flatnonzero(sizes > 5 * max(np.median(sizes), _MARK_SIZE)):
        keep[row] = (
            np.sum(np.linalg.norm(vectors - vectors[row], axis=1) < sizes[row]) < 3
        )
    if holes := [x for x in shapes if has_area(x) and not is_included(x)]:
        keep &= Shapes(holes, None).contains(vectors)
    if left_out := len(shapes) - keep.sum():
        warnings.warn(
            f"{left_out} of the {len(shapes)} shapes in {path} are not counted as "
            "sources: they are excluded, lie in an excluded shape, or outline several "
            "sources.",
            AstroclumpWarning,
            stacklevel=5,
        )
    ra, dec = angles(vectors)
    texts = [shape.meta.get("text", "") for shape in marks]
    return Table({"ra": ra, "dec": dec, "text": texts})[keep]


def _half_size(shape: "Region") -> float:
    """Return about half the size of a shape in radians, and 0 for a point."""
    shares = {"radius": 1, "outer_radius": 1, "width": 0.5, "outer_width": 0.5}
    sizes = (
        x * getattr(shape, n).to_value("rad")
        for n, x in shares.items()
        if hasattr(shape, n)
    )
    return next(sizes, 0.0)


#: The first format that recognises a file reads it.
FORMATS = [
    Format("FITS", astropy_formats.is_fits, astropy_formats.read_fits),
    Format("Parquet", parquet.is_parquet, parquet.read_parquet),
    Format("xlsx", xlsx.is_xlsx, xlsx.read_xlsx),
    Format("VOTable", astropy_formats.is_votable, astropy_formats.read_votable),
    Format("ECSV", astropy_formats.is_ecsv, astropy_formats.read_ecsv),
    Format("regions", is_regions, read_points),
    Format(
        "SExtractor", astropy_formats.is_sextractor, astropy_formats.read_sextractor
    ),
    Format("LaTeX", latex.is_latex, latex.read_latex),
    Format("IPAC", fixed_width.is_ipac, fixed_width.read_ipac),
    Format("MRT", fixed_width.is_mrt, fixed_width.read_mrt),
    Format("CDS", fixed_width.is_cds, fixed_width.read_cds),
    Format("text", delimited_text.is_text, delimited_text.read_text),
]
