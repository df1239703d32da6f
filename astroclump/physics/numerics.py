"""Quadrature and root finding that work on whole arrays of problems at once."""

from collections.abc import Callable
from functools import cache
from typing import Any, TypeAlias

import numpy as np

#: A float or an array of floats. NumPy's own types do not follow arithmetic on both.
Floats: TypeAlias = Any
Function: TypeAlias = Callable[[Floats], Floats]

_PANELS = 24
_NODES_PER_PANEL = 8


def align(*arrays: Floats) -> list[Floats]:
    """Give arrays the same number of axes, without repeating their values."""
    ndim = max(np.ndim(array) for array in arrays)
    return [np.array(array, dtype=float, ndmin=ndim, copy=None) for array in arrays]


@cache
def gauss_legendre(order: int) -> tuple[Floats, Floats]:
    """Return nodes and weights on [0, 1]."""
    nodes, weights = np.polynomial.legendre.leggauss(order)
    return (nodes + 1) / 2, weights / 2


def weighted_sum(weights: Floats, values: Floats) -> Floats:
    """Sum over the leading axis, where the nodes are."""
    return np.einsum("i,i...->...", weights, values)


@cache
def _log_panels() -> tuple[Floats, Floats]:
    nodes, weights = gauss_legendre(_NODES_PER_PANEL)
    points = np.exp(np.arange(-_PANELS, 0)[:, None] + nodes)
    return points.ravel(), (points * weights).ravel()


def integrate_from_zero(integrand: Function, upper: Floats) -> Floats:
    """Integrate over [0, upper] a function that may be a power law near zero.

    The panels are one e-fold wide, so a small core is resolved as well as a
    large one. Below the last panel the local power law is integrated exactly;
    if that diverges, the result is infinite.
    """
    points, weights = _log_panels()
    body = weighted_sum(weights, integrand(np.multiply.outer(points, upper)))
    start = np.exp(-_PANELS)
    inner, outer = integrand(np.multiply.outer([start / np.e, start], upper))
    with np.errstate(divide="ignore", invalid="ignore"):
        exponent = np.log(outer / inner) + 1
        tail = np.where(exponent > 1e-9, outer * start / exponent, np.inf)
        total = (body + np.where(outer > 0, tail, 0)) * upper
    return np.where(upper == 0, 0.0, total)


def find_root(
    function: Function, low: Floats, high: Floats, tolerance: float = 1e-10
) -> Floats:
    """Find a root between two bounds; NaN where the function keeps its sign.

    This is Chandrupatla's method. SciPy's version drops finished elements,
    which a function that closes over arrays cannot follow.
    """
    a, b, fa, fb = np.broadcast_arrays(low, high, function(low), function(high))
    bracketed = np.sign(fa) * np.sign(fb) <= 0
    step = np.full(a.shape, 0.5)
    for _ in range(200):
        x = a + step * (b - a)
        fx = function(x)
        same_side = np.sign(fx) == np.sign(fa)
        c, fc = np.where(same_side, a, b), np.where(same_side, fa, fb)
        b, fb = np.where(same_side, b, a), np.where(same_side, fb, fa)
        a, fa = x, fx
        with np.errstate(all="ignore"):
            least = np.minimum(tolerance / np.abs(b - a), 0.5)
            if np.all((least == 0.5) | (fa == 0) | ~bracketed):
                break
            xi, phi = (a - b) / (c - b), (fa - fb) / (fc - fb)
            parabolic = fa / (fb - fa) * fc / (fb - fc) + (
                (c - a) / (b - a) * fa / (fc - fa) * fb / (fc - fb)
            )
            safe = (phi**2 < xi) & ((1 - phi) ** 2 < 1 - xi)
        step = np.clip(np.where(safe, parabolic, 0.5), least, 1 - least)
    return np.where(bracketed, np.where(np.abs(fa) <= np.abs(fb), a, b), np.nan)
