"""A workbook is read as its user sees it."""

import re
import zipfile

import numpy as np
import openpyxl
import pytest
from helpers import STARS
from openpyxl.utils.datetime import CALENDAR_MAC_1904

from astroclump import AstroclumpWarning, InputError, read_catalog


@pytest.fixture
def book():
    book = openpyxl.Workbook()
    book.active.append(["Name", "RA", "Dec", "Class", "alpha"])
    for number, star in enumerate(STARS[:20]):
        book.active.append([f"S{number}", star.ra.deg, star.dec.deg, "II", -1])
    return book


@pytest.fixture
def read(book, tmp_path):
    def read(cached=None, **options):
        book.save(path := tmp_path / "ysos.xlsx")
        if cached is not None:
            with zipfile.ZipFile(path) as old:
                parts = {name: old.read(name) for name in old.namelist()}
            with zipfile.ZipFile(path, "w") as new:
                for name, xml in parts.items():
                    new.writestr(name, re.sub(rb"<v ?/>|<v></v>", cached, xml))
        return read_catalog(path, **options)

    return read


def test_hidden_rows_are_named_and_can_be_kept(book, read):
    for number in (3, 4, 5, 9):
        book.active.row_dimensions[number].hidden = True
    with pytest.warns(AstroclumpWarning, match="4 rows .* 3-5, 9. .*--hidden-rows"):
        assert len(read()) == 16
    assert [len(read(hidden_rows=x)) for x in ("drop", "keep")] == [16, 20]


def test_a_merged_cell_holds_for_each_of_its_rows(book, read):
    book.active["D2"] = "I"
    for cells in ("D2:D7", "D8:D21"):
        book.active.merge_cells(cells)
    assert [len(read(select=f"Class={x}")) for x in ("I", "II")] == [6, 14]


@pytest.mark.parametrize("cached", [None, b"<v>0</v>"])
def test_formulas_without_values_are_refused_where_they_are_used(book, read, cached):
    for row in range(2, 22):
        book.active[f"E{row}"] = "=1-2"
    assert len(read(cached)) == 20
    for options in ({"index_column": "alpha"}, {"select": "alpha>-2"}):
        with pytest.raises(InputError, match=r"alpha .* never calculated"):
            read(cached, **options)
    assert read(b"<v>-1</v>", index_column="alpha").provenance["classes"]["II"] == 20
    book.active["B5"] = "=52+0.3"
    with pytest.raises(InputError, match=r"RA .* never calculated"):
        read(cached)


@pytest.mark.parametrize("form", ["h:mm:ss.00", "[h]:mm:ss.00"])
@pytest.mark.parametrize("is_mac", [False, True])
def test_angles_that_became_times_keep_their_sign(book, read, form, is_mac):
    book.epoch = CALENDAR_MAC_1904 if is_mac else book.epoch
    degrees = np.linspace(-60.3, 60.3, 20)
    degrees[9:11] = -0.4, 0.4
    for row, value in enumerate(degrees, start=2):
        book.active.cell(row, 3, value / 24).number_format = form
    np.testing.assert_allclose(read().coordinates.dec.deg, degrees, atol=1e-6)


def test_notes_old_sheets_and_stray_formats_are_passed_over(book, read):
    book.active["XFD1048576"].number_format = "0.00"
    old = book.copy_worksheet(book.active)
    old.sheet_state, old.title = "hidden", "Old"
    book.create_sheet("Notes", 0).append(["RA and Dec are from 2MASS", 2015])
    assert (len(read()), read().provenance["sheet"]) == (20, "Sheet")
    assert read(catalog_hdu="Old").provenance["sheet"] == "Old"
    old.sheet_state = "visible"
    with pytest.raises(InputError, match="several parts"):
        read()
