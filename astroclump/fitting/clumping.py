"""From the map's variation around rings to the spread of density on shells.

Stars form at a rate that goes as density to the power 1.5, so a lumpy shell
outdoes a smooth one of the same mass. The map shows the lumps, but diluted: a
line of sight of depth L averages over about k L / pi lumps of wavenumber k. If
the lumps are isotropic, m waves around a ring of radius R have a typical
k = (pi / 2) m / R, so the variance of the density is the sum of
P(m) m L / (2 R) over the column's power P(m). No spectrum has to be assumed.
"""

from collections.abc import Mapping, Sequence

import numpy as np

from astroclump.physics.numerics import Function
from astroclump.physics.projection import surface_density


def log_variance(
    zones: Mapping[str, Sequence[float]], gas: Function, edge: float, radii: np.ndarray
) -> np.ndarray:
    """Return the variance of ln(density) on shells, for a fitted gas profile."""
    ring = np.array(zones["radius"])
    if not ring.size:
        return np.zeros(radii.size)
    column = surface_density(gas, ring, edge)
    squares = surface_density(lambda r: gas(r) ** 2, ring, edge)
    depth = column**2 / np.maximum(squares, 1e-300)
    return np.interp(radii, ring, np.log1p(zones["power"] * depth / (2 * ring)))


def relative_error(zones: Mapping[str, Sequence[float]]) -> float:
    """Return the relative error of a variance that a few waves carry.

    The large waves span the clump, so the zones are not independent samples.
    """
    return float(np.sqrt(2 / np.mean(zones["freedom"]))) if zones["freedom"] else 0.0


def depth_error(axis_ratio: float) -> float:
    """Return the error of ln(efficiency) from the unseen axis along the line of sight.

    Stretched by c at a fixed column, gas forms stars slower by the root of c.
    With three axes drawn alike, ln c has 3/4 of the variance of ln(axis ratio).
    """
    return float(0.5 * np.sqrt(0.75) * abs(np.log(axis_ratio)))


def lognormal_cells(variance: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return density factors of unit mean for each shell, and their volume shares."""
    nodes, shares = np.polynomial.hermite_e.hermegauss(7)
    shares = shares / shares.sum()
    factors = np.exp(np.sqrt(variance) * nodes[:, np.newaxis])
    return factors / (shares @ factors), shares
