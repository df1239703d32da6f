"""The call with no options gives the value to quote."""

import json

import astropy.units as u
import numpy as np
import pytest
from astropy.table import Table
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from scipy.ndimage import gaussian_filter
from typer.testing import CliRunner

import astroclump
from astroclump import InputError, analyze, read_catalog, simulate
from astroclump.cli import app
from astroclump.fitting.error_sharing import Sharing
from astroclump.models.law_form import parse_law


def fit(mock, **options):
    return analyze(mock.map, mock.catalog, **mock.clump | options)


@pytest.fixture(scope="module")
def still():
    return simulate(seed=1)


@pytest.fixture(scope="module")
def drifted():
    return simulate(drift="0.25 pc", seed=1)


def test_the_ladder_is_used_where_it_applies(still):
    result = fit(still)
    assert result == fit(still, method="ladder")
    assert result.eps_ladder == result.eps_int


def test_the_map_fit_stands_in_and_the_ladder_stays_in_view(drifted, tmp_path):
    result, ladder = fit(drifted), fit(drifted, method="ladder")
    assert result.eps_int == fit(drifted, method="map").eps_int
    assert_allclose(result.eps_int, drifted.eps_int, rtol=0.15)
    assert (result.withheld, result.eps_ladder) == ((), ladder.eps_int)
    assert "because the ladder is flagged drifted_stars" in repr(result)
    assert "do not quote: drifted_stars" in repr(result)
    result.write(tmp_path / "a.json")
    assert json.loads((tmp_path / "a.json").read_text())["eps_ladder"] == ladder.eps_int
    saved = astroclump.read_result(tmp_path / "a.json")
    assert saved.ladder == ladder
    ax = astroclump.plotting.plot_ladder(saved, ax=Figure().add_subplot())
    assert any("Local power law" in x.get_label() for x in ax.get_lines())


def test_an_option_of_one_method_chooses_it(still, drifted):
    assert fit(drifted, rungs=[0.01, 0.02]).method == "ladder"
    assert fit(drifted, annuli="log").method == "ladder"
    steady = fit(still, gas_supply="steady")
    assert (steady.method, steady.eps_ladder) == ("map", fit(still).eps_int)
    whole = fit(still, center=None, radius=None, region="whole")
    assert "not a circle" in repr(whole)
    assert np.isnan(whole.eps_ladder)


def test_a_survey_uses_the_map_fit_and_lists_the_ladder(still):
    clumps = Table({"ra": [52.27], "dec": [31.31], "radius": [1] * u.pc})
    (row,) = astroclump.survey(
        still.map, still.catalog, clumps=clumps, distance="400pc", age="1Myr"
    )
    assert row["method"] == "map"
    assert_allclose(row["eps_int"], fit(still, method="map").eps_int, rtol=1e-3)
    assert_allclose(row["eps_ladder"], fit(still).eps_int, rtol=1e-3)


def test_the_gas_supply_is_a_systematic_unless_it_is_chosen(still):
    result = fit(still, method="map")
    ratio = result.details["eps_int_steady"] / result.eps_int
    assert_allclose(result.systematics["gas_supply"], np.log10(ratio))
    assert "gas_supply" not in fit(still, method="map", gas_supply="closed").systematics


def labelled(mock, *, labels, index):
    """Return 30 protostars, 20 flat sources and disks, as a catalogue may list them."""
    table = mock.catalog.copy()
    kinds = np.searchsorted([30, 50], np.arange(len(table)), side="right")
    table["class"] = np.array(labels)[kinds]
    if index:
        table["alpha"] = np.array([1.0, 0, -1])[kinds] + 1e-4 * np.arange(len(table))
    return table


@pytest.mark.parametrize(
    ("labels", "index"), [(["I", "Flat", "II"], False), (["P", "P", "D"], True)]
)
def test_protostars_mean_one_thing(still, labels, index):
    table = labelled(still, labels=labels, index=index)
    ysos, clump = read_catalog(table, class_column="class"), still.clump
    options = clump | {"age": "protostars", "method": "map"}
    result = analyze(still.map, ysos, **options)
    assert (result.n_yso, result.age) == (30, 0.5 * u.Myr)
    assert ("split_classes" in result.flags) == index
    both = analyze(still.map, ysos, **options, flat="protostar")
    assert (both.n_yso, both.age) == (50, 0.82 * u.Myr)
    given = analyze(
        still.map, ysos, **options, flat="protostar", protostar_lifetime="0.5 Myr"
    )
    assert given.age == 0.5 * u.Myr


def test_a_users_own_definition_of_a_protostar_is_kept(still):
    table = labelled(still, labels=["P", "P", "D"], index=True)
    ysos = read_catalog(table, class_column="class", class_map="P=I")
    assert ysos.provenance["classes"]["I"] == 50


def test_rows_share_a_catalogue_and_unlike_protostars_are_flagged(still, tmp_path):
    labelled(still, labels=["I", "Flat", "II"], index=False).write(tmp_path / "a.ecsv")
    labelled(still, labels=["P", "P", "D"], index=False)[:-1].write(tmp_path / "b.ecsv")
    rows = [("a", "", ""), ("a", "protostar", "1Myr"), ("b", "", "")]
    lines = [f"52.27,31.31,1,{x}.ecsv,{flat},{time}" for x, flat, time in rows]
    heading = "ra,dec,radius (pc),catalog,flat,life"
    (tmp_path / "list.csv").write_text("\n".join([heading, *lines]))
    table = astroclump.survey(
        still.map,
        None,
        clumps=tmp_path / "list.csv",
        clump_columns="flat=flat,protostar_lifetime=life",
        distance="400pc",
        age="protostars",
        catalog_options={"class_column": "class"},
    )
    assert table["n_yso"].tolist() == [30, 50, 50]
    assert table["age"].value.tolist() == [0.5, 1, 0.5]
    assert ["mixed_classes" in x for x in table["flags"]] == [False, False, True]
    assert Sharing.of(table).errors["catalog"].groups.tolist() == [0, 0, 1]
    assert np.all(table["systematic_catalog"] > 0.08)


@pytest.mark.parametrize("method", ["ladder", "map"])
def test_a_spike_is_blanked_and_can_be_kept(still, method):
    gas = still.map.copy()
    gas.data[70, 120] *= 500
    sound, result, kept = (
        analyze(x, still.catalog, **still.clump, method=method, accept=accept)
        for x, accept in [(still.map, None), (gas, None), (gas, "outlier_pixels")]
    )
    assert_allclose(result.eps_int, sound.eps_int, rtol=0.01)
    assert "--accept outlier_pixels" in result.messages["suspect_pixels"]
    assert kept.m_gas > 1.02 * result.m_gas


@pytest.mark.parametrize("beam", [1, 2, 3])
@pytest.mark.parametrize("height", [1e2, 1e3, 1e4, 1e5])
def test_a_point_source_is_never_an_outlier(beam, height):
    mock = simulate(seed=1, beam_pixels=beam, m_clump="30 Msun", eps_int=1)
    point = np.zeros(mock.map.shape)
    point[70, 120] = 1
    point = gaussian_filter(point, beam / 2.355, truncate=12)
    mock.map.data += height * mock.map.data[70, 120] * point / point.max()
    assert fit(mock).inputs["pixels"]["outlier"] == 0


@pytest.mark.parametrize("beam", [3, 6])
def test_noise_that_grows_with_the_column_makes_no_bias(beam):
    mock = simulate(seed=2, beam_pixels=beam, noise=0)
    quiet = fit(mock, method="map").eps_int
    mock.map.data *= np.random.default_rng(0).normal(1, 0.2, mock.map.shape)
    assert abs(np.log10(fit(mock, method="map").eps_int / quiet)) < 0.05


def test_a_cube_is_simulated_at_the_size_of_its_wcs(still, tmp_path):
    place = {x: still.clump[x] for x in ("center", "distance")}
    volume = astroclump.deproject(still.map, radius="0.4 pc", **place)
    volume.cube().write(path := tmp_path / "cube.fits")
    truth = simulate(density=path).catalog.meta["truth"]
    assert_allclose(truth["m_clump"], volume.m_gas.value, rtol=0.02)
    with pytest.raises(InputError, match="WCS"):
        simulate(density=path, box="4 pc")


def test_a_threshold_needs_its_unit(tmp_path):
    words = ["simulate", str(tmp_path), "--law", "threshold:threshold=1e4"]
    assert "threshold=1e4cm-3" in CliRunner().invoke(app, words).stderr
    assert_allclose(
        parse_law("threshold:threshold=1e4cm-3").threshold.value, 692.4, 1e-3
    )
    assert parse_law("schmidt:threshold=0").threshold == 0
