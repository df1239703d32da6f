"""Programs written against a release keep working, and its files keep opening."""

import json
from pathlib import Path

import public_face
import pytest
from astropy.io import fits
from astropy.table import QTable
from numpy.testing import assert_allclose

import astroclump
from astroclump.io.reruns import Saved

SAVED = Path(__file__).parent / "saved"
RELEASED = json.loads((SAVED / "face.json").read_text())
#: What the changelog has removed or corrected since that release.
REMOVED = {}
CORRECTED = []


@pytest.fixture(scope="module")
def today():
    return public_face.describe()


@pytest.mark.parametrize("part", ["names", "options", "flags", "keys"])
def test_nothing_released_is_gone(today, part):
    removed = {
        f"{function.replace('_efficiency', 's')} --{name.replace('_', '-')}"
        for function, names in REMOVED.items()
        for name in names
    }
    assert set(RELEASED[part]) - set(today[part]) <= removed


def test_released_calls_still_bind(today):
    for name, parameters in RELEASED["signatures"].items():
        now = today["signatures"][name]
        for parameter, (place, needed) in parameters.items():
            if parameter not in REMOVED.get(name.removeprefix("astroclump."), ()):
                assert place in (None, now[parameter][0]), (name, parameter)
                assert needed or not now[parameter][1], (name, parameter)
        assert not {p for p in now if p not in parameters and now[p][1]}, name


def test_results_stay_within_a_fifth_of_their_released_intervals():
    for run, values in public_face.efficiencies().items():
        released = RELEASED["efficiencies"][run]
        if run not in CORRECTED:
            allowed = (released[2] - released[1]) / 5
            assert_allclose(values, released, atol=allowed, err_msg=run)


@pytest.mark.parametrize(
    "path", sorted([*SAVED.glob("v*.*"), *SAVED.glob("rate-*")]), ids=lambda p: p.name
)
def test_saved_results_open_whole(path):
    if path.suffix == ".fits":
        text = fits.getdata(path, "RECORD")["json"][0]
    elif path.suffix == ".ecsv":
        text = QTable.read(path).meta["astroclump_result"]
    else:
        text = path.read_text()
    assert_holds(astroclump.read_result(path).to_dict(), json.loads(text))


def assert_holds(opened, saved):
    if "ladder" in saved:
        assert_holds(opened["ladder"], saved["ladder"])
    for key in saved.keys() - {"format_version", "astroclump_version", "ladder"}:
        assert opened[key] == saved[key], key


def test_a_saved_table_of_laws_keeps_its_command():
    saved = Saved.read(SAVED / "laws-v6.ecsv")
    assert saved.command["options"]["class_column"] == "Class"
    assert set(saved.changed_inputs().values()) == {"is missing"}
    assert QTable.read(saved.path)["rejected"].tolist() == [False] * 4 + [True]


def fit_saved(table):
    if "resolution" in table.colnames:
        return astroclump.fit_population(table)
    with pytest.warns(astroclump.AstroclumpWarning, match="an older release"):
        return astroclump.fit_population(table)


@pytest.mark.parametrize("path", sorted(SAVED.glob("survey-*")), ids=lambda p: p.name)
def test_saved_surveys_still_give_a_population(path):
    """Each holds five mocks with an efficiency of 0.02, and a row that failed."""
    table = QTable.read(path)
    population = fit_saved(table)
    assert (len(table), population.n_clumps) == (6, 5)
    assert_allclose(population.eps_int, 0.02, rtol=0.15)


def test_a_result_saved_without_a_resolution_is_at_its_beam():
    result = astroclump.read_result(SAVED / "v2.json")
    assert result.resolution == result.relation.meta["beam"]


def test_a_saved_survey_still_tests_the_law():
    law = astroclump.fit_law(QTable.read(SAVED / "survey-v3.ecsv"))
    assert law.n_clumps == 5
    assert law.law_index == pytest.approx(1.5, abs=0.15)


@pytest.mark.parametrize("name", [f"v{n}.fits" for n in range(2, 7)])
def test_saved_images_open(name):
    result = astroclump.read_result(SAVED / name)
    assert set(result.images) == {"yso_density", "gas_density", "t_ff"}
    stored = fits.getdata(SAVED / name, "YSO_DENSITY")
    assert_allclose(result.images["yso_density"].data, stored)


# An editable install keeps the version that it had when it was installed.
@pytest.mark.filterwarnings("ignore:.*but older package")
def test_saved_laws_open():
    asdf = pytest.importorskip("asdf")
    with asdf.open(SAVED / "laws-1.0.0.asdf") as file:
        found = {type(x).__name__: x.parameters[:-1].tolist() for x in file["models"]}
    assert found == {
        "ConstantEfficiency": [0.02],
        "PowerLawEfficiency": [0.02, 1.8],
        "ThresholdEfficiency": [0.02, 700],
        "SchmidtLaw": [2, 1.9, 50],
        "DenseGasLaw": [0.1, 120],
        "MultiFreeFall": [0.3, 0.6, 2, 0.2],
    }
