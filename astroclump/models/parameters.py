"""Model parameters that know their unit and their allowed range."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import astropy.units as u
import numpy as np
from astropy.modeling.parameters import Parameter

from astroclump.errors import InputError
from astroclump.grammar import parse_quantity
from astroclump.physics.numerics import Floats


@dataclass(frozen=True)
class Domain:
    """A unit, and the range from ``low`` up to but not including ``high``."""

    unit: u.UnitBase | None = None
    low: float = 0.0
    high: float = np.inf
    includes_low: bool = False
    #: Returns the conversions from other kinds of unit.
    equivalencies: Callable[[], Any] = list
    #: Reads text, or returns None.
    parse: Callable[[str], u.Quantity | None] = parse_quantity

    def strip(self, value: Any, name: str) -> Floats:
        """Return a value as floats in this unit; plain numbers are already in it."""
        if isinstance(value, Parameter):
            value = value.value if value.unit is None else value.quantity
        unit = self.unit or u.one
        try:
            if isinstance(value, str) and (read := self.parse(value)) is not None:
                value = read.value if read.unit == u.one else read
            if isinstance(value, u.Quantity) and not value.unit.is_equivalent(unit):
                value = value.to(unit, self.equivalencies())
            return u.Quantity(value, unit, dtype=float).value
        except (TypeError, ValueError):
            kind = f"convertible to {unit}" if self.unit else "a plain number"
            raise InputError(f"{name} must be {kind}, not {value!r}.") from None

    def checked(self, value: Any, name: str) -> Floats:
        """Return a value in this unit, if it is in range."""
        number = self.strip(value, name)
        too_low = number < self.low if self.includes_low else number <= self.low
        if np.any(too_low | ~(number < self.high)):
            low = "at least" if self.includes_low else "above"
            high = f"below {self.high:g}" if self.high < np.inf else "finite"
            raise InputError(
                f"{name} must be {low} {self.low:g} and {high}, not {value}."
            )
        return number if self.unit is None else number * self.unit


class PhysicalParameter(Parameter):
    """A parameter that converts its value and its bounds to one unit."""

    def __init__(self, domain: Domain, **options: Any) -> None:
        self.domain = domain
        limits = (domain.low, domain.high)
        options.setdefault(
            "bounds", tuple(x if np.isfinite(x) else None for x in limits)
        )
        super().__init__(**options)

    def _set_bounds(self, bounds: tuple[Any, Any]) -> None:
        # The base class would drop a bound's unit without converting it.
        name = f"A bound of {self.name}"
        Parameter.bounds.fset(
            self,
            [None if x is None else float(self.domain.strip(x, name)) for x in bounds],
        )

    def _set_quantity(self, value: u.Quantity) -> None:
        Parameter.quantity.fset(self, u.Quantity(self.domain.checked(value, self.name)))

    def _set_value(self, value: Floats) -> None:
        # A compound model sets the unit that was given, and then the bare number.
        if self.unit not in (None, self.domain.unit):
            given, self._unit = value * self.unit, self.domain.unit
            value = self.domain.strip(given, self.name)
        Parameter.value.fset(self, value)

    bounds = property(Parameter.bounds.fget, _set_bounds)
    quantity = property(Parameter.quantity.fget, _set_quantity)
    value = property(Parameter.value.fget, _set_value)


def limits(parameter: Parameter, highest: float = np.inf) -> tuple[float, float]:
    """Return the range that a parameter's bounds and its domain both allow."""
    domain = getattr(parameter, "domain", Domain(low=-np.inf))
    low, high = parameter.bounds
    low = max(domain.low, -np.inf if low is None else low)
    top = domain.high if np.isinf(domain.high) else np.nextafter(domain.high, 0)
    high = min(top, highest, np.inf if high is None else high)
    if not low <= high:
        raise InputError(
            f"The bounds of {parameter.name} leave it no value, since they are from "
            f"{low:g} to {high:g}. Give them as (lower, upper)."
        )
    return low, high


def mass_parameter(*, fixed: bool = False) -> PhysicalParameter:
    """Return a model's ``m_clump``."""
    description = "Total mass inside the clump radius."
    return PhysicalParameter(Domain(u.Msun), description=description, fixed=fixed)


def radius_parameter() -> PhysicalParameter:
    """Return a model's ``r_clump``, fixed since the data seldom reach past it."""
    return PhysicalParameter(Domain(u.pc), description="Clump radius.", fixed=True)


def core_parameter() -> PhysicalParameter:
    """Return a model's ``r_core``."""
    return PhysicalParameter(Domain(u.pc), description="Core radius.")


def slope_parameter(limit: float = np.inf) -> PhysicalParameter:
    """Return a model's ``p0``."""
    domain = Domain(high=limit, includes_low=True)
    return PhysicalParameter(domain, description="Logarithmic slope, sign reversed.")


def efficiency_parameter(default: float | None = None) -> PhysicalParameter:
    """Return a model's ``eps_int``."""
    description = "Intrinsic efficiency per free-fall time."
    return PhysicalParameter(
        Domain(includes_low=True), default=default, description=description
    )


def age_parameter() -> PhysicalParameter:
    """Return a model's ``age``, fixed since only efficiency x age can be fitted."""
    return PhysicalParameter(
        Domain(u.Myr, includes_low=True),
        description="Time since star formation began.",
        fixed=True,
    )
