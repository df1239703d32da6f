"""From a file to a catalogue: its table, the columns in their roles, and checks."""

import hashlib
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace

import astropy.units as u
import numpy as np

from astroclump.checks import number_within, positive, reject_unused, short_signature
from astroclump.errors import AstroclumpWarning, InputError
from astroclump.flags import CATALOG_FLAGS
from astroclump.input_types import PathLike, QuantityLike, SelectionLike, TableLike
from astroclump.io.catalogs import classes, quality_checks
from astroclump.io.catalogs.catalog import Catalog, CatalogLike
from astroclump.io.catalogs.masses import read_masses, read_weights
from astroclump.io.catalogs.positions import Positions, find_positions
from astroclump.io.catalogs.quality_checks import other_objects, truncation
from astroclump.io.catalogs.selection import chosen_rows, columns_of, parse_clauses
from astroclump.io.quality_flags import parse_accepted
from astroclump.io.tables.column_names import find_column, has_column
from astroclump.io.tables.table_file import as_table
from astroclump.io.tables.xlsx import check_calculated
from astroclump.sky.coordinates import unit_vectors

#: A longer catalogue is searched for twins clump by clump, and by ``inspect``.
MAX_PAIRED_ROWS = 50_000


@short_signature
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
    hidden_rows: str | None = None,
    merge_within: QuantityLike | None = None,
    drop_coarser_than: QuantityLike | None = None,
    fill_value: float | None = None,
    accept: Sequence[str] | str | None = None,
) -> Catalog:
    """Read a table of YSOs. Rows without a position are dropped and counted.

    Rows that may be other objects or duplicates are kept, and raise a flag on any
    result.

    Parameters
    ----------
    catalog : path, `~astropy.table.Table` or `~astropy.coordinates.SkyCoord`
        The format of a file is detected from its content.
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
        Class labels (such as 0+I, I, Flat, FS, II, TD, III, P or D), and the
        infrared spectral index. ``age="classes"`` needs one of them. With both, the
        index splits the labels' protostars. If no label is Flat, a column such as
        ``alpha`` does that unasked.
    class_map : dict or str, optional
        What other labels mean, as ``"Amb=none,I*=I"``: I, Flat, II, III or none.
    readme : path, optional
        The ReadMe of a CDS table, if it is not beside the table.
    catalog_hdu : int or str, optional
        Which table, from 0, in a file that has several. FITS counts its HDUs.
    hidden_rows : {"keep", "drop"}, optional
        What to do with the rows that a workbook hides or filters. By default they are
        dropped, with a warning.
    merge_within : `~astropy.units.Quantity`, optional
        Rows this close together are one source, with the first class and mass among
        them.
    drop_coarser_than : `~astropy.units.Quantity`, optional
        Drop the rows whose positions are rounded to a larger step than this angle.
    fill_value : float, optional
        In the mass or the index column, this number means that there is none.
    accept : str or list of str, optional
        The flags that you have checked. The rows are then used as they are; see
        :ref:`doubts`.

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
    if mapping and not class_column:
        reject_unused({"class_map": "It needs a class_column"})
    if mass_unit and not mass_column:
        reject_unused({"mass_unit": "It needs a mass_column"})
    accepted = parse_accepted(accept)
    reach, coarsest = (
        None if x is None else float(positive(x, name, u.arcsec).value)
        for name, x in [
            ("merge_within", merge_within),
            ("drop_coarser_than", drop_coarser_than),
        ]
    )
    if fill_value is not None:
        fill_value = number_within(fill_value, "fill_value", -np.inf, np.inf)
    table, record = as_table(
        catalog, "catalogue", lon_column, readme, catalog_hdu, hidden_rows
    )
    roles = [
        lon_column,
        lat_column,
        mass_column,
        weight_column,
        class_column,
        index_column,
    ]
    used = [x for x in table.colnames if any(y and has_column([x], y) for y in roles)]
    for compared in (True, False):
        used += columns_of(table, [*clauses[0], *clauses[1]], compared=compared)
    check_calculated(table, used)
    positions = find_positions(
        table,
        lon_column=lon_column,
        lat_column=lat_column,
        lon_unit=lon_unit,
        frame=frame,
    )
    chosen = chosen_rows(table, *clauses)
    if coarsest and positions.steps is not None:
        chosen &= positions.steps <= coarsest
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

    measured = quality_checks.Measured(
        table, rows, fill_value, "fill_values" in accepted
    )
    masses = kinds = None
    flat_sources = "apart"
    if mass_column:
        name = find_column(table.colnames, mass_column, "mass_column")
        masses = read_masses(table, name, mass_unit, measured.numbers(name, "mass"))
    if class_column:
        name = find_column(table.colnames, class_column, "class_column")
        kinds = classes.from_labels(table[name][rows], name, mapping)
        classes.warn_of_unused(table[name], name, mapping)
        if not index_column and not classes.keeps_flat_apart(table[name], mapping):
            likely = classes.index_columns(table, positions.columns)
            index_column = next(iter(likely), None)
            flat_sources = "mixed"
    if index_column:
        name = find_column(table.colnames, index_column, "index_column")
        by_index = classes.from_index(measured.numbers(name, "index"), name)
        if kinds is not None:
            is_split = (kinds == classes.PROTOSTAR) & (by_index != classes.NONE)
            by_index, flat_sources = np.where(is_split, by_index, kinds), "split"
        kinds = by_index
    for name in columns_of(table, [*clauses[0], *clauses[1]], compared=True):
        measured.numbers(name, "selection")
    selected = columns_of(table, clauses[0], compared=False)
    commented = int(table.meta.get("n_commented", 0))
    result = Catalog(
        # Column order keeps the heights contiguous, so a search copies nothing.
        np.take(vectors.T, order, axis=1).T,
        masses,
        read_weights(table, weight_column, rows) if weight_column else None,
        record,
        kinds,
        (
            *truncation(table),
            *quality_checks.bad_positions(positions, chosen, rows, commented),
            *other_objects(table, rows, selected),
            *measured.doubts,
        ),
        None
        if positions.steps is None or "coarse_positions" in accepted
        else positions.steps[rows],
    )
    record.update(
        identity=_identity(positions),
        columns=table.colnames,
        position_columns=positions.columns,
        frame=positions.frame,
        lon_unit=lon_unit,
        select=list(map(str, clauses[0])),
        exclude=list(map(str, clauses[1])),
        mass_column=mass_column,
        mass_unit=mass_unit,
        weight_column=weight_column,
        merge_within_arcsec=reach,
        drop_coarser_than_arcsec=coarsest,
        fill_value=fill_value,
        accept=accepted,
        n_rows=len(table),
        n_commented=commented,
        n_filtered=int(np.sum(~chosen)),
        n_without_position=int(np.sum(chosen & ~positions.known)),
    )
    if kinds is None:
        record["class_hint"] = classes.class_hint(table, positions.columns)
    else:
        record.update(
            class_column=class_column,
            index_column=index_column,
            class_map=mapping,
            flat_sources=flat_sources,
        )
    return _checked(_merged(result, reach) if reach else result, len(rows))


def _identity(positions: Positions) -> str:
    """Return a short checksum that tells a table from others, whatever is selected."""
    some = np.sort(positions.dec[positions.known])[:: 1 + len(positions.dec) // 1000]
    return hashlib.sha256(some.round(3).tobytes()).hexdigest()[:12]


def _merged(catalog: Catalog, reach: float) -> Catalog:
    """Keep one row of each group, with the first class and mass that it has."""
    first = quality_checks.first_of_each(catalog.vectors, reach)
    for values in (catalog.masses, catalog.classes):
        if values is not None:
            known = np.flatnonzero(values > 0)[::-1]
            values[first[known]] = values[known]
    return catalog.rows(np.unique(first))


def _checked(catalog: Catalog, n_unmerged: int) -> Catalog:
    """Count the sources, and keep the warnings that apply and are not accepted."""
    record, count = catalog.provenance, len(catalog)
    repeated = catalog.count_duplicates()
    record.update(n_merged=n_unmerged - count, n_duplicates=repeated, n_sources=count)
    if catalog.classes is not None:
        record["classes"] = classes.count_classes(catalog.classes)
    if count >= 30 and repeated > 0.75 * count:
        warnings.warn(
            f"The {count} sources of {record['source']} lie at only "
            f"{count - repeated} positions. Check that "
            f"{' and '.join(record['position_columns'])} are their own, and have "
            "enough digits.",
            AstroclumpWarning,
            stacklevel=3,
        )
    twins = quality_checks.repeats(catalog.vectors) if count <= MAX_PAIRED_ROWS else []
    problems = [x for x in (*catalog.doubts, *twins) if x.flag not in record["accept"]]
    return replace(
        catalog, doubts=tuple(x for x in problems if x.rows is None or x.rows.any())
    )


def as_catalog(
    catalog: CatalogLike, accept: Sequence[str] | str | None = None
) -> Catalog:
    """Return a catalogue that has been read, reading it if need be."""
    accepted = [
        name
        for name in parse_accepted(accept)
        if name in (*CATALOG_FLAGS, "missing_classes")
    ]
    if not isinstance(catalog, Catalog):
        return read_catalog(catalog, accept=accepted)
    if set(accepted) - set(catalog.provenance["accept"]):
        reject_unused(
            {"accept": "The catalogue is already read. Give it to read_catalog"}
        )
    return catalog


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
