"""YSOs as a mixture of the gas's own and of uniform contaminants, both fitted."""

from dataclasses import dataclass

import numpy as np

from astroclump.datasets.drift import DriftGrid
from astroclump.datasets.scene import log_likelihood, with_strays

# The ratios of contaminants to other YSOs at which their best number is found.
_ODDS = np.concatenate([np.geomspace(1e5, 300, 4), np.geomspace(100, 0.01, 24), [0]])


@dataclass(frozen=True, eq=False)
class Mixture:
    """One map of birthplaces against a region's YSOs. Intensities are per region."""

    counts: np.ndarray
    #: The probability density of each YSO's place. For a contaminant it is one.
    shape: np.ndarray
    #: The sum of the map in the window, and the median drift in pixels.
    total: float
    drift: float
    #: The most likely share of contaminants.
    share: float
    #: What averaging over the drift's prior adds to the log-likelihood.
    offset: float

    @classmethod
    def of(
        cls,
        counts: np.ndarray,
        at_ysos: np.ndarray,
        totals: np.ndarray,
        grid: DriftGrid,
    ) -> "Mixture":
        """Fit the drift, given for each node the map at the YSOs, times the area."""
        shapes = with_strays(at_ysos / totals[:, np.newaxis], 1)
        logs = _best_share(counts, shapes)[1] @ grid.spline
        posterior = np.exp(logs - logs.max()) * grid.prior
        evidence = logs.max() + np.log(posterior.sum() / grid.prior.sum())
        posterior /= posterior.sum()
        weights = grid.nearness @ posterior
        shape = weights @ shapes
        share, best = _best_share(counts, shape)
        median = grid.drifts[np.searchsorted(np.cumsum(posterior), 0.5)]
        return cls(
            counts, shape, weights @ totals, median, float(share), evidence - best
        )

    @property
    def contaminants(self) -> tuple[float, float]:
        """Their most likely counts, and the error of that number."""
        total = self.counts.sum()
        mixed = self.shape + self.share * (1 - self.shape)
        information = self.counts @ ((1 - self.shape) / mixed) ** 2
        of_share = total / np.sqrt(max(information, 4))
        return self.share * total, float(
            np.hypot(of_share, self.share * np.sqrt(total))
        )

    def log_likelihoods(self, own: np.ndarray) -> np.ndarray:
        """Return that of each number of true YSOs, with the best contaminants."""
        # For each ratio of the two, the condition for a maximum gives both numbers.
        best_own = (1 / (self.shape + _ODDS[:, np.newaxis])) @ self.counts
        others = np.interp(own, best_own, best_own * _ODDS)
        intensities = own[:, np.newaxis] * self.shape + others[:, np.newaxis]
        return self.offset + log_likelihood(self.counts, intensities, own + others)


def _best_share(
    counts: np.ndarray, shapes: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the share of contaminants for each shape, and the log-likelihood there."""
    share, excess = np.full(shapes.shape[:-1], 0.2), 1 - shapes
    for _ in range(30):
        slopes = excess / (shapes + share[..., np.newaxis] * excess)
        step = (slopes @ counts) / (slopes**2 @ counts + 1e-30)
        # Newton's method returns only slowly from a share of one.
        share, before = np.minimum(np.maximum(share + step, 0), (share + 3) / 4), share
        if np.abs(share - before).max() < 1e-3:
            break
    return share, log_likelihood(counts, shapes + share[..., np.newaxis] * excess, 0)
