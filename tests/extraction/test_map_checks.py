"""Flaws that are put into a map raise their flag, and sound maps raise none."""

import json

import astropy.units as u
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import ndimage
from typer.testing import CliRunner

import astroclump
from astroclump import read_map, simulate
from astroclump.cli import app
from astroclump.extraction.noise import measure_noise
from astroclump.flags import MAP_FLAGS

CLUMP = {"m_clump": "800 Msun", "p0": 2, "r_core": "0.15 pc", "pixels_per_radius": 30}
#: The keywords that make each flaw, and the sign of the error that it gives.
FLAWS = {
    "saturated_map": ({"saturation": "15 Av"}, +1),
    "filtered_map": ({"filter_scale": "0.8 pc"}, +1),
    "high_background": ({"gas_background": "25 Av"}, -1),
}
MAG = 21.09  # Msun/pc2


def mock_with(**flaw):
    return simulate(eps_int=0.03, **CLUMP | flaw)


def fit(mock, map=None, **options):
    return astroclump.analyze(
        map or mock.map, mock.catalog, **mock.clump | {"method": "map"} | options
    )


def map_flags(result):
    return set(result.flags) & set(MAP_FLAGS)


@pytest.fixture(scope="module")
def sound():
    return fit(mock_with())


@pytest.mark.parametrize("method", ["ladder", "forward", "map"])
@pytest.mark.parametrize("flag", FLAWS)
def test_every_method_raises_the_flag(flag, method):
    assert map_flags(fit(mock_with(**FLAWS[flag][0]), method=method)) == {flag}


@pytest.mark.parametrize("flag", FLAWS)
def test_the_message_has_the_true_direction(sound, flag):
    keywords, sign = FLAWS[flag]
    result = fit(mock_with(**keywords))
    assert sign * np.log10(result.eps_int / sound.eps_int) > 0.1
    assert f"too {'high' if sign > 0 else 'low'}" in result.messages[flag]
    assert f"--accept {flag}" in result.messages[flag]


@pytest.mark.parametrize("flag", FLAWS)
def test_compare_names_no_value_until_the_flaw_is_accepted(flag):
    mock = mock_with(**FLAWS[flag][0])
    table = astroclump.compare(mock.map, mock.catalog, **mock.clump)
    assert table.meta["quote"] is None
    assert flag in table.meta["advice"]
    accepted = fit(mock, accept=flag)
    assert not map_flags(accepted)
    assert flag in accepted.inputs["map"]["accept"]


def test_the_value_without_the_floor_is_the_sound_one(sound):
    mock = mock_with(gas_background="25 Av")
    details = fit(mock).details
    assert details["sigma_floor"] == pytest.approx(25 * MAG, rel=0.02)
    assert details["eps_int_subtracted"] == pytest.approx(sound.eps_int, rel=0.05)
    for level in ("0 Av", "25 Av", "annulus"):
        assert not map_flags(fit(mock, gas_background=level))


def test_bowls_that_were_set_to_a_floor_are_found():
    mock = mock_with(filter_scale="0.8 pc")
    mock.map.data = np.maximum(mock.map.data, 1e19)
    assert "filtered_map" in fit(mock).flags


def test_gradual_saturation_is_told_from_the_tracer():
    mock = mock_with()
    mock.map.data = 30 * np.tanh(mock.map.data / 0.94e21 / 30)
    assert map_flags(fit(mock, read_map(mock.map, map_unit="Av"))) == {"saturated_map"}
    emission = read_map(mock.map, map_unit="Av", tracer="emission")
    assert "highest extinction" not in str(fit(mock, emission).messages)


def test_a_survey_leaves_a_flawed_clump_out_of_where_it_applies():
    mock = mock_with(saturation="15 Av")
    table = astroclump.survey(mock.map, mock.catalog, distance="400pc", age="1Myr")
    assert "saturated_map" in table["flags"][0]
    assert set(MAP_FLAGS) <= set(astroclump.flags.DOES_NOT_APPLY)


@settings(max_examples=8, deadline=None, derandomize=True)
@given(st.sampled_from(["spherical", "triaxial", "blended"]), st.integers(0, 999))
def test_sound_mocks_raise_no_flag(kind, seed):
    mock = simulate(kind, seed=seed, pixels_per_radius=30)
    assert not map_flags(fit(mock, method="ladder"))


@settings(max_examples=10, deadline=None, derandomize=True)
@given(st.floats(1.2, 3), st.floats(0.01, 100), st.integers(0, 999))
def test_smoothed_noise_is_measured(width, level, seed):
    noise = ndimage.gaussian_filter(
        np.random.default_rng(seed).normal(size=(256, 256)), width
    )
    found = measure_noise(level * (50 + noise / noise.std()), None, width)
    assert found.total == pytest.approx(level, rel=0.15)


@pytest.mark.parametrize("stated", [False, True])
def test_smoothed_noise_does_not_pass_for_structure(sound, stated):
    mock = mock_with(smooth_noise=0.2)
    level = 0.2 * sound.m_gas / (np.pi * u.pc**2)
    result = fit(mock, noise=level if stated else None)
    assert abs(np.log10(result.eps_int / sound.eps_int)) < 0.05


@pytest.mark.parametrize("flag", FLAWS)
def test_inspect_reports_and_draws_the_checks(tmp_path, flag):
    path, table = mock_with(**FLAWS[flag][0]).write(tmp_path)
    figure = tmp_path / "checks.png"
    done = CliRunner().invoke(app, ["inspect", str(path), "--json", f"--plot={figure}"])
    facts = json.loads(done.stdout)
    assert list(facts["doubts"]) == [flag]
    blind = {"optically_thick"} | ({"high_background"} if "filter" in flag else set())
    assert set(facts["checks_undecided"]) == blind
    assert set(facts["checks_passed"]) == set(MAP_FLAGS) - {flag} - blind
    assert figure.read_bytes().startswith(b"\x89PNG")
    refused = CliRunner().invoke(app, ["inspect", str(table), f"--plot={path}.png"])
    assert refused.exit_code != 0


def test_inspect_measures_the_noise_and_the_floor(tmp_path, sound):
    path, _ = mock_with(gas_background="2 Av").write(tmp_path)
    facts = json.loads(CliRunner().invoke(app, ["inspect", str(path), "--json"]).stdout)
    assert facts["floor_msun_pc2"] == pytest.approx(2 * MAG, rel=0.1)
    mean = sound.m_gas.value / np.pi
    assert facts["noise_msun_pc2"] == pytest.approx(0.02 * mean, rel=0.15)


@pytest.mark.parametrize("noise", [0.02, 0.5, 2])
@pytest.mark.parametrize("blanked", [False, True])
def test_a_filtered_continuum_map_is_flagged_however_noisy(noise, blanked):
    mock = mock_with(filter_scale="0.8 pc", noise=noise)
    mock.map.data = mock.map.data / 1e21
    if blanked:
        mock.map.data[mock.map.data < 0] = np.nan
    mock.map.header["BUNIT"] = "MJy/sr"
    gas = read_map(mock.map, wavelength="850um", temperature="20K")
    volume = astroclump.deproject(
        gas, distance=mock.distance, center=mock.center, radius="0.4pc"
    )
    assert "filtered_map" in volume.withheld
    assert "--wide-map" in volume.messages["filtered_map"]


@pytest.mark.parametrize(("latitude", "is_flagged"), [(0.3, True), (15, False)])
def test_a_floor_that_matters_is_flagged_in_the_plane(latitude, is_flagged):
    center = f"galactic 30 {latitude}"
    mock = mock_with(m_clump="300 Msun", center=center, gas_background="2.5 Av")
    assert ("high_background" in fit(mock).flags) == is_flagged
    assert not map_flags(fit(mock_with(center=center)))


@pytest.mark.parametrize("reach", [1.05, 1.6])
def test_white_noise_is_not_extrapolated(reach):
    shifts = []
    for seed in range(3):
        quiet, noisy = (simulate(seed=seed, beam_pixels=6, noise=x) for x in (0, 0.2))
        is_off = np.abs(np.indices(noisy.map.data.shape) - 96).max(axis=0) > 60 * reach
        noisy.map.data[is_off] = np.nan
        shifts.append(np.log10(fit(quiet, noisy.map).eps_int / fit(quiet).eps_int))
    assert abs(np.mean(shifts)) < 0.025
