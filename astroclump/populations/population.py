"""The mean efficiency of many clumps, and their true spread."""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np
from astropy.table import Table

from astroclump.fitting.error_sharing import Sharing, column
from astroclump.fitting.estimate import total_interval
from astroclump.fitting.shared_systematics import SharedSystematics
from astroclump.io.records import Interval, read_interval
from astroclump.populations.likelihood import Likelihoods
from astroclump.populations.pooling import Pool
from astroclump.populations.selection import check_resolutions
from astroclump.reporting.numbers import in_words, span


@dataclass(frozen=True)
class Population(SharedSystematics):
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
    pooled, pooled_low, pooled_high : float
        The total stellar mass, divided by the mass that the gas would form at an
        efficiency of one, and its 68% interval. This is the efficiency of the whole
        cloud, while ``eps_int`` is that of a typical clump. NaN for a table without
        ``m_stars``.
    systematics, scalings : mapping
        The means of the values of the clumps; empty if the table has none. A systematic
        that all clumps share moves ``eps_int`` and ``pooled``, and not the scatter. Any
        other is zero here, because the 68% intervals and the scatter allow for it.
    eps_int_total_low, eps_int_total_high, pooled_total_low, pooled_total_high : float
        The intervals with the systematics added in quadrature, or NaN.

    Examples
    --------
    >>> from astroclump import Population
    >>> print(Population(0.01, 0.009, 0.011, 0.2, 0.15, 0.26, 40, 2))
    mean 0.0100 (68%: 0.00900 to 0.0110), intrinsic scatter 0.20 dex (68%: 0.15 to
    0.26), from 40 clumps of which 2 are limits
    """

    eps_int: float
    eps_int_low: float
    eps_int_high: float
    scatter: float
    scatter_low: float
    scatter_high: float
    n_clumps: int
    n_limits: int
    pooled: float = np.nan
    pooled_low: float = np.nan
    pooled_high: float = np.nan
    eps_int_total_low: float = np.nan
    eps_int_total_high: float = np.nan
    pooled_total_low: float = np.nan
    pooled_total_high: float = np.nan

    def __str__(self) -> str:
        scatter = read_interval(vars(self), "scatter")
        text = (
            f"mean {_with_total(self, 'eps_int')}, intrinsic scatter "
            f"{in_words(scatter, '.2f', unit='dex', may_be_zero=True)}, from "
            f"{self.n_clumps} clumps of which {self.n_limits} are limits"
        )
        pooled = pooled_in_words(self)
        return f"a typical clump: {text}; {pooled}" if pooled else text


def pooled_in_words(population: Population | None) -> str:
    """Return the pooled efficiency and what it means, or nothing if there is none."""
    if not (population and population.pooled > 0):
        return ""
    return f"all the gas together: pooled {_with_total(population, 'pooled')}"


def _with_total(population: Population, name: str) -> str:
    low, high = (getattr(population, f"{name}_total_{x}") for x in ("low", "high"))
    total = span(low, high, 2)
    return in_words(
        read_interval(vars(population), name), 3, total and f"total {total}"
    )


def fit_population(table: Table, *, exclude_flags: Collection[str] = ()) -> Population:
    """Fit the mean and the intrinsic scatter of a survey, by maximum likelihood.

    A clump with few YSOs, or none, enters by the Poisson likelihood of its count.
    Any other is Gaussian in the logarithm, across its own interval. The errors of each
    map, cloud and rate are not taken for scatter; see :ref:`sharing`. Rows that
    differ in ``resolution``, or lack one, get a warning.

    Parameters
    ----------
    table : `~astropy.table.Table`
        From `survey`, or any with ``eps_int``, ``eps_int_low`` (0 for a limit)
        and ``eps_int_high``. Rows without an efficiency are passed over.
    exclude_flags : list of str
        Leave out the clumps with any of these flags, such as ``flat_profile``. The word
        ``withheld`` leaves out every clump that may not be quoted.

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
    clumps = Likelihoods.of(table, exclude_flags)
    check_resolutions(table[clumps.rows])
    fit, common = clumps.fit_line(), clumps.sharing.common
    mean = Interval(*(10**x for x in fit.interval(1)))
    together = _pooled(table[clumps.rows], clumps.sharing)
    return Population(
        *mean,
        *Interval(*np.sqrt(fit.interval(0)).tolist()),
        clumps.count,
        clumps.n_limits,
        *together,
        *total_interval(*mean, common.systematics),
        *total_interval(*together, common.systematics),
        **vars(common),
    )


def _pooled(table: Table, sharing: Sharing) -> tuple[float, float, float]:
    """Return the stars over the yield at an efficiency of one, and the 68% interval."""
    if all(np.nansum(column(table, x)) > 0 for x in ("n_yso", "m_stars")):
        found = Pool.of(table, sharing).pooled(np.ones(len(table), dtype=bool))
        if found.interval.low > 0:
            return found.with_error(
                float(np.linalg.norm(found.influence @ sharing.shared.shifts))
            )
    return np.nan, np.nan, np.nan
