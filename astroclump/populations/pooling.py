"""All the stars of some clumps, over all that their gas would form."""

from dataclasses import dataclass

import numpy as np
from astropy.table import Table

from astroclump.fitting.error_sharing import Sharing, column
from astroclump.fitting.estimate import widened
from astroclump.fitting.poisson import EMPTY_LIMIT
from astroclump.io.records import Interval
from astroclump.populations.likelihood import Counts


@dataclass(frozen=True, eq=False)
class Pooled:
    """An efficiency, with the errors that are its rows' own."""

    interval: Interval
    #: How far it follows the error of each row of the table.
    influence: np.ndarray

    def with_error(self, dex: float) -> Interval:
        """Return the interval with another error."""
        value, low, high = self.interval
        return Interval(value, *widened(value, low, high, *[np.log(10) * dex] * 2))


@dataclass(frozen=True, eq=False)
class Pool:
    """Each row's stars, and those that it would form at an efficiency of one."""

    stars: np.ndarray
    yields: np.ndarray
    #: The variance of the stars, from a count or from a limit.
    noise: np.ndarray
    #: The variance of log10(efficiency) beyond that, which no other row shares.
    own: np.ndarray
    #: Whether that is an error of the yield, as for a count, and not of the stars.
    is_of_yield: np.ndarray
    #: The mass of one YSO; zero where the stars are a rate.
    mass: np.ndarray
    #: 1 for a rate that is a lower limit, and -1 for an upper one.
    limit: np.ndarray

    @classmethod
    def of(cls, table: Table, sharing: Sharing) -> "Pool":
        """Read rows that have an efficiency or a limit."""
        eps, low, high, stars, number = (
            column(table, name)
            for name in ("eps_int", "eps_int_low", "eps_int_high", "m_stars", "n_yso")
        )
        with np.errstate(all="ignore"):
            errors = np.nan_to_num(np.log10(high / low) / 2, posinf=0)
        if np.isnan(stars + number).all():
            return cls._of_rates(table, sharing.own_variance(errors))
        counts = Counts.of(table)
        typical = np.nansum(stars) / np.nansum(number) if np.nansum(number) else 1
        mass = np.where(counts.mass > 0, counts.mass, typical)
        counted = np.isfinite(counts.seen) & (counts.few | (counts.mass > 0))
        with np.errstate(all="ignore"):
            # Any other starless row has the limit of one that expects so many YSOs.
            yields = np.select(
                [counted, stars > 0],
                [mass / counts.per_count, stars / eps],
                EMPTY_LIMIT * mass / eps,
            )
        return cls(
            np.where(counted, mass * (counts.seen - counts.background), stars),
            yields,
            np.where(counted, mass**2 * counts.seen, 0),
            sharing.own_variance(np.where(counted, counts.spread, errors)),
            counted,
            mass,
            np.zeros(len(table)),
        )

    @classmethod
    def _of_rates(cls, table: Table, own: np.ndarray) -> "Pool":
        """Let the rates stand for the stars. Without any, all rows weigh the same."""
        eps, low, high, rates = (
            column(table, x) for x in ("eps_int", "eps_int_low", "eps_int_high", "sfr")
        )
        yields = rates / eps if np.all(rates > 0) else np.ones(len(table))
        limit = (high == np.inf).astype(int) - (low == 0)
        # An upper limit may lie anywhere below its value.
        stars = yields * np.select([limit < 0, limit > 0], [high / 2, low], eps)
        none = np.zeros(len(table))
        return cls(
            stars, yields, stars**2 / 3 * (limit < 0), own, none > 0, none, limit
        )

    def pooled(self, rows: np.ndarray) -> Pooled:
        """Return the efficiency of the chosen rows together, or a limit on it."""
        stars, yields, noise = (
            float(x[rows].sum()) for x in (self.stars, self.yields, self.noise)
        )
        if stars <= 0 or np.all(self.limit[rows] < 0):
            one = EMPTY_LIMIT * self.mass[rows].mean()
            high = float(np.hypot(one, np.sqrt(noise)) if one else 2 * stars) / yields
            return Pooled(Interval(high, 0.0, high), rows * self.yields / yields)
        shares = rows * np.where(
            self.is_of_yield, self.yields / yields, self.stars / stars
        )
        factor = 10 ** np.sqrt(noise / (np.log(10) * stars) ** 2 + shares**2 @ self.own)
        best = stars / yields
        high = np.inf if np.any(self.limit[rows] > 0) else best * factor
        return Pooled(Interval(best, float(best / factor), float(high)), shares)
