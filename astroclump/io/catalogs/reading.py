"""From a file to a catalogue: its table, the columns in their roles, and checks."""

import warnings
from collections.abc import Mapping

import numpy as np
from astropy.table import Table

from astroclump.errors import AstroclumpWarning, InputError
from astroclump.input_types import PathLike, SelectionLike, TableLike
from astroclump.io.catalogs.catalog import Catalog, CatalogLike
from astroclump.io.roles import classes
from astroclump.io.roles.measures import read_masses, read_weights
from astroclump.io.roles.positions import find_positions
from astroclump.io.roles.selection import chosen_rows, parse_clauses
from astroclump.io.tables.names import (
    find_column,
)
from astroclump.io.tables.reading import as_table
from astroclump.sky.directions import unit_vectors


def read_catalog(
    catalog: TableLike,
    *,
    lon_column: str | None = None,
    lat_column: str | None = None,
    lon_unit: str | None = None,
    frame: str | None = None,
    select: SelectionLike | None = None,
    exclude: SelectionLike | None = None,
    mass_column: str | None = None,
    mass_unit: str | None = None,
    weight_column: str | None = None,
    class_column: str | None = None,
    index_column: str | None = None,
    class_map: Mapping[str, str] | str | None = None,
    readme: PathLike | None = None,
    catalog_hdu: int | str | None = None,
) -> Catalog:
    """Read a table of YSOs. Rows without a position are dropped and counted.

    Parameters
    ----------
    catalog : path, `~astropy.table.Table` or `~astropy.coordinates.SkyCoord`
        A file's format is told by its content.
    lon_column, lat_column : str, optional
        The position columns, if their names are unusual. ``lon_column`` alone
        names a column of designations such as J032910.4+311836.
    lon_unit : {"deg", "hour", "rad"}, optional
        The unit of the longitudes, if the table does not give it rightly.
    frame : {"icrs", "fk5", "fk4", "galactic"}, optional
        The frame of the positions, if the column names do not give it.
    select, exclude : dict, str or list of str, optional
        ``{"Class": ["I", "II"]}`` or ``"Class=I,II"``, or a comparison such as
        ``"alpha>0.3"``. A row is kept if it matches every selection and no exclusion.
    mass_column : str, optional
        Stellar masses, in Msun unless the column has a unit. It holds logarithms if
        its name begins with log, or its unit is ``dex(...)`` or CDS' ``[Msun]``.
    mass_unit : str, optional
        Overrides that, as ``"Mjup"``, ``"log Msun"`` or ``"linear Msun"``.
    weight_column : str, optional
        How many YSOs each row stands for: the inverse of its completeness.
    class_column, index_column : str, optional
        Class labels (such as 0+I, I, Flat, FS, II, TD, III, P or D), or else the
        infrared spectral index. ``age="classes"`` needs one of them.
    class_map : dict or str, optional
        What other labels mean, as ``"Amb=none,I*=I"``: I, Flat, II, III or none.
    readme : path, optional
        The ReadMe of a CDS table, if it is not beside the table.
    catalog_hdu : int or str, optional
        Which table, from 0, in a file that has several. FITS counts its HDUs.

    Returns
    -------
    `Catalog`
        The sources, for `analyze`, `extract_relation` or `survey`.

    Examples
    --------
    >>> import astroclump
    >>> from astropy.table import Table
    >>> names = ["J032910.4+311836", "J032901.6+312021"]
    >>> table = Table({"ID": names, "AGB": ["N", "Y"]})
    >>> len(astroclump.read_catalog(table, exclude="AGB=Y"))
    1
    """
    clauses = parse_clauses(select, "select"), parse_clauses(exclude, "exclude")
    mapping = classes.parse_class_map(class_map)
    if (class_column and index_column) or (mapping and not class_column):
        raise InputError(
            "Give either class_column (--class-column), with any class_map, or "
            "index_column (--index-column)."
        )
    table, record = as_table(catalog, "catalogue", lon_column, readme, catalog_hdu)
    positions = find_positions(
        table,
        lon_column=lon_column,
        lat_column=lat_column,
        lon_unit=lon_unit,
        frame=frame,
    )
    chosen = chosen_rows(table, *clauses)
    rows = np.flatnonzero(chosen & positions.known)
    if not rows.size:
        fault = "has a position" if chosen.any() else "passes select and exclude"
        raise InputError(
            f"No row of {record['source']} {fault}. See how it is read with "
            "'astroclump inspect'."
        )
    vectors = unit_vectors(positions.ra[rows], positions.dec[rows])
    order = _south_to_north(vectors)
    rows = rows[order]
    result = Catalog(
        # Column order keeps the heights contiguous, so a search copies nothing.
        np.take(vectors.T, order, axis=1).T,
        read_masses(table, mass_column, mass_unit, rows) if mass_column else None,
        read_weights(table, weight_column, rows) if weight_column else None,
        record,
        _classes(table, class_column, index_column, mapping, rows),
    )
    record.update(
        columns=table.colnames,
        position_columns=positions.columns,
        frame=positions.frame,
        lon_unit=lon_unit,
        select=list(map(str, clauses[0])),
        exclude=list(map(str, clauses[1])),
        mass_column=mass_column,
        mass_unit=mass_unit,
        weight_column=weight_column,
        n_rows=len(table),
        n_commented=int(table.meta.get("n_commented", 0)),
        n_filtered=int(np.sum(~chosen)),
        n_without_position=int(np.sum(chosen & ~positions.known)),
        n_duplicates=result.count_duplicates(),
        n_sources=len(result),
    )
    if len(result) >= 30 and record["n_duplicates"] > 0.75 * len(result):
        warnings.warn(
            f"The {len(result)} sources of {record['source']} lie at only "
            f"{len(result) - record['n_duplicates']} positions. Check that "
            f"{' and '.join(positions.columns)} are their own, and have enough digits.",
            AstroclumpWarning,
            stacklevel=2,
        )
    if result.classes is not None:
        record.update(
            class_column=class_column,
            index_column=index_column,
            class_map=mapping,
            classes=classes.count_classes(result.classes),
        )
    else:
        others = [x for x in table.colnames if x not in positions.columns]
        record["class_hint"] = classes.class_hint(table[others]) if others else None
    return result


def as_catalog(catalog: CatalogLike) -> Catalog:
    """Return a catalogue that has been read, reading it if need be."""
    return catalog if isinstance(catalog, Catalog) else read_catalog(catalog)


def _south_to_north(vectors: np.ndarray) -> np.ndarray:
    """Return the order of declination, in which equal positions are adjacent."""
    order = np.argsort(vectors[:, 2])
    same = np.diff(vectors[order, 2]) == 0
    tied = np.append(same, False) | np.append(False, same)
    if (rows := order[tied]).size:
        # One whole number a row, of its tie and its rank, sorts far faster.
        ranks = np.empty(rows.size, dtype=np.int64)
        ranks[np.argsort(vectors[rows, 1] + vectors[rows, 0] / np.pi)] = np.arange(
            rows.size
        )
        ties = np.cumsum(np.append(True, ~same))[tied]
        order[tied] = rows[np.argsort(ties * rows.size + ranks)]
    return order


def _classes(
    table: Table,
    labels: str | None,
    index: str | None,
    mapping: dict[str, str],
    rows: np.ndarray,
) -> np.ndarray | None:
    if labels:
        name = find_column(table.colnames, labels, "class_column")
        return classes.from_labels(table[name][rows], name, mapping)
    if index:
        name = find_column(table.colnames, index, "index_column")
        return classes.from_index(table[name][rows], name)
    return None
