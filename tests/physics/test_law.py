import astropy.units as u
import numpy as np
from astropy.constants import G
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.integrate import solve_ivp

from astroclump.physics import law

densities = st.floats(-6, 10).map(lambda x: 10**x)
products = st.floats(-6, 1).map(lambda x: 10**x)


def free_fall_time(density):
    return np.sqrt(3 * np.pi / (32 * G * density * u.Msun / u.pc**3)).to_value(u.Myr)


def test_law_solves_its_differential_equation():
    solution = solve_ivp(
        lambda t, rho: -0.03 * rho / free_fall_time(rho), (0, 2), [1e5], rtol=1e-10
    )
    assert_allclose(law.gas_density(1e5, 0.03 * 2), solution.y[0, -1], rtol=1e-7)


@given(densities, products)
def test_mass_is_conserved_and_the_law_inverts(density, eps_t):
    gas, stars = law.gas_density(density, eps_t), law.stellar_density(density, eps_t)
    assert_allclose(gas + stars, density, rtol=1e-12)
    assert_allclose(law.eps_t_for_ratio(density, stars / gas), eps_t, rtol=1e-12)


def test_stars_keep_their_precision_where_almost_no_gas_is_used():
    expected = 1e-6 * 1e-14 / free_fall_time(1e-6)
    assert_allclose(law.stellar_density(1e-6, 1e-14), expected, rtol=1e-12)


def test_empty_and_infinite_shells():
    shells = np.array([0, np.inf])
    assert_allclose(law.stellar_density(shells, 0.0), [0, 0])
    assert_allclose(law.stellar_density(shells, 0.01), [0, np.inf])
    assert_allclose(law.gas_density(shells, 0.01), [0, (200 * free_fall_time(1)) ** 2])
