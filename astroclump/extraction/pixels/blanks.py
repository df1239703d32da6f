"""Means and smoothing that leave blank pixels out."""

import numpy as np
from scipy import ndimage


def mean_of_known(values: np.ndarray, axis: int | tuple[int, ...]) -> np.ndarray:
    """Return the mean of what is not NaN; NaN, without a warning, if all is."""
    count = np.sum(~np.isnan(values), axis=axis)
    return np.nansum(values, axis=axis) / np.where(count > 0, count, np.nan)


def smooth_known(
    image: np.ndarray, width: float | np.ndarray, mode: str
) -> tuple[np.ndarray, np.ndarray]:
    """Return the Gaussian mean of the known pixels, and their share of the kernel."""
    known = ~np.isnan(image)
    total, weight = (
        ndimage.gaussian_filter(layer, width, mode=mode)
        for layer in (np.where(known, image, 0), known.astype(float))
    )
    return total / np.maximum(weight, 1e-12), weight
