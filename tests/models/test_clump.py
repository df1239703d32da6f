from pathlib import Path

import astropy.units as u
import numpy as np
import pytest
from astropy.modeling.models import Const1D, Gaussian1D, Gaussian2D, custom_model
from astropy.modeling.powerlaws import PowerLaw1D
from astropy.table import Table
from astropy.tests.helper import assert_quantity_allclose
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from astroclump.errors import InputError
from astroclump.models import (
    BonnorEbert,
    CoredPowerLaw,
    CustomProfile,
    GasDensity,
    Plummer,
    PowerLaw,
    StarFormingClump,
    SurfaceDensity,
    TopHat,
    TopHatLadder,
)

RHO = u.Msun / u.pc**3
SIGMA = u.Msun / u.pc**2
# Computed apart from this package by adaptive quadrature; good to 1e-6.
REFERENCE = Table.read(Path(__file__).parents[1] / "model_clumps.csv")


@pytest.mark.parametrize("rows", [*range(len(REFERENCE)), slice(None)])
def test_reference_clumps_singly_and_as_an_array(rows):
    ref = {name: np.asarray(REFERENCE[name])[rows] for name in REFERENCE.colnames}
    size = (ref["m_clump"] * u.Msun, ref["r_clump"] * u.pc, ref["p0"])
    profile = CoredPowerLaw(*size, ref["r_core"] * u.pc)
    clump = StarFormingClump(profile, ref["eps_true"], ref["time"] * u.Myr)
    imposed = CoredPowerLaw.from_central_density(*size, ref["rho_center"] * RHO)
    half = ref["r_clump"] / 2 * u.pc
    ours = {
        "rho_center": profile.rho_center.to_value(RHO),
        "r_core": imposed.r_core.value,
        "zeta_initial": StarFormingClump(profile, 0.01, 0 * u.Myr).zeta,
        "zeta_now": clump.zeta,
        "m_stars": clump.m_stars.to_value(u.Msun),
        "eps_meas": clump.eps_meas,
        "sigma_gas_half": clump.gas_surface_density(half).to_value(SIGMA),
        "sigma_stars_half": clump.stellar_surface_density(half).to_value(SIGMA),
        "eps_ladder": clump.eps_ladder,
    }
    for name, value in ours.items():
        assert_allclose(value, ref[name], rtol=1e-5, err_msg=name)


@given(st.floats(0, 1.95))
def test_zeta_of_a_power_law(p):
    clump = StarFormingClump(PowerLaw(500 * u.Msun, 2 * u.pc, p), 0.02, 0 * u.Myr)
    zeta = (3 - p) ** 1.5 / (np.sqrt(3) * (3 - 1.5 * p))
    assert_allclose(clump.zeta, zeta, rtol=1e-7)
    assert_allclose([clump.eps_instantaneous, clump.eps_meas], 0.02 * zeta, rtol=1e-7)


def test_steep_power_law_starts_at_an_infinite_rate():
    profile = PowerLaw(500 * u.Msun, 2 * u.pc, 2.9)
    assert StarFormingClump(profile, 0.01, 0 * u.Myr).zeta == np.inf
    later = StarFormingClump(profile, 0.01, 1 * u.Myr)
    assert_quantity_allclose(later.m_gas + later.m_stars, 500 * u.Msun, rtol=1e-6)


def test_rate_is_the_growth_of_stellar_mass():
    profile = CoredPowerLaw(3000 * u.Msun, 1 * u.pc, 3, 0.05 * u.pc)
    clump = StarFormingClump(profile, 0.01, [0.999, 1, 1.001] * u.Myr)
    growth = (clump.m_stars[2] - clump.m_stars[0]) / (0.002 * u.Myr)
    assert_quantity_allclose(clump.sfr[1], growth, rtol=1e-6)
    assert_allclose(clump.sfe, clump.m_stars.value / 3000)
    assert_allclose(clump.eps_instantaneous, (clump.sfr * clump.t_ff / clump.m_gas))


@given(st.floats(1e-4, 1), st.floats(10, 1e5))
def test_top_hat_is_its_own_rung(eps, mass):
    size = (mass * u.Msun, 1.5 * u.pc)
    clump = StarFormingClump(TopHat(*size), eps, 2 * u.Myr)
    rung = TopHatLadder(*size, 2 * u.Myr, eps)
    edges = [0, 1e-3, 0.3, 0.301, 1.2, 1.7, 2] * u.pc
    for ours, closed_form in zip(
        clump.annulus_relation(edges), rung.annulus_relation(edges), strict=True
    ):
        assert_quantity_allclose(ours, closed_form, rtol=1e-7)
    assert_allclose([clump.eps_ladder / eps, clump.zeta], 1, rtol=1e-7)
    assert_quantity_allclose(rung.m_gas, clump.m_gas)
    assert_quantity_allclose(rung(rung.mean_relation[0]), rung.mean_relation[1])


def test_ladder_and_grid_put_annuli_on_the_last_axis():
    size, eps = (1000 * u.Msun, 1 * u.pc), [0.01, 0.1]
    edges = [0, 0.2, 0.5, 1] * u.pc
    stars = TopHatLadder(*size, 1 * u.Myr, eps).annulus_relation(edges)[1]
    grid = StarFormingClump(TopHat(*size), eps, 1 * u.Myr).annulus_relation(edges)[1]
    assert stars.shape == (2, 3)
    assert_quantity_allclose(stars, grid)


def test_plummer_closed_forms():
    a, edge = 0.1, 1e4
    profile = Plummer(100 * u.Msun, edge * u.pc, a * u.pc)
    r = np.array([0, 0.05, 0.3, 2])
    column = 100 / np.pi * a**2 / (a**2 + r**2) ** 2
    assert_allclose(SurfaceDensity(profile)(r * u.pc).value, column, rtol=1e-6)
    mass = StarFormingClump(profile, 0.01, 1 * u.Myr).enclosed_mass(r * u.pc)
    assert_allclose(mass.value, 100 * r**3 / (r**2 + a**2) ** 1.5, rtol=1e-6)


def test_bonnor_ebert_follows_its_series_and_its_asymptote():
    sphere = BonnorEbert(1 * u.Msun, 9000 * u.pc, xi_max=9000)
    xi = np.array([0.1, 0.5])
    contrast = sphere([*xi, 9000] * u.pc) / sphere(0 * u.pc)
    series = np.exp(-(xi**2) / 6 + xi**4 / 120 - xi**6 / 1890)
    assert_allclose(contrast[:2], series, rtol=1e-6)
    assert_allclose(contrast[2], 2 / 9000**2, rtol=0.02)


@custom_model
def bare_cusp(r, edge_density=1.0):
    return edge_density * r**-1.5


@pytest.mark.parametrize(
    "model",
    [
        bare_cusp(100),
        PowerLaw1D(100 * RHO, 1 * u.pc, 1.5),
        PowerLaw1D((100 * RHO).to("g/cm3"), (1 * u.pc).to(u.au), 1.5),
        PowerLaw1D(40 * RHO, 1 * u.pc, 1.5) + PowerLaw1D(60 * RHO, 1 * u.pc, 1.5),
        PowerLaw(100 * np.pi / 3 * 8, 1, 1.5) * Const1D(1),
    ],
    ids=["bare", "units", "cgs", "sum", "product"],
)
def test_own_model_as_the_profile(model):
    own = StarFormingClump(CustomProfile(model, 1 * u.pc), 0.01, [0, 1] * u.Myr)
    built_in = StarFormingClump(PowerLaw(800 * np.pi / 3, 1, 1.5), 0.01, [0, 1] * u.Myr)
    assert_allclose(own.zeta[0], np.sqrt(2), rtol=1e-7)
    assert_quantity_allclose(own.m_stars, built_in.m_stars)
    assert_quantity_allclose(
        own.gas_surface_density(0.3 * u.pc), built_in.gas_surface_density(0.3 * u.pc)
    )


def test_own_model_may_bring_its_radius():
    @custom_model
    def cone(r, peak=1.0, r_clump=1.0):
        return peak * (1 - r / r_clump)

    clump = StarFormingClump(cone(30, 2), 0.01, 1 * u.Myr)
    assert_allclose(clump.enclosed_mass(5 * u.pc).value, np.pi * 30 * 8 / 3)
    assert_allclose(CustomProfile(cone(30, 2), 4 * u.pc)(2 * u.pc).value, 15)


SPHERE = TopHat(1 * u.Msun, 1 * u.pc)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: TopHat(1 * u.Msun, 3 * u.kg), "r_clump must be convertible to pc"),
        (lambda: TopHat(-1 * u.Msun, 1 * u.pc), "m_clump must be above 0"),
        (lambda: TopHat(np.nan * u.Msun, 1 * u.pc), "finite"),
        (lambda: PowerLaw(1 * u.Msun, 1 * u.pc, 3), "below 3"),
        (lambda: PowerLaw(1 * u.Msun, 1 * u.pc, 1 * u.pc), "plain number"),
        (lambda: setattr(SPHERE.copy(), "r_clump", 1 * u.s), "convertible"),
        (lambda: setattr(SPHERE.copy().r_clump, "quantity", -1 * u.pc), "above 0"),
        (lambda: TopHat(1, 1, bounds={"r_clump": (1 * u.s, None)}), "bound of r_clump"),
        (
            lambda: CoredPowerLaw.from_central_density(1e3, 1, 3, 1 * RHO),
            "mean density",
        ),
        (lambda: StarFormingClump(SPHERE, -0.1, 1 * u.Myr), "eps_int must be at least"),
        (lambda: StarFormingClump(SPHERE, 0.1, 0 * u.Myr).eps_ladder, "age must be"),
        (lambda: StarFormingClump(Gaussian1D(), 0.1, 1 * u.Myr), "CustomProfile"),
        (lambda: GasDensity(GasDensity(SPHERE, 0.1, 1), 0.1, 1), "initial profile"),
        (lambda: CustomProfile(Gaussian2D(), 1 * u.pc), "one input"),
        (lambda: CustomProfile(Gaussian1D(-1), 1 * u.pc), "negative"),
        (lambda: CustomProfile(Gaussian1D(1 * u.K, 0 * u.pc, 1 * u.pc), 1), "units"),
        (lambda: TopHatLadder(1, 1, 1, 0.1).annulus_relation([1, 0] * u.pc), "inner"),
    ],
)
def test_bad_parameters(build, message):
    with pytest.raises(InputError, match=message):
        build()
