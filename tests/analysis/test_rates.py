"""An efficiency from a star formation rate, and a rate from a map alone."""

import json
import pickle

import astropy.units as u
import numpy as np
import pytest
from astropy.table import QTable, Table
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import quad
from typer.testing import CliRunner

import astroclump
from astroclump import AstroclumpWarning, InputError
from astroclump.cli import app
from astroclump.options.rates import Rate

RATE = u.Msun / u.Myr
SPHERE = {"m_clump": 3000 * u.Msun, "p0": 2, "r_core": 0.2 * u.pc, "eps_int": 0}
MOCK = astroclump.simulate(**SPHERE, noise=0)
PLACE = {name: MOCK.clump[name] for name in ("center", "radius", "distance")}


def true_rate(eps):
    """Integrate eps x density / free-fall time over the sphere."""

    def moment(power):
        return 4 * np.pi * quad(lambda r: r**2 / (1 + (r / 0.2) ** 2) ** power, 0, 1)[0]

    gravity = 4.4985e-3  # pc3 / (Msun Myr2)
    scale = (3000 / moment(1)) ** 1.5 * np.sqrt(32 * gravity / (3 * np.pi))
    return eps * scale * moment(1.5) * RATE


def fit(gas=MOCK.map, sfr=None, **options):
    sfr = true_rate(0.02) if sfr is None else sfr
    return astroclump.analyze(gas, None, sfr=sfr, **PLACE | options)


def run(line):
    done = CliRunner().invoke(app, line.split())
    return done.exit_code, done.output


@pytest.fixture(scope="module")
def result():
    return fit()


def test_the_true_rate_gives_the_true_efficiency(result):
    assert result.eps_int == pytest.approx(0.02, rel=0.1)
    assert result.eps_int_low < result.eps_int < result.eps_int_high
    measured = true_rate(0.02) * result.t_ff / result.m_gas
    assert result.eps_meas == pytest.approx(float(measured), rel=1e-5)
    assert (result.method, result.flags) == ("map", ("untested_model",))
    assert np.isnan(result.age)
    assert set(result.systematics) == {"calibration", "beam", "sfr", "geometry"}
    assert fit(age="2Myr").eps_t.value == pytest.approx(2 * result.eps_int)


def test_an_error_of_the_rate_replaces_its_default(result):
    stated = fit(sfr_error=f"{np.log10(2)} dex")
    assert (stated.systematics["sfr"], stated.eps_int) == (0, result.eps_int)
    assert stated.eps_int_high > 2 * result.eps_int
    assert stated.eps_int_total_high == pytest.approx(result.eps_int_total_high)


def test_the_scalings_predict_refits(result):
    denser = MOCK.map.copy()
    denser.data *= 1.3
    refits = {
        "column": fit(denser),
        "distance": fit(distance="520pc", radius="1.3pc"),
        "sfr": fit(sfr=true_rate(0.026)),
    }
    assert refits.keys() == result.scalings.keys()
    for name, refit in refits.items():
        expected = result.eps_int * 1.3 ** result.scalings[name]
        assert refit.eps_int == pytest.approx(expected, rel=0.02)
    budget = fit(calibration_error="20%").error_budget
    assert budget["calibration"] == pytest.approx(1.5 * 0.2 / np.log(10))


def test_a_foreground_is_flagged_and_can_be_subtracted(result):
    raised = astroclump.simulate(**SPHERE, gas_background="20Av").map
    flagged = fit(raised)
    assert "high_background" in flagged.flags
    for eps in (
        flagged.details["eps_int_subtracted"],
        fit(raised, gas_background="annulus").eps_int,
    ):
        assert eps == pytest.approx(result.eps_int, rel=0.1)


@given(st.floats(1e-2, 1e5), st.floats(0.01, 0.9))
def test_a_rate_and_its_error_may_be_written_in_any_form(value, share):
    yearly = (value * RATE).to(u.Msun / u.yr)
    for sfr, error in [
        (yearly, share * yearly),
        (u.Dex(yearly), share / np.log(10) * u.dex),
        (f"{value} Msun/Myr", f"{100 * share}%"),
    ]:
        rate = Rate.read(sfr, error)
        assert (rate.value, rate.error) == pytest.approx((value, share))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"sfr": "-3 Msun/Myr"}, "above zero"),
        ({"sfr": 100.0}, "no unit"),
        ({"sfr": "100 Msun/yr"}, "which no clump has"),
        ({"sfr": "2e-4 Msun/Myr"}, "which no clump has"),
        ({"sfr_error": "5 dex"}, "out of range"),
        ({"method": "forward"}, "needs a catalogue"),
        ({"completeness": 0.5}, "needs a catalogue"),
        ({"age": "protostars"}, "needs a catalogue"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(InputError, match=message):
        fit(**options)


def test_it_takes_either_a_catalogue_or_a_rate(result):
    stars = astroclump.simulate().catalog
    for call, message in [
        (lambda: astroclump.analyze(MOCK.map, None, **PLACE), "--sfr"),
        (lambda: astroclump.analyze(MOCK.map, stars, **PLACE), "--age"),
        (lambda: astroclump.analyze(MOCK.map, stars, **PLACE, sfr=RATE), "only one"),
        (lambda: astroclump.compare(MOCK.map, None, **MOCK.clump), "--sfr"),
        (lambda: result.model, "deproject"),
    ]:
        with pytest.raises(InputError, match=message):
            call()


def test_it_is_saved_like_any_result(result, tmp_path):
    assert pickle.loads(pickle.dumps(result)) == result
    for suffix in ("json", "ecsv", "fits"):
        result.write(path := tmp_path / f"result.{suffix}")
        assert astroclump.read_result(path) == result
    result.write(path := tmp_path / "result.tex")
    assert "SFR" in path.read_text()
    assert r"\nodata" not in path.read_text()


def test_the_commands(result, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    MOCK.map.writeto("map.fits")
    center = MOCK.center.icrs.to_string(precision=8).replace(" ", ",")
    place = f"map.fits --center {center} --radius 1pc --distance 400pc"
    rate = f"--sfr {true_rate(0.02).value}Msun/Myr"
    code, text = run(f"fit {place} {rate} --resolution 0.05pc --plot x.png")
    assert code == 0
    assert "Nothing tested the model" in text
    assert run(f"fit {place} {rate} --select a=1")[0] == 1
    line = f"deproject {place} --eps-int 0.02 --yso-mass 0.25Msun"
    found = json.loads(run(f"{line} --json")[1])
    assert found["zeta"] == pytest.approx(result.zeta, rel=1e-3)
    assert found["sfr_expected"] == pytest.approx(true_rate(0.02).value, rel=0.1)
    assert found["n_protostars_expected"] == pytest.approx(2 * found["sfr_expected"])
    assert f"{found['zeta']:.2f}" in run(line)[1]


@pytest.fixture(scope="module")
def sample(tmp_path_factory):
    """The sphere at four distances, each on its own map from one telescope."""
    folder, rows = tmp_path_factory.mktemp("sample"), []
    for number, kpc in enumerate([1, 2, 3, 4]):
        mock = astroclump.simulate(
            **SPHERE,
            seed=number,
            distance=kpc * u.kpc,
            center=f"galactic {180 - number} 0",
            beam_pixels=2 * kpc,
        )
        mock.map.writeto(path := folder / f"{number}.fits")
        rows.append((180 - number, 0.0, "1pc", f"{kpc}kpc", str(path)))
    return Table(rows=rows, names=["glon", "glat", "radius", "distance", "map"])


def survey(clumps, **options):
    return astroclump.survey(clumps["map"][0], None, clumps=clumps, **options)


def with_columns(table, columns):
    return Table(
        dict(table.columns) | {k: [v] * len(table) for k, v in columns.items()}
    )


@pytest.mark.parametrize(
    "columns",
    [
        {"SFR (Msun/yr)": 2e-4, "e_SFR": 0.2 * np.log(10) * 2e-4},
        {"logSFR (Msun/yr)": np.log10(2e-4), "e_logSFR": 0.2},
        {"sfr (1e-6 Msun/yr)": 200, "sfr_error (dex)": 0.2},
        {"sfr": "200 Msun/Myr", "sfr_err (%)": 20 * np.log(10)},
    ],
)
def test_a_list_gives_rates_in_any_form(sample, columns):
    (row,) = survey(with_columns(sample[:1], columns))
    assert row["sfr"].to_value(RATE) == pytest.approx(200)
    assert row["eps_int"] == pytest.approx(200 / true_rate(1).value, rel=0.1)
    assert np.log10(row["eps_int_high"] / row["eps_int"]) == pytest.approx(0.2, rel=0.1)


def test_a_bad_rate_fails_its_own_row(sample):
    clumps = sample.copy()
    clumps["sfr (Msun/yr)"] = ["2e-4", "", "-1e-4", "300"]
    status = survey(clumps)["status"]
    for text, cause in zip(
        status, ["ok", "no star formation rate", "above zero", "no clump"], strict=True
    ):
        assert cause in text


def test_one_coarse_resolution_leaves_no_trend_with_distance(sample):
    clumps = QTable(sample, copy=True)
    clumps["sfr"] = u.Dex(np.ones(4) * true_rate(0.02))
    table = survey(clumps, resolution="coarsest")
    widest = survey(clumps, resolution="beam")["resolution"].max()
    assert u.allclose(table["resolution"], widest, rtol=1e-3)
    assert abs(astroclump.fit_trend(table, "distance").slope) < 0.03
    # The error of each rate is its own, so it is in the interval of the mean.
    mean = astroclump.fit_population(table)
    assert mean.systematics["sfr"] == 0
    assert mean.eps_int_high / mean.eps_int > 2 ** (1 / np.sqrt(len(table)))
    assert u.allclose(
        table["r_galactocentric"], (8.122 + np.arange(1, 5)) * u.kpc, 1e-3
    )


def test_the_survey_command_resumes_and_exports(sample, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    sample.write("bare.csv")
    with_columns(sample, {"sfr": "200 Msun/Myr"}).write("rates.csv")
    start = f"survey {sample['map'][0]} --resolution coarsest --clumps"
    line = f"{start} rates.csv --output rates.fits --trend r_galactocentric --results R"
    code, text = run(f"{line} --jobs 2 --plot a.png --plot-trend b.png --export c.tex")
    assert code == 0, text
    assert "4 were done already" in run(line)[1]

    line = f"{start} bare.csv --output bare.ecsv --eps-int 0.02"
    code, text = run(f"{line} --export bare.tex --plot-map map.png")
    assert code == 0, text
    assert "4 were done already" in run(line)[1]
    bare, rates = QTable.read("bare.ecsv"), QTable.read("rates.fits")
    assert np.isnan(bare["eps_int"]).all()
    assert u.allclose(bare["zeta"], rates["zeta"])
    assert u.allclose(bare["sfr_expected"] * rates["eps_int"], 0.02 * rates["sfr"])
    assert r"$\zeta$" in (tmp_path / "bare.tex").read_text()


def test_each_row_may_have_its_own_temperature(sample):
    gas = MOCK.map.copy()
    gas.data, gas.header["BUNIT"] = gas.data / 1e23, "MJy/sr"
    center = MOCK.center.icrs
    clumps = Table(
        {"ra": [center.ra.deg] * 2, "dec": [center.dec.deg] * 2, "Tdust": [15, 30]}
    )
    clumps["radius"] = "1pc"
    gas.data *= 1e3
    dust = {"temperature": "20K", "wavelength": "850um"}
    options = {"clumps": clumps, "distance": "400pc", "map_options": dust}
    with pytest.warns(AstroclumpWarning, match="temperature=Tdust"):
        astroclump.survey(gas, None, **options)
    mass = astroclump.survey(gas, None, **options, clump_columns="temperature=Tdust")
    ratio = np.expm1(16.927 / 15) / np.expm1(16.927 / 30)
    assert float(mass["m_gas"][0] / mass["m_gas"][1]) == pytest.approx(ratio, rel=0.03)


def test_what_a_survey_cannot_use_is_refused(sample):
    stars = astroclump.simulate().catalog
    for call, message in [
        (lambda: survey(sample, results="R"), "only its row"),
        (
            lambda: survey(with_columns(sample, {"catalog": "x.csv"})),
            "names catalogues",
        ),
        (lambda: survey(sample, catalog_options={"select": "a=1"}), "no catalogue"),
        (
            lambda: astroclump.survey(MOCK.map, stars, distance="1kpc", eps_int=0.1),
            "without a catalogue",
        ),
    ]:
        with pytest.raises(InputError, match=message):
            call()
