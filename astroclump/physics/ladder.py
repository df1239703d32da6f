"""The ladder of uniform spheres, and where a noise-free clump crosses it.

A rung's mean gas and stellar surface densities always add up to the clump's
mean total surface density. So a relation meets the ladder where its own two
surface densities add up to that mean, and their ratio there fixes the rung.
"""

import numpy as np

from astroclump.physics import law
from astroclump.physics.numerics import Floats, Function, find_root
from astroclump.physics.projection import surface_density

# Projected radii are searched as ln(arccosh(edge / radius)), in which log
# columns are nearly straight both at the centre and at the edge.
_SEARCH = (np.log(1e-4), np.log(12.0))

#: The rungs that Parmentier tests: 0.005 to 0.10 in steps of 0.005.
PAPER_RUNGS = tuple(step / 200 for step in range(1, 21))

#: Gas of less `concentration` is flat. Even a uniform sphere has 1.40.
MIN_CONCENTRATION = 1.2


def mean_surface_density(mass: Floats, radius: Floats) -> Floats:
    """Return a mass over the area of its disc."""
    return mass / (np.pi * radius**2)


def rung_masses(mass: Floats, radius: Floats, eps_t: Floats) -> tuple[Floats, Floats]:
    """Return a rung's gas and stellar masses (Parmentier's Eqs. 14 and 15)."""
    initial = law.mean_density(mass, radius)
    volume = mass / initial
    return (
        volume * law.gas_density(initial, eps_t),
        volume * law.stellar_density(initial, eps_t),
    )


def rung_columns(mass: Floats, radius: Floats, eps_t: Floats) -> tuple[Floats, Floats]:
    """Return a rung's mean gas and stellar surface densities."""
    gas, stars = rung_masses(mass, radius, eps_t)
    return mean_surface_density(gas, radius), mean_surface_density(stars, radius)


def eps_t_of_rung(mass: Floats, radius: Floats, stars_per_gas: Floats) -> Floats:
    """Return efficiency x age for the rung with this ratio of stars to gas."""
    return law.eps_t_for_ratio(law.mean_density(mass, radius), stars_per_gas)


def crossing_eps_t(
    initial: Function, mass: Floats, radius: Floats, eps_t: Floats
) -> Floats:
    """Return the efficiency x age at which the ladder meets an evolved clump."""
    impact = _radius_of_column(initial, mean_surface_density(mass, radius), radius)
    gas, stars = (
        surface_density(component, impact, radius)
        for component in _evolved(initial, eps_t)
    )
    return eps_t_of_rung(mass, radius, stars / gas)


def rung_offset(
    initial: Function, mass: Floats, radius: Floats, eps_t: Floats, rung_eps_t: Floats
) -> Floats:
    """Return log10(clump's stars / rung's stars) at the rung's mean gas column.

    It is NaN where the clump has no line of sight with that much gas.
    """
    gas, stars = _evolved(initial, eps_t)
    rung_gas, rung_stars = rung_columns(mass, radius, rung_eps_t)
    impact = _radius_of_column(gas, rung_gas, radius, tolerance=1e-6)
    return np.log10(surface_density(stars, impact, radius) / rung_stars)


def _evolved(initial: Function, eps_t: Floats) -> tuple[Function, Function]:
    return (
        lambda r: law.gas_density(initial(r), eps_t),
        lambda r: law.stellar_density(initial(r), eps_t),
    )


def _radius_of_column(
    density: Function, column: Floats, edge: Floats, tolerance: float = 1e-10
) -> Floats:
    def impact(position: Floats) -> Floats:
        return edge / np.cosh(np.exp(position))

    def excess(position: Floats) -> Floats:
        with np.errstate(divide="ignore"):
            return np.log(surface_density(density, impact(position), edge) / column)

    low, high = (np.full((1,) * np.ndim(column), end) for end in _SEARCH)
    return impact(find_root(excess, low, high, tolerance))


def concentration(area: Floats, column: Floats) -> float:
    """Return the mean column in the first quarter of the area, over that in all."""
    areas, masses = (np.cumsum(np.append(0, x)) for x in (area, area * column))
    return float(4 * np.interp(areas[-1] / 4, areas, masses) / masses[-1])
