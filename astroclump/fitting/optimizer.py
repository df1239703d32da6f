"""The maximum of a log-likelihood and its profile intervals, for every fit."""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple, TypeAlias

import numpy as np

from astroclump.io.records import Interval
from astroclump.physics.numerics import Floats

if TYPE_CHECKING:
    from iminuit import Minuit

LogLikelihood: TypeAlias = Callable[[np.ndarray], float]
#: Tolerances in ln L: for a smooth likelihood, and for one that has small steps.
SMOOTH, ROUGH = 1e-8, 1e-3
# An interval is open if it is wider than this on one side, in the coordinates.
_FARTHEST = 10.0
_IMPOSSIBLE = 1e9


class Shortcut(NamedTuple):
    """A parameter whose best value a likelihood can find for itself."""

    number: int
    #: Returns that value and the log-likelihood there, given the other parameters.
    best: Callable[[np.ndarray], tuple[float, float]]


class Fit:
    """A log-likelihood at its maximum, as Minuit finds it.

    The coordinate of a parameter is linear up to its ``knee``, and logarithmic beyond.
    A parameter can thus span decades, and still reach zero. A ``shortcut`` spares the
    search one parameter.
    """

    def __init__(
        self,
        log_likelihood: LogLikelihood,
        start: Floats,
        bounds: Floats,
        knees: Floats = 1.0,
        tolerance: float = SMOOTH,
        shortcut: Shortcut | None = None,
    ) -> None:
        self.function, self.knees, self.tolerance = log_likelihood, knees, tolerance
        self.shortcut = shortcut
        self.bounds = np.reshape(np.array(bounds, dtype=float), (2, -1))
        self.limits = self.inward(self.bounds)
        self.point = np.clip(self.inward(np.array(start, ndmin=1)), *self.limits)
        self._is_free = np.ptp(self.limits, axis=0) > 0
        self._steps = np.minimum(0.1, np.ptp(self.limits, axis=0) / 4)
        self.point, self.log_likelihood = self._maximum(self.point)
        # In each row: how the coordinates follow a unit step in one of them.
        self._valleys = np.eye(len(self.point))

    @cached_property
    def spread(self) -> np.ndarray:
        """The covariance of the coordinates, from the curvature at the maximum."""
        found = self._minuit(self.point, self._is_free, self.log_likelihood)
        guess = np.diag(self._steps**2 + 1e-20)
        if not self._is_free.any() or (spread := found.hesse().covariance) is None:
            return guess
        # On a bound, the curvature says nothing of the error.
        known = (np.diag(spread) > 0) & (self.sides == 0)
        return np.where(np.outer(known, known), spread, guess)

    def inward(self, values: np.ndarray) -> np.ndarray:
        """Return the coordinates of parameters."""
        return np.arcsinh(values / self.knees)

    def outward(self, point: np.ndarray) -> np.ndarray:
        """Undo `inward`, within the bounds."""
        values = self.knees * np.sinh(np.minimum(np.maximum(point, -99), 99))
        values = np.where(point <= self.limits[0], self.bounds[0], values)
        return np.where(point >= self.limits[1], self.bounds[1], values)

    @property
    def values(self) -> np.ndarray:
        """The parameters at the maximum."""
        return self.outward(self.point)

    @property
    def sides(self) -> np.ndarray:
        """-1 or 1 for a parameter that is on its lower or upper bound, or else 0."""
        return np.diff(1 * (self.point == self.limits), axis=0)[0]

    def interval(self, index: int, drop: float = 0.5, error: float = 0) -> Interval:
        """Return where the profile likelihood of a parameter has dropped so far.

        ``error`` is added in quadrature. An open end is the bound.
        """
        (down, before), (up, after) = (self._reach(index, x, drop) for x in (-1, 1))
        if width := after[index] - before[index]:
            self._valleys[index] = (after - before) / width
        best, ends = (
            self.values[index],
            self.outward(self.point + np.array([[-down], [up]]))[:, index],
        )
        ends = best + np.hypot(ends - best, error) * [-1, 1]
        return Interval(float(best), *np.clip(ends, *self.bounds[:, index]).tolist())

    def covariance(self, intervals: Sequence[Interval]) -> np.ndarray:
        """Return the covariance, from the valleys that `interval` has followed."""
        products = np.clip(self._valleys * self._valleys.T, 0, 1)
        return covariance(intervals, np.sign(self._valleys) * np.sqrt(products))

    def _at(self, point: np.ndarray, is_solved: bool = False) -> float:
        """Return the log-likelihood. With the shortcut, its coordinate is changed."""
        if self.shortcut and is_solved:
            best, value = self.shortcut.best(values := self.outward(point))
            values[self.shortcut.number] = best
            point[self.shortcut.number] = self.inward(values)[self.shortcut.number]
        else:
            value = self.function(self.outward(point))
        return value if np.isfinite(value) else -_IMPOSSIBLE

    def _minuit(
        self, point: np.ndarray, free: np.ndarray, zero: float, is_solved: bool = False
    ) -> "Minuit":
        from iminuit import Minuit

        # Minuit takes longer steps the farther its function is from zero.
        found = Minuit(lambda x: zero - self._at(np.array(x), is_solved), point)
        found.errordef, found.tol = Minuit.LIKELIHOOD, 1e3 * self.tolerance
        found.precision, found.strategy = 10 * self.tolerance**2, free.sum() > 2
        found.errors, found.limits = self._steps + 1e-9, self.limits.T
        # Minuit would print about a bad start, from which it then recovers.
        found.fixed, found.print_level = ~free, -1
        return found

    def _maximum(self, start: np.ndarray, held: int = -1) -> tuple[np.ndarray, float]:
        """Return the best point and its log-likelihood, with one coordinate held."""
        solved = self.shortcut.number if self.shortcut else held
        free = self._is_free & ~np.isin(range(len(start)), [held, solved])
        point, best = start, self._at(start, is_solved := solved != held)
        for _ in range(4 * free.any()):
            found = self._minuit(point, free, best, is_solved)
            if held >= 0:  # A profile starts near its best, and is needed less exactly.
                found.strategy, found.tol = 0, 10 * found.tol
            if (gain := -found.migrad(iterate=2).fval) > 0:
                point = np.array(found.values)
                best = self._at(point, is_solved)
            if gain < 3:
                break
        # Minuit comes near a bound, but does not reach it.
        for side, index in np.argwhere(free & (abs(point - self.limits) < self._steps)):
            trial = np.where(np.arange(len(point)) == index, self.limits[side], point)
            if (value := self._at(trial, is_solved)) > best - self.tolerance:
                point, best = trial, value
        return point, best

    def _reach(self, index: int, sign: int, drop: float) -> tuple[float, np.ndarray]:
        """Return how far a coordinate moves for a drop of the profile, and to where."""
        room = abs(self.limits[int(sign > 0), index] - self.point[index])
        farthest = min(room, _FARTHEST)
        direction = sign * self.spread[index] / self.spread[index, index]
        step = min(np.sqrt(2 * drop * self.spread[index, index]), 1, farthest)
        point, inside, outside = self.point, (0.0, 0.0), None
        for _ in range(20 * bool(room)):
            start = np.clip(self.point + step * direction, *self.limits)
            point, value = self._maximum(start, index)
            direction = (point - self.point) / step
            # This is in proportion to the step, if the profile is a parabola.
            depth = np.sqrt(np.clip((self.log_likelihood - value) / drop, 0, 1e3))
            if depth < 1 and step == farthest:
                return np.inf, point
            if abs(depth - 1) < self.tolerance**0.25 / 2:
                return step / depth, point
            if depth < 1:
                inside = step, depth
            else:
                outside = step, depth
            if outside is None:
                step = min(step / max(depth, 0.2), farthest)
            else:
                share = (1 - inside[1]) / (outside[1] - inside[1])
                step = inside[0] + np.clip(share, 0.1, 0.9) * (outside[0] - inside[0])
        return step, point


def covariance(intervals: Sequence[Interval], correlation: np.ndarray) -> np.ndarray:
    """Return the covariance of parameters that have these intervals."""
    sides = np.reshape([(x - low, high - x) for x, low, high in intervals], (-1, 2))
    # A bound may have cut the shorter side.
    errors = np.maximum(sides.mean(axis=1), 0.8 * sides.max(axis=1))
    with np.errstate(invalid="ignore"):
        return np.where(correlation, correlation * np.outer(errors, errors), 0)
