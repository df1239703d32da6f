"""The star formation laws as Astropy models, and any model read as one."""

import pickle

import astropy.units as u
import numpy as np
import pytest
from astropy.modeling.fitting import TRFLSQFitter
from astropy.modeling.models import Const1D, Gaussian2D, Linear1D, PowerLaw1D
from astropy.tests.helper import assert_quantity_allclose
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from astroclump import InputError, models
from astroclump.models.law_form import LawForm
from astroclump.units import Av

LAWS = [
    models.ConstantEfficiency(0.02),
    models.PowerLawEfficiency(0.02, 1.8),
    models.ThresholdEfficiency(0.02, 1e4 * u.cm**-3),
    models.SchmidtLaw(3, 1.7, 8 * Av),
    models.DenseGasLaw(4e-8 / u.yr, 120),
]
GAS = np.array([100.0, 692.5, 5000.0])


@pytest.fixture(params=LAWS, ids=lambda law: type(law).__name__)
def law(request):
    return request.param.copy()


def test_closed_forms():
    expected = [
        [0.02] * 3,
        0.02 * (GAS / 692.4) ** 0.3,
        [0, 0.02, 0.02],
        3 * (GAS / 100) ** 1.7 * [0, 1, 1],
        0.04 * GAS * [0, 1, 1],
    ]
    for law, values in zip(LAWS, expected, strict=True):
        assert_allclose(LawForm(law)(GAS), values, rtol=1e-4)


def test_units(law):
    gas = GAS * law.working_input
    assert law(gas).unit == law.working_output
    for other in (gas.cgs, GAS):
        assert_quantity_allclose(law(other), law(gas))
    with pytest.raises(u.UnitsError):
        law(GAS * u.s)


def test_a_threshold_and_its_bounds_take_numbers_of_molecules():
    law = models.ThresholdEfficiency(0.02, "1e4 cm-3")
    law.threshold.bounds = 1e3 * u.cm**-3, None
    assert_allclose([law.threshold.value, law.threshold.min], [692.4, 69.24], rtol=1e-4)
    with pytest.raises(InputError, match="threshold"):
        models.ThresholdEfficiency(0.02, 8 * Av)


def test_pickle_and_asdf(law, tmp_path):
    asdf = pytest.importorskip("asdf")
    getattr(law, law.param_names[0]).fixed = True
    asdf.AsdfFile({"law": law}).write_to(tmp_path / "law.asdf")
    with asdf.open(tmp_path / "law.asdf", lazy_load=False) as file:
        for twin in (file["law"], pickle.loads(pickle.dumps(law))):
            assert (type(twin), twin.fixed) == (type(law), law.fixed)
            assert_quantity_allclose(twin(GAS), law(GAS), rtol=0)


def test_a_stock_fitter_fits_a_law():
    density = np.geomspace(10, 1e4, 9) * u.Msun / u.pc**3
    fitted = TRFLSQFitter()(models.PowerLawEfficiency(), density, LAWS[1](density))
    assert_allclose(fitted.parameters[:2], [0.02, 1.8], rtol=1e-3)


@given(st.floats(1e-4, 1), st.floats(0.5, 3))
def test_a_users_model_is_read_as_the_efficiency(eps, index):
    ours = LawForm(models.PowerLawEfficiency(eps, index))(GAS)
    for theirs in (
        PowerLaw1D(eps, 692.4, 1.5 - index),
        PowerLaw1D(eps, 1e4 * u.cm**-3, 1.5 - index),
        models.ConstantEfficiency(eps) * PowerLaw1D(1, 692.4, 1.5 - index),
        models.PowerLawEfficiency(eps, index) + Const1D(0),
    ):
        assert_allclose(LawForm(theirs)(GAS), ours, rtol=1e-3)


@pytest.mark.parametrize(
    ("model", "words"),
    [
        (lambda x: x, "not one law"),
        (Gaussian2D(), "not one law"),
        (models.ConstantEfficiency([0.01, 0.02]), "not one law"),
        (models.TopHat(100, 1), "no law"),
        (LAWS[0] * LAWS[4], "apart"),
        (Const1D(1 * u.pc), "units"),
        (Linear1D(-1e-5, 0.01), "not negative"),
    ],
)
def test_refusals(model, words):
    with pytest.raises(InputError, match=words):
        LawForm(model).checked(GAS)
