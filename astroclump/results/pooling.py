"""The efficiency of all of a survey's gas together."""

import numpy as np
from astropy.table import Table

from astroclump.fitting.poisson import EMPTY_LIMIT
from astroclump.results.counting import Counts
from astroclump.results.sharing import Sharing, column


def pooled(table: Table) -> tuple[float, float, float]:
    """Return the stars over the yield at an efficiency of one, and the 68% interval."""
    eps, low, high, stars, number = (
        column(table, name)
        for name in ("eps_int", "eps_int_low", "eps_int_high", "m_stars", "n_yso")
    )
    if not np.nansum(number) > 0:
        return np.nan, np.nan, np.nan
    counts, sharing = Counts.of(table), Sharing.of(table)
    mass = np.where(counts.mass > 0, counts.mass, np.nansum(stars) / np.nansum(number))
    counted = np.isfinite(counts.seen) & (counts.few | (counts.mass > 0))
    with np.errstate(all="ignore"):
        # Any other starless row has the limit of one that expects so many YSOs.
        yields = np.select(
            [counted, stars > 0],
            [mass / counts.per_count, stars / eps],
            EMPTY_LIMIT * mass / eps,
        )
        errors = np.where(counted, counts.spread, np.log10(high / low) / 2)
    stars = np.where(counted, mass * (counts.seen - counts.background), stars)
    if not (total := stars.sum()) > 0:
        return np.nan, np.nan, np.nan
    # A row's error beyond its count is one of its yield.
    shares = np.where(counted, yields / yields.sum(), stars / total)
    own = np.maximum(np.nan_to_num(errors, posinf=0) ** 2 - sharing.variance, 0)
    poisson = np.sum((mass**2 * counts.seen)[counted]) / (np.log(10) * total) ** 2
    factor = 10 ** np.sqrt(poisson + shares**2 @ own + sharing.error(shares) ** 2)
    best = total / yields.sum()
    return float(best), float(best / factor), float(best * factor)
