"""One clump's row, also where it has no YSO."""

from contextlib import suppress
from dataclasses import dataclass, field, replace

import numpy as np

from astroclump.analysis.analyze import analyze_observation, ladder_beside, observe_for
from astroclump.analysis.rates import Prediction, analyze_rate
from astroclump.errors import NoExcess
from astroclump.extraction.measurement import field_gas
from astroclump.extraction.observation import Observation
from astroclump.fitting.error_sharing import SHARED_BY
from astroclump.fitting.methods import method_named
from astroclump.flags import flag
from astroclump.input_types import Record
from astroclump.io.catalogs.catalog import Catalog
from astroclump.io.maps.gas_map import GasMap
from astroclump.options.analysis import (
    AUTO,
    BY_CLASSES,
    PROTOSTARS,
    AnalysisOptions,
    GivenAge,
)
from astroclump.options.rates import Rate
from astroclump.populations.likelihood import is_few
from astroclump.reporting.columns import FLAG_COLUMNS
from astroclump.resolution import SHARED
from astroclump.results.quantities import result_numbers
from astroclump.results.result import Result
from astroclump.sky.clump import Clump
from astroclump.volumes.gas_volume import GasVolume

#: Begins the status of a row that may succeed if it is tried again.
_FAILED = "failed: "


@dataclass(frozen=True)
class SurveyRow:
    """What a survey keeps of one clump."""

    #: "ok", or the reason why the clump has no efficiency.
    status: str
    numbers: dict[str, float] = field(default_factory=dict)
    flags: tuple[str, ...] = ()
    #: Those that forbid quoting it.
    withheld: tuple[str, ...] = ()
    method: str = ""
    #: The whole result, on its way to a file.
    result: Result | None = None

    @classmethod
    def of(cls, result: Result, count: Record | None = None) -> "SurveyRow":
        """Return the row of a result, with any numbers that describe its count."""
        numbers = {name: float(value) for name, value in result.details.items()}
        numbers |= result_numbers(result) | (count or {})
        numbers |= {
            f"error_{name}": dex for name, dex in _shared_errors(result).items()
        }
        return cls("ok", numbers, result.flags, result.withheld, result.method, result)

    @classmethod
    def failure(cls, reason: object) -> "SurveyRow":
        """Return that of a clump that was not analysed, through no fault of its own."""
        return cls(_FAILED + " ".join(str(reason).split()))

    @classmethod
    def from_record(cls, record: Record) -> "SurveyRow":
        """Undo `as_record`."""
        numbers = dict(record)
        flags, withheld = (tuple(numbers.pop(name)) for name in FLAG_COLUMNS)
        status, method = numbers.pop("status"), numbers.pop("method")
        return cls(status, numbers, flags, withheld, method)

    def as_record(self) -> Record:
        """Return it as one mapping, without the result."""
        return self.numbers | {
            "status": self.status,
            "flags": self.flags,
            "withheld": self.withheld,
            "method": self.method,
        }

    @property
    def is_ok(self) -> bool:
        """Whether it has an efficiency or a limit."""
        return self.status == "ok"

    @property
    def is_final(self) -> bool:
        """Whether another try would give the same."""
        return not self.status.startswith(_FAILED)


@dataclass(frozen=True, eq=False)
class NearbyYSOs:
    """The part of a catalogue that one clump needs."""

    catalog: Catalog
    #: Whether the catalogue covers the clump: yes, perhaps or no.
    covered: str

    def row(
        self, gas_map: GasMap, clump: Clump, age: GivenAge, options: AnalysisOptions
    ) -> SurveyRow:
        """Return the clump's row, or raise why it has none."""
        if options.method == AUTO:
            row = self.row(gas_map, clump, age, replace(options, method="map"))
            ladder = ladder_beside(gas_map, self.catalog, clump, age, options)
            if not (ladder and row.result):
                return row
            numbers = row.numbers | {"eps_ladder": ladder.eps_int}
            whole = replace(row.result, ladder=ladder)
            return replace(row, numbers=numbers, result=whole)
        seen = observe_for(gas_map, self.catalog, clump, age, options)
        result = _fit_if_possible(seen, age, options)
        counting = method_named(options.method).for_counting(options)
        if counting is not options:
            if result and not _needs_count(seen, age):
                return SurveyRow.of(result)
            # So few stars trace no relation, but their number has a likelihood.
            seen = observe_for(gas_map, self.catalog, clump, age, counting)
        return _counted_row(seen, result, age, counting, self.covered)


@dataclass(frozen=True)
class WithoutYSOs:
    """A clump's star formation rate, if it is known, and an efficiency to assume."""

    rate: Rate | None
    eps_int: float

    def row(
        self, gas_map: GasMap, clump: Clump, age: GivenAge, options: AnalysisOptions
    ) -> SurveyRow:
        """Return the clump's row, or raise why it has none."""
        volume = GasVolume.of(gas_map, clump, options)
        predicted = Prediction.of(volume, self.eps_int, options).as_record()
        if self.rate is None:
            return SurveyRow(
                "ok", predicted, volume.flags, volume.withheld, options.method
            )
        row = SurveyRow.of(analyze_rate(volume, self.rate, float(age), options))
        return replace(row, numbers=predicted | row.numbers)


def _shared_errors(result: Result) -> dict[str, float]:
    """Return the part of each given error, in dex, that other clumps may have too."""
    errors = {
        k: x for k, x in result.error_budget.items() if SHARED_BY.get(k, "row") != "row"
    }
    if result.diagnostics.class_age:  # That age is the clump's own.
        errors.pop("age", None)
    return {k: x * (SHARED if k == "resolution" else 1) for k, x in errors.items()}


def _fit_if_possible(
    seen: Observation, age: GivenAge, options: AnalysisOptions
) -> Result | None:
    if len(seen.members):
        with suppress(NoExcess):
            return analyze_observation(seen, age, options)
    return None


def _counted_row(
    seen: Observation,
    result: Result | None,
    age: GivenAge,
    options: AnalysisOptions,
    covered: str,
) -> SurveyRow:
    """Return a row that also holds the clump's count, as a map fit describes it."""
    if not len(seen.members):
        if covered == "no" or not seen.searched_area > 0:
            reason = "The catalogue does not cover the clump, so it has no limit."
            return SurveyRow(reason, {"m_gas": field_gas(seen)[0]})
        if covered == "perhaps":
            seen = replace(seen, flags=seen.flags | flag("outside_catalog"))
    if age == BY_CLASSES:
        return _dated_row(seen, result, options)
    is_map_fit = result is not None and result.method == options.method
    counted = (
        result if result and is_map_fit else analyze_observation(seen, age, options)
    )
    return SurveyRow.of(result or counted, _likelihood(counted, seen))


def _dated_row(
    seen: Observation, result: Result | None, options: AnalysisOptions
) -> SurveyRow:
    """With an age from the classes, it is the protostars that fix the efficiency."""
    young = seen.protostars()
    counted = analyze_observation(young, PROTOSTARS, replace(options, test_law=False))
    count = _likelihood(counted, young)
    if len(seen.members):
        return SurveyRow.of(
            result or analyze_observation(seen, BY_CLASSES, options), count
        )
    kept = {
        name: value
        for name, value in SurveyRow.of(counted).numbers.items()
        if name in ("m_gas", "n_yso", "resolution")
        or name.startswith(("error_", "systematic_", "scaling_"))
    }
    return SurveyRow(
        "The clump has no YSO, so the classes give no age. Give an age to get an "
        "upper limit.",
        kept | count,
        counted.withheld,
        counted.withheld,
    )


def _needs_count(seen: Observation, age: GivenAge) -> bool:
    stars = (seen := seen.protostars() if age == BY_CLASSES else seen).members
    if not len(stars):
        return True
    background = seen.yso_background.level * seen.searched_area / stars.masses.mean()
    own = stars.masses / stars.weights
    return bool(is_few(len(stars), background, masses_vary=np.ptp(own) > 1e-9 * own[0]))


def _likelihood(result: Result, seen: Observation) -> Record:
    """Describe a map fit as a Poisson count, whose mean has a lognormal error."""
    budget, stars = dict(result.error_budget), seen.members
    fit = result.diagnostics.map_fit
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
