"""Results that no clump can have, and the slips that give them."""

import astropy.units as u

from astroclump.extraction.relation import Relation
from astroclump.fitting.estimate import Estimate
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
_MAP = "the map's unit (--map-unit)"
_STARS = "yso_mass (--yso-mass), and whether all rows are YSOs"


def impossibility(relation: Relation, fit: Estimate) -> dict[str, str]:
    """Return a flag that names what cannot be, and what to check."""
    gas, stars, radius = relation.m_gas, relation.m_stars, relation.radius
    density = DENSITY.to(u.cm**-3, mean_density(gas, radius), number_density())
    age = float(fit.age.value)
    tests = [
        (
            stars > MAX_STARS_PER_GAS * gas,
            f"{stars:.3g} Msun of stars lie in {gas:.2g} Msun of gas",
            [_DISTANCE, _MAP, _STARS],
        ),
        (
            fit.eps_int > MAX_EFFICIENCY and fit.eps_int_low > 0,
            f"the efficiency is {fit.eps_int:.3g}",
            [_DISTANCE, _AGE, _MAP, _STARS],
        ),
        (
            not DENSITIES[0] < density < DENSITIES[1],
            f"the mean n(H2) is {density:.2g} cm-3",
            [_DISTANCE, _MAP],
        ),
        (radius > MAX_RADIUS, f"the radius is {radius:.0f} pc", [_DISTANCE]),
        # The classes of a cluster with hardly a protostar give a great age in earnest.
        (
            age > MAX_AGE and "age_low" not in fit.details,
            f"the age is {age:.0f} Myr",
            [_AGE],
        ),
    ]
    found = [(fault, slips) for failed, fault, slips in tests if failed]
    if not found:
        return {}
    faults = ", and ".join(fault for fault, _ in found)
    slips = "; ".join(dict.fromkeys(x for _, slips in found for x in slips))
    return flag("impossible_result", f"Here {faults}. Check {slips}.")
