"""How fast a whole sphere of gas forms stars."""

from astroclump.physics import law
from astroclump.physics.numerics import Floats, Function
from astroclump.physics.projection import enclosed_mass


def sfr_per_efficiency(gas: Function, radius: Floats) -> Floats:
    """Return the sum over shells of gas mass over free-fall time."""

    def rate(r: Floats) -> Floats:
        density = gas(r)
        return density * law.free_fall_rate(density)

    return enclosed_mass(rate, radius)


def magnification(gas: Function, radius: Floats) -> Floats:
    """Return zeta: that rate over the rate of a uniform sphere of the same mass."""
    rate = sfr_per_efficiency(gas, radius)
    return law.measured_efficiency(rate, enclosed_mass(gas, radius), radius)
