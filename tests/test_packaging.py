import configparser
import re
import socket
import tomllib
from pathlib import Path

import fetch_data
import pytest
from packaging.version import Version
from typer.testing import CliRunner

import astroclump
from astroclump.cli import app

ROOT = Path(__file__).parents[1]


def read(name):
    return (ROOT / name).read_text(encoding="utf-8")


def tox():
    settings = configparser.ConfigParser()
    settings.read_string(read("tox.ini"))
    return settings


def test_oldest_environment_pins_the_declared_minimums():
    project = tomllib.loads(read("pyproject.toml"))["project"]
    extras = project["optional-dependencies"]
    declared = " ".join(
        project["dependencies"]
        + [x for name in extras.keys() - {"all", "test", "docs"} for x in extras[name]]
    )

    def versions(text):
        return {
            n: Version(v)
            for n, v in re.findall(r"([\w-]+)(?:\[.*?\])?[>=]=(\S+)", text)
        }

    assert versions(tox()["testenv:oldest"]["deps"]) == versions(declared)


def test_github_runs_every_tox_environment():
    assert re.findall(r"{ env: (\w+)", read(".github/workflows/ci.yml")) == tox()[
        "tox"
    ]["env_list"].split(", ")


def test_citation_has_this_version():
    assert f"\nversion: {astroclump.__version__}\n" in read("CITATION.cff")


def test_every_public_name_is_in_the_reference():
    listed = set(
        re.findall(r"\.\. auto\w+:: (?:astroclump\.)?(\w+)", read("docs/api.rst"))
    )
    assert listed == set(astroclump.__all__)


def test_demo_needs_no_network(tmp_path, monkeypatch):
    attempts = []
    monkeypatch.setattr(socket.socket, "connect", attempts.append)
    monkeypatch.setattr(socket, "getaddrinfo", lambda *args, **_: attempts.append(args))
    assert CliRunner().invoke(app, ["demo", str(tmp_path)]).exit_code == 0
    assert attempts == []


def test_the_listed_checksums_are_those_of_the_test_data(data):
    for name, expected, _ in fetch_data.entries():
        assert fetch_data.checksum((data / name).read_bytes()) == expected, name


def test_a_download_is_kept_only_with_its_checksum(tmp_path):
    (source := tmp_path / "source").write_bytes(b"abc")
    abc = "ba7816bf8f01cfea414140de5dae2223b00361a396177a9cb410ff61f20015ad"
    (manifest := tmp_path / "list").write_text(f"a/b.txt {abc} {source.as_uri()}")
    fetch_data.fetch_all(tmp_path / "good", manifest)
    assert (tmp_path / "good/a/b.txt").read_bytes() == b"abc"
    source.write_bytes(b"abd")
    with pytest.raises(SystemExit, match="checksum"):
        fetch_data.fetch_all(tmp_path / "bad", manifest)
    assert not (tmp_path / "bad").exists()


def test_the_help_of_fit_begins_with_an_example_and_the_main_options():
    text = CliRunner().invoke(app, ["fit", "--help"]).output
    start = text[: text.index("--region")]
    assert "astroclump fit map.fits ysos.csv" in start
    options = set(re.findall(r"--[a-z-]+", start))
    assert {"--distance", "--method", "--beam", "--class-column"} < options
    assert len(options) < 14
