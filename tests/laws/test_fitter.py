"""LawFitter, against mocks and against closed forms."""

import pickle

import astropy.units as u
import numpy as np
import pytest
from astropy.modeling.models import Const1D, PowerLaw1D
from astropy.wcs import WCS
from helpers import make_wcs
from numpy.testing import assert_allclose
from protostars import (
    CONSTANT,
    CONTAMINANTS,
    THRESHOLD,
    dataset,
    datasets,
    mock,
    volume,
)
from scipy.ndimage import gaussian_filter

import astroclump
from astroclump import AstroclumpWarning, Dataset, InputError, LawFitter, models
from astroclump.datasets.likelihood import SHARED_DENSITY_ERROR


def assert_recovered(fitted, truth):
    for name in truth.physical_names:
        error = getattr(fitted, name).value - getattr(truth, name).value
        assert abs(error) < 2.5 * fitted.stds[name]
        assert abs(error) < 0.4 * getattr(truth, name).value


def test_a_constant_efficiency_with_its_contaminants_and_drift(constant):
    fitter, guess = LawFitter(), models.ConstantEfficiency(3)
    assert_recovered(fitter(guess, constant), CONSTANT)
    assert guess.eps_int == 3
    regions = fitter.fit_info.regions
    assert u.isclose(regions["yso_background"].mean(), CONTAMINANTS, rtol=0.8)
    assert u.isclose(regions["drift"].mean(), 0.04 * u.pc, rtol=0.5)
    assert fitter.fit_info.withheld == ()


@pytest.mark.parametrize("start", [0, 30, 1e7])
def test_a_threshold_is_found_from_any_start(threshold, start):
    assert_recovered(
        LawFitter()(models.ThresholdEfficiency(0, start), threshold), THRESHOLD
    )


@pytest.mark.parametrize(
    "truth", [models.PowerLawEfficiency(0.02, 1.8), models.DenseGasLaw(0.1, 300)]
)
def test_other_laws(truth):
    assert_recovered(LawFitter()(type(truth)(), datasets(truth)), truth)


def test_it_agrees_with_the_map_fit(constant):
    data = dataset(mock(CONSTANT, 0), yso_background="fit")
    guess = models.YSOSurfaceDensity(data.volume, 0.1, data.age, gas_supply="steady")
    ours = LawFitter()(CONSTANT, constant[:1])
    assert_allclose(
        ours.eps_int, astroclump.MapFitter()(guess, data).eps_int, rtol=0.05
    )


def test_a_users_model_fits_as_ours_does(constant):
    ours = LawFitter()(models.PowerLawEfficiency(), constant)
    own = PowerLaw1D(0.1, 692.38, 0.3, fixed={"x_0": True})
    joined = Const1D(1, fixed={"amplitude": True}) * own
    for fitted in (LawFitter()(own, constant), LawFitter()(joined, constant)[1]):
        assert_allclose(fitted.amplitude, ours.eps_int, rtol=0.02)
        assert_allclose(1.5 - fitted.alpha, ours.law_index, atol=0.01)
    theirs = LawFitter()(own, constant).cov_matrix.cov_matrix
    assert_allclose(theirs * [[1, -1], [-1, 1]], ours.cov_matrix.cov_matrix, rtol=0.3)


def test_constraints(constant):
    fitter = LawFitter()
    plain = fitter(CONSTANT, constant).eps_int.value
    held = fitter(models.PowerLawEfficiency(fixed={"law_index": True}), constant)
    assert (held.law_index, held.stds.param_names) == (1.5, ["eps_int"])
    assert_allclose(held.eps_int, plain, rtol=1e-3)

    low = fitter(
        models.ConstantEfficiency(1e-3, bounds={"eps_int": (0, 0.01)}), constant
    )
    assert (low.eps_int, "at_bound" in fitter.fit_info.flags) == (0.01, True)

    tied = models.PowerLawEfficiency(tied={"law_index": lambda m: 75 * m.eps_int})
    fitted = fitter(tied, constant)
    assert_allclose(fitted.law_index, 75 * fitted.eps_int)
    assert_allclose(fitted.eps_int, 0.02, rtol=0.1)

    fixed = fitter(models.ConstantEfficiency(0.5, fixed={"eps_int": True}), constant)
    assert (fixed.eps_int, fitter.likelihood.names) == (0.5, ())
    with pytest.raises(InputError, match="ineqcons"):
        fitter(models.ConstantEfficiency(ineqcons=[abs]), constant)


def test_the_likelihood_pickles_and_runs_in_emcee(constant):
    emcee = pytest.importorskip("emcee")
    fitter = LawFitter()
    law = fitter(models.PowerLawEfficiency(), constant)
    likelihood = pickle.loads(pickle.dumps(fitter.likelihood))
    assert likelihood(likelihood.start) == pytest.approx(
        fitter.fit_info.log_likelihood / fitter.fit_info.dispersion, abs=0.02
    )
    assert likelihood([-1, 1.5]) == -np.inf
    rng = np.random.default_rng(0)
    sampler = emcee.EnsembleSampler(6, 2, likelihood)
    state = emcee.State(
        likelihood.start * rng.normal(1, 0.03, (6, 2)),
        random_state=np.random.RandomState(0).get_state(),
    )
    sampler.run_mcmc(state, 100)
    chain = sampler.get_chain(discard=20, flat=True)
    assert_allclose(np.median(chain, axis=0), likelihood.start, rtol=0.15)
    assert 0.3 < chain[:, 1].std() / law.stds["law_index"] < 1.3


def test_maps_that_disagree_widen_the_error(constant):
    mocks = [mock(CONSTANT, n) for n in range(3)]
    for own, factor in zip(mocks, (0.6, 1, 1.6), strict=True):
        own.map.data *= factor
    sound, skewed = (LawFitter()(CONSTANT, x) for x in (constant, map(dataset, mocks)))
    poisson = 0.02 / np.sqrt(sum(data.n_yso for data in constant))
    assert 1.5 * poisson < sound.stds["eps_int"] < skewed.stds["eps_int"] / 2


def test_a_given_calibration_error_does_not_average_within_a_map():
    own = mock(CONSTANT, 0)
    halves = [
        volume(
            own,
            center=own.center.spherical_offsets_by(0 * u.deg, x * u.deg),
            radius="0.5 pc",
        )
        for x in (-0.075, 0.075)
    ]
    data = [Dataset(x, own.catalog, age=own.age, calibration_error=0.3) for x in halves]
    law = LawFitter()(CONSTANT, pickle.loads(pickle.dumps(data)))
    assert 0.45 < law.stds["eps_int"] / law.eps_int < 0.7


def test_resolutions_are_brought_to_one():
    mocks = [mock(CONSTANT, n) for n in range(2)]
    fitter, found = LawFitter(), []
    for scales in (["0.05 pc", "0.15 pc"], ["0.15 pc"] * 2):
        data = [
            Dataset(volume(x, resolution=scale), x.catalog, age=x.age)
            for x, scale in zip(mocks, scales, strict=True)
        ]
        found.append(fitter(CONSTANT, data).eps_int.value)
        assert fitter.fit_info.resolution == 0.15 * u.pc
    assert found[0] == pytest.approx(found[1])

    data = [dataset(mocks[0]), dataset(mock(CONSTANT, 1, beam_pixels=4))]
    fitter(models.SchmidtLaw(), data)
    assert u.isclose(fitter.fit_info.resolution, 0.15 * u.pc, rtol=1e-3)


def test_a_cube_is_used_as_it_is_and_never_smoothed():
    density = np.full((8, 64, 64), 300.0) * u.Msun / u.pc**3
    density[:, :, :32] *= 4
    own = astroclump.simulate(density=density, law=CONSTANT, radius="1.8 pc", seed=3)
    place = {name: own.clump[name] for name in ("center", "radius", "distance")}
    gas = astroclump.GasVolume.from_cube(
        density[:, :, ::-1], WCS(own.map.header), "0.0625 pc", **place
    )
    data = Dataset(gas, own.catalog, age=own.age)
    assert_allclose(LawFitter()(CONSTANT, [data]).eps_int, 0.02, rtol=0.15)
    wide = Dataset(volume(own, resolution="0.3 pc"), own.catalog, age=own.age)
    with pytest.raises(InputError, match="bin it"):
        LawFitter()(CONSTANT, [data, wide])
    with pytest.raises(InputError, match="cube"):
        Dataset(gas, own.catalog, envelope_mass="1 Msun")


def test_a_withheld_dataset_withholds_the_law(constant):
    fitter = LawFitter()
    bad = dataset(mock(CONSTANT, 3, saturation="30 Av"), name="Clipped")
    with pytest.warns(AstroclumpWarning, match="Clipped: The map is saturated"):
        fitter(CONSTANT, [*constant, bad])
    assert fitter.fit_info.withheld == ("saturated_map",)


def test_older_stars_are_warned_of():
    with pytest.warns(AstroclumpWarning, match="suits protostars"):
        LawFitter()(CONSTANT, [dataset(mock(CONSTANT, 0), age="2 Myr")])


def test_contaminants_alone_give_a_limit():
    fitter = LawFitter()
    fitter(
        CONSTANT, datasets(models.ConstantEfficiency(0), 2, yso_background="20 pc-2")
    )
    interval = fitter.fit_info.intervals["eps_int"]
    assert "upper_limit" in fitter.fit_info.flags
    assert interval.low == 0 < interval.high < 0.004


def test_refusals(constant):
    for data, words in [
        ([], "list"),
        ([1], "list"),
        ([dataset(mock(CONSTANT, 0), age=None)], "age"),
    ]:
        with pytest.raises(InputError, match=words):
            LawFitter()(CONSTANT, data)


def test_the_edge_of_a_cube_gives_no_drift_and_no_steeper_law():
    rng, side = np.random.default_rng(0), 32
    field = gaussian_filter(rng.normal(size=[side] * 3), 2)
    density = 30 * np.exp(1.2 * field / field.std())
    wcs = make_wcs(size=side, pixel=np.degrees(0.1 / 400))
    cube = density * u.Msun / u.pc**3, wcs, 0.1 * u.pc
    gas = astroclump.GasVolume.from_cube(*cube, distance="400pc", region="whole")
    rate = np.sum(density**1.5, axis=0).ravel()
    y, x = np.divmod(rng.choice(rate.size, 8000, p=rate / rate.sum()), side)
    stars = wcs.pixel_to_world(*(np.array([x, y]) + rng.uniform(-0.5, 0.5, (2, 8000))))
    fitter = astroclump.LawFitter()
    law = fitter(
        models.PowerLawEfficiency(),
        [Dataset(gas, stars, age="0.5Myr", yso_mass="0.01Msun")],
    )
    assert law.law_index.value == pytest.approx(1.5, abs=0.05)
    assert fitter.fit_info.regions["drift"][0] < 0.04 * u.pc


def test_a_sharp_threshold_keeps_the_error_that_all_densities_share():
    """A factor on every density is the same factor on the threshold."""
    fitter = LawFitter()
    law = models.ThresholdEfficiency(0.4, 5e4 * u.cm**-3)
    fitter(law, datasets(law, 1))
    best, low, high = fitter.fit_info.intervals["threshold"]
    assert min(np.log(best / low), np.log(high / best)) > 0.9 * SHARED_DENSITY_ERROR
