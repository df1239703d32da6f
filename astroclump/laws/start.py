"""Where the fit of a law starts, whatever the parameters of the law mean."""

from functools import cached_property

import astropy.units as u
import numpy as np

from astroclump.datasets.likelihood import LawLikelihood
from astroclump.fitting.poisson import EMPTY_LIMIT

# A parameter is scanned in such steps of its coordinate.
_COARSE = 0.4


class Start:
    """A coarse search, since a threshold has many maxima and a guess may be far off.

    An *amplitude* is a parameter in which the law is linear. Those are matched to the
    counts, and the others are scanned.
    """

    @np.errstate(all="ignore")
    def __init__(self, likelihood: LawLikelihood) -> None:
        self._likelihood, count = likelihood, len(likelihood.names)
        self.values = np.clip(likelihood.start, *likelihood.bounds)
        self.amplitudes = list(filter(self._is_linear, range(count)))
        self.shaping = [n for n in range(count) if n not in self.amplitudes]
        size = np.abs(self.values)
        self.knees = np.where((size > 0) & (size < 1), size, 1)
        self.values = self._best([self.values])
        for number in self.shaping:
            self._scan(number, self._trials(number))
        for number in self.shaping:
            point = np.arcsinh(self.values[number] / self.knees[number])
            self._scan(number, point + _COARSE * np.array([-2, -1, 1, 2]) / 3)
        for number in self.amplitudes:
            self.knees[number] = self.for_few(self.values, number)

    @cached_property
    def scale(self) -> int | None:
        """The parameter that only scales the law, and has no bound, if there is one."""
        if len(self.amplitudes) != 1:
            return None
        (number,) = self.amplitudes
        low, high = self._likelihood.bounds[:, number]
        rest = self._likelihood.law_at(self._with(self.values, number, 0))
        return number if low <= 0 and high == np.inf and not rest.any() else None

    def for_few(self, values: np.ndarray, number: int) -> float:
        """Return the upper limit on the amplitude of a term that shows no YSO."""
        none, unit = (self._formed(self._with(values, number, x)) for x in (0, 1))
        return EMPTY_LIMIT / (abs(unit - none) or 1)

    def _with(self, values: np.ndarray, number: int, value: float) -> np.ndarray:
        return np.where(np.arange(len(values)) == number, value, values)

    def _formed(self, values: np.ndarray) -> float:
        return float(self._likelihood.law_at(values) @ self._likelihood.response.formed)

    def _scan(self, number: int, points: np.ndarray) -> None:
        values = self.knees[number] * np.sinh(points)
        values = np.unique(np.clip(values, *self._likelihood.bounds[:, number]))
        self.values = self._best(
            [self.values, *(self._with(self.values, number, x) for x in values)]
        )

    def _best(self, shapes: list[np.ndarray]) -> np.ndarray:
        """Return the best of some shapes of the law, with its amplitudes matched."""
        bounds = self._likelihood.bounds
        trials = [np.clip(x, *bounds) for own in shapes for x in self._matched(own)]
        logs = np.array([self._likelihood.as_poisson(x) for x in trials])
        return trials[int(np.argmax(np.nan_to_num(logs, nan=-np.inf)))]

    def _matched(self, values: np.ndarray) -> list[np.ndarray]:
        """Return amplitudes that form the YSOs: in equal parts, and as they were."""
        counts = self._likelihood.response.ysos.counts.sum()
        equal, scaled = values.copy(), values.copy()
        equal[self.amplitudes] = 1
        for number in self.amplitudes:
            share = counts / len(self.amplitudes) / EMPTY_LIMIT
            equal[number] = share * self.for_few(equal, number)
        if len(self.amplitudes) < 2 or not (formed := self._formed(values)) > 0:
            return [equal]
        scaled[self.amplitudes] *= counts / formed
        return [equal, scaled]

    def _is_linear(self, number: int) -> bool:
        """Try the other parameters small too, since a threshold may hide a term."""
        if self._likelihood.bounds[1, number] <= 0:
            return False
        for others in np.where(self.values, self.values, 1), 0 * self.values + 1:
            none, once, twice = (
                self._likelihood.law_at(self._with(others, number, x))
                for x in (0, 0.5, 1)
            )
            if np.any(once != none):
                return bool(np.allclose(none + twice, 2 * once, 1e-9, 0))
        return False

    def _trials(self, number: int) -> np.ndarray:
        """Return coordinates near the first value; for a threshold, across the gas."""
        likelihood, start = self._likelihood, self.values[number]
        gas, response = likelihood.form.kind.gas, likelihood.response
        unit = getattr(likelihood.model, likelihood.names[number]).unit
        trials = np.arcsinh(start / self.knees[number]) + _COARSE * np.array(
            [-2, -1, 1, 2]
        )
        # A large number without a unit is taken to be a density too.
        if unit is None:
            unit = gas.unit if start > 10 else u.one
        if unit.is_equivalent(gas.unit, gas.equivalencies()):
            # This range of gas forms nearly all stars, for a law of value one.
            shares = np.cumsum(response.formed) / response.formed.sum()
            ends = np.interp([0.01, 1 - 1e-4], shares, response.gas) * u.Unit(gas.unit)
            self.knees[number], high = ends.to_value(unit, gas.equivalencies())
            trials = np.arange(0, np.arcsinh(high / self.knees[number]), _COARSE)
        return trials
