"""Each quantitative claim of Parmentier's paper, as docs/paper.rst lists them."""

from pathlib import Path

import astropy.units as u
import numpy as np
import pytest
from astropy.table import QTable, Table
from numpy.testing import assert_allclose
from scipy.integrate import quad
from scipy.optimize import brentq
from typer.testing import CliRunner

from astroclump import TopHatLadderFitter
from astroclump.cli import app
from astroclump.models import CoredPowerLaw, StarFormingClump, TopHat, TopHatLadder
from astroclump.reproduction.figures import mean_shell_radius
from astroclump.units import number_density

SIZE = 3.2e4 * u.Msun, 1 * u.pc


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("paper")
    assert "8000 models" in CliRunner().invoke(app, ["reproduce", str(folder)]).stdout
    return folder


@pytest.fixture(scope="module")
def grid(folder):
    return QTable.read(folder / "grid.ecsv")


def test_8000_models_and_six_figures(folder, grid):
    keys = ["m_clump", "r_clump", "time", "p0", "imposed"]
    assert [len(np.unique(grid[key])) for key in keys] == [8, 5, 50, 2, 2]
    assert (
        len(grid)
        == len({tuple(map(str, row)) for row in Table(grid[keys]).as_array()})
        == 8000
    )
    assert len(list(folder.glob("figure?.png"))) == 6
    assert "--overwrite" in CliRunner().invoke(app, ["reproduce", str(folder)]).stderr


def test_grid_holds_the_reference_clumps(grid):
    found = 0
    for ref in Table.read(Path(__file__).parents[1] / "model_clumps.csv"):
        keys = ["m_clump", "r_clump", "p0", "r_core", "time"]
        rows = np.all(
            [np.isclose(grid[key].value, ref[key], rtol=1e-5) for key in keys], axis=0
        )
        for row in grid[rows]:
            found += 1
            expected = (
                ref["m_stars"] / ref["m_clump"],
                ref["eps_meas"],
                ref["eps_ladder"],
            )
            assert_allclose(
                [row["sfe"], row["eps_meas"], row["eps_int"]], expected, rtol=1e-4
            )
    assert found == 5


@pytest.mark.parametrize("index", np.random.default_rng(0).choice(8000, 12))
def test_best_rung_by_adaptive_quadrature_over_all_twenty(grid, index):
    row = {name: float(grid[name].value[index]) for name in grid.colnames[1:]}
    radius, rate = row["r_clump"], np.sqrt(8 * 4.4985e-3 / (3 * np.pi)) * row["time"]

    def column(impact, stars):
        def density(z):
            initial = row["rho_center"] * (
                1 + (impact**2 + z**2) / row["r_core"] ** 2
            ) ** (-row["p0"] / 2)
            gas = (initial**-0.5 + 0.01 * rate) ** -2
            return initial - gas if stars else gas

        return (
            2
            * quad(
                density,
                0,
                np.sqrt(radius**2 - impact**2),
                epsabs=0,
                epsrel=1e-6,
                limit=200,
            )[0]
        )

    offsets = {}
    total = row["m_clump"] / (np.pi * radius**2)
    for rung in np.arange(1, 21) / 200:
        gas = total / (1 + rung * rate * np.sqrt(0.75 * total / radius)) ** 2
        if gas < column(0, False):
            impact = brentq(lambda r, gas=gas: column(r, False) - gas, 0, radius)
            offsets[rung] = abs(np.log(column(impact, True) / (total - gas)))
    assert row["eps_rung"] == min(offsets, key=offsets.get)


def test_rungs_are_within_a_factor_of_three(grid):
    assert np.all((grid["eps_rung"] >= 0.01) & (grid["eps_rung"] <= 0.03))


def test_measured_efficiency_exceeds_one_and_the_truth_a_thousandfold(grid):
    assert grid["eps_meas"].max() > max(1, 1000 * 0.01)


def test_zeta_exceeds_a_thousand(grid):
    assert grid["zeta_now"].max() > 1e3


def test_zeta_falls_with_time(grid):
    assert np.all(np.diff(np.reshape(grid["zeta_now"], (160, 50))) < 0)


def test_imposed_core_mostly_gives_more_zeta_and_more_stars(grid):
    core, peak = (
        grid[(grid["imposed"] == name) & (grid["time"] == 0.5 * u.Myr)]
        for name in ("r_core", "rho_center")
    )
    assert np.mean(core["zeta_now"] > peak["zeta_now"]) > 0.5
    assert np.sum(core["sfe"] > 0.5) > np.sum(peak["sfe"] > 0.5)


def test_mean_shell_evolves_as_the_top_hat():
    steep = CoredPowerLaw.from_central_density(*SIZE, 3, 7e6 * u.Msun / u.pc**3)
    times, shell = np.linspace(0, 2.5, 11) * u.Myr, mean_shell_radius(steep)
    clump, top_hat = (StarFormingClump(p, 0.01, times) for p in (steep, TopHat(*SIZE)))
    assert u.allclose(clump.gas_density(shell), top_hat.gas_density(shell), rtol=1e-10)
    assert u.allclose(
        clump.stellar_density(shell), top_hat.stellar_density(shell), rtol=1e-10
    )


def test_quoted_densities():
    assert_allclose(TopHat(*SIZE)(0 * u.pc).value, 8000, rtol=0.05)
    stripe = ([1e4, 3e5] / u.cm**3).to_value(u.Msun / u.pc**3, number_density())
    assert_allclose(stripe, [700, 2.1e4], rtol=0.02)


@pytest.mark.parametrize(("assumed", "quoted"), [(2, 0.0025), (0.1, 0.05)])
def test_wrong_age_moves_the_efficiency_by_its_inverse(assumed, quoted):
    clump = StarFormingClump(CoredPowerLaw(*SIZE, 3, 0.02 * u.pc), 0.01, 0.5 * u.Myr)
    relation = clump.annulus_relation(np.linspace(0, 1, 201) * u.pc)
    rung = TopHatLadderFitter()(TopHatLadder(*SIZE, assumed * u.Myr, 0.01), *relation)
    assert_allclose(rung.eps_int.value, clump.eps_ladder * 0.5 / assumed, rtol=1e-3)
    assert_allclose(rung.eps_int.value, quoted, rtol=0.1)
