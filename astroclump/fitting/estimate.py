"""What a fitter reports."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple, TypeAlias

import astropy.units as u
import numpy as np

from astroclump.extraction.relation import Relation
from astroclump.fitting.diagnostics import Alternatives, Diagnostics
from astroclump.fitting.systematics import InputResponse
from astroclump.models import YSOSurfaceDensity

#: A fit is poor if its p-value is below this.
POOR_FIT = 1e-3
#: The share of the YSOs seen that formed after a given share of the age.
Clock: TypeAlias = Callable[[float], float]
#: Returns a map fit's model, given the final efficiency and age.
ModelAt: TypeAlias = Callable[[float, float], YSOSurfaceDensity]


@dataclass(frozen=True, eq=False)
class Images:
    """Planes in Msun, pc and Myr, on a grid that touches the sky at one point."""

    planes: dict[str, np.ndarray]
    #: That point in ICRS degrees, and as x and y.
    center_deg: tuple[float, float]
    center: np.ndarray
    #: From pixel steps to degrees east and north.
    jacobian: np.ndarray


class Variant(NamedTuple):
    """Efficiency x age under another assumption, with the clock that goes with it."""

    eps_t: float
    clock: Clock


class Variants(NamedTuple):
    """A map fit for each gas supply, and at the map's own beam."""

    closed: Variant
    steady: Variant
    beam: Variant

    def at_ages(self, *ages: float) -> Alternatives:
        """Return their efficiencies, given the age of each."""
        return Alternatives(*(x.eps_t / age for x, age in zip(self, ages, strict=True)))


@dataclass(frozen=True)
class Estimate:
    """An efficiency with its 68% interval; a fitter's ``fit_info``."""

    eps_int: float
    eps_int_low: float
    eps_int_high: float
    eps_meas: float
    age: u.Quantity
    #: Each flag with its sentence.
    messages: dict[str, str]
    #: The ladder's best rung; NaN for other methods, or a ladder of one rung.
    eps_rung: float = float("nan")
    diagnostics: Diagnostics = field(default_factory=Diagnostics)
    #: Each source's part in the interval, in dex, once `with_errors` has added them.
    error_budget: dict[str, float] = field(default_factory=dict)
    #: Errors of ln(efficiency) that the interval does not yet hold: down, and up.
    errors: dict[str, tuple[float, float]] = field(default_factory=dict)
    #: What a method that works on pixels adds.
    relation: Relation | None = None
    images: Images | None = None
    response: InputResponse | None = None
    clock: Clock | None = field(default=None, repr=False, compare=False)
    #: The resolution in pc, if that is not simply the beam.
    resolution: float | None = None
    variants: Variants | None = field(default=None, repr=False, compare=False)
    yso_model: ModelAt | None = field(default=None, repr=False, compare=False)

    def __getstate__(self) -> dict[str, object]:
        # A clock is a closure, which cannot be pickled, and has done its work by then.
        return vars(self) | {"clock": None, "variants": None}

    def at_age(self, age: float) -> "Estimate":
        """Return the same efficiency x age for another age."""
        scale = float(self.age.value) / age
        names = ("eps_int", "eps_int_low", "eps_int_high", "eps_meas")
        return replace(
            self, age=age * u.Myr, **{n: getattr(self, n) * scale for n in names}
        )

    def with_errors(self) -> "Estimate":
        """Return it with ``errors`` added to the interval, in quadrature."""
        eps, low, high = self.eps_int, self.eps_int_low, self.eps_int_high
        down, up = np.linalg.norm([(0, 0), *self.errors.values()], axis=0)
        budget = {name: sum(sides) / 2 for name, sides in self.errors.items()}
        if low > 0:
            width = np.log(high / low) / 2 if high < np.inf else np.log(eps / low)
            budget = {"statistical": width} | budget
        low, high = widened(eps, low, high, down, up)
        return replace(
            self,
            eps_int_low=low,
            eps_int_high=high,
            errors={},
            error_budget={name: float(x / np.log(10)) for name, x in budget.items()},
        )

    @property
    def details(self) -> dict[str, float]:
        """The method's own numbers, in Msun, pc and Myr."""
        return self.diagnostics.as_record()

    @property
    def eps_t(self) -> u.Quantity:
        """Efficiency x age, which is what the data constrain."""
        return self.eps_int * self.age

    @property
    def zeta(self) -> float:
        """The measured over the intrinsic efficiency (Parmentier's Eq. 8)."""
        return self.eps_meas / self.eps_int

    @property
    def flags(self) -> tuple[str, ...]:
        """The names of the warnings."""
        return tuple(self.messages)


def widened(
    value: float, low: float, high: float, down: float, up: float
) -> tuple[float, float]:
    """Add errors of the logarithm to an interval. The open end of a limit stays so."""
    with np.errstate(divide="ignore"):
        below, above = np.hypot(np.log(np.divide([low, high], value)), [down, up])
    return float(value * np.exp(-below)), float(value * np.exp(above))


def total_interval(
    value: float, low: float, high: float, systematics: Mapping[str, float]
) -> tuple[float, float]:
    """Return an interval with systematic uncertainties, in dex, added in quadrature."""
    if not systematics:
        return np.nan, np.nan
    error = np.log(10) * math.hypot(*systematics.values())
    return widened(value, low, high, error, error)
