"""Testing the star formation law: the likelihood of its power-law index."""

from dataclasses import dataclass

import numpy as np

from astroclump.fitting.diagnostics import INDICES
from astroclump.flags import flag
from astroclump.io.records import Interval
from astroclump.physics.law import LAW_INDEX

FINE = np.linspace(INDICES[0], INDICES[-1], 601).round(3)
#: Flagged: the law is this many standard errors from the best power.
MISMATCH_SIGMAS = 3
CAVEAT = (
    "Incomplete survey coverage raises the index, and incompleteness in dense gas "
    "lowers it. Give footprint and completeness (--footprint, --completeness)."
)


@dataclass(frozen=True, eq=False)
class IndexLikelihood:
    """The log-likelihood at each of `FINE`, with its peak at zero."""

    logs: np.ndarray

    @classmethod
    def through(cls, logs: np.ndarray) -> "IndexLikelihood":
        """Interpolate values at `INDICES`; several rows are alternatives, and add."""
        from scipy.interpolate import CubicSpline

        fine = np.logaddexp.reduce(
            CubicSpline(INDICES, np.atleast_2d(logs), axis=1)(FINE)
        )
        return cls(fine - fine.max())

    def widened(self, error: float) -> "IndexLikelihood":
        """Return it with a further Gaussian error of the index."""
        kernel = -(((FINE[:, np.newaxis] - FINE) / max(error, 1e-3)) ** 2) / 2
        logs = np.logaddexp.reduce(kernel + self.logs, axis=1) - np.logaddexp.reduce(
            kernel, axis=1
        )
        return IndexLikelihood(logs - logs.max())

    @property
    def best(self) -> float:
        """The likeliest power."""
        return float(FINE[np.argmax(self.logs)])

    @property
    def interval(self) -> Interval:
        """That, and its 68% interval, which stops at the ends of the range."""
        inside = FINE[self.logs >= -0.5].tolist()
        return Interval(self.best, inside[0], inside[-1])

    @property
    def samples(self) -> tuple[float, ...]:
        """The values from which `through` makes it again."""
        return tuple(np.interp(INDICES, FINE, self.logs).tolist())

    @property
    def flags(self) -> dict[str, str]:
        """A flag if the law is clearly excluded."""
        sigmas = np.sqrt(-2 * np.interp(LAW_INDEX, FINE, self.logs))
        if sigmas < MISMATCH_SIGMAS:
            return {}
        return flag(
            "law_mismatch",
            f"The best index is {self.best:.2f}, {sigmas:.1f} standard errors away. "
            f"{CAVEAT}",
        )
