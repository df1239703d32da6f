"""A figure that stands in two places is the same in both."""

import math
import re
from importlib import import_module

import numpy as np
import pytest
from manual import ROOT

from astroclump.resolution import REFERENCE

README, TABLE, VALIDATION = (
    (ROOT / name).read_text(encoding="utf-8")
    for name in ("README.rst", "docs/constants.rst", "docs/validation.rst")
)
#: The constants of docs/constants.rst, in the order of its table.
CONSTANTS = """
physics.beam: WIENER_FLOOR
physics.depth: DEPTH LARGEST_SCALE CLOUD_DEPTH
volumes.gas_grid: CEILINGS[closed]
datasets.drift: PRIOR_SCALE
datasets.mixture: STRAYS CONTAMINANT_PRIOR
map_fit.outcome: _WIDTH_ERROR
volumes.gas_grid: DEPTH_ERRORS/ln10 SHAPELESS PARTS
volumes.gas_volume: AVERAGING_RADIUS
volumes.gas_grid: TILT_ERROR/ln10
datasets.goodness: CELL_SCATTER
extraction.noise: FAINT_SHARE MIN_FAINT_BEAMS STRUCTURE_RATIO
physics.beam: LOCAL_WIDTH NOISE_MARGINS
extraction.noise: UNEVEN_NOISE
extraction.calibration: CALIBRATION_ERRORS[emission] CALIBRATION_ERRORS[extinction]
extraction.calibration: EXTINCTION_BEAMS
io.maps.continuum: TEMPERATURE_ERROR TEMPERATURE_MAP_ERROR
fitting.systematics: RATE_FACTOR BEAM_ERROR
volumes.reconstruction: BEAM_RESPONSE
fitting.systematics: AGE_ERROR LIFETIME_ERROR YSO_MASS_ERROR CATALOG_ERROR DEPTH_FACTOR
physics.beam: FIRST_OCTAVE TYPICAL_SHARE SHARE_POWER FADING ROUGH_RATIO RATIO_POWER
resolution: GAIN_ERROR OCTAVE_ERROR FEW_BEAMS SMOOTH_ERROR UNTESTED_GROWTH
resolution: ASSUMED_BEAM_ERROR SHARED
fitting.law_index: DEPTH_ERROR
datasets.likelihood: BEAM_ERROR
map_fit.law_test: CLOSED_PRIOR
laws.maximum: MARGIN
datasets.envelopes: ENVELOPE_SCALE
datasets.dataset_list: SHARED_RATE_ERROR
datasets.likelihood: SHARED_DENSITY_ERROR
laws.bands: FEWEST_YSOS
datasets.alternatives: LEAST_CHANGE
populations.groups: ASSUMED_SCATTER
populations.likelihood: FEW_COUNTS FEW_MASSES
fitting.ladder: WIDTH MIN_COUNTS _SLOPE_PRIOR
fitting.ladder: ERROR_FLOOR PER_LUMPINESS PER_CONCENTRATION NEIGHBOR_OFFSET
fitting.forward_likelihood: GAS_ERROR_FLOOR LUMPS_PER_RING STRAY_COUNTS MAX_REACH
datasets.residuals: APERTURE APERTURE_SCATTER FALSE_ALARMS TRIALS_PER_APERTURE
laws.forecast: SURE_LOSS
resolution: REFERENCE SAME_SCALE
physics.response: KEPT_SHAPE
datasets.mixture: DETECTION
datasets.levels: MIN_REACHING
datasets.overlaps: MATCHED_SHARE MATCH_ARCSEC LEAST_AREA
datasets.likelihood: _SCATTERS
extraction.outline: MISSED_SOURCES MISSED_SHARE
extraction.map_checks: FLOOR_PERCENTILE
extraction.surroundings: MARGIN_BEAMS
extraction.binning: MIN_COVERED
fitting.ladder: LIMIT_RANGE
fitting.systematics: FACTOR
extraction.noise: BANDS
physics.beam: BANDS
extraction.noise: _MIN_EXCESS
volumes.gas_grid: _NEGLIGIBLE
physics.depth: _PASSES _REACH LEVEL_STEP
datasets.levels: _COLUMN_STEP
populations.groups: SIGNIFICANCE
populations.likelihood: MAX_SCATTER _TYPICAL_SCATTER _LIMIT_WIDTH
volumes.kinematics: FAR_OFF KEPT_EFFECT UNSEEN_FACTOR
extraction.clump_finder: THRESHOLD_SIGMAS MIN_AREA_BEAMS MIN_SHARE MAJOR_SHARE PEAK_RIM
extraction.gas_contours: LEVELS LEAST_BEAMS
"""
FAMILIES = {
    "Spheres": "spherical",
    "Turbulent clumps": "turbulent",
    "Drifted spheres": "drifted spheres",
    "Filaments": "filaments",
    "Clumps in simulated clouds": "cloud clumps",
    "Whole simulated clouds": "whole clouds",
}


def numbers(text):
    return re.findall(r"\d+(?:\.\d+)?%?", text)


def is_rounded(shown, value):
    value *= 100 if shown.endswith("%") else 1
    shown = shown.removesuffix("%")
    return abs(float(shown) - value) <= 0.501 * 10 ** -len(shown.partition(".")[2])


def row(page, start):
    return numbers(re.search(rf"(?m)^ *{start} (.*)$", page)[1])


def constants():
    for line in CONSTANTS.strip().splitlines():
        module, names = line.split(":")
        for name, key, in_dex in re.findall(r"(\w+)(?:\[(\w+)\])?(/ln10)?", names):
            value = getattr(import_module(f"astroclump.{module}"), name)
            for x in np.ravel(value[key] if key else value).tolist():
                yield name, x / math.log(10) if in_dex else x, bool(in_dex)


def test_the_table_of_constants_is_that_of_the_code():
    rows = TABLE.partition("| Doubling it")[2].splitlines()
    shown = [x for entry in rows for x in numbers(f"{entry}|".split("|")[1])]
    for text, (name, value, is_converted) in zip(shown, constants(), strict=True):
        exact = float(text.removesuffix("%")) / (100 if "%" in text else 1)
        assert is_rounded(text, value) if is_converted else exact == value, name


@pytest.mark.parametrize(("title", "family"), FAMILIES.items())
def test_the_accuracy_in_the_readme_is_that_of_the_validation(title, family):
    measured = row(VALIDATION, f"{family} +eps_meas")[1:2]
    for method in ("ladder", "forward", "map"):
        measured += row(VALIDATION, f"{family} +{method}")[1:3]
    for shown, text in zip(row(README, title), measured, strict=True):
        value = float(text[:-1]) / 100 if "%" in text else float(text)
        assert is_rounded(shown, value)


def test_the_headline_is_that_of_the_command_under_it():
    # test_manual.py holds that command to its output.
    printed = [row(README, "eps_int")[n] for n in (0, 2, 3)] + row(README, "total")
    printed = map(float, printed)
    headline = re.search(r"astroclump gives (.*?) with the systematic", README, re.S)[1]
    assert all(is_rounded(*x) for x in zip(numbers(headline), printed, strict=True))


def test_the_limits_in_the_readme_are_those_of_the_manual():
    text = " ".join(README.split())
    assert f"which is {REFERENCE} pc" in text
    assert f"validation.py {re.search('on ([0-9]+) simulated', text)[1]} " in VALIDATION
    coarse = re.search(r"eight times wider adds an error of about (\S+) dex", text)[1]
    assert is_rounded(coarse, float(row(VALIDATION, "L1688 +x8")[2]))
    depth = re.search(r"by up to (\S+) dex", text)[1]
    assert is_rounded(depth, float(row(VALIDATION, "Filament end on,")[-1]))


def test_the_comparison_in_the_readme_is_that_of_its_tutorial():
    tutorial = (ROOT / "docs/clouds.rst").read_text(encoding="utf-8")
    assert f"one efficiency {re.search(r'[(]p = .*?[)]', README)[0]}." in tutorial
