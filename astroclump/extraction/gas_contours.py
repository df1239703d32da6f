"""The parts of a map, or of a region on it, that lie above a gas column."""

from dataclasses import dataclass

import numpy as np

from astroclump.errors import InputError
from astroclump.extraction.cutout import center_pixel, read_window
from astroclump.io.maps.bad_pixels import screen
from astroclump.io.maps.gas_map import GasMap
from astroclump.physics.beam import beam_area
from astroclump.sky.clump import Clump
from astroclump.sky.coordinates import displaced
from astroclump.sky.shapes import Mask

#: There are so many contours by default, of which the highest holds this many beams.
LEVELS, LEAST_BEAMS = 8, 10


@dataclass(frozen=True, eq=False)
class ContourMap:
    """A window of a map in Msun/pc2, which is NaN outside the region."""

    sigma: np.ndarray
    #: Its first pixel on the map, as x and y.
    corner: np.ndarray
    gas_map: GasMap

    @classmethod
    def of(cls, gas_map: GasMap, within: Clump | None) -> "ContourMap":
        """Read a region, or the whole map."""
        low, high = np.zeros(2, dtype=int), np.array(gas_map.shape[::-1])
        if within is not None:
            center_pixel(gas_map, within)
            edge = gas_map.grid.to_pixels(displaced(within.center, within.outline(0)))
            low = np.maximum(np.nanmin(edge, axis=0) - 1, low).astype(int)
            high = np.minimum(np.nanmax(edge, axis=0) + 3, high).astype(int)
        values, _ = read_window(gas_map, low, high)
        inside = np.ones(values.shape, dtype=bool)
        if within is not None:
            y, x = np.mgrid[low[1] : high[1], low[0] : high[0]]
            inside = within.contains(gas_map.grid.to_vectors(x, y))
        return cls(
            np.where(inside, screen(gas_map, values, inside)[0], np.nan), low, gas_map
        )

    def levels(self) -> np.ndarray:
        """Return columns from near the lowest to the highest that is well resolved."""
        width = self.gas_map.beam_in_pixels
        least = int(LEAST_BEAMS * max(beam_area(width), 1))
        ranked = np.sort(self.sigma[self.sigma > 0])
        if ranked.size < 2 * least:
            raise InputError(
                f"The region has gas in under {2 * LEAST_BEAMS} beams, too few for "
                "contours. Widen it, or give levels (--levels)."
            )
        lowest = max(ranked[ranked.size // 10], ranked[-least] / 100)
        return np.unique(np.geomspace(lowest, ranked[-least], LEVELS))

    def above(self, level: float) -> Mask:
        """Return the pixels within a contour."""
        if not (chosen := self.sigma >= level).any():
            raise InputError(
                f"No gas reaches {level:.3g} Msun/pc2. Lower levels (--levels)."
            )
        mask = Mask.of(chosen, self.gas_map.grid)
        x, y = (self.corner + mask.corner).tolist()
        return Mask(mask.chosen, (x, y), mask.grid)
