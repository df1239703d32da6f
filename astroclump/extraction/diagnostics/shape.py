"""Signs that a clump is not the single, round, concentrated one of the method."""

import numpy as np
from scipy import ndimage

from astroclump.extraction.pixels.blanks import smooth_known
from astroclump.extraction.pixels.gas import GasAnnuli, Residuals
from astroclump.extraction.ysos.stars import Stars
from astroclump.flags import flag
from astroclump.physics.ladder import MIN_CONCENTRATION, concentration

# docs/flags.rst explains each threshold.
MIN_CENTRAL_SHARE = 0.75
PEAK_SMOOTHING = 0.04
MIN_PEAK_PROMINENCE = 0.2
MIN_AXIS_RATIO = 0.6
MAX_STAR_OFFSET = 0.2
MIN_BEAMS_PER_RADIUS = 3
MIN_YSOS = 30


def shape_flags(gas: GasAnnuli, members: Stars, axis_ratio: float) -> dict[str, str]:
    """Return the flags that the clump's shape and its stars call for."""
    pixels, image = gas.residuals, gas.residuals.image
    flags: dict[str, str] = {}
    contrast = concentration(gas.area, gas.filled(gas.sigma))
    if contrast < MIN_CONCENTRATION:
        detail = f"Within half the radius, the column is {contrast:.2f} times the mean."
        flags |= flag("flat_profile", detail)
    if (share := _central_share(pixels)) < MIN_CENTRAL_SHARE:
        flags |= flag(
            "central_hole", f"The centre has {share:.0%} of the highest ring."
        )
    if (peaks := _count_peaks(pixels)) > 1:
        flags |= flag("multiple_peaks", f"{peaks} stand out.")
    if axis_ratio < MIN_AXIS_RATIO:
        flags |= flag("elongated", f"Its axis ratio is {axis_ratio:.2f}.")
    offset = np.linalg.norm(members.offsets.mean(axis=0) - _gas_moments(pixels)[0])
    chance = np.sqrt(members.offsets.var(axis=0).mean() / len(members))
    if offset > max(MAX_STAR_OFFSET * image.radius, 3 * chance):
        flags |= flag(
            "offset_stars", f"The offset is {offset / image.radius:.2f} radii."
        )
    order = np.argsort(pixels.radii)
    centre, beside = np.interp(
        [0, image.beam], pixels.radii[order], pixels.smooth[order]
    )
    if image.radius < MIN_BEAMS_PER_RADIUS * image.beam or beside < centre / 2:
        flags |= flag("unresolved_core", f"The beam is {image.beam:.2g} pc.")
    if len(members) < MIN_YSOS:
        flags |= flag("few_ysos", f"The clump has {len(members)}.")
    return flags


def sky_axis_ratio(pixels: Residuals) -> float:
    """Return the minor over the major axis of the denser gas."""
    minor, major = np.linalg.eigvalsh(_gas_moments(pixels)[1])
    return float(np.sqrt(minor / major))


def _gas_moments(pixels: Residuals) -> tuple[np.ndarray, np.ndarray]:
    """Return the centroid and covariance of the gas above the median column."""
    sigma = pixels.image.sigma[pixels.used]
    weights = np.maximum(sigma - np.median(sigma), 0)
    weights = (
        weights / weights.sum()
        if weights.any()
        else np.full(sigma.size, 1 / sigma.size)
    )
    offsets = np.array([axis[pixels.used] for axis in pixels.image.offsets])
    centroid = offsets @ weights
    spread = offsets - centroid[:, np.newaxis]
    within_pixel = pixels.image.jacobian @ pixels.image.jacobian.T / 12
    return centroid, (spread * weights) @ spread.T + within_pixel


def _central_share(pixels: Residuals) -> float:
    """Return the column within a quarter of the radius over the highest such ring."""
    ring = np.minimum(4 * pixels.radii / pixels.image.radius, 3).astype(int)
    count = np.bincount(ring)
    means = np.bincount(ring, pixels.smooth) / np.maximum(count, 1)
    return float(means[0] / means.max()) if count[0] and means.max() > 0 else 1.0


def _count_peaks(pixels: Residuals) -> int:
    """Count maxima above the mean column that a deep valley parts from higher ones."""
    image, used = pixels.image, pixels.used
    widths = (
        PEAK_SMOOTHING * image.radius / np.linalg.norm(image.jacobian, axis=0)[::-1]
    )
    known = ~np.isnan(image.sigma)
    smooth, _ = smooth_known(image.sigma, widths, "constant")
    if not known.all():
        # Blank pixels take the nearest value, or a gap would split a peak.
        smooth = smooth[
            tuple(ndimage.distance_transform_edt(~known, return_indices=True)[1])
        ]
    smooth[image.radii > image.radius] = -np.inf
    mean = image.sigma[used].mean()
    noise = pixels.noise / np.sqrt(max(4 * np.pi * widths.prod(), 1))
    depth = max(MIN_PEAK_PROMINENCE * mean, 5 * noise)
    maxima = np.flatnonzero(
        (smooth == ndimage.maximum_filter(smooth, 3)) & (smooth > mean)
    )
    maxima = maxima[np.argsort(-smooth.flat[maxima])][:30]
    count = 0
    for rank, index in enumerate(maxima):
        islands, _ = ndimage.label(smooth > smooth.flat[index] - depth, np.ones((3, 3)))
        count += islands.flat[index] not in islands.flat[maxima[:rank]]
    return count
