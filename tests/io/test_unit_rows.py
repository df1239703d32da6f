"""No unit or equinox is dropped, wherever it stands and however it is spelt."""

import astropy.units as u
import pytest
from astropy.coordinates import SkyCoord
from numpy.testing import assert_allclose

from astroclump import InputError, read_catalog

NAMES = "name,ra,dec,mass\n"
ROWS = "a,3.5,31.1,2\nb,3.6,31.2,20\n"
SPACED = ROWS.replace(",", " ")
JUPITER = u.Mjup.to(u.Msun)


@pytest.fixture
def read(tmp_path):
    def from_text(text, mass_column="mass"):
        (tmp_path / "table.txt").write_text(text)
        return read_catalog(tmp_path / "table.txt", mass_column=mass_column)

    return from_text


@pytest.mark.parametrize(
    ("top", "degrees", "suns"),
    [
        (NAMES + ",,,Mjup\n", 1, JUPITER),
        (NAMES + "#,,,(Mjup)\n", 1, JUPITER),
        (NAMES + "-,hr,,\n", 15, 1),
        (NAMES + ",,,(10^-2 Msun)\n", 1, 0.01),
        (NAMES + ",h,deg,Mjup\n,J2000,J2000,\n", 15, JUPITER),
        (NAMES + ",(J2000),(J2000),---\n,(h),(deg),(Mjup)\n", 15, JUPITER),
        (NAMES + "(1),(2),(3),(4)\n,h,deg,Mjup\n", 15, JUPITER),
        (NAMES + ",h,deg,Mjup\n(1),(2),(3),(4)\n", 15, JUPITER),
        (",h,deg,Mjup\n" + NAMES, 15, JUPITER),
        ("name,ra (h),dec,mass\n,J2000,J2000,\n", 15, 1),
        ("name ra dec mass\nh deg Mjup\n", 15, JUPITER),
        ("name ra dec mass\n# (h) (deg) (10^-2 Msun)\n", 15, 0.01),
        ("name ra dec mass\ndeg deg\n", 1, 1),
        ("name ra dec mass\n# from Lee (1995)\n", 1, 1),
    ],
)
def test_units_reach_their_columns(read, top, degrees, suns):
    catalog = read(top + (ROWS if "," in top else SPACED))
    assert catalog.provenance["n_rows"] == 2
    assert_allclose(catalog.coordinates.ra.deg / degrees, [3.5, 3.6])
    assert_allclose(catalog.masses / suns, [2, 20])


def test_aligned_units_on_two_rows(read):
    catalog = read(
        "no   ra      dec     mass\n"
        "     J2000   J2000\n"
        "     h       deg     Mjup\n"
        "# sorted by declination\n"
        "1    3.5     31.1    20\n"
    )
    assert_allclose(catalog.coordinates.ra.deg, 52.5)
    assert_allclose(catalog.masses, 20 * JUPITER)


@pytest.mark.parametrize("order", [1, -1])
def test_an_equinox_beside_the_units(read, order):
    top = NAMES + "".join([",B1950,B1950,\n", ",h,deg,Msun\n"][::order])
    truth = SkyCoord([52.5, 54], [31.1, 31.2], unit="deg", frame="fk4").icrs
    assert read(top + ROWS).coordinates.separation(truth).arcsec.max() < 0.01


def test_log_above_a_name(read):
    text = ",,,log\n" + NAMES + "a,3.5,31.1,-1\nb,3.6,31.2,0.5\n"
    assert_allclose(read(text, "log mass").masses, [0.1, 10**0.5])


@pytest.mark.parametrize("row", ["c,,,", "c,n/a,n/a,n/a", "Class I sources,,,"])
def test_a_first_row_without_a_position_is_counted(read, row):
    assert read(f"{NAMES}{row}\n{ROWS}").provenance["n_without_position"] == 1


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (NAMES + ",,,Neptunes\n" + ROWS, "unit 'Neptunes' .* not understood"),
        ("name ra dec mass\nh deg\n" + SPACED, "which columns the units 'h deg'"),
        ("name,RAdeg,DEdeg,mass\n,arcsec,arcsec,\n" + ROWS, "an offset"),
        ("name ra dec mass\nMjup\n" + SPACED, "which columns"),
        ("name ra dec mass\nB1950 B1950\n" + SPACED, "which columns"),
    ],
)
def test_units_that_cannot_be_placed_or_read(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)


@pytest.mark.parametrize(
    ("name", "suns"),
    [
        ("M/Mjup", [2 * JUPITER, 20 * JUPITER]),
        ("mass_mjup", [2 * JUPITER, 20 * JUPITER]),
        ("M (M_Jup)", [2 * JUPITER, 20 * JUPITER]),
        ("Mass_J", [2, 20]),
        ("M*/Msun", [2, 20]),
    ],
)
def test_a_mass_unit_without_brackets(read, name, suns):
    assert_allclose(read(f"name,ra,dec,{name}\n{ROWS}", name).masses, suns)


def test_a_logarithm_or_a_scale_that_ends_a_name(read):
    text = "ra,dec,mass_log,mass_1e-2Msun\n52.1,31.1,1,50\n"
    assert_allclose(read(text, "mass_log").masses, 10)
    with pytest.raises(InputError, match="--mass-unit"):
        read(text, "mass_1e-2Msun")


TABULAR = (NAMES + ROWS).replace(",", "&").replace("\n", "\\\\\n")
NOTED = {
    "above": "# {note}\n" + NAMES + ROWS,
    "under the names": NAMES + "# {note}\n" + ROWS,
    "comment at the end": NAMES + ROWS + "# {note}\n",
    "words at the end": NAMES + ROWS + "\nNote: {note}\n",
    "caption of a float": r"\begin{table}\caption{{note}}\begin{tabular}{cccc}"
    + TABULAR
    + r"\end{tabular}\end{table}",
    "tablecomments": r"\begin{deluxetable}{cccc}\tablehead{name&ra&dec&mass}\startdata "
    + TABULAR.split("\n", 1)[1]
    + r"\enddata\tablecomments{{note}.}\end{deluxetable}",
}


@pytest.mark.parametrize("place", NOTED)
def test_notes_are_heeded_wherever_they_stand(read, tmp_path, place):
    def noted(note):
        return read(NOTED[place].replace("{note}", note))

    for harmless in ("Positions are J2000", "Masses are from Herbig (1950)"):
        assert_allclose(noted(harmless).coordinates.ra.deg, [3.5, 3.6])
    with pytest.raises(InputError, match="--lon-unit"):
        noted("RA is in decimal hours")
    told = read_catalog(tmp_path / "table.txt", lon_unit="hour")
    assert_allclose(told.coordinates.ra.deg, [52.5, 54])
    if place == "above":
        assert noted("Positions are B1950").provenance["frame"] == "fk4"
    else:
        with pytest.raises(InputError, match="--frame"):
            noted("Positions are B1950")


@pytest.mark.parametrize("cell", ["03:30:00", "52.5"])
def test_a_note_on_hours_beside_values_that_leave_no_doubt(read, cell):
    note = "# Units of right ascension are hours, minutes and seconds\n"
    assert_allclose(read(f"{NAMES}a,{cell},31,1\n{note}").coordinates.ra.deg, 52.5)


def test_hours_in_the_name_of_a_chosen_column(tmp_path):
    (tmp_path / "t.csv").write_text("RA/h,Dec/deg\n3.5,31\n")
    with pytest.raises(InputError, match="--lon-unit"):
        read_catalog(tmp_path / "t.csv", lon_column="RA/h", lat_column="Dec/deg")
