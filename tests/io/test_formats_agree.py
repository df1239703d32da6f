"""One table reads the same from every format, with nulls in every type of column."""

import tempfile
from decimal import Decimal
from pathlib import Path

import numpy as np
import openpyxl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from astropy.table import MaskedColumn, Table
from helpers import STARS, survey
from hypothesis import given
from hypothesis import strategies as st

from astroclump import InputError, read_catalog
from astroclump.io import files
from astroclump.io.tables.cells import as_text
from astroclump.io.tables.numbers import as_numbers
from astroclump.io.tables.table_file import as_table

LABELS = st.sampled_from(["I", "II", "III", "Flat"])
#: Each column's values, and its type in Parquet.
KINDS = {
    "real": (st.floats(-1e6, 1e6).map(lambda x: round(x, 4)), pa.float64()),
    "whole": (st.integers(-(2**40), 2**40), pa.int64()),
    "small": (st.integers(0, 5), pa.int16()),
    "text": (LABELS, pa.string()),
    "category": (LABELS, pa.dictionary(pa.int8(), pa.string())),
    "code": (st.integers(0, 3), pa.dictionary(pa.int8(), pa.int64())),
    "answer": (st.booleans(), pa.bool_()),
}
ROWS = st.lists(
    st.fixed_dictionaries({k: st.none() | x for k, (x, _) in KINDS.items()}),
    min_size=2,
    max_size=8,
)


def positions(count):
    return {"ra": STARS.ra.deg[:count].round(6), "dec": STARS.dec.deg[:count].round(6)}


def write_workbook(path, columns):
    book = openpyxl.Workbook()
    for row in [list(columns), *zip(*columns.values(), strict=True)]:
        book.active.append(row)
    book.save(path)


def write_all(folder, columns):
    place = positions(len(columns["real"]))
    typed = {k: pa.array(columns[k], kind) for k, (_, kind) in KINDS.items()}
    pq.write_table(pa.table(place | typed), folder / "t.parquet", row_group_size=3)
    write_workbook(folder / "t.xlsx", place | columns)
    table = Table(place)
    fills = {"real": 0.0, "text": "", "category": "", "answer": False}
    for name, cells in columns.items():
        filled = [fills.get(name, 0) if x is None else x for x in cells]
        table[name] = MaskedColumn(filled, mask=[x is None for x in cells])
    table.write(folder / "t.vot", format="votable", tabledata_format="binary2")
    table.write(folder / "t.ecsv")
    table.write(folder / "astropy.parquet")
    table.write(folder / "t.fits", serialize_method="data_mask")
    return sorted(folder.iterdir())


@given(ROWS)
def test_every_format_keeps_the_values_and_the_nulls(rows):
    columns = {name: [row[name] for row in rows] for name in KINDS}
    with tempfile.TemporaryDirectory() as folder:
        for path in write_all(Path(folder), columns):
            table, _ = as_table(path, "catalogue")
            for name, cells in columns.items():
                if name in ("text", "category", "answer"):
                    expected = ["" if x is None else str(x) for x in cells]
                    assert as_text(table[name]).tolist() == expected, (path.name, name)
                else:
                    np.testing.assert_allclose(
                        as_numbers(table[name]), np.array(cells, float), 1e-12
                    )


def voparquet(path, fields, info=""):
    votable = (
        '<VOTABLE version="1.4" xmlns="http://www.ivoa.net/xml/VOTable/v1.3">'
        f"<RESOURCE><TABLE>{fields}</TABLE>{info}</RESOURCE></VOTABLE>"
    )
    masses = pa.array([Decimal("1047.57"), None, Decimal("-1")])
    table = pa.table({"x": [3.5, 3.6, 3.7], "y": [31.0, 31.1, 31.2], "mass": masses})
    notes = {"IVOA.VOTable-Parquet.content": votable}
    pq.write_table(table.replace_schema_metadata(notes), path)
    return path


def test_voparquet_gives_units_positions_and_its_overflow(tmp_path):
    fields = (
        '<FIELD name="x" datatype="double" ucd="pos.eq.ra;meta.main" unit="h"/>'
        '<FIELD name="y" datatype="double" ucd="pos.eq.dec;meta.main" unit="deg"/>'
    )
    with pytest.raises(InputError, match="describes 2 columns"):
        read_catalog(voparquet(tmp_path / "t", fields))
    fields += (
        '<FIELD name="mass" datatype="double" unit="jupiterMass">'
        '<VALUES null="-1"/></FIELD>'
    )
    info = '<INFO name="QUERY_STATUS" value="OVERFLOW"/>'
    catalog = read_catalog(voparquet(tmp_path / "t", fields, info), mass_column="mass")
    np.testing.assert_allclose(catalog.coordinates.ra.deg, [52.5, 54, 55.5])
    np.testing.assert_allclose(catalog.masses, [1, np.nan, np.nan], rtol=1e-4)
    assert "truncated_catalog" in [x.flag for x in catalog.doubts]


def test_repeated_text_in_parquet_counts_with_its_whole_size(tmp_path, monkeypatch):
    table = pa.table(positions(200) | {"note": ["x" * 1000] * 200})
    pq.write_table(table, tmp_path / "t")
    monkeypatch.setattr(files, "MAX_BYTES_IN_MEMORY", 10**5)
    with pytest.raises(InputError, match="holds over"):
        read_catalog(tmp_path / "t")


@pytest.mark.parametrize(
    "name", ["t.xlsx", "t.parquet", "t.vot", "t.fits", "two.xlsx[B]"]
)
def test_every_format_lists_clumps(cloud, tmp_path, name):
    listed = cloud[2][:2]
    columns = {x: listed[x].value.tolist() for x in ("ra", "dec")}
    columns["radius (pc)"] = [1, 1]
    write_workbook(tmp_path / "t.xlsx", columns)
    book = openpyxl.load_workbook(tmp_path / "t.xlsx")
    book.copy_worksheet(book.active).title = "B"
    book.save(tmp_path / "two.xlsx")
    pq.write_table(pa.table(columns), tmp_path / "t.parquet")
    listed.write(tmp_path / "t.vot", format="votable")
    listed.write(tmp_path / "t.fits")
    found, true = (survey(cloud, clumps=x) for x in (tmp_path / name, listed))
    np.testing.assert_allclose(found["eps_int"], true["eps_int"], rtol=1e-6)


def test_voparquet_is_matched_by_name(tmp_path):
    fields = (
        '<FIELD name="mass" datatype="double" unit="jupiterMass"/>'
        '<FIELD name="y" ID="c2" datatype="double" ucd="pos.eq.dec" unit="deg"/>'
        '<FIELD name="X" datatype="double" ucd="pos.eq.ra" unit="h"/>'
    )
    catalog = read_catalog(voparquet(tmp_path / "t", fields))
    np.testing.assert_allclose(catalog.coordinates.ra.deg, [52.5, 54, 55.5])
    with pytest.raises(InputError, match="names other columns"):
        read_catalog(voparquet(tmp_path / "t", fields.replace('"X"', '"z"')))
