"""What the tests and the examples in the docs share."""

import os
import shutil
from pathlib import Path

import pytest

_WORKED_EXAMPLES = {
    "own_data.rst": "ophiuchus/L1688_NH2_regrid.fits",
    "cloud.rst": "perseus/PerA_Extn2MASS_F_Gal.fits",
}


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
    if gas := _WORKED_EXAMPLES.get(request.node.path.name):
        for name in (gas, "gouldbelt/Dunham_YSOs.dat"):
            shutil.copy(request.getfixturevalue("data") / name, folder)
    request.getfixturevalue("monkeypatch").chdir(folder)
