"""The forward fit: an initial profile and an efficiency, fitted to gas and stars."""

from dataclasses import dataclass
from functools import partial
from typing import cast

import astropy.units as u
import numpy as np
from astropy.modeling.fitting import Fitter
from astropy.table import QTable
from scipy.optimize import approx_fprime, least_squares

from astroclump.errors import InputError
from astroclump.extraction.relation import Relation
from astroclump.fitting import forward_likelihood
from astroclump.fitting.diagnostics import (
    Diagnostics,
    ForwardDiagnostics,
    GoodnessOfFit,
)
from astroclump.fitting.estimate import POOR_FIT, Estimate
from astroclump.fitting.forward_likelihood import MAX_REACH, ForwardLikelihood
from astroclump.fitting.methods import Method
from astroclump.flags import flag
from astroclump.io.records import Interval
from astroclump.models import CoredPowerLaw, GasDensity
from astroclump.models.derived import EvolvedDensity
from astroclump.options.analysis import AnalysisOptions
from astroclump.physics.law import magnification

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
    #: Of the values themselves.
    covariance: np.ndarray
    #: The maximum, then one sigma each way along every principal axis.
    one_sigma_points: np.ndarray
    deviance: float
    #: How many times too small the variances of the gas and the counts are.
    dispersions: tuple[float, float]
    freedom: int
    converged: bool
    #: -1 or 1 for a parameter that ended on its lower or upper bound, or else 0.
    sides: np.ndarray


class ForwardFitter(Fitter):
    """Fit an evolved profile to the gas and the YSO counts together.

    This is the package's extension, not part of the published method.

    Parameters
    ----------
    substructure : bool
        Allow for substructure and elongation, as measured around each annulus. Both
        raise the star formation rate, so a smooth sphere overestimates the efficiency.

    Attributes
    ----------
    fit_info
        After a call, as for `TopHatLadderFitter`. Its ``details`` hold each
        parameter, ``zeta_initial`` and ``zeta_now`` with their intervals, and the
        goodness of fit.
    likelihood : `ForwardLikelihood`
        After a call, the likelihood that was maximised.

    Examples
    --------
    >>> import astroclump
    >>> mock = astroclump.simulate(p0=3, seed=1)
    >>> relation = astroclump.extract_relation(
    ...     mock.map, mock.catalog, center=mock.center, radius="1 pc", distance="400 pc"
    ... )
    >>> fitter = astroclump.ForwardFitter()
    >>> model = fitter(fitter.first_guess(relation, mock.age), relation)
    >>> print(f"{model.p0.value:.1f} {model.eps_int.value:.2f}")
    3.0 0.01
    """

    supported_constraints = ("fixed", "tied", "bounds")

    def __init__(self, *, substructure: bool = True) -> None:
        self.substructure = substructure
        self.fit_info: Estimate | None = None
        self.likelihood: ForwardLikelihood | None = None

    @staticmethod
    def first_guess(relation: QTable, age: u.Quantity) -> GasDensity:
        """Return the cored power law from which `analyze` starts.

        Parameters
        ----------
        relation : `~astropy.table.QTable`
            From `extract_relation`.
        age : `~astropy.units.Quantity`
            Time since star formation began.

        Returns
        -------
        `~astroclump.models.GasDensity`
            Its edge is free from a third to three times the relation's radius,
            since the gas seldom ends where the annuli do.
        """
        relation = Relation.from_table(relation)
        radius = relation.radius * u.pc
        profile = CoredPowerLaw(
            (relation.m_gas + relation.m_stars) * u.Msun,
            1.05 * radius,
            2.5,
            0.1 * radius,
            fixed={"r_clump": False},
            bounds={
                "r_clump": (radius / MAX_REACH, MAX_REACH * radius),
                "p0": (0, 8),
                "r_core": (1e-3 * radius, 3 * radius),
            },
        )
        model = GasDensity(profile, 0.01, age)
        model.eps_int = relation.eps_meas(_age_of(model)) / 3
        return model

    def __call__(
        self, model: EvolvedDensity, relation: QTable, *, inplace: bool = False
    ) -> EvolvedDensity:
        """Maximise the joint likelihood.

        Parameters
        ----------
        model : `~astroclump.models.GasDensity` or `~astroclump.models.StellarDensity`
            The first guess and its constraints, on any profile.
        relation : `~astropy.table.QTable`
            A relation in annuli, from `extract_relation`.
        inplace : bool
            Change ``model`` rather than a copy.

        Returns
        -------
        `~astropy.modeling.Model`
            The fitted model.
        """
        self.fit_info, relation = None, Relation.from_table(relation)
        self.likelihood = likelihood = ForwardLikelihood(
            model, relation, substructure=False
        )
        age = _age_of(model)
        if "eps_int" not in likelihood.names or "age" in likelihood.names:
            raise InputError("The forward fit needs eps_int free and age fixed.")
        best = smooth = first = maximize(likelihood, likelihood.start)
        if first.dispersions != (1, 1):
            # Where no sphere fits within the errors, the errors are too small.
            likelihood.widen(*first.dispersions)
            best = smooth = maximize(likelihood, likelihood.start)
        index, shape_error, boost = likelihood.names.index("eps_int"), 0.0, 1.0
        if self.substructure:
            likelihood.add_substructure(smooth.values)
            best = maximize(likelihood, smooth.values)
            boost = smooth.values[index] / best.values[index]
            shape_error = np.hypot(
                np.log(boost)
                * forward_likelihood.relative_error(relation.azimuthal_power),
                forward_likelihood.depth_error(relation.axis_ratio),
            )
        likelihood.start = best.values
        fitted = model if inplace else model.copy()
        values = likelihood.all_values(best.values)
        fitted.assign(**dict(zip(model.physical_names, values, strict=True)))
        fitted.set_covariance(best.covariance)

        eps = float(best.values[index])
        spread = float(np.exp(np.hypot(best.errors[index], shape_error)))
        goodness, flags = _goodness(first, best, likelihood)
        profile = _parameters(likelihood, best, relation.radius, float(boost))
        flags = relation.flags | flags | _bound_flags(likelihood, best)
        self.fit_info = Estimate(
            eps,
            eps / spread,
            eps * spread,
            relation.eps_meas(age),
            age * u.Myr,
            flags,
            diagnostics=Diagnostics(forward=profile, goodness=goodness),
            clock=partial(_young_share, likelihood, best.values),
        )
        return fitted


def estimate(relation: Relation, age: float, options: AnalysisOptions) -> Estimate:
    """Fit a cored power law to a relation."""
    fitter = ForwardFitter()
    fitter(fitter.first_guess(relation, age * u.Myr), relation)
    return cast("Estimate", fitter.fit_info)


METHOD = Method(estimate)


def _age_of(model: EvolvedDensity) -> float:
    if not model.age.value > 0:
        raise InputError("The age must be above zero.")
    return float(model.age.value)


def predicted_relation(
    model: EvolvedDensity, relation: QTable
) -> tuple[np.ndarray, np.ndarray]:
    """Return a fitted model's gas and stellar columns, as they would be observed."""
    likelihood = ForwardLikelihood(model, relation)
    return likelihood.columns(likelihood.start)


def _parameters(
    likelihood: ForwardLikelihood, best: Optimum, radius: float, boost: float
) -> ForwardDiagnostics:
    """Return the profile's free parameters and its zeta, with their intervals."""
    # On a bound, the data say nothing of that side.
    ends = np.where(best.sides == [[-1], [1]], np.nan, best.intervals)
    profile = {
        name: Interval(*numbers)
        for name, *numbers in zip(likelihood.names, best.values, *ends, strict=True)
        if name != "eps_int"
    }
    *shape, eps, age = np.transpose(
        [likelihood.all_values(v) for v in best.one_sigma_points]
    )
    gas = GasDensity(likelihood.model.profile, 0, 0)
    # Gas beyond the annuli is not the clump's, even if the model reaches it.
    within = np.minimum(gas.edge(shape), radius)
    zetas = []
    for time in (0 * age, age):
        with np.errstate(invalid="ignore"):
            logs = np.log(
                magnification(gas.density_function(*shape, eps, time), within)
            )
            error = np.sqrt(np.sum((logs[1:] - logs[0]) ** 2) / 2)
        zetas.append(
            Interval(*np.exp(np.maximum(logs[0] + np.array([0, -error, error]), 0)))
        )
    return ForwardDiagnostics(boost, zetas[0], zetas[1], profile)


def _bound_flags(likelihood: ForwardLikelihood, best: Optimum) -> dict[str, str]:
    names = [
        name for name, side in zip(likelihood.names, best.sides, strict=True) if side
    ]
    if not names:
        return {}
    return flag("at_bound", f"The data give only a limit on {' and '.join(names)}.")


def _young_share(
    likelihood: ForwardLikelihood, values: np.ndarray, early: float
) -> float:
    # Only efficiency x age enters the law, so a lower efficiency is an earlier time.
    earlier = np.where(np.array(likelihood.names) == "eps_int", early, 1) * values
    then, now = (
        likelihood.columns(v)[1] @ likelihood.samples.exposure
        for v in (earlier, values)
    )
    return float(1 - then / now)


def _goodness(
    first: Optimum, best: Optimum, likelihood: ForwardLikelihood
) -> tuple[GoodnessOfFit, dict[str, str]]:
    """Judge the fit by the stated errors, before any widening."""
    from scipy.special import chdtrc

    statistic, freedom = first.deviance, max(best.freedom, 1)
    p_value = float(chdtrc(freedom, statistic))
    flags = {}
    # The gas ends with the clump's mean, so this asks for an annulus a parameter.
    if not best.converged or likelihood.gas.size <= len(likelihood.names):
        flags = flag("poor_fit", "The fit did not converge, or has too few annuli.")
    elif p_value < POOR_FIT:
        flags = flag(
            "poor_fit",
            f"The deviance is {statistic:.0f} for {freedom} degrees of freedom.",
        )
    return GoodnessOfFit(statistic, freedom, p_value), flags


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
    scales = np.where(logged, outward(fit.x), 1)

    def within_bounds(points: list[np.ndarray]) -> np.ndarray:
        return outward(np.clip(points, limits[0] + 1e-9, limits[1] - 1e-9))

    return Optimum(
        outward(fit.x),
        errors,
        outward(np.clip([fit.x - errors, fit.x + errors], *limits)),
        covariance * np.outer(scales, scales),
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
