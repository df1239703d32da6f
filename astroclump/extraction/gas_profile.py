"""The gas in annuli: means, coverage, scatter and uncertainties.

photutils gives the exact overlap of pixels and discs, and annuli are differences of
discs. A circle on the sky is an ellipse among oblong or sheared pixels.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from astroclump.errors import InputError
from astroclump.extraction.cutout import MIN_COVERAGE, ClumpImage
from astroclump.extraction.noise import white_noise

# An equal-area circle stands in for an ellipse this round; it is far faster.
_ROUND = 1e-3

#: Statistics of structure are taken on a copy this coarse, or up to twice as fine.
STRUCTURE_PIXELS = 48


def disc(image: ClumpImage, radius: float) -> tuple[tuple[slice, slice], np.ndarray]:
    """Return a window of the image, and each pixel's share in a disc."""
    # This import takes longer than a map fit, which does without it.
    from photutils.aperture import CircularAperture, EllipticalAperture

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


@dataclass(frozen=True, eq=False)
class Residuals:
    """The clump's covered pixels, each against the mean at its radius."""

    image: ClumpImage

    @cached_property
    def used(self) -> np.ndarray:
        """Which pixels of the image count."""
        return (self.image.radii <= self.image.radius) & ~np.isnan(self.image.sigma)

    @cached_property
    def radii(self) -> np.ndarray:
        """Their distances from the centre."""
        return self.image.radii[self.used]

    @cached_property
    def smooth(self) -> np.ndarray:
        """The radial profile at each of them, from rings one pixel wide."""
        ring = (self.radii / self.image.pixel).astype(int)
        count = np.bincount(ring)
        radius, mean = (
            np.bincount(ring, x)[count > 0] / count[count > 0]
            for x in (self.radii, self.image.sigma[self.used])
        )
        return np.interp(self.radii, radius, mean)

    @cached_property
    def values(self) -> np.ndarray:
        """Their departures from that profile."""
        return self.image.sigma[self.used] - self.smooth

    @cached_property
    def noise(self) -> float:
        """The pixels' white noise."""
        return white_noise(np.where(self.used, self.image.sigma, np.nan))

    def scatter(self, edges: np.ndarray) -> np.ndarray:
        """Return the root mean square departure in each annulus."""
        index = np.searchsorted(edges[1:-1], self.radii)
        count = np.bincount(index, minlength=len(edges) - 1)
        power = np.bincount(index, self.values**2, minlength=len(count))
        known = count >= min(4, count.max())
        middles = (edges[:-1] + edges[1:]) / 2
        return np.sqrt(np.interp(middles, middles[known], power[known] / count[known]))


@dataclass(frozen=True, eq=False)
class GasAnnuli:
    """Gas columns in Msun/pc2; NaN in an annulus without a covered pixel."""

    edges: np.ndarray
    sigma: np.ndarray
    error: np.ndarray
    scatter: np.ndarray
    coverage: np.ndarray
    residuals: Residuals

    @cached_property
    def area(self) -> np.ndarray:
        """The true area of each annulus."""
        return np.pi * np.diff(self.edges**2)

    def filled(self, values: np.ndarray) -> np.ndarray:
        """Return values for each annulus, interpolated in radius where NaN."""
        middles, known = self.edges[:-1] + self.edges[1:], ~np.isnan(values)
        return np.interp(middles, middles[known], values[known])

    @cached_property
    def mass(self) -> float:
        """The clump's gas mass, each covered mean standing for its annulus."""
        return float(self.area @ self.filled(self.sigma))


def measure_gas(image: ClumpImage, edges: np.ndarray) -> GasAnnuli:
    """Measure the gas between edges that run from zero to the clump radius."""
    layers = [image.sigma]
    if image.error is not None:
        layers.append(np.where(np.isnan(image.sigma), np.nan, image.error**2))
    (sigma, *variance), (coverage, *_) = annulus_means(image, layers, edges)
    area = np.pi * np.diff(edges**2)
    residuals = Residuals(image.thinned(STRUCTURE_PIXELS))
    check_coverage(area @ coverage / area.sum() if residuals.used.any() else 0)
    scatter = residuals.scatter(edges)
    # Where the error map is blank or absent, the scatter stands in for it.
    noise = (
        np.where(np.isnan(variance[0]), scatter, np.sqrt(abs(variance[0])))
        if variance
        else scatter
    )
    error = mean_error(image, noise, area * coverage)
    blank = np.where(np.isnan(sigma), np.nan, 1)
    return GasAnnuli(edges, sigma, error * blank, scatter * blank, coverage, residuals)


def mean_error(image: ClumpImage, noise: np.ndarray, area: np.ndarray) -> np.ndarray:
    """Return the error of a mean over an area, in which only beams are independent."""
    return noise / np.sqrt(np.maximum(area / image.resolution_area, 1))


def check_coverage(covered: float) -> None:
    """Refuse a clump of which the map has too small a share."""
    if not covered >= MIN_COVERAGE:
        raise InputError(
            f"The map has values in only {covered:.0%} of the clump; the rest is "
            "blank, zero or off the map. Check center and radius (--center, --radius), "
            "and --map-unit, --valid-range and --keep-zeros."
        )
