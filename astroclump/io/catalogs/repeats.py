"""The same stars twice, as when two lists are joined."""

import numpy as np

from astroclump.io.catalogs.doubts import Doubt
from astroclump.io.tables.cells import sampled

ARCSEC = np.radians(1 / 3600)
#: Two lists put one star no farther apart than this, in arcsec.
MAX_APART = 3
#: Twins are this many times nearer to each other than to any other source. By chance
#: that holds for one source in its square, however crowded they are.
ISOLATION = 4
#: Binaries do not pair so many sources, as a share and as a number.
MIN_SHARE, MIN_PAIRED = 0.2, 6
_SAMPLE = 5000


def repeats(vectors: np.ndarray) -> list[Doubt]:
    """Look for more twins than chance and binaries give."""
    from scipy.spatial import KDTree

    if len(vectors) < MIN_PAIRED:
        return []
    tree = KDTree(vectors, balanced_tree=False, compact_nodes=False)
    gaps = tree.query(vectors[sampled(len(vectors), _SAMPLE)], k=[2, 3, 4])[0] / ARCSEC
    # A star may be there three times.
    spans = np.where(
        (gaps[:, :2] < MAX_APART) & (gaps[:, 1:] > ISOLATION * gaps[:, :2]),
        gaps[:, :2],
        -1,
    ).max(axis=1)
    paired, chance = np.sum(spans >= 0), len(spans) / ISOLATION**2
    least = max(MIN_SHARE * len(spans), MIN_PAIRED, chance + 4 * np.sqrt(chance))
    if paired < least:
        return []
    usual = 1.5 * np.percentile(spans[spans >= 0], 90)
    reach = next((x for x in (0.1, 0.2, 0.5, 1, 2) if x > usual), MAX_APART)
    rows = first_of_each(vectors, reach) != np.arange(len(vectors))
    return [repeated(rows, reach)]


def repeated(rows: np.ndarray, reach: float) -> Doubt:
    """Return the doubt about rows that lie within so many arcsec of an earlier one."""
    return Doubt(
        "duplicate_positions",
        f"Rows repeat another to within {reach:g} arcsec",
        f"Merge them with --merge-within {reach:g}arcsec",
        rows,
    )


def first_of_each(vectors: np.ndarray, reach: float) -> np.ndarray:
    """Return, for each source, the first of those that steps of so many arcsec link."""
    from scipy.sparse import coo_array, csgraph
    from scipy.spatial import KDTree

    # A few neighbours each link a group, without listing all of its pairs.
    gaps, others = KDTree(vectors).query(
        vectors, k=6, distance_upper_bound=reach * ARCSEC
    )
    own, place = np.nonzero(np.isfinite(gaps))
    links = coo_array(
        (np.ones(own.size, bool), (own, others[own, place])), shape=(len(vectors),) * 2
    )
    groups = csgraph.connected_components(links, directed=False)[1]
    return np.unique(groups, return_index=True)[1][groups]
