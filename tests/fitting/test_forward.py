import astropy.units as u
import numpy as np
import pytest
from astropy.modeling.models import Gaussian1D
from helpers import mock_relation
from numpy.testing import assert_allclose
from scipy import stats

from astroclump import ForwardFitter, ForwardLikelihood, InputError, analyze, simulate
from astroclump.fitting import forward_likelihood
from astroclump.models import (
    BonnorEbert,
    CoredPowerLaw,
    CustomProfile,
    GasDensity,
    StarFormingClump,
    StellarDensity,
)
from astroclump.physics import projection

PROFILE = CoredPowerLaw(3000 * u.Msun, 1 * u.pc, 3, 0.08 * u.pc)


@pytest.fixture(scope="module")
def relation():
    return mock_relation(simulate(seed=2))


def forward(mock, **options):
    return analyze(mock.map, mock.catalog, **mock.clump | options, method="forward")


@pytest.mark.parametrize("blur", [0, 0.002, 0.03, 0.1])
def test_blurred_gaussian_is_a_wider_gaussian(blur):
    annuli = np.linspace(0, 0.5, 11)
    edges = projection.shell_edges(annuli, 3)
    density = np.exp(-0.5 * ((edges[1:] + edges[:-1]) / 2 / 0.15) ** 2)
    columns = projection.projection_matrix(edges, annuli, blur) @ density
    inside = (
        (2 * np.pi) ** 1.5 * 0.15**3 * -np.expm1(-0.5 * annuli**2 / (0.15**2 + blur**2))
    )
    assert_allclose(columns, np.diff(inside) / np.diff(np.pi * annuli**2), rtol=3e-3)


def test_lognormal_cells_have_the_lognormal_moments():
    variance = np.array([0, 0.3, 1.0])
    factors, shares = forward_likelihood.lognormal_cells(variance)
    assert_allclose(shares @ factors, 1)
    assert_allclose(shares @ factors**1.5, np.exp(3 / 8 * variance), rtol=1e-3)


def test_parameters_and_zeta_are_recovered():
    result = forward(simulate(seed=2))
    details, truth = result.details, StarFormingClump(PROFILE, 0.01, [0, 1] * u.Myr)
    expected = {"p0": 3, "r_core": 0.08, "m_clump": 3000, "r_clump": 1}
    for name, value in (
        expected | dict(zip(["zeta_initial", "zeta_now"], truth.zeta, strict=True))
    ).items():
        assert_allclose(details[name], value, rtol=0.03)
        assert details[f"{name}_low"] < details[name] < details[f"{name}_high"]
    assert_allclose(result.eps_int, 0.01, rtol=0.1)
    assert details["p_value"] > 0.01
    assert result.model.p0 == details["p0"]
    assert "degrees of freedom" in repr(result)


def test_radius_that_cuts_into_the_clump():
    assert_allclose(
        forward(simulate(seed=2), radius=0.6 * u.pc).eps_int, 0.01, rtol=0.1
    )


@pytest.mark.parametrize(("method", "tolerance"), [("forward", 0.1), ("ladder", 0.25)])
def test_backgrounds_and_completeness_are_undone(method, tolerance):
    mock = simulate(
        m_clump="1e4 Msun", gas_background="60 Av", yso_background="200 pc-2", seed=5
    )
    options = mock.clump | {"method": method, "completeness": 0.5}
    result = analyze(
        mock.map,
        mock.catalog[::2],
        **options,
        gas_background="annulus",
        yso_background="annulus",
    )
    assert_allclose(result.eps_int, 0.01, rtol=tolerance)
    assert set(result.error_budget) - {"method"} == {
        "statistical",
        "gas_background",
        "yso_background",
    }


def test_blend_is_a_poor_fit():
    assert "poor_fit" in forward(simulate("blended", seed=1)).flags


def test_too_few_annuli_are_a_poor_fit():
    mock = simulate(seed=1)
    assert "too few annuli" in forward(mock, n_annuli=4).messages["poor_fit"]
    assert forward(mock, n_annuli=5).flags == ()


def test_constraints_and_other_profiles(relation):
    start = CoredPowerLaw(
        2000, 1, 2.8, 0.2, fixed={"p0": True}, tied={"r_core": lambda m: m.r_clump / 15}
    )
    model = StellarDensity(start, 0.0, 1 * u.Myr, bounds={"m_clump": (100, 2900)})
    fitter = ForwardFitter(substructure=False)
    assert fitter(model, relation, inplace=True) is model
    assert fitter.likelihood.names == ("m_clump", "eps_int")
    assert_allclose(model.parameters[:4], [2900, 1, 2.8, 1 / 15], rtol=1e-3)
    gaussian = CustomProfile(Gaussian1D(1e4, 0, 0.2, fixed={"mean": True}), 1 * u.pc)
    for profile in (BonnorEbert(3000, 1, 10), gaussian):
        fitter(GasDensity(profile, 0.01, 1 * u.Myr), relation)
        assert "poor_fit" in fitter.fit_info.flags


def test_likelihood_is_gaussian_times_poisson(relation):
    likelihood = ForwardLikelihood(
        GasDensity(PROFILE, 0.01, 1), relation, substructure=False
    )
    gas, counts = likelihood.predict(likelihood.start)
    stars = StarFormingClump(PROFILE, 0.01, 1).annulus_relation(np.linspace(0, 1, 21))[
        1
    ]
    assert_allclose(counts[:-1], (stars * relation["area"]).value[:-1] / 0.5, rtol=3e-3)
    expected = stats.poisson.logpmf(relation["n_yso"], counts).sum()
    expected += stats.norm.logpdf(likelihood.gas, gas, likelihood.gas_error).sum()
    assert_allclose(likelihood(likelihood.start), expected)
    assert likelihood(-likelihood.start) == -np.inf


def test_refusals(relation):
    fitter, model = ForwardFitter(), GasDensity(PROFILE, 0.01, 1)
    for arguments, message in [
        ((PROFILE, relation), "one evolved profile"),
        ((model, relation[2:]), "every annulus"),
        ((model, mock_relation(simulate(), binning="contours")), "--binning"),
        ((GasDensity(PROFILE, 0.01, 1, r_clump=9), relation), "at most 3 times"),
        ((GasDensity(PROFILE, 0.01, 1, fixed={"age": False}), relation), "age fixed"),
        ((GasDensity(PROFILE, 0.01, 0), relation), "above zero"),
    ]:
        with pytest.raises(InputError, match=message):
            fitter(*arguments)


def test_what_the_fit_would_ignore_is_refused(relation):
    class Halved(GasDensity):
        def formula(self, *values):
            return super().formula(*values) / 2

    for model, message in [
        (GasDensity(PROFILE, 0.01, 1, ineqcons=[lambda x: 1]), "has ineqcons"),
        (Halved(PROFILE, 0.01, 1), "its own formula"),
    ]:
        with pytest.raises(InputError, match=message):
            ForwardFitter()(model, relation)


def test_the_fitted_model_has_the_errors_of_its_likelihood(relation):
    fitter = ForwardFitter(substructure=False)
    model = fitter(fitter.first_guess(relation, 1 * u.Myr), relation)
    likelihood, covariance = fitter.likelihood, model.cov_matrix.cov_matrix
    assert tuple(model.stds.param_names) == likelihood.names
    # One standard error in the efficiency, with the others refitted, costs a half.
    step = covariance[-1] / model.stds["eps_int"]
    losses = [
        likelihood(likelihood.start) - likelihood(likelihood.start + x)
        for x in (step, -step)
    ]
    assert_allclose(np.mean(losses), 0.5, rtol=0.15)
    in_kg = [(model.m_clump.quantity).to(u.kg), *likelihood.start[1:]]
    assert_allclose(likelihood(in_kg), likelihood(likelihood.start))
    with pytest.raises(InputError, match="one value for each"):
        likelihood([0.01])
