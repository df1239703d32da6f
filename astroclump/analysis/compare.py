"""Every method that applies to a clump, side by side."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cache
from typing import Any

import astropy.units as u
import numpy as np
from astropy.table import QTable

from astroclump.analysis.advice import TODAY, advise
from astroclump.analysis.analyze import (
    analyze_observation,
    check_classes,
)
from astroclump.errors import InputError
from astroclump.extraction.clump_finder import locate
from astroclump.extraction.observation import Observation, observe, require_stars
from astroclump.fitting.poisson import count_interval
from astroclump.flags import INPUT_FLAGS
from astroclump.input_types import AreaLike, CenterLike, QuantityLike, Record, UnitLike
from astroclump.io import records
from astroclump.io.catalogs.catalog import CatalogLike
from astroclump.io.catalogs.catalog_file import as_catalog
from astroclump.io.maps.gas_map import MapLike, as_map
from astroclump.options.analysis import METHODS, PROTOSTARS, AnalysisOptions, parse_age
from astroclump.options.declaring import takes
from astroclump.results.quantities import result_row, summary_table
from astroclump.results.result import Result

#: The map fit's details that get a column.
_DETAILS = (
    "eps_int_closed",
    "eps_int_steady",
    "law_index",
    "law_index_low",
    "law_index_high",
)


@takes(AnalysisOptions)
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
    **options: Any,
) -> QTable:
    """Apply every method that suits a clump's shape, and say which to quote.

    Parameters
    ----------
    map, catalog, distance, age, center, radius, region, map_unit, **options
        As for `analyze`. ``method`` has no effect, ``binning="neighbors"`` adds a
        row, and ``resolution``, ``gas_supply`` and ``test_law`` are for the map fit
        alone.

    Returns
    -------
    `~astropy.table.QTable`
        A row for each ``method``: "averages" (whose ``eps_int`` is ``eps_meas``, with
        the Poisson error alone), "ladder", "ladder-contours", "forward" and "map". A
        shape other than a circle has only the first and last. A catalogue with
        classes adds "map-protostars". The columns are those
        of a `Result`, and ``status``. ``meta["quote"]`` names the method to quote, or
        is None, and ``meta["advice"]`` says why.

    Examples
    --------
    >>> import astroclump
    >>> mock = astroclump.simulate(drift="0.25 pc", seed=1)
    >>> table = astroclump.compare(mock.map, mock.catalog, **mock.clump)
    >>> table["method"].tolist(), table.meta["quote"]
    (['averages', 'ladder', 'ladder-contours', 'forward', 'map'], 'map')
    """
    on_map = AnalysisOptions.from_keywords(
        options | {"method": "map", "binning": "annuli"}, "compare"
    )
    checked = replace(
        on_map.for_method("ladder"), binning=options.get("binning", "annuli")
    )
    given = parse_age(age)
    gas_map, stars = as_map(map, map_unit), as_catalog(catalog)
    check_classes(stars, given)
    clump = locate(gas_map, distance, center, radius, region)
    variants = _variants(on_map, checked.binning, is_round=clump.shape is None)
    if stars.classes is not None and given != PROTOSTARS:
        variants[TODAY] = on_map.for_protostars()

    @cache
    def observed(on_pixels: bool) -> Observation:
        return observe(
            gas_map, stars, clump, on_map if on_pixels else checked, on_pixels=on_pixels
        )

    outcomes: dict[str, Result | InputError] = {}
    for name, varied in variants.items():
        own_age = PROTOSTARS if name == TODAY else given
        try:
            seen = observed(METHODS[varied.method].on_pixels)
            if given != PROTOSTARS:
                seen.require_stars()
            if own_age == PROTOSTARS:
                require_stars(seen := seen.protostars(), stars)
            recorded = replace(seen.assumptions, binning=varied.binning)
            own = replace(seen, options=varied, assumptions=recorded)
            outcomes[name] = analyze_observation(own, own_age, varied)
        except InputError as error:
            outcomes[name] = error
    return _table(outcomes)


def _variants(
    options: AnalysisOptions, extra_binning: str, *, is_round: bool
) -> dict[str, AnalysisOptions]:
    variants = {}
    for name, method in METHODS.items():
        if is_round or method.on_pixels:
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
        name: result_row(x) if isinstance(x, Result) else {"status": str(x)}
        for name, x in outcomes.items()
    }
    table = summary_table(list(rows.values()))
    table.add_column(list(rows), name="method", index=0)
    for name in ("ra", "dec"):
        table[name] = main.inputs["clump"][f"{name}_deg"] * u.deg
    for name in _DETAILS:
        values = [
            results[x].details.get(name, np.nan) if x in results else np.nan
            for x in rows
        ]
        if not np.isnan(values).all():
            table[name] = values
    table["status"] = [row.get("status", "ok") for row in rows.values()]
    table.meta = records.stamp() | {"quote": quote, "advice": advice}
    table.meta["messages"] = {name: dict(x.messages) for name, x in results.items()}
    return table


def _averages(result: Result) -> Record:
    """Return the row of the usual estimate, which assumes a uniform sphere."""
    counts = float(result.n_yso)
    if not result.eps_meas > 0:
        return {"status": "The clump has no YSO beyond any background."}
    _, low, high = (
        np.divide(count_interval(counts, counts, 0), counts) * result.eps_meas
    )
    return result_row(result) | {
        "eps_int": result.eps_meas,
        "eps_int_low": low,
        "eps_int_high": high,
        "eps_t": (result.eps_meas * result.age).to_value(u.Myr),
        "zeta": 1.0,
        "eps_rung": np.nan,
        "resolution": np.nan,
        "flags": [name for name in result.flags if name in INPUT_FLAGS],
    }
