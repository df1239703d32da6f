"""A full disk and Ctrl-C end in one line."""

import errno
import subprocess
import sys
from pathlib import Path

import pytest
from helpers import STARS
from matplotlib.figure import Figure

import astroclump
from astroclump import InputError
from astroclump.plotting import style


@pytest.fixture
def full_disk(monkeypatch):
    opened = Path.open

    def refuse(path, mode="r", *args, **options):
        if set(mode) & set("wa"):
            raise OSError(errno.ENOSPC, "No space left on device")
        return opened(path, mode, *args, **options)

    monkeypatch.setattr(Path, "open", refuse)


@pytest.mark.usefixtures("full_disk")
def test_a_full_disk_names_the_file(hdu, tmp_path):
    with pytest.raises(InputError, match=r"a\.pdf cannot be written \(No space"):
        style.save(Figure(), tmp_path / "a.pdf")
    with pytest.raises(InputError, match=r"a\.ecsv\.journal cannot be written"):
        astroclump.survey(
            hdu, STARS, distance="300pc", age="1Myr", output=tmp_path / "a.ecsv"
        )
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("module", ["typer", "astropy.units", "astropy.wcs"])
def test_ctrl_c_during_an_import(module):
    code = f"""
import sys
class Finder:
    def find_spec(self, name, *_):
        if name == {module!r}:
            raise KeyboardInterrupt
sys.meta_path.insert(0, Finder())
sys.argv[1:] = ["inspect", "any.fits"]
from astroclump.cli import main
main()
"""
    done = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=False
    )
    assert done.returncode == 130
    assert "Traceback" not in done.stderr
