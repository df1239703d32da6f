"""The errors of the map fit that are not in the counts."""

import numpy as np

from astroclump.fitting.map_fit.scene import Scene
from astroclump.physics import images
from astroclump.physics.beam import beam_area

#: The error of ln(efficiency) from the unseen depth, for round and for shapeless gas.
DEPTH_ERRORS = (0.04, 0.095)
#: Gas is shapeless once this share of its gradients runs around its centre.
SHAPELESS = 0.02
#: A clump that forms stars all over has about this many parts, whose errors average.
PARTS = 3
#: The error from the tilt of a straight filament, at a random angle to the sky.
TILT_ERROR = 0.1


def depth_error(births: np.ndarray, reaching: np.ndarray, beam: float) -> float:
    """Return that error. Gas that looks round is likelier to be as deep as wide."""
    weights = births * reaching
    y, x = np.ogrid[: len(births), : births.shape[1]]
    y, x = (axis - np.sum(axis * weights) / weights.sum() for axis in (y, x))
    # The root keeps the brightest core from outvoting the rest.
    up, across = np.gradient(np.sqrt(images.blurred(births, beam)))
    turning = (x * up - y * across) ** 2 / (x**2 + y**2 + 1)
    share = np.sum(turning * reaching) / (np.sum((up**2 + across**2) * reaching) or 1)
    filling = weights.sum() ** 2 / (np.sum(births * weights) * reaching.sum())
    shapeless = DEPTH_ERRORS[1] / np.sqrt(1 + PARTS * filling)
    parts = np.interp(np.sqrt(share / SHAPELESS), [0, 1], [DEPTH_ERRORS[0], shapeless])
    # Where all gradients lie along one line, the gas has one tilt: no averaging.
    doubled = (across + 1j * up) ** 2 * reaching
    alignment = abs(doubled.sum()) / (np.abs(doubled).sum() or 1)
    return float(np.hypot(parts, TILT_ERROR * alignment**2))


def noise_error(
    scene: Scene, births: np.ndarray, reaching: np.ndarray, beam: float
) -> float:
    """Return the error that the map's noise gives to ln(counts)."""
    column = scene.cells.mass / scene.pixel**2
    # Stars go as the column to the power 1.5.
    response = (
        1.5 * births * reaching * scene.noise / np.maximum(column, scene.noise + 1e-9)
    )
    correlated = max(beam_area(beam), 1)
    return float(
        np.sqrt(np.sum(response**2, dtype=float) * correlated)
        / np.sum(births * reaching)
    )
