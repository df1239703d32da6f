"""Projection as a matrix: from densities in thin shells to columns in annuli."""

import numpy as np

from astroclump.physics.ladder import annulus_shape

FWHM_PER_SIGMA = np.sqrt(8 * np.log(2))


def beam_area(fwhm: float) -> float:
    """Return the area of a Gaussian beam."""
    return 2 * np.pi * (fwhm / FWHM_PER_SIGMA) ** 2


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
