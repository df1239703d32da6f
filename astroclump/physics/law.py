"""Free fall and the local star formation law (Parmentier's Eqs. 3, 5, 11 and 12)."""

import astropy.units as u
import numpy as np
from astropy.constants import G

from astroclump.physics.numerics import Floats, Function
from astroclump.physics.projection import enclosed_mass

# The inverse free-fall time is this times the square root of the density.
_RATE = np.sqrt(32 * G.to_value(u.pc**3 / u.Msun / u.Myr**2) / (3 * np.pi))
#: The rate of star formation in a volume goes as its density to this power.
LAW_INDEX = 1.5


def mean_density(mass: Floats, radius: Floats) -> Floats:
    """Return the mean density of a sphere."""
    return mass / (4 / 3 * np.pi * radius**3)


def free_fall_rate(density: Floats) -> Floats:
    """Return the inverse of the free-fall time."""
    return _RATE * np.sqrt(density)


def mean_free_fall_time(mass: Floats, radius: Floats) -> Floats:
    """Return the free-fall time at a sphere's mean density."""
    return 1 / free_fall_rate(mean_density(mass, radius))


def gas_density(initial: Floats, eps_t: Floats) -> Floats:
    """Return the gas that is left when efficiency x age has reached ``eps_t``."""
    with np.errstate(divide="ignore", over="ignore"):
        return 1 / (1 / np.sqrt(initial) + _RATE / 2 * eps_t) ** 2


def stellar_density(initial: Floats, eps_t: Floats) -> Floats:
    """Return the stars formed, without subtracting nearly equal densities."""
    with np.errstate(divide="ignore", invalid="ignore"):
        used = 1 / (1 + 2 / free_fall_rate(initial) / eps_t)
        return np.where(eps_t == 0, 0.0, initial * used * (2 - used))


def eps_t_for_ratio(initial: Floats, stars_per_gas: Floats) -> Floats:
    """Invert the law: the efficiency x age that gives this ratio of stars to gas."""
    return 2 * np.expm1(np.log1p(stars_per_gas) / 2) / free_fall_rate(initial)


def stars_per_gas(gas: Floats, eps_t: Floats, ceiling: Floats) -> Floats:
    """Invert the law: the stars that have formed where this much gas is left.

    That is infinite where ``eps_t / (2 t_ff)`` reaches 1, since no isolated gas can
    still be so dense. Past the ceiling on that ratio, the gas is taken to have been
    resupplied, and its stars go as its present rate.
    """
    progress = eps_t * free_fall_rate(gas) / 2
    held = np.minimum(progress, ceiling)
    return progress * (2 - held) / (1 - held) ** 2


def share_formed(progress: Floats, early: Floats) -> Floats:
    """Return the share of today's stars that had formed by a share of the age.

    ``progress`` is ``eps_t / (2 t_ff)`` of the gas that is left. The result exceeds
    ``early``, since the rate falls as the gas is used.
    """
    then = early * progress / (1 - progress + early * progress)
    return early / (1 - progress + early * progress) * (2 - then) / (2 - progress)


def measured_efficiency(sfr: Floats, m_gas: Floats, radius: Floats) -> Floats:
    """Return the efficiency per free-fall time inferred from clump averages."""
    return sfr * mean_free_fall_time(m_gas, radius) / m_gas


def sfr_per_efficiency(gas: Function, radius: Floats) -> Floats:
    """Return the sum over shells of gas mass over free-fall time."""

    def rate(r: Floats) -> Floats:
        density = gas(r)
        return density * free_fall_rate(density)

    return enclosed_mass(rate, radius)


def magnification(gas: Function, radius: Floats) -> Floats:
    """Return zeta: that rate over the rate of a uniform sphere of the same mass."""
    rate = sfr_per_efficiency(gas, radius)
    return measured_efficiency(rate, enclosed_mass(gas, radius), radius)
