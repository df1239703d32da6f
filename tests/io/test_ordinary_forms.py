"""Forms that people's tables have, which are read rightly or refused by name."""

import datetime

import astropy.units as u
import pytest
from astropy.coordinates import SkyCoord
from astropy.table import QTable, Table
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from astroclump import InputError, read_catalog
from astroclump.analysis.inspection import describe
from astroclump.io.tables.numbers import as_numbers, with_decimal_mark

#: 05:46:36 -00:01:48 and 05:46:48 -00:06:00, from south to north.
RA, DEC = [86.7, 86.65], [-0.1, -0.03]
SPLIT = "RAh,RAm,RAs,{},DEd,DEm,DEs\n5,46,36,{sign},0,1,48\n5,46,48,{sign},0,6,0\n"


@pytest.fixture
def read(tmp_path):
    def from_text(text, **options):
        (tmp_path / "table").write_text(text, encoding="utf-8")
        return read_catalog(tmp_path / "table", **options)

    return from_text


def assert_both(catalog):
    assert_allclose(
        [catalog.coordinates.ra.deg, catalog.coordinates.dec.deg], [RA, DEC], atol=1e-6
    )


@pytest.mark.parametrize(
    "text",
    [
        "ra dec [3.6] [4.5]\n86.65 -0.03 11.7 9.4\n86.7 -0.1 8.7 8.9\n",
        "ra [deg] dec [deg] [3.6] [4.5] [5.8] [24]\n86.65 -0.03 1 2 3 4\n86.7 -0.1 1 "
        "2 3 4\n",
        "field name   ra      dec     peak flux [Jy]\n"
        + "-" * 40
        + "\nF1           86.65   -0.03   1.01\nF2           86.7    -0.1    1.02\n",
        "field name   RA          Dec         peak flux [Jy]\nF 1          05 46 36   "
        " -00 01 48   1.01\nF 2          05 46 48    -00 06 00   1.02\n",
        "RA,Dec\n05:46:36,=-00:01:48\n05:46:48,'-00:06:00\n",
        'ra,dec\n86.65,=-0.03\n86.7,"=""-0.1"""\n',
        "! 2 sources, 3.6 um\n! within 1.5 deg\n! ra dec\n86.65 -0.03\n86.7 -0.1\n",
        "! Of 2009.5, at RA 86.6 Dec 0.0\nra dec\n86.65 -0.03\n86.7 -0.1\n",
        "fk5\ncircle point(86.65,-0.03)\nx point(86.7,-0.1)\n",
        "ra\uff08deg\uff09,dec\uff08deg\uff09\n86.65,-0.03\n86.7,-0.1\n",
        "name\nPSO J086.6500-00.0300\nPSO J086.7000-00.1000\n",
        *(SPLIT.format("DE-", sign=x) for x in ("b'-'", "S", "-1", "\u2212")),
        SPLIT.format("hemisphere", sign="-"),
        SPLIT.format("", sign="-"),
    ],
    ids=range(17),
)
def test_is_read(read, text):
    found = read(text).coordinates
    assert found.separation(SkyCoord(RA, DEC, unit="deg")).arcsec.max() < 0.1


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (SPLIT.format("DE-", sign="m"), "Row 1 of column DE- holds 'm'"),
        (SPLIT.format("side", sign="0"), "Row 1 of column side"),
        (
            "name\n" + "".join(f"J0{n}6512-003120\n" for n in range(50, 70)),
            "No position columns",
        ),
        ("name\nJ05.7767-00.0300\nJ05.7800-00.1000\n", "No position columns"),
        ("ra,dec,n\n86.65,-0.03,a\n86.7,-0.1,b\0c\n", "holds a NUL"),
        ("PK\x03\x04" + 30 * "x", "xlsx|truncated"),
    ],
    ids=range(6),
)
def test_is_refused(read, text, words):
    with pytest.raises(InputError, match=words):
        read(text)


@pytest.mark.parametrize(
    ("text", "mass"),
    [
        ('ra,dec,m\n86.65,-0.03,"1,200"\n', 1200),
        ('ra,dec,m\n86.65,-0.03,"1,200.5"\n', 1200.5),
        ("ra;dec;m\n86,65;-0,03;1,200\n", 1.2),
        ("ra;dec;m\n86,65;-0,03;1.200,5\n", 1200.5),
        ("ra;dec;m\n86,650;31,030;1,200\n", 1.2),
        ("ra;dec;m\n86,65;-0,03;1.200\n", None),
        ("ra;dec;m\n05:46:36;-00:01:48;1,200\n", None),
        ("ra;dec;m;k\n86.65;-0.03;1,200;9,5\n", None),
    ],
)
def test_a_file_has_one_decimal_mark(read, text, mass):
    if mass is None:
        with pytest.raises(InputError, match=r"may be 1\.2 or 1200"):
            read(text, mass_column="m")
    else:
        assert read(text, mass_column="m").masses == [mass]
    assert_allclose(read(text).coordinates.ra.deg, 86.65)


@given(st.lists(st.floats(0, 1e8), min_size=1, max_size=5), st.integers(0, 4))
def test_numbers_with_commas_for_thousands(values, decimals):
    table = Table(
        {"x": [0.5] * len(values), "n": [f"{x:,.{decimals}f}" for x in values]}
    )
    assert_allclose(
        as_numbers(with_decimal_mark(table)["n"]), values, atol=0.51 / 10**decimals
    )
    assert not table["n"].meta


@pytest.mark.parametrize("suffix", ["fits", "ecsv", "parquet"])
def test_a_table_of_astropy_with_a_sky_coord(tmp_path, suffix):
    if suffix == "parquet":
        pytest.importorskip("pandas")
    at = SkyCoord(RA, DEC, unit="deg").galactic
    QTable({"at": at, "m": ([1, 2] * u.Mjup).to("kg")}).write(
        path := tmp_path / f"t.{suffix}"
    )
    assert_both(found := read_catalog(path, mass_column="m"))
    assert_allclose(found.masses, ([1, 2] * u.Mjup).to_value(u.Msun))


def test_parquet_with_nulls(tmp_path):
    arrow, parquet = (pytest.importorskip(x) for x in ("pyarrow", "pyarrow.parquet"))
    columns = {
        "ra": [*RA, None],
        "dec": [*DEC, 1],
        "class": ["I", None, "II"],
        "n": [None, 1, 2],
    }
    parquet.write_table(arrow.table(columns), tmp_path / "t")
    assert_both(found := read_catalog(tmp_path / "t", class_column="class"))
    assert (found.classes.tolist(), found.provenance["n_without_position"]) == (
        [1, 0],
        1,
    )


def test_a_workbook(tmp_path):
    book = pytest.importorskip("openpyxl").Workbook()
    for row in [
        ["My YSOs"],
        [],
        ["name", "RA", "Dec"],
        [None, "deg", "deg"],
        ["a;\nb", RA[0], DEC[0]],
        ["c", RA[1], DEC[1]],
    ]:
        book.active.append(row)
    book.create_sheet("empty")
    book.save(path := tmp_path / "t.xlsx")
    assert_both(read_catalog(path))
    # Excel turns what is typed with colons into times.
    times = book.create_sheet("times")
    times.append(["RA", "Dec"])
    times.append(
        [
            datetime.time(3, 29, 4, 800000),
            datetime.timedelta(hours=31, minutes=18, seconds=36),
        ]
    )
    book.save(path)
    with pytest.raises(InputError, match=r"--catalog-hdu.*times"):
        read_catalog(path)
    found = read_catalog(path, catalog_hdu="times").coordinates
    assert_allclose([found.ra.deg, found.dec.deg], [[52.27], [31.31]])


def test_inspect_says_when_right_ascension_wraps(tmp_path):
    for ra, wraps in [([359.5, 0.5], True), ([10.5, 11.5], False)]:
        Table({"ra": ra, "dec": DEC}).write(tmp_path / "t.csv", overwrite=True)
        assert bool(describe(tmp_path / "t.csv", {}, {})["ra_wraps"]) == wraps
