"""The likelihood of many clumps' data, given a lognormal spread of efficiencies."""

from collections.abc import Collection
from dataclasses import dataclass
from functools import partial

import numpy as np
from astropy.table import Table

from astroclump.errors import InputError
from astroclump.fitting.error_sharing import Sharing, column
from astroclump.fitting.optimizer import Fit
from astroclump.fitting.poisson import EMPTY_LIMIT
from astroclump.fitting.shared_errors import SharedErrors, Solved
from astroclump.physics.numerics import Floats
from astroclump.populations.selection import without_flags

MIN_CLUMPS = 3
#: In dex.
MAX_SCATTER = 3.0
_TYPICAL_SCATTER, VARIANCE_KNEE = 0.2, 0.01
#: How sharply a lower limit cuts off, in dex.
_LIMIT_WIDTH = 0.1
_NODES = np.linspace(-6, 6, 121)

#: With less information than so many counts have, a likelihood is too skewed for a
#: Gaussian. A sum of unequal masses stays skewed for longer.
FEW_COUNTS, FEW_MASSES = 15, 100


@dataclass(frozen=True, eq=False)
class Likelihoods:
    """Each clump's data, in log10(efficiency)."""

    #: Which rows of the table they are.
    rows: np.ndarray
    #: The middle of an interval, a lower limit, or where one count is expected.
    center: np.ndarray
    #: The Gaussian error that is its own, beyond that of any count.
    error: np.ndarray
    #: NaN for a clump that is not taken as a count.
    counts: np.ndarray
    background: np.ndarray
    is_lower_limit: np.ndarray
    n_limits: int
    sharing: Sharing

    @classmethod
    def of(
        cls,
        table: Table,
        exclude_flags: Collection[str],
        usable: np.ndarray | bool = True,
        parts: np.ndarray | None = None,
    ) -> "Likelihoods":
        """Read the rows that have an efficiency or a limit, and none of the flags.

        With ``parts`` that are to be compared, any number of rows will do.
        """
        names = (
            "eps_int",
            "eps_int_low",
            "eps_int_high",
            *(["flags"] if exclude_flags else []),
        )
        if not set(names) <= set(getattr(table, "colnames", ())):
            raise InputError(f"A population needs a table with {', '.join(names)}.")
        eps, low, high = (column(table, name) for name in names[:3])
        keep = (eps > 0) & (low >= 0) & (high > 0) & np.isfinite(eps)
        keep &= (low > 0) | np.isfinite(high)
        # A clump without a YSO to date it by has no efficiency, and still a count.
        keep |= (column(table, "counts") == 0) & (column(table, "eps_per_count") > 0)
        keep &= usable & without_flags(table, exclude_flags)
        measured = np.sum(keep & (low > 0) & np.isfinite(high))
        if parts is None and measured < MIN_CLUMPS:
            raise InputError(
                f"A population needs {MIN_CLUMPS} or more measured clumps, and the "
                f"table has {measured}."
            )
        table, low, high = table[keep], low[keep], high[keep]
        counts = Counts.of(table)
        sharing = Sharing.of(table, None if parts is None else parts[keep])
        # Any other upper limit is the efficiency at which no YSO would be seen by luck.
        kinds = [counts.few, low == 0, high == np.inf]
        with np.errstate(all="ignore"):
            center = np.log10(
                np.select(
                    kinds,
                    [counts.per_count, high / EMPTY_LIMIT, low],
                    np.sqrt(low * high),
                )
            )
            error = np.select(
                kinds, [counts.spread, 0, _LIMIT_WIDTH], np.log10(high / low) / 2
            )
        return cls(
            np.flatnonzero(keep),
            center,
            np.sqrt(sharing.own_variance(error)),
            np.select(kinds[:2], [counts.seen, 0], np.nan),
            counts.background * counts.few,
            kinds[2] & ~counts.few,
            int(np.sum(~((low > 0) & (high < np.inf)))),
            sharing,
        )

    @property
    def count(self) -> int:
        """The number of clumps."""
        return len(self.rows)

    def fit_line(self, *terms: np.ndarray) -> Fit:
        """Fit the variance of the efficiencies, their mean, and each term's slope."""
        design, errors = np.array([np.ones(self.count), *terms]), self.sharing.shared
        middle, weights = self.gaussian(_TYPICAL_SCATTER)
        start = np.linalg.solve(design * weights @ design.T, design * weights @ middle)
        return Fit(
            lambda x: self.cost(x[1:] @ design, x[0], errors).log_likelihood,
            [_TYPICAL_SCATTER**2, *start],
            [[0, *start - MAX_SCATTER], [MAX_SCATTER**2, *start + MAX_SCATTER]],
            np.array([VARIANCE_KNEE, *np.full(len(design), 10)]),
        )

    def cost(self, means: np.ndarray, variance: float, errors: SharedErrors) -> Solved:
        """Return `SharedErrors.cost`, for this variance of the clumps about means."""
        scatter = np.sqrt(variance)
        terms = partial(self._terms, scatter=scatter)
        return errors.cost(terms, means, self.gaussian(scatter))

    def gaussian(self, scatter: float) -> tuple[np.ndarray, np.ndarray]:
        """Return the middle and the weight of a Gaussian near each likelihood."""
        excess = np.maximum(self.counts - self.background, 0.5)
        noise = np.nan_to_num(np.maximum(self.counts, 1) / (np.log(10) * excess) ** 2)
        return (
            self.center + np.nan_to_num(np.log10(excess)),
            1 / (scatter**2 + self.error**2 + noise),
        )

    def _terms(
        self, means: np.ndarray, scatter: float
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return each clump's cost, its slope, and its curvature if positive."""
        from scipy.special import log_ndtr

        width, offset = np.hypot(scatter, self.error), means - self.center
        pulls = offset / width
        costs, slopes, bends = pulls**2 / 2 + np.log(width), pulls / width, width**-2
        if (lower := self.is_lower_limit).any():
            costs[lower] = -log_ndtr(own := pulls[lower])
            hazard = np.exp(costs[lower] - own**2 / 2) / np.sqrt(2 * np.pi)
            slopes[lower] = -hazard / width[lower]
            bends[lower] *= hazard * (hazard + own)
        if (few := ~np.isnan(self.counts)).any():
            costs[few], slopes[few], bends[few] = _of_counts(
                *(x[few, np.newaxis] for x in (offset, width)),
                *(x[few, np.newaxis] for x in (self.counts, self.background)),
            )
        return costs, slopes, np.maximum(bends, 1e-8)


def _of_counts(
    offset: np.ndarray, width: np.ndarray, counts: np.ndarray, background: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the cost of Poisson counts of a lognormal mean, and two derivatives."""
    own = np.exp(np.clip(np.log(10) * (offset + width * _NODES), -600, 50))
    expected = own + background
    terms = counts * np.log(expected) - own - _NODES**2 / 2
    peak = terms.max(axis=1, keepdims=True)
    weights = np.exp(np.maximum(terms - peak, -200))
    total = weights.sum(axis=1)
    share = own / expected
    first, second = counts * share - own, counts * share * (1 - share) - own
    slope, moment = (
        np.einsum("ij,ij->i", weights, x) / total for x in (first, second + first**2)
    )
    return (
        -peak[:, 0] - np.log(total),
        -np.log(10) * slope,
        np.log(10) ** 2 * (slope**2 - moment),
    )


def is_few(counts: Floats, background: Floats, *, masses_vary: bool) -> np.ndarray:
    """Tell which clumps must enter a population by the Poisson likelihood."""
    excess = np.maximum(np.subtract(counts, background), 0)
    information = excess**2 / np.maximum(counts, 1e-9)
    return information < (FEW_MASSES if masses_vary else FEW_COUNTS)


@dataclass(frozen=True, eq=False)
class Counts:
    """NaN for a row that has no count. Tables of format 2 have no background."""

    seen: np.ndarray
    background: np.ndarray
    #: The efficiency at which one of the clump's own is expected.
    per_count: np.ndarray
    #: The error of that, in dex.
    spread: np.ndarray
    #: The stellar mass for which one stands, in Msun.
    mass: np.ndarray
    few: np.ndarray

    @classmethod
    def of(cls, table: Table) -> "Counts":
        """Read the columns, and pool what a few YSOs cannot tell on their own."""
        seen, per_count, gain, odds, mass, weight = (
            column(table, name)
            for name in (
                "counts",
                "eps_per_count",
                "drift_gain",
                "rest_odds",
                "mean_mass",
                "mean_weight",
            )
        )
        background, spread = (
            np.nan_to_num(column(table, name))
            for name in ("counts_background", "eps_spread")
        )
        has_count = (seen >= 0) & (per_count > 0)
        weighed = has_count & (seen > 0) & (mass > 0) & (weight > 0)
        masses_vary = bool(weighed.any() and np.ptp(np.log(mass[weighed])) > 1e-6)
        few = has_count & is_few(seen, background, masses_vary=masses_vary)
        if weighed.any():
            # The mean of two masses is mostly below that of all, and would bias the
            # row.
            typical = np.average(mass[weighed], weights=(seen * weight)[weighed])
            unseen = np.average(weight[weighed], weights=seen[weighed])
            change = np.where(few, typical / mass, 1) * np.where(seen == 0, unseen, 1)
            per_count = per_count * np.nan_to_num(change, nan=1)
            mass = mass * change * np.nan_to_num(weight, nan=1)
        unsure = few & (gain > 0) & np.isfinite(odds)
        per_count[unsure] /= gain[unsure] ** probability_of_rest(odds[unsure])
        return cls(
            np.where(has_count, seen, np.nan), background, per_count, spread, mass, few
        )


def probability_of_rest(log_odds: np.ndarray) -> np.ndarray:
    """Return each clump's probability that its YSOs have not drifted.

    A few YSOs cannot tell, so the drift's prior would move every such clump alike.
    Together they can: the share at rest is inferred from them all.
    """
    shares = (np.arange(200)[:, np.newaxis] + 0.5) / 200
    at_rest = shares * np.exp(log_odds)
    evidence = at_rest + 1 - shares
    logs = np.log(evidence).sum(axis=1)
    return np.average(at_rest / evidence, axis=0, weights=np.exp(logs - logs.max()))
