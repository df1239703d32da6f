"""The stellar mass of a clump that was searched only in part."""

import numpy as np

from astroclump.extraction.relations.relation import Columns

#: A row with under this share of the best row's footprint cannot speak for itself.
MIN_COVERED = 0.3


def stellar_mass(rows: Columns, background: float) -> float:
    """Return the mass in annuli or contour bands, corrected for what was missed.

    Rows that were hardly searched are pooled with their neighbours, until the pool has
    that share of their area. So no sliver stands for the rest.
    """
    area, effective, masses = (
        rows[name] for name in ("area", "effective_area", "m_stars")
    )
    if not effective.sum() > 0:
        return np.nan
    covered = rows["searched_area"] * (effective > 0)
    least = MIN_COVERED * np.max(covered / area)
    good = covered / area >= least
    mass = area[good] @ (masses[good] / effective[good] - background)
    for run in np.split(np.arange(len(area)), np.flatnonzero(np.diff(good)) + 1):
        if good[run[0]]:
            continue
        pool = slice(run[0], run[-1] + 1)
        while covered[pool].sum() < least * area[
            run
        ].sum() and pool.stop - pool.start < len(area):
            pool = slice(max(pool.start - 1, 0), min(pool.stop + 1, len(area)))
        mass += area[run].sum() * (
            masses[pool].sum() / effective[pool].sum() - background
        )
    return float(mass)
