"""The response of the reconstruction: at which true densities a cell's rate arises.

The reconstruction gets the total rate right, but not its spread over density. A cell's
true densities are taken to be lognormal. Their shift, their width and their rate depend
on its length, which is its pixel's column over its density.
"""

from typing import NamedTuple

import numpy as np

from astroclump.physics.depth import LEVEL_STEP

#: The true densities are gathered in these levels of ln(Msun/pc3).
TRUE_STEP = 2 * LEVEL_STEP
TRUE_LEVELS = TRUE_STEP * np.arange(-20, 45)
#: For the shift, ln(width) and ln(rate): the coefficient of each of `Seeing.terms`.
#: benchmarks/response.py measures them.
COEFFICIENTS = np.reshape(
    [
        [
            [0.03, 1.25, 0.72, -0.18],
            [-0.09, -0.02, 0.06, -0.03],
            [0.15, -0.23, -0.15, 0.27],
            [0.28, -0.4, 0.34, -0.35],
        ],
        [
            [-0.32, 0.41, -0.19, 0.09],
            [-0.02, 0.08, -0.08, -0.14],
            [0.03, -0.14, 0.2, -0.13],
            [0.14, -0.18, -0.07, 0.07],
        ],
        [
            [0.01, 0.66, 0.65, -0.21],
            [-0.01, -0.13, -0.27, -0.14],
            [0.01, -0.16, 0.12, 0.34],
            [0.01, -0.57, 0.0, 0.15],
        ],
    ],
    (3, -1),
)
#: The response also moves rate between pixels. This share of that is undone, in the
#: logarithm, so that a constant efficiency stays within 0.03 dex of the map fit's.
KEPT_SHAPE = 0.7
# The ranges that were measured, in pc.
_LENGTHS, _RADII, _BEAMS = (0.05, 6.0), (0.5, 2.0), (0.06, 0.5)


class Seeing(NamedTuple):
    """How a region was seen: its radius, its beam and its resolution, in pc."""

    radius: float
    beam: float
    resolution: float
    #: One for a cloud. Zero for round gas, whose densities the map gives rightly.
    shapelessness: float

    def terms(self, lengths: np.ndarray) -> np.ndarray:
        """Return the terms of a polynomial in ln(length), for some such logarithms."""
        x = np.clip(lengths, *np.log(_LENGTHS)) / 2
        size = np.log(np.clip(self.radius, *_RADII) / _RADII[1])
        scales = np.clip([max(self.beam, self.resolution), self.resolution], *_BEAMS)
        factors = 1, size, *np.log(scales / _BEAMS[0])
        return np.array([y * x**n for y in factors for n in range(4)])


def kernels(
    densities: np.ndarray,
    terms: np.ndarray,
    strength: float = 1,
    coefficients: np.ndarray = COEFFICIENTS,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return each ln(density)'s rate at `TRUE_LEVELS`, their pulls, and its width."""
    shift, width, rate = np.einsum("ct,tn->cn", coefficients, terms)[..., np.newaxis]
    width = np.hypot(strength * np.exp(width), TRUE_STEP / 2)
    pulls = (TRUE_LEVELS - densities[:, np.newaxis] - strength * shift) / width
    return (
        np.exp(strength * rate - pulls**2 / 2) * (abs(pulls) < 4) / width,
        pulls,
        width,
    )


def column_classes(column: np.ndarray) -> np.ndarray:
    """Return ln(column), rounded as the densities are."""
    return LEVEL_STEP * np.rint(np.log(np.maximum(column, 1e-3)) / LEVEL_STEP)


def folded(
    logs: np.ndarray, rate: np.ndarray, column: np.ndarray, seeing: Seeing
) -> tuple[np.ndarray, np.ndarray]:
    """From levels of ln(density), return the true ones with each pixel's rate there."""
    classes, index = np.unique(column_classes(column).ravel(), return_inverse=True)
    pixels = [np.flatnonzero(index == n) for n in range(len(classes))]
    rate = rate.reshape(len(rate), -1)
    lengths = np.subtract.outer(classes, logs).ravel()
    densities, terms = np.tile(logs, len(classes)), seeing.terms(lengths)
    matrices = kernels(densities, terms, seeing.shapelessness)[0]
    matrices = matrices.astype(np.float32).reshape(len(classes), len(logs), -1)
    sums = np.einsum("cl,clt->t", [rate[:, x].sum(axis=1) for x in pixels], matrices)
    used = np.flatnonzero(sums >= 1e-4 * sums.sum())
    found = np.empty((len(used), rate.shape[1]), np.float32)
    for own, matrix in zip(pixels, matrices[..., used], strict=True):
        # Not a matrix product, whose rounding depends on the number of threads.
        found[:, own] = np.einsum("lt,lp->tp", matrix, rate[:, own])
    found *= (rate.sum(axis=0) / (found.sum(axis=0) + 1e-30)) ** KEPT_SHAPE
    return TRUE_LEVELS[used], found.reshape(-1, *column.shape)
