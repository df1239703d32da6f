import astropy.units as u
import numpy as np
import pytest
from astropy.modeling.fitting import TRFLSQFitter
from astropy.modeling.models import Const1D, Gaussian1D, Tabular1D
from astropy.tests.helper import assert_quantity_allclose
from numpy.testing import assert_allclose

from astroclump.errors import AstroclumpWarning, InputError
from astroclump.models import (
    AnnulusSurfaceDensity,
    CoredPowerLaw,
    CustomProfile,
    GasDensity,
    StellarDensity,
    SurfaceDensity,
    TopHat,
    TopHatLadder,
)

SIGMA = u.Msun / u.pc**2
RADII = np.geomspace(0.01, 0.95, 30) * u.pc
TRUTH = CoredPowerLaw(5000 * u.Msun, 1 * u.pc, 2.5, 0.05 * u.pc)


@pytest.fixture(params=[("pc", SIGMA), ("au", SIGMA), ("pc", "g/cm2"), ("au", "g/cm2")])
def fit(request):
    length, column = request.param

    def run(guess, truth):
        return TRFLSQFitter()(guess, RADII.to(length), truth(RADII).to(column))

    return run


def guess(**constraints):
    return CoredPowerLaw(2000 * u.Msun, 1 * u.pc, 2, 2e4 * u.au, **constraints)


def test_free_parameters(fit):
    fitted = fit(SurfaceDensity(guess()), SurfaceDensity(TRUTH))
    assert_allclose(fitted.parameters[:4], [5000, 1, 2.5, 0.05], rtol=1e-4)
    assert_quantity_allclose(fitted(RADII), SurfaceDensity(TRUTH)(RADII), rtol=1e-4)
    assert_quantity_allclose(fitted.profile.rho_center, TRUTH.rho_center, rtol=1e-3)


def test_fixed_and_tied_parameters(fit):
    start = guess(fixed={"p0": True}, tied={"r_core": lambda m: m.r_clump / 20})
    start.p0 = 2.5
    fitted = fit(SurfaceDensity(start), SurfaceDensity(TRUTH))
    assert_allclose(fitted.parameters[:4], [5000, 1, 2.5, 0.05], rtol=1e-4)


def test_bounds_keep_their_units(fit):
    limits = {"r_core": (15000 * u.au, 1 * u.pc), "m_clump": (None, 1e38 * u.g)}
    fitted = fit(SurfaceDensity(guess(bounds=limits)), SurfaceDensity(TRUTH))
    assert_quantity_allclose(fitted.r_core.quantity, 15000 * u.au, rtol=1e-4)


@pytest.mark.parametrize("component", [GasDensity, StellarDensity])
def test_efficiency_of_an_evolved_profile(fit, component):
    fixed = dict.fromkeys(["m_clump", "p0", "r_core"], True)
    start = SurfaceDensity(component(TRUTH, 0.05, 2 * u.Myr), fixed=fixed)
    fitted = fit(start, SurfaceDensity(component(TRUTH, 0.01, 2 * u.Myr)))
    assert_allclose(fitted.eps_int.value, 0.01, rtol=1e-4)


def test_compound_with_a_background(fit):
    truth = SurfaceDensity(TRUTH) + Const1D(200 * SIGMA)
    fitted = fit(SurfaceDensity(guess()) + Const1D(50 * SIGMA), truth)
    assert_quantity_allclose(fitted.m_clump_0.quantity, 5000 * u.Msun, rtol=1e-3)
    assert_quantity_allclose(fitted.amplitude_1.quantity, 200 * SIGMA, rtol=1e-3)
    assert_quantity_allclose(fitted(RADII), truth(RADII), rtol=1e-3)


def test_own_model_in_cgs(fit):
    def column(density, width):
        cgs = Gaussian1D(density * u.g / u.cm**3, 0 * u.cm, width * u.cm)
        cgs.mean.fixed = True
        return SurfaceDensity(CustomProfile(cgs, 1 * u.pc))

    fitted = fit(column(1e-19, 9e17), column(3e-19, 5e17))
    assert_quantity_allclose(fitted.stddev.quantity, 5e17 * u.cm, rtol=1e-4)
    assert_quantity_allclose(fitted.amplitude.quantity, 3e-19 * u.g / u.cm**3, 1e-4)


def test_annuli_in_mixed_units():
    inner, outer = RADII[:-1].to(u.au), RADII[1:].to(u.km)
    data = AnnulusSurfaceDensity(TRUTH)(inner, outer).to("g/cm2")
    fitted = TRFLSQFitter()(AnnulusSurfaceDensity(guess()), inner, outer, data)
    assert_allclose(fitted.parameters[:4], [5000, 1, 2.5, 0.05], rtol=1e-4)


def test_rung_in_cgs():
    gas = np.linspace(0.05, 0.3, 5) * u.g / u.cm**2
    stars = TopHatLadder(5000, 1, 2, 0.03)(gas).to(gas.unit)
    fitted = TRFLSQFitter()(TopHatLadder(5000, 1, 2, 0.01), gas, stars)
    assert_allclose(fitted.eps_int.value, 0.03, rtol=1e-4)


def test_plain_numbers_are_in_working_units():
    fitted = TRFLSQFitter()(guess(), RADII.value, TRUTH(RADII).value)
    assert_allclose(fitted.parameters[:4], [5000, 1, 2.5, 0.05], rtol=1e-4)
    fitted.r_clump = 2e5 * u.au
    assert_allclose(fitted.r_clump.value, 0.96963, rtol=1e-4)
    assert fitted(0.98) == 0


def test_tiny_data_warn_and_fit_with_weights():
    data = TRUTH(RADII).to("g/cm3")
    with pytest.warns(AstroclumpWarning, match="Give weights"):
        fitted = TRFLSQFitter()(guess(), RADII, data, weights=1 / data.value)
    assert_allclose(fitted.m_clump.value, 5000, rtol=1e-4)


def test_data_of_the_wrong_kind():
    with pytest.raises(InputError, match="the data are in"):
        TRFLSQFitter()(TopHat(1, 1), RADII, np.ones(30) * SIGMA)


def test_compound_that_hands_over_other_lengths():
    bump = Gaussian1D(1 * SIGMA, 0 * u.au, 1e4 * u.au)
    with pytest.raises(InputError, match="put this model first"):
        TRFLSQFitter()(bump + SurfaceDensity(TRUTH), RADII, np.ones(30) * SIGMA)


@pytest.mark.parametrize(("length", "density"), [("pc", "Msun/pc3"), ("au", "g/cm3")])
def test_tabulated_profile(length, density):
    radii = np.linspace(0, 1, 11) * u.pc
    values = (100 * (1 - radii.value) * u.Msun / u.pc**3).to(density)
    profile = CustomProfile(Tabular1D(radii.to(length), values), r_clump=1 * u.pc)
    assert_quantity_allclose(SurfaceDensity(profile)(0 * u.pc), 100 * SIGMA, rtol=1e-4)
    with pytest.raises(InputError, match="every radius"):
        CustomProfile(Tabular1D(radii[1:], values[1:]), r_clump=1 * u.pc)


def test_the_fitter_that_the_manual_advises_needs_no_weights():
    truth = SurfaceDensity(CoredPowerLaw(32000 * u.Msun, 1 * u.pc, 3, 0.02 * u.pc))
    start = CoredPowerLaw(1e4 * u.Msun, 1 * u.pc, 2, 0.1 * u.pc)
    fitted = TRFLSQFitter()(SurfaceDensity(start), RADII, truth(RADII))
    assert_allclose([fitted.m_clump.value, fitted.p0.value], [32000, 3], rtol=1e-4)
