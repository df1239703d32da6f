"""How Gaussian errors that rows share enter a joint likelihood."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self, TypeAlias

import numpy as np

from astroclump.physics.numerics import Floats

#: Given a value for each row: its cost, which is minus its log-likelihood, the slope of
#: that cost, and its curvature, which must be above zero.
Terms: TypeAlias = Callable[[np.ndarray], tuple[np.ndarray, np.ndarray, np.ndarray]]
# A mean is fitted as an error of this size, which is as good as free.
_FREE = 30.0
# Newton's method ends with a step that gains less than this.
_CLOSE = 1e-3


class Solved(NamedTuple):
    """The cost of some rows, with their shared errors at their best."""

    least: float
    #: What averaging over the errors that set the rows apart adds, by Laplace's method.
    volume: float
    #: The first mean, after `SharedErrors.with_free_means`.
    mean: float

    @property
    def log_likelihood(self) -> float:
        """The log-likelihood, averaged over those errors."""
        return -self.least - self.volume


@dataclass(frozen=True, eq=False)
class SharedErrors:
    """A column is one error: how far one standard deviation moves each row."""

    #: Those that only some rows share, and those that all do.
    apart: np.ndarray
    common: np.ndarray
    #: The error of each row that no other shares, unless the row's cost holds it.
    own: Floats = 0.0

    @cached_property
    def shifts(self) -> np.ndarray:
        """All the columns."""
        return np.hstack([self.common, self.apart])

    def with_free_means(self, members: np.ndarray | None = None) -> Self:
        """Return the errors with a free mean of all rows, or of each row of members."""
        members = np.ones(len(self.apart)) if members is None else members
        apart = np.column_stack([_FREE * members.T, self.shifts])
        return replace(self, apart=apart, common=self.common[:, :0])

    def cost(
        self, terms: Terms, means: np.ndarray, guess: tuple[np.ndarray, np.ndarray]
    ) -> Solved:
        """Find the least cost of the rows, if the errors may move their means.

        ``guess`` is the middle and the weight of a Gaussian near each row's likelihood,
        from which Newton's method starts.
        """
        shifts, own, count = self.shifts, self.own, self.shifts.shape[1]
        if not (count or np.any(own)):
            return Solved(float(terms(means)[0].sum()), 0.0, 0.0)

        def solved(weights: np.ndarray, pulls: np.ndarray) -> np.ndarray:
            """Return the best factors for Gaussian rows: of columns, then of rows."""
            weights, pulls = (x / (1 + weights * own**2) for x in (weights, pulls))
            best = np.linalg.solve(self._curvature(weights), pulls @ shifts)
            return np.append(best, own * (pulls - weights * (shifts @ best)))

        def moved(factors: np.ndarray) -> np.ndarray:
            return shifts @ factors[:count] + own * factors[count:]

        factors = solved(guess[1], guess[1] * (guess[0] - means))
        lowest, step = np.inf, 0 * factors
        for _ in range(100):
            costs, slopes, bends = terms(means + (offsets := moved(factors + step)))
            cost = costs.sum() + np.sum((factors + step) ** 2) / 2
            if cost > lowest:
                step = step / 4
                continue
            factors, lowest, weights = factors + step, cost, bends
            step = solved(weights, weights * offsets - slopes) - factors
            if not (gain := -(slopes @ moved(step) + factors @ step) / 2) > _CLOSE:
                break
        damping, first = 1 + weights * own**2, self.common.shape[1]
        curvature = self._curvature(weights / damping)[first:, first:]
        volume = np.linalg.slogdet(curvature)[1] + np.log(damping).sum()
        mean = _FREE * (factors + step)[0]
        return Solved(float(lowest - min(gain, _CLOSE)), float(volume / 2), float(mean))

    def covariance(self, weights: np.ndarray) -> np.ndarray:
        """Return that of the errors, for Gaussian rows that have these weights."""
        return np.linalg.inv(self._curvature(weights))

    def _curvature(self, weights: np.ndarray) -> np.ndarray:
        return self.shifts.T * weights @ self.shifts + np.eye(self.shifts.shape[1])
