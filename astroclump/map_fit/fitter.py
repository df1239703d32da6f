"""The map fit as an Astropy fitter, and as a method of `analyze`."""

from dataclasses import replace
from functools import partial

import astropy.units as u
import numpy as np
from astropy.modeling.fitting import Fitter

from astroclump.checks import short_signature
from astroclump.datasets.dataset import Dataset
from astroclump.errors import InputError
from astroclump.extraction.observation import Observation
from astroclump.extraction.surroundings import cut_field
from astroclump.fitting.error_propagation import background_errors
from astroclump.fitting.estimate import Estimate, Variants, widened
from astroclump.fitting.methods import Method
from astroclump.fitting.optimizer import ROUGH, Fit, covariance
from astroclump.fitting.parameters import free_names, with_covariance
from astroclump.fitting.systematics import FACTOR, RATIOS, InputResponse
from astroclump.input_types import AreaLike, CompletenessLike, QuantityLike
from astroclump.io.catalogs.catalog import CatalogLike
from astroclump.io.records import Interval
from astroclump.map_fit.law_test import fit_index
from astroclump.map_fit.likelihood import DRIFTS, MapLikelihood, as_dataset
from astroclump.map_fit.outcome import Parameters, describe
from astroclump.map_fit.solution import YSOFit
from astroclump.models import YSOSurfaceDensity
from astroclump.models.parameters import limits
from astroclump.options.analysis import SUPPLIES, AnalysisOptions
from astroclump.options.extraction import BACKGROUND_ANNULUS, ExtractionOptions
from astroclump.physics.law import LAW_INDEX
from astroclump.volumes.gas_grid import GasGrid
from astroclump.volumes.gas_volume import GasVolume


class MapFitter(Fitter):
    """Fit a `~astroclump.models.YSOSurfaceDensity` to the positions of YSOs.

    With the model's own constraints, this is ``analyze(method="map")``, whose fast
    solution lies at the maximum of `MapLikelihood`, within the errors. For other
    constraints, or a subclass with its own ``stellar_mass``, that likelihood is
    maximised numerically. What the fit cannot use, such as ``ineqcons``, is refused.

    Attributes
    ----------
    fit_info
        After a call: ``eps_int`` and its 68% interval ``eps_int_low`` to
        ``eps_int_high``, with ``error_budget``, ``eps_meas``, ``eps_t``, ``zeta``,
        ``details``, ``flags`` and their ``messages``, as for a `Result`. If the age is
        free in place of the efficiency, its relative errors are those of that interval.
    likelihood : `MapLikelihood`
        After a call, the likelihood, with its ``start`` at the solution.

    Examples
    --------
    >>> import astroclump
    >>> mock = astroclump.simulate("turbulent", drift="0.2 pc", seed=2)
    >>> volume = astroclump.deproject(
    ...     mock.map, distance="400 pc", center=mock.center, radius="1 pc"
    ... )
    >>> guess = astroclump.models.YSOSurfaceDensity(volume, 0.1, mock.age)
    >>> model = astroclump.MapFitter()(guess, mock.catalog)
    >>> print(f"{model.eps_int.value:.2f} {model.drift.quantity:.1f}")
    0.01 0.2 pc
    """

    supported_constraints = ("fixed", "tied", "bounds")

    def __init__(self) -> None:
        self.fit_info: Estimate | None = None
        self.likelihood: MapLikelihood | None = None

    @short_signature
    def __call__(
        self,
        model: YSOSurfaceDensity,
        catalog: Dataset | CatalogLike,
        *,
        footprint: AreaLike | None = None,
        completeness: CompletenessLike | None = None,
        yso_background: QuantityLike | None = None,
        background_annulus: tuple[float, float] = BACKGROUND_ANNULUS,
        inplace: bool = False,
    ) -> YSOSurfaceDensity:
        """Fit the free parameters.

        Parameters
        ----------
        model : `~astroclump.models.YSOSurfaceDensity`
            The gas and the constraints. The values of free parameters do not matter.
        catalog : `Dataset`, path, Table, SkyCoord or `Catalog`
            The YSOs.
        footprint, completeness, yso_background, background_annulus
            As for `analyze`. A `Dataset` has its own.
        inplace : bool
            Change ``model`` rather than a copy.

        Returns
        -------
        `~astroclump.models.YSOSurfaceDensity`
            The fitted model, without the background or the incompleteness. The
            structure below the beam of its ``volume`` is judged from the gas that
            formed these YSOs, so its zeta may differ a little from that of the given
            volume. Its ``stds`` and ``cov_matrix`` hold the Poisson errors alone.
        """
        options = ExtractionOptions.from_arguments(locals())
        self.fit_info = self.likelihood = None
        data = as_dataset(model, catalog, options)
        _check_constraints(model)
        fitted = model if inplace else model.copy()
        found, fit = fit_model(fitted, data)
        if found.eps_int_high > found.eps_int_low:
            errors = background_errors(data._seen, partial(_shift, fitted, data, fit))
            found = replace(found, errors=found.errors | errors)
        self.fit_info = found.with_errors()
        self.likelihood = MapLikelihood(fitted, data)
        return fitted


def _model_at(
    model: YSOSurfaceDensity, eps_int: float, age: float
) -> YSOSurfaceDensity:
    """Return a copy of a fitted model, at an age that the classes may have changed."""
    scales = np.ones(len(free_names(model)))
    scales[0] = eps_int / model.eps_int.value
    (model := model.copy()).assign(eps_int=eps_int, age=age)
    return with_covariance(
        model, model.cov_matrix.cov_matrix * np.outer(scales, scales)
    )


def estimate(seen: Observation, age: float, options: AnalysisOptions) -> Estimate:
    """Fit the efficiency and the drift, and test the law if that is wanted."""
    data = Dataset._of(GasVolume.from_gas(seen, options), seen, age)
    model = YSOSurfaceDensity(data.volume, 0, age, gas_supply=options.supply)
    found, fit = fit_model(model, data)
    response = _response(model.volume, fit, options)
    found = replace(found, response=response, yso_model=partial(_model_at, model))
    if not options.test_law:
        return found
    test, mismatch = fit_index(data, fit, options.supply)
    assert found.relation is not None
    return replace(
        found,
        messages=found.messages | mismatch,
        relation=replace(found.relation, flags=found.messages | mismatch),
        diagnostics=replace(found.diagnostics, law_test=test),
    )


class _MapMethod(Method):
    def subject(self, seen: Observation) -> Observation:
        return seen

    def efficiency(
        self, seen: Observation, age: float, options: AnalysisOptions
    ) -> float:
        data = Dataset._of(GasVolume.from_gas(seen, options), seen, age)
        return _solve(data, options.supply)[2].eps_t / age

    def for_counting(self, options: AnalysisOptions) -> AnalysisOptions:
        return options


METHOD = _MapMethod(estimate, cut_field, takes_any_shape=True)


def fit_model(model: YSOSurfaceDensity, data: Dataset) -> tuple[Estimate, YSOFit]:
    """Change a model to its solution, and return the estimate and the fit behind it."""
    seen, supply = data._seen, model.gas_supply
    volume, at_beam, fit = _solve(data, supply)
    model.adopt(volume, fit.ceiling_weights, _older_share(model, fit))
    model.yso_mass = seen.members.mean_mass(seen.options.mean_mass) * u.Msun
    best, weighted = Parameters.of(fit), data._with(volume=volume)
    if not _assign(model, best):
        best = _constrained(model, weighted, fit)
        return describe(weighted, fit, best, float(model.age.value)), fit

    age = float(model.age.value)
    found = describe(weighted, fit, best, age)
    with_covariance(model, _poisson_covariance(model, found, best))
    closed, steady = (
        fit if x == supply else YSOFit.of(seen, weighted._scene(), x) for x in SUPPLIES
    )
    variants = Variants(closed.variant, steady.variant, at_beam.variant)
    diagnostics = replace(
        found.diagnostics, alternatives=variants.at_ages(age, age, age)
    )
    return replace(found, diagnostics=diagnostics, variants=variants), fit


def _poisson_covariance(
    model: YSOSurfaceDensity, found: Estimate, best: Parameters
) -> np.ndarray:
    """Return the covariance of the fast solution: its amplitude, then its drifts."""
    names = free_names(model)
    down, up = np.hypot(best.drift_error, found.errors.get("yso_background", (0, 0)))
    ends = widened(found.eps_int, found.eps_int_low, found.eps_int_high, down, up)
    value = getattr(model, names[0]).value
    amplitude = Interval(value, *np.multiply(ends, value / found.eps_int))
    correlation = np.eye(len(names))
    width = np.log(amplitude.high / amplitude.low) / 2 if amplitude.low else np.inf
    correlation[0, 1] = correlation[1, 0] = best.drift_error / width
    return covariance([amplitude, *(getattr(best, x) for x in names[1:])], correlation)


def _older_share(model: YSOSurfaceDensity, fit: YSOFit) -> np.ndarray | None:
    """Return it if the protostars get their own drift: by default, if that is free."""
    has_own = "drift_protostars" in model.param_names
    if fit.generations.young and (has_own or "drift" in free_names(model)):
        return fit.generations.older_share
    if has_own and "drift_protostars" not in free_names(model):
        raise InputError(
            "drift_protostars is fixed or tied, but the YSOs are not of both kinds. "
            "Free it, or read the catalogue with its classes."
        )
    return None


def _solve(data: Dataset, supply: str) -> tuple[GasVolume, YSOFit, YSOFit]:
    """Return the gas as the YSOs weight it, and fits at its beam and its resolution."""
    at_beam = fit = YSOFit.of(data._seen, data._scene(data.volume.at_beam), supply)
    volume = data.volume.weighted(at_beam.generations.solution.reaching)
    if volume.step.octaves:
        fit = YSOFit.of(data._seen, data._scene(volume.grid), supply)
    return volume, at_beam, fit


def _response(
    volume: GasVolume, fit: YSOFit, options: AnalysisOptions
) -> InputResponse:
    solution = fit.generations.solution
    shifts = np.log(
        [solution.eps_t(fit.counts * ratio) / fit.eps_t for ratio in RATIOS]
    )

    def rate(gas: GasGrid) -> float:
        other = replace(
            solution,
            scene=replace(fit.scene, gas=gas),
            rates=gas.cells.rate.ravel(),
        )
        return 1 / other.eps_t(fit.counts * RATIOS[-1])

    return InputResponse(
        tuple(shifts.tolist()),
        volume.gain_if_farther(FACTOR, options, solution.reaching, rate),
        volume.beam_slope,
    )


def _shift(
    model: YSOSurfaceDensity, data: Dataset, fit: YSOFit, changed: Observation
) -> float:
    """Return how far ln(efficiency) moves when a background is changed."""
    volume = data.volume
    if changed.image is not data._seen.image:
        options = AnalysisOptions(method="map", resolution=volume.resolution)
        volume = GasVolume.from_gas(changed, options)
    other = _solve(Dataset._of(volume, changed, model.age.value), model.gas_supply)[2]
    return float(abs(np.log(other.eps_t / fit.eps_t)))


def _check_constraints(model: YSOSurfaceDensity) -> None:
    if {"eps_int", "age"} <= set(free_names(model)):
        raise InputError("The YSOs fix only efficiency x age. Fix eps_int or age.")
    for name in ("eps_int", "age"):
        if model.fixed[name] and not getattr(model, name).value > 0:
            raise InputError(f"A fixed {name} must be above zero.")


def _assign(model: YSOSurfaceDensity, best: Parameters) -> bool:
    """Give the free parameters a solution; tell whether it is that of this model."""
    free = set(free_names(model))
    values = {
        "eps_int": best.eps_t / (model.age.value or 1),
        "age": best.eps_t / (model.eps_int.value or 1),
        "drift": best.drift.value,
        "drift_protostars": (best.drift_protostars or best.drift).value,
        "law_index": LAW_INDEX,
    }
    allowed = {x: np.clip(values[x], *limits(getattr(model, x))) for x in free}
    model.assign(**allowed)
    return bool(
        free ^ (set(DRIFTS) & set(model.param_names)) in ({"eps_int"}, {"age"})
        and not (model.has_tied or model.overrides("stellar_mass"))
        and model.law_index.value == LAW_INDEX
        and all(allowed[x] == values[x] for x in free)
    )


def _constrained(model: YSOSurfaceDensity, data: Dataset, fit: YSOFit) -> Parameters:
    """Move a model to the maximum of the likelihood."""
    likelihood, scene = MapLikelihood(model, data), fit.scene
    names, bounds = np.array(likelihood.names, dtype=str), likelihood.bounds.copy()
    is_amplitude = np.isin(names, ("eps_int", "age"))

    def log_counts(values: np.ndarray) -> float:
        mass = np.sum(model.generations(*values[:-1]) * scene.window, dtype=float)
        return float(np.log(mass / scene.count_mass + 1e-300))

    start = np.clip(likelihood.start, *bounds)
    for _ in range(30 * (model.overrides("stellar_mass") or fit.is_limit)):
        excess = log_counts(likelihood.all_values(start)) - np.log(fit.counts)
        start = np.clip(start * np.exp(-0.6 * excess * is_amplitude), *bounds)
    if fit.is_limit:  # The model is to show the limit, which is not at the maximum.
        bounds[:] = start
    knees = np.where(np.isin(names, DRIFTS), scene.gas.pixel, 1)
    search = Fit(
        likelihood.at, start, bounds, np.where(is_amplitude, 0.1 * start, knees), ROUGH
    )
    intervals = {name: search.interval(n) for n, name in enumerate(names.tolist())}
    likelihood.applied_to(model, search.values)
    with_covariance(model, errors := search.covariance([*intervals.values()]))
    values, every = model.parameters, np.array(model.param_names)
    more, fewer = (
        log_counts(values * np.exp(x * (every == "eps_int"))) for x in (0.1, -0.1)
    )
    response = 0.2 / max(more - fewer, 0.01)
    at_rest = log_counts(values * ~np.isin(every, DRIFTS)) - log_counts(values)
    # What the other parameters add to the variance of ln(amplitude).
    given = 1 / (np.diag(np.linalg.pinv(errors, hermitian=True)) + 1e-300)
    added = np.sum(
        (np.diag(errors) - given)[is_amplitude] / search.values[is_amplitude] ** 2
    )
    fitted = {
        x: Interval(y, y, y) for x, y in zip(every, values.tolist(), strict=True)
    } | intervals
    return Parameters(
        fitted["eps_int"].value * fitted["age"].value,
        response,
        fitted["drift"],
        np.sum(likelihood.masses(search.values), axis=0) / scene.count_mass,
        float(np.sqrt(max(added, 0))),
        float(np.exp(at_rest * response)),
        likelihood.bound_flags(search.values),
        fitted.get("drift_protostars"),
        intervals.get("law_index"),
        is_measured=bool(intervals) and not (model.eps_int.fixed and model.age.fixed),
    )
