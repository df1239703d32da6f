"""The working units, and the checks that bring arguments into them."""

from collections.abc import Collection
from numbers import Integral
from typing import Any

import astropy.units as u
import numpy as np

from astroclump.errors import OptionError

DENSITY = u.Msun / u.pc**3
SURFACE_DENSITY = u.Msun / u.pc**2


def label(name: str) -> str:
    """Name an argument for Python and command-line users at once."""
    return f"{name} (--{name.replace('_', '-')})"


def as_quantity(value: Any, name: str, *units: u.UnitBase) -> u.Quantity:
    """Return a finite scalar, or text such as '0.8pc', in the first fitting unit."""
    try:
        quantity = u.Quantity(value, dtype=float)
    except (TypeError, ValueError):
        raise OptionError(
            f"{label(name)} is {value!r}, not a number with a unit. {_example(units)}"
        ) from None
    for unit in units:
        if quantity.unit.is_equivalent(unit):
            if not quantity.isscalar or not np.isfinite(quantity):
                raise OptionError(f"{label(name)} must be one finite value: {value}.")
            return quantity.to(unit)
    fault = "no unit" if quantity.unit == u.one else "the wrong kind of unit"
    raise OptionError(f"{label(name)} has {fault}: {value}. {_example(units)}")


def _example(units: Collection[u.UnitBase]) -> str:
    return "Write it like " + " or ".join(f"'1 {unit}'" for unit in units) + "."


def positive(value: Any, name: str, *units: u.UnitBase) -> u.Quantity:
    """Return `as_quantity`, which must be above zero."""
    quantity = as_quantity(value, name, *units)
    if quantity.value <= 0:
        raise OptionError(f"{label(name)} must be above zero, not {value}.")
    return quantity


def number_within(value: Any, name: str, low: float, high: float) -> float:
    """Return a plain number that lies in [low, high]."""
    try:
        number = float(value)
    except (TypeError, ValueError):
        number = np.nan
    if not low <= number <= high:
        raise OptionError(
            f"{label(name)} must be a number from {low:g} to {high:g}, not {value}."
        )
    return number


def integer_within(value: Any, name: str, low: int, high: int) -> int:
    """Return a whole number that lies in [low, high]."""
    if not isinstance(value, Integral) or not low <= int(value) <= high:
        raise OptionError(
            f"{label(name)} must be a whole number from {low} to {high}, not {value}."
        )
    return int(value)


def one_of(value: Any, name: str, choices: Collection[str]) -> str:
    """Return a word that is among the choices."""
    if not isinstance(value, str) or value not in choices:
        raise OptionError(
            f"{label(name)} must be one of {', '.join(choices)}, not {value!r}."
        )
    return value
