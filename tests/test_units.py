import astropy.units as u
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from astroclump.errors import InputError
from astroclump.units import EBV, NH, Ak, Av, column_density, number_density

M_H = 1.67356e-24  # g
# Each is the column at A_V = 1 with the default conversions.
ONE_MAGNITUDE = [
    1 * Av,
    0.112 * Ak,
    EBV / 3.1,
    0.94e21 / u.cm**2,
    0.94e25 / u.m**2,
    1.88e21 * NH,
    0.94e21 * 2.8 * M_H * u.g / u.cm**2,
]


@given(st.sampled_from(ONE_MAGNITUDE), st.sampled_from(ONE_MAGNITUDE))
def test_any_pair_converts(source, target):
    source, target = 1 * source, 1 * target
    assert_allclose(source.to_value(target.unit, column_density()), target.value, 1e-5)


def test_conversions_are_parameters():
    equivalency = column_density(mu_h2=2, nh2_per_av=1e21 / u.cm**2, ak_per_av=0.1)
    assert_allclose((1 * Ak).to_value("g/cm2", equivalency), 2e22 * M_H, rtol=1e-5)


def test_plain_magnitudes_convert_only_when_their_band_is_named():
    with pytest.raises(u.UnitConversionError):
        (1 * u.mag).to(u.cm**-2, column_density())
    assert_allclose((0.112 * u.mag).to_value(Av, column_density(mag=Ak)), 1)
    with pytest.raises(InputError, match="Av, Ak or EBV"):
        column_density(mag="V")


def test_number_density():
    rho = (1e4 / u.cm**3).to(u.g / u.cm**3, number_density())
    assert_allclose(rho.value, 2.8e4 * M_H, rtol=1e-5)
    assert_allclose(rho.to_value("cm-3", number_density(mu_h2=1.4)), 2e4)
