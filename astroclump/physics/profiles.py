"""Density profiles of given mass and radius. They are not cut at the radius here."""

from functools import cache

import numpy as np

from astroclump.physics.law import mean_density
from astroclump.physics.numerics import Floats, Function, align, find_root
from astroclump.physics.projection import enclosed_mass

PLUMMER_SLOPE = 5.0
MAX_XI = 1e4
_MIN_XI = 1e-4


def power_law(mass: Floats, radius: Floats, slope: Floats) -> Function:
    """Return a density that falls as r to the power -slope."""
    edge = mean_density(mass, radius) * (1 - slope / 3)

    def density(r: Floats) -> Floats:
        with np.errstate(divide="ignore"):
            return edge * (r / radius) ** -slope

    return density


def cored_power_law(
    mass: Floats, radius: Floats, slope: Floats, core: Floats
) -> Function:
    """Return a density that goes as [1 + (r / core)^2] to the power -slope / 2."""
    radius, slope, core = align(radius, slope, core)
    return _with_mass(lambda r: (1 + (r / core) ** 2) ** (-slope / 2), mass, radius)


def core_for_central_density(
    mass: Floats, radius: Floats, slope: Floats, central: Floats
) -> Floats:
    """Return the core of `cored_power_law` with this central density, or NaN."""

    def excess(log_core: Floats) -> Floats:
        density = cored_power_law(mass, radius, slope, np.exp(log_core))
        return np.log(density(0.0) / central)

    return np.exp(find_root(excess, np.log(1e-8 * radius), np.log(1e4 * radius)))


def bonnor_ebert(mass: Floats, radius: Floats, xi_max: Floats) -> Function:
    """Return an isothermal sphere whose edge is at the scaled radius xi_max."""
    radius, xi_max = align(radius, xi_max)
    potential = _isothermal_potential()

    def shape(r: Floats) -> Floats:
        xi = np.clip(r / radius * xi_max, _MIN_XI, MAX_XI)
        return np.exp(-potential(np.log(xi)))

    return _with_mass(shape, mass, radius)


def _with_mass(shape: Function, mass: Floats, radius: Floats) -> Function:
    scale = mass / enclosed_mass(shape, radius)
    return lambda r: scale * shape(r)


@cache
def _isothermal_potential() -> Function:
    """Solve the isothermal Lane-Emden equation as a function of ln(xi)."""
    from scipy.integrate import solve_ivp
    from scipy.interpolate import CubicSpline

    log_xi = np.linspace(np.log(_MIN_XI), np.log(MAX_XI), 2000)
    solution = solve_ivp(
        lambda s, y: (y[1], np.exp(2 * s - y[0]) - y[1]),
        log_xi[[0, -1]],
        (_MIN_XI**2 / 6, _MIN_XI**2 / 3),
        method="DOP853",
        t_eval=log_xi,
        rtol=1e-11,
        atol=1e-14,
    )
    return CubicSpline(log_xi, solution.y[0])
