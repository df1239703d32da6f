"""Masses and surface densities of a spherical density cut at a radius."""

import numpy as np

from astroclump.physics.numerics import (
    Floats,
    Function,
    gauss_legendre,
    integrate_from_zero,
    weighted_sum,
)


def enclosed_mass(density: Function, radius: Floats) -> Floats:
    """Return the mass inside a sphere."""
    return integrate_from_zero(lambda r: 4 * np.pi * r**2 * density(r), radius)


def surface_density(density: Function, impact: Floats, edge: Floats) -> Floats:
    """Return the column through a sphere, at a projected radius."""
    central = impact == 0
    impact = np.where(central, edge, np.minimum(np.abs(impact), edge))
    # Along r = impact cosh(t), cores and power laws alike are smooth in t.
    depth = np.arccosh(edge / impact)
    longest = np.max(depth, initial=0.0, where=np.isfinite(depth))
    nodes, weights = gauss_legendre(16 + 4 * int(longest / 2))
    r = impact * np.cosh(np.multiply.outer(nodes, depth))
    column = 2 * depth * weighted_sum(weights, r * density(r))
    if np.any(central):
        return np.where(central, 2 * integrate_from_zero(density, impact), column)
    return column


def annulus_surface_density(
    density: Function, inner: Floats, outer: Floats, edge: Floats
) -> Floats:
    """Return the mean column between two projected radii.

    The mass is summed directly. As a difference of two cylinders it would
    lose its digits wherever the annulus holds little of the whole.
    """
    near, far = np.minimum(inner, edge), np.minimum(outer, edge)
    gap = far**2 - near**2

    def shells_within(z: Floats) -> Floats:
        return z**2 * density(np.hypot(near, z))

    def shells_beyond(z: Floats) -> Floats:
        return z * gap / (np.sqrt(z**2 + gap) + z) * density(np.hypot(far, z))

    with np.errstate(invalid="ignore"):
        mass = integrate_from_zero(shells_within, np.sqrt(gap))
        mass = mass + integrate_from_zero(shells_beyond, np.sqrt(edge**2 - far**2))
    return 4 * mass / (outer**2 - inner**2)
