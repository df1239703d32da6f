"""Means over annuli, by photutils' exact overlap of pixels and apertures.

Annuli are differences of discs, so each edge is drawn once and serves every
layer. They are built from the local Jacobian: a circle on the sky is an
ellipse among oblong or sheared pixels.
"""

from collections.abc import Sequence

import numpy as np
from photutils.aperture import CircularAperture, EllipticalAperture

from astroclump.extraction.pixels.cutout import ClumpImage

# An equal-area circle stands in for an ellipse this round; it is far faster.
_ROUND = 1e-3


def disc(image: ClumpImage, radius: float) -> tuple[tuple[slice, slice], np.ndarray]:
    """Return a window of the image, and each pixel's share in a disc."""
    _, (long, short), directions = image.pixel_axes
    if long / short < 1 + _ROUND:
        aperture = CircularAperture(image.center, radius / np.sqrt(long * short))
    else:
        theta = np.arctan2(directions[1, 1], directions[1, 0])
        aperture = EllipticalAperture(
            image.center, radius / short, radius / long, theta=theta
        )
    mask = aperture.to_mask(method="exact")
    window, part = mask.get_overlap_slices(image.sigma.shape)
    return window, mask.data[part]


def clump_window(image: ClumpImage) -> tuple[tuple[slice, slice], np.ndarray]:
    """Return a window of the image, and each pixel's share in the clump."""
    if image.share is None:
        return disc(image, image.radius)
    y, x = (np.flatnonzero(image.share.any(axis=axis)) for axis in (1, 0))
    window = slice(y[0], y[-1] + 1), slice(x[0], x[-1] + 1)
    return window, image.share[window]


def annulus_means(
    image: ClumpImage, layers: Sequence[np.ndarray], edges: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return each layer's mean where it is not NaN, and that part's share of area."""
    planes: list[np.ndarray] = []
    sums_at, areas_at = [], []
    for layer in layers:
        blank = np.isnan(layer)
        sums_at.append(len(planes))
        if blank.any():
            planes += [np.where(blank, 0, layer), (~blank).astype(float)]
            areas_at.append(len(planes) - 1)
        else:  # The true areas, in the last row, need no sum.
            planes.append(layer)
            areas_at.append(-1)
    totals = np.zeros((len(planes) + 1, len(edges)))
    totals[-1] = np.pi * edges**2 / image.pixel_area
    for index in np.flatnonzero(edges):
        window, weights = disc(image, edges[index])
        totals[:-1, index] = [np.einsum("ij,ij", weights, p[window]) for p in planes]
    rings = np.diff(totals)
    coverage = np.round(rings[areas_at] / rings[-1], 9).clip(0, 1)
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(
            coverage > 1e-6, rings[sums_at] / rings[areas_at], np.nan
        ), coverage
