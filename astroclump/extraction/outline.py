"""The outline of a catalogue on the sky, which stands in for a missing footprint."""

import numpy as np

from astroclump.extraction.cutout import ClumpImage
from astroclump.extraction.surroundings import pixel_shares
from astroclump.extraction.ysos import NEAR, Stars
from astroclump.io.catalogs.catalog import Catalog
from astroclump.sky.clump import RING, Clump
from astroclump.sky.coordinates import offsets_from

#: A catalogue plainly stops if the gas beyond its outline should show so many sources,
#: and this share of those within.
MISSED_SOURCES, MISSED_SHARE = 12, 0.1
_FEWEST, _MOST, _BANDS = 10, 20_000, 8


def outline_of(catalog: Catalog, clump: Clump) -> np.ndarray:
    """Return how far the sources around a clump reach in each way of `RING`, in pc."""
    if catalog.outline is not None:
        return catalog.outline
    near = catalog.near(clump.center, min(NEAR * clump.extent, 1)).vectors
    if len(near) < _FEWEST:
        return np.full(len(RING), np.inf)
    offsets = offsets_from(clump.center, near[:: 1 + len(near) // _MOST])
    reach = RING @ offsets.T * clump.distance
    # The hull of n points with h corners misses about h / n of their area.
    missed = min(len(set(reach.argmax(axis=1))) / len(offsets), 0.75)
    middle = reach.mean(axis=1)
    return middle + (reach.max(axis=1) - middle) / np.sqrt(1 - missed)


def inside_outline(
    catalog: Catalog, clump: Clump, image: ClumpImage
) -> np.ndarray | None:
    """Return each pixel's share within the outline, unless all the clump is."""
    reach = outline_of(catalog, clump)
    cuts = reach < (RING @ clump.outline(0).T).max(axis=1) * clump.distance
    if not cuts.any():
        return None

    def contains(x: np.ndarray, y: np.ndarray) -> np.ndarray:
        offsets, inside = image.to_offsets(x, y), np.ones(x.shape, dtype=bool)
        for way, farthest in zip(RING[cuts], reach[cuts], strict=True):
            inside &= offsets @ way <= farthest
        return inside

    return pixel_shares(contains, image.sigma.shape, 25)


def missed_sources(image: ClumpImage, within: np.ndarray, stars: Stars) -> float:
    """Return how many sources lie beyond an outline, if it plainly ends the survey.

    Gas beyond it is compared with gas of the same column within. So no star formation
    law is assumed, and diffuse gas that forms no stars does not count.
    """
    columns = image.at(image.sigma, stars.offsets[stars.inside])
    if len(columns := columns[~np.isnan(columns)]) < _FEWEST:
        return 0.0
    # The sources at the lowest columns may have drifted there, so they predict nothing.
    edges = np.append(np.quantile(columns, np.arange(1, _BANDS) / _BANDS), np.inf)
    share = image.inside & ~np.isnan(image.sigma)
    inner, outer = (
        np.histogram(image.sigma[share], edges, weights=x[share])[0]
        for x in (within, 1 - within)
    )
    counts = np.histogram(columns, edges)[0]
    missed = float(np.sum(counts * outer / np.maximum(inner, 1)))
    return missed * (missed > max(MISSED_SOURCES, MISSED_SHARE * len(columns)))
