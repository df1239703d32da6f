"""Whether a catalogue without a footprint reaches a clump."""

import numpy as np

from astroclump.io.catalogs.catalog import Catalog
from astroclump.sky.clump import Clump
from astroclump.sky.directions import offsets_from

#: Without a footprint, a catalogue with no source this near does not cover a clump:
#: in clump radii, and at least in radians.
FAR = (30, np.radians(3))
#: It surely does if its sources lie all around, or one is within this many radii.
NEAR = 5


def coverage(catalog: Catalog, clump: Clump) -> str:
    """Judge from the sources around a clump if it is searched: yes, perhaps or no."""
    if len(catalog.near(clump.center, NEAR * clump.extent)):
        return "yes"
    around = catalog.near(clump.center, min(max(FAR[0] * clump.angle, FAR[1]), 1))
    if not len(around):
        return "no"
    east, north = offsets_from(clump.center, around.vectors).T
    turns = np.sort(np.arctan2(east, north))
    return (
        "yes"
        if np.diff(turns, append=turns[0] + 2 * np.pi).max() < np.pi
        else "perhaps"
    )
