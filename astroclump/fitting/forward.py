"""The forward fit: an initial profile and an efficiency, fitted to gas and stars."""

from collections.abc import Iterable
from functools import partial
from typing import cast

import astropy.units as u
import numpy as np
from astropy.modeling.fitting import Fitter
from astropy.table import QTable

from astroclump.errors import InputError
from astroclump.extraction.relation import Relation
from astroclump.fitting import clumping
from astroclump.fitting.estimate import POOR_FIT, Estimate
from astroclump.fitting.likelihood import MAX_REACH, ForwardLikelihood
from astroclump.fitting.optimizing import Optimum, maximize
from astroclump.flags import flag
from astroclump.models import CoredPowerLaw, GasDensity
from astroclump.models.derived import EvolvedDensity
from astroclump.options.analysis import AnalysisOptions
from astroclump.physics.law import magnification


class ForwardFitter(Fitter):
    """Fit an evolved profile to the gas and the YSO counts together.

    This is the package's extension, not part of the published method.

    Parameters
    ----------
    substructure : bool
        Allow for lumps and elongation, as measured around each annulus. They
        speed star formation, so a smooth sphere overrates the efficiency.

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
                np.log(boost) * clumping.relative_error(relation.azimuthal_power),
                clumping.depth_error(relation.axis_ratio),
            )
        likelihood.start = best.values
        fitted = model if inplace else model.copy()
        values = likelihood.all_values(best.values)
        fitted.assign(**dict(zip(model.physical_names, values, strict=True)))

        eps = float(best.values[index])
        spread = float(np.exp(np.hypot(best.errors[index], shape_error)))
        goodness, flags = _goodness(first, best, likelihood)
        details = _parameters(likelihood, best, relation.radius) | goodness
        details["clumping_boost"] = float(boost)
        flags = relation.flags | flags | _bound_flags(likelihood, best)
        self.fit_info = Estimate(
            eps,
            eps / spread,
            eps * spread,
            relation.eps_meas(age),
            age * u.Myr,
            flags,
            details=details,
            clock=partial(_young_share, likelihood, best.values),
        )
        return fitted


def estimate(relation: Relation, age: float, options: AnalysisOptions) -> Estimate:
    """Fit a cored power law to a relation."""
    fitter = ForwardFitter()
    fitter(fitter.first_guess(relation, age * u.Myr), relation)
    return cast("Estimate", fitter.fit_info)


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
    likelihood: ForwardLikelihood, best: Optimum, radius: float
) -> dict[str, float]:
    """Return the profile's free parameters and its zeta, with their intervals."""
    details: dict[str, float] = {}
    # On a bound, the data say nothing of that side.
    ends = np.where(best.sides == [[-1], [1]], np.nan, best.intervals)
    for name, *numbers in zip(likelihood.names, best.values, *ends, strict=True):
        if name != "eps_int":
            details |= _with_interval(name, numbers)
    *shape, eps, age = np.transpose(
        [likelihood.all_values(v) for v in best.one_sigma_points]
    )
    gas = GasDensity(likelihood.model.profile, 0, 0)
    # Gas beyond the annuli is not the clump's, even if the model reaches it.
    within = np.minimum(gas.edge(shape), radius)
    for name, time in [("zeta_initial", 0 * age), ("zeta_now", age)]:
        with np.errstate(invalid="ignore"):
            logs = np.log(
                magnification(gas.density_function(*shape, eps, time), within)
            )
            error = np.sqrt(np.sum((logs[1:] - logs[0]) ** 2) / 2)
        details |= _with_interval(
            name, np.exp(np.maximum(logs[0] + np.array([0, -error, error]), 0))
        )
    return details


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


def _with_interval(name: str, numbers: Iterable[float]) -> dict[str, float]:
    return dict(
        zip((name, f"{name}_low", f"{name}_high"), map(float, numbers), strict=True)
    )


def _goodness(
    first: Optimum, best: Optimum, likelihood: ForwardLikelihood
) -> tuple[dict[str, float], dict[str, str]]:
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
            f"Its deviance is {statistic:.0f} for {freedom} degrees of freedom.",
        )
    return {"deviance": statistic, "dof": freedom, "p_value": p_value}, flags
