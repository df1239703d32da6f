"""The mean efficiency of many clumps, and their true spread."""

from collections.abc import Callable, Collection
from dataclasses import dataclass

import numpy as np
from astropy.table import Table

from astroclump.checks import one_of
from astroclump.errors import InputError
from astroclump.fitting.counts import EMPTY_LIMIT
from astroclump.flags import FLAGS
from astroclump.io.text import as_numbers, as_text

MIN_CLUMPS = 3
_MAX_SCATTER = 3.0


@dataclass(frozen=True)
class Population:
    """A lognormal distribution of efficiencies, as `fit_population` returns it.

    Attributes
    ----------
    eps_int, eps_int_low, eps_int_high : float
        The geometric mean, and its 68% interval.
    scatter, scatter_low, scatter_high : float
        The standard deviation of log10(efficiency) beyond the clumps' errors,
        and its 68% interval.
    n_clumps, n_limits : int
        The rows used, and how many of them are upper limits.

    Examples
    --------
    >>> from astroclump import Population
    >>> print(Population(0.01, 0.009, 0.011, 0.2, 0.15, 0.26, 40, 2))
    mean 0.01 (68%: 0.009 to 0.011), intrinsic scatter 0.20 dex (0.15 to 0.26),
    from 40 clumps of which 2 are limits
    """

    eps_int: float
    eps_int_low: float
    eps_int_high: float
    scatter: float
    scatter_low: float
    scatter_high: float
    n_clumps: int
    n_limits: int

    def __str__(self) -> str:
        return (
            "mean {eps_int:.3g} (68%: {eps_int_low:.3g} to {eps_int_high:.3g}), "
            "intrinsic scatter {scatter:.2f} dex ({scatter_low:.2f} to "
            "{scatter_high:.2f}), from {n_clumps} clumps of which {n_limits} are limits"
        ).format(**vars(self))


def fit_population(table: Table, *, exclude_flags: Collection[str] = ()) -> Population:
    """Fit the mean and the intrinsic scatter of a survey, by maximum likelihood.

    Each measurement is Gaussian in the logarithm, with its own interval. An upper
    limit enters as the chance of seeing no YSO near the rung. Errors are taken
    as independent, so leave those that all clumps share out of the survey.

    Parameters
    ----------
    table : `~astropy.table.Table`
        From `survey`, or any with ``eps_int``, ``eps_int_low`` (0 for a limit)
        and ``eps_int_high``. Rows without an efficiency are passed over.
    exclude_flags : list of str
        Leave out the clumps with any of these flags, such as ``flat_profile``.

    Returns
    -------
    `Population`
        With intervals from the profile likelihood.

    Examples
    --------
    >>> import numpy as np
    >>> from astropy.table import Table
    >>> from astroclump import fit_population
    >>> eps = np.array([0.005, 0.01, 0.01, 0.02])
    >>> names = ["eps_int", "eps_int_low", "eps_int_high"]
    >>> table = Table([eps, eps / 1.2, eps * 1.2], names=names)
    >>> print(f"{fit_population(table).eps_int:.3f}")
    0.010
    """
    eps, low, high = _efficiencies(table, exclude_flags)
    measured = low > 0
    if measured.sum() < MIN_CLUMPS:
        raise InputError(
            f"A population needs {MIN_CLUMPS} or more measured clumps, and the table "
            f"has {measured.sum()}."
        )
    logs = np.log10(eps[measured])
    errors = np.maximum(np.log10(high[measured] / low[measured]) / 2, 1e-6)
    nodes = np.linspace(-6, 6, 121)
    shares = np.exp(-(nodes**2) / 2) / np.exp(-(nodes**2) / 2).sum()

    def cost(mean: float, scatter: float) -> float:
        variance = scatter**2 + errors**2
        counts = (
            EMPTY_LIMIT * 10 ** (mean + scatter * nodes) / high[~measured, np.newaxis]
        )
        unseen = np.log(np.maximum(np.exp(-counts) @ shares, 1e-300))
        return float(
            np.sum((logs - mean) ** 2 / variance + np.log(variance)) / 2 - unseen.sum()
        )

    means = logs.min() - _MAX_SCATTER, logs.max() + _MAX_SCATTER
    scatters = 0.0, _MAX_SCATTER
    mean = _interval(lambda m: _least(lambda s: cost(m, s), scatters)[1], means)
    scatter = _interval(lambda s: _least(lambda m: cost(m, s), means)[1], scatters)
    centre, below, above = (10**x for x in mean)
    return Population(centre, below, above, *scatter, len(eps), int(np.sum(~measured)))


def _efficiencies(table: Table, exclude_flags: Collection[str]) -> np.ndarray:
    names = ("eps_int", "eps_int_low", "eps_int_high", *["flags"] * bool(exclude_flags))
    if not set(names) <= set(getattr(table, "colnames", ())):
        raise InputError(f"A population needs a table with {', '.join(names)}.")
    columns = np.array([as_numbers(table[name]) for name in names[:3]])
    keep = np.isfinite(columns).all(axis=0) & (columns[0] > 0)
    for name in [exclude_flags] if isinstance(exclude_flags, str) else exclude_flags:
        one_of(name, "exclude_flags", FLAGS)
        keep &= np.array(
            [name not in cell.split(",") for cell in as_text(table["flags"])]
        )
    return columns[:, keep]


def _least(
    cost: Callable[[float], float], limits: tuple[float, float]
) -> tuple[float, float]:
    from scipy.optimize import minimize_scalar

    best = minimize_scalar(
        cost, bounds=limits, method="bounded", options={"xatol": 1e-7}
    )
    return float(best.x), float(best.fun)


def _interval(
    cost: Callable[[float], float], limits: tuple[float, float]
) -> tuple[float, float, float]:
    """Return the best value, and those on each side that cost a half more."""
    from scipy.optimize import brentq

    best, least = _least(cost, limits)
    low, high = (
        end
        if cost(end) < least + 0.5
        else brentq(lambda x: cost(x) - least - 0.5, best, end, xtol=1e-7)
        for end in limits
    )
    return best, float(low), float(high)
