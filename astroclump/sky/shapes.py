"""Areas of sky."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from astropy.wcs import WCS

from astroclump.sky.directions import sky_coord

if TYPE_CHECKING:
    from regions import SkyRegion


@dataclass(frozen=True, eq=False)
class Footprint:
    """The sky that a catalogue covers: some regions, less the excluded ones."""

    shapes: list["SkyRegion"]
    wcs: WCS

    def contains(self, vectors: np.ndarray) -> np.ndarray:
        """Tell which directions are covered."""
        points = sky_coord(vectors)
        inside: dict[bool, list[np.ndarray]] = {True: [], False: []}
        for shape in self.shapes:
            # Versions of `regions` differ on what an excluded shape contains.
            plain = shape.copy(meta={})
            inside[bool(shape.meta.get("include", True))].append(
                plain.contains(points, self.wcs)
            )
        included = np.any(inside[True], axis=0) if inside[True] else True
        return included & ~np.any(inside[False], axis=0)
