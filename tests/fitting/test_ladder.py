from pathlib import Path

import astropy.units as u
import numpy as np
import pytest
from astropy.modeling.fitting import Fitter
from astropy.table import Table
from helpers import CENTER, STARS, analyze, extract, make_map, mock_relation
from numpy.testing import assert_allclose

from astroclump import InputError, TopHatLadderFitter, relation_slope, simulate
from astroclump.models import CoredPowerLaw, StarFormingClump, TopHat, TopHatLadder
from astroclump.reporting.numbers import rounded

SIGMA = u.Msun / u.pc**2
REFERENCE = Table.read(Path(__file__).parents[1] / "model_clumps.csv")
PROFILE = CoredPowerLaw(5000 * u.Msun, 1 * u.pc, 2.5, 0.1 * u.pc)
CLUMP = StarFormingClump(PROFILE, 0.02, 1 * u.Myr)
EDGES = np.linspace(0, 1, 21) * u.pc
AREA = np.pi * np.diff(EDGES**2)


def fit(*data, rungs=0.01, **options):
    fitter = TopHatLadderFitter()
    fitter(TopHatLadder(5000 * u.Msun, 1 * u.pc, 1 * u.Myr, rungs), *data, **options)
    return fitter.fit_info


def fit_counts(gas, counts):
    errors = 0.5 * u.Msun * np.sqrt(np.maximum(counts, 1)) / AREA
    return fit(gas, 0.5 * u.Msun * counts / AREA, weights=1 / errors)


@pytest.mark.parametrize("row", list(REFERENCE))
def test_noise_free_relations_give_the_reference_solution(row):
    size = row["m_clump"] * u.Msun, row["r_clump"] * u.pc
    profile = CoredPowerLaw(*size, row["p0"], row["r_core"] * u.pc)
    clump = StarFormingClump(profile, 0.01, row["time"] * u.Myr)
    radii = np.geomspace(1e-3, 0.99, 300) * size[1]
    ladder = TopHatLadder(*size, row["time"] * u.Myr, np.arange(1, 21) * 0.005)
    fitter = TopHatLadderFitter()
    rung = fitter(
        ladder, clump.gas_surface_density(radii), clump.stellar_surface_density(radii)
    )
    assert isinstance(fitter, Fitter)
    assert_allclose(rung.eps_int.value, row["eps_ladder"], rtol=1e-3)
    assert fitter.fit_info.eps_rung == pytest.approx(clump.best_rung())
    assert ladder.eps_int.size == 20


def test_best_rung_is_the_least_offset_of_the_whole_ladder():
    radii = np.geomspace(1e-3, 0.999, 2000) * u.pc
    gas, stars = (
        np.log(m(radii).value[::-1])
        for m in (CLUMP.gas_surface_density, CLUMP.stellar_surface_density)
    )
    for rungs in (np.geomspace(1e-4, 10, 11), np.array([0.007, 0.03, 0.05])):
        means = TopHatLadder(5000, 1, 1, rungs).mean_relation
        offsets = np.interp(np.log(means[0].value), gas, stars) - np.log(means[1].value)
        assert CLUMP.best_rung(rungs) == rungs[np.argmin(abs(offsets))]


def test_units_order_and_weights_do_not_matter():
    gas, stars = CLUMP.annulus_relation(EDGES)
    errors = np.sqrt(0.5 * u.Msun * stars / AREA)
    first = fit(gas, stars, weights=1 / errors)
    order = np.random.default_rng(0).permutation(20)
    cgs = [x.to("g/cm2")[order] for x in (gas, stars, errors)]
    second = fit(cgs[0], cgs[1], weights=1 / cgs[2].value)
    assert_allclose(
        [second.eps_int, second.eps_int_low], [first.eps_int, first.eps_int_low]
    )
    assert_allclose(first.eps_int, CLUMP.eps_ladder, rtol=0.04)


def test_interval_matches_the_scatter_of_poisson_draws():
    gas, stars = CLUMP.annulus_relation(EDGES)
    expected = (stars * AREA).value / 0.5
    rng = np.random.default_rng(2)
    fits = [fit_counts(gas, rng.poisson(expected)) for _ in range(300)]
    widths = [np.log(f.eps_int_high / f.eps_int_low) / 2 for f in fits]
    assert_allclose(
        np.mean(widths), np.std(np.log([f.eps_int for f in fits])), rtol=0.12
    )


def test_no_yso_near_the_rung():
    steep = StarFormingClump(CoredPowerLaw(5000, 1, 4, 0.01), 0.002, 1 * u.Myr)
    gas, _ = steep.annulus_relation(EDGES)
    limit = fit_counts(gas, np.array([60] + [0] * 19))
    assert "upper_limit" in limit.flags
    assert limit.eps_int_low == 0
    assert limit.eps_int_high == limit.eps_int > 0
    assert fit_counts(gas, np.array([60, 1, 1] + [0] * 17)).flags == ("wide_range",)


def test_extrapolation_flatness_and_short_ladders_are_flagged():
    gas, stars = CLUMP.annulus_relation(EDGES)
    assert "extrapolated" in fit(gas[:4], stars[:4]).flags
    assert "flat_profile" in fit(np.linspace(1400, 1500, 20) * SIGMA, stars).flags
    short = fit(gas, stars, rungs=[0.001, 0.002])
    assert (short.eps_rung, short.flags) == (0.002, ("beyond_ladder",))


def test_upper_limit_through_analyze():
    peak = make_map(column=lambda r: 5 + 3e4 * (1 + (r / 0.05) ** 2) ** -2)
    center = CENTER.directional_offset_by(np.arange(40) * u.deg, 0.02 / 300 * u.rad)
    result = analyze(peak, center, age_error=0.5)
    assert "upper_limit" in result.flags
    assert result.eps_int_low == 0
    assert result.eps_int_high > result.eps_int
    assert f"< {rounded(result.eps_int_high)} (upper limit" in repr(result)
    assert np.isnan(result.details["slope"])


@pytest.mark.parametrize("binning", ["annuli", "contours", "neighbors"])
def test_every_binning_recovers_a_rich_clump(binning):
    mock = simulate(m_clump="2e4 Msun", p0=2, r_core="0.15 pc", seed=4)
    relation = mock_relation(mock, binning=binning)
    rung = TopHatLadderFitter()(
        TopHatLadder.from_relation(relation, mock.age), relation
    )
    truth = StarFormingClump(CoredPowerLaw(2e4, 1, 2, 0.15), 0.01, 1 * u.Myr)
    assert_allclose(rung.eps_int.value, truth.eps_ladder, rtol=0.08)


@pytest.mark.parametrize("background", [0, 30])
def test_slope_and_its_error(hdu, background):
    relation = extract(hdu, yso_background=background / u.pc**2)
    density = 400 * (relation["sigma_gas"].value / 600) ** 1.7 + background
    rng, fits = np.random.default_rng(3), []
    for _ in range(200):
        relation["m_stars"] = (
            0.5 * rng.poisson(density * relation["area"].value) * u.Msun
        )
        fits.append(relation_slope(relation))
    slopes, errors = np.transpose(fits)
    assert_allclose(slopes.mean(), 1.7, atol=0.05)
    assert_allclose(errors.mean(), slopes.std(), rtol=0.15)


LADDER = TopHatLadder(5000, 1, 1, 0.01)
ONES = np.ones(3) * SIGMA


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((TopHat(1, 1), ONES, ONES), "must be a TopHatLadder"),
        ((TopHatLadder([1, 2], 1, 1, 0.1), ONES, ONES), "one mass"),
        ((TopHatLadder(1, 1, 0, 0.1), ONES, ONES), "above zero"),
        (
            (TopHatLadder(1, 1, 1, 0.1, fixed={"eps_int": True}), ONES, ONES),
            "cannot be fixed",
        ),
        ((LADDER, ONES), "extract_relation"),
        ((LADDER, ONES, ONES[:2]), "one length"),
        ((LADDER, ONES, 0 * ONES), "needs YSOs"),
        ((LADDER, [1, 2, 3] * u.K, ONES), "Expected values in"),
    ],
)
def test_refusals(arguments, message):
    with pytest.raises(InputError, match=message):
        TopHatLadderFitter()(*arguments)


def test_gas_that_rises_outward_is_still_fitted():
    ring = make_map(column=lambda r: 60 + 300 * np.exp(-0.5 * ((r - 0.3) / 0.2) ** 2))
    values = [
        analyze(ring, STARS, method="ladder", annuli=a).eps_int
        for a in ("linear", "log", "equal-count")
    ]
    assert_allclose(values, values[0], rtol=0.15)


def test_the_rung_has_its_error_and_no_constraint_is_ignored():
    relation, fitter = mock_relation(simulate()), TopHatLadderFitter()
    rung = fitter(ladder := TopHatLadder.from_relation(relation, 1 * u.Myr), relation)
    info = fitter.fit_info
    assert_allclose(2 * rung.stds["eps_int"], info.eps_int_high - info.eps_int_low)
    ladder.ineqcons.append(lambda x: 1)
    with pytest.raises(InputError, match="has ineqcons"):
        fitter(ladder, relation)
