"""The checks of a result, and repeating one from its file."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from astropy.table import Table
from manual import ROOT
from numpy.testing import assert_allclose
from protostars import CONSTANT, mock
from typer.testing import CliRunner

import astroclump
from astroclump.cli import app

PLACE = "--distance 400pc --class-column class"
FIT = f"fit in/0/map.fits in/0/ysos.ecsv {PLACE} --age protostars --radius 1pc"
LAWS = f"laws --clumps list.csv --clump-columns region=region {PLACE} --law constant"
SURVEY = (
    f"survey --clumps list.csv --clump-columns region=region {PLACE} --age protostars"
)
LIST = """name,cloud,region,map,catalog
\u03c1 Oph,A,whole,in/0/map.fits,in/0/ysos.ecsv
second,B,whole,in/1/map.fits,in/1/ysos.ecsv
third,B,whole,in/2/map.fits,in/2/ysos.ecsv
broken,B,whole,in/0/ysos.ecsv,in/0/ysos.ecsv
"""
pytestmark = pytest.mark.filterwarnings("default:.* is left out")


def run(words, status=0):
    outcome = CliRunner().invoke(app, words)
    assert outcome.exit_code == status, outcome.output
    assert outcome.exception is None or isinstance(outcome.exception, SystemExit)
    return outcome


def tree(folder):
    return {x: x.read_bytes() for x in folder.rglob("*") if x.is_file()}


@pytest.fixture(scope="module")
def inputs(tmp_path_factory):
    folder = tmp_path_factory.mktemp("inputs")
    for number in range(3):
        mock(CONSTANT, number).write(folder / "in" / str(number))
    (folder / "list.csv").write_text(LIST, encoding="utf-8")
    return folder


@pytest.fixture(autouse=True)
def project(inputs, tmp_path, monkeypatch):
    monkeypatch.chdir(folder := shutil.copytree(inputs, tmp_path / "project"))
    Path("out").mkdir()
    return folder


@pytest.mark.parametrize(
    ("command", "name"),
    [
        (FIT, "x.json"),
        (f"{FIT} --plot x.png", "x.fits"),
        (FIT.replace("in/0/map", "{}/in/0/map"), "x.ecsv"),
        (FIT.replace("fit ", "compare ", 1), "x.json"),
        (f"contours in/0/map.fits in/0/ysos.ecsv {PLACE} --levels 15Av", "x.ecsv"),
        (LAWS, "x.fits"),
        (f"{SURVEY} --export x.tex", "x.ecsv"),
    ],
)
def test_a_saved_file_repeats_after_a_move(project, monkeypatch, command, name):
    run(f"{command.format(project)} --output out/{name}")
    monkeypatch.chdir(project.parent)
    before = tree(moved := project.rename("moved"))
    assert "none changed" in run(f"rerun moved/out/{name}").output
    assert tree(moved) == before
    assert [x.name for x in Path().iterdir()] == ["moved"]


def test_changed_inputs_and_numbers_are_named():
    run(f"{LAWS} --output x.ecsv")
    assert "broken" in Table.read("x.ecsv").meta["left_out"][0]
    Table.read("in/1/ysos.ecsv")[::2].write("in/1/ysos.ecsv", overwrite=True)
    text = run("rerun x.ecsv --output new.ecsv", 1).output
    assert "in/1/ysos.ecsv has changed" in text
    assert "row ConstantEfficiency: eps_int " in text
    assert Table.read("new.ecsv")["eps_int"][0] < Table.read("x.ecsv")["eps_int"][0]
    run("rerun new.ecsv")
    assert (
        "one of the inputs" in run("rerun x.ecsv --output x.ecsv --overwrite", 1).output
    )
    Path("in/2/map.fits").unlink()
    assert "in/2/map.fits is missing" in run("rerun x.ecsv", 1).output


def test_a_clump_of_a_survey_and_the_demo_repeat():
    Path("list.csv").write_text("\n".join(LIST.splitlines()[:3:2]))
    run(f"{SURVEY} --output x.ecsv --results out")
    run("rerun out/1_second.fits")
    run("demo")
    run("rerun astroclump-demo/result.ecsv")


@pytest.mark.parametrize(
    ("change", "status", "message"),
    [
        (lambda x: x.update(eps_int=0.5), 1, "was 0.5"),
        (lambda x: x["command"].update(name="simulate"), 1, "not of an analysis"),
        (lambda x: x["command"].update(inputs=[1]), 1, "damaged"),
        (lambda x: x["command"]["options"].update(shell="ls"), 1, "lacks: shell"),
        (
            lambda x: x["command"]["options"].update(age="--plot=y.png"),
            1,
            "not be repeated",
        ),
        (
            lambda x: x["command"]["options"].update(plot="y.png", output="y.json"),
            0,
            "",
        ),
        (lambda x: x["command"].update(saved_as="../y.json"), 0, ""),
    ],
)
def test_the_record_is_only_data(project, change, status, message):
    run(f"{FIT} --output x.json")
    change(record := json.loads(Path("x.json").read_text()))
    Path("x.json").write_text(json.dumps(record))
    before = tree(project)
    assert message in run("rerun x.json", status).output
    assert tree(project) == before


@pytest.mark.parametrize(
    "name", ["v5.json", "v1.fits", "survey-v5.ecsv", "survey-v4.fits"]
)
def test_an_older_file_says_what_it_lacks(name):
    text = run(["rerun", str(ROOT / "tests/saved" / name)], 1).output
    assert "lacks the options of its command and the checksums" in text


def test_the_checks_of_a_law():
    words = (
        f"{LAWS} --law dense-gas --sensitivity --plot-residuals r.png "
        "--forecast constant --trials 3 --output x.ecsv"
    )
    found = json.loads(run(f"{words} --json").stdout)
    changes = {row["change"]: row for row in found["sensitivity"]}
    assert list(changes)[3:] == [
        "without third",
        "flat sources as protostars",
        "resolution 0.1 pc",
    ]
    assert_allclose(changes["none"]["eps_int"], found["laws"][0]["eps_int"])
    assert changes["none"]["verdict"] == "rejects DenseGasLaw"
    assert changes["resolution 0.1 pc"]["shift"] > 0.03
    assert [x["rejected_fraction"] for x in found["forecast"]] == [0, 1]
    assert all(x["peak"] < x["needed"] + 1 for x in found["residuals"])
    assert Path("r.png").stat().st_size > 10_000
    assert Table.read("x.ecsv").meta["forecast"]["trials"] == 3
    Path("list.csv").write_text(LIST.replace("third,B,whole", "third,B,"), "utf-8")
    alone = json.loads(run(f"{LAWS} --json").stdout)["laws"][0]["eps_int"]
    assert_allclose(changes["without third"]["eps_int"], alone, rtol=1e-3)
    assert "--forecast" in run(f"{LAWS} --trials 3", 1).output


def test_the_sensitivity_of_groups():
    found = json.loads(
        run(f"{SURVEY} --output x.ecsv --group cloud --sensitivity --json").stdout
    )
    none, first, *_, coarser = found["sensitivity"]
    assert_allclose(none["eps_int"], found["population"]["pooled"])
    assert none["verdict"].startswith("consistent")
    assert "two or more groups" in first["status"]
    assert coarser["shift"] > 0.03
    assert "--group" in run(f"{SURVEY} --output x.ecsv --sensitivity", 1).output


@pytest.mark.parametrize("method", ["ladder", "map"])
def test_the_residuals_of_one_clump(method):
    found = json.loads(
        run(f"{FIT} --method {method} --plot-residuals r.pdf --json").stdout
    )
    assert found["residuals"]["observed"] > found["residuals"]["predicted"]
    assert Path("r.pdf").exists()


def test_a_region_file_that_only_excludes():
    Path("hole.reg").write_text('icrs\n-circle(52.27,31.31,200")\n')
    files, place = (
        ("in/0/map.fits", "in/0/ysos.ecsv"),
        {"distance": "400pc", "age": "0.5Myr"},
    )
    whole, rest = (
        astroclump.analyze(*files, region=x, **place) for x in ("whole", "hole.reg")
    )
    hole = astroclump.analyze(
        *files, center="52.27 31.31", radius="200arcsec", method="map", **place
    )
    assert_allclose((rest.m_gas + hole.m_gas) / whole.m_gas, 1, rtol=0.01)
    assert abs(rest.n_yso + hole.n_yso - whole.n_yso) <= 3
    (row,) = astroclump.survey(*files, clumps="hole.reg", **place)
    assert np.isclose(row["eps_int"], rest.eps_int, rtol=0.02)
    Path("hole.reg").write_text("icrs\n-circle(52.27,31.31,2)\n")
    with pytest.raises(astroclump.InputError, match="cover all the map"):
        astroclump.analyze(*files, region="hole.reg", **place)
