"""One efficiency, whatever the telescope."""

import astropy.units as u
import numpy as np
import pytest
from astropy.table import QTable, vstack
from helpers import analyze
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from typer.testing import CliRunner

import astroclump
from astroclump.cli import app
from astroclump.physics import beam, law
from astroclump.physics.depth import LEVEL_STEP, GasCells

TRUTH = 0.02


def cloud(beam_pixels, seed=0, **more):
    """A fractal with cells of 0.025 pc, and so many YSOs that they add no noise."""
    settings = {"box": "3.2pc", "radius": "1.4pc", "yso_mass": "0.05Msun"}
    return astroclump.simulate(
        "fractal", seed=seed, eps_int=TRUTH, beam_pixels=beam_pixels, **settings | more
    )


def fit(mock, function=astroclump.analyze, **options):
    defaults = mock.clump | {"yso_mass": "0.05Msun"}
    if function is not astroclump.compare:
        defaults["method"] = "map"
    return function(mock.map, mock.catalog, **defaults | options)


def dex(a, b):
    return abs(np.log10(a / b))


@pytest.fixture(scope="module")
def coarse():
    return cloud(12)


@given(st.floats(0, 1.2))
def test_a_lognormal_spread_has_its_closed_form_moments(gain):
    rate = np.zeros((44, 1, 1), np.float32)
    rate[10] = 1
    cells = GasCells(1e5 * np.exp(-LEVEL_STEP * np.arange(44)), rate, rate[0])
    spread = beam.spread(cells, gain)
    weights = spread.rate.ravel()
    assert_allclose(weights.sum(), np.exp(gain), rtol=1e-5)
    # The rate over the free-fall rate is the mass, which must not change.
    mass = weights @ (1 / law.free_fall_rate(spread.density))
    assert_allclose(mass * law.free_fall_rate(cells.density[10]), 1, rtol=5e-3)


@given(st.floats(0, 1), st.floats(0, 2), st.floats(0, 6), st.floats(0.01, 2))
def test_each_octave_adds_and_none_more_than_a_point_would(share, ratio, start, more):
    structure = beam.Structure(share, ratio)
    added = structure.gain(start + more) - structure.gain(start)
    assert 0 <= added <= 1.5 * np.log(2) * more * 1.2
    assert structure.gain(0) == 0


def test_a_coarse_map_is_carried_towards_the_truth():
    results = [fit(cloud(12, seed)) for seed in range(4)]
    before = np.log10([x.details["eps_int_beam"] / TRUTH for x in results])
    after = np.log10([x.eps_int / TRUTH for x in results])
    assert before.mean() > 0.07
    assert abs(after.mean()) < 0.04
    assert all(x.resolution == 0.05 * u.pc for x in results)


def test_the_doubt_and_the_flags_grow_with_each_octave():
    results = [fit(cloud(beam)) for beam in (2, 3.9, 4.2, 16, 36)]
    errors = [x.error_budget.get("resolution", 0) for x in results]
    assert errors == sorted(set(errors))
    assert ["coarse_beam" in x.flags for x in results] == [False] * 2 + [True] * 3
    assert ["untested_scale" in x.flags for x in results] == [False] * 4 + [True]


def test_a_finer_beam_is_the_default_scale():
    result = fit(cloud(2, box="1.6pc", radius="0.7pc", m_clump="500Msun"))
    assert_allclose(result.resolution.to_value(u.pc), 0.025)
    assert result.eps_int == result.details["eps_int_beam"]


@pytest.mark.parametrize("age", ["1Myr", "classes"])
def test_the_value_at_the_beam_stays_at_hand(age):
    mock = cloud(8, protostar_lifetime="0.5Myr")
    catalog = astroclump.read_catalog(mock.catalog, class_column="class")
    carried, plain = (
        astroclump.analyze(
            mock.map, catalog, **mock.clump | {"age": age}, method="map", resolution=x
        )
        for x in (None, "beam")
    )
    assert_allclose(carried.details["eps_int_beam"], plain.eps_int)
    assert_allclose(plain.resolution.value, 0.2)
    assert "resolution" not in plain.error_budget
    assert "coarse_beam" not in plain.flags


@pytest.mark.parametrize("scale", ["0.3pc", 0.3 / 400 * u.rad])
def test_blurring_a_sharp_map_gives_what_a_coarse_one_does(coarse, scale):
    blurred, seen = fit(cloud(2), resolution=scale), fit(coarse, resolution="beam")
    assert dex(blurred.eps_int, seen.eps_int) < 0.015
    assert_allclose(blurred.resolution.value, 0.3)


def test_the_images_see_the_structure_below_the_beam(coarse):
    carried, plain = (fit(coarse, resolution=x).images for x in (None, "beam"))
    ratio = np.nanmedian(carried["gas_density"].data / plain["gas_density"].data)
    assert ratio > 1.3


def test_noise_does_not_pass_for_structure():
    quiet, noisy = (fit(cloud(12, noise=x)).eps_int for x in (0.001, 0.2))
    assert dex(quiet, noisy) < 0.05


def test_pixels_wider_than_the_stated_beam_set_the_scale():
    result = fit(cloud(1, box="12.8pc", radius="5pc"), resolution="beam")
    assert_allclose(result.resolution.value, 0.2, rtol=0.01)


def test_an_assumed_beam_widens_the_interval_and_asks(hdu):
    assumed = analyze(hdu, method="map")
    stated = analyze(astroclump.read_map(hdu, beam="36arcsec"), method="map")
    assert "--beam" in assumed.messages["assumed_beam"]
    assert assumed.eps_int_low < 0.9 * stated.eps_int_low
    assert "beam" in assumed.error_budget.keys() - stated.error_budget.keys()
    assert "assumed_beam" not in stated.flags


@pytest.mark.parametrize(
    ("options", "match"),
    [
        ({"resolution": "5pc"}, "wider than the clump"),
        ({"resolution": "0pc"}, "above zero"),
        ({"resolution": "sharp"}, "may also be 'beam'"),
        ({"resolution": "0.1pc", "method": "ladder"}, "Only the map fit"),
    ],
)
def test_bad_scales_are_refused(coarse, options, match):
    with pytest.raises(astroclump.InputError, match=match):
        fit(coarse, **options)


def test_compare_passes_over_methods_that_stay_at_a_coarse_beam():
    table = fit(
        astroclump.simulate(beam_pixels=9, yso_mass="0.05Msun"),
        astroclump.compare,
    )
    assert all("coarse_beam" in flags for flags in table["flags"][1:])
    assert table.meta["quote"] == "map"
    assert "coarse_beam" in table.meta["advice"]


def test_compare_names_no_untested_extrapolation():
    mock = cloud(36, seed=3)
    table = fit(mock, astroclump.compare)
    assert table.meta["quote"] is None
    assert "--resolution" in table.meta["advice"]
    table = fit(mock, astroclump.compare, resolution="0.2pc")
    assert (table.meta["quote"], table["resolution"][-1]) == ("map", 0.2 * u.pc)


def test_the_curve_against_scale_is_dashed_below_the_beam(coarse):
    table = fit(coarse, astroclump.sensitivity)
    curve = table.meta["scales"]
    assert_allclose(curve["resolution"], [0.05, 0.1, 0.2, 0.3, 0.4, 0.8])
    assert curve["carried"] == [True] * 3 + [False] * 3
    assert curve["eps_int"] == sorted(curve["eps_int"])
    ax = astroclump.plotting.plot_scales(table, ax=Figure().add_subplot())
    dashed, solid = ax.lines[:2]
    assert (dashed.get_linestyle(), solid.get_linestyle()) == ("--", "-")
    assert_allclose([dashed.get_xdata()[-1], solid.get_xdata()[0]], 0.3)


def test_the_scale_is_printed_saved_and_exported(coarse, tmp_path):
    words = ["fit", *map(str, coarse.write(tmp_path)), "--center", "52.27 31.31"]
    words += ["--radius=1.4pc", "--distance=400pc", "--age=1Myr", "--method=map"]
    words += ["--yso-mass=0.05Msun", "--resolution=0.12pc"]
    words += [f"--output={tmp_path}/a.fits", f"--plot-scales={tmp_path}/a.png"]
    printed = CliRunner().invoke(app, words).stdout
    assert "0.12 pc (extrapolated from the beam of 0.30 pc" in printed
    assert "  extrapolated\n" in printed
    result = astroclump.read_result(tmp_path / "a.fits")
    assert result.resolution == 0.12 * u.pc
    for name, text in [("a.csv", "resolution (pc)"), ("a.tex", "$0.12$")]:
        result.write(tmp_path / name)
        assert text in (tmp_path / name).read_text()


def survey_at(distances, folder, **options):
    """Survey clouds of one efficiency with one beam, 0.025 pc wide at 150 pc."""
    rows = []
    for seed, distance in enumerate(distances):
        mock = cloud(max(distance / 150, 2), seed, distance=distance * u.pc)
        paths = map(str, mock.write(folder / str(seed), overwrite=True))
        rows.append((52.27, 31.31, mock.radius, mock.distance, *paths))
    names = ["ra", "dec", "radius", "distance", "map", "catalog"]
    return astroclump.survey(
        mock.map,
        mock.catalog,
        clumps=QTable(rows=rows, names=names),
        **{"age": "1Myr", "method": "map", "yso_mass": "0.05Msun"} | options,
    )


@pytest.mark.slow
def test_a_survey_finds_no_trend_that_is_only_its_beam(tmp_path):
    distances = np.geomspace(300, 2400, 6)
    table = survey_at(distances, tmp_path)
    assert set(table["resolution"].value) == {0.05}
    trend = astroclump.fit_trend(table, "distance")
    assert abs(trend.slope) < trend.slope_high - trend.slope_low
    plain = survey_at(distances, tmp_path, resolution="beam")
    with pytest.warns(astroclump.AstroclumpWarning, match="differ in resolution"):
        assert astroclump.fit_trend(plain, "distance").slope > trend.slope + 0.08
    with pytest.warns(astroclump.AstroclumpWarning, match="differ in resolution"):
        astroclump.fit_population(vstack([table, plain], metadata_conflicts="silent"))


def test_a_survey_of_fine_beams_takes_the_widest():
    mock = astroclump.simulate(radius="0.5pc")
    clumps = QTable({"ra": [52.27] * 2, "dec": [31.31] * 2})
    clumps["radius"], clumps["distance"] = 200 * u.arcsec, [400, 600] * u.pc
    table = astroclump.survey(
        mock.map, mock.catalog, clumps=clumps, age="1Myr", method="map"
    )
    assert_allclose(table["resolution"].value, 0.0375)


@pytest.mark.parametrize("count", [4, 100])
def test_the_shared_part_of_the_carry_does_not_average_down(count):
    eps = np.full(count, 0.01)
    table = QTable({"eps_int": eps, "eps_int_low": eps / 10**0.1})
    table["eps_int_high"], table["error_resolution"] = eps * 10**0.1, 0.06
    found = astroclump.fit_population(table)
    expected = np.sqrt(0.06**2 + 0.08**2 / count)
    assert_allclose(np.log10(found.eps_int_high / 0.01), expected, rtol=0.02)
