"""Whether a result is physically possible."""

from math import isnan

import astropy.units as u

from astroclump.flags import flag
from astroclump.physics.law import mean_density
from astroclump.units import DENSITY, number_density

#: Stars over gas, by mass.
MAX_STARS_PER_GAS = 10
MAX_EFFICIENCY = 1
#: The mean n(H2) in cm-3: from below a whole cloud's to above a hot core's.
DENSITIES = (3, 1e9)
#: In pc, and in Myr: the largest clouds, and far more than any lives.
MAX_RADIUS, MAX_AGE = 200, 100

_DISTANCE = "distance (--distance), as pc for kpc or the reverse"
_AGE = "age (--age), as yr, kyr or Gyr for Myr"
_RATE = "the unit of sfr (--sfr)"
_MAP = "the map's unit (--map-unit)"
_STARS = "yso_mass (--yso-mass), and whether all rows are YSOs"


def impossibility(
    gas: float, stars: float, radius: float, age: float, eps: float
) -> dict[str, str]:
    """Return a flag that names what cannot be, and what to check. NaN passes."""
    density = DENSITY.to(u.cm**-3, mean_density(gas, radius), number_density())
    tests = [
        (
            stars > MAX_STARS_PER_GAS * gas,
            f"{stars:.3g} Msun of stars lie in {gas:.2g} Msun of gas",
            [_DISTANCE, _MAP, _STARS],
        ),
        (
            eps > MAX_EFFICIENCY,
            f"the efficiency is {eps:.3g}",
            [_DISTANCE, _MAP, *([_RATE] if isnan(stars) else [_AGE, _STARS])],
        ),
        (
            not DENSITIES[0] < density < DENSITIES[1],
            f"the mean n(H2) is {density:.2g} cm-3",
            [_DISTANCE, _MAP],
        ),
        (radius > MAX_RADIUS, f"the radius is {radius:.0f} pc", [_DISTANCE]),
        (age > MAX_AGE, f"the age is {age:.0f} Myr", [_AGE]),
    ]
    found = [(fault, suspects) for failed, fault, suspects in tests if failed]
    if not found:
        return {}
    faults = ", and ".join(fault for fault, _ in found)
    suspects = "; ".join(dict.fromkeys(x for _, suspects in found for x in suspects))
    return flag("impossible_result", f"In this result, {faults}. Check {suspects}.")
