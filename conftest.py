"""What the tests and the examples in the docs share."""

import os
from pathlib import Path

import pytest
from manual import TUTORIALS, fetch


@pytest.fixture(scope="session")
def data():
    """The folder of public files that docs/validation.rst lists."""
    folder = os.environ.get("ASTROCLUMP_TEST_DATA")
    if not folder:
        pytest.skip("ASTROCLUMP_TEST_DATA is not set")
    return Path(folder).resolve()


@pytest.fixture(autouse=True)
def _examples_run_in_a_scratch_folder(request):
    if request.node.path.suffix != ".rst":
        return
    folder = request.getfixturevalue("tmp_path")
    if f"docs/{request.node.path.name}" in TUTORIALS:
        fetch(request.node.path, folder, request.getfixturevalue("data"))
    request.getfixturevalue("monkeypatch").chdir(folder)
