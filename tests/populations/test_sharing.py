"""An error moves the rows that share it together, and only those."""

from pathlib import Path

import astropy.units as u
import numpy as np
import pytest
from astropy.table import QTable, Table, vstack
from helpers import CENTER, STARS
from numpy.testing import assert_allclose

import astroclump
from astroclump import fit_population, fit_trend

CALIBRATION = 0.2


def half_width(found):
    return np.log10(found.eps_int_high / found.eps_int_low) / 2


@pytest.mark.parametrize(
    ("columns", "independent"),
    [
        ({"map": list("aabbccdd")}, 4),
        ({"map": list("abcdefgh")}, 8),
        ({"map": list("abcdefgh"), "calibration_group": list("xxxxyyyy")}, 2),
        ({"map": ["a", "./a", "b", "b", "c", "c", "d", "d"]}, 4),
    ],
)
def test_a_calibration_averages_over_its_maps(rows, columns, independent):
    table = rows([-2] * 8, systematic_calibration=CALIBRATION, **columns)
    found = fit_population(table)
    expected = np.sqrt(0.1**2 / 8 + CALIBRATION**2 / independent)
    assert_allclose(half_width(found), expected, rtol=1e-3)
    assert found.systematic == 0


def test_what_all_rows_share_is_in_the_total_interval_alone(rows):
    table = rows([-2] * 8, systematic_calibration=CALIBRATION, map=list("abcdefgh"))
    table["calibration_group"] = "Herschel"
    found = fit_population(table)
    assert_allclose(half_width(found), 0.1 / 8**0.5, rtol=1e-3)
    total = np.log10(found.eps_int_total_high / found.eps_int)
    assert_allclose(total, np.hypot(0.1 / 8**0.5, CALIBRATION), rtol=1e-3)


def test_a_given_error_is_shared_as_its_default_is(rows):
    logs, maps = np.linspace(-2.6, -1.4, 8), list("aabbccdd")
    by_default = rows(logs, systematic_calibration=CALIBRATION, map=maps)
    given = rows(logs, np.hypot(0.1, 0.2), error_calibration=CALIBRATION, map=maps)
    first, second = map(fit_population, (by_default, given))
    for name in ("eps_int", "eps_int_low", "scatter", "scatter_high"):
        assert_allclose(getattr(first, name), getattr(second, name), rtol=1e-4)


def test_the_error_of_a_rate_is_the_rows_own(rows):
    logs = np.random.default_rng(0).normal(-2, 0.5, 40)
    found = fit_population(rows(logs, systematic_sfr=0.3))
    assert_allclose(found.scatter, np.sqrt(logs.var() - 0.1**2 - 0.3**2), rtol=1e-4)


def test_a_trend_across_maps_is_generalised_least_squares(rows):
    x, maps = np.arange(6.0) - 2, np.repeat([0, 1, 2], 2)
    table = rows(-2 + 0.1 * x, systematic_calibration=CALIBRATION, map=maps, x=x)
    covariance = 0.1**2 * np.eye(6) + CALIBRATION**2 * (maps == maps[:, np.newaxis])
    terms = np.array([np.ones(6), x])
    error = np.linalg.inv(terms @ np.linalg.solve(covariance, terms.T))[1, 1] ** 0.5
    found = fit_trend(table, "x")
    assert_allclose([found.slope, found.slope_high - 0.1], [0.1, error], rtol=0.01)


def test_one_clump_on_miscalibrated_maps_has_no_scatter(hdu, tmp_path):
    factors = 10 ** np.array([-0.18, -0.06, 0.06, 0.18])
    clumps = QTable({"map": [str(tmp_path / f"{n}.fits") for n in range(4)]})
    clumps["ra"], clumps["dec"], clumps["radius"] = CENTER.ra, CENTER.dec, 1 * u.pc
    for path, factor in zip(clumps["map"], factors, strict=True):
        type(hdu)(hdu.data * factor, hdu.header).writeto(path)
    table = astroclump.survey(
        None, STARS, clumps=clumps, distance="300pc", age="2Myr", method="ladder"
    )
    assert fit_population(table).scatter_low == 0
    table["calibration_group"] = "one"
    table["cloud"] = "one"
    assert fit_population(table).scatter_low > 0.1


def test_stacked_surveys_know_their_maps_without_a_path(hdu):
    clumps = QTable({"ra": [CENTER.ra] * 2, "dec": [CENTER.dec] * 2})
    clumps["radius"] = [0.8, 1] * u.pc
    tables = []
    for factor in (0.7, 1.4):
        own = type(hdu)(hdu.data * factor, hdu.header)
        place = {"clumps": clumps, "distance": "300pc", "age": "2Myr"}
        tables.append(astroclump.survey(own, STARS, **place))
    found = fit_population(vstack(tables, metadata_conflicts="silent"))
    assert found.systematics["calibration"] == 0 < found.systematics["yso_mass"]


@pytest.mark.filterwarnings("ignore::astroclump.AstroclumpWarning")
@pytest.mark.parametrize("version", [1, 2, 3, 4, 5])
def test_the_groups_of_a_saved_survey_can_be_compared(version):
    table = Table.read(Path(__file__).parents[1] / f"saved/survey-v{version}.ecsv")
    groups = astroclump.compare_groups(table, "name")
    assert 0 < groups.meta["p_value"] <= 1
    measured = table["eps_int_low"] > 0
    assert_allclose(groups["eps_int"][measured], table["eps_int"][measured], rtol=0.25)


@pytest.mark.parametrize(
    ("name", "unit", "is_log"),
    [
        ("glon", u.deg, False),
        ("GLAT", None, False),
        ("Vlsr (km/s)", None, False),
        ("angle", u.deg, False),
        ("log_mass", None, False),
        ("radius", u.deg, True),
        ("virial_parameter", None, True),
        ("Lbol", None, True),
    ],
)
def test_a_trend_takes_the_logarithm_only_where_it_has_a_meaning(
    rows, name, unit, is_log
):
    table = rows([-2, -1.9, -1.8, -1.7])
    table[name] = np.array([10.0, 20, 30, 40]) * (unit or 1)
    found = fit_trend(table, name)
    assert found.log == is_log
    assert ("mass enters both axes" in str(found)) == (name == "virial_parameter")


def test_longitudes_on_both_sides_of_zero_are_neighbours(rows):
    found = fit_trend(rows([-2, -1.9, -1.8, -1.7], glon=[357, 359, 1, 3]), "glon")
    assert_allclose([found.slope, found.pivot], [0.05, 0], atol=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize("sizes", [(1, 1, 2), (2, 2), (1, 1, 1)])
def test_few_clumps_prove_little(sizes):
    rng, groups = np.random.default_rng(0), np.repeat(list("abc")[: len(sizes)], sizes)
    alarms = 0
    for _ in range(200):
        eps = 0.01 * 10 ** rng.normal(0, 0.3, len(groups))
        table = QTable({"cloud": groups, "eps_int": eps})
        table["eps_int_low"], table["eps_int_high"] = eps / 1.2, eps * 1.2
        found = astroclump.compare_groups(table, "cloud")
        alarms += found.meta["p_value"] < 0.05
    assert alarms <= 20
    assert ("assumed" in found.meta["advice"]) == (max(sizes) == 1)
