"""The fields of a result, which its report and its tables are made from."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import astropy.units as u
import numpy as np
from astropy.table import QTable

from astroclump.fitting.estimate import Images


@dataclass(frozen=True, eq=False, repr=False)
class Findings:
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

    @property
    def flags(self) -> tuple[str, ...]:
        """The names of the warnings."""
        return tuple(self.messages)


def is_of_protostars(result: Findings) -> bool:
    """Tell whether the older YSOs were left out."""
    return result.assumptions.get("age_from") == "protostars"


def other_supply(result: Findings) -> tuple[str, float]:
    """Return the gas supply that a map fit did not assume, and its efficiency."""
    other = "steady" if result.assumptions["gas_supply"] == "closed" else "closed"
    return other, result.details[f"eps_int_{other}"]
