"""Testing the star formation law: the likelihood of its power-law index."""

from dataclasses import dataclass

import numpy as np

from astroclump.fitting.diagnostics import INDICES
from astroclump.fitting.optimizer import Fit
from astroclump.flags import flag
from astroclump.io.records import Interval
from astroclump.physics.law import LAW_INDEX
from astroclump.physics.numerics import Floats

FINE = np.linspace(INDICES[0], INDICES[-1], 601).round(3)
#: Flagged: the law is this many standard errors from the best power.
MISMATCH_SIGMAS = 3
#: The error of the index from the response, at an index of 1.5.
DEPTH_ERROR = 0.08
CAVEAT = (
    "Incomplete survey coverage raises the index, and incompleteness in dense gas "
    "lowers it. Give footprint and completeness (--footprint, --completeness)."
)


def depth_error(index: Floats) -> Floats:
    """Return the error from the response. An index of one depends on no density."""
    return DEPTH_ERROR * np.maximum(np.subtract(index, 1) / (LAW_INDEX - 1), 0.5)


@dataclass(frozen=True, eq=False)
class IndexLikelihood:
    """The log-likelihood at each of `FINE`, with its peak at zero."""

    logs: np.ndarray

    @classmethod
    def through(cls, logs: np.ndarray) -> "IndexLikelihood":
        """Interpolate values at `INDICES`."""
        from scipy.interpolate import CubicSpline

        return cls((fine := CubicSpline(INDICES, logs)(FINE)) - fine.max())

    def widened(self, error: Floats) -> "IndexLikelihood":
        """Return the profile over a further Gaussian error, at each true index."""
        pulls = (FINE[:, np.newaxis] - FINE) / np.maximum(error, 1e-3)
        return IndexLikelihood(np.max(self.logs - pulls.T**2 / 2, axis=1))

    @property
    def interval(self) -> Interval:
        """The best index and its 68% interval, which stops at the ends of the range."""
        start, bounds = FINE[np.argmax(self.logs)], FINE[[0, -1]]
        fit = Fit(lambda x: np.interp(x[0], FINE, self.logs), start, bounds, 9, 1e-4)
        return fit.interval(0)

    @property
    def samples(self) -> tuple[float, ...]:
        """The values from which `through` makes it again."""
        return tuple(np.interp(INDICES, FINE, self.logs).tolist())

    def flags(self, best: float) -> dict[str, str]:
        """Return a flag if the law is clearly excluded."""
        sigmas = np.sqrt(-2 * np.interp(LAW_INDEX, FINE, self.logs))
        if sigmas < MISMATCH_SIGMAS:
            return {}
        return flag(
            "law_mismatch",
            f"The best index is {best:.2f}, {sigmas:.1f} standard errors away. "
            f"{CAVEAT}",
        )
