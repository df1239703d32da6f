"""The maximum of a law's likelihood, whatever the parameters of the law mean."""

from dataclasses import dataclass

import astropy.units as u
import numpy as np

from astroclump.datasets.likelihood import LawLikelihood
from astroclump.datasets.scatter import SHIFTS, STEP

# The first search is this fine, in the coordinates of `Search`.
_COARSE = 0.5
# A law is tried on this gas, to find a parameter that only scales it.
_ANY_GAS = np.geomspace(1e-2, 1e8, 41)


@dataclass(frozen=True, eq=False)
class Point:
    """The best that a law can do at one place of a search."""

    place: np.ndarray
    #: The free parameters.
    values: np.ndarray
    log_likelihood: float
    #: The amplitudes that were tried, and the log-likelihood of each.
    amplitudes: np.ndarray
    curve: np.ndarray


@dataclass(frozen=True)
class Distortion:
    """An error that all densities have in common: a factor, and a power of them."""

    shift: float = 0.0
    tilt: float = 0.0
    pivot: float = 1.0


_NONE = Distortion()


class Search:
    """A likelihood as a function of the parameters that give a law its shape.

    One call of the likelihood tries every amplitude, so a parameter that only scales
    the law needs no search. The coordinate of any other is linear near zero, and
    logarithmic beyond its first value or beyond one.
    """

    def __init__(self, likelihood: LawLikelihood) -> None:
        self.likelihood = likelihood
        count = len(likelihood.names)
        self._start = np.clip(likelihood.start, *likelihood.bounds)
        self.amplitude = next(filter(self._only_scales, range(count)), None)
        self.shaping = [n for n in range(count) if n != self.amplitude]
        size = np.abs(self._start[self.shaping])
        self._knees = np.where((size > 0) & (size < 1), size, 1)
        self.limits = self.inward(likelihood.bounds[:, self.shaping])

    def inward(self, values: np.ndarray) -> np.ndarray:
        """Return the coordinates of the parameters that shape the law."""
        return np.arcsinh(values / self._knees)

    def outward(self, place: np.ndarray) -> np.ndarray:
        """Undo `inward`."""
        bounds = self.likelihood.bounds[:, self.shaping]
        return np.clip(self._knees * np.sinh(np.clip(place, -200, 200)), *bounds)

    def at(self, place: np.ndarray, distortion: Distortion = _NONE) -> Point:
        """Return the best amplitude for one shape."""
        likelihood, values = self.likelihood, self._start.copy()
        place = np.clip(place, *self.limits)
        values[self.shaping] = self.outward(place)
        gas, low, high = likelihood.gas, 1.0, 1.0
        if self.amplitude is not None:
            values[self.amplitude] = 1
            low, high = likelihood.bounds[:, self.amplitude]
        law = likelihood.law_at(values, gas * np.exp(distortion.shift))
        if distortion.tilt:
            law = law * (gas / distortion.pivot) ** distortion.tilt
        first = np.clip(likelihood.excess(likelihood.weights(law)), low, high)
        curve = likelihood.curve(likelihood.weights(law * first))
        room = np.log(np.maximum([low, high], 1e-300)) - np.log(first or 1)
        shift, peak = _peak(curve, *room)
        if self.amplitude is not None:
            values[self.amplitude] = np.clip(first * np.exp(shift), low, high)
        return Point(place, values, peak, first * np.exp(SHIFTS), curve)

    def maximum(self) -> Point:
        """Scan each parameter, since a threshold has many maxima, and then refine."""
        best = self.at(self.inward(self._start[self.shaping]))
        if not self.shaping:
            return best
        for axis in range(len(self.shaping)):
            others = np.arange(len(self.shaping)) != axis
            places = [np.where(others, best.place, x) for x in self._trials(axis)]
            best = max([best, *map(self.at, places)], key=lambda x: x.log_likelihood)
        return self.refined(best)

    def refined(self, best: Point, distortion: Distortion = _NONE) -> Point:
        """Return the maximum that is nearest to a point."""
        from scipy.optimize import minimize

        steps = np.where(best.place + _COARSE < self.limits[1], 1, -1) * _COARSE / 2
        steps *= np.minimum(np.diff(self.limits, axis=0)[0] / _COARSE, 1)
        found = minimize(
            lambda place: min(-self.at(place, distortion).log_likelihood, 1e300),
            best.place,
            method="Nelder-Mead",
            bounds=self.limits.T,
            options={
                "initial_simplex": [best.place, *(best.place + np.diag(steps))],
                "xatol": 0.05 if len(steps) > 1 else 0.01,
                "fatol": 0.01,
                "adaptive": len(steps) > 2,
            },
        )
        return self.at(found.x, distortion)

    def _trials(self, axis: int) -> np.ndarray:
        """Return coordinates near the first value; for a threshold, across the gas."""
        likelihood, number = self.likelihood, self.shaping[axis]
        start, gas = self._start[number], likelihood.form.kind.gas
        unit = getattr(likelihood.model, likelihood.names[number]).unit
        trials = np.arcsinh(start / self._knees[axis]) + _COARSE * np.arange(-2, 3)
        # A large number without a unit is taken to be a density too.
        if unit is None:
            unit = gas.unit if start > 10 else u.one
        if unit.is_equivalent(gas.unit, gas.equivalencies()):
            factor = u.Unit(gas.unit).to(unit, 1, gas.equivalencies())
            low, high = np.arcsinh(self._gas_range * factor / self._knees[axis])
            trials = np.append(np.arange(low, high, _COARSE * 0.7), 0)
        return np.unique(np.clip(trials, *self.limits[:, axis]))

    @property
    def _gas_range(self) -> np.ndarray:
        """The range of gas that forms nearly all stars, for a law of value one."""
        gas = self.likelihood.gas.mean(axis=1)
        order = np.argsort(gas)
        formed = np.concatenate([x.totals[0] for x in self.likelihood.responses])
        shares = np.cumsum(formed[order]) / formed.sum()
        return gas[order][np.searchsorted(shares, [0.01, 1 - 1e-4])]

    def _only_scales(self, number: int) -> bool:
        if self.likelihood.bounds[1, number] <= 0:
            return False
        others = np.arange(len(self._start)) != number
        once, thrice = (
            self.likelihood.law_at(np.where(others, self._start, x), _ANY_GAS)
            for x in (0.01, 0.03)
        )
        return bool(once.max() > 0 and np.allclose(3 * once, thrice, 1e-9, 0))


def _peak(curve: np.ndarray, low: float, high: float) -> tuple[float, float]:
    """Return the place and the height of the maximum over a range of `SHIFTS`."""
    if not np.isfinite(curve).all():
        return 0.0, -np.inf
    allowed = np.where((low - 1e-9 <= SHIFTS) & (high + 1e-9 >= SHIFTS), curve, -np.inf)
    index = int(np.clip(np.argmax(allowed), 1, len(curve) - 2))
    before, here, after = curve[index - 1 : index + 2]
    slope, bend = (after - before) / 2, min(after - 2 * here + before, -1e-12)
    shift = np.clip(SHIFTS[index] + STEP * np.clip(-slope / bend, -1, 1), low, high)
    steps = (shift - SHIFTS[index]) / STEP
    return float(shift), float(here + slope * steps + bend * steps**2 / 2)
