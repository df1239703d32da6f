"""A survey's rows as counts of YSOs."""

from dataclasses import dataclass

import numpy as np
from astropy.table import Table

from astroclump.physics.numerics import Floats
from astroclump.results.sharing import column

#: With less information than so many counts have, a likelihood is too skewed for a
#: Gaussian. A sum of unequal masses stays skewed for longer.
FEW_COUNTS, FEW_MASSES = 15, 100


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
        per_count[unsure] /= gain[unsure] ** chance_of_rest(odds[unsure])
        return cls(
            np.where(has_count, seen, np.nan), background, per_count, spread, mass, few
        )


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
