"""What a Poisson count says of its mean."""

import numpy as np

from astroclump.physics.numerics import find_root

# A Poisson mean is below this, at one-sided 84% confidence, if nothing is seen.
EMPTY_LIMIT = 1.841


def count_interval(
    counts: float, information: float, background: float
) -> tuple[float, float, float]:
    """Return counts above a background and their 68% interval; a limit's starts at 0.

    ``information`` is the inverse variance of ln(counts), which is the counts
    themselves if there is no background.
    """
    if not _is_detection(counts, information, background):
        error = (
            counts / np.sqrt(information) if information > 0.01 else np.sqrt(background)
        )
        limit = float(counts + np.hypot(EMPTY_LIMIT, error))
        return limit, 0.0, limit
    # Where the log-likelihood has fallen by a half, in the logarithm of the mean.
    reach = 3 / min(information, np.sqrt(information))
    ends = find_root(
        lambda x: information * (np.expm1(x) - x) - 0.5,
        np.zeros(2),
        np.array([-reach, reach]),
        1e-8,
    )
    low, high = counts * np.exp(ends)
    return counts, float(low), float(high)


def _is_detection(counts: float, information: float, background: float) -> bool:
    """Tell whether the positions, or their mere number, show two standard errors."""
    if not background:
        return counts > 0
    gain = (counts + background) * np.log1p(counts / background) - counts
    return max(information, 2 * gain) >= 4
