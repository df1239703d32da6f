import json
import re
import shlex
import subprocess
import sys

import numpy as np
import pytest
from astropy.io import fits
from helpers import blob_mass
from typer.main import get_command
from typer.testing import CliRunner

import astroclump
from astroclump.cli import app
from astroclump.options import reading

PLACE = [
    "--center",
    "52.27 31.31",
    "--radius",
    "1pc",
    "--distance",
    "300pc",
    "--age",
    "2Myr",
]
KEYS = (
    "n_yso m_gas m_stars radius t_ff eps_meas eps_int eps_int_low eps_int_high "
    "eps_t zeta flags"
)


def run(*words, **options):
    return CliRunner().invoke(
        app, list(map(str, words)), catch_exceptions=False, **options
    )


@pytest.fixture(autouse=True)
def in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_json_is_all_of_standard_output_and_needs_no_plotting(files):
    words = [
        sys.executable,
        "-X",
        "importtime",
        "-m",
        "astroclump",
        "fit",
        *files,
        *PLACE,
        "--json",
    ]
    process = subprocess.run(words, capture_output=True, text=True, check=True)
    record = json.loads(process.stdout)
    assert set(KEYS.split()) <= set(record)
    assert record["m_gas"] == pytest.approx(blob_mass(), rel=1e-3)
    assert "pyplot" not in process.stderr


def test_fit_saves_and_prints(files, tmp_path):
    outcome = run(
        "fit",
        *files,
        *PLACE,
        "--output",
        "[b]r.ecsv",
        "--plot",
        "f.pdf",
        "--sensitivity",
    )
    saved = astroclump.read_result("[b]r.ecsv")
    assert f"{saved.eps_int:.3g}" in outcome.stdout
    assert "[b]r.ecsv" in outcome.stdout
    assert "radius x 1.25" in outcome.stdout
    assert (tmp_path / "f.pdf").read_bytes().startswith(b"%PDF")


def test_options_reach_the_analysis(files):
    options = (
        "--map-unit N(H)/cm2 --valid-range -inf 1e24 --yso-mass 1Msun --n-annuli 5"
    )
    options += (
        " --completeness 0.5 --rungs 0.1,1,10 --age-error 10% --json --sensitivity"
    )
    record = json.loads(run("fit", *files, *PLACE, *options.split()).stdout)
    assert record["m_gas"] == pytest.approx(blob_mass() / 2, rel=1e-3)
    assert record["m_stars"] == pytest.approx(400)
    assert record["eps_rung"] in (0.1, 1)
    assert record["sensitivity"][0]["eps_int"] == record["eps_int"]


def test_options_are_the_python_keywords():
    from inspect import signature

    from astroclump.cli import examples

    def keywords(*functions):
        parameters = [p for f in functions for p in signature(f).parameters.values()]
        return {p.name for p in parameters if p.kind == p.KEYWORD_ONLY}

    commands = get_command(app).commands
    for name, function in [("fit", astroclump.analyze), ("survey", astroclump.survey)]:
        flags = {parameter.name for parameter in commands[name].params}
        only_python = {"executor", "progress", "map_options", "catalog_options"}
        assert keywords(function) - only_python <= flags
    for group, expected in [
        (reading.MapOptions, keywords(astroclump.read_map) - {"wcs"}),
        (reading.CatalogOptions, keywords(astroclump.read_catalog)),
        (examples.MockOptions, keywords(astroclump.simulate) | {"kind"}),
    ]:
        assert set(signature(group).parameters) == expected


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("CATALOG MAP", "swapped"),
        ("MAP MAP", "swapped"),
        ("MAP absent.csv", "does not exist"),
        (". CATALOG", "not a file"),
        ("MAP CATALOG --distance 300", "no unit"),
        ("MAP CATALOG --center '1 2'", "off the map"),
        ("MAP CATALOG --plot f.doc", "must end in"),
        ("MAP CATALOG --output taken.ecsv", "--overwrite"),
        ("MAP CATALOG --output folder.ecsv --overwrite", "is a folder"),
        ("MAP CATALOG --output MAP --overwrite", "one of the inputs"),
    ],
)
def test_mistakes_give_one_line_and_no_file(files, tmp_path, words, message):
    (tmp_path / "taken.ecsv").write_text("mine")
    (tmp_path / "folder.ecsv").mkdir()
    before = {path: path.is_file() and path.read_bytes() for path in tmp_path.iterdir()}
    names = {"MAP": files[0], "CATALOG": files[1]}
    words = [names.get(word, word) for word in shlex.split(words)]
    outcome = run("fit", *PLACE, "--json", "--plot", "new.png", *words)
    assert (outcome.exit_code, outcome.stdout) == (1, "")
    assert re.fullmatch(f"Error: .*{message}.*\n", outcome.stderr)
    assert {
        path: path.is_file() and path.read_bytes() for path in tmp_path.iterdir()
    } == before


@pytest.mark.filterwarnings("default")
def test_warnings_go_to_standard_error(files):
    outcome = run("fit", *files, *PLACE, "--map-unit", "1e-9 cm-2", "--json")
    assert outcome.stderr.startswith("Warning: Read as")
    assert "implausible_values" in json.loads(outcome.stdout)["flags"]


def test_demo_twice_and_its_suggested_command(tmp_path):
    printed = run("demo").stdout
    numbers = dict(re.findall(r"(?m)^(\w+)(?: \(\w+\))?  +([\d.]+)", printed))
    assert float(numbers["forward"]) == pytest.approx(float(numbers["truth"]), rel=0.15)
    assert float(numbers["measured"]) > 3 * float(numbers["ladder"])
    assert (tmp_path / "astroclump-demo" / "methods.png").stat().st_size > 10_000
    assert numbers["map"] in run(*shlex.split(printed.splitlines()[-1])[1:]).stdout
    assert "astroclump-demo-2" in run("demo").stdout
    assert (tmp_path / "astroclump-demo" / "figure.png").stat().st_size > 10_000
    assert "--overwrite" in run("demo", "astroclump-demo").stderr
    assert "cannot be made" in run("demo", "astroclump-demo/map.fits").stderr


def test_simulate_and_its_suggested_command():
    printed = run(
        "simulate",
        "a mock",
        "--eps-int",
        "0.03",
        "--yso-mass",
        "0.2Msun",
        "--center",
        "10 -70",
    ).stdout
    words = shlex.split(printed.splitlines()[-1])[1:]
    record = json.loads(run(*words, "--json", "--method", "forward").stdout)
    assert record["eps_int"] == pytest.approx(0.03, rel=0.06)


def test_inspect(files):
    facts = json.loads(run("inspect", files[0], "--json").stdout)
    assert facts["pixel_arcsec"] == pytest.approx([18, 18], rel=1e-4)
    assert facts["unit"] == "N(H2) in cm-2"
    assert re.search(r"position_columns +ra, dec\n", run("inspect", files[1]).stdout)


def test_inspect_shows_what_it_can_of_a_refused_file(files):
    fits.setval(files[0], "BUNIT", value="mag")
    fits.setval(files[0], "BMAJ", value=0.01)
    outcome = run("inspect", files[0])
    assert (outcome.exit_code, "--map-unit" in outcome.stderr) == (1, True)
    assert re.search(r"beam_arcsec +36\n", outcome.stdout)
    assert "A_K in mag" in run(
        "inspect", files[0], "--map-unit", "1e-21 Ak"
    ).stdout.replace("1e-21 ", "")
    files[1].write_text("x,y\n1,2\n")
    assert re.search(r"columns +x, y\n", run("inspect", files[1]).stdout)


def test_terminal_gets_styled_output(files):
    assert (
        "\x1b[1m"
        in run("inspect", files[1], env={"FORCE_COLOR": "1", "TERM": "xterm"}).stdout
    )


def test_version():
    assert run("--version").stdout == f"astroclump {astroclump.__version__}\n"


@pytest.mark.parametrize("command", ["", *get_command(app).commands])
def test_switches_show_no_type(command):
    assert "bool" not in run(*command.split(), "--help").stdout.lower()


def test_a_simulators_cube_is_observed_and_fitted():
    z, y, x = np.ix_(*[np.linspace(-1, 1, 48)] * 3)
    np.save("cube.npy", np.exp(-(x**2 + y**2 + z**2) / 0.1))
    cube = "--density cube.npy --m-clump 3000Msun --drift 0.1pc"
    made = run("simulate", "mock", *cube.split())
    words = shlex.split(made.stdout[made.stdout.index("astroclump fit") :])[1:]
    fitted = json.loads(run(*words, "--method", "map", "--json").stdout)
    assert fitted["eps_int"] == pytest.approx(0.01, rel=0.25)
