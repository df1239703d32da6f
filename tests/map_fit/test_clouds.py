"""The map fit on a few of the simulated clouds; benchmarks/validation.py runs many."""

import importlib.util
from pathlib import Path

import numpy as np
import pytest

import astroclump

BENCHMARKS = Path(__file__).parents[2] / "benchmarks"
pytestmark = pytest.mark.skipif(
    not (BENCHMARKS / "clouds").is_dir(), reason="the sdist has no clouds"
)


@pytest.mark.parametrize(
    ("family", "limit"), [("cloud clumps", 0.1), ("whole clouds", 0.07)]
)
@pytest.mark.slow
def test_map_fit_beats_the_ladder_on_clouds(family, limit):
    spec = importlib.util.spec_from_file_location("mocks", BENCHMARKS / "families.py")
    spec.loader.exec_module(families := importlib.util.module_from_spec(spec))
    errors = [
        [
            astroclump.analyze(x.map, x.catalog, **x.clump, method=method).eps_int
            / x.eps_int
            for method in ("map", "ladder")
        ]
        for x in (families.draw(family, seed) for seed in range(12))
    ]
    fit, ladder = np.sqrt(np.mean(np.log10(errors) ** 2, axis=0))
    assert fit < min(limit, ladder)
