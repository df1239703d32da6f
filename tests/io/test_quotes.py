"""Line breaks in quoted cells, and quotes that are only text."""

import csv
from io import StringIO

import astropy.units as u
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from astroclump import InputError, read_catalog

RA, DEC = [52.5, 52.8, 53.1, 53.4], [31.1, 31.2, 31.3, 31.4]


@pytest.fixture
def saved(tmp_path):
    def save(text):
        (tmp_path / "table.csv").write_text(text, encoding="utf-8", newline="")
        return tmp_path / "table.csv"

    return save


def spreadsheet(rows, delimiter=","):
    text = StringIO()
    csv.writer(text, delimiter=delimiter).writerows(rows)
    return text.getvalue()


def with_notes(*notes):
    rows = (f"{a},{b},{x}\n" for a, b, x in zip(RA, DEC, notes, strict=True))
    return "ra,dec,note\n" + "".join(rows)


def check(catalog):
    assert catalog.provenance["n_rows"] == 4
    assert_allclose(catalog.coordinates.ra.deg, RA)
    assert_allclose(catalog.coordinates.dec.deg, DEC)


@pytest.mark.parametrize("delimiter", ",;\t")
@pytest.mark.parametrize(
    "names",
    [
        ["n", "Dec", "RA\n(h)", "M (Mjup)"],
        ["n", "Dec", "RA (h)", "M\n(Mjup)"],
        ["Source\nnumber", "Dec\n(deg)", "RA\n\n(h)", "M\n(Mjup)"],
    ],
)
def test_a_wrapped_heading_keeps_its_unit(saved, names, delimiter):
    rows = [[1, b, a / 15, 100] for a, b in zip(RA, DEC, strict=True)]
    catalog = read_catalog(
        saved(spreadsheet([names, *rows], delimiter)), mass_column="M"
    )
    check(catalog)
    assert_allclose(catalog.masses, (100 * u.Mjup).to_value(u.Msun))


@pytest.mark.parametrize("padding", ["", " "])
@pytest.mark.parametrize("count", [1, 30000])
def test_a_wrapped_heading_above_few_rows_or_many(saved, count, padding):
    dec = np.linspace(30, 32, count)
    text = f'n,Dec,"RA\n(h)"{padding}\n' + "".join(f"1,{x:.6f},3.5\n" for x in dec)
    found = read_catalog(saved(text)).coordinates
    assert_allclose(found.ra.deg, 52.5)
    assert_allclose(found.dec.deg, dec)


@pytest.mark.parametrize(
    "notes",
    [
        ["binary", '"', '"', "x"],
        ["binary", '"', '"', '"'],
        ['"see\n#3"', "x", '"see\n#4"', "x"],
        ['"see\n"', "x", '"\nsee"', "x"],
        ["x", '"never closed', "x", "x"],
        ["x", '"never closed', '"a, b"', "x"],
        ['"seen by\nLee, Kim, 2015"', "x", "x", "x"],
    ],
)
def test_no_note_costs_a_row(saved, notes):
    check(read_catalog(saved(with_notes(*notes))))


def test_two_ditto_marks_are_two_cells(saved):
    text = 'cloud,class,ra,dec\nPer,II,52.5,31.1\n",",52.8,31.2\n'
    check(read_catalog(saved(text + '",I,53.1,31.3\n",",53.4,31.4\n')))


def test_quotes_in_comments_join_nothing(saved):
    text = '# seeing, "good\n' + with_notes('5"', "x", "x", "x")
    check(read_catalog(saved(text)))


def test_quotes_around_whole_rows_are_queried(saved):
    with pytest.raises(InputError, match=r"Lines 2 to 4 .* look like rows"):
        read_catalog(saved(with_notes('"wide', "x", '5"', "x")))


def test_a_position_cut_off_inside_its_quotes_is_refused(saved):
    with pytest.raises(InputError, match="not a valid angle"):
        read_catalog(saved('ra,dec\n"52.5","31.1"\n"52.8","3'))


def test_a_break_does_not_join_two_numbers(saved):
    catalog = read_catalog(saved(with_notes('"1\n2"', 1, 1, 1)), mass_column="note")
    assert_allclose(catalog.masses, [np.nan, 1, 1, 1])


@given(
    st.lists(st.text('ab1 ,;"#\n', max_size=6), min_size=8, max_size=8),
    st.sampled_from(",;\t"),
)
def test_any_text_that_a_spreadsheet_saves(tmp_path_factory, cells, delimiter):
    rows = zip([f"s{x}" for x in cells[:4]], RA, DEC, cells[4:], strict=True)
    path = tmp_path_factory.getbasetemp() / "sheet.csv"
    text = spreadsheet([["name", "ra", "dec", "note"], *rows], delimiter)
    path.write_text(text, encoding="utf-8", newline="")
    check(read_catalog(path))
