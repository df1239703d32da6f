import io
import json

import astropy.units as u
import numpy as np
import pytest
from astropy.coordinates import SkyCoord
from astropy.io import fits
from astropy.table import QTable
from helpers import assert_same_rows, survey
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from regions import CircleSkyRegion, Regions
from typer.testing import CliRunner

import astroclump
from astroclump import InputError, find_clumps, read_catalog, read_map
from astroclump.cli import app
from astroclump.extraction import clump_finder
from astroclump.plotting import plot_clumps, plot_efficiencies
from astroclump.surveying.tasks import Task


def centers(table):
    return SkyCoord(table["ra"], table["dec"])


def test_rows_are_those_of_analyze_in_input_order(cloud):
    table = survey(cloud, method="forward")
    assert list(table["name"]) == list(cloud[2]["name"])
    assert set(table["status"]) == {"ok"}
    assert_allclose(table["eps_int"], cloud[2]["truth"], rtol=0.2)
    place = {
        "center": centers(table)[5],
        "radius": "1pc",
        "distance": "400pc",
        "age": "1Myr",
    }
    alone = astroclump.analyze(*cloud[:2], **place, method="forward")
    for name in ("n_yso", "m_gas", "t_ff", "eps_int", "eps_int_low", "eps_t", "zeta"):
        assert u.allclose(table[name][5], getattr(alone, name), rtol=1e-5)


@pytest.mark.parametrize("longest", [4096, 130])
def test_finds_every_clump(cloud, monkeypatch, longest):
    monkeypatch.setattr(clump_finder, "MAX_SEARCH_PIXELS", longest)
    found = SkyCoord([circle.center for circle in find_clumps(cloud[0])])
    _, separation, _ = centers(cloud[2]).match_to_catalog_sky(found)
    assert len(found) == 16
    assert separation.rad.max() * 400 < 0.1


def test_finds_the_clusters_of_perseus(data):
    circles = find_clumps(
        read_map(data / "perseus/PerA_Extn2MASS_F_Gal.fits", map_unit="Av")
    )
    for cluster in SkyCoord([52.27, 56.13], [31.31, 32.15], unit="deg"):
        nearest = min(circles, key=lambda circle: circle.center.separation(cluster))
        assert nearest.center.separation(cluster) < nearest.radius < 0.5 * u.deg


def test_found_clumps_can_be_edited_and_passed_back(cloud, tmp_path):
    first = survey(cloud, clumps=None, threshold="8 Av", output=tmp_path / "a.ecsv")
    saved = tmp_path / "a_clumps.reg"
    assert_same_rows(first, survey(cloud, clumps=saved))
    saved.write_text(saved.read_text().replace("clump-1}", "mine}"))
    assert survey(cloud, clumps=saved)["name"][0] == "mine"
    with pytest.raises(InputError, match=r"a_clumps\.reg already exists"):
        survey(cloud, clumps=None, threshold="8 Av", output=tmp_path / "a.ecsv")


def test_overlaps_are_flagged(cloud):
    center, small = centers(cloud[2])[5], 2 * u.arcmin
    beside = [
        center.directional_offset_by(a * u.deg, d * u.arcmin)
        for a, d in [(0, 9), (180, 11)]
    ]
    circles = [
        CircleSkyRegion(center, 4 * small),
        *(CircleSkyRegion(c, small) for c in beside),
    ]
    table = survey(cloud, clumps=Regions(circles))
    assert ["overlapping" in flags for flags in table["flags"]] == [True, True, False]


@pytest.mark.parametrize("suffix", ["ecsv", "fits"])
def test_rows_bring_their_own_settings_and_bad_ones_stop_nothing(
    cloud, tmp_path, files, suffix
):
    here = f"{cloud[2]['ra'][0].value},{cloud[2]['dec'][0].value}"
    (tmp_path / "clumps.csv").write_text(
        "ra,dec,name,radius (pc),distance,age [Myr],map,catalog\n"
        f"{here},007,1,,,,\n"
        f"{here},#2,1,,4,,\n"
        "52.27,31.31,\u03c1 Oph $x$,1,300pc,,map.fits,ysos.csv\n"
        "10,10,=1+1,1,,,,\n"
        f"{here},,-1,,,,\n"
        ",,nowhere,1,,,,\n"
        f"{here},no radius,,,,,\n"
        f"{here},lost,1,,,absent.fits,\n",
        encoding="utf-8",
    )
    output = tmp_path / f"out.{suffix}"
    table = survey(cloud, clumps=tmp_path / "clumps.csv", output=output)
    names = ["007", "#2", "\u03c1 Oph $x$", "=1+1", "clump-5"]
    assert list(table["name"][:5]) == names
    assert_allclose(table["eps_int"][0], 4 * table["eps_int"][1])
    assert table["n_yso"][2] == 200
    reasons = ["ok"] * 3 + [
        "off the map",
        "above zero",
        "no position",
        "no radius",
        "not exist",
    ]
    assert all(r in status for r, status in zip(reasons, table["status"], strict=True))
    assert np.isnan(table["eps_int"][3:]).all()
    saved = QTable.read(output)
    assert saved["m_gas"].unit == u.Msun
    assert list(saved["name"][:2]) == names[:2]
    assert_same_rows(
        table, survey(cloud, clumps=tmp_path / "clumps.csv", output=output)
    )
    ax = plot_clumps(table, cloud[0], ax=Figure().add_subplot())
    ax.figure.savefig(io.BytesIO(), dpi=20)
    assert names[2] in [text.get_text() for text in ax.texts]


def test_units_may_end_the_headings(cloud):
    clumps = cloud[2]["ra", "dec"][:1]
    clumps["Radius_arcmin"], clumps["dist_kpc"], clumps["AGE_MYR"] = [8.0], [0.5], [3]
    (row,) = survey(cloud, clumps=clumps)
    assert u.allclose(row["radius"], np.radians(8 / 60) * 500 * u.pc)
    assert row["age"] == 3 * u.Myr
    clumps["distance"] = [1] * u.pc
    with pytest.raises(InputError, match="two columns for distance"):
        survey(cloud, clumps=clumps)


def test_a_fault_in_one_clump_stops_nothing_and_is_retried(
    cloud, tmp_path, monkeypatch
):
    real, output = Task.row, tmp_path / "out.ecsv"
    faults = iter([0, 1] + [0] * 14)
    monkeypatch.setattr(Task, "row", lambda task: 1 / 0 if next(faults) else real(task))
    assert survey(cloud, output=output)["status"][1].startswith(
        "failed: ZeroDivisionError"
    )
    faults = iter([0])
    assert set(survey(cloud, output=output)["status"]) == {"ok"}
    assert set(QTable.read(output)["status"]) == {"ok"}


def test_maps_in_memory_give_the_same_numbers(cloud):
    hdu = fits.PrimaryHDU(*fits.getdata(cloud[0], header=True))
    options = {"gas_background": "annulus", "clumps": cloud[2][[0, 6]]}
    extras = {"mask": np.zeros(hdu.shape), "error_map": np.full(hdu.shape, 3e20)}
    on_disk = survey(cloud, **options)
    in_memory = survey(
        cloud, map=read_map(hdu, **extras), catalog=read_catalog(cloud[1]), **options
    )
    assert_allclose(in_memory["eps_int"], on_disk["eps_int"], rtol=1e-9)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"distance": None}, "--distance"),
        ({"age": 2}, "no unit"),
        ({"method": "best"}, "--method"),
        ({"gas_background": "2"}, "gas column"),
        ({"method": "forward", "binning": "contours"}, "--binning"),
        ({"threshold": "2 Av"}, "for finding clumps"),
        ({"jobs": 0}, "--jobs"),
        ({"jobs": 2, "scheduler": "x"}, "only one of"),
        ({"jobs": 2, "completeness": lambda column: 1}, "not as a lambda"),
        ({"footprint": "absent.reg"}, "does not exist"),
        ({"clumps": QTable({"ra": [1], "dec": [1]})}, "needs the columns"),
        ({"clumps": QTable({"ra": [1], "dec": [1], "radius": [1]})}, "has no unit"),
        (
            {
                "catalog": read_catalog(SkyCoord(1, 1, unit="deg")),
                "catalog_options": {"frame": "fk4"},
            },
            "already read",
        ),
    ],
)
def test_mistakes_stop_it_at_once_and_leave_nothing(cloud, tmp_path, options, message):
    with pytest.raises(InputError, match=message):
        survey(cloud, output=tmp_path / "out.ecsv", **options)
    assert not list(tmp_path.iterdir())


def test_unknown_keyword(cloud):
    with pytest.raises(TypeError, match="'radius'"):
        survey(cloud, radius="1 pc")


def test_command(cloud, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    words = [
        "survey",
        *map(str, cloud[:2]),
        "--distance",
        "400pc",
        "--age",
        "1Myr",
        "--output",
        "s.fits",
    ]
    terminal = {"FORCE_COLOR": "1", "TERM": "xterm"}
    outcome = CliRunner().invoke(
        app, [*words, "--plot", "a.png", "--plot-map", "b.svg"], env=terminal
    )
    assert "16 of 16 ok" in outcome.stdout
    assert "16/16" in outcome.stderr
    assert {path.name for path in tmp_path.iterdir()} == {
        "s.fits",
        "s_clumps.reg",
        "a.png",
        "b.svg",
    }
    outcome = CliRunner().invoke(app, [*words, "--json", "--exclude-flags", "few_ysos"])
    record = json.loads(outcome.stdout)
    assert (len(record["clumps"]), outcome.stderr) == (16, "")
    assert record["population"]["eps_int"] == pytest.approx(0.015, rel=0.3)
    (tmp_path / "far.csv").write_text("name,ra,dec,radius\nfar,1,1,1pc\n")
    outcome = CliRunner().invoke(app, [*words, "--clumps", "far.csv", "--overwrite"])
    assert (outcome.exit_code, "No clump could be analysed" in outcome.stderr) == (
        1,
        True,
    )


def test_figure_of_efficiencies(cloud):
    table = survey(cloud, clumps=cloud[2][:4])
    table["flags"], table["eps_int_low"][3] = ["", "", "elongated", "upper_limit"], 0
    ax = plot_efficiencies(table, ax=Figure().add_subplot())
    clean, flagged = (container[0] for container in ax.containers)
    assert_allclose(
        np.array(clean.get_data(), float), [table["eps_int"][:2], table["eps_meas"][:2]]
    )
    assert len(flagged.get_xdata()) == 1
    assert "Upper limit" in ax.get_legend_handles_labels()[1]
