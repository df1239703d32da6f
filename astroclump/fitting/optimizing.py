"""The maximum of the forward likelihood, and the errors around it."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import approx_fprime, least_squares

from astroclump.fitting.likelihood import ForwardLikelihood

# No parameter is let stray, or be uncertain by, more than these many e-folds.
_MAX_STRAY = 25.0
_MAX_ERROR = 3.0
_ON_BOUND = 0.01


@dataclass(frozen=True, eq=False)
class Optimum:
    """Free parameters at the maximum. Errors of scale parameters are of their logs."""

    values: np.ndarray
    errors: np.ndarray
    intervals: np.ndarray
    #: The maximum, then one sigma each way along every principal axis.
    one_sigma_points: np.ndarray
    deviance: float
    #: How many times too small the variances of the gas and the counts are.
    dispersions: tuple[float, float]
    freedom: int
    converged: bool
    #: -1 or 1 for a parameter that ended on its lower or upper bound, or else 0.
    sides: np.ndarray


def maximize(likelihood: ForwardLikelihood, start: np.ndarray) -> Optimum:
    """Fit in logs of the positive scales, which span many decades."""
    low, high = likelihood.bounds
    logged = (low >= 0) & (np.array(likelihood.names) != "p0")

    def inward(values: np.ndarray) -> np.ndarray:
        return np.where(logged, np.log(np.maximum(values, 1e-300)), values)

    def outward(point: np.ndarray) -> np.ndarray:
        return np.where(logged, np.exp(np.where(logged, point, 0)), point)

    origin = inward(np.clip(np.where(logged & (start == 0), 1e-3, start), low, high))
    stray = np.where(logged, _MAX_STRAY, np.inf)
    limits = (
        np.maximum(inward(low), origin - stray),
        np.minimum(inward(high), origin + stray),
    )
    fit = least_squares(
        lambda point: likelihood.residuals(outward(point)),
        origin,
        bounds=limits,
        x_scale=np.where(logged | (origin == 0), 1, abs(origin)),
        ftol=1e-9,
        max_nfev=300,
    )
    n_gas = likelihood.gas.size
    gas_chi2, star_deviance = (
        float(part @ part) for part in np.split(fit.fun, [n_gas])
    )
    counts = likelihood.predict(outward(fit.x))[1]
    count_error = np.sqrt(counts * likelihood.count_dispersion)

    def standardized(point: np.ndarray) -> np.ndarray:
        gas, expected = likelihood.predict(outward(point))
        return np.concatenate([gas / likelihood.gas_error, expected / count_error])

    steps = np.where(fit.x + 1e-6 < limits[1], 1e-6, -1e-6)
    slopes = approx_fprime(fit.x, standardized, steps).reshape(-1, fit.x.size)
    widest = np.minimum(
        (limits[1] - limits[0]) / 2, np.where(low >= 0, _MAX_ERROR, 1e6)
    )
    covariance = np.linalg.inv(slopes.T @ slopes + np.diag(widest**-2.0))
    errors = np.sqrt(np.diag(covariance))
    variances, axes = np.linalg.eigh(covariance)
    strides = (axes * np.sqrt(abs(variances))).T

    def within_bounds(points: list[np.ndarray]) -> np.ndarray:
        return outward(np.clip(points, limits[0] + 1e-9, limits[1] - 1e-9))

    return Optimum(
        outward(fit.x),
        errors,
        outward(np.clip([fit.x - errors, fit.x + errors], *limits)),
        within_bounds([fit.x, *(fit.x + strides), *(fit.x - strides)]),
        gas_chi2 + star_deviance,
        (
            _dispersion(gas_chi2, n_gas - fit.x.size),
            _dispersion(star_deviance, counts.size - 1),
        ),
        fit.fun.size - 1 - fit.x.size,
        bool(fit.success),
        # The optimiser stays just inside its bounds.
        (limits[1] - fit.x < _ON_BOUND * errors).astype(int)
        - (fit.x - limits[0] < _ON_BOUND * errors),
    )


def _dispersion(statistic: float, freedom: int) -> float:
    """Return the reduced statistic if it is over 1 by more than chance, or else 1."""
    freedom = max(freedom, 1)
    return (
        statistic / freedom if statistic > freedom + 2 * np.sqrt(2 * freedom) else 1.0
    )
