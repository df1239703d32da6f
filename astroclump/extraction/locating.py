"""Settling which circle on the sky is the clump."""

from typing import Any

import astropy.units as u

from astroclump.errors import InputError
from astroclump.extraction.finding import estimate_circle
from astroclump.flags import flag
from astroclump.io.clumps import Clump, circles, make_clump, parse_center
from astroclump.io.maps import GasMap


def locate(
    gas_map: GasMap, distance: Any, center: Any, radius: Any, region: Any
) -> tuple[Clump, dict[str, str]]:
    """Return the clump, flagged if the map had to supply its centre or radius."""
    if region is not None:
        if center is not None or radius is not None:
            raise InputError("Give either region (--region), or center and radius.")
        found = circles(region, "region", gas_map.wcs)
        if len(found) > 1:
            raise InputError(
                f"The region file holds {len(found)} circles. Keep one, or fit them "
                "all with 'astroclump survey --clumps'."
            )
        center, radius = found[0].center, found[0].radius
    direction = None if center is None else parse_center(center)
    if direction is not None and radius is not None:
        return make_clump(direction, radius, distance), {}
    direction, angle = estimate_circle(gas_map, direction)
    clump = make_clump(direction, angle * u.rad if radius is None else radius, distance)
    place = "It is at {ra_deg:.4f} {dec_deg:.4f}".format(**clump.describe())
    return clump, flag(
        "estimated_clump", f"{place}, with radius {clump.radius:.3g} pc."
    )
