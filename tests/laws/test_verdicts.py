"""The comparison of laws, the bands, and the traps that give false discoveries."""

import json

import astropy.units as u
import numpy as np
import pytest
from astropy.table import QTable, vstack
from numpy.testing import assert_allclose
from protostars import CONSTANT, CONTAMINANTS, dataset, mock
from typer.testing import CliRunner

import astroclump
from astroclump import AstroclumpWarning, InputError, compare_laws, models
from astroclump.cli import app


def rejected(table):
    return set(table["law"][table["rejected"]])


@pytest.fixture(scope="module")
def wrapped():
    return [mock(CONSTANT, n, envelope_mass="1 Msun") for n in range(4)]


def test_a_constant_efficiency_stands(constant, tmp_path):
    table = compare_laws(constant)
    assert rejected(table) == {"DenseGasLaw"}
    assert table.meta["advice"].startswith("The data reject DenseGasLaw. They cannot")
    table.write(tmp_path / "laws.ecsv")
    assert rejected(QTable.read(tmp_path / "laws.ecsv")) == {"DenseGasLaw"}
    assert table["eps_int"][0] == table.models[0].eps_int


def test_a_threshold_is_discovered(threshold):
    found = rejected(compare_laws(threshold))
    assert "ConstantEfficiency" in found
    assert "ThresholdEfficiency" not in found


@pytest.mark.parametrize("given", [None, "1 Msun"])
def test_envelopes_make_no_threshold(wrapped, given):
    data = [dataset(x, envelope_mass=given) for x in wrapped]
    table = compare_laws(data, [CONSTANT, models.ThresholdEfficiency()])
    assert not rejected(table)
    if given is None:
        assert table["log_likelihood"][0] < -table.meta["margin"]
        assert "envelopes" in table.meta["advice"]


def test_envelopes_widen_a_fitted_threshold(wrapped):
    with pytest.warns(AstroclumpWarning, match="envelopes"):
        law = astroclump.LawFitter()(
            models.ThresholdEfficiency(), map(dataset, wrapped)
        )
    assert law.threshold.value < 2 * law.stds["threshold"]


def test_the_envelopes_mass_is_taken_out(wrapped):
    whole, less = (dataset(wrapped[0], envelope_mass=x) for x in (None, "1 Msun"))
    taken = whole.volume.m_gas - less.volume.m_gas
    assert_allclose(taken.value, whole.n_yso, rtol=0.1)


@pytest.mark.parametrize("age", ["protostars", "0.5 Myr", "1 Myr"])
def test_envelopes_make_no_law_mismatch(wrapped, age):
    for own in wrapped:
        classes = "class" if age == "protostars" else None
        result = astroclump.analyze(
            own.map,
            astroclump.read_catalog(own.catalog, class_column=classes),
            **own.clump | {"age": age},
            method="map",
            test_law=True,
            yso_background="fit",
        )
        assert "law_mismatch" not in result.flags


def test_protostars_still_show_a_steep_law():
    own = mock(models.PowerLawEfficiency(0.02, 2.2), 0, yso_background=None)
    result = astroclump.analyze(
        own.map, own.catalog, **own.clump, method="map", test_law=True
    )
    assert "law_mismatch" in result.flags


@pytest.mark.parametrize("age", ["0.5 Myr", "2 Myr"])
def test_a_steep_law_is_not_put_down_to_envelopes(age):
    law = models.PowerLawEfficiency(0.08, 2)
    own = mock(law, 2, yso_background=None, drift="0.08 pc")
    clump = own.clump | {"age": age, "gas_supply": "steady"}
    result = astroclump.analyze(
        own.map, own.catalog, **clump, method="map", test_law=True
    )
    assert "law_mismatch" in result.flags
    assert result.details["law_index"] == pytest.approx(2, abs=0.4)


def test_protostars_in_groups_raise_the_margin():
    data = []
    for number in range(3):
        own = mock(models.ConstantEfficiency(0.005), number)
        data.append(dataset(own))
        others = [own.catalog.copy() for _ in range(4)]
        for step, other in enumerate(others):
            other["dec"] += 4 * step * u.arcsec
        data.append(
            astroclump.Dataset(
                data[-1].volume,
                vstack(others, metadata_conflicts="silent"),
                age=own.age,
            )
        )
    single, grouped = compare_laws(data[::2]), compare_laws(data[1::2])
    assert single.meta["dispersion"] < 1.4 < 2.3 < grouped.meta["dispersion"]
    assert "ConstantEfficiency" not in rejected(grouped)


def test_the_map_fit_fits_contaminants():
    own = mock(CONSTANT, 0, yso_background=20 * CONTAMINANTS)
    options = own.clump | {"method": "map", "gas_supply": "steady"}
    plain, fitted = (
        astroclump.analyze(own.map, own.catalog, **options, yso_background=x)
        for x in ("0 pc-2", None)
    )
    assert plain.eps_int > 0.03
    assert_allclose(fitted.eps_int, 0.02, rtol=0.25)
    assert fitted.error_budget["yso_background"] > 0
    with pytest.raises(InputError, match="Only the map fit"):
        astroclump.analyze(
            own.map, own.catalog, **own.clump, method="ladder", yso_background="fit"
        )
    place = {name: own.clump[name] for name in ("center", "radius", "distance")}
    with pytest.raises(InputError, match="Only the map fit"):
        astroclump.extract_relation(own.map, own.catalog, **place, yso_background="fit")
    table = astroclump.compare(own.map, own.catalog, **own.clump, yso_background="fit")
    assert table["eps_int"][list(table["method"]).index("map")] < 0.03


def test_bands_of_a_constant_efficiency(constant):
    bands = astroclump.efficiency_by_density(constant)
    assert len(bands) > 3
    assert (
        np.mean((bands["eps_int_low"] < 0.02) & (bands["eps_int_high"] > 0.02)) >= 0.5
    )


def test_bands_below_a_threshold_are_limits(threshold):
    bands = astroclump.efficiency_by_density(threshold, edges=[5e3, 3e4] * u.cm**-3)
    assert_allclose(bands["density_high"][:2].value, [346.2, 2077], rtol=1e-3)
    assert bands["eps_int_low"][1] == 0
    assert bands["eps_int"][0] < 0.02
    assert 0 < bands["eps_int"][1] == bands["eps_int_high"][1] < 0.02
    assert_allclose(bands["eps_int"][2], 0.04, rtol=0.3)
    for edges, words in [([1e12], "no gas"), ([3, 2], "rise")]:
        with pytest.raises(InputError, match=words):
            astroclump.efficiency_by_density(threshold, edges=edges)


def test_the_figure_shows_the_data_and_each_prediction(constant):
    table = compare_laws(
        constant, [models.ConstantEfficiency(name="_$x"), models.DenseGasLaw()]
    )
    figure = astroclump.plotting.plot_laws(table)
    figure.draw_without_rendering()
    labels = [text.get_text().strip() for text in figure.legends[0].get_texts()]
    assert labels == ["_$x", "Dense-gas law (rejected)"]
    points, *_, predicted, _ = figure.axes[1].get_lines()
    ratios = points.get_ydata() / np.interp(points.get_xdata(), *predicted.get_data())
    assert np.median(ratios) == pytest.approx(1, abs=0.25)
    with pytest.raises(InputError, match="as compare_laws returned"):
        astroclump.plotting.plot_laws(table[:1])


@pytest.mark.filterwarnings("default")
def test_the_command_on_a_list(tmp_path, constant):
    lines = ["name,map,catalog,ra,dec,radius (pc)"]
    for n in range(3):
        mock(CONSTANT, n).write(tmp_path / str(n))
        lines.append(f"c{n},{n}/map.fits,{n}/ysos.ecsv,52.27,31.31,1")
    (tmp_path / "list.csv").write_text(
        "\n".join([*lines, "off,0/map.fits,0/ysos.ecsv,9,9,1"])
    )
    words = ["laws", "--clumps", tmp_path / "list.csv", "--distance", "400pc", "--json"]
    words += [
        "--class-column",
        "class",
        "--law",
        "constant",
        "--law",
        "schmidt:threshold=0",
    ]
    done = CliRunner().invoke(
        app, list(map(str, [*words, "--output", tmp_path / "t.tex"]))
    )
    found = json.loads(done.stdout)
    expected = astroclump.LawFitter()(CONSTANT, constant).eps_int.value
    assert found["laws"][0]["eps_int"] == pytest.approx(expected, rel=0.01)
    assert found["laws"][1]["column_threshold"] == 0
    assert found["left_out"][0].startswith("off: ")
    assert "off is left out" in done.stderr
    assert "Constant efficiency & no" in (tmp_path / "t.tex").read_text()


@pytest.mark.filterwarnings("default")
def test_the_commands_on_one_map(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    words = "simulate m --law dense-gas:sfr_per_mass=0.2,threshold=40Av"
    made = CliRunner().invoke(
        app, [*words.split(), "--pixels-per-radius=20", "--yso-background=5pc-2"]
    )
    suggested = made.stdout.splitlines()[-1].split()[1:]
    done = CliRunner().invoke(app, [*suggested, "--plot", "laws.pdf"])
    assert "The data reject ConstantEfficiency" in done.stdout
    assert (tmp_path / "laws.pdf").exists()
    wrong = CliRunner().invoke(app, [*suggested, "--law", "schmidt:index=2"])
    assert "law_index" in wrong.stderr
