"""One list and one command, from several maps to a table and figures."""

import json

import astropy.units as u
import numpy as np
import pytest
from astropy.io import fits
from astropy.table import QTable, Table
from helpers import CENTER, STARS, assert_same_rows, blob_mass, survey
from matplotlib.figure import Figure
from matplotlib.offsetbox import AnchoredOffsetbox
from numpy.testing import assert_allclose
from typer.testing import CliRunner

import astroclump
from astroclump import AstroclumpWarning, InputError, plotting
from astroclump.cli import app
from astroclump.plotting import clumps

LIST = """name,arm,ra,dec,radius (pc),map,width (km/s)
first,A & B,52.27,31.31,1,0.fits,0.5
second,A & B,52.27,31.31,1,1.fits,1
third,$C_,52.27,31.31,1,2.fits,2
"""
COMMAND = (
    "survey ysos.csv --clumps list.csv --distance 300pc --age 2Myr --output out.ecsv "
    "--clump-columns dispersion=width"
)


@pytest.fixture
def run(files, hdu, monkeypatch):
    monkeypatch.chdir(files[0].parent)
    for number, factor in enumerate([1, 0.9, 1.1]):
        fits.writeto(f"{number}.fits", hdu.data * factor, hdu.header)
    (files[0].parent / "list.csv").write_text(LIST)
    return lambda words, start=COMMAND: CliRunner().invoke(app, f"{start} {words}")


def test_groups_reach_the_terminal_the_exports_and_the_figures(
    run, tmp_path, monkeypatch
):
    drawn, draw = [], clumps.plot_on_maps
    monkeypatch.setattr(
        clumps, "plot_on_maps", lambda *x: drawn.append(draw(*x)) or drawn[0]
    )
    done = run(
        "--group arm --trend virial_parameter --theory --export out.tex "
        "--plot-groups groups.png --plot-trend trend.png --plot-map maps.png"
    )
    assert done.exit_code == 0, done.output
    for words in ("consistent with one efficiency", "mass enters both axes", "$C_"):
        assert words in done.stdout
    tex = (tmp_path / "out.tex").read_text()
    for words in (r"\colhead{Arm}", r"first & A \& B &", r"\alpha_\mathrm{vir}", "p ="):
        assert words in tex
    assert {x.stem for x in tmp_path.glob("*.png")} == {"groups", "trend", "maps"}
    assert [ax.get_title() for ax in drawn[0].axes] == ["first", "second", "third"]
    assert all(len(ax.collections[-1].get_offsets()) > 20 for ax in drawn[0].axes)

    record = json.loads(run("--group arm --json").stdout)
    assert record["n_resumed"] == 3
    assert [x["n_clumps"] for x in record["groups"]["rows"]] == [2, 1]
    table = QTable.read("out.ecsv")
    assert record["groups"]["p_value"] == pytest.approx(
        astroclump.compare_groups(table, "arm").meta["p_value"]
    )
    variance = np.array([0.5, 1, 2]) ** 2 + 0.0348
    mass = blob_mass() * np.array([1, 0.9, 1.1])
    assert_allclose(table["virial_parameter"], 5 * variance / 4.301e-3 / mass, 0.005)
    assert_allclose(table["glon"].value, CENTER.galactic.l.deg)
    assert_allclose(table["glat"].value, CENTER.galactic.b.deg)


def test_another_line_is_another_survey_and_mistakes_are_named(run):
    assert run("").exit_code == 0
    for words, message in [
        ("--gas-temperature 20K", "was not made from these inputs"),
        ("--group cloud", "The table is saved, but has no groups"),
        ("--plot-groups x.png", "needs --group"),
        ("--theory --trend m_gas --plot-trend x.png", "virial_parameter or mach"),
    ]:
        assert message in run(words).stderr


def test_a_clump_without_a_line_keeps_its_efficiency(hdu):
    listed = QTable({"ra": [CENTER.ra] * 3, "dec": [CENTER.dec] * 3})
    listed["radius"], listed["sigma"] = 1 * u.pc, ["", "-3 km/s", "1 km/s"]
    inputs = hdu, STARS, listed
    with pytest.warns(AstroclumpWarning, match="1 of the clumps get no virial"):
        table = survey(
            inputs,
            clump_columns="dispersion=sigma",
            map_options={"dispersion": "0.5 km/s"},
        )
    assert_allclose(table["line_dispersion"].value, [0.5, np.nan, 1])
    assert_same_rows(*(x[["eps_int", "flags"]] for x in (table, survey(inputs))))
    for options, message in [({"velocity": 1}, "needs a"), ({"dispersion": 1}, "unit")]:
        with pytest.raises(InputError, match=message):
            survey(inputs, map_options=options)


def test_deproject_draws_and_gives_the_virial_parameter(run, tmp_path):
    start = "deproject 0.fits --distance 300pc --center '52.27 31.31' --radius 1pc"
    record = json.loads(run("--dispersion 1km/s --plot gas.png --json", start).stdout)
    assert_allclose(record["mach"], np.sqrt(3 / 0.0348), rtol=1e-3)
    assert (tmp_path / "gas.png").stat().st_size > 1e4
    assert "exists" in run("--plot gas.png", start).stderr
    assert "needs --dispersion" in run("--gas-temperature 20K", start).stderr


def test_no_name_or_ruler_hides_a_clump(cloud):
    table = Table(cloud[2], copy=True)[:8]
    table["name"] = [f"core {n}" for n in range(8)]
    table = survey(cloud, clumps=table)
    ax = plotting.plot_clumps(table, cloud[0], ax=Figure((7, 5)).add_subplot())
    ax.figure.draw_without_rendering()
    edges = ax.transData.transform(np.concatenate([x.get_xydata() for x in ax.lines]))
    names = [x for x in ax.texts if x.get_text()]
    rulers = [x for x in ax.artists if isinstance(x, AnchoredOffsetbox)]
    assert (len(names), len(rulers)) == (8, 2)
    for label in names + rulers:
        assert not label.get_window_extent().count_contains(edges)
