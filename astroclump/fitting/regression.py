"""Poisson regression of YSO counts on the logarithm of gas column."""

from dataclasses import dataclass

import numpy as np

from astroclump.fitting.samples import Samples


@dataclass(frozen=True, eq=False)
class Line:
    """ln(stars) = level + slope * ln(gas / pivot), with its fitted counts."""

    level: float
    slope: float
    #: Counts expected in each row, background included.
    expected: np.ndarray
    #: The change of level and slope for one more count in each row.
    influence: np.ndarray
    #: The change of level and slope for a unit rise in each row's ln(gas).
    gas_influence: np.ndarray
    #: The change of level if the slope's prior were off by its own width.
    prior_error: float


def fit_line(
    samples: Samples,
    pivot: float,
    weights: np.ndarray | float = 1.0,
    slope_prior: tuple[float, float] = (1.5, np.inf),
) -> Line:
    """Maximise the weighted Poisson likelihood by Fisher scoring."""
    design = np.array([np.ones(samples.gas.size), np.log(samples.gas / pivot)])
    stiffness = np.diag([1e-12, slope_prior[1] ** -2.0 + 1e-12])
    centre = np.array([0.0, slope_prior[0]])
    reference = np.sum(weights * samples.exposure * np.exp(centre @ design))
    seen = max(np.sum(weights * samples.counts), 1e-9)
    line = np.array([np.log(seen / reference), slope_prior[0]])
    for _ in range(100):
        signal = samples.exposure * np.exp(np.clip(line @ design, -300, 300))
        expected = signal + samples.exposure * samples.background
        pull = weights * signal / expected * design
        inverse = np.linalg.inv((pull * signal) @ design.T + stiffness)
        step = inverse @ (
            pull @ (samples.counts - expected) - stiffness @ (line - centre)
        )
        size = np.abs(step).max()
        if size < 1e-9:
            break
        line = line + step / max(size, 1)
    influence = inverse @ pull
    gas_influence, prior_error = (
        -line[1] * signal * influence,
        inverse[0, 1] / slope_prior[1],
    )
    return Line(line[0], line[1], expected, influence, gas_influence, prior_error)


def deviance(counts: np.ndarray, expected: np.ndarray) -> np.ndarray:
    """Return each row's Poisson deviance: twice its loss of log-likelihood."""
    ratio = np.where(counts > 0, counts, 1) / expected
    return np.maximum(2 * (counts * np.log(ratio) - counts + expected), 0)
