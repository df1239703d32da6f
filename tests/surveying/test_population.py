import numpy as np
import pytest
from astropy.table import Table
from helpers import survey
from numpy.testing import assert_allclose

from astroclump import InputError, fit_population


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
