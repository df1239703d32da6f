"""The quantities of a result, and their form as the rows of a table."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Self

import astropy.units as u
import numpy as np
from astropy.table import QTable

from astroclump.extraction.relation import Assumptions
from astroclump.fitting import shared_systematics
from astroclump.fitting.diagnostics import Diagnostics
from astroclump.fitting.estimate import Images, ModelAt
from astroclump.fitting.shared_systematics import SharedSystematics
from astroclump.input_types import Record
from astroclump.io.quality_flags import withholding
from astroclump.reporting.columns import FLAG_COLUMNS, NUMBERS

_GIVEN_ERRORS = ("age", "distance", "yso_mass", "calibration", "protostar_lifetime")


@dataclass(frozen=True, eq=False, repr=False)
class Quantities:
    """`astroclump.Result` describes them, and adds what can be done with them."""

    n_yso: int
    m_gas: u.Quantity
    m_stars: u.Quantity
    radius: u.Quantity
    t_ff: u.Quantity
    eps_meas: float
    eps_int: float
    eps_int_low: float
    eps_int_high: float
    eps_t: u.Quantity
    zeta: float
    eps_rung: float
    distance: u.Quantity
    age: u.Quantity
    method: str
    messages: Mapping[str, str]
    error_budget: Mapping[str, float]
    details: Mapping[str, float]
    inputs: Mapping[str, Any]
    assumptions: Mapping[str, Any]
    _relation: QTable
    _images: Images | None = None
    resolution: u.Quantity = field(default_factory=lambda: np.nan * u.pc)
    #: These are unknown for a result that was saved before format 4.
    eps_int_total_low: float = np.nan
    eps_int_total_high: float = np.nan
    systematics: Mapping[str, float] = field(default_factory=dict)
    scalings: Mapping[str, float] = field(default_factory=dict)
    _yso_model: ModelAt | None = None
    ladder: Self | None = None
    method_reason: str = ""

    @property
    def eps_ladder(self) -> float:
        """The ladder's efficiency, if this is the ladder or has it beside it."""
        own = self if self.method == "ladder" else self.ladder
        return np.nan if own is None else own.eps_int

    @property
    def flags(self) -> tuple[str, ...]:
        """The names of the warnings."""
        return tuple(self.messages)

    @property
    def withheld(self) -> tuple[str, ...]:
        """The flags that forbid quoting the efficiency."""
        own = {k: x for k, x in self.error_budget.items() if k not in _GIVEN_ERRORS}
        # What a poor fit adds to the interval may be the work of these very flaws.
        if (on_map := self.diagnostics.map_fit) and "statistical" in own:
            own["statistical"] /= on_map.widening
        doubts, error = self.inputs.get("doubts", ()), math.hypot(*own.values())
        # An age from the classes uses only their ratio, which missing ones leave alone.
        flags = [
            x
            for x in self.flags
            if x != "missing_classes" or self.assumed.is_of_protostars
        ]
        return withholding(flags, doubts, error, bool(self.assumed.age_from))

    # A fit hands these over. Only a result that was read or copied has to parse them.
    @cached_property
    def diagnostics(self) -> Diagnostics:
        """The objects of which ``details`` is a view."""
        return Diagnostics.from_record(self.details)

    @cached_property
    def assumed(self) -> Assumptions:
        """The object of which ``assumptions`` is a view."""
        return Assumptions.from_record(self.assumptions)

    @classmethod
    def of(cls, diagnostics: Diagnostics, assumed: Assumptions, **values: Any) -> Self:
        """Return a result that keeps the objects of its fit."""
        values.update(details=diagnostics.as_record(), assumptions=assumed.as_record())
        result = cls(**values)
        vars(result).update(diagnostics=diagnostics, assumed=assumed)
        return result

    @property
    def shared(self) -> SharedSystematics:
        """The ``systematics`` and ``scalings``, which other results may share."""
        return SharedSystematics(systematics=self.systematics, scalings=self.scalings)


def beam_of(result: Quantities) -> float:
    """Return the map's own resolution in pc, which a map fit may have left."""
    on_map = result.diagnostics.map_fit or result.diagnostics.rate
    return (on_map and on_map.beam) or float(result.resolution.value)


def other_supply(result: Quantities) -> tuple[str, float]:
    """Return the gas supply that a map fit did not assume, and its efficiency."""
    others = result.diagnostics.alternatives
    assert others is not None
    if result.assumed.gas_supply == "closed":
        return "steady", others.eps_int_steady
    return "closed", others.eps_int_closed


def result_numbers(result: Quantities) -> dict[str, float]:
    """Return the numbers of a result's row, in Msun, pc and Myr."""
    numbers = {name: float(u.Quantity(getattr(result, name)).value) for name in NUMBERS}
    if result.diagnostics.rate:  # No YSO was counted.
        numbers["n_yso"] = np.nan
    return numbers | shared_systematics.as_columns(result.shared)


def result_row(result: Quantities) -> Record:
    """Return those, and its flags."""
    return result_numbers(result) | {x: list(getattr(result, x)) for x in FLAG_COLUMNS}
