"""The power of density, on gas whose densities are known in closed form."""

import json

import astropy.units as u
import numpy as np
import pytest
from astropy.table import Table
from helpers import CENTER, DISTANCE, PLACE, make_map
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from regions import CircleSkyRegion
from typer.testing import CliRunner

import astroclump
from astroclump import InputError, fit_law
from astroclump.cli import app
from astroclump.fitting.diagnostics import INDEX_KEYS, INDICES
from astroclump.fitting.law_index import IndexLikelihood
from astroclump.plotting import plot_law

CORE = 0.15
#: A Plummer sphere: its density goes as (1 + x**2)**-2.5, and its column as **-2.
GAS = make_map(column=lambda r: 3000 * (1 + (r / CORE) ** 2) ** -2)


def stars(power, count=600, seed=0):
    """The column of density**power goes as (1 + x**2)**(0.5 - 2.5 * power)."""
    rng = np.random.default_rng(seed)
    r = CORE * np.sqrt(rng.uniform(size=count) ** (1 / (1.5 - 2.5 * power)) - 1)
    return CENTER.directional_offset_by(
        rng.uniform(0, 360, count) * u.deg, r / DISTANCE * u.rad
    )


def fit(ysos, **options):
    gas = astroclump.read_map(GAS, beam="36arcsec")
    return astroclump.analyze(
        gas,
        ysos,
        **PLACE,
        age="1Myr",
        method="map",
        test_law=True,
        yso_mass="0.05Msun",
        **options,
    )


@pytest.mark.parametrize("power", [1, 1.5, 2.2])
def test_the_power_is_found(power):
    result = fit(stars(power))
    low, high = (result.details[f"law_index_{end}"] for end in ("low", "high"))
    assert abs(result.details["law_index"] - power) < high - low < 0.5
    assert ("law_mismatch" in result.flags) == (power != 1.5)
    assert "--footprint, --completeness" in repr(result)


def test_unsearched_sky_imitates_a_steeper_law_until_it_is_declared():
    ysos = stars(1.5, 3000)
    searched = CircleSkyRegion(CENTER, (0.12 / DISTANCE * u.rad).to("deg"))
    seen = ysos[ysos.separation(CENTER) < searched.radius]
    assert "survey coverage" in fit(seen).messages["law_mismatch"]
    assert "law_mismatch" not in fit(seen, footprint=searched).flags


def test_a_wide_beam_widens_the_interval():
    sharp, blurred = (fit(stars(1.5), resolution=x).details for x in ("beam", "0.2pc"))
    assert blurred["law_beam_error"] > 0.04 > sharp["law_beam_error"]


def test_gaussian_errors_add_in_quadrature():
    curve = IndexLikelihood.through(-(((INDICES - 2) / 0.12) ** 2) / 2).widened(0.16)
    assert_allclose(curve.interval, [2, 1.8, 2.2], atol=0.006)
    assert not curve.flags(2)


def test_clumps_are_joined_down_to_the_error_that_they_share():
    logs = -(((INDICES - np.tile([[1.9], [2.1]], (8, 1))) / 0.4) ** 2) / 2
    table = Table(logs, names=INDEX_KEYS)
    table["n_yso"], table["law_beam_error"], table["flags"] = (
        20,
        0.0,
        ["", "poor_fit"] * 8,
    )
    law = fit_law(table)
    assert (law.law_index, law.law_mismatch, law.n_clumps) == (
        pytest.approx(2),
        True,
        16,
    )
    # The response's error is 0.16 for each unit of the true index above one.
    high = law.law_index_high
    assert_allclose(high - 2, np.hypot(0.1, 0.16 * (high - 1) * 0.97), atol=0.008)
    assert fit_law(table, exclude_flags=["poor_fit"]).law_index == pytest.approx(1.9)
    line = plot_law(table, ax=Figure().add_subplot()).lines[0]
    assert line.get_xdata()[np.argmax(line.get_ydata())] == 2
    with pytest.raises(InputError, match="--test-law"):
        fit_law(table["n_yso", "flags"])


def test_commands(tmp_path):
    GAS.writeto(tmp_path / "map.fits")
    ysos = stars(1)
    Table({"ra": ysos.ra, "dec": ysos.dec}).write(tmp_path / "ysos.csv")
    words = [f"{tmp_path}/map.fits", f"{tmp_path}/ysos.csv", "--json"]
    words += ["--distance=300pc", "--age=9Myr", "--beam=36arcsec"]
    figure = ["--plot-law", f"{tmp_path}/law.png", "--overwrite"]

    def run(command, *more):
        done = CliRunner().invoke(app, [command, *words, *more])
        return json.loads(done.stdout) if done.exit_code == 0 else done.stderr

    assert "needs --test-law" in run("fit", *figure)
    words.append("--test-law")
    assert "--method map" in run("fit", "--method=ladder")
    assert "law_mismatch" in run("compare", "--radius=1pc")["advice"]
    words += ["--method=map", *figure]
    assert run("fit", "--radius=1pc")["details"]["law_index"] == pytest.approx(
        1, abs=0.15
    )
    assert run("survey", f"--output={tmp_path}/all.fits")["law"]["law_mismatch"]
