"""The one statistic: a Poisson point process of a model's YSOs and of unrelated ones.

Intensities are in counts for a whole window, so that a uniform shape is one.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from astroclump.datasets import drift
from astroclump.datasets.scene import Scene

#: This share of the YSOs may lie anywhere, so that one stray cannot set the drift.
STRAYS = 0.02
#: The prior on fitted contaminants weighs as much as this many YSOs that are none. A
#: few YSOs in nearly uniform gas would otherwise pass for contaminants.
CONTAMINANT_PRIOR = 4.0
#: A model's YSOs are detected if they raise ln L by this, which is two standard errors.
DETECTION = 2.0


def with_strays(own: np.ndarray, uniform: float) -> np.ndarray:
    """Return an intensity, once a share of it is spread as this uniform one is."""
    return (1 - STRAYS) * own + STRAYS * uniform


class Sightings:
    """The YSOs of a `Mixture` in one list.

    The scenes of one row share their drift, their contaminants and their amplitude.
    """

    def __init__(self, *rows: list[Scene]) -> None:
        counts = np.concatenate([x.counts for row in rows for x in row])
        #: The number of YSOs in each row, and the matrix that sums their counts.
        self._sizes = np.array([sum(len(x.counts) for x in row) for row in rows])
        places = self.each(np.arange(len(rows))), np.arange(len(counts))
        self.summing = csr_array((counts, places), (len(rows), len(counts)))
        self.counts = self.summing.sum(axis=1) + 1e-30
        given = np.array([sum(x.background for x in row) for row in rows])
        self.background, self.is_fitted = np.nan_to_num(given), np.isnan(given)
        #: What one contaminant costs in ln L, with its prior. A given one is constant.
        self.price = 1 + CONTAMINANT_PRIOR / np.maximum(self.counts, 1)
        #: In pc2. The drifts are in the pixels of each row's first scene.
        self.areas = np.array([sum(x.true_area for x in row) for row in rows])
        self.pixels = np.array([row[0].gas.pixel for row in rows])
        self.constant = -self.counts * np.log(self.areas / self.pixels**2)
        self.drifts = np.array([drift.drifts_at(drift.PLACES, row[0]) for row in rows])
        self.prior = np.array([drift.drift_prior(row[0]) for row in rows])

    def each(self, values: np.ndarray) -> np.ndarray:
        """Return a row's value for each of its YSOs."""
        return values.repeat(self._sizes, axis=0)

    def best_split(
        self, shapes: np.ndarray, tolerance: float
    ) -> tuple[np.ndarray, ...]:
        """Return each row's best counts of its own and of others, and ln L there.

        ``shapes`` has a column for each case to try, and so has each result.
        """
        counts, is_fitted = self.counts[:, np.newaxis], self.is_fitted[:, np.newaxis]
        given = self.background[:, np.newaxis] / counts
        # At a maximum, the share of the counts that is not the model's decides both.
        gained = is_fitted / self.price[:, np.newaxis]
        base, slope = shapes + self.each(given), self.each(gained) - shapes
        share = np.minimum(given + 0.1 * is_fitted, 0.9) * np.ones(shapes.shape[1])
        for _ in range(40):
            pulls = slope / (base + self.each(share) * slope)
            gradient = self.summing @ pulls + counts * ~is_fitted
            step = gradient / (self.summing @ pulls**2 + 1e-20)
            # Newton's method returns only slowly from a share of one.
            step = np.minimum(np.maximum(step, -share), 0.75 * (1 - share))
            share += step
            if (step * gradient).max() < tolerance:
                break
        intensities = (base + self.each(share) * slope) * self.each(counts)
        logs = self.summing @ np.log(intensities) - counts * (1 - share * ~is_fitted)
        return counts * (1 - share), counts * (given + share * gained), logs


@dataclass(frozen=True, eq=False)
class Mixture:
    """A model's map against the YSOs of each row. Its amplitude is still open."""

    ysos: Sightings
    #: The model's probability density at each YSO, and its counts in each row.
    shape: np.ndarray
    total: np.ndarray
    #: The best counts of the model and of unrelated YSOs, and ln L with those.
    own: np.ndarray
    others: np.ndarray
    best: np.ndarray
    #: What the best drift adds to the log-likelihood of the mean shape.
    offset: np.ndarray
    #: The log-likelihood at each of `drift.PLACES`, if the drift was fitted.
    by_drift: np.ndarray

    @classmethod
    def of(cls, ysos: Sightings, at_ysos: np.ndarray, totals: np.ndarray) -> "Mixture":
        """Fit each row's drift, given the model at the nodes of `drift`, or at one."""
        totals = np.maximum(totals, 1e-30)
        shapes, by_drift = with_strays(at_ysos / ysos.each(totals), 1), None
        if totals.shape[1] > 1:
            by_drift = np.einsum(
                "rn,np->rp", ysos.best_split(shapes, 0.03)[2], drift.interpolation(3)
            )
            weights = np.einsum(
                "rp,np->rn", _posterior(by_drift, ysos.prior), drift.interpolation(1)
            )
            shapes = np.einsum("yn,yn->y", shapes, ysos.each(weights))[:, np.newaxis]
            totals = np.einsum("rn,rn->r", totals, weights)[:, np.newaxis]
        own, others, logs = ysos.best_split(shapes, 1e-5)
        by_drift = logs if by_drift is None else by_drift
        best = by_drift.max(axis=1) + ysos.constant
        ends = own[:, 0], others[:, 0], best, best - logs[:, 0]
        return cls(ysos, shapes[:, 0], totals[:, 0], *ends, by_drift)

    @cached_property
    def posterior(self) -> np.ndarray:
        """The probability of each drift, in each row."""
        return _posterior(self.by_drift, self.ysos.prior)

    @property
    def drifts(self) -> np.ndarray:
        """The median drift of each row, in pixels."""
        middles = np.argmax(np.cumsum(self.posterior, axis=1) > 0.5, axis=1)
        return self.ysos.drifts[np.arange(len(middles)), middles]

    @property
    def is_detected(self) -> bool:
        """Whether the rows together need the model's YSOs, beside any others."""
        return bool(np.sum(self.best + self.terms(0 * self.own)[0]) > DETECTION)

    def log_likelihood(self) -> float:
        """Return that of the model as it is, with the best contaminants."""
        return float(-self.terms(self.total)[0].sum())

    def terms(self, own: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return each row's -ln L for these counts, and its derivatives in their ln."""
        ysos, others = self.ysos, self.others
        signal = ysos.each(own + 1e-30) * self.shape
        for _ in range(40 * ysos.is_fitted.any()):
            inverse = 1 / (signal + ysos.each(others))
            first, second = ysos.summing @ inverse, ysos.summing @ inverse**2 + 1e-300
            # Newton's method, for the inverse of the sum, which is nearly linear.
            step = ysos.is_fitted * (first / ysos.price - 1) * first / second
            others = others + (step := np.maximum(step, -others))
            if (step**2 * second).max() < 1e-2:
                break
        inverse = 1 / (signal + ysos.each(others))
        shares = signal * inverse
        parts = np.log(inverse), shares, shares**2, shares * inverse, inverse**2
        logs, claimed, squares, cross, second = (ysos.summing @ np.transpose(parts)).T
        is_free = ysos.is_fitted & (others > 0)
        bends = own - claimed + squares - is_free * cross**2 / (second + 1e-300)
        costs = logs + own + is_free * ysos.price * others - self.offset
        return costs, own - claimed, np.maximum(bends, 0.01 * own + 1e-9)


def _posterior(logs: np.ndarray, prior: np.ndarray) -> np.ndarray:
    # Arithmetic is slow near the smallest floats.
    weights = prior * np.exp(np.maximum(logs - logs.max(axis=1, keepdims=True), -200))
    return weights / weights.sum(axis=1, keepdims=True)
