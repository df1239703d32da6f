"""The likelihood of many clumps' data, given a lognormal spread of efficiencies."""

from collections.abc import Callable, Collection
from dataclasses import dataclass

import numpy as np
from astropy.table import Table

from astroclump.checks import one_of
from astroclump.errors import InputError
from astroclump.fitting.counts import EMPTY_LIMIT
from astroclump.flags import FLAGS
from astroclump.io.text import as_text
from astroclump.results.sharing import Sharing, column

MIN_CLUMPS = 3
#: With fewer counts than this, a likelihood is too skewed for a Gaussian.
FEW_COUNTS = 15
#: In dex.
MAX_SCATTER = 3.0
#: How sharply a lower limit cuts off, in dex.
_LIMIT_WIDTH = 0.1
_COUNT_COLUMNS = ("counts", "eps_per_count", "eps_spread", "drift_gain", "rest_odds")
_NODES = np.linspace(-6, 6, 121)


@dataclass(frozen=True, eq=False)
class Likelihoods:
    """Each clump's data, in log10(efficiency)."""

    #: Which rows of the table they are.
    rows: np.ndarray
    #: The middle of an interval, a lower limit, or where one count is expected.
    center: np.ndarray
    #: The Gaussian error, beyond any count's and those that clumps share.
    error: np.ndarray
    #: NaN for a clump that is not taken as a count.
    counts: np.ndarray
    is_lower_limit: np.ndarray
    n_limits: int
    sharing: Sharing

    @classmethod
    def of(
        cls,
        table: Table,
        exclude_flags: Collection[str],
        usable: np.ndarray | bool = True,
    ) -> "Likelihoods":
        """Read the rows that have an efficiency or a limit, and none of the flags."""
        names = (
            "eps_int",
            "eps_int_low",
            "eps_int_high",
            *["flags"] * bool(exclude_flags),
        )
        if not set(names) <= set(getattr(table, "colnames", ())):
            raise InputError(f"A population needs a table with {', '.join(names)}.")
        eps, low, high, counts, per_count, spread, gain, odds = (
            column(table, name) for name in (*names[:3], *_COUNT_COLUMNS)
        )
        keep = (eps > 0) & (low >= 0) & (high > 0) & np.isfinite(eps) & usable
        for name in (
            [exclude_flags] if isinstance(exclude_flags, str) else exclude_flags
        ):
            one_of(name, "exclude_flags", FLAGS)
            keep &= np.array(
                [name not in cell.split(",") for cell in as_text(table["flags"])]
            )
        keep &= (low > 0) | np.isfinite(high)
        if (measured := np.sum(keep & (low > 0) & np.isfinite(high))) < MIN_CLUMPS:
            raise InputError(
                f"A population needs {MIN_CLUMPS} or more measured clumps, and the "
                f"table has {measured}."
            )
        few = (counts < FEW_COUNTS) & (per_count > 0)
        pooled = keep & few & (gain > 0) & np.isfinite(odds)
        per_count = per_count.copy()
        per_count[pooled] /= gain[pooled] ** chance_of_rest(odds[pooled])
        # Any other upper limit is the efficiency at which no YSO would be seen by luck.
        kinds = [few, low == 0, high == np.inf]
        with np.errstate(all="ignore"):
            center = np.log10(
                np.select(
                    kinds, [per_count, high / EMPTY_LIMIT, low], np.sqrt(low * high)
                )
            )
            error = np.select(
                kinds,
                [np.nan_to_num(spread), 0, _LIMIT_WIDTH],
                np.log10(high / low) / 2,
            )
        sharing = Sharing.of(table[keep])
        return cls(
            np.flatnonzero(keep),
            center[keep],
            np.sqrt(np.maximum(error[keep] ** 2 - sharing.variance, 1e-12)),
            np.select(kinds[:2], [counts, 0], np.nan)[keep],
            (kinds[2] & ~few)[keep],
            int(np.sum(keep & (kinds[1] | kinds[2]))),
            sharing,
        )

    @property
    def count(self) -> int:
        """The number of clumps."""
        return len(self.rows)

    @property
    def range(self) -> tuple[float, float]:
        """Bounds on a mean."""
        return float(self.center.min() - MAX_SCATTER), float(
            self.center.max() + MAX_SCATTER
        )

    def cost(self, means: np.ndarray, scatter: float) -> float:
        """Return minus the log-likelihood, if each clump has its own mean."""
        return float(self._costs(means, scatter).sum())

    def shared_error(
        self, means: np.ndarray, scatter: float, terms: list[np.ndarray]
    ) -> float:
        """Return what shared errors add to that of the last term of a linear fit."""
        below, at, above = (
            self._costs(means + step, scatter) for step in (-0.01, 0, 0.01)
        )
        weighted = terms * np.maximum(below + above - 2 * at, 1e-12)
        influence = np.linalg.solve(weighted @ np.transpose(terms), weighted)
        return self.sharing.error(influence[-1])

    def _costs(self, means: np.ndarray, scatter: float) -> np.ndarray:
        from scipy.special import log_ndtr

        width, offset = np.hypot(scatter, self.error), means - self.center
        costs = (offset / width) ** 2 / 2 + np.log(width)
        costs[self.is_lower_limit] = -log_ndtr((offset / width)[self.is_lower_limit])
        if (few := ~np.isnan(self.counts)).any():
            logs = np.log(10) * (
                offset[few, np.newaxis] + width[few, np.newaxis] * _NODES
            )
            terms = (
                self.counts[few, np.newaxis] * logs
                - np.exp(np.minimum(logs, 50))
                - _NODES**2 / 2
            )
            peak = terms.max(axis=1)
            costs[few] = -peak - np.log(
                np.exp(np.maximum(terms - peak[:, np.newaxis], -50)).sum(axis=1)
            )
        return costs


def chance_of_rest(log_odds: np.ndarray) -> np.ndarray:
    """Return each clump's chance that its YSOs have not drifted.

    A few YSOs cannot tell, so the drift's prior would move every such clump alike.
    Together they can: the share at rest is inferred from them all.
    """
    shares = (np.arange(200)[:, np.newaxis] + 0.5) / 200
    at_rest = shares * np.exp(log_odds)
    evidence = at_rest + 1 - shares
    logs = np.log(evidence).sum(axis=1)
    return np.average(at_rest / evidence, axis=0, weights=np.exp(logs - logs.max()))


def least(
    cost: Callable[[float], float], limits: tuple[float, float]
) -> tuple[float, float]:
    """Return where a cost is lowest, and its value there."""
    from scipy.optimize import minimize_scalar

    best = minimize_scalar(
        cost, bounds=limits, method="bounded", options={"xatol": 1e-7}
    )
    return float(best.x), float(best.fun)


def interval(
    cost: Callable[[float], float], limits: tuple[float, float]
) -> tuple[float, float, float]:
    """Return the best value, and those on each side that cost a half more."""
    from scipy.optimize import brentq

    best, lowest = least(cost, limits)
    low, high = (
        end
        if cost(end) < lowest + 0.5
        else brentq(lambda x: cost(x) - lowest - 0.5, best, end, xtol=1e-7)
        for end in limits
    )
    return best, float(low), float(high)


def widened(
    best: float, low: float, high: float, error: float
) -> tuple[float, float, float]:
    """Add an error in quadrature to both sides of an interval."""
    down, up = np.hypot([best - low, high - best], error).tolist()
    return best, best - down, best + up
