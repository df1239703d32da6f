"""How much of each pixel an area of sky covers."""

from collections.abc import Callable

import numpy as np
from scipy import ndimage

_STRIP_PIXELS = 2**20


def pixel_shares(
    contains: Callable[[np.ndarray, np.ndarray], np.ndarray],
    shape: tuple[int, ...],
    pixels_per_radius: float,
) -> np.ndarray:
    """Return each pixel's share that passes a test of x and y.

    Only the pixels on an edge are subdivided, the more finely the smaller the clump.
    """
    inside = np.empty(shape, dtype=bool)
    height = max(_STRIP_PIXELS // shape[1], 1)
    for top in range(0, shape[0], height):
        y, x = np.indices(inside[top : top + height].shape, dtype=float)
        inside[top : top + height] = contains(x, y + top)
    edge = ndimage.maximum_filter(inside, 3) & ~ndimage.minimum_filter(inside, 3)
    parts = int(np.clip(100 / pixels_per_radius, 4, 16))
    steps = (np.arange(parts) + 0.5) / parts - 0.5
    across, up = (axis.ravel() for axis in np.meshgrid(steps, steps))
    shares, pixels = inside.astype(np.float32), np.flatnonzero(edge)
    for start in range(0, pixels.size, batch := _STRIP_PIXELS // parts**2):
        y, x = np.unravel_index(some := pixels[start : start + batch], shape)
        shares.flat[some] = contains(x[:, None] + across, y[:, None] + up).mean(axis=1)
    return shares
