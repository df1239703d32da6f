import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from astroclump.physics.numerics import find_root, integrate_from_zero


@given(power=st.floats(-0.99, 6), upper=st.floats(1e-3, 1e3))
def test_power_laws_integrate_exactly(power, upper):
    result = integrate_from_zero(lambda x: x**power, upper)
    assert_allclose(result, upper ** (power + 1) / (power + 1), rtol=1e-8)


@pytest.mark.parametrize("power", [-1, -1.5])
def test_divergent_integral_is_infinite(power):
    assert integrate_from_zero(lambda x: x**power, 1.0) == np.inf


def test_roots_of_many_problems_and_nan_without_one():
    target = np.array([1e-3, 2.0, 900.0, 2000.0])
    roots = find_root(lambda x: x**3 - target, 0.0, 10.0)
    assert_allclose(roots, [0.1, 2 ** (1 / 3), 900 ** (1 / 3), np.nan], atol=1e-9)
