"""Parquet files, with their nulls and the metadata of Astropy or of VOParquet."""

from io import BytesIO
from typing import Any

import numpy as np
from astropy.table import MaskedColumn, Table

from astroclump.errors import InputError, require
from astroclump.io import files
from astroclump.io.tables.astropy_formats import parse_votable
from astroclump.io.tables.source import TableSource


def is_parquet(source: TableSource) -> bool:
    """Recognise Parquet by its first bytes."""
    return source.starts_with(b"PAR1\x15")


def read_parquet(source: TableSource) -> Table:
    """Return the table, with every null masked."""
    parquet = require("pyarrow.parquet", "parquet", "A Parquet file")
    path = source.path
    opened = BytesIO(files.read_bytes(path)) if files.is_compressed(path) else path
    about = parquet.read_metadata(opened)
    stored = sum(
        about.row_group(n).total_byte_size for n in range(about.num_row_groups)
    )
    files.check_size(path, max(stored, 8 * about.num_rows * about.num_columns))
    # Text stays in its dictionaries until its whole size is known.
    texts = [x.path for x in about.schema if x.physical_type == "BYTE_ARRAY"]
    with parquet.ParquetFile(opened, read_dictionary=texts) as file:
        data = file.read(use_threads=False)
    files.check_size(path, sum(_text_size(x) for c in data.columns for x in c.chunks))
    notes = about.metadata or {}
    table = Table(list(map(_masked, data.columns, data.schema)), copy=False)
    if votable := notes.get(b"IVOA.VOTable-Parquet.content"):
        return _described(table, parse_votable(votable, source), path)
    if b"table_meta_yaml" not in notes:
        return table
    require("pandas", "parquet", "A Parquet file of Astropy's")
    own = Table.read(opened, format="parquet")
    # Astropy writes no nulls itself, and does not expect those of a later program.
    nulls = [x for x in own.colnames if x in data.column_names and data[x].null_count]
    own.update(_described(table[nulls], own[nulls], path) if nulls else {})
    return own


def _text_size(chunk: Any) -> int:
    if not hasattr(chunk, "dictionary") or not len(chunk.dictionary):
        return 0
    lengths = np.array([len(str(x)) for x in chunk.dictionary.to_pylist()])
    return int(lengths[chunk.indices.drop_null().to_numpy()].sum())


def _masked(column: Any, field: Any) -> MaskedColumn:
    import pyarrow as pa

    # Its own conversion would give a null of a dictionary the value of a category.
    kind = (
        column.type.value_type if pa.types.is_dictionary(column.type) else column.type
    )
    column = column.cast(pa.float64() if pa.types.is_decimal(kind) else kind)
    mask = column.is_null().to_numpy()
    if pa.types.is_integer(kind) or pa.types.is_boolean(kind):
        column = column.fill_null(pa.scalar(0).cast(kind))
    unit = (field.metadata or {}).get(b"unit", b"").decode()
    return MaskedColumn(column.to_numpy(), field.name, mask, meta={"unit": unit})


def _described(table: Table, described: Table, name: object) -> Table:
    """Give the columns the units and the descriptions of those of another table."""
    if len(described.columns) != len(table.columns):
        raise InputError(
            f"The VOTable in {name} describes {len(described.columns)} columns, and "
            f"the file has {len(table.columns)}. Download it again, or save it as "
            "FITS."
        )
    # A VOTable's reader names a column by its ID, and keeps its name beside that.
    own = [(x.name, x.meta.get("name") or x.name) for x in described.itercols()]
    places = {x.lower(): n for n, names in enumerate(own) for x in names}
    places |= {x: n for n, names in enumerate(own) for x in names}
    order = [
        places.get(x, places.get(x.lower(), n)) for n, x in enumerate(table.colnames)
    ]
    if len(set(order)) < len(order):
        raise InputError(
            f"The VOTable in {name} names other columns than the file has. Download "
            "it again, or save it as FITS."
        )
    for column, about in zip(
        table.itercols(), map(described.columns.__getitem__, order), strict=True
    ):
        column.unit, column.description = about.unit, about.description
        column.meta = about.meta
        if (null := about.meta.get("values", {}).get("null")) is not None:
            column.mask |= np.asarray(column) == null
    table.meta = described.meta
    return table
