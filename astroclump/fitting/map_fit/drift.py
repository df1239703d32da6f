"""How far the YSOs have drifted, from the Poisson likelihood of their positions."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import ndimage
from scipy.fft import next_fast_len
from scipy.special import logsumexp

from astroclump.fitting.map_fit.scene import Scene, log_likelihood
from astroclump.physics import images

#: The prior falls by e over this many clump radii, and ends at one radius.
PRIOR_SCALE = 0.25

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


def fit_drift(
    scene: Scene, births: np.ndarray, which: np.ndarray | slice, background: float
) -> Drift:
    """Compare some of the YSOs with maps of birthplaces, each of free amplitude."""
    top = np.arcsinh(scene.gas.radius / _KNEE)
    steps = np.linspace(0, top, int(np.ceil(top / _STEP)) + 1)
    spectra, counts = images.transformed(births), scene.counts[which]
    overlap = spectra * images.transformed(scene.window)
    places, reaching, fits = scene.places[:, which], [], []
    for drift in _KNEE * np.sinh(steps):
        rows, columns = (images.damping(size, drift) for size in scene.window.shape)
        total = np.einsum("myx,x->my", overlap, columns).astype(float) @ rows
        reaching.append(np.maximum(total, 1e-9 * births.sum(axis=(1, 2)) + 1e-30))
        # One model at a time, so that a long catalogue is held only a few times over.
        shapes = zip(_at_stars(spectra, drift, places), reaching[-1], strict=True)
        fits.append(
            [
                _fit_amplitude(scene.with_strays(shape / norm, 1), counts, background)
                for shape, norm in shapes
            ]
        )
    likelihood, signal, information = np.transpose(fits)

    fine = np.linspace(0, len(steps) - 1, _REFINEMENT * (len(steps) - 1) + 1)
    drifts = _KNEE * np.sinh(fine * steps[1])
    prior = np.exp(-drifts / (PRIOR_SCALE * scene.gas.radius)) * np.cosh(
        fine * steps[1]
    )
    logs = _refined(likelihood, fine)
    relative = np.exp(logs - logs.max())
    posterior = relative * prior
    rest_odds = max(relative[:, 0].sum(), 1e-300) * prior.sum() / posterior.sum()
    best = np.unravel_index(np.argmax(likelihood), likelihood.shape)
    return Drift(
        drifts,
        posterior / posterior.sum(),
        np.exp(_refined(np.log(reaching).T, fine)),
        float(signal[best]),
        float(information[best]),
        float(np.log(rest_odds)),
        logsumexp(logs, axis=1, b=prior / prior.sum()),
    )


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


def _refined(values: np.ndarray, positions: np.ndarray) -> np.ndarray:
    """Interpolate each row by a spline, which is even about zero drift."""
    # Continuing the last slope keeps the far end from being mirrored too.
    longer = np.pad(values, [(0, 0), (0, 4)], mode="reflect", reflect_type="odd")
    return np.array(
        [ndimage.map_coordinates(row, [positions], mode="mirror") for row in longer]
    )
