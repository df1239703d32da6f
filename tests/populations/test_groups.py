import numpy as np
import pytest
from astropy.table import Table
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.stats import chi2, f_oneway

from astroclump import AstroclumpWarning, InputError, compare_groups, fit_population
from astroclump.populations.groups import ASSUMED_SCATTER

#: The default systematics of a map fit of protostars, in dex.
DEFAULTS = {
    "systematic_calibration": 0.21,
    "systematic_geometry": 0.15,
    "systematic_protostar_lifetime": 0.14,
}
APART = np.hypot(0.21, 0.15)


def clouds(rows, rng, n_clouds, n_clumps, scatter=0.0, offset=0.0):
    names = np.repeat(np.arange(n_clouds), n_clumps)
    logs = rng.normal(-2, np.hypot(0.1, scatter), len(names)) + offset * (names == 0)
    logs += rng.normal(0, APART, n_clouds)[names] + rng.normal(0, 0.14)
    return rows(logs, cloud=names, map=names, **DEFAULTS)


def test_groups_of_one_clump_have_a_closed_form(rows):
    logs = np.array([-2.3, -2, -1.9, -1.4])
    groups = compare_groups(rows(logs, map=list("abcd"), **DEFAULTS), "map")
    error = np.linalg.norm([0.1, APART, ASSUMED_SCATTER])
    assert_allclose(groups.meta["p_value"], chi2.sf(4 * logs.var() / error**2, 3), 1e-3)
    assert_allclose(np.log10(groups["eps_int_high"]), logs + error)
    assert_allclose(np.log10(groups["eps_int_total_low"]), logs - np.hypot(error, 0.14))
    assert_allclose(np.log10(groups["ratio"]), logs - logs[0], atol=1e-12)
    assert_allclose(
        np.log10(groups["ratio_high"] / groups["ratio"])[1:], 2**0.5 * error
    )


def test_a_calibration_cancels_between_groups_on_one_map(rows):
    groups = compare_groups(rows([-2, -0.8], cloud=list("ab"), **DEFAULTS), "cloud")
    error = np.log10(groups["ratio_high"] / groups["ratio"])[1]
    assert_allclose(error, 2**0.5 * np.linalg.norm([0.1, 0.15, ASSUMED_SCATTER]))
    assert groups.meta["advice"].startswith("The 2 groups differ")


@pytest.mark.parametrize(("n_clumps", "scatter"), [(1, 0.3), (4, 0), (4, 0.4)])
def test_clouds_of_one_efficiency_are_seldom_said_to_differ(rows, n_clumps, scatter):
    rng = np.random.default_rng(0)
    found = [
        compare_groups(clouds(rows, rng, 4, n_clumps, scatter), "cloud")
        for _ in range(100)
    ]
    assert np.mean([x.meta["p_value"] < 0.05 for x in found]) <= 0.1
    covered = [x["ratio_low"][1] < 1 < x["ratio_high"][1] for x in found]
    assert 0.55 < np.mean(covered) < 0.8


def test_a_scatter_alone_gives_the_analysis_of_variance(rows):
    logs = np.array([[-2.5, -2.1, -1.9], [-1.6, -1.2, -1.7], [-2, -1.4, -2.2]])
    groups = compare_groups(rows(logs.ravel(), 1e-3, cloud=[*"aaabbbccc"]), "cloud")
    assert_allclose(groups.meta["p_value"], f_oneway(*logs).pvalue, rtol=0.01)


@pytest.mark.slow
def test_the_scatter_is_zero_or_recovered(rows):
    rng = np.random.default_rng(1)
    none = [fit_population(clouds(rows, rng, 4, 2)).scatter_low for _ in range(30)]
    some = [fit_population(clouds(rows, rng, 8, 5, 0.4)).scatter for _ in range(10)]
    assert np.mean(np.equal(none, 0)) >= 0.6
    assert_allclose(np.mean(some), 0.4, atol=0.05)


@given(st.integers(0, 999), st.floats(-1, 1))
def test_neither_the_order_nor_a_common_factor_changes_the_verdict(seed, shift):
    rng = np.random.default_rng(seed)
    eps = 10 ** rng.normal(-2, 0.3, 6)
    table = Table({"eps_int": eps, "eps_int_low": eps / 1.3, "eps_int_high": eps * 1.3})
    table["cloud"] = table["map"] = list("aabbcc")
    table["systematic_calibration"] = 0.2
    other = table[rng.permutation(6)]
    for name in ("eps_int", "eps_int_low", "eps_int_high"):
        other[name] *= 10**shift
    first, second = (compare_groups(x, "cloud").meta["p_value"] for x in (table, other))
    assert_allclose(first, second, rtol=1e-3)


def test_a_group_without_stars_is_a_limit_and_no_reference(rows):
    table = rows([-2.5, -2, -2], cloud=list("abb"), n_yso=[0, 40, 40])
    table["eps_int_low"][0], table["m_stars"] = 0, 0.5 * table["n_yso"]
    groups = compare_groups(table, "cloud")
    assert groups["eps_int_low"].tolist() == [
        0,
        pytest.approx(0.01 / 10 ** (0.1 / 2**0.5)),
    ]
    assert (groups["ratio_low"][0], groups["ratio"][1]) == (0, 1)


def test_no_row_is_lost_in_silence(rows):
    table = rows([-2, -2, -1, -2], cloud=["a", "b", "c", ""])
    table["flags"] = ["", "", "poor_fit", ""]
    with pytest.warns(AstroclumpWarning, match="1 rows have no cloud"):
        assert compare_groups(table, "cloud").meta["advice"].startswith("Do not quote")
    groups = compare_groups(table[:3], "cloud", exclude_flags=["withheld"])
    assert groups["n_clumps"].tolist() == [1, 1, 0]
    assert groups.meta["p_value"] > 0.99
    with pytest.raises(InputError, match="two or more groups"):
        compare_groups(table[:1], "cloud")
    with pytest.raises(InputError, match="arm"):
        compare_groups(table, "arm")
