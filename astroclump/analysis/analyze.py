"""The main job: from a map and a catalogue to the intrinsic efficiency."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from astroclump.analysis.rates import analyze_rate
from astroclump.checks import reject_unused, short_signature
from astroclump.errors import InputError
from astroclump.extraction.observation import Observation, observe, require_stars
from astroclump.extraction.relation import Relation
from astroclump.extraction.request import Request
from astroclump.fitting.ages import Census, date
from astroclump.fitting.diagnostics import ClassAge
from astroclump.fitting.error_propagation import propagate_errors, response_by_refit
from astroclump.fitting.estimate import Estimate, widened
from astroclump.fitting.methods import method_named
from astroclump.flags import OF_ONE_METHOD
from astroclump.input_types import (
    AreaLike,
    CenterLike,
    CompletenessLike,
    ErrorLike,
    Part,
    QuantityLike,
    UnitLike,
)
from astroclump.io.catalogs.catalog import Catalog, CatalogLike
from astroclump.io.maps.gas_map import GasMap, MapLike
from astroclump.options.analysis import (
    AUTO,
    BY_CLASSES,
    AnalysisOptions,
    GivenAge,
    parse_age,
)
from astroclump.options.extraction import BACKGROUND_ANNULUS, YSO_MASS
from astroclump.options.rates import (
    Rate,
    age_without_ysos,
    method_for,
    refuse_yso_options,
)
from astroclump.results.assembly import make_result
from astroclump.results.result import Result
from astroclump.sky.clump import Clump
from astroclump.volumes.gas_volume import GasVolume


@short_signature
def analyze(
    map: MapLike,
    catalog: CatalogLike | None,
    *,
    distance: QuantityLike,
    age: QuantityLike | None = None,
    sfr: QuantityLike | None = None,
    sfr_error: ErrorLike | None = None,
    center: CenterLike | None = None,
    radius: QuantityLike | None = None,
    region: AreaLike | None = None,
    map_unit: UnitLike | None = None,
    hdu: Part | None = None,
    beam: QuantityLike | None = None,
    noise: QuantityLike | float | None = None,
    tracer: str | None = None,
    accept: Sequence[str] | str | None = None,
    method: str | None = None,
    resolution: QuantityLike | None = None,
    gas_supply: str | None = None,
    test_law: bool = False,
    rungs: Sequence[float] | str | None = None,
    protostar_lifetime: QuantityLike | None = None,
    protostar_lifetime_error: ErrorLike | None = None,
    distance_error: ErrorLike | None = None,
    age_error: ErrorLike | None = None,
    yso_mass_error: ErrorLike | None = None,
    calibration_error: ErrorLike | None = None,
    beam_error: ErrorLike | None = None,
    yso_mass: QuantityLike = YSO_MASS,
    binning: str = "annuli",
    annuli: QuantityLike | Sequence[QuantityLike] = "linear",
    n_annuli: int | None = None,
    neighbor: int = 11,
    gas_background: QuantityLike | None = None,
    yso_background: QuantityLike | None = None,
    background_annulus: tuple[float, float] = BACKGROUND_ANNULUS,
    completeness: CompletenessLike | None = None,
    footprint: AreaLike | None = None,
    flat: str = "disk",
    class_iii: str = "count",
) -> Result:
    """Estimate a clump's intrinsic star formation efficiency per free-fall time.

    Quantities may also be text, such as ``"300 pc"``. An option that the call cannot
    use is refused.

    Parameters
    ----------
    map : path, HDU, NDData or `GasMap`
        The gas map. For more options, pass the result of `read_map`.
    catalog : path, Table, SkyCoord, `Catalog` or None
        The YSOs. For more options, pass the result of `read_catalog`. With None, give
        ``sfr``.
    distance, age : `~astropy.units.Quantity`
        Distance, and time since star formation began. ``age="classes"`` fits that time
        to the fraction of protostars, in a catalogue read with its classes.
        ``age="protostars"`` gives the present efficiency, from the protostars alone. If
        there are none, the result is an upper limit from the map fit.
    sfr, sfr_error : `~astropy.units.Quantity`, optional
        The present star formation rate of the clump, in place of a catalogue. The
        method is then the map fit, and no age is needed; one that is given only sets
        ``eps_t``. A rate such as ``"<75 Msun/Myr"`` gives a limit.
        The error may also be a fraction, a percentage, or in dex.
    center : `~astropy.coordinates.SkyCoord` or str, optional
        The clump's centre; by default that of the map's most massive clump.
    radius : `~astropy.units.Quantity`, optional
        A length or an angle; by default estimated from the map.
    method : {"ladder", "forward", "map"}, optional
        Parmentier's ladder, or one of this package's extensions: `ForwardFitter`, or
        the map fit, which takes any shape and lets the stars drift. By default it is
        the ladder where that applies, and otherwise the map fit. An option that only
        one of those two takes chooses it.
    resolution : `~astropy.units.Quantity` or "beam", optional
        The resolution (FWHM) at which the map fit gives the efficiency. The default is
        0.05 pc, or the beam if that is finer. A sharper map is smoothed to this
        resolution. For a coarser map, the structure is extrapolated below the beam.
    gas_supply : {"closed", "steady"}, optional
        Whether the map fit assumes that no gas has arrived, or that inflow has kept the
        gas steady. Both results are in ``details``, as ``eps_int_closed`` and
        ``eps_int_steady``. By default it is closed, and the difference between the two
        is among the systematics.
    test_law : bool
        Whether the map fit also fits the power-law index of the star formation law,
        ``details["law_index"]``. The methods assume an index of 1.5.
    rungs : array-like, optional
        The efficiencies among which ``eps_rung`` is chosen: by default 0.005 to 0.1, in
        steps of 0.005. ``eps_int`` does not depend on them.
    protostar_lifetime, protostar_lifetime_error : optional
        The protostellar lifetime, and its error. The default is 0.5 Myr, or 0.82 Myr
        with ``flat="protostar"``.
    distance_error, age_error, yso_mass_error, calibration_error : optional
        Standard errors, as fractions, percentages (``"10%"``) or with units. They
        widen the interval, and `Result.error_budget` shows their contributions. Each
        then takes the place of its default in `Result.systematics`.
    beam_error : optional
        The error of the stated beam, by default 10%. It enters `Result.systematics`,
        and not the interval.
    region : region, path or mask, optional
        In place of centre and radius: `regions` shapes, a DS9 or CRTF file, a mask on
        any grid, or ``"whole"`` for the whole map. Only the map fit takes more than a
        circle.
    map_unit, hdu, beam, noise, tracer, accept : optional
        As for `read_map`.
    yso_mass, binning, annuli, n_annuli, neighbor, flat, class_iii : optional
        As for `extract_relation`.
    gas_background, yso_background, background_annulus, completeness, footprint
        As for `extract_relation`.

    Returns
    -------
    `Result`
        The estimate. Its ``flags`` say where the method does not apply.

    Raises
    ------
    InputError
        If an input cannot be used.

    Examples
    --------
    >>> import astropy.units as u
    >>> import astroclump
    >>> mock = astroclump.simulate(eps_int=0.02, seed=3)
    >>> result = astroclump.analyze(
    ...     mock.map, mock.catalog, center=mock.center, radius=1 * u.pc,
    ...     distance=400 * u.pc, age=1 * u.Myr,
    ... )
    >>> print(f"{result.eps_int:.2f}", result.flags)
    0.02 ()
    """
    request = Request.of(locals(), method=method_for(catalog, method))
    options = request.options
    if catalog is None:
        rate, myr = Rate.read(sfr, sfr_error), age_without_ysos(age)
        refuse_yso_options(options)
        options.refuse(options.unused(None))
        gas_map = request.read_map(map)
        volume = GasVolume.of(gas_map, request.place.on(gas_map), options)
        return analyze_rate(volume, rate, myr, options)
    reason = "A rate takes the place of a catalogue, so give only one of the two"
    given = {"sfr": sfr, "sfr_error": sfr_error}
    reject_unused({name: reason for name, x in given.items() if x is not None})
    age, (gas_map, catalog) = parse_age(age), request.read(map, catalog)
    options.refuse(options.unused(catalog, age))
    return analyze_clump(gas_map, catalog, request.place.on(gas_map), age, options)


def analyze_clump(
    gas_map: GasMap,
    catalog: Catalog,
    clump: Clump,
    age: GivenAge,
    options: AnalysisOptions,
) -> Result:
    """Analyse inputs that have been read, with options that have been checked."""
    if options.method == AUTO:
        return _by_default(gas_map, catalog, clump, age, options)
    seen = observe_for(gas_map, catalog, clump, age, options)
    require_stars(seen, catalog)
    if not len(seen.members):
        options = method_named(options.method).for_counting(options)
        seen = observe_for(gas_map, catalog, clump, age, options)
    return analyze_observation(seen, age, options)


def _by_default(
    gas_map: GasMap,
    catalog: Catalog,
    clump: Clump,
    age: GivenAge,
    options: AnalysisOptions,
) -> Result:
    """Return the ladder where it applies, and otherwise the map fit with the reason."""
    ladder = ladder_beside(gas_map, catalog, clump, age, options)
    if ladder is None:
        reason = "the region is not a circle" if clump.shape else "the ladder failed"
    elif against := [x for x in ladder.withheld if x in OF_ONE_METHOD]:
        reason = f"the ladder is flagged {', '.join(against)}"
    elif options.needs_map_fit:
        reason = "only it takes the options that you gave"
    else:
        return ladder
    fit = analyze_clump(gas_map, catalog, clump, age, replace(options, method="map"))
    return replace(fit, ladder=ladder, method_reason=reason)


def ladder_beside(
    gas_map: GasMap,
    catalog: Catalog,
    clump: Clump,
    age: GivenAge,
    options: AnalysisOptions,
) -> Result | None:
    """Return the ladder's result for a map fit's inputs, if it has one."""
    own = replace(options.for_method("ladder"), binning=options.binning)
    with suppress(InputError):
        if clump.shape is None:
            seen = observe_for(gas_map, catalog, clump, age, own)
            return analyze_observation(seen, age, own) if len(seen.members) else None
    return None


def observe_for(
    gas_map: GasMap,
    catalog: Catalog,
    clump: Clump,
    age: GivenAge,
    options: AnalysisOptions,
) -> Observation:
    """Return what this method needs, with the YSOs that belong to this age."""
    cut = method_named(options.method).cut
    return observe(gas_map, catalog, clump, options, cut, age)


def analyze_observation(
    seen: Observation, given: GivenAge, options: AnalysisOptions
) -> Result:
    """Apply a method to what `observe_for` gave, with the user's errors."""
    relative_errors = options.relative_errors(seen.clump.distance, given)
    method = method_named(options.method)
    age = options.lifetime if isinstance(given, str) else given
    seen = seen.measured(lambda x: method.efficiency(method.subject(x), age, options))
    subject = method.subject(seen)

    fit: Estimate = method.estimate(subject, age, options)
    fit = replace(
        fit, response=fit.response or response_by_refit(fit, subject, options)
    )
    if given == BY_CLASSES:
        fit = _with_class_age(fit, seen, subject, options, relative_errors)
    fit = propagate_errors(fit, subject, options, relative_errors).with_errors()

    relation: Relation = fit.relation or subject
    assumptions = replace(
        relation.assumptions,
        age_myr=float(fit.age.value),
        age_from=given if isinstance(given, str) else None,
        protostar_lifetime_myr=options.lifetime if isinstance(given, str) else None,
        method=options.method,
        rungs=options.rung_values.tolist(),
        gas_supply=options.supply,
        relative_errors=relative_errors,
    )
    return make_result(seen, replace(relation, assumptions=assumptions), fit, options)


def _with_class_age(
    fit: Estimate,
    seen: Observation,
    subject: Relation | Observation,
    options: AnalysisOptions,
    relative_errors: dict[str, float],
) -> Estimate:
    """Return the fit at the age that the share of protostars gives."""
    assert fit.clock is not None
    assert fit.response is not None
    background = (
        fit.relation.yso_background if fit.relation else seen.yso_background.level
    )
    census, lifetime = Census.of(seen, background), options.lifetime
    age = date(census, fit.clock, lifetime)
    response = fit.response.with_class_age(
        max(np.log(lifetime / census.shares()[0] / age.value), 0)
    )
    if np.isfinite(fit.eps_rung):  # The choice among the rungs depends on the age.
        fit = method_named(options.method).estimate(subject, age.value, options)
    else:
        fit = fit.at_age(age.value)
    alternatives = None
    if fit.variants:
        ages = (date(census, x.clock, lifetime).value for x in fit.variants)
        alternatives = fit.variants.at_ages(*ages)
    error = relative_errors["protostar_lifetime"]
    ends = widened(age.value, age.low, age.high, error, error)
    diagnostics = replace(
        fit.diagnostics,
        alternatives=alternatives,
        class_age=ClassAge(*ends, census.young, census.older),
    )
    return age.applied_to(replace(fit, diagnostics=diagnostics, response=response))
