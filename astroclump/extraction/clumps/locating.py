"""Settling where on the sky the clump is."""

from dataclasses import replace

import astropy.units as u

from astroclump.errors import InputError
from astroclump.extraction.clumps.finding import estimate_circle
from astroclump.input_types import AreaLike, CenterLike, QuantityLike
from astroclump.io.maps.gas_map import GasMap
from astroclump.io.sky_areas import parse_center, read_clump
from astroclump.options.declaring import as_recorded
from astroclump.sky.clump import Clump, make_clump


def locate(
    gas_map: GasMap,
    distance: QuantityLike,
    center: CenterLike | None,
    radius: QuantityLike | None,
    region: AreaLike | None,
) -> Clump:
    """Return the clump; the map supplies a centre or a radius that is not given."""
    if region is not None:
        if center is not None or radius is not None:
            raise InputError("Give either region (--region), or center and radius.")
        return replace(
            read_clump(region, gas_map, distance), region=as_recorded(region)
        )
    direction = None if center is None else parse_center(center)
    if direction is not None and radius is not None:
        return make_clump(direction, radius, distance)
    direction, angle = estimate_circle(gas_map, direction)
    clump = make_clump(direction, angle * u.rad if radius is None else radius, distance)
    return replace(clump, estimated=True)
