"""The efficiency from protostars, and the two supplies of gas."""

import astropy.units as u
import numpy as np
import pytest
from astropy.table import QTable
from helpers import make_stars
from numpy.testing import assert_allclose

import astroclump
from astroclump import InputError, read_catalog, simulate


@pytest.fixture(scope="module")
def mock():
    look = {"pixels_per_radius": 24, "beam_pixels": 2, "r_core": "0.2pc", "p0": 2}
    return simulate(**look, age="2Myr", protostar_lifetime="0.5Myr", drift="0.1pc")


def run(mock, table=None, job=astroclump.analyze, **options):
    ysos = read_catalog(mock.catalog if table is None else table, class_column="class")
    method = {"method": "map"} if job is astroclump.analyze else {}
    return job(mock.map, ysos, **mock.clump | {"age": "protostars"} | method | options)


def cleared(mock):
    """Move the older YSOs into a knot beside the gas."""
    table = mock.catalog.copy()
    older = table["class"] == "II"
    aside = mock.center.directional_offset_by(0 * u.deg, 5 * u.arcmin)
    knot = make_stars(aside, older.sum(), distance=2000)
    table["ra"][older], table["dec"][older] = knot.ra, knot.dec
    return table


@pytest.mark.parametrize("method", ["ladder", "forward", "map"])
def test_it_is_the_fit_of_the_protostars_over_their_lifetime(mock, method):
    young = mock.catalog[mock.catalog["class"] == "I"]
    by_hand = astroclump.analyze(
        mock.map, young, **mock.clump | {"age": "0.5Myr"}, method=method
    )
    found = run(mock, method=method)
    assert (found.n_yso, found.age) == (by_hand.n_yso, 0.5 * u.Myr)
    assert_allclose(found.eps_int, by_hand.eps_int)


@pytest.mark.parametrize("method", ["ladder", "map"])
def test_a_background_that_is_given_for_the_protostars_is_theirs(mock, method):
    none, some = (run(mock, method=method, yso_background=f"{x} pc-2") for x in (0, 3))
    assert_allclose((none.m_stars - some.m_stars).value, 0.5 * 3 * np.pi, rtol=0.01)
    assert some.eps_int < none.eps_int


def test_it_finds_the_truth_wherever_the_older_ysos_are(mock):
    found = run(mock, cleared(mock))
    assert found.eps_int == run(mock).eps_int
    assert abs(np.log10(found.eps_int / mock.eps_int)) < 0.08


def test_its_options(mock):
    plain = run(mock)
    assert_allclose(run(mock, protostar_lifetime="1Myr").eps_int, plain.eps_int / 2)
    doubted = run(mock, protostar_lifetime_error="30%")
    assert_allclose(doubted.error_budget["protostar_lifetime"], 0.3 / np.log(10))
    assert_allclose(run(mock, completeness=0.5).m_stars, 2 * plain.m_stars)
    table = mock.catalog.copy()
    table["class"] = np.where(table["class"] == "I", "Flat", "II")
    assert run(mock, table, flat="protostar").eps_t.value == pytest.approx(
        plain.eps_t.value, rel=0.01
    )
    with pytest.raises(InputError, match="protostar_lifetime_error"):
        run(mock, age_error="10%")
    with pytest.raises(InputError, match="--class-column"):
        astroclump.analyze(mock.map, mock.catalog, **mock.clump | {"age": "protostars"})


@pytest.mark.parametrize("method", ["ladder", "map"])
def test_no_protostar_is_a_limit(mock, method):
    plain = run(mock, resolution="beam", gas_supply="steady")
    older = mock.catalog[mock.catalog["class"] == "II"]
    limit = run(mock, older, method=method, resolution="beam")
    assert (limit.n_yso, limit.eps_int_low, limit.method) == (0, 0, "map")
    # The prior on the drift puts some of the unseen ones outside.
    assert 1 < limit.eps_int / (1.841 * plain.eps_int / plain.n_yso) < 1.3
    far = QTable({"ra": [10.0], "dec": [10.0], "class": ["I"]})
    with pytest.raises(InputError, match="No YSO of the catalogue"):
        run(mock, far, method=method)


def test_ysos_without_a_class_are_announced(mock):
    table = mock.catalog.copy()
    table["class"][::2] = ""
    assert "missing_classes" in run(mock, table).flags
    table["class"] = ""
    with pytest.raises(InputError, match="has a class"):
        run(mock, table)


def test_compare_turns_to_the_protostars_of_a_cleared_cluster(mock):
    table = run(
        mock,
        cleared(mock),
        astroclump.compare,
        age="2Myr",
        age_error="50%",
    )
    assert table.meta["quote"] == table["method"][-1] == "map-protostars"
    assert table["eps_int"][-1] == pytest.approx(run(mock).eps_int)
    assert "last 0.5 Myr.\nAll the YSOs, over 2 Myr, give" in table.meta["advice"]
    assert (
        run(mock, job=astroclump.compare, age="2Myr").meta["quote"] != "map-protostars"
    )
    unread = astroclump.compare(mock.map, cleared(mock), **mock.clump).meta
    assert unread["quote"] is None
    assert "Give --class-column class" in unread["advice"]


def test_compare_and_survey_without_a_protostar(mock):
    older = mock.catalog[mock.catalog["class"] == "II"]
    table = run(
        mock,
        older,
        astroclump.compare,
    )
    assert "Quote the map fit as a limit" in table.meta["advice"]
    assert "no protostar" in table["status"][1]
    ysos = read_catalog(older, class_column="class")
    (row,) = astroclump.survey(mock.map, ysos, distance="400pc", age="protostars")
    assert (row["status"], row["eps_int_low"], row["age"]) == ("ok", 0, 0.5 * u.Myr)


def test_steady_gas_forms_stars_at_its_present_rate(mock):
    closed, steady = (run(mock, age="2Myr", gas_supply=x) for x in ("closed", "steady"))
    for result in (closed, steady):
        both = result.details["eps_int_closed"], result.details["eps_int_steady"]
        assert_allclose(both, [closed.eps_int, steady.eps_int], rtol=1e-3)
    assert steady.eps_int > closed.eps_int
    # Without depletion, the efficiency is in proportion to the stars' mass.
    heavier = run(mock, age="2Myr", gas_supply="steady", yso_mass="1.5Msun")
    assert_allclose(heavier.eps_int, 3 * steady.eps_int, rtol=1e-3)
    with pytest.raises(InputError, match="--method map"):
        run(mock, method="ladder", gas_supply="steady")


def test_the_advice_gives_both_supplies_only_if_they_differ():
    def advice(eps):
        mock = simulate(pixels_per_radius=24, eps_int=eps)
        return astroclump.compare(mock.map, mock.catalog, **mock.clump).meta["advice"]

    assert "steady gas supply" in advice(0.03)
    assert "supply" not in advice(0.0005)
