"""What every model must do, as a citizen of astropy.modeling."""

import copy
import pickle
import sys
from pathlib import Path

import astropy.units as u
import numpy as np
import pytest
from astropy.modeling import Model
from astropy.modeling.fitting import TRFLSQFitter, parallel_fit_dask
from astropy.modeling.models import Const1D, Gaussian1D, Scale
from astropy.tests.helper import assert_quantity_allclose
from numpy.testing import assert_allclose
from scipy.integrate import quad

from astroclump import InputError, TopHatLadderFitter, models
from astroclump.asdf_extension import CLASSES
from astroclump.models.base import DensityProfile
from astroclump.models.laws import ColumnLaw, VolumeLaw

SIZE = 800 * u.Msun, 1.5 * u.pc
CORED = models.CoredPowerLaw(*SIZE, 2.5, 0.2 * u.pc)
BELL = Gaussian1D(900 * u.Msun / u.pc**3, 0 * u.pc, 8e4 * u.au, fixed={"mean": True})
STARS = models.StellarDensity(CORED, 0.02, 1 * u.Myr)
MODELS = [
    models.TopHat(*SIZE),
    models.PowerLaw(*SIZE, 1.5),
    CORED,
    models.Plummer(*SIZE, 0.3 * u.pc),
    models.BonnorEbert(*SIZE, 6.5),
    models.CustomProfile(BELL, SIZE[1]),
    models.GasDensity(CORED, 0.02, 1 * u.Myr),
    STARS,
    models.SurfaceDensity(STARS),
    models.AnnulusSurfaceDensity(models.CustomProfile(BELL, SIZE[1])),
    models.TopHatLadder(*SIZE, 1 * u.Myr, 0.02),
]
PROFILES = [model for model in MODELS if isinstance(model, DensityProfile)]


def name(model):
    return type(model).__name__


@pytest.fixture(params=MODELS, ids=name)
def model(request):
    return request.param.copy()


def inputs(model):
    x = np.linspace(0.1, 1.3, 9) * model.working_input
    return (x, 1.1 * x)[: model.n_inputs]


def free_name(model):
    return next(n for n in model.param_names if not model.fixed[n])


def test_every_model_is_here_and_in_asdf():
    public = {n for n in models.__all__ if issubclass(getattr(models, n), Model)}
    # This one holds a whole map, and tests/fitting/map_fit/test_fitter.py has its
    # contract. That of the laws is in test_laws.py.
    public.remove("YSOSurfaceDensity")
    laws = {
        x.__name__ for kind in (VolumeLaw, ColumnLaw) for x in kind.__subclasses__()
    }
    # That of the theory is in tests/volumes/test_kinematics.py.
    assert (
        public
        == set(map(name, MODELS)) | (laws & public) | {"MultiFreeFall"}
        == {path.split(".")[1] for path in CLASSES.values()}
    )


def test_units(model):
    x = inputs(model)
    assert model(*x).unit == model.working_output
    assert_quantity_allclose(model(*(v.cgs for v in x)), model(*x))
    assert model(*(v[3] for v in x)).isscalar
    for wrong in (u.s, 1):
        with pytest.raises(u.UnitsError):
            model(*(v.value * wrong for v in x))


@pytest.mark.parametrize("profile", PROFILES, ids=name)
def test_mass_is_the_same_in_space_and_on_the_sky(profile):
    mass = quad(lambda r: 4 * np.pi * r**2 * profile(r * u.pc).value, 0, 1.5)[0]
    if profile.param_names[0] == "m_clump" and "age" not in profile.param_names:
        assert_allclose(mass, 800, rtol=1e-6)
    disc = models.AnnulusSurfaceDensity(profile)(0 * u.pc, 2 * u.pc)
    assert_allclose(disc.value * 4 * np.pi, mass, rtol=1e-6)
    assert (
        profile(1.6 * u.pc).value
        == models.SurfaceDensity(profile)(1.6 * u.pc).value
        == 0
    )


@pytest.mark.parametrize("profile", PROFILES, ids=name)
def test_projection_against_pyabel(profile):
    daun = pytest.importorskip("abel.daun")
    # The edge falls midway between two samples.
    r = np.arange(700) * 1.5 / 650.5
    density = profile(np.maximum(r, r[1]) * u.pc).value
    theirs = daun.daun_transform(
        density, dr=r[1], direction="forward", degree=1, verbose=False
    )
    some = slice(50, 600, 50)
    ours = models.SurfaceDensity(profile)(r[some] * u.pc).value
    assert_allclose(ours, theirs[some], rtol=2e-4)


@pytest.mark.parametrize(
    "duplicate", [copy.deepcopy, Model.copy, lambda m: pickle.loads(pickle.dumps(m))]
)
def test_copies_are_equal_and_independent(model, duplicate):
    twin, x, free = duplicate(model), inputs(model), free_name(model)
    assert_quantity_allclose(twin(*x), model(*x), rtol=0)
    assert (twin.fixed, twin.bounds) == (model.fixed, model.bounds)
    getattr(twin, free).value *= 2
    assert np.all(twin(*x) > model(*x))


def test_array_parameters(model):
    x, free = inputs(model), free_name(model)
    value = getattr(model, free).value
    both, doubled = model.copy(), model.copy()
    both.assign(**{free: [[value], [2 * value]]})
    doubled.assign(**{free: 2 * value})
    assert_quantity_allclose(both(*x), u.Quantity([model(*x), doubled(*x)]))


def test_model_set():
    pair = models.TopHat([1, 2] * u.Msun, [1, 1] * u.pc, n_models=2)
    assert_allclose(
        pair([0.1, 0.5, 0.7] * u.pc, model_set_axis=False).value[:, 0],
        np.array([3, 6]) / 4 / np.pi,
    )


def test_compound_models(model):
    x = inputs(model)
    assert_quantity_allclose((model + model)(*x), 2 * model(*x))
    assert_quantity_allclose((model | Scale(3))(*x), 3 * model(*x))
    if model.n_inputs == 1:
        assert_quantity_allclose((model * Const1D(3))(*x), 3 * model(*x))


def test_printing(model):
    for text in (repr(model), str(model), model._repr_html_()):
        assert name(model) in text
        assert "1.5 pc" in text


def test_printing_a_clump():
    clump = models.StarFormingClump(CORED, 0.02, 1 * u.Myr)
    assert repr(clump).startswith(
        "<StarFormingClump[CoredPowerLaw](m_clump=800 solMass"
    )
    assert "<td>0.02</td>" in clump._repr_html_()
    assert pickle.loads(pickle.dumps(clump)).sfe == clump.sfe


def test_parallel_fit(model):
    pytest.importorskip("dask.array")
    x, free = inputs(model), free_name(model)
    for other in set(model.param_names) - {free}:
        model.fixed[other] = True
    if model.n_inputs == 2:
        x = [0.05] * u.pc, x[1]
    truth, values = model.copy(), getattr(model, free).value * np.array([0.7, 1.4])
    truth.assign(**{free: values[:, np.newaxis]})
    data = truth(*x).to(0.02 * model.working_output)
    options = {"data": data, "world": x, "fitting_axes": 1, "scheduler": "synchronous"}
    if model.n_inputs == 2:
        options |= {"data": data[:, np.newaxis], "fitting_axes": (1, 2)}
    fitted = parallel_fit_dask(model=model, fitter=TRFLSQFitter(), **options)
    assert_allclose(getattr(fitted, free).value, values, rtol=1e-4)
    assert_quantity_allclose(fitted(*(v[0] for v in x)), data[:, 0], rtol=1e-4)


def test_parallel_fit_of_a_compound():
    pytest.importorskip("dask.array")
    (r,), sigma = inputs(CORED), u.Msun / u.pc**2
    sphere = models.SurfaceDensity(MODELS[0])
    data = (sphere(r) * [[1], [2]] + 30 * sigma).to("g/cm2")
    options = {
        "data": data,
        "world": (r,),
        "fitting_axes": 1,
        "scheduler": "synchronous",
    }
    fitted = parallel_fit_dask(
        model=sphere + Const1D(5 * sigma), fitter=TRFLSQFitter(), **options
    )
    assert_allclose(fitted.m_clump_0.value, [800, 1600], rtol=1e-3)


def test_parallel_ladder():
    pytest.importorskip("dask.array")
    gas = np.geomspace(20, 400, 30) * u.Msun / u.pc**2
    stars = models.TopHatLadder(*SIZE, 1 * u.Myr, [[0.01], [0.2]])(gas).to("g/cm2")
    options = {
        "data": stars,
        "world": (gas.cgs,),
        "fitting_axes": 1,
        "scheduler": "synchronous",
    }
    fitted = parallel_fit_dask(model=MODELS[-1], fitter=TopHatLadderFitter(), **options)
    assert_allclose(fitted.eps_int.value, [0.01, 0.2], rtol=1e-6)


@pytest.fixture
def through_asdf(tmp_path):
    asdf = pytest.importorskip("asdf")

    def round_trip(model):
        asdf.AsdfFile({"model": model}).write_to(tmp_path / "model.asdf")
        with asdf.open(tmp_path / "model.asdf", lazy_load=False) as file:
            return file["model"]

    return round_trip


def test_asdf(model, through_asdf):
    free = getattr(model, free_name(model))
    model.assign(**{free.name: free.value * np.array([[1], [1.5], [np.nan]])})
    model.name, model.meta = "mine", {"cloud": "Perseus"}
    model.r_clump.fixed, free.bounds = False, (None, 1e9)
    loaded = through_asdf(model)
    assert (type(loaded), loaded.name, loaded.meta) == (type(model), "mine", model.meta)
    assert (loaded.fixed, loaded.bounds) == (model.fixed, model.bounds)
    assert_quantity_allclose(loaded(*inputs(model)), model(*inputs(model)), rtol=0)


def test_asdf_of_a_compound_fitted_in_cgs(through_asdf):
    compound = models.SurfaceDensity(CORED) + Const1D(5 * u.Msun / u.pc**2)
    (r,) = inputs(CORED)
    fitted = TRFLSQFitter()(compound, r, compound(r).to("g/cm2"))
    assert_quantity_allclose(through_asdf(fitted)(r), compound(r))


def test_asdf_file_of_tag_version_1_opens():
    asdf = pytest.importorskip("asdf")
    with asdf.open(Path(__file__).parents[1] / "saved" / "models-1.0.0.asdf") as file:
        for saved, model in zip(file["models"], MODELS, strict=True):
            assert_quantity_allclose(saved(*inputs(model)), model(*inputs(model)))


def test_asdf_refusals(through_asdf, monkeypatch):
    with pytest.raises(InputError, match="tied"):
        through_asdf(models.TopHat(*SIZE, tied={"m_clump": abs}))
    monkeypatch.setitem(sys.modules, "asdf_astropy", None)
    with pytest.raises(InputError, match=r'pip install "\.\[asdf\]"'):
        through_asdf(CORED)
