"""The methods side by side, and the tables that go into a paper."""

import csv
import json

import astropy.units as u
import numpy as np
import pytest
from astropy.table import QTable
from helpers import make_stars
from regions import RectangleSkyRegion
from typer.testing import CliRunner

import astroclump
from astroclump import InputError, simulate
from astroclump.cli import app
from astroclump.reporting import exports


@pytest.fixture(scope="module")
def mock():
    return simulate(pixels_per_radius=30, seed=2)


def compare(mock, catalog=None, **options):
    return astroclump.compare(
        mock.map, mock.catalog if catalog is None else catalog, **mock.clump | options
    )


def test_rows_are_those_of_analyze(mock):
    table = compare(mock, gas_background="0.1 Av", binning="neighbors")
    for row in table[1:]:
        method, _, binning = row["method"].partition("-")
        result = astroclump.analyze(
            mock.map,
            mock.catalog,
            **mock.clump,
            gas_background="0.1 Av",
            method=method,
            binning=binning or "annuli",
        )
        assert row["eps_int"] == pytest.approx(result.eps_int, rel=1e-6)
        assert row["flags"] == ",".join(result.flags)
    assert len(table) == 6
    assert table["eps_int"][0] == pytest.approx(table["eps_meas"][1], rel=1e-3)


def test_advice(mock):
    assert compare(mock).meta["quote"] == "ladder"
    drifted = compare(simulate(pixels_per_radius=30, drift="0.25 pc"))
    assert drifted.meta["quote"] == "map"
    assert "drifted_stars" in drifted.meta["advice"]
    elsewhere = make_stars(
        mock.center.directional_offset_by(0 * u.deg, 5 * u.arcmin), distance=2000
    )
    assert compare(mock, elsewhere).meta["quote"] is None
    box = RectangleSkyRegion(mock.center, 0.2 * u.deg, 0.1 * u.deg)
    shaped = compare(mock, center=None, radius=None, region=box)
    assert (shaped["method"].tolist(), shaped.meta["quote"]) == (
        ["averages", "map"],
        "map",
    )


def test_a_method_that_fails_keeps_its_row(mock):
    table = compare(mock, mock.catalog[:2], annuli="equal-count")
    assert "equal-count" in table["status"][1]
    assert (table["status"][-1], table["n_yso"].mask[1]) == ("ok", True)
    with pytest.raises(InputError, match="off the map"):
        compare(mock, center="10 10")


def test_command(mock, tmp_path):
    words = ["compare", *map(str, mock.write(tmp_path)), "--center", "52.27 31.31"]
    words += ["--radius", "1pc", "--distance", "400pc", "--age", "1Myr"]
    done = CliRunner().invoke(
        app, [*words, "--plot", str(tmp_path / "all.png"), "--title", "$x"]
    )
    assert "Quote the ladder" in done.stdout
    assert (tmp_path / "all.png").exists()
    record = json.loads(CliRunner().invoke(app, [*words, "--json"]).stdout)
    assert (record["quote"], record["methods"][-1]["method"]) == ("ladder", "map")
    for suffix in ("ecsv", "fits", "csv", "tex", "json"):
        path = tmp_path / f"all.{suffix}"
        assert CliRunner().invoke(app, [*words, "--output", str(path)]).exit_code == 0
        if suffix in ("ecsv", "fits", "csv"):
            assert QTable.read(path)["eps_int"][-1] == record["methods"][-1]["eps_int"]


NAMES = [
    '=HYPERLINK("x")',
    "-1+2",
    "[A_1] 50% & #2 \\input{x}",
    "\u03c1 Oph \u00e9 \u661f",
]


@pytest.fixture
def rows():
    return QTable(
        {
            "name": NAMES,
            "m_gas": [277.46, 1e4, 3, np.nan] * u.Msun,
            "eps_int": [0.01234, 0.002, 0.3, np.nan],
            "eps_int_low": [0.0101, 0, 0.21, np.nan],
            "eps_int_high": [0.0155, 0.0024, np.inf, np.nan],
            "flags": ["few_ysos,poor_fit", "upper_limit", "", ""],
        }
    )


def test_csv_has_units_and_no_formula(rows, tmp_path):
    exports.write_table(rows, tmp_path / "t.csv")
    with (tmp_path / "t.csv").open(encoding="utf-8") as file:
        header, *cells = csv.reader(file)
    assert header[1] == "m_gas (solMass)"
    assert [row[0] for row in cells] == ["'" + NAMES[0], "'" + NAMES[1], *NAMES[2:]]
    assert (cells[0][1], cells[3][1]) == ("277.46", "")


def test_tex_has_intervals_limits_and_plain_names(rows, tmp_path):
    exports.write_table(rows, tmp_path / "t.tex", caption="50%")
    text = (tmp_path / "t.tex").read_text(encoding="ascii")
    for part in [
        r"$277$ & $0.0123^{+0.0032}_{-0.0022}$ & \textbf{1},\textit{3}",
        "$<0.0024$",
        "$>0.21$",
        r"{[}A\_1] 50\% \& \#2 \textbackslash{}input\{x\}",
        r"$\rho$ Oph \'{e} {[}U+661F] & \nodata",
        r"\colhead{($M_\odot$)}",
        r"\tablecaption{50\%}",
    ]:
        assert part in text


def test_a_long_or_wide_table_stays_on_its_pages(rows, tmp_path):
    def start(table):
        exports.write_table(table, tmp_path / "t.tex")
        return (tmp_path / "t.tex").read_text(encoding="ascii").splitlines()[0]

    assert start(rows).startswith(r"\begin{deluxetable*}")
    assert start(rows[[0, 1] * 20]) == r"\startlongtable"
    rows["name"] = ["A very long name " * 7] * len(rows)
    assert start(rows) == r"\begin{longrotatetable}"


def test_tex_calls_a_lifetime_a_lifetime(tmp_path):
    mock = astroclump.simulate(age="0.5 Myr", pixels_per_radius=15)
    mock.catalog["class"] = "I"
    stars = astroclump.read_catalog(mock.catalog, class_column="class")
    for age, heading in (("protostars", "Lifetime"), ("1 Myr", "Age")):
        table = astroclump.survey(mock.map, stars, distance=mock.distance, age=age)
        exports.write_table(table, path := tmp_path / f"{heading}.tex")
        assert rf"\colhead{{{heading}}}" in path.read_text(encoding="ascii")


@pytest.mark.parametrize("column", ["distance", "resolution"])
def test_tex_has_a_column_where_rows_differ(rows, tmp_path, column):
    rows[column] = [138, 300, 420, 830] * u.pc
    exports.write_table(rows, tmp_path / "t.tex")
    text = (tmp_path / "t.tex").read_text(encoding="ascii")
    assert all(f"${value}$" in text for value in (138, 300, 420, 830))


@pytest.mark.parametrize(
    ("name", "written"),
    [("a--b !`", "a-{}-b !{}`"), ("\u0141\u00f8 5\u00b0", r"{\L}{\o} 5$^\circ$")],
)
def test_tex_makes_no_ligature_and_knows_its_own_letters(rows, tmp_path, name, written):
    rows["name"] = [name] * len(rows)
    exports.write_table(rows, tmp_path / "t.tex")
    assert f"\n{written} & " in (tmp_path / "t.tex").read_text(encoding="ascii")


@pytest.mark.parametrize("suffix", ["csv", "tex"])
def test_a_single_fit_exports_its_centre_and_method(mock, tmp_path, suffix):
    path = tmp_path / f"fit.{suffix}"
    astroclump.analyze(mock.map, mock.catalog, **mock.clump, method="forward").write(
        path
    )
    assert "forward" in path.read_text()
    assert "52.2" in path.read_text()
    with pytest.raises(InputError, match="does not read back"):
        astroclump.read_result(path)


def test_the_verdict_and_each_remark_have_their_own_line():
    mock = simulate(drift="0.25 pc", seed=1)
    verdict, *remarks = (
        astroclump.compare(mock.map, mock.catalog, **mock.clump)
        .meta["advice"]
        .splitlines()
    )
    assert verdict.startswith("Quote the map fit")
    assert verdict.count(". ") == 0
    assert remarks[0].startswith("With the systematics")


def test_a_report_of_the_ladder_begins_with_its_flags_and_names_the_map_fit():
    mock = simulate(drift="0.25 pc", seed=1)
    result = astroclump.analyze(mock.map, mock.catalog, **mock.clump, method="ladder")
    lines = repr(result).splitlines()
    assert [line.split()[0] for line in lines[:3]] == ["verdict", "!", "eps_int"]
    assert "--method map" in lines[1]
