"""Print what doubling each empirical constant does, for docs/constants.rst.

Each is tried on twelve mocks of a kind where it matters. The change is the rms shift of
the answer, with the sign of its mean, and the median ratio of the interval's widths.
"""

import sys
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import ExitStack, contextmanager
from functools import cache
from importlib import import_module
from unittest.mock import patch

import astropy.units as u
import numpy as np
from beams import blurred
from families import draw, steady_cloud
from flaws import with_noise
from laws import survey
from populations import tiled_survey
from validation import show

import astroclump

SEEDS = range(12)
#: For each kind of fit, the constants that it tries, as "module:NAME NAME".
TRIALS = {
    "map": [
        "physics.beam:WIENER_FLOOR",
        "physics.depth:DEPTH LARGEST_SCALE CLOUD_DEPTH",
        "datasets.drift:PRIOR_SCALE",
        "datasets.mixture:STRAYS",
        "map_fit.outcome:_WIDTH_ERROR",
        "volumes.gas_grid:DEPTH_ERRORS SHAPELESS PARTS",
    ],
    "zeta": ["volumes.gas_volume:AVERAGING_RADIUS"],
    "filament": ["volumes.gas_grid:TILT_ERROR"],
    "cleared": ["datasets.goodness:CELL_SCATTER"],
    "coarse": [
        "physics.beam:FIRST_OCTAVE TYPICAL_SHARE SHARE_POWER FADING",
        "physics.beam:ROUGH_RATIO RATIO_POWER",
        "resolution:GAIN_ERROR OCTAVE_ERROR FEW_BEAMS SMOOTH_ERROR",
    ],
    "noisy": [
        "physics.beam:LOCAL_WIDTH NOISE_MARGINS",
        "extraction.noise:FAINT_SHARE STRUCTURE_RATIO",
    ],
    "untested": ["resolution:UNTESTED_GROWTH"],
    "assumed": ["resolution:ASSUMED_BEAM_ERROR"],
    "law": [
        "fitting.law_index:DEPTH_ERROR",
        "datasets.likelihood:BEAM_ERROR",
        "map_fit.law_test:CLOSED_PRIOR",
    ],
    "joint law": ["fitting.law_index:DEPTH_ERROR"],
    "threshold": [
        "datasets.mixture:CONTAMINANT_PRIOR",
        "datasets.dataset_list:SHARED_RATE_ERROR",
        "laws.maximum:SHARED_DENSITY_ERROR",
    ],
    "population": ["populations.likelihood:FEW_COUNTS"],
    "population with masses": ["populations.likelihood:FEW_MASSES"],
    "ladder": [
        "fitting.ladder:WIDTH MIN_COUNTS _SLOPE_PRIOR",
        "fitting.ladder:ERROR_FLOOR PER_LUMPINESS PER_CONCENTRATION",
    ],
    "neighbors": ["fitting.ladder:NEIGHBOR_OFFSET"],
    "forward": [
        "fitting.forward_likelihood:GAS_ERROR_FLOOR LUMPS_PER_RING STRAY_COUNTS"
    ],
}
#: Each kind's family, its beam over the sharp one, and its keywords.
FITS = {
    "map": ("cloud clumps", 1, {}),
    "zeta": ("cloud clumps", 1, {}),
    "filament": ("filaments", 1, {}),
    "cleared": ("cloud clumps", 1, {}),
    "coarse": ("whole clouds", 4, {}),
    "noisy": ("cloud clumps", 1, {}),
    "untested": ("whole clouds", 4, {"resolution": "0.01pc"}),
    "assumed": ("whole clouds", 1, {}),
    "ladder": ("turbulent", 1, {"method": "ladder"}),
    "neighbors": ("turbulent", 1, {"method": "ladder", "binning": "neighbors"}),
    "forward": ("turbulent", 1, {"method": "forward"}),
}
ENDS = ("", "_low", "_high")


@cache
def inputs(kind: str, seed: int) -> tuple:
    """Return the map, the YSOs and the keywords of one fit."""
    if kind == "law":
        mock, factor, options = steady_cloud(seed, 2.0), 2, {"test_law": True}
    else:
        family, factor, options = FITS[kind]
        mock = draw(family, seed)
    gas = blurred(mock.map, factor, "wrap")
    if kind == "noisy":
        gas = with_noise(gas, 1, seed)
    if kind == "assumed":
        del gas.header["BMAJ"], gas.header["BMIN"]
    if kind == "cleared":
        mock.catalog["ra"][::3] = mock.center.ra + 4 * u.arcmin
    return gas, mock.catalog, mock.clump | {"method": "map"} | options


@cache
def surveyed(masses: bool) -> object:
    """Return a survey of 30 spheres, with about 25 YSOs each."""
    clump = {"eps_int": 0.01, "m_clump": 400 * u.Msun, "r_core": 0.15 * u.pc}
    return tiled_survey([clump] * 30, 0, masses, test_law=True)


def fitted_threshold(seed: int) -> dict[str, float]:
    """Return the threshold of a protostar survey, and its ends."""
    law, datasets = survey("threshold 1e4", seed)
    (fitter := astroclump.LawFitter())(law, datasets)
    names = (f"threshold{end}" for end in ENDS)
    return dict(zip(names, fitter.fit_info.intervals["threshold"], strict=True))


def answers(kind: str) -> np.ndarray:
    """Return each value and its ends: an index as it is, and others in log10."""
    if kind.startswith(("joint law", "population")):
        fit = astroclump.fit_law if kind == "joint law" else astroclump.fit_population
        found = [vars(fit(surveyed("masses" in kind)))]
    elif kind == "threshold":
        found = [fitted_threshold(seed) for seed in SEEDS[:3]]
    elif kind == "zeta":
        found = []
        for gas, _, options in (inputs(kind, seed) for seed in SEEDS):
            place = {name: options[name] for name in ("center", "radius", "distance")}
            volume = astroclump.deproject(gas, **place)
            found.append({kind + end: getattr(volume, kind + end) for end in ENDS})
    else:
        results = (
            astroclump.analyze(gas, ysos, **options)
            for gas, ysos, options in (inputs(kind, seed) for seed in SEEDS)
        )
        found = [x.details if kind == "law" else vars(x) for x in results]
    name = kind if kind in found[0] else "law_index" if "law" in kind else "eps_int"
    values = np.array([[x[name + end] for end in ENDS] for x in found])
    return values if "law" in kind else np.log10(values)


@contextmanager
def doubled(module: str, name: str) -> Iterator[object]:
    """Double a constant, in every module that has imported it."""
    value = getattr(import_module(f"astroclump.{module}"), name)
    twice = tuple(2 * x for x in value) if isinstance(value, tuple) else 2 * value
    with ExitStack() as stack:
        for key, holder in list(sys.modules.items()):
            if key.startswith("astroclump.") and vars(holder).get(name) is value:
                stack.enter_context(patch.object(holder, name, twice))
        yield value


def trial(kind: str) -> list[list[str]]:
    """Return a row for each constant of this kind."""
    before, rows = answers(kind), []
    for module, names in (line.split(":") for line in TRIALS[kind]):
        for name in names.split():
            with doubled(module, name) as value:
                after = answers(kind)
            shifts = after[:, 0] - before[:, 0]
            shift = np.copysign(np.sqrt(np.mean(shifts**2)), shifts.mean())
            ratio = np.median(np.ptp(after, axis=1) / np.ptp(before, axis=1))
            rows.append([kind, name, str(value), f"{shift:+.3f}", f"{ratio:.2f}"])
    return rows


if __name__ == "__main__":
    with ProcessPoolExecutor() as pool:
        rows = [row for own in pool.map(trial, TRIALS) for row in own]
    show(rows, "fit;constant;value;shift;interval")
