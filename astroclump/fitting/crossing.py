"""Where a noisy relation crosses the ladder, by local Poisson regression.

Near the rung, the relation is a power law fitted to the counts with Gaussian
weights in ln(gas column). Empty rows count as the evidence they are, and the
order of the rows does not matter, so the gas need not fall with radius.
"""

from dataclasses import dataclass

import numpy as np

from astroclump.fitting.poisson import EMPTY_LIMIT, Line, Samples, fit_line
from astroclump.flags import flag

#: The kernel's standard deviation in ln(gas) for 100 YSOs.
WIDTH = 1.0
#: The kernel widens until it holds this many YSOs, or half of them all.
MIN_COUNTS = 15
#: A kernel wider than this draws on gas far from the rung's.
WIDE = 1.5
#: Without a YSO within this factor of the rung's gas column, it is a limit.
LIMIT_RANGE = 10.0
# Model clumps have slopes of 1.4 to 1.7 at the rung. The prior matters only
# where the YSOs are few and lie to one side of it.
_SLOPE_PRIOR = (1.6, 0.3)


@dataclass(frozen=True)
class Crossing:
    """The gas and stellar columns there, and the error of ln(stars / gas)."""

    gas: float
    stars: float
    error: float
    flags: dict[str, str]


def local_line(samples: Samples, gas: float) -> tuple[Line, float]:
    """Return the power law around a gas column, and the kernel's width."""
    distance = np.log(samples.gas / gas)
    total = samples.counts.sum()
    # Rows are only so fine: the kernel must span the two nearest gas columns.
    steps = np.unique(np.abs(distance).round(6))
    width = steps[min(1, steps.size - 1)] / 2 + 1e-6
    if not samples.is_poisson:
        return fit_line(samples, gas, _kernel(distance, width)), width
    # The usual rate for a local line, at which bias and noise shrink together.
    width = max(width, WIDTH * (total / 100) ** -0.2)
    widths = width * 1.25 ** np.arange(30)
    wanted, held = min(MIN_COUNTS, total / 2), []
    for trial in widths:
        held.append(_kernel(distance, trial) @ samples.counts)
        if held[-1] > wanted:
            break
    width = float(np.interp(wanted, held, widths[: len(held)]))
    return fit_line(samples, gas, _kernel(distance, width), _SLOPE_PRIOR), width


def _kernel(distance: np.ndarray, width: np.ndarray | float) -> np.ndarray:
    return np.exp(-0.5 * (distance / width) ** 2)


def find_crossing(samples: Samples, total: float) -> Crossing:
    """Find where the gas and the stars add up to the clump's mean total column."""
    gas = total
    for attempt in range(60):
        line, width = local_line(samples, gas)
        found = _gas_on_line(line.level - line.slope * np.log(gas), line.slope, total)
        if abs(np.log(found / gas)) < 1e-8:
            break
        # The kernel follows the solution; damping stops the two from circling.
        gas *= (found / gas) ** (1 if attempt < 8 else 0.5)
    stars = float(np.exp(line.level))

    flags: dict[str, str] = {}
    low, high = samples.gas.min(), samples.gas.max()
    if not low <= gas <= high:
        detail = f"It is at {gas:.3g} Msun/pc2; the data span {low:.3g} to {high:.3g}."
        flags |= flag("extrapolated", detail)
    near = np.abs(np.log(samples.gas / gas)) <= np.log(LIMIT_RANGE)
    if samples.is_poisson and near.any() and not samples.counts[near].any():
        shape = (samples.gas[near] / gas) ** _SLOPE_PRIOR[0]
        limit = EMPTY_LIMIT / (samples.exposure[near] @ shape)
        return Crossing(gas, limit, np.inf, flags | flag("upper_limit"))
    if samples.is_poisson and width > WIDE:
        flags |= flag("wide_range", f"The kernel spans a factor {np.exp(width):.1f}.")
    return Crossing(gas, stars, _ratio_error(samples, line, gas, stars), flags)


def _gas_on_line(intercept: float, slope: float, total: float) -> float:
    """Solve gas + stars = total on a power law, by Newton's method in logs."""
    x = np.log(total)
    for _ in range(100):
        log_sum = np.logaddexp(x, intercept + slope * x)
        share = np.exp(x - log_sum)
        step = (log_sum - np.log(total)) / max(share + slope * (1 - share), 0.1)
        x = max(x - step, np.log(total) - 20)
        if abs(step) < 1e-12:
            break
    return float(np.exp(x))


def _ratio_error(samples: Samples, line: Line, gas: float, stars: float) -> float:
    """Propagate the errors of counts and gas to ln(stars / gas) at the crossing."""
    variance = (
        line.expected if samples.is_poisson else (samples.counts - line.expected) ** 2
    )
    level_variance = line.influence[0] ** 2 @ variance + line.prior_error**2
    level_variance += np.sum(
        (line.gas_influence[0] * samples.gas_error / samples.gas) ** 2
    )
    # A higher line meets the ladder at less gas, which takes some of the rise back.
    response = (gas + stars) / (gas + max(line.slope, 0) * stars)
    return float(response * np.sqrt(level_variance))
