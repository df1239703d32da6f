"""The maximum and the profile intervals, against closed forms."""

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.optimize import brentq

from astroclump.fitting.optimizer import Fit


@settings(max_examples=15, deadline=None, derandomize=True)
@given(st.floats(-3, 3), st.floats(0.01, 0.5), st.floats(-0.9, 0.9))
def test_a_correlated_gaussian(mean, error, correlation):
    covariance = np.array([[error, correlation], [correlation, 1 / error]]) * error
    inverse, means = np.linalg.inv(covariance), np.array([mean, 2])
    fit = Fit(
        lambda x: -(x - means) @ inverse @ (x - means) / 2,
        [0, 0],
        [[-np.inf] * 2, [np.inf] * 2],
    )
    intervals = [fit.interval(n) for n in range(2)]
    assert_allclose(intervals[0], mean + error * np.array([0, -1, 1]), atol=error / 50)
    assert_allclose(intervals[1], [2, 1, 3], atol=0.02)
    assert_allclose(fit.covariance(intervals), covariance, rtol=0.05, atol=error / 30)


@settings(max_examples=10, deadline=None, derandomize=True)
@given(st.integers(1, 1000), st.sampled_from([0, 1, 1e5]))
def test_a_poisson_mean_from_any_start(count, start):
    def log_likelihood(x):
        return count * np.log(np.sum(x) + 1e-9) - np.sum(x)

    def excess(x):
        return log_likelihood(x) - log_likelihood(count) + 0.5

    ends = brentq(excess, 0, count), brentq(excess, count, 10 * count)
    interval = Fit(log_likelihood, start, [0, np.inf]).interval(0)
    assert_allclose(interval, [count, *ends], rtol=3e-3)


def test_a_bound_and_an_open_end():
    fit = Fit(lambda x: -x[0], [3, 1], [[0, 0], [np.inf, np.inf]])
    assert_allclose(fit.interval(0), [0, 0, 0.5], rtol=0.01)
    assert fit.interval(1)[1:] == (0, np.inf)
