import numpy as np
import pytest
from astropy.table import Table
from helpers import survey
from numpy.testing import assert_allclose

from astroclump import InputError, fit_population, fit_trend


def table(logs, errors):
    eps = 10 ** np.asarray(logs)
    return Table(
        {
            "eps_int": eps,
            "eps_int_low": eps / 10**errors,
            "eps_int_high": eps * 10**errors,
        }
    )


def test_equal_errors_have_a_closed_form():
    logs = np.random.default_rng(0).normal(-2, 0.3, 50)
    found = fit_population(table(logs, 0.1))
    assert_allclose(np.log10(found.eps_int), logs.mean(), atol=1e-5)
    assert_allclose(found.scatter, np.sqrt(logs.var() - 0.01), atol=1e-5)
    width = np.log10(found.eps_int_high / found.eps_int_low) / 2
    assert_allclose(width, logs.std() / np.sqrt(50), rtol=0.01)


def test_errors_alone_are_not_scatter():
    rng = np.random.default_rng(1)
    errors = rng.uniform(0.05, 0.3, 400)
    found = fit_population(table(rng.normal(-2, errors), errors))
    assert found.scatter_high < 0.05


@pytest.mark.slow
def test_intervals_cover_the_truth():
    rng, covered = np.random.default_rng(2), []
    for _ in range(100):
        errors = rng.uniform(0.05, 0.2, 60)
        found = fit_population(table(rng.normal(-2, np.hypot(0.25, errors)), errors))
        covered.append(
            (
                found.eps_int_low < 0.01 < found.eps_int_high,
                found.scatter_low < 0.25 < found.scatter_high,
            )
        )
    assert_allclose(np.mean(covered, axis=0), 0.68, atol=0.12)


@pytest.mark.slow
def test_limits_are_used():
    """Three clumps in ten are so poorly searched that most show no YSO."""
    rng = np.random.default_rng(3)
    truth = rng.normal(-2, 0.4, 3000)
    reach = np.where(np.arange(3000) % 10 < 3, 0.03, 1e-9)
    unseen = rng.poisson(1.841 * 10**truth / reach) == 0
    data = table(truth + rng.normal(0, 0.1, 3000), 0.1)
    (
        data["eps_int_low"][unseen],
        data["eps_int"][unseen],
        data["eps_int_high"][unseen],
    ) = 0, 0.03, 0.03
    found = fit_population(data)
    assert found.n_limits == unseen.sum() > 300
    assert_allclose(
        [np.log10(found.eps_int), found.scatter], [truth.mean(), 0.4], atol=0.012
    )
    assert np.log10(fit_population(data[~unseen]).eps_int) > truth.mean() + 0.02


@pytest.mark.slow
def test_scatter_of_a_mock_cloud(cloud):
    found, truth = (
        fit_population(survey(cloud, method="forward")),
        np.log10(cloud[2]["truth"]),
    )
    assert_allclose(
        [np.log10(found.eps_int), found.scatter],
        [truth.mean(), truth.std()],
        atol=0.025,
    )


def test_rows_that_are_left_out():
    data = table([-2, -2.1, -1.9, 0, np.nan], 0.1)
    data["flags"] = ["", "few_ysos", "", "few_ysos,flat_profile", ""]
    found = fit_population(data, exclude_flags=["flat_profile"])
    assert (found.n_clumps, found.eps_int) == (3, pytest.approx(0.01))
    for arguments, flags, message in [
        (data, "few_ysos", "3 or more"),
        (data, "flat", "one of"),
        (data[["flags"]], (), "needs a table"),
    ]:
        with pytest.raises(InputError, match=message):
            fit_population(arguments, exclude_flags=flags)


def counted(rng, logs, expected):
    """Clumps that expect so many YSOs at an efficiency of 0.01."""
    counts = rng.poisson(expected * 10 ** (logs + 2))
    eps = np.maximum(counts, 1e-9) / expected * 0.01
    return Table(
        {
            "eps_int": np.where(counts, eps, 1.841 / expected * 0.01),
            "eps_int_low": np.where(
                counts, eps / np.exp(1 / np.sqrt(counts + 1e-9).clip(1)), 0
            ),
            "eps_int_high": np.where(
                counts,
                eps * np.exp(1 / np.sqrt(counts + 1e-9).clip(1)),
                1.841 / expected * 0.01,
            ),
            "counts": counts,
            "eps_per_count": 0.01 / expected,
        }
    )


@pytest.mark.slow
def test_small_counts_are_not_biased():
    rng = np.random.default_rng(4)
    logs = rng.normal(-2, 0.25, 2000)
    found = fit_population(counted(rng, logs, rng.uniform(0.5, 3, 2000)))
    assert_allclose([np.log10(found.eps_int), found.scatter], [-2, 0.25], atol=0.025)
    assert found.n_limits > 300


@pytest.mark.parametrize("log", [True, False])
@pytest.mark.slow
def test_trend_with_limits(log):
    rng = np.random.default_rng(5)
    x = rng.uniform(-1, 1, 300)
    data = counted(rng, rng.normal(-2 + 0.4 * x, 0.15), rng.uniform(1, 20, 300))
    data["x"] = 10**x if log else x
    found = fit_trend(data, "x")
    assert found.log == log
    assert found.slope_low < found.slope < found.slope_high < found.slope + 0.05
    assert_allclose([found.slope, found.scatter], [0.4, 0.15], atol=0.06)


def test_trend_with_equal_errors_is_least_squares():
    rng = np.random.default_rng(6)
    x = rng.uniform(1, 3, 40)
    data = table(logs := rng.normal(-2 - 0.3 * x, 0.2), 0.1)
    data["x"], data["same"], data["word"] = 10**x, 5.0, "a"
    assert_allclose(fit_trend(data, "x").slope, np.polyfit(x, logs, 1)[0], atol=1e-3)
    for column, message in [("same", "same for every"), ("word", "no numbers")]:
        with pytest.raises(InputError, match=message):
            fit_trend(data, column)


def test_lower_limits_raise_the_mean():
    data = table([-2, -2.1, -1.9, -1.5], 0.1)
    data["eps_int_high"][3] = np.inf
    found = fit_population(data)
    assert (found.n_limits, found.eps_int > 0.012) == (1, True)


@pytest.mark.parametrize(("odds", "mean"), [(0.3, 0.005), (-0.3, 0.01)])
@pytest.mark.slow
def test_sparse_clumps_pool_their_evidence_on_drift(odds, mean):
    """Each barely leans either way, and its efficiency is doubled if it drifted."""
    rng = np.random.default_rng(7)
    data = counted(rng, np.full(400, -2.0), np.full(400, 3.0))
    data["drift_gain"], data["rest_odds"] = 2.0, odds
    assert_allclose(fit_population(data).eps_int, mean, rtol=0.08)


@pytest.mark.parametrize("background", [1e-6, 0.5, 5])
@pytest.mark.slow
def test_counts_over_a_background_are_not_biased(background):
    rng = np.random.default_rng(8)
    data = counted(rng, logs := rng.normal(-2, 0.25, 3000), np.full(3000, 2.0))
    data["counts"] += rng.poisson(background, 3000)
    data["counts_background"], data["n_yso"] = background, data["counts"]
    data["m_stars"] = 0.5 * np.maximum(data["counts"] - background, 0)
    found = fit_population(data)
    assert_allclose(
        np.log10([found.eps_int, found.pooled]),
        [-2, np.log10(np.mean(10**logs))],
        atol=0.03,
    )


@pytest.mark.slow
def test_a_few_unequal_masses_do_not_bias_the_mean():
    rng = np.random.default_rng(9)
    data = counted(rng, rng.normal(-2, 0.25, 3000), np.full(3000, 2.0))
    means = [
        rng.lognormal(np.log(0.5) - 0.72, 1.2, n).mean() if n else 0.5
        for n in data["counts"]
    ]
    data["mean_mass"], data["mean_weight"] = means, 1.0
    data["eps_per_count"] *= data["mean_mass"] / 0.5
    found = fit_population(data)
    assert_allclose([np.log10(found.eps_int), found.scatter], [-2, 0.25], atol=0.03)


def test_pooled_is_all_the_stars_over_all_the_yield():
    data = table(np.log10([0.03, 0.001, 0.001, 0.001]), 0.1)
    assert np.isnan(fit_population(data).pooled)
    data["m_stars"], data["n_yso"] = [30.0, 1, 1, 1], [60, 2, 2, 2]
    found = fit_population(data)
    assert found.pooled == pytest.approx(33 / 4000)
    assert_allclose(np.log10(found.pooled_high / found.pooled), 0.1 * np.sqrt(903) / 33)
    assert "typical clump: mean 0.00234" in str(found)
    assert "all the gas together: pooled 0.00825" in str(found)
