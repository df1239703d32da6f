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


def annulus_shape(inner: Floats, outer: Floats, radius: Floats) -> Floats:
    """Return a uniform sphere's column in an annulus over its mean (Eqs. 9, 10)."""
    near, far = (np.maximum(radius**2 - r**2, 0) ** 1.5 for r in (inner, outer))
    return (near - far) / (radius * (outer**2 - inner**2))


def shell_edges(annuli: np.ndarray, reach: float) -> np.ndarray:
    """Return thin shells out to ``reach`` times the last edge, sharing every edge."""
    inner = np.concatenate([np.geomspace(1e-4, 0.3, 130), np.linspace(0.3, 1, 60)])
    relative = np.concatenate([inner, np.geomspace(1, reach, 50), annuli / annuli[-1]])
    return annuli[-1] * np.unique(relative.round(12))


def projection_matrix(
    shells: np.ndarray, annuli: np.ndarray, blur: float = 0.0
) -> np.ndarray:
    """Return each annulus' mean column for unit density in each shell.

    ``blur`` is the standard deviation of a Gaussian beam.
    """
    rings = shells if blur else annuli
    radius = shells[1:]
    spheres = 4 / 3 * radius * annulus_shape(rings[:-1, None], rings[1:, None], radius)
    columns = np.diff(spheres, prepend=0, axis=1)
    if not blur:
        return columns
    shares = np.diff(_share_inside(annuli[:, None] / blur, rings / blur), axis=0)
    return shares * np.diff(rings**2) / np.diff(annuli**2)[:, None] @ columns


def _share_inside(circle: np.ndarray, rings: np.ndarray) -> np.ndarray:
    """Return the share of each blurred ring inside a circle, with radii in sigmas."""
    from scipy.special import chndtr, ndtr

    # Far from the centre, the Rice distribution is a slightly shifted Gaussian.
    # Rings there can be wider than the beam, so it is integrated across them.
    x = circle - np.hypot(rings, 1)
    integral = x * ndtr(x) + np.exp(-(x**2) / 2) / np.sqrt(2 * np.pi)
    share = np.clip(np.diff(integral) / np.minimum(np.diff(x), -1e-300), 0, 1)
    squares = (rings[:-1] ** 2 + rings[1:] ** 2) / 2
    near = squares < 15**2
    share[:, near] = chndtr(np.minimum(circle, 25) ** 2, 2, squares[near])
    return share
