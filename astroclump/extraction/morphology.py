"""Signs that a clump is not the smooth sphere, with stars at rest, of the ladder."""

from itertools import product

import numpy as np
from scipy import ndimage

from astroclump.extraction.gas_profile import GasAnnuli, Residuals
from astroclump.extraction.observation import Observation
from astroclump.extraction.ysos import Stars
from astroclump.flags import flag
from astroclump.physics.images import halved, smooth_known
from astroclump.physics.ladder import MIN_CONCENTRATION, concentration

# docs/flags.rst explains each threshold.
MIN_CENTRAL_SHARE = 0.75
PEAK_SMOOTHING = 0.04
MIN_PEAK_PROMINENCE = 0.2
MIN_AXIS_RATIO = 0.6
MAX_STAR_OFFSET = 0.2
MIN_BEAMS_PER_RADIUS = 3
MIN_YSOS = 30

#: Stars that have not moved follow a sum of these powers of the column.
POWERS = np.array([1.25, 1.9, 3.5])
#: The drifts that are tried, in clump radii.
DRIFTS = np.array([0.06, 0.09, 0.14, 0.22, 0.35])
#: Flagged: a drift raises the log-likelihood by this much.
MIN_GAIN = 2.5
_CELLS = 40
_STRAYS = 0.02

_RINGS = 20
_ZONES = 5
_SECTORS = 64
# In fainter rings, relative variations would be mostly noise.
_MIN_SIGNAL_TO_NOISE = 3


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
        flags |= flag("elongated", f"The axis ratio is {axis_ratio:.2f}.")
    offset = np.linalg.norm(members.offsets.mean(axis=0) - _gas_moments(pixels)[0])
    probability = np.sqrt(members.offsets.var(axis=0).mean() / len(members))
    if offset > max(MAX_STAR_OFFSET * image.radius, 3 * probability):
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


def spread_flags(seen: Observation) -> dict[str, str]:
    """Compare sums of powers of the column, as they are and blurred, with the YSOs."""
    image, members = seen.image, seen.members
    axis = ((np.arange(2 * _CELLS) + 0.5) / _CELLS - 1) * image.radius
    offsets = np.stack(np.meshgrid(axis, axis), axis=-1)
    x, y = np.moveaxis(image.to_pixels(offsets), -1, 0)
    sigma = ndimage.map_coordinates(image.sigma, [y, x], order=1, cval=np.nan)
    found = (np.hypot(axis, axis[:, np.newaxis]) < image.radius) & ~np.isnan(sigma)
    sigma = np.maximum(np.nan_to_num(sigma), 0)
    if seen.detection.probability is not None:
        found = found * ndimage.map_coordinates(
            seen.detection.probability, [y, x], order=0
        )
    if not np.any(found * sigma):
        return {}
    window = halved(found.astype(float))
    # The lowest columns may be a background that makes no stars of the clump's.
    above = np.maximum(sigma - np.percentile(sigma[found > 0], 10), 1e-6 * sigma.max())
    births = np.array(
        [
            halved((x / sigma.max()) ** p)
            for x, p in [(above, POWERS[0]), *product([sigma], POWERS)]
        ]
    )

    unit = members.count_mass(1.0)
    x, y = (
        np.clip((members.offsets / image.radius + 1) * _CELLS / 2, 0, _CELLS - 1)
        .astype(int)
        .T
    )
    counts = np.bincount(y * _CELLS + x, members.masses / unit, _CELLS**2).reshape(
        _CELLS, -1
    )
    counts *= window > 0
    if not counts.any():
        return {}
    field = (
        seen.yso_background.level
        * window.sum()
        * (2 * image.radius / _CELLS) ** 2
        / unit
    )
    uniform = min(_STRAYS + field / counts.sum(), 0.9)
    blurs = np.array([_kernel(drift * _CELLS / 2 or 0.1) for drift in (0, *DRIFTS)])[
        :, np.newaxis
    ]
    moved = blurs @ births @ blurs.swapaxes(2, 3)
    moved = (
        moved[..., counts > 0] / np.sum(moved * window, axis=(2, 3))[..., np.newaxis]
    )
    best = _best_mixtures(
        (1 - uniform) * moved + uniform / window.sum(), counts[counts > 0]
    )
    if max(best) - best[0] < MIN_GAIN:
        return {}
    return flag(
        "drifted_stars",
        f"A drift of about {DRIFTS[np.argmax(best) - 1]:g} radii fits their positions "
        "better.",
    )


def _best_mixtures(chances: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """Return each drift's log-likelihood with the best shares of the powers."""
    shares = np.full((*chances.shape[:2], 1), 1 / chances.shape[1])
    for _ in range(20):  # Expectation-maximisation.
        mixed = np.sum(shares * chances, axis=1, keepdims=True)
        shares = (
            shares
            * np.sum(chances / mixed * counts, axis=2, keepdims=True)
            / counts.sum()
        )
    return np.sum(np.log(mixed[:, 0]) * counts, axis=1)


def _kernel(width: float) -> np.ndarray:
    steps = np.arange(_CELLS)
    weights = np.exp(
        -np.minimum(((steps[:, np.newaxis] - steps) / width) ** 2 / 2, 100)
    )
    return weights / weights.sum(axis=1, keepdims=True)


def azimuthal_power(pixels: Residuals) -> dict[str, list[float]]:
    """Return, in a few zones of radius, the sum of m P(m) and its degrees of freedom.

    P(m) is the variance of the relative column that m waves around a ring carry,
    less that of the noise. `astroclump.fitting.forward_likelihood` turns it into the
    variance of the volume density.
    """
    image = pixels.image
    east, north = (axis[pixels.used] for axis in image.offsets)
    ring = np.minimum(_RINGS * pixels.radii / image.radius, _RINGS - 1).astype(int)
    sector = (_SECTORS * (np.arctan2(east, north) / (2 * np.pi) + 1)).astype(
        int
    ) % _SECTORS
    sums = np.bincount(ring * _SECTORS + sector, pixels.values, _RINGS * _SECTORS)
    count = np.maximum(np.bincount(ring, minlength=_RINGS), 1)
    mean = np.bincount(ring, pixels.smooth, _RINGS) / count
    radius = (np.arange(_RINGS) + 0.5) / _RINGS * image.radius
    noise = pixels.noise
    good = (
        (mean > _MIN_SIGNAL_TO_NOISE * noise) & (radius > image.beam / 2) & (count > 8)
    )

    waves = np.arange(1, _SECTORS // 2)
    amplitude = np.fft.rfft(sums.reshape(_RINGS, _SECTORS))[:, waves] / count[:, None]
    power = 2 * (np.abs(amplitude) ** 2 - noise**2 / count[:, None])
    # Waves shorter than two beams are not in the map.
    resolved = waves <= np.pi * radius[:, None] / max(image.beam, image.pixel)
    weighted = waves * power * resolved / np.where(good, mean, np.inf)[:, None] ** 2

    zones: dict[str, list[float]] = {"radius": [], "power": [], "freedom": []}
    for rings in np.split(np.arange(_RINGS), _ZONES):
        if (rings := rings[good[rings]]).size:
            spectrum = weighted[rings].mean(axis=0)
            total = max(spectrum.sum(), 0.0)
            zones["radius"].append(float(radius[rings].mean()))
            zones["power"].append(float(total))
            # Each wave has two phases; a few strong waves make a noisy sum.
            zones["freedom"].append(
                max(float(2 * total**2 / (spectrum @ spectrum + 1e-300)), 2.0)
            )
    return zones
