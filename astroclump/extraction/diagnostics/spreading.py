"""Whether the YSOs are more spread out than their gas allows."""

from itertools import product

import numpy as np
from scipy import ndimage

from astroclump.extraction.observation import Observation
from astroclump.flags import flag
from astroclump.physics.images import halved

#: Stars that have not moved follow a sum of these powers of the column.
POWERS = np.array([1.25, 1.9, 3.5])
#: The drifts that are tried, in clump radii.
DRIFTS = np.array([0.06, 0.09, 0.14, 0.22, 0.35])
#: Flagged: a drift raises the log-likelihood by this much.
MIN_GAIN = 2.5
_CELLS = 40
_STRAYS = 0.02


def spread_flags(seen: Observation) -> dict[str, str]:
    """Compare sums of powers of the column, as they are and blurred, with the YSOs."""
    image, members = seen.image, seen.members
    axis = ((np.arange(2 * _CELLS) + 0.5) / _CELLS - 1) * image.radius
    offsets = np.stack(np.meshgrid(axis, axis), axis=-1)
    x, y = np.moveaxis(image.to_pixels(offsets), -1, 0)
    sigma = ndimage.map_coordinates(image.sigma, [y, x], order=1, cval=np.nan)
    found = (np.hypot(axis, axis[:, np.newaxis]) < image.radius) & ~np.isnan(sigma)
    sigma = np.maximum(np.nan_to_num(sigma), 0)
    if seen.detection.chance is not None:
        found = found * ndimage.map_coordinates(seen.detection.chance, [y, x], order=0)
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
        f"A drift of about {DRIFTS[np.argmax(best) - 1]:g} radii fits them better.",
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
