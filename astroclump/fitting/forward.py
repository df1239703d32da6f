"""The forward fit: an initial profile and an efficiency, fitted to gas and stars."""

from functools import partial
from typing import cast

import astropy.units as u
import numpy as np
from astropy.modeling.fitting import Fitter
from astropy.table import QTable
from scipy.optimize import least_squares

from astroclump.errors import InputError
from astroclump.extraction.relation import Relation
from astroclump.fitting import forward_likelihood
from astroclump.fitting.diagnostics import (
    Diagnostics,
    ForwardDiagnostics,
    GoodnessOfFit,
)
from astroclump.fitting.estimate import POOR_FIT, Estimate, widened
from astroclump.fitting.forward_likelihood import MAX_REACH, ForwardLikelihood
from astroclump.fitting.methods import Method
from astroclump.fitting.optimizer import Fit
from astroclump.fitting.parameters import with_covariance
from astroclump.flags import flag
from astroclump.io.records import Interval
from astroclump.models import CoredPowerLaw, GasDensity
from astroclump.models.derived import EvolvedDensity
from astroclump.options.analysis import AnalysisOptions
from astroclump.physics.law import magnification

# The knee of a scale's coordinate, over its first value.
_KNEE = 1e-3
# In ln L. The edge of a profile puts kinks in the likelihood.
_TOLERANCE = 1e-4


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
        start = FastSolution(likelihood, substructure=self.substructure)
        fit = Fit(
            likelihood.at, start.values, likelihood.bounds, start.knees, _TOLERANCE
        )
        likelihood.start, fit.spread, boost = fit.values, start.spread, start.boost
        eps = fit.interval(likelihood.names.index("eps_int"))
        fitted = likelihood.applied_to(model if inplace else model.copy(), fit.values)

        error = self.substructure * np.hypot(
            np.log(boost) * forward_likelihood.relative_error(relation.azimuthal_power),
            forward_likelihood.depth_error(relation.axis_ratio),
        )
        goodness, flags = _goodness(start.residuals, likelihood)
        profile = _parameters(likelihood, fit, relation.radius, boost)
        self.fit_info = Estimate(
            eps.value,
            *widened(*eps, error, error),
            relation.eps_meas(age),
            age * u.Myr,
            relation.flags | flags | likelihood.bound_flags(fit.values),
            diagnostics=Diagnostics(forward=profile, goodness=goodness),
            clock=partial(_young_share, likelihood, fit.values),
        )
        slopes = fit.knees * np.cosh(fit.point)
        return with_covariance(fitted, fit.spread * np.outer(slopes, slopes))


def estimate(relation: Relation, age: float, options: AnalysisOptions) -> Estimate:
    """Fit a cored power law to a relation."""
    fitter = ForwardFitter()
    fitter(fitter.first_guess(relation, age * u.Myr), relation)
    return cast("Estimate", fitter.fit_info)


class _ForwardMethod(Method):
    def efficiency(
        self, relation: Relation, age: float, options: AnalysisOptions
    ) -> float:
        guess = ForwardFitter.first_guess(relation, age * u.Myr)
        likelihood = ForwardLikelihood(guess, relation, substructure=False)
        return float(FastSolution(likelihood, substructure=True).values[-1])


METHOD = _ForwardMethod(estimate)


class FastSolution:
    """A least-squares fit, which also sets a likelihood's errors and substructure."""

    def __init__(self, likelihood: ForwardLikelihood, *, substructure: bool) -> None:
        if "eps_int" not in likelihood.names or "age" in likelihood.names:
            raise InputError("The forward fit needs eps_int free and age fixed.")
        # The scales span many decades, so their coordinates are logarithmic.
        is_scale = (likelihood.bounds[0] >= 0) & (np.array(likelihood.names) != "p0")
        sizes = np.where(likelihood.start, abs(likelihood.start), 1)
        self.knees = np.where(is_scale, _KNEE, 1) * sizes
        self._solve(likelihood, likelihood.start)
        #: Those of a smooth sphere, by the stated errors.
        self.residuals = likelihood.residuals(self.values)
        gas, stars = np.split(self.residuals, [likelihood.gas.size])
        dispersions = _dispersion(gas, len(sizes)), _dispersion(stars, 1)
        if dispersions != (1, 1):
            # Where no sphere fits within the errors, the errors are too small.
            likelihood.widen(*dispersions)
            self._solve(likelihood, likelihood.start)
        smooth = self.values
        if substructure:
            likelihood.add_substructure(smooth)
            self._solve(likelihood, smooth)
        #: The factor by which the substructure lowers the efficiency.
        index = likelihood.names.index("eps_int")
        self.boost = float(smooth[index] / self.values[index])

    def _solve(self, likelihood: ForwardLikelihood, start: np.ndarray) -> None:
        knees, bounds = self.knees, likelihood.bounds
        origin = np.arcsinh(np.clip(np.where(start, start, knees), *bounds) / knees)
        low, high = np.clip(np.arcsinh(bounds / knees), origin - 25, origin + 25)
        # The bounds must differ, and a scale must stay above zero.
        found = least_squares(
            lambda point: likelihood.residuals(knees * np.sinh(point)),
            np.maximum(origin, low + 1e-9),
            bounds=(low + 1e-9, high + 2e-9),
            ftol=1e-9,
            max_nfev=300,
        )
        self.values = np.clip(knees * np.sinh(found.x), *bounds)
        #: The covariance of the coordinates. No error is over three e-folds.
        self.spread = np.linalg.inv(found.jac.T @ found.jac + np.eye(len(start)) / 9)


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
    likelihood: ForwardLikelihood,
    fit: Fit,
    radius: float,
    boost: float,
) -> ForwardDiagnostics:
    """Return the profile's free parameters and its zeta, with their intervals."""
    # On a bound, the data say nothing of that side.
    ends = fit.outward(fit.point + np.sqrt(np.diag(fit.spread)) * [[-1], [1]])
    ends = np.where(fit.sides == [[-1], [1]], np.nan, ends)
    profile = dict(zip(likelihood.names, map(Interval, fit.values, *ends), strict=True))
    del profile["eps_int"]
    # The maximum, and one standard error each way along every principal axis.
    variances, axes = np.linalg.eigh(fit.spread)
    strides = (axes * np.sqrt(abs(variances))).T
    points = fit.outward(fit.point + np.vstack([0 * fit.point, strides, -strides]))
    *shape, eps, age, _ = np.transpose([likelihood.all_values(x) for x in points])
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
    residuals: np.ndarray, likelihood: ForwardLikelihood
) -> tuple[GoodnessOfFit, dict[str, str]]:
    """Judge the fit by the stated errors, before any widening."""
    from scipy.special import chdtrc

    statistic = float(residuals @ residuals)
    freedom = max(residuals.size - 1 - len(likelihood.names), 1)
    p_value = float(chdtrc(freedom, statistic))
    flags = {}
    # The gas ends with the clump's mean, so this asks for an annulus a parameter.
    if likelihood.gas.size <= len(likelihood.names):
        flags = flag("poor_fit", "The fit has too few annuli.")
    elif p_value < POOR_FIT:
        flags = flag(
            "poor_fit",
            f"The deviance is {statistic:.0f} for {freedom} degrees of freedom.",
        )
    return GoodnessOfFit(statistic, freedom, p_value), flags


def _dispersion(residuals: np.ndarray, fitted: int) -> float:
    """Return the reduced chi-square if it is over 1 by more than chance, or else 1."""
    statistic, freedom = residuals @ residuals, max(residuals.size - fitted, 1)
    return statistic / freedom if statistic > freedom + np.sqrt(8 * freedom) else 1.0
