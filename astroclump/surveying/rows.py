"""One clump's row, also where it has no YSO."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from astroclump.analysis.analyze import analyze_observation, observe_for
from astroclump.errors import NoExcess
from astroclump.extraction.measurement import field_gas
from astroclump.extraction.observation import Observation
from astroclump.flags import DOES_NOT_APPLY, flag
from astroclump.input_types import Record
from astroclump.io.catalogs.catalog import Catalog
from astroclump.io.maps.gas_map import GasMap
from astroclump.options.analysis import (
    BY_CLASSES,
    PROTOSTARS,
    AnalysisOptions,
    GivenAge,
)
from astroclump.populations.common_errors import shared_errors
from astroclump.populations.likelihood import is_few
from astroclump.results.quantities import (
    diagnostics_of,
    result_row,
)
from astroclump.results.result import Result
from astroclump.sky.clump import Clump


def clump_row(
    gas_map: GasMap,
    catalog: Catalog,
    clump: Clump,
    age: GivenAge,
    options: AnalysisOptions,
    covered: str,
) -> tuple[Record, Result | None]:
    """Return a clump's row and result, or raise why it has neither."""
    seen = observe_for(gas_map, catalog, clump, age, options)
    counting, result = options.for_counting(), None
    if len(seen.members):
        with suppress(NoExcess):
            result = analyze_observation(seen, age, options)
    if result and counting is not options and not _needs_count(seen, age):
        return _row(result), result
    # So few stars trace no relation, but their number has a likelihood.
    if counting is not options:
        seen = observe_for(gas_map, catalog, clump, age, counting)
    if not len(seen.members):
        if covered == "no" or not seen.searched_area > 0:
            reason = "The catalogue does not cover the clump, so it has no limit."
            return {"m_gas": field_gas(seen)[0], "status": reason}, None
        if covered == "perhaps":
            seen = replace(seen, flags=seen.flags | flag("outside_catalog"))
    if age == BY_CLASSES:
        return _dated_row(seen, result, counting)
    counted = (
        result
        if result and counting is options
        else analyze_observation(seen, age, counting)
    )
    result = result or counted
    return _row(result) | _likelihood(counted, seen), result


def _dated_row(
    seen: Observation, result: Result | None, options: AnalysisOptions
) -> tuple[Record, Result | None]:
    """With an age from the classes, it is the protostars that fix the efficiency."""
    young = seen.protostars()
    counted = analyze_observation(young, PROTOSTARS, replace(options, test_law=False))
    if len(seen.members):
        result = result or analyze_observation(seen, BY_CLASSES, options)
        return _row(result) | _likelihood(counted, young), result
    reason = "The clump has no YSO to date it by. Give it an age, for a limit."
    row = _row(counted)
    kept = ("m_gas", "n_yso", "resolution", *(x for x in row if x.startswith("error_")))
    flags = [name for name in counted.flags if name in DOES_NOT_APPLY]
    row = {name: row[name] for name in kept} | {"flags": flags, "status": reason}
    return row | _likelihood(counted, young), None


def _needs_count(seen: Observation, age: GivenAge) -> bool:
    stars = (seen := seen.protostars() if age == BY_CLASSES else seen).members
    if not len(stars):
        return True
    field = seen.yso_background.level * seen.searched_area / stars.masses.mean()
    own = stars.masses / stars.weights
    return bool(is_few(len(stars), field, masses_vary=np.ptp(own) > 1e-9 * own[0]))


def _row(result: Result) -> Record:
    numbers = {name: float(value) for name, value in result.details.items()}
    shared = {f"error_{name}": dex for name, dex in shared_errors(result).items()}
    return (
        numbers
        | result_row(result)
        | shared
        | {"method": result.method, "status": "ok"}
    )


def _likelihood(result: Result, seen: Observation) -> Record:
    """Describe a map fit as a Poisson count, whose mean has a lognormal error."""
    budget, stars = dict(result.error_budget), seen.members
    fit = diagnostics_of(result).map_fit
    assert fit is not None
    # Only what a poor fit adds to the statistical error is not in the count itself.
    budget["statistical"] = budget.get("statistical", 0) * np.sqrt(
        max(1 - fit.widening**-2, 0)
    )
    return {
        "counts": fit.n_used,
        "counts_background": fit.n_background,
        "eps_per_count": result.eps_int / fit.n_own,
        "mean_mass": stars.mean_mass(seen.options.mean_mass),
        "mean_weight": float(stars.weights.mean()) if len(stars) else np.nan,
        "drift_gain": fit.drift_gain,
        "rest_odds": fit.rest_odds,
        "eps_spread": float(np.linalg.norm(list(budget.values()))),
    }
