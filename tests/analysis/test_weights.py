"""A flag forbids a value, goes with it, or is a note, and every output says which."""

import json
import re
from pathlib import Path

import numpy as np
import pytest
from astropy.table import QTable, vstack
from helpers import survey
from hypothesis import given
from hypothesis import strategies as st

import astroclump
from astroclump.flags import FLAGS, WEIGHTS, Weight, flags_of
from astroclump.io.quality_flags import Impact, withholding
from astroclump.populations.selection import without_flags


def mock_with(spike=None, **keywords):
    """Return a mock, with any spike so many pixels from its centre."""
    mock = astroclump.simulate(pixels_per_radius=30, seed=1, **keywords)
    middle = len(mock.map.data) // 2
    if spike is not None:
        mock.map.data[middle, middle + spike] = 2e25
    return mock


def fit(mock, map=None, **options):
    options = mock.clump | {"method": "map"} | options
    return astroclump.analyze(map or mock.map, mock.catalog, **options)


def headings(result):
    return [re.split(r"  +", line)[0] for line in repr(result).splitlines()]


def test_every_flag_has_a_weight():
    assert WEIGHTS.keys() == FLAGS.keys()


def test_a_sound_value_can_be_quoted():
    result = fit(mock_with())
    assert result.withheld == ()
    assert headings(result)[:3] == ["eps_int", "total", "verdict"]
    assert "This value can be quoted." in repr(result)


def test_a_report_orders_its_flags_by_weight():
    mock = mock_with(saturation="30 Av", beam_pixels=4, eps_int=0.0003)
    result = fit(mock)
    assert "saturated_map" in result.withheld
    order = ["verdict", *(f"! {x}" for x in result.withheld), "eps_int", "total"]
    assert headings(result)[: len(order)] == order
    assert headings(result)[len(order)].startswith("! ")
    assert repr(result).splitlines()[-1].split()[:2] == ["note", "few_ysos:"]


@pytest.mark.parametrize(("share", "is_withheld"), [(0.01, False), (0.5, True)])
def test_rows_listed_twice_are_weighed_by_their_share(share, is_withheld):
    mock = mock_with()
    twice = vstack([mock.catalog, mock.catalog[: int(share * len(mock.catalog))]])
    result = astroclump.analyze(mock.map, twice, **mock.clump)
    assert "duplicate_positions" in result.flags
    assert ("duplicate_positions" in result.withheld) == is_withheld


@given(st.floats(0, 0.9), st.floats(0, 0.9), st.floats(0.01, 0.5))
def test_effects_withhold_a_value_if_together_they_exceed_its_error(one, two, error):
    impacts = [Impact("not_ysos", one, False), Impact("high_background", two, False)]
    doubts = [x.as_record() for x in impacts]
    found = withholding(
        ["few_ysos", "not_ysos", "high_background"], doubts, error, False
    )
    assert bool(found) == ((1 - one) * (1 - two) < 10**-error)
    assert "few_ysos" not in found


def test_an_effect_that_is_not_known_withholds_the_value():
    assert withholding(["outlier_pixels"], [], 1.0, False) == ("outlier_pixels",)


@pytest.mark.parametrize("suffix", [".ecsv", ".fits", ".json", ".tex"])
def test_files_say_what_is_withheld(tmp_path, suffix):
    result, path = fit(mock_with(saturation="30 Av")), tmp_path / f"result{suffix}"
    result.write(path)
    if suffix == ".tex":
        assert path.read_text().count(r"\textbf{") == len(result.withheld) > 0
        return
    assert astroclump.read_result(path).withheld == result.withheld
    if suffix == ".json":
        assert "saturated_map" in json.loads(path.read_text())["withheld"]
    else:
        row = QTable.read(path, **({"hdu": 1} if suffix == ".fits" else {}))[0]
        assert "saturated_map" in flags_of(row)[1]


def test_a_survey_leaves_out_only_what_is_withheld(cloud):
    table = survey(cloud, clumps=cloud[2][:5], method="map")
    table["flags"] = ["not_ysos", "not_ysos", "few_ysos", "", ""]
    table["withheld"] = ["not_ysos", "", "", "", ""]
    assert astroclump.fit_population(table, exclude_flags="withheld").n_clumps == 4


def test_an_older_table_is_judged_by_its_flags():
    table = QTable.read(Path(__file__).parents[1] / "saved/survey-v4.ecsv")
    table["flags"] = ["poor_fit", "few_ysos", "high_background,few_ysos", "", "", ""]
    assert np.flatnonzero(~without_flags(table, "withheld")).tolist() == [0, 2]


def test_the_manual_gives_each_flag_its_weight():
    page = (Path(__file__).parents[2] / "docs/flags.rst").read_text(encoding="utf-8")
    lists = re.findall(r"(?m)(?:^    ``.*\n)+", page.partition(".. _weights:")[2])[:4]
    assert [re.findall(r"\w+", x) for x in lists] == [
        [name for name in WEIGHTS if WEIGHTS[name] is weight] for weight in Weight
    ]
