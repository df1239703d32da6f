"""A region's gas with its YSOs, and the model that a result keeps."""

import copy
import pickle

import astropy.units as u
import numpy as np
import pytest
from numpy.testing import assert_allclose

import astroclump
from astroclump import Dataset, InputError, MapFitter, MapLikelihood
from astroclump.models import YSOSurfaceDensity

MOCK = astroclump.simulate(
    "turbulent", drift="0.15pc", protostar_lifetime="0.4Myr", pixels_per_radius=30
)
YSOS = astroclump.read_catalog(MOCK.catalog, class_column="class")
PLACE = {name: MOCK.clump[name] for name in ("center", "radius", "distance")}
VOLUME = astroclump.deproject(MOCK.map, **PLACE)


def model_of(data, **options):
    return YSOSurfaceDensity(data.volume, 0.01, data.age, **options)


def analyze(**options):
    return astroclump.analyze(MOCK.map, YSOS, **PLACE, **{"method": "map"} | options)


@pytest.mark.parametrize(
    "options",
    [
        {"age": "1Myr", "yso_mass": "0.3Msun", "yso_background": "annulus"},
        {"age": "protostars", "protostar_lifetime": "0.4Myr", "completeness": 0.7},
    ],
)
def test_its_fit_is_that_of_analyze(options):
    data, fitter, result = (
        Dataset(VOLUME, YSOS, **options),
        MapFitter(),
        analyze(**options),
    )
    model = fitter(model_of(data), data)
    assert (data.n_yso, data.age) == (result.n_yso, result.age)
    assert_allclose(fitter.fit_info.eps_int_high, result.eps_int_high, rtol=1e-4)
    assert_allclose(model.parameters, result.yso_model.parameters, rtol=1e-6)
    assert_allclose(model.stds.stds, result.yso_model.stds.stds, rtol=1e-3)
    assert model.yso_mass == result.yso_model.yso_mass


@pytest.mark.parametrize("age", ["1Myr", "classes", "protostars"])
def test_the_model_of_a_result_gives_its_image(age):
    result = analyze(age=age)
    model, image = result.yso_model, result.images["yso_density"]
    assert (model.eps_int.value, model.age.quantity) == (result.eps_int, result.age)
    sky = image.wcs.pixel_to_world(*np.indices(image.shape)[::-1])
    inside = ~np.isnan(image.data)
    assert_allclose(model(sky.ra, sky.dec).value[inside], image.data[inside], rtol=0.03)
    model.eps_int = 1
    for same in result, copy.deepcopy(result), pickle.loads(pickle.dumps(result)):
        assert same.yso_model.eps_int == result.eps_int


def test_other_results_say_why_they_have_no_model(tmp_path):
    analyze(age="1Myr").write(tmp_path / "fit.fits")
    for result in (
        astroclump.read_result(tmp_path / "fit.fits"),
        analyze(age="1Myr", method="ladder"),
    ):
        with pytest.raises(InputError, match="Run analyze"):
            _ = result.yso_model


def test_its_likelihood_is_that_of_a_poisson_process():
    data = Dataset(VOLUME, YSOS, age="1Myr")
    # Steady gas forms stars in proportion to the efficiency, in the same places.
    model = model_of(data, gas_supply="steady")
    first = data.log_likelihood(model)
    model.eps_int = 0.02
    expected = VOLUME.n_protostars(0.01, protostar_lifetime="1Myr")
    assert_allclose(
        data.log_likelihood(model) - first, data.n_yso * np.log(2) - expected, atol=0.05
    )


def test_it_pickles_and_prints_a_line():
    data = Dataset(
        VOLUME, YSOS, age="protostars", name="A <b>", completeness=lambda x: 0.5
    )
    other = pickle.loads(pickle.dumps(data))
    assert other.log_likelihood(model_of(data)) == data.log_likelihood(model_of(data))
    assert repr(other).startswith(
        f"<Dataset A <b>: {data.n_yso} protostars of 0.5 Myr, in"
    )


def test_the_gas_of_a_result_forgets_its_ysos():
    volume = analyze(age="protostars").yso_model.volume
    assert " YSOs of 1 Myr" in repr(Dataset(volume, YSOS, age="1Myr"))


DATA = Dataset(VOLUME, YSOS, age="1Myr")
SMOOTH = astroclump.deproject(MOCK.map, **PLACE, resolution="0.3pc")


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: Dataset(MOCK.map, YSOS), "must be a GasVolume"),
        (lambda: Dataset(VOLUME, YSOS, age="classes"), "use analyze"),
        (lambda: Dataset(VOLUME, MOCK.catalog, age="protostars"), "needs the classes"),
        (
            lambda: MapFitter()(YSOSurfaceDensity(VOLUME, 1, 2 * u.Myr), DATA),
            "age is 2",
        ),
        (lambda: MapFitter()(YSOSurfaceDensity(SMOOTH, 1, 1), DATA), "different gas"),
        (lambda: MapFitter()(model_of(DATA, yso_mass="1Msun"), DATA), "yso_mass is 1"),
        (lambda: MapFitter()(model_of(DATA), DATA, completeness=0.5), "to the Dataset"),
        (
            lambda: MapLikelihood(model_of(DATA), DATA, completeness=0.5),
            "to the Dataset",
        ),
    ],
)
def test_what_does_not_match_is_refused(call, words):
    with pytest.raises(InputError, match=words):
        call()
