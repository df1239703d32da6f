"""The model, the fitter and the likelihood, on a cube whose stars are drawn here."""

import pickle

import astropy.units as u
import numpy as np
import pytest
from astropy.constants import G
from astropy.modeling import Parameter
from astropy.table import Table
from helpers import CENTER, DISTANCE, PLACE, make_wcs
from numpy.testing import assert_allclose
from regions import CircleSkyRegion
from scipy.optimize import minimize

import astroclump
from astroclump import Dataset, GasVolume, InputError, MapFitter, MapLikelihood
from astroclump.models import YSOSurfaceDensity
from astroclump.units import DENSITY

WCS, PIXEL = make_wcs(), np.radians(0.005) * DISTANCE
Y, X = np.indices((121, 121))
SKY = WCS.pixel_to_world(X, Y)
RADII = SKY.separation(CENTER).rad * DISTANCE
# A sheet that faces us, five times thinner than it is wide.
WIDTH, EPS, AGE = 0.25, 0.02, 1 * u.Myr
DEPTHS = np.arange(-12, 13)[:, None, None] * 0.0125
GAS = 1e4 * np.exp(-0.5 * ((RADII / WIDTH) ** 2 + (DEPTHS / 0.05) ** 2)) * DENSITY
VOLUME = GasVolume.from_cube(GAS, WCS, 0.0125 * u.pc, **PLACE)
RATE = GAS * np.sqrt(32 * G * GAS / (3 * np.pi)) * 0.0125 * PIXEL**2 * u.pc**3
COUNT = float(EPS * AGE * RATE.sum() / (0.5 * u.Msun))


def stars(drift=0.1, index=1.5, seed=0, share=1):
    """A power of a Gaussian is a narrower Gaussian."""
    rng = np.random.default_rng(seed)
    width = np.hypot(WIDTH / np.sqrt(index), drift)
    r = rng.rayleigh(width, rng.poisson(share * COUNT))
    return CENTER.directional_offset_by(
        rng.uniform(0, 360, r.size) * u.deg, r / DISTANCE * u.rad
    )


def guess(eps_int=0.3, age=AGE, drift=0 * u.pc, **options):
    return YSOSurfaceDensity(
        VOLUME, eps_int, age, drift, gas_supply="steady", **options
    )


def fit(model, catalog=None, **options):
    fitter = MapFitter()
    return fitter(
        model, stars() if catalog is None else catalog, **options
    ), fitter.fit_info


@pytest.mark.parametrize(("drift", "index"), [(0, 1.5), (0.2, 1.5), (0.1, 2)])
def test_the_model_has_its_closed_form(drift, index):
    model = guess(EPS, 1e6 * u.yr, (drift * u.pc).to(u.au), law_index=index)
    variance = WIDTH**2 / index + drift**2
    expected = COUNT / (2 * np.pi * variance) * np.exp(-(RADII**2) / (2 * variance))
    found = model(SKY.ra.to(u.rad), SKY.dec).to_value(u.pc**-2)
    assert_allclose(found, expected, rtol=0.02, atol=0.004 * expected.max())
    assert model(10 * u.deg, 10 * u.deg) == 0
    assert np.isnan(model(np.nan * u.deg, 10 * u.deg))


def test_with_the_true_cube_only_poisson_noise_is_left():
    fits = [fit(guess(), stars(seed=seed))[1] for seed in range(20)]
    errors = np.log([x.eps_int / EPS for x in fits]) * np.sqrt(COUNT)
    assert abs(errors.mean()) < 0.6
    assert 0.6 < errors.std() < 1.4
    widths = np.log([x.eps_int_high / x.eps_int_low for x in fits]) / 2
    assert_allclose(widths, COUNT**-0.5, rtol=0.1)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"yso_background": "annulus", "completeness": "2Av:0.9,40Av:0.6"},
        {
            "footprint": CircleSkyRegion(CENTER, 5 * u.arcmin),
            "yso_background": "2 pc-2",
        },
    ],
)
@pytest.mark.parametrize(
    "gas", [{}, {"resolution": "0.3pc", "gas_background": "annulus"}]
)
def test_it_is_the_map_fit_of_analyze(options, gas):
    mock = astroclump.simulate("fractal", drift="0.15pc", yso_background="2 pc-2")
    volume = astroclump.deproject(mock.map, **{x: mock.clump[x] for x in PLACE}, **gas)
    model, info = fit(YSOSurfaceDensity(volume, 1, mock.age), mock.catalog, **options)
    result = astroclump.analyze(
        mock.map, mock.catalog, **mock.clump, method="map", **options, **gas
    )
    assert_allclose(model.eps_int.value, result.eps_int, rtol=1e-6)
    assert_allclose(info.eps_int_high, result.eps_int_high, rtol=1e-4)
    assert_allclose(model.drift.value, result.details["drift"], rtol=1e-6)
    assert info.flags == result.flags
    image = result.images["yso_density"]
    sky = image.wcs.pixel_to_world(*np.indices(image.shape)[::-1])
    inside = ~np.isnan(image.data)
    assert_allclose(model(sky.ra, sky.dec).value[inside], image.data[inside], rtol=0.03)


def test_fixed_parameters_stay():
    model, info = fit(guess(drift=0.6 * u.pc, fixed={"drift": True}))
    # So wide a drift carries this share out of the circle of 1 pc.
    lost = np.exp(-0.5 / (WIDTH**2 / 1.5 + 0.6**2))
    assert model.drift.value == 0.6
    assert_allclose(
        model.eps_int.value, EPS * len(stars()) / COUNT / (1 - lost), rtol=0.03
    )
    assert "poor_fit" in info.flags

    model, info = fit(guess(EPS, fixed={"eps_int": True}))
    assert model.eps_int.value == info.eps_int_low == info.eps_int_high == EPS
    assert info.details["drift_low"] - 0.02 < 0.1 < info.details["drift_high"] + 0.02

    model, _ = fit(guess(2 * EPS, fixed={"eps_int": True, "age": False}))
    assert_allclose(model.age.value, 0.5 * len(stars()) / COUNT, rtol=0.01)

    model, _ = fit(guess(EPS, drift=0.1 * u.pc, fixed={"eps_int": True, "drift": True}))
    assert list(model.parameters[:3]) == [EPS, 1, 0.1]


def test_bounds_hold_and_are_flagged():
    bounds = {"eps_int": (None, 0.015), "drift": (40000 * u.au, None)}
    model, info = fit(guess(0.01, bounds=bounds))
    assert_allclose(
        [model.eps_int.value, model.drift.value], [0.015, 0.19393], rtol=1e-3
    )
    assert "eps_int and drift" in info.messages["at_bound"]
    wide = guess(bounds={"eps_int": (0.001, 1), "drift": (0, 0.5)})
    assert fit(wide)[0].eps_int.value == fit(guess())[0].eps_int.value


def test_a_tie_holds():
    model, _ = fit(guess(tied={"drift": lambda model: 5 * model.eps_int.value}))
    assert_allclose(model.drift.value, 5 * model.eps_int.value)
    assert_allclose(model.eps_int.value, EPS, rtol=0.1)


@pytest.mark.parametrize("index", [1, 2])
def test_the_index_can_be_freed(index):
    model = guess(fixed={"law_index": False, "drift": True})
    model, info = fit(model, stars(drift=0, index=index))
    error = (info.details["law_index_high"] - info.details["law_index_low"]) / 2
    # The width of a Gaussian is known to one over the root of the count.
    assert_allclose(error, index / np.sqrt(COUNT), rtol=0.3)
    assert abs(model.law_index.value - index) < 3 * error


def test_a_constrained_fit_without_an_excess_is_a_limit():
    model = guess(drift=0.1 * u.pc, fixed={"drift": True})
    _, info = fit(model, CENTER.directional_offset_by(0 * u.deg, [0.4, 0.5] * u.deg))
    assert info.eps_int_low == 0
    assert_allclose(info.eps_int_high, EPS * 1.841 / COUNT, rtol=0.02)


def test_the_likelihood_pickles_and_runs_in_emcee():
    emcee = pytest.importorskip("emcee")
    fitter, ysos = MapFitter(), stars(share=0.5)
    fitter(guess(), ysos, completeness=0.5)
    likelihood = pickle.loads(pickle.dumps(fitter.likelihood))
    assert likelihood.names == ("eps_int", "drift")
    assert likelihood([EPS, -0.1]) == likelihood([EPS, 2.0]) == -np.inf
    sampler = emcee.EnsembleSampler(8, 2, likelihood)
    sampler.random_state = np.random.RandomState(0).get_state()
    sampler.run_mcmc(
        likelihood.start * np.random.default_rng(0).normal(1, 0.05, (8, 2)), 150
    )
    eps = sampler.get_chain(discard=30, flat=True)[:, 0]
    assert_allclose(
        eps.mean(), 2 * EPS * len(ysos) / COUNT, rtol=0.5 * len(ysos) ** -0.5
    )
    assert_allclose(eps.std() / eps.mean(), len(ysos) ** -0.5, rtol=0.3)


def test_a_model_is_copied_unless_that_is_declined():
    model = guess()
    assert fit(model)[0] is not model
    assert model.eps_int == 0.3
    assert fit(model, inplace=True)[0] is model
    assert pickle.loads(pickle.dumps(model))(CENTER.ra, CENTER.dec) == model(
        CENTER.ra, CENTER.dec
    )


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: guess(drift=1 * u.kg), "convertible to pc"),
        (lambda: guess(drift=-1 * u.pc), "at least 0"),
        (lambda: YSOSurfaceDensity(GAS, EPS, AGE), "must be a GasVolume"),
        (
            lambda: YSOSurfaceDensity(VOLUME, EPS, AGE, gas_supply="open"),
            "closed, steady",
        ),
        (lambda: guess([0.01, 0.02])(CENTER.ra, CENTER.dec), "one value"),
        (lambda: fit(guess(fixed={"age": False})), "only efficiency x age"),
        (lambda: fit(guess(age=0 * u.Myr)), "above zero"),
        (
            lambda: fit(guess(), CENTER.directional_offset_by(0 * u.deg, 9 * u.deg)),
            "No YSO",
        ),
        (
            lambda: MapLikelihood(astroclump.models.TopHat(1, 1), stars()),
            "needs one YSOSurf",
        ),
    ],
)
def test_mistakes(call, words):
    with pytest.raises(InputError, match=words):
        call()


class Quarter(YSOSurfaceDensity):
    def stellar_mass(self, eps_int, age, drift, law_index):
        return super().stellar_mass(eps_int, age, drift, law_index) / 4


class Squared(YSOSurfaceDensity):
    """It makes its births without `super`, and they go as the efficiency squared."""

    def stellar_mass(self, eps_int, age, drift, law_index):
        return guess().stellar_mass(eps_int**2, age, drift, law_index)


class Scaled(YSOSurfaceDensity):
    def formula(self, *values):
        return super().formula(*values) / 4


class WithShare(YSOSurfaceDensity):
    share = Parameter(default=0.25)

    def __init__(self, *values):
        super().__init__(*values)


def classed(seed=0):
    """A fifth are protostars that drifted 0.02 pc; the others drifted 0.2 pc."""
    young, older = (
        stars(0.02, seed=seed, share=0.2),
        stars(0.2, seed=seed + 1, share=0.8),
    )
    table = Table(
        {
            "ra": np.append(young.ra.deg, older.ra.deg),
            "dec": np.append(young.dec.deg, older.dec.deg),
            "class": ["I"] * len(young) + ["II"] * len(older),
        }
    )
    return astroclump.read_catalog(table, class_column="class")


def shortfall(likelihood):
    """How far the start lies below the maximum that SciPy finds."""
    best = minimize(
        lambda x: -likelihood(np.abs(x) * likelihood.start),
        np.ones(len(likelihood.names)),
        method="Nelder-Mead",
    )
    return -best.fun - likelihood(likelihood.start)


@pytest.mark.parametrize("has_classes", [False, True])
@pytest.mark.parametrize("options", [{}, {"yso_background": "3 pc-2"}])
@pytest.mark.parametrize("kind", ["turbulent", "fractal"])
def test_the_fast_solution_is_at_the_maximum(kind, options, has_classes):
    mock = astroclump.simulate(
        kind, drift="0.2pc", protostar_lifetime="0.3Myr", **options
    )
    ysos = astroclump.read_catalog(
        mock.catalog, class_column="class" if has_classes else None
    )
    volume = astroclump.deproject(mock.map, **{x: mock.clump[x] for x in PLACE})
    data, fitter = Dataset(volume, ysos, age=mock.age, **options), MapFitter()
    model = fitter(YSOSurfaceDensity(volume, 1, mock.age), data)
    assert len(fitter.likelihood.names) == (3 if has_classes else 2)
    assert data.log_likelihood(model) == fitter.likelihood(fitter.likelihood.start)
    # One standard error in each parameter costs a half.
    assert shortfall(fitter.likelihood) < 0.5 * len(fitter.likelihood.names)


def test_each_generation_has_its_own_drift():
    model, info = fit(guess(), Dataset(VOLUME, classed()))
    assert abs(model.drift_protostars.value - 0.02) < 3 * model.stds["drift_protostars"]
    assert model.drift_protostars.value < model.drift.value / 2
    assert abs(model.drift.value - 0.2) < 3 * model.stds["drift"]
    assert model.drift_protostars.value == info.details["drift_protostars"]
    expected = COUNT * sum(
        share / (2 * np.pi * (WIDTH**2 / 1.5 + drift**2))
        for share, drift in [(0.2, 0.02), (0.8, 0.2)]
    )
    assert_allclose(model(CENTER.ra, CENTER.dec).value, expected, rtol=0.15)

    model.drift_protostars, model.drift_protostars.fixed = 0.1 * u.pc, True
    assert fit(model, classed())[0].drift_protostars.value == 0.1
    with pytest.raises(InputError, match="not of both kinds"):
        fit(model)
    model.drift_protostars.fixed = False
    assert list(fit(model)[0].parameters) == list(fit(guess())[0].parameters)


def test_a_catalogue_gives_the_likelihood_of_its_dataset():
    fitter = MapFitter()
    model = fitter(guess(), classed())
    for likelihood in fitter.likelihood, MapLikelihood(model, classed()):
        assert likelihood.names == ("eps_int", "drift", "drift_protostars")
        assert shortfall(likelihood) < 1.5


@pytest.mark.parametrize("catalog", [stars(), classed()], ids=["plain", "classes"])
def test_a_subclass_is_what_is_fitted(catalog):
    stock, info = fit(guess(), catalog)
    eps, width = info.eps_int, np.log(info.eps_int_high / info.eps_int_low)
    for kind, expected, power in [(Quarter, 4 * eps, 1), (Squared, np.sqrt(eps), 2)]:
        model, own = fit(kind(VOLUME, 0.3, AGE, gas_supply="steady"), catalog)
        assert type(model) is kind
        assert_allclose([model.eps_int.value, own.eps_int], expected, rtol=0.01)
        assert_allclose(
            np.log(own.eps_int_high / own.eps_int_low), width / power, rtol=0.05
        )
        assert_allclose(model.drift.value, stock.drift.value, atol=0.01)
        assert own.details["drift_gain"] == pytest.approx(1, abs=0.02)


@pytest.mark.parametrize("fixed", [{}, {"drift": True}])
def test_a_fitted_model_has_its_poisson_errors(fixed):
    model, _ = fit(guess(drift=0.1 * u.pc, fixed=fixed))
    assert model.cov_matrix.param_names == ["eps_int", "drift"][: 2 - len(fixed)]
    assert_allclose(model.stds["eps_int"], EPS / np.sqrt(COUNT), rtol=0.1)
    assert_allclose(model.cov_matrix["eps_int", "eps_int"], model.eps_int.std**2)
    if (
        not fixed
    ):  # The variance of a Gaussian is known to one over the root of the count.
        expected = (WIDTH**2 / 1.5 + 0.1**2) / np.sqrt(COUNT) / (2 * model.drift.value)
        assert_allclose(model.stds["drift"], expected, rtol=0.25)


def test_a_likelihood_takes_quantities_and_counts_its_values():
    likelihood = MapLikelihood(guess(), stars())
    with_units = likelihood([2 * u.percent, (0.1 * u.pc).to(u.au)])
    assert with_units == pytest.approx(likelihood([0.02, 0.1]))
    for wrong in [0.02], 0.02, [0.02, 0.1, 0.1], [[0.02, 0.1], [0.02, 0.1]]:
        with pytest.raises(InputError, match="one value for each"):
            likelihood(wrong)
    with pytest.raises(InputError, match="convertible to pc"):
        likelihood([0.02, 0.1 * u.Myr])


@pytest.mark.parametrize("use", [MapFitter(), MapLikelihood])
@pytest.mark.parametrize(
    ("model", "words"),
    [
        (lambda: guess(ineqcons=[lambda x: 0.01 - x[0]]), "has ineqcons"),
        (lambda: guess(eqcons=[lambda x: 0.01 - x[0]]), "has eqcons"),
        (lambda: Scaled(VOLUME, EPS, AGE), "own formula.*override stellar_mass"),
        (lambda: WithShare(VOLUME, EPS, AGE), "own share"),
    ],
)
def test_what_cannot_be_honoured_is_refused(use, model, words):
    with pytest.raises(InputError, match=words):
        use(model(), stars())
