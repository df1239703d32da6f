"""One clump's row, also where it has no YSO."""

from dataclasses import replace

import numpy as np

from astroclump.analysis.analyze import analyze_observation, check_classes
from astroclump.errors import NoExcess
from astroclump.extraction.measuring import field_gas
from astroclump.extraction.observation import Observation, observe
from astroclump.fitting.counts import EMPTY_LIMIT
from astroclump.flags import flag
from astroclump.input_types import Record
from astroclump.io.catalogs.catalog import Catalog
from astroclump.io.maps.gas_map import GasMap
from astroclump.methods import METHODS
from astroclump.options.analysis import AnalysisOptions
from astroclump.results.likelihoods import FEW_COUNTS
from astroclump.results.result import Result
from astroclump.results.sharing import shared_errors
from astroclump.results.tables import result_row
from astroclump.sky.clump import Clump
from astroclump.sky.directions import offsets_from

#: Without a footprint, a catalogue with no source this near does not cover a clump:
#: in clump radii, and at least in radians.
FAR = (30, np.radians(3))
#: It surely does if its sources lie all around, or one is within this many radii.
NEAR = 5


def coverage(catalog: Catalog, clump: Clump) -> str:
    """Judge from the sources around a clump if it is searched: yes, perhaps or no."""
    if len(catalog.near(clump.center, NEAR * clump.extent)):
        return "yes"
    around = catalog.near(clump.center, min(max(FAR[0] * clump.angle, FAR[1]), 1))
    if not len(around):
        return "no"
    east, north = offsets_from(clump.center, around.vectors).T
    turns = np.sort(np.arctan2(east, north))
    return (
        "yes"
        if np.diff(turns, append=turns[0] + 2 * np.pi).max() < np.pi
        else "perhaps"
    )


def clump_row(
    gas_map: GasMap,
    catalog: Catalog,
    clump: Clump,
    age: float | None,
    options: AnalysisOptions,
    covered: str,
) -> tuple[Record, Result | None]:
    """Return a clump's row and result, or raise why it has neither."""
    check_classes(catalog, age)
    on_pixels = METHODS[options.method].on_pixels
    seen = observe(gas_map, catalog, clump, options, on_pixels=on_pixels)

    def by_map() -> tuple[Observation, AnalysisOptions]:
        if on_pixels:
            return seen, options
        # The survey's other rows are at the beam.
        changed = replace(options.for_method("map"), resolution="beam")
        return observe(gas_map, catalog, clump, changed, on_pixels=True), changed

    if not len(seen.members):
        return _starless(*by_map(), age, covered)
    try:
        result = counted = analyze_observation(seen, age, options)
    except NoExcess:
        field, changed = by_map()
        result = counted = analyze_observation(field, age, changed)
    if result.method != "map" and result.n_yso < FEW_COUNTS:
        # So few stars trace no relation, but their number has a likelihood.
        field, changed = by_map()
        counted = analyze_observation(field, age, changed)
    return _row(result) | _likelihood(counted), result


def _starless(
    seen: Observation, options: AnalysisOptions, age: float | None, covered: str
) -> tuple[Record, Result | None]:
    if covered == "no" or not seen.searched_area > 0:
        reason = "The catalogue does not cover the clump, so it has no limit."
        return {"m_gas": field_gas(seen)[0], "status": reason}, None
    if age is None:
        reason = "The clump has no YSO to date it by. Give it an age, for a limit."
        return {"m_gas": field_gas(seen)[0], "n_yso": 0, "status": reason}, None
    if covered == "perhaps":
        seen = replace(seen, flags=seen.flags | flag("outside_catalog"))
    result = analyze_observation(seen, age, options)
    return _row(result) | _likelihood(result), result


def _row(result: Result) -> Record:
    numbers = {name: float(value) for name, value in result.details.items()}
    shared = {f"error_{name}": dex for name, dex in shared_errors(result).items()}
    return (
        numbers
        | result_row(result)
        | shared
        | {"method": result.method, "status": "ok"}
    )


def _likelihood(result: Result) -> Record:
    """Describe a map fit as a Poisson count, whose mean has a lognormal error."""
    if result.method != "map" or "age_limit" in result.flags:
        return {}
    budget = dict(result.error_budget)
    budget.pop("statistical", None)
    counts = result.details["counts"]
    return {
        "counts": counts,
        "eps_per_count": result.eps_int / (counts or EMPTY_LIMIT),
        "drift_gain": result.details["drift_gain"],
        "rest_odds": result.details["rest_odds"],
        "eps_spread": float(np.linalg.norm(list(budget.values()))),
    }
