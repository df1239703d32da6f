"""Parquet: by Astropy if it wrote the file, and else by pyarrow, which keeps nulls."""

from astropy.table import Table

from astroclump.extras import require
from astroclump.io import files
from astroclump.io.tables.source import Source

NAME = "Parquet"


def recognises(source: Source) -> bool:
    """Tell it by its first bytes."""
    return source.starts_with(b"PAR1\x15")


def read(source: Source) -> Table:
    """Return the table."""
    parquet = require("pyarrow.parquet", "parquet", "A Parquet file")
    with parquet.ParquetFile(source.path) as file:
        about = file.metadata
        files.check_size(source.path, 8 * about.num_rows * about.num_columns)
        if b"table_meta_yaml" in (about.metadata or {}):
            require("pandas", "parquet", "A Parquet file of Astropy's")
            return Table.read(source.path, format="parquet")
        stored = file.read()
    return Table(
        [column.to_numpy() for column in stored.columns], names=stored.column_names
    )
