"""One dataset has one answer by every route, and no start or constraint corrupts it."""

import astropy.units as u
import numpy as np
import pytest
from astropy.modeling.models import Const1D, Linear1D, PowerLaw1D
from astropy.table import Table
from hypothesis import example, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from protostars import CONSTANT, CONTAMINANTS, dataset, mock, volume

import astroclump
from astroclump import AstroclumpWarning, Dataset, InputError, LawFitter, models
from astroclump.reporting.exports import write_table


def by_every_route(gas, catalog, **place):
    """Return the count, the efficiency and the index of analyze, survey and laws."""
    options = {"age": "protostars", "method": "map", "gas_supply": "steady"}
    fit = astroclump.analyze(gas, catalog, **place, **options, test_law=True)
    clumps = Table({"name": ["all"], "region": ["whole"]})
    (row,) = astroclump.survey(
        gas,
        catalog,
        clumps=clumps,
        clump_columns={"region": "region"},
        **{name: x for name, x in place.items() if name != "region"},
        **options,
        test_law=True,
    )
    data = Dataset(astroclump.deproject(gas, **place), catalog, age="protostars")
    laws = astroclump.compare_laws([data], [CONSTANT, models.PowerLawEfficiency()])
    return [
        (fit.n_yso, fit.eps_int, fit.details["law_index"]),
        (row["n_yso"], row["eps_int"], row["law_index"]),
        (laws.meta["n_yso"], laws["eps_int"][0], laws["law_index"][1]),
    ]


def assert_one_answer(answers):
    counts, efficiencies, indices = np.transpose(answers)
    assert np.ptp(counts) == 0
    assert np.ptp(np.log10(efficiencies)) < 0.03
    assert np.ptp(indices) < 0.03


@settings(max_examples=4, deadline=None, derandomize=True)
@given(st.integers(0, 99), st.floats(0.005, 0.03), st.floats(0, 3), st.integers(0, 20))
@example(73, 0.0137, 3, 0)  # Two fifths of its YSOs are contaminants.
def test_every_route_agrees_on_mocks(seed, eps, contaminants, blank_rows):
    law = models.ConstantEfficiency(eps)
    own = mock(law, seed, yso_background=contaminants * CONTAMINANTS)
    own.map.data[:blank_rows] = np.nan
    catalog = astroclump.read_catalog(own.catalog, class_column="class")
    assert_one_answer(
        by_every_route(own.map, catalog, region="whole", distance="400 pc")
    )


@pytest.mark.end_to_end
@pytest.mark.parametrize(
    ("gas", "ysos", "distance"),
    [
        ("perseus/NGC1333_NH2_regrid.fits", "gouldbelt/Dunham_YSOs.dat", 300),
        ("ophiuchus/L1688_NH2_regrid.fits", "gouldbelt/Dunham_YSOs.dat", 138),
        ("orion/OrionA_NH2_regrid_masked.fits", "orion/megeath_orion_table4.txt", 420),
    ],
)
def test_every_route_agrees_on_real_fields(data, gas, ysos, distance):
    catalog = astroclump.read_catalog(data / ysos, class_column="Class")
    place = {"region": "whole", "distance": distance * u.pc, "beam": "36 arcsec"}
    assert_one_answer(by_every_route(data / gas, catalog, **place))


def test_the_likelihood_of_a_law_is_poissons():
    data = dataset(mock(CONSTANT, 0, yso_background=None), yso_background="0 pc-2")
    best = LawFitter()(CONSTANT, [data]).eps_int.value
    logs = [data.log_likelihood(models.ConstantEfficiency(best * x)) for x in (1, 2)]
    assert_allclose(logs[1] - logs[0], data.n_yso * (np.log(2) - 1), rtol=0.01)


def test_a_given_background_is_used_by_every_fitter():
    own = mock(CONSTANT, 0, yso_background=20 * CONTAMINANTS)
    found = []
    for level in (0, 20):
        data = dataset(own, yso_background=level * CONTAMINANTS)
        guess = models.YSOSurfaceDensity(data.volume, 1, data.age, gas_supply="steady")
        found.append(LawFitter()(CONSTANT, [data]).eps_int.value)
        assert_allclose(astroclump.MapFitter()(guess, data).eps_int, found[-1], 0.07)
    assert found[0] > 0.03
    assert_allclose(found[1], 0.02, rtol=0.25)


def test_an_impossible_law_is_withheld():
    data = dataset(mock(CONSTANT, 0), age="0.002 Myr")
    with pytest.warns(AstroclumpWarning):
        table = astroclump.compare_laws([data], [CONSTANT])
    assert "impossible_result" in table.meta["withheld"]


def test_a_field_that_the_catalogue_misses_is_not_taken_for_empty(constant):
    own = mock(CONSTANT, 3)
    catalog = own.catalog[own.catalog["dec"] < own.center.dec - 0.1 * u.deg]
    missed = Dataset(volume(own, radius="0.5 pc"), catalog, age=own.age)
    with pytest.warns(AstroclumpWarning, match="left out"):
        law = LawFitter()(models.ConstantEfficiency(), [*constant, missed])
    assert_allclose(law.eps_int, LawFitter()(CONSTANT, constant).eps_int, rtol=0.01)


def test_a_laws_value_does_not_depend_on_the_other_laws():
    data = [dataset(mock(CONSTANT, 0)), dataset(mock(CONSTANT, 1, beam_pixels=4))]
    alone = astroclump.compare_laws(data, [CONSTANT])
    among = astroclump.compare_laws(data, [CONSTANT, models.SchmidtLaw()])
    assert alone["eps_int"][0] == pytest.approx(among["eps_int"][0], rel=1e-6)
    assert "not tested" in alone.meta["advice"]


@pytest.mark.filterwarnings("ignore::astroclump.AstroclumpWarning")
@pytest.mark.parametrize(
    "law",
    [
        models.ConstantEfficiency(0.01) + models.ThresholdEfficiency(0, 3e4 * u.cm**-3),
        Linear1D(0, 0.01),
    ],
)
def test_a_term_may_start_at_zero(constant, law):
    fitted = LawFitter()(law, constant)
    assert_allclose(u.Quantity(fitted(500.0)).value, 0.02, rtol=0.3)


def test_priors_and_inverted_bounds_are_refused(constant):
    law = models.ConstantEfficiency()
    law.eps_int.prior = abs
    with pytest.raises(InputError, match="prior"):
        LawFitter()(law, constant)
    with pytest.raises(InputError, match="bound"):
        LawFitter()(Const1D(0.01, bounds={"amplitude": (1, 0)}), constant)


def test_a_degenerate_law_says_so(constant):
    fitter = LawFitter()
    with pytest.warns(AstroclumpWarning, match="amplitude and x_0"):
        fitter(PowerLaw1D(0.02, 700, 0.1), constant)
    assert not np.isnan([*fitter.fit_info.intervals.values()]).any()


def test_a_users_law_shows_its_parameters_in_every_table(constant, tmp_path):
    own = PowerLaw1D(0.02, 700, 0.1, fixed={"x_0": True})
    table = astroclump.compare_laws(constant, [own])
    assert table["alpha_low"][0] < 0 < table["alpha_high"][0]
    assert "alpha" in table._repr_html_()
    for name in ("t.tex", "t.csv", "t.json"):
        write_table(table, tmp_path / name)
        assert "alpha" in (tmp_path / name).read_text()


def test_a_unit_that_is_set_through_a_compound_model_is_kept(tmp_path):
    asdf = pytest.importorskip("asdf")
    pytest.importorskip("asdf_astropy")
    law = models.ConstantEfficiency() + models.ThresholdEfficiency()
    law.threshold_1 = 1e4 * u.cm**-3
    asdf.AsdfFile({"law": law}).write_to(tmp_path / "law.asdf")
    with asdf.open(tmp_path / "law.asdf") as file:
        for own in (law, file["law"]):
            assert u.isclose(own[1].threshold.quantity, 692.4 * u.Msun / u.pc**3, 1e-3)
