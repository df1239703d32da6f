"""What the tests and the examples in the docs share."""

import os
from pathlib import Path

import pytest
from manual import TUTORIALS, fetch

END_TO_END = (
    "astroclump/plotting",
    "astroclump/reproduction",
    "docs",
    "tests/analysis",
    "tests/cli",
    "tests/extraction/test_map_checks.py",
    "tests/map_fit/test_resolution.py",
    "tests/io/test_coverage.py",
    "tests/laws",
    "tests/plotting",
    "tests/reproduction",
    "tests/surveying",
    "tests/test_imports.py",
    "tests/test_manual.py",
    "tests/test_promises.py",
    "tests/test_real_data.py",
    "tests/test_signatures.py",
)
#: The quick tests still hold the main job, a survey and the fit of a law.
ALSO_QUICK = (
    "tests/analysis/test_analyze.py",
    "tests/cli/test_cli.py::test_demo_twice_and_its_suggested_command",
    "tests/laws/test_verdicts.py::test_a_constant_efficiency_stands",
    "tests/surveying/test_survey.py::test_rows_are_those_of_analyze_in_input_order",
)


def pytest_collection_modifyitems(config, items):
    for item in items:
        is_listed = any(
            item.path.is_relative_to(config.rootpath / x) for x in END_TO_END
        )
        if is_listed and not item.nodeid.startswith(ALSO_QUICK):
            item.add_marker("end_to_end")
        # These compute the paper's 8000 models again, after tests/reproduction has.
        if item.name.endswith("reproduce.reproduce") or "reproduce paper" in item.name:
            item.add_marker("slow")


@pytest.fixture(scope="session")
def data():
    """The folder of public files that tests/DATA.rst lists."""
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
