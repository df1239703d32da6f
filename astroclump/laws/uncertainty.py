"""The intervals and the covariance of a fitted law."""

from dataclasses import dataclass
from itertools import combinations

import numpy as np

from astroclump.fitting.poisson import EMPTY_LIMIT
from astroclump.laws.search import Distortion, Point, Search

# No interval is wider than this on either side, in the coordinates of the search.
_FARTHEST = 8.0


@dataclass(frozen=True, eq=False)
class Uncertainty:
    """For each free parameter: the ends of its 68% interval, and their covariance.

    A parameter that may be zero has the upper end of a limit.
    """

    low: np.ndarray
    high: np.ndarray
    covariance: np.ndarray

    @classmethod
    def of(
        cls, search: Search, best: Point, distortions: list[Distortion]
    ) -> "Uncertainty":
        """Follow the likelihood from its maximum, since it is seldom a parabola."""
        directions = _directions(search, best)
        ends = [[_end(search, best, x * sign) for sign in (-1, 1)] for x in directions]
        reach = np.reshape(
            [
                [abs(x.place[n] - best.place[n]) for x in two]
                for n, two in enumerate(ends)
            ],
            (-1, 2),
        )
        errors = np.array([_typical(x) for x in reach])
        correlation = np.sign(directions) * np.sqrt(np.abs(directions * directions.T))
        covariance = correlation * np.outer(errors, errors)
        shifts = np.reshape(
            [_response(search, best, ends, errors, x) for x in distortions],
            (len(distortions), len(errors) + 1),
        )
        reach = np.hypot(reach.T, np.linalg.norm(shifts[:, :-1], axis=0))

        count, shaping = len(best.values), search.shaping
        low, high, whole = np.zeros(count), np.zeros(count), np.zeros((count, count))
        low[shaping], high[shaping] = (
            search.outward(best.place + x) for x in (-reach[0], reach[1])
        )
        whole[np.ix_(shaping, shaping)] = covariance + shifts[:, :-1].T @ shifts[:, :-1]
        if (own := search.amplitude) is not None:
            # How ln(amplitude) varies together with each of the others.
            linked = errors**2 * [_slope(two, n, own) for n, two in enumerate(ends)]
            gradient = np.linalg.pinv(covariance, 1e-6, hermitian=True) @ linked
            moved = shifts[:, :-1] @ gradient + shifts[:, -1]
            added = max(gradient @ linked, 0) + moved @ moved
            sides = np.sqrt(_amplitude_reach(best, own) ** 2 + added)
            bounds = search.likelihood.bounds[:, own]
            low[own], high[own] = np.clip(
                best.values[own] * np.exp(sides * [-1, 1]), *bounds
            )
            whole[own, shaping] = whole[shaping, own] = linked + moved @ shifts[:, :-1]
            whole[own, own] = np.mean(sides[np.isfinite(sides)]) ** 2
        stds = [
            _typical(x) for x in np.transpose([best.values - low, high - best.values])
        ]
        scales = stds / np.sqrt(np.maximum(np.diag(whole), 1e-300))
        return cls(low, high, whole * np.outer(scales, scales))


def upper_limit(search: Search, best: Point, axis: int) -> float:
    """Return the limit on a parameter whose interval reaches zero, as for a count."""
    direction = _directions(search, best)[axis]
    return float(search.outward(_end(search, best, direction, EMPTY_LIMIT).place)[axis])


def _typical(sides: np.ndarray) -> float:
    """Return one error for two sides. A bound may have cut the shorter one."""
    return float(max(np.mean(sides), 0.8 * np.max(sides), 1e-12))


def _end(
    search: Search, best: Point, direction: np.ndarray, drop: float = 0.5
) -> Point:
    """Go in one direction until the log-likelihood drops so far, or to a bound."""
    axis = int(np.argmax(np.abs(direction) == 1))
    bound = search.limits[int(direction[axis] > 0), axis]
    farthest = min(abs(bound - best.place[axis]), _FARTHEST)
    inside, outside, step = (0.0, 0.0), None, min(0.1, farthest)
    for _ in range(12):
        point = search.at(best.place + step * direction)
        # This is in proportion to the step, if the likelihood is a parabola.
        depth = np.sqrt(
            np.clip(best.log_likelihood - point.log_likelihood, 0, 1e3) / drop
        )
        if abs(depth - 1) < 0.05 or (depth < 1 and step == farthest):
            break
        if depth < 1:
            inside = step, depth
        else:
            outside = step, depth
        if outside is None:
            step = min(step / max(depth, 0.3), farthest)
        else:
            share = (1 - inside[1]) / (outside[1] - inside[1])
            step = inside[0] + np.clip(share, 0.1, 0.9) * (outside[0] - inside[0])
    return point


def _directions(search: Search, best: Point) -> np.ndarray:
    """Return, in a row for each parameter, how the others follow a unit step in it."""
    axes = np.eye(len(best.place))
    if len(axes) < 2:
        return axes
    ends = [[_end(search, best, x * sign) for sign in (-1, 1)] for x in axes]
    steps = np.array([[x.place - best.place for x in two] for two in ends])
    drops = best.log_likelihood - np.array(
        [[x.log_likelihood for x in two] for two in ends]
    )
    lengths = np.abs(steps).sum(axis=2)
    widths = np.array([_typical(x) for x in lengths])
    coupling = axes.copy()
    for i, j in combinations(range(len(axes)), 2):
        # Only what the two steps do together, beyond their sum, tells of the coupling.
        joint = area = 0.0
        for side in (0, 1):
            both = search.at(best.place + steps[i, side] + steps[j, side])
            joint += (
                best.log_likelihood - both.log_likelihood - drops[[i, j], side].sum()
            )
            area += lengths[i, side] * lengths[j, side]
        coupling[i, j] = coupling[j, i] = np.clip(
            joint * widths[i] * widths[j] / max(area, 1e-12), -0.98, 0.98
        )
    values, vectors = np.linalg.eigh(coupling)
    covariance = (
        vectors / np.maximum(values, 0.02) @ vectors.T * np.outer(widths, widths)
    )
    return covariance / np.diag(covariance)[:, np.newaxis]


def _slope(two: list[Point], axis: int, amplitude: int) -> float:
    """Return the change of ln(amplitude) for a unit step in a parameter."""
    first, last = (np.log(max(x.values[amplitude], 1e-300)) for x in two)
    return float((last - first) / max(two[1].place[axis] - two[0].place[axis], 1e-9))


def _response(
    search: Search,
    best: Point,
    ends: list[list[Point]],
    errors: np.ndarray,
    distortion: Distortion,
) -> np.ndarray:
    """Return how far a distortion moves each coordinate, and last ln(amplitude)."""
    shifts, distorted = np.zeros(len(ends) + 1), search.at(best.place, distortion)
    if search.amplitude is not None:
        amplitudes = [x.values[search.amplitude] for x in (best, distorted)]
        shifts[-1] = np.diff(np.log(np.maximum(amplitudes, 1e-300)))[0]
    # Beyond its interval, the likelihood of a threshold is far from a parabola.
    if ends and best.log_likelihood - distorted.log_likelihood > 0.5:
        shifts[:-1] = search.refined(best, distortion).place - best.place
        return shifts
    for axis, two in enumerate(ends):
        gains = [
            search.at(x.place, distortion).log_likelihood - x.log_likelihood
            for x in two
        ]
        span = max(two[1].place[axis] - two[0].place[axis], 1e-9)
        shifts[axis] = errors[axis] ** 2 * (gains[1] - gains[0]) / span
    return shifts


def _amplitude_reach(best: Point, number: int) -> np.ndarray:
    """Return how far ln(amplitude) can fall and rise, at the best shape."""
    logs = np.log(
        np.maximum(best.amplitudes, 1e-300) / max(best.values[number], 1e-300)
    )
    drops = best.log_likelihood - best.curve
    # Without a detection, the likelihood is flat down to no stars at all.
    is_limit = drops[0] < 0.5 and logs[0] <= 0
    reach = [np.inf, np.inf]
    for side, own in enumerate(
        [np.flatnonzero(logs < 0)[::-1], np.flatnonzero(logs > 0)]
    ):
        depths = np.sqrt(np.maximum.accumulate(np.maximum([0, *drops[own]], 0)))
        wanted = np.sqrt(EMPTY_LIMIT if is_limit else 0.5)
        if side or not is_limit:
            reach[side] = np.interp(wanted, depths, np.abs([0, *logs[own]]))
    return np.array(reach)
