"""Mock YSOs on a user's own gas, residual maps and forecasts."""

from concurrent.futures import ThreadPoolExecutor

import astropy.units as u
import numpy as np
import pytest
from astropy.coordinates import SkyCoord
from astropy.table import QTable, vstack
from astropy.wcs import WCS
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from protostars import CONSTANT, THRESHOLD, dataset, mock, volume
from regions import CircleSkyRegion
from scipy import stats

import astroclump
from astroclump import Dataset, InputError, LawFitter, MapFitter, forecast, models
from astroclump.datasets import residuals
from astroclump.laws import forecast as trials

TWO_LAWS = [models.ConstantEfficiency(), models.ThresholdEfficiency()]


def test_a_mock_has_the_count_of_its_law():
    data = dataset(mock(CONSTANT, 0), yso_background="0 pc-2")
    law = models.ConstantEfficiency(2)
    found = data.simulate(law, drift="0 pc")
    assert_allclose(found.n_yso, data.volume.n_protostars(2), rtol=0.04)
    assert found.volume is data.volume
    counts = [data.simulate(law, seed=x).n_yso for x in (1, 1, 2)]
    assert counts[0] == counts[1] != counts[2]


def test_a_fit_returns_what_was_simulated(constant):
    data = constant[0]
    truth = models.YSOSurfaceDensity(
        data.volume, 0.3, data.age, 0.12 * u.pc, gas_supply="steady"
    )
    fitted = MapFitter()(truth, data.simulate(truth))
    assert_allclose([fitted.eps_int.value, fitted.drift.value], [0.3, 0.12], rtol=0.12)
    steep = models.PowerLawEfficiency(0.2, 2)
    law = LawFitter()(
        models.PowerLawEfficiency(), [data.simulate(steep, drift="0.06 pc")]
    )
    assert abs(law.law_index.value - 2) < 0.1
    with pytest.raises(InputError, match="drift"):
        data.simulate(truth, drift="0.1 pc")


def test_a_mock_keeps_to_the_coverage_and_has_the_contaminants():
    own = mock(CONSTANT, 0)
    own.map.data[:20] = np.nan
    footprint = CircleSkyRegion(own.center, (0.6 * u.pc / own.distance) * u.rad)
    data = dataset(
        own, footprint=footprint, completeness=0.5, yso_background="4000 pc-2"
    )
    found = data.simulate(models.ConstantEfficiency(0))
    image = data._seen.image
    offsets = found._seen.stars.offsets
    assert np.hypot(*offsets.T).max() < 0.6 + image.pixel
    assert not np.isnan(image.at(image.sigma, offsets)).any()
    assert_allclose(found.n_yso, 4000 * data._placed.true_area, rtol=0.08)


def test_a_mock_keeps_both_generations():
    own = astroclump.simulate(
        seed=1, protostar_lifetime="0.3 Myr", drift="0.2 pc", pixels_per_radius=20
    )
    data = Dataset(
        volume(own),
        astroclump.read_catalog(own.catalog, class_column="class"),
        age=own.age,
    )
    model = MapFitter()(models.YSOSurfaceDensity(data.volume, 0.01, data.age), data)
    again = MapFitter()(model, data.simulate(model))
    assert_allclose(again.drift.value, 0.2, rtol=0.25)
    assert again.drift_protostars.value < 0.1


@settings(max_examples=30)
@given(st.integers(0, 60), st.floats(0.01, 40))
def test_significance_is_that_of_the_count(observed, expected):
    shape = residuals.APERTURE_SCATTER**-2
    counts = stats.nbinom(shape, shape / (shape + expected))
    p_value = counts.sf(observed) + counts.pmf(observed) / 2
    found = residuals._significance(np.array([observed]), np.array([expected]))
    assert_allclose(stats.norm.sf(found), p_value, rtol=1e-4)


def test_the_true_model_seldom_leaves_a_peak(constant):
    images = [
        x.simulate(CONSTANT, seed=n).residuals(CONSTANT)
        for x in constant
        for n in range(10)
    ]
    assert np.mean([np.nanmax(x.data) > x.header["LEVEL"] for x in images]) <= 0.1


def test_a_cluster_is_found_at_its_place():
    own = mock(CONSTANT, 0)
    place = own.center.spherical_offsets_by(4 * u.arcmin, -3 * u.arcmin)
    stars = place.spherical_offsets_by(
        *np.random.default_rng(0).normal(0, 25, (2, 20)) * u.arcsec
    )
    catalog = vstack(
        [own.catalog["ra", "dec"], QTable({"ra": stars.ra, "dec": stars.dec})]
    )
    image = Dataset(volume(own), catalog, age=own.age).residuals(CONSTANT)
    y, x = np.unravel_index(np.nanargmax(image.data), image.data.shape)
    assert image.data[y, x] > image.header["LEVEL"]
    assert (
        WCS(image.header).pixel_to_world(x, y).separation(SkyCoord(place))
        < 1.2 * u.arcmin
    )
    assert np.isnan(image.data[0, 0])


def test_residuals_take_the_amplitude_as_it_is(constant):
    low, high = (
        constant[0].residuals(models.ConstantEfficiency(x)).data for x in (0.002, 0.2)
    )
    assert np.nanmax(low) > 4 > -2 > np.nanmedian(high)


def test_more_protostars_show_a_threshold(threshold):
    few, many = (
        forecast(threshold, THRESHOLD, laws=TWO_LAWS, n_yso=n, trials=6)
        for n in (15, 1000)
    )
    assert list(many["law"]) == ["ConstantEfficiency", "ThresholdEfficiency"]
    assert few["rejected_fraction"][0] < 0.4
    assert many["rejected_fraction"].tolist() == [1, 0]
    assert_allclose(many.meta["n_yso"], 1000, rtol=0.35)
    # Each trial draws an error of 25% in all densities, so the median of six has 13%.
    assert u.isclose(many["threshold"][1], THRESHOLD.threshold.quantity, rtol=0.3)
    assert many["threshold_low"][1] < many["threshold"][1] < many["threshold_high"][1]
    assert_allclose(many["eps_int"][1], THRESHOLD.eps_int.value, rtol=0.35)
    assert "cannot test" in many.meta["advice"]
    assert "threshold 20000 cm-3" in many.meta["truth"]


def test_a_forecast_keeps_the_true_law_however_it_is_run(constant, monkeypatch):
    def table(**options):
        return forecast(constant[:2], CONSTANT, laws=TWO_LAWS, trials=4, **options)

    serial = table()
    assert not serial["rejected_fraction"].any()
    assert table(seed=1)["eps_int"][0] != serial["eps_int"][0]
    assert_array_equal(table(jobs=2)["eps_int_low"], serial["eps_int_low"])
    monkeypatch.setattr(trials, "_BATCH", 1)
    with ThreadPoolExecutor(2) as threads:
        assert_allclose(table(executor=threads)["eps_int"], serial["eps_int"], 1e-3)


@pytest.mark.parametrize(
    ("truth", "options", "message"),
    [
        (models.ThresholdEfficiency(0.01, 1e12 * u.cm**-3), {}, "forms no stars"),
        (CONSTANT, {"n_yso": 0}, "n_yso"),
        (CONSTANT, {"n_yso": 0.01, "trials": 2}, "No trial has a YSO"),
        (CONSTANT, {"trials": 0}, "trials"),
        ("constant", {}, "is not one law"),
    ],
)
def test_a_bad_forecast_is_refused(constant, truth, options, message):
    with pytest.raises(InputError, match=message):
        forecast(constant[:1], truth, laws=[CONSTANT], **options)
