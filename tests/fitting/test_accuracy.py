"""The accuracy targets on a few mocks; benchmarks/validation.py runs more."""

from functools import cache

import numpy as np
import pytest
from random_clumps import random_clump
from scipy.stats import binomtest

from astroclump import analyze, simulate


@cache
def recover(kind, count):
    """Return each method's rms and mean error in dex, coverage and share of limits."""
    rows = {"ladder": [], "forward": []}
    for seed in range(count):
        mock = simulate(kind, **random_clump(seed))
        for method in rows:
            result = analyze(mock.map, mock.catalog, **mock.clump, method=method)
            error = np.log10(result.eps_int / mock.eps_int)
            covered = result.eps_int_low < mock.eps_int < result.eps_int_high
            rows[method].append(
                (error**2, error, covered, "upper_limit" in result.flags)
            )
    return {method: np.mean(rows[method], axis=0) ** [0.5, 1, 1, 1] for method in rows}


@pytest.mark.slow
def test_ladder_on_spheres():
    rms, _, coverage, limits = recover("spherical", 100)["ladder"]
    assert 0.55 <= coverage <= 0.85
    assert rms <= 0.10
    assert limits <= 0.05


@pytest.mark.slow
def test_forward_fit_on_spheres():
    rms, bias, coverage, _ = recover("spherical", 100)["forward"]
    assert rms <= 0.035
    assert abs(bias) <= 0.01
    # So few mocks can only show that the coverage is consistent with 68%.
    assert binomtest(round(100 * coverage), 100, 0.68).pvalue > 0.01


@pytest.mark.slow
def test_forward_fit_on_turbulent_clumps():
    rms, _, coverage, _ = recover("turbulent", 30)["forward"]
    assert rms <= 0.08
    assert coverage >= 0.55
