"""Where the stars of some maps of birthplaces lie, after each drift."""

from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy import ndimage
from scipy.fft import next_fast_len

from astroclump.datasets.scene import Scene
from astroclump.physics import images

#: The prior falls by e over this many clump radii, and ends at one radius.
PRIOR_SCALE = 0.25
#: A likelihood is computed at these nodes, and interpolated to the places between.
NODES = np.arange(16)
PLACES = np.linspace(0, NODES[-1], 32 * NODES[-1] + 1)
# The nodes are evenly spaced in arcsinh(drift / knee), in pixels.
_KNEE = 0.8


def drifts_at(places: np.ndarray, scene: Scene) -> np.ndarray:
    """Return the drifts in pixels at places among the nodes."""
    pixel, radius = scene.drift_scales
    knee = _KNEE * pixel
    return knee * np.sinh(places / NODES[-1] * np.arcsinh(radius / knee))


def drift_prior(scene: Scene) -> np.ndarray:
    """Return the prior probability of each of `PLACES`."""
    drifts, (pixel, radius) = drifts_at(PLACES, scene), scene.drift_scales
    prior = np.exp(-drifts / (PRIOR_SCALE * radius)) * np.hypot(_KNEE * pixel, drifts)
    return prior / prior.sum()


@cache
def interpolation(order: int) -> np.ndarray:
    """Return the matrix of a spline from `NODES` to `PLACES`, even about no drift."""
    # Continuing the last slope keeps the far end from being mirrored too.
    rows = np.pad(np.eye(len(NODES)), [(0, 0), (0, 4)], "reflect", reflect_type="odd")
    return np.array(
        [ndimage.map_coordinates(x, [PLACES], order=order, mode="mirror") for x in rows]
    )


@dataclass(frozen=True, eq=False)
class Templates:
    """Maps of birthplaces, after the drift of each node. The maps are the last axis."""

    #: Their values at each YSO, times the window's area; and their sums in the window.
    at_ysos: np.ndarray
    totals: np.ndarray

    @classmethod
    def of(
        cls, scene: Scene, births: np.ndarray, box: tuple[slice, slice] | None = None
    ) -> "Templates":
        """Let the stars of some maps drift. They may be of only a box of the grid."""
        window, places = scene.window, scene.places
        if box:
            window, places = window[box], places - [[x.start] for x in box]
        spectra, seen = images.transformed(births), images.transformed(window)
        at_ysos = np.empty((places.shape[1], len(NODES), len(births)), np.float32)
        totals = np.empty(at_ysos.shape[1:])
        for node, drift in enumerate(drifts_at(NODES, scene)):
            # A wide drift needs only the long waves, and so a coarser grid.
            sizes = [
                min(n, next_fast_len(int(2 * n / max(drift, 1)) + 4, real=True))
                for n in window.shape
            ]
            rows, columns = (
                images.damping(n, drift)[:size]
                for n, size in zip(window.shape, sizes, strict=True)
            )
            moved = spectra[:, : sizes[0], : sizes[1]] * np.outer(rows, columns)
            totals[node] = np.einsum(
                "myx,yx->my", moved, seen[: sizes[0], : sizes[1]]
            ).sum(axis=1, dtype=float)
            scale = np.divide(sizes, window.shape)[:, np.newaxis]
            today = images.restored(moved) if drift else births
            values = images.sampled(today, (places + 0.5) * scale - 0.5)
            at_ysos[:, node] = np.maximum(values.T, 0) * np.sqrt(scale.prod())
        least = 1e-9 * births.sum(axis=(1, 2)) + 1e-30
        return cls(at_ysos * np.float32(scene.area), np.maximum(totals, least))
