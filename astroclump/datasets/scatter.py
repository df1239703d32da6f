"""How far the regions' numbers of YSOs may stray from a law, alone and together.

Each region's rate is uncertain from its unseen depth, and each map's from its
calibration. How much the maps and the regions differ beyond that is not known. The
likelihood is averaged over all of these, so that regions which disagree widen it.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.special import erf

from astroclump.fitting.systematics import CALIBRATION_ERRORS
from astroclump.physics.law import LAW_INDEX

#: The logarithms of the factors by which a law's rate is multiplied.
STEP = 0.05
SHIFTS = STEP * np.arange(-60, 61)
MIDDLE = len(SHIFTS) // 2

# The unknown scatters in ln(rate). Their prior is half of a Gaussian, as wide as what
# the typical error of a calibration does to the rate.
_SCATTERS = np.array([0, 0.1, 0.2, 0.4, 0.8, 1.6])
_EDGES = np.array([0, *(_SCATTERS[1:] + _SCATTERS[:-1]) / 2, np.inf])
_PRIOR = np.diff(
    erf(_EDGES / (np.sqrt(2) * LAW_INDEX * CALIBRATION_ERRORS["emission"]))
)
# Exponents are held above this, since arithmetic is slow near the smallest floats.
_FLOOR = -300


@dataclass(frozen=True, eq=False)
class Scatter:
    """The known errors of ln(rate)."""

    own: list[float]
    #: For each map: the numbers of its regions, and its error if that was given.
    maps: list[tuple[list[int], float | None]]
    shared: float

    def combined(self, curves: list[np.ndarray]) -> np.ndarray:
        """Return the log-likelihood at `SHIFTS`, given that of each region there."""
        total = np.zeros((len(_SCATTERS), len(SHIFTS), len(_SCATTERS)))
        for regions, error in self.maps:
            # The only region of a map cannot be told from its calibration.
            apart = _SCATTERS if len(regions) > 1 or error is not None else np.zeros(1)
            logs = sum(
                _widened(curves[n], np.hypot(self.own[n], apart)) for n in regions
            )
            total += _widened(
                np.transpose(logs), _SCATTERS if error is None else [error]
            )
        peak = total.max()
        mixed = _PRIOR @ (np.exp(np.maximum(total - peak, _FLOOR)) @ _PRIOR)
        return _widened(peak + np.log(mixed), [self.shared])[0]


def _widened(logs: np.ndarray, errors: np.ndarray | list[float]) -> np.ndarray:
    """Convolve a likelihood along its first axis, with a Gaussian of each width."""
    peak = logs.max(axis=0)
    values = np.exp(np.maximum(logs - peak, _FLOOR))
    return peak + np.log([_kernel(round(float(x), 2)) @ values for x in errors])


@lru_cache(maxsize=200)
def _kernel(width: float) -> np.ndarray:
    exponents = -(((SHIFTS[:, np.newaxis] - SHIFTS) / max(width, 1e-3)) ** 2) / 2
    kernel = np.exp(np.maximum(exponents, _FLOOR))
    return kernel / kernel.sum(axis=1, keepdims=True)
