"""How far the YSOs have drifted, from the Poisson likelihood of their positions."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import ndimage
from scipy.fft import next_fast_len
from scipy.special import logsumexp

from astroclump.datasets.scene import Scene, log_likelihood
from astroclump.physics import images
from astroclump.physics.beam import FWHM_PER_SIGMA

#: The prior falls by e over this many clump radii, and ends at one radius.
PRIOR_SCALE = 0.25
#: Gas forms none of the region's stars if a smaller share of its own drifts there.
MIN_REACHING = 1e-4

# The likelihood is computed at drifts this far apart in arcsinh(drift / knee).
_STEP, _KNEE = 0.35, 0.8
_REFINEMENT = 32


@dataclass(frozen=True, eq=False)
class Drift:
    """The posterior over models of the birthplaces (rows) and drifts (columns)."""

    #: In pixels.
    drifts: np.ndarray
    posterior: np.ndarray
    #: The counts that each model puts in the window.
    reaching: np.ndarray
    #: The counts in excess of the background, and the information on their logarithm.
    counts: float
    information: float
    #: The logarithm of the odds that the positions give for no drift at all.
    rest_odds: float
    #: The log-likelihood of each model, averaged over the drift's prior.
    evidence: np.ndarray

    def quantile(self, share: float) -> float:
        """Return a quantile of the drift."""
        probability = self.posterior.sum(axis=0)
        return float(
            np.interp(share, np.cumsum(probability) - probability / 2, self.drifts)
        )

    @property
    def model_shares(self) -> np.ndarray:
        """The posterior of each model."""
        return self.posterior.sum(axis=1)

    @property
    def error(self) -> float:
        """The spread that the drift gives to ln(counts in the window)."""
        logs = np.log(self.reaching / self.reaching[:, :1])
        mean = np.sum(self.posterior * logs)
        return float(np.sqrt(np.sum(self.posterior * (logs - mean) ** 2)))


@dataclass(frozen=True, eq=False)
class DriftGrid:
    """The few drifts at which a likelihood is computed, and the many between them."""

    #: In pixels.
    nodes: np.ndarray
    drifts: np.ndarray
    prior: np.ndarray
    #: The place of each of the many among the few.
    positions: np.ndarray

    @classmethod
    def up_to(cls, radius: float) -> "DriftGrid":
        """Return those for a clump of this radius."""
        top = np.arcsinh(radius / _KNEE)
        steps = np.linspace(0, top, int(np.ceil(top / _STEP)) + 1)
        fine = np.linspace(0, len(steps) - 1, _REFINEMENT * (len(steps) - 1) + 1)
        drifts = _KNEE * np.sinh(fine * steps[1])
        prior = np.exp(-drifts / (PRIOR_SCALE * radius)) * np.cosh(fine * steps[1])
        return cls(_KNEE * np.sinh(steps), drifts, prior, fine)

    def refined(self, values: np.ndarray) -> np.ndarray:
        """Interpolate each row by a spline, which is even about zero drift."""
        # Continuing the last slope keeps the far end from being mirrored too.
        longer = np.pad(values, [(0, 0), (0, 4)], mode="reflect", reflect_type="odd")
        at = [self.positions]
        return np.array([ndimage.map_coordinates(x, at, mode="mirror") for x in longer])

    @cached_property
    def spline(self) -> np.ndarray:
        """`refined` as a matrix, for a likelihood that is computed many times."""
        return self.refined(np.eye(len(self.nodes)))

    @cached_property
    def nearness(self) -> np.ndarray:
        """The weight of each node in a linear interpolation to each drift."""
        apart = np.arange(len(self.nodes))[:, np.newaxis] - self.positions
        return np.maximum(1 - np.abs(apart), 0)


def drifted(
    scene: Scene, births: np.ndarray, which: np.ndarray | slice, drifts: np.ndarray
) -> Iterator[tuple[Iterator[np.ndarray], np.ndarray]]:
    """For each drift, yield the maps at some YSOs, and their sums in the window."""
    spectra, places = images.transformed(births), scene.places[:, which]
    overlap = spectra * images.transformed(scene.window)
    least = 1e-9 * births.sum(axis=(1, 2)) + 1e-30
    for drift in drifts:
        rows, columns = (images.damping(size, drift) for size in scene.window.shape)
        total = np.einsum("myx,x->my", overlap, columns).astype(float) @ rows
        # One map at a time, so that a long catalogue is held only a few times over.
        yield _at_stars(spectra, drift, places), np.maximum(total, least)


def fit_drift(
    scene: Scene, births: np.ndarray, which: np.ndarray | slice, background: float
) -> Drift:
    """Compare some of the YSOs with maps of birthplaces, each of free amplitude."""
    grid, counts = DriftGrid.up_to(scene.gas.radius), scene.counts[which]
    reaching, fits = [], []
    for shapes, totals in drifted(scene, births, which, grid.nodes):
        reaching.append(totals)
        fits.append(
            [
                _fit_amplitude(scene.with_strays(shape / norm, 1), counts, background)
                for shape, norm in zip(shapes, totals, strict=True)
            ]
        )
    likelihood, signal, information = np.transpose(fits)

    logs, prior = grid.refined(likelihood), grid.prior
    relative = np.exp(logs - logs.max())
    posterior = relative * prior
    rest_odds = max(relative[:, 0].sum(), 1e-300) * prior.sum() / posterior.sum()
    best = np.unravel_index(np.argmax(likelihood), likelihood.shape)
    return Drift(
        grid.drifts,
        posterior / posterior.sum(),
        np.exp(grid.refined(np.log(reaching).T)),
        float(signal[best]),
        float(information[best]),
        float(np.log(rest_odds)),
        logsumexp(logs, axis=1, b=prior / prior.sum()),
    )


def near_gas(scene: Scene, drift: Drift) -> np.ndarray:
    """Tell which pixels' stars can reach the region, at any drift that a fit allows.

    A steep law would otherwise let dense gas far outside supply the region.
    """
    most = np.hypot(drift.quantile(0.999), scene.gas.beam / FWHM_PER_SIGMA)
    return scene.reaching(float(most)) > MIN_REACHING


def _at_stars(
    spectra: np.ndarray, drift: float, places: np.ndarray
) -> Iterator[np.ndarray]:
    """Yield each model's drifted births at the YSOs, from a grid as fine as needed."""
    full = np.array(spectra.shape[1:])
    sizes = np.array(
        [min(n, next_fast_len(int(2 * n / max(drift, 1)) + 4, real=True)) for n in full]
    )
    rows, columns = (
        images.damping(n, drift)[:size] for n, size in zip(full, sizes, strict=True)
    )
    moved = images.restored(
        spectra[:, : sizes[0], : sizes[1]] * rows[:, None] * columns
    )
    scale = (sizes / full)[:, np.newaxis]
    scaled = (places + 0.5) * scale - 0.5
    for model in moved:
        values = ndimage.map_coordinates(model, scaled, order=1, mode="nearest")
        yield np.maximum(values, 0) * np.sqrt(scale.prod())


def _fit_amplitude(
    probability: np.ndarray, counts: np.ndarray, background: float
) -> tuple[float, float, float]:
    """Return the log-likelihood, the clump's own counts, and the information on them.

    The most likely counts are found by expectation-maximisation.
    """
    signal = counts.sum()
    for _ in range(60 if background else 0):
        own = signal * probability
        signal, before = counts @ (own / (own + background)), signal
        if abs(signal - before) <= 1e-5 * signal:
            break
    expected = signal * probability + background
    information = counts @ (1 - background / expected) ** 2
    return log_likelihood(counts, expected, signal), signal, information
