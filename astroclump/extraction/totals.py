"""The stellar mass of a clump that was searched only in part."""

import numpy as np

from astroclump.extraction.relation import Columns

#: A row that was searched less than this share of the best one cannot speak for itself.
MIN_SEARCHED = 0.1
#: It is pooled with its neighbours until they have this many YSOs, or this much of its area.
POOL_COUNT, POOL_SHARE = 200, 0.25


def stellar_mass(rows: Columns, background: float) -> float:
    """Return the mass in annuli or contour bands, corrected for what was missed.

    Rows that were hardly searched are pooled, so that no sliver stands for the rest.
    """
    area, searched, masses = (
        rows[name] for name in ("area", "effective_area", "m_stars")
    )
    if not searched.sum() > 0:
        return np.nan
    best = np.max(searched / area)
    good = searched / area >= MIN_SEARCHED * best
    mass = area[good] @ (masses[good] / searched[good] - background)
    for run in np.split(np.arange(len(area)), np.flatnonzero(np.diff(good)) + 1):
        if good[run[0]]:
            continue
        pool = slice(run[0], run[-1] + 1)
        while (
            searched[pool].sum() < POOL_SHARE * best * area[run].sum()
            and rows["n_yso"][pool].sum() < POOL_COUNT
            and pool.stop - pool.start < len(area)
        ):
            pool = slice(max(pool.start - 1, 0), min(pool.stop + 1, len(area)))
        missed = area[run].sum() - searched[run].sum() / best
        mass += (
            masses[run].sum() / best
            + missed * masses[pool].sum() / searched[pool].sum()
        )
        mass -= background * area[run].sum()
    return float(mass)
