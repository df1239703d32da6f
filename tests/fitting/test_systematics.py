"""The systematics follow their definitions, and the scalings predict a refit."""

from pathlib import Path

import numpy as np
import pytest
from astropy.io import fits
from astropy.table import QTable
from helpers import survey
from hypothesis import given, settings
from hypothesis import strategies as st

import astroclump
from astroclump.fitting.estimate import total_interval

SAVED = Path(__file__).parents[1] / "saved"
DEX = np.log(10)


@pytest.fixture(scope="module")
def mock():
    return astroclump.simulate(
        "turbulent", eps_int=0.02, pixels_per_radius=30, protostar_lifetime="0.5Myr"
    )


def fit(mock, map=None, **options):
    ysos = astroclump.read_catalog(mock.catalog, class_column="class")
    return astroclump.analyze(map or mock.map, ysos, **mock.clump | options)


@pytest.mark.parametrize("method", ["ladder", "forward", "map"])
def test_scalings_predict_a_refit(mock, method):
    result = fit(mock, method=method)
    denser = fits.PrimaryHDU(1.3 * mock.map.data, mock.map.header)
    changes = {
        "column": {"map": denser},
        "distance": {"distance": 1.3 * mock.distance, "radius": 1.3 * mock.radius},
        "age": {"age": 1.3 * mock.age},
        "yso_mass": {"yso_mass": "0.65 Msun"},
    }
    assert set(result.scalings) == set(changes)
    for name, change in changes.items():
        predicted = result.eps_int * 1.3 ** result.scalings[name]
        refit = fit(mock, method=method, **change)
        assert abs(np.log10(refit.eps_int / predicted)) < 0.015, name


def test_the_defaults_and_the_total(mock):
    result = fit(mock, method="map")
    slopes, parts = result.scalings, result.systematics
    assert set(parts) == {
        "calibration",
        "beam",
        "age",
        "yso_mass",
        "catalog",
        "geometry",
        "gas_supply",
    }
    assert parts["age"] == pytest.approx(0.5 / DEX)
    assert parts["geometry"] == pytest.approx(np.log10(2) / 2)
    assert parts["calibration"] == pytest.approx(-0.35 * slopes["column"] / DEX)
    above = np.log10([result.eps_int_high, result.eps_int_total_high])
    above -= np.log10(result.eps_int)
    assert above[1] == pytest.approx(np.linalg.norm([above[0], *parts.values()]))


@pytest.mark.parametrize(("beam_pixels", "error"), [(3, 0.35), (6, 0.475), (15, 0.6)])
def test_an_extinction_map_is_less_certain_as_its_beam_widens(beam_pixels, error):
    mock = astroclump.simulate(beam_pixels=beam_pixels, protostar_lifetime="0.5Myr")
    result = fit(mock, method="map", tracer="extinction")
    part = result.systematics["calibration"]
    assert part == pytest.approx(-error * result.scalings["column"] / DEX, rel=0.01)
    assert part <= 0.4
    assert "more likely too high" in repr(result)
    assert "more likely too high" not in repr(fit(mock, method="map"))


def test_protostars_have_a_lifetime_in_place_of_an_age(mock):
    parts = fit(mock, method="map", age="protostars").systematics
    assert "age" not in parts
    assert parts["protostar_lifetime"] == pytest.approx(0.33 / DEX)


def test_a_given_error_is_counted_once(mock):
    default, given = fit(mock), fit(mock, age_error="50%")
    assert given.systematics["age"] == 0
    assert given.eps_int_high > 1.4 * default.eps_int_high
    assert given.eps_int_total_high == pytest.approx(default.eps_int_total_high)


def test_the_beam_error_is_a_systematic(mock):
    default = fit(mock, method="map")
    given = fit(mock, method="map", beam_error="20%")
    assert given.systematics["beam"] == pytest.approx(2 * default.systematics["beam"])
    assert given.eps_int_high == default.eps_int_high


def test_they_do_not_decide_between_methods(mock):
    tables = [
        astroclump.compare(mock.map, mock.catalog, **mock.clump, beam_error=x)
        for x in (0.01, 0.5)
    ]
    assert tables[0].meta["quote"] == tables[1].meta["quote"]
    averages = tables[0][0]
    assert averages["scaling_column"] == pytest.approx(-1.5)
    assert averages["scaling_distance"] == pytest.approx(-1.5)
    assert all(tables[0]["eps_int_total_high"] > tables[0]["eps_int_high"])


def test_they_move_a_mean_and_neither_scatter_nor_slope(cloud):
    table = survey(cloud)
    bare = table[[x for x in table.colnames if not x.startswith("systematic_")]]
    with_them, without = map(astroclump.fit_population, (table, bare))
    assert (with_them.scatter, with_them.eps_int_low) == (
        without.scatter,
        without.eps_int_low,
    )
    assert np.isnan(without.eps_int_total_low)
    # Sixteen clumps do not average them down.
    assert with_them.systematics["age"] == pytest.approx(0.5 / DEX)
    width = np.log10(with_them.pooled_total_high / with_them.pooled)
    assert width > with_them.systematic > 0.3
    trends = [astroclump.fit_trend(x, "m_gas") for x in (table, bare)]
    assert trends[0].slope_high == trends[1].slope_high
    assert trends[0].systematics == with_them.systematics


def test_reports_and_exports_show_them(mock, tmp_path):
    result = fit(mock)
    assert "column^-" in repr(result)
    assert f"{result.eps_int_total_high:.3g}" in repr(result)
    for suffix in ("tex", "csv", "ecsv"):
        result.write(tmp_path / f"result.{suffix}")
    assert r"\propto \Sigma^{-" in (tmp_path / "result.tex").read_text()
    assert "systematic_geometry" in (tmp_path / "result.csv").read_text()
    assert astroclump.read_result(tmp_path / "result.ecsv") == result


@pytest.mark.parametrize("version", [1, 2, 3])
def test_they_are_unknown_in_older_files(version):
    result = astroclump.read_result(SAVED / f"v{version}.json")
    assert not result.systematics
    assert not result.scalings
    assert np.isnan([result.eps_int_total_low, result.eps_int_total_high]).all()
    assert "systematics" not in repr(result)


def test_they_are_unknown_for_an_older_survey():
    population = astroclump.fit_population(QTable.read(SAVED / "survey-v3.ecsv"))
    assert np.isnan(population.eps_int_total_high)
    assert "total" not in str(population)


@settings(derandomize=True)
@given(st.floats(0, 1), st.floats(0, 1), st.floats(0, 1))
def test_errors_add_in_quadrature(own, first, second):
    low, high = total_interval(1, 10**-own, 10**own, {"a": first, "b": second})
    expected = np.sqrt(own**2 + first**2 + second**2)
    assert np.log10([low, high]) == pytest.approx([-expected, expected], abs=1e-9)
