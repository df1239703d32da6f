"""Each method's own numbers, in Msun, pc and Myr. ``Result.details`` is their view."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np

from astroclump.input_types import Record
from astroclump.io.records import Interval, Recorded, read_interval, with_ends

#: The likelihood of the power-law index is computed, and recorded, at these values.
INDICES: np.ndarray = np.linspace(0.5, 3.5, 13)
INDEX_KEYS = tuple(f"law_lnl_{100 * index:03.0f}" for index in INDICES)
_UNKNOWN = Interval(np.nan, np.nan, np.nan)


@dataclass(frozen=True)
class LadderCrossing(Recorded):
    """The surface densities at which the relation meets the ladder."""

    sigma_gas_rung: float
    sigma_stars_rung: float


@dataclass(frozen=True)
class ForwardDiagnostics(Recorded):
    """The fitted profile."""

    clumping_boost: float
    zeta_initial: Interval
    zeta_now: Interval
    #: The profile's free parameters.
    profile: dict[str, Interval] = field(default_factory=dict)

    def as_record(self) -> Record:
        """Return the mapping, with each parameter under its own name."""
        record = super().as_record()
        for name, interval in record.pop("profile").items():
            record |= with_ends(name, interval)
        return record

    @classmethod
    def from_record(cls, record: Mapping[str, Any]) -> Self:
        """Read a result's mapping, whose profile is always the cored power law."""
        names = "m_clump", "r_clump", "p0", "r_core"
        profile = {name: read_interval(record, name) for name in names}
        return replace(super().from_record(record), profile=profile)


@dataclass(frozen=True)
class MapDiagnostics(Recorded):
    """How the YSOs were fitted on the map. docs/results.rst explains each number."""

    drift: Interval
    drift_protostars: Interval | None = None
    beam: float | None = None
    #: The effective count, which is 0 for a limit.
    counts: float | None = None
    n_used: float = np.nan
    n_background: float = np.nan
    n_own: float = np.nan
    widening: float = np.nan
    drift_gain: float = np.nan
    rest_odds: float = np.nan
    unmapped_share: float = np.nan


@dataclass(frozen=True)
class RateDiagnostics(Recorded):
    """A rate that was given in place of YSOs, the interval of zeta, and the beam."""

    sfr: float
    zeta_low: float
    zeta_high: float
    beam: float


@dataclass(frozen=True)
class Alternatives(Recorded):
    """A map fit's efficiency for each gas supply, and at the map's own beam."""

    eps_int_closed: float
    eps_int_steady: float
    eps_int_beam: float


@dataclass(frozen=True)
class GoodnessOfFit(Recorded):
    """The deviance, its degrees of freedom, and its p-value."""

    deviance: float
    dof: int
    p_value: float


@dataclass(frozen=True)
class LawTest(Recorded):
    """The power-law index of the star formation law; NaN if the YSOs are too few."""

    law_index: Interval = _UNKNOWN
    law_depth_error: float | None = None
    law_beam_error: float | None = None
    #: The log-likelihood at each of `INDICES`.
    curve: tuple[float, ...] = ()

    def as_record(self) -> Record:
        """Return the mapping, with a key for each point of the curve."""
        record = super().as_record()
        curve = record.pop("curve")
        return record | dict(zip(INDEX_KEYS, curve, strict=False))

    @classmethod
    def from_record(cls, record: Mapping[str, Any]) -> Self:
        """Undo `as_record`."""
        curve = tuple(record[key] for key in INDEX_KEYS if key in record)
        return replace(super().from_record(record), curve=curve)


@dataclass(frozen=True)
class ClassAge(Recorded):
    """The interval of an age that was fitted to the classes, and their counts."""

    age_low: float
    age_high: float
    n_protostars: float
    n_older: float


@dataclass(frozen=True)
class Subtraction(Recorded):
    """Under ``high_background``: the efficiency without the floor, and that floor."""

    eps_int_subtracted: float
    sigma_floor: float


@dataclass(frozen=True)
class Diagnostics(Recorded):
    """The groups that apply to one fit; the others are None."""

    ladder: LadderCrossing | None = None
    forward: ForwardDiagnostics | None = None
    map_fit: MapDiagnostics | None = None
    rate: RateDiagnostics | None = None
    goodness: GoodnessOfFit | None = None
    law_test: LawTest | None = None
    alternatives: Alternatives | None = None
    class_age: ClassAge | None = None
    subtraction: Subtraction | None = None
    #: Of the stellar against the gas surface density.
    slope: float | None = None
    slope_err: float | None = None
