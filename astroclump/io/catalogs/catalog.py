"""A catalogue of young stellar objects, indexed on the sky."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from astropy.coordinates import BaseCoordinateFrame, SkyCoord
from astropy.table import Table

from astroclump.errors import AstroclumpWarning, InputError
from astroclump.input_types import (
    CatalogLike,
    PathLike,
    Record,
    SelectionLike,
    TableLike,
)
from astroclump.io import files
from astroclump.io.catalogs import classes
from astroclump.io.catalogs.columns import (
    find_column,
    has_column,
    loose_pairs,
    position_pairs,
    split_columns,
)
from astroclump.io.catalogs.measures import read_masses, read_weights
from astroclump.io.catalogs.positions import find_positions
from astroclump.io.catalogs.selection import chosen_rows, parse_clauses
from astroclump.io.catalogs.tables import read_table, unravelled
from astroclump.sky.directions import sky_coord, unit_vectors


@dataclass(frozen=True, eq=False)
class Catalog:
    """YSO positions, as `read_catalog` returns them. ``len`` counts the sources.

    Attributes
    ----------
    coordinates : `~astropy.coordinates.SkyCoord`
        ICRS positions, from south to north.
    provenance : dict
        How the catalogue was read. Results keep a copy.

    Examples
    --------
    >>> import astroclump
    >>> from astropy.coordinates import SkyCoord
    >>> astroclump.read_catalog(SkyCoord([52.2, 52.3], [31.3, 31.4], unit="deg"))
    <Catalog <SkyCoord>: 2 sources>
    """

    #: Unit vectors in order of declination, which is the index.
    vectors: np.ndarray
    #: Msun, NaN where a row has none; None without a mass column.
    masses: np.ndarray | None
    weights: np.ndarray | None
    provenance: Record
    #: Places in `CLASSES`; None without a class or index column.
    classes: np.ndarray | None = None

    def __len__(self) -> int:
        return len(self.vectors)

    @property
    def coordinates(self) -> SkyCoord:
        """ICRS positions, from south to north."""
        return sky_coord(self.vectors)

    def near(self, center: np.ndarray, angle: float) -> "Catalog":
        """Return the sources within an angle in radians of a direction."""
        heights = self.vectors[:, 2]
        start, stop = np.searchsorted(heights, [center[2] - angle, center[2] + angle])
        box = (
            np.abs(self.vectors[start:stop, axis] - center[axis]) <= angle
            for axis in (0, 1)
        )
        close = start + np.flatnonzero(np.logical_and(*box))
        chords = np.linalg.norm(self.vectors[close] - center, axis=1)
        return self.rows(close[chords <= 2 * np.sin(angle / 2)])

    def rows(self, index: np.ndarray) -> "Catalog":
        """Return some of the sources, given in increasing order."""
        return replace(
            self,
            vectors=self.vectors[index],
            masses=None if self.masses is None else self.masses[index],
            weights=None if self.weights is None else self.weights[index],
            classes=None if self.classes is None else self.classes[index],
        )

    def count_duplicates(self) -> int:
        """Count the sources that repeat the position of another."""
        close = np.flatnonzero(np.diff(self.vectors[:, 2]) < 1e-12)
        steps = np.abs(self.vectors[close + 1] - self.vectors[close])
        return int(np.sum(np.all(steps < 1e-12, axis=1)))

    def __repr__(self) -> str:
        return f"<Catalog {self.provenance['source']}: {len(self)} sources>"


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


def as_table(
    source: TableLike,
    role: str,
    lon_column: str | None = None,
    readme: PathLike | None = None,
    catalog_hdu: int | str | None = None,
) -> tuple[Table, Record]:
    """Return a file, table or coordinates as a table with rows, and its origin."""
    record = {"source": f"<{type(source).__name__}>"}
    if files.is_path(source):
        path = files.existing_file(source, role)
        is_header = partial(_is_header, lon_column=lon_column)
        table, how = read_table(
            path,
            is_header,
            readme=readme,
            catalog_hdu=catalog_hdu,
            keep_text=role != "catalogue",
        )
        record = {"source": str(path)} | how
    elif isinstance(source, SkyCoord | BaseCoordinateFrame):
        table = Table({"coordinates": SkyCoord(source).reshape(-1)})
    elif isinstance(source, Table):
        table = source
    else:
        raise InputError(
            f"The {role} must be a path, a Table or a SkyCoord, not "
            f"{type(source).__name__}. Are map and catalogue swapped?"
        )
    table = unravelled(table)
    if len(table) == 0:
        raise InputError(f"The {role} {record['source']} has no rows. Check the file.")
    return table, record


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


def _is_header(names: list[str], lon_column: str | None) -> bool:
    if lon_column is not None:
        return has_column(names, lon_column)
    return bool(position_pairs(names) or split_columns(names) or loose_pairs(names))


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
