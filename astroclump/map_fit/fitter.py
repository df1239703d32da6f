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
from astroclump.fitting.diagnostics import LawTest
from astroclump.fitting.error_propagation import background_errors
from astroclump.fitting.estimate import Estimate, Variants
from astroclump.fitting.methods import Method
from astroclump.fitting.systematics import FACTOR, RATIOS, InputResponse
from astroclump.flags import flag
from astroclump.input_types import AreaLike, CompletenessLike, QuantityLike
from astroclump.io.catalogs.catalog import CatalogLike
from astroclump.io.records import Interval
from astroclump.map_fit.law_test import fit_index
from astroclump.map_fit.likelihood import (
    DRIFTS,
    ConstrainedFit,
    MapLikelihood,
    as_dataset,
)
from astroclump.map_fit.outcome import Parameters, describe
from astroclump.map_fit.solution import YSOFit, with_fitted_background
from astroclump.models import YSOSurfaceDensity
from astroclump.options.analysis import SUPPLIES, AnalysisOptions
from astroclump.options.extraction import (
    BACKGROUND_ANNULUS,
    ExtractionOptions,
    is_fitted,
)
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
        return _with_covariance(fitted, data)


def _with_covariance(model: YSOSurfaceDensity, data: Dataset) -> YSOSurfaceDensity:
    model.set_covariance(ConstrainedFit(MapLikelihood(model, data)).errors()[1])
    return model


def _model_at(
    model: YSOSurfaceDensity, data: Dataset, eps_int: float, age: float
) -> YSOSurfaceDensity:
    """Return a copy of a fitted model, at an age that the classes may have changed."""
    (model := model.copy()).assign(eps_int=eps_int, age=age)
    return _with_covariance(model, data)


def estimate(seen: Observation, age: float, options: AnalysisOptions) -> Estimate:
    """Fit the efficiency and the drift, and test the law if that is wanted."""
    volume, supply = GasVolume.from_gas(seen, options), options.gas_supply
    data, model = (
        Dataset._of(volume, seen),
        YSOSurfaceDensity(volume, 0, age, gas_supply=supply),
    )
    found, fit = fit_model(model, data)
    found = replace(
        found,
        response=_response(model.volume, fit, options),
        yso_model=partial(_model_at, model, data),
    )
    if not options.test_law:
        return found
    test = LawTest()
    mismatch: dict[str, str] = {}
    if fit.low:
        test, mismatch = fit_index(
            seen, fit, volume, supply, are_protostars=age <= options.lifetime
        )
    assert found.relation is not None
    return replace(
        found,
        messages=found.messages | mismatch,
        relation=replace(found.relation, flags=found.messages | mismatch),
        diagnostics=replace(found.diagnostics, law_test=test),
    )


class _MapMethod(Method):
    def with_background(
        self, seen: Observation, options: AnalysisOptions
    ) -> Observation:
        if not is_fitted(options.yso_background):
            return seen
        gas = GasVolume.from_gas(seen, options).at_beam
        return with_fitted_background(seen, gas, options.gas_supply)

    def subject(self, seen: Observation) -> Observation:
        return seen

    def efficiency(
        self, seen: Observation, age: float, options: AnalysisOptions
    ) -> float:
        data = Dataset._of(GasVolume.from_gas(seen, options), seen)
        return _solve(data, options.gas_supply)[2].eps_t / age

    def for_counting(self, options: AnalysisOptions) -> AnalysisOptions:
        return options


METHOD = _MapMethod(estimate, cut_field, takes_any_shape=True)


def fit_model(model: YSOSurfaceDensity, data: Dataset) -> tuple[Estimate, YSOFit]:
    """Change a model to its solution, and return the estimate and the fit behind it."""
    seen, supply = data._seen, model.gas_supply
    volume, at_beam, fit = _solve(data, supply)
    model.adopt(volume, fit.ceiling_weights, _older_share(model, fit))
    model.yso_mass = seen.members.mean_mass(seen.options.mean_mass) * u.Msun
    best = Parameters.of(fit)
    if not _assign(model, best):
        best = _constrained(model, data, fit)
        return describe(seen, volume, fit, best, float(model.age.value)), fit

    age = float(model.age.value)
    found = describe(seen, volume, fit, best, age)
    closed, steady = (
        fit if x == supply else YSOFit.of(seen, fit.scene, x) for x in SUPPLIES
    )
    variants = Variants(closed.variant, steady.variant, at_beam.variant)
    diagnostics = replace(
        found.diagnostics, alternatives=variants.at_ages(age, age, age)
    )
    return replace(found, diagnostics=diagnostics, variants=variants), fit


def _older_share(model: YSOSurfaceDensity, fit: YSOFit) -> np.ndarray | None:
    """Return it if the protostars get their own drift: by default, if that is free."""
    has_own = "drift_protostars" in model.param_names
    if fit.generations.young and (has_own or "drift" in model.free_names):
        return fit.generations.older_share
    if has_own and "drift_protostars" not in model.free_names:
        raise InputError(
            "drift_protostars is fixed or tied, but the YSOs are not of both kinds. "
            "Free it, or read the catalogue with its classes."
        )
    return None


def _solve(data: Dataset, supply: str) -> tuple[GasVolume, YSOFit, YSOFit]:
    """Return the gas as the YSOs weight it, and fits at its beam and its resolution."""
    seen, scene = data._seen, data._scene
    at_beam = fit = YSOFit.of(seen, scene, supply)
    volume = data.volume.weighted(at_beam.generations.solution.reaching)
    if volume.step.octaves:
        fit = YSOFit.of(seen, replace(scene, gas=volume.grid), supply)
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
    other = _solve(Dataset._of(volume, changed), model.gas_supply)[2]
    return float(abs(np.log(other.eps_t / fit.eps_t)))


def _check_constraints(model: YSOSurfaceDensity) -> None:
    if {"eps_int", "age"} <= set(model.free_names):
        raise InputError("The YSOs fix only efficiency x age. Fix eps_int or age.")
    for name in ("eps_int", "age"):
        if model.fixed[name] and not getattr(model, name).value > 0:
            raise InputError(f"A fixed {name} must be above zero.")


def _assign(model: YSOSurfaceDensity, best: Parameters) -> bool:
    """Give the free parameters a solution; tell whether it is that of this model."""
    free = set(model.free_names)
    values = {
        "eps_int": best.eps_t / (model.age.value or 1),
        "age": best.eps_t / (model.eps_int.value or 1),
        "drift": best.drift.value,
        "drift_protostars": (best.drift_protostars or best.drift).value,
        "law_index": LAW_INDEX,
    }
    allowed = {x: np.clip(values[x], *getattr(model, x).limits) for x in free}
    model.assign(**allowed)
    return bool(
        free ^ (set(DRIFTS) & set(model.param_names)) in ({"eps_int"}, {"age"})
        and not (model.has_tied or model.overrides("stellar_mass"))
        and model.law_index.value == LAW_INDEX
        and all(allowed[x] == values[x] for x in free)
    )


def _constrained(model: YSOSurfaceDensity, data: Dataset, fit: YSOFit) -> Parameters:
    """Move a model to the maximum of the likelihood."""
    search = ConstrainedFit(likelihood := MapLikelihood(model, data))
    if model.overrides("stellar_mass") or not fit.low:
        search.match(fit.counts)
    if fit.low:
        search.maximize()
    values = likelihood.all_values(search.values)
    best = dict(zip(model.physical_names, values.tolist(), strict=True))
    model.assign(**best)

    def log_counts(**changes: float) -> float:
        masses = model.generations(*(best | changes).values())
        return float(np.log(fit.scene.intensities(masses)[1]))

    more, fewer = (log_counts(eps_int=best["eps_int"] * np.exp(x)) for x in (0.1, -0.1))
    response = 0.2 / max(more - fewer, 0.01)
    at_rest = log_counts(**dict.fromkeys(best.keys() & DRIFTS, 0)) - log_counts()
    intervals, _, added_error = search.errors()
    fitted = {name: Interval(x, x, x) for name, x in best.items()} | intervals
    limited = " and ".join(search.on_bounds)
    return Parameters(
        best["eps_int"] * best["age"],
        [(end / fit.counts) ** response for end in (fit.low, fit.high)],
        fitted["drift"],
        likelihood.predict(search.values),
        added_error,
        float(np.exp(at_rest * response)),
        flag("at_bound", f"The data give only a limit on {limited}.")
        if limited
        else {},
        fitted.get("drift_protostars"),
        intervals.get("law_index"),
        is_measured=bool(intervals) and not (model.eps_int.fixed and model.age.fixed),
    )
