"""Every method that applies to a clump, side by side."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import astropy.units as u
import numpy as np
from astropy.table import QTable

from astroclump.analysis.advice import TODAY, advise
from astroclump.analysis.analyze import analyze_observation
from astroclump.checks import short_signature
from astroclump.errors import InputError
from astroclump.extraction.observation import (
    Cutter,
    Observation,
    check_classes,
    observe,
    require_stars,
)
from astroclump.extraction.request import Request
from astroclump.fitting.estimate import total_interval
from astroclump.fitting.methods import method_named
from astroclump.fitting.poisson import count_interval
from astroclump.fitting.shared_systematics import SharedSystematics, as_columns
from astroclump.fitting.systematics import PROPORTIONAL, default_errors, in_dex
from astroclump.flags import INPUT_FLAGS
from astroclump.input_types import (
    AreaLike,
    CenterLike,
    CompletenessLike,
    ErrorLike,
    Part,
    QuantityLike,
    Record,
    UnitLike,
)
from astroclump.io import records
from astroclump.io.catalogs.catalog import Catalog, CatalogLike
from astroclump.io.maps.gas_map import MapLike
from astroclump.options.analysis import (
    METHODS,
    PROTOSTARS,
    AnalysisOptions,
    GivenAge,
    parse_age,
)
from astroclump.options.extraction import BACKGROUND_ANNULUS, YSO_MASS
from astroclump.reporting.columns import OF_RESULT, summary_table
from astroclump.reporting.tables import AdvisedTable
from astroclump.results.quantities import result_row
from astroclump.results.result import Result

#: The map fit's details that get a column.
_DETAILS = "eps_int_closed", "eps_int_steady", *(f"law_index{x}" for x in records.ENDS)


@short_signature
def compare(
    map: MapLike,
    catalog: CatalogLike,
    *,
    distance: QuantityLike,
    age: QuantityLike,
    center: CenterLike | None = None,
    radius: QuantityLike | None = None,
    region: AreaLike | None = None,
    map_unit: UnitLike | None = None,
    hdu: Part | None = None,
    beam: QuantityLike | None = None,
    noise: QuantityLike | float | None = None,
    tracer: str | None = None,
    accept: Sequence[str] | str | None = None,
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
) -> QTable:
    """Apply every method that suits a clump's shape, and say which to quote.

    Parameters
    ----------
    map, catalog, distance, age
        These, and every other keyword, are as for `analyze`. ``binning="neighbors"``
        adds a row, and ``resolution``, ``gas_supply`` and ``test_law`` are for the map
        fit alone.

    Returns
    -------
    `~astropy.table.QTable`
        A row for each ``method``: "averages" (whose ``eps_int`` is ``eps_meas``, with
        the Poisson error alone), "ladder", "ladder-contours", "forward" and "map". A
        shape other than a circle has only the first and last. A catalogue with
        classes adds "map-protostars". The columns are those
        of a `Result`, and ``status``. ``meta["quote"]`` names the method to quote, or
        is None, and ``meta["advice"]`` says why. Its first line is the verdict, and
        each further line is a remark.

    Examples
    --------
    >>> import astroclump
    >>> mock = astroclump.simulate(drift="0.25 pc", seed=1)
    >>> table = astroclump.compare(mock.map, mock.catalog, **mock.clump)
    >>> table["method"].tolist(), table.meta["quote"]
    (['averages', 'ladder', 'ladder-contours', 'forward', 'map'], 'map')
    """
    request = Request.of(locals(), method="map", binning="annuli")
    for_relations = replace(request.options.for_method("ladder"), binning=binning)
    age, (gas_map, catalog) = parse_age(age), request.read(map, catalog)
    check_classes(catalog, age)
    clump = request.place.on(gas_map)
    variants = _variants(request.options, binning, is_round=clump.shape is None)
    fits = {name: (options, age) for name, options in variants.items()}
    if catalog.classes is not None and age != PROTOSTARS:
        fits[TODAY] = request.options.for_protostars(), PROTOSTARS
    request.options.refuse(*(x.unused(catalog, at) for x, at in fits.values()))

    # Methods that cut the map alike share an observation.
    observed: dict[Cutter, Observation] = {}
    outcomes: dict[str, Result | InputError] = {}
    for name, (options, own_age) in fits.items():
        try:
            if (cut := method_named(options.method).cut) not in observed:
                widest = for_relations if options.uses("annuli") else options
                observed[cut] = observe(gas_map, catalog, clump, widest, cut, age)
            if age != PROTOSTARS:
                observed[cut].require_stars()
            outcomes[name] = _fit(observed[cut], catalog, own_age, options)
        except InputError as error:
            outcomes[name] = error
    return _table(outcomes)


def _fit(
    seen: Observation, catalog: Catalog, age: GivenAge, options: AnalysisOptions
) -> Result:
    """Apply one method to an observation that several share."""
    if age == PROTOSTARS:
        require_stars(seen := seen.protostars(), catalog)
    seen = replace(
        seen,
        options=replace(seen.options, binning=options.binning),
        assumptions=replace(seen.assumptions, binning=options.binning),
    )
    return analyze_observation(seen, age, options)


def _variants(
    options: AnalysisOptions, extra_binning: str, *, is_round: bool
) -> dict[str, AnalysisOptions]:
    variants = {}
    for name, method in METHODS.items():
        if is_round or method_named(name).takes_any_shape:
            variants[name] = options.for_method(name)
        if is_round and not method.binnings:
            for binning in sorted({"contours", extra_binning} - {"annuli"}):
                variants[f"{name}-{binning}"] = replace(variants[name], binning=binning)
    return variants


def _table(outcomes: Mapping[str, Result | InputError]) -> QTable:
    results = {name: x for name, x in outcomes.items() if isinstance(x, Result)}
    if not results:
        raise InputError(str(next(iter(outcomes.values()))))
    quote, advice = advise(results, failed=outcomes.keys() - results.keys())
    main = results["map" if quote == TODAY else quote or next(iter(results))]
    rows = {"averages": _averages(main)} | {
        name: result_row(x) | dict(x.details)
        if isinstance(x, Result)
        else {"status": str(x)}
        for name, x in outcomes.items()
    }
    place = {name: main.inputs["clump"][f"{name}_deg"] for name in ("ra", "dec")}
    details = [x for x in _DETAILS if any(x in row for row in rows.values())]
    rows, names = (
        {k: x | place for k, x in rows.items()},
        [*OF_RESULT, *place, *details],
    )
    table = AdvisedTable(summary_table(list(rows.values()), names), copy=False)
    table.add_column(list(rows), name="method", index=0)
    table["status"] = [row.get("status", "ok") for row in rows.values()]
    table.meta = records.stamp() | {"quote": quote, "advice": advice}
    table.meta["messages"] = {name: dict(x.messages) for name, x in results.items()}
    return table


def _averages(result: Result) -> Record:
    """Return the row of the usual estimate, which assumes a uniform sphere."""
    counts = float(result.n_yso)
    if not result.eps_meas > 0:
        return {"status": "The clump has no YSOs in excess of the background."}
    _, low, high = (
        np.divide(count_interval(counts, counts, 0), counts) * result.eps_meas
    )
    # It is in proportion to the stars over the gas, and does not depend on the beam.
    response, assumed = PROPORTIONAL, result.assumed
    errors = default_errors(result.inputs["map"], assumed)
    given = {name: x for name, x in (assumed.relative_errors or {}).items() if x}
    shared = SharedSystematics(
        systematics=in_dex(errors | given, response),
        scalings=response.scalings.as_record(),
    )
    total = total_interval(result.eps_meas, low, high, shared.systematics)
    return (
        result_row(result)
        | as_columns(shared)
        | {
            "eps_int_total_low": total[0],
            "eps_int_total_high": total[1],
            "eps_int": result.eps_meas,
            "eps_int_low": low,
            "eps_int_high": high,
            "eps_t": (result.eps_meas * result.age).to_value(u.Myr),
            "zeta": 1.0,
            "eps_rung": np.nan,
            "resolution": np.nan,
            "flags": [name for name in result.flags if name in INPUT_FLAGS],
            "withheld": [name for name in result.withheld if name in INPUT_FLAGS],
        }
    )
