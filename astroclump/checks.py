"""Checks on what users pass, each with a message that names the option."""

import inspect
import re
from collections.abc import Callable, Collection, Iterable, Mapping
from numbers import Integral
from typing import Any, NamedTuple, TypeVar

import astropy.units as u
import numpy as np

from astroclump.errors import InputError
from astroclump.grammar import parse_quantity

_Function = TypeVar("_Function", bound=Callable[..., object])
_LIMIT = re.compile(
    r"[\s$]*(?:([<\u2264\u2272\u2a7d]|\\(?:leq?|lt|lesssim|la)(?![a-z]))"
    r"|[>\u2265\u2273\u2a7e]|\\(?:geq?|gt|gtrsim|ga)(?![a-z]))[=~\s$]*"
)
#: What a value can be meant to be, in Msun, pc, Myr, arcsec, cm-2 and cm2/g.
RANGES = {
    "age": (1e-3, 1.4e4),
    "protostar_lifetime": (1e-3, 100),
    "distance": (1, 1e9),
    "yso_mass": (1e-4, 1e6),
    "sfr": (1e-4, 1e9),
    "m_clump": (1e-4, 1e12),
    "beam": (1e-4, 1e5),
    "nh2_per_av": (1e19, 1e24),
    "opacity": (1e-8, 1e6),
}


def label(name: str) -> str:
    """Name an argument for Python and command-line users at once."""
    return f"{name} (--{name.replace('_', '-')})"


class Limit(NamedTuple):
    """A value of which only a bound is known. The sign is < or >."""

    sign: str
    value: Any


def split_limit(value: object) -> tuple[str, Any]:
    """Return any sign of a limit, as in '<75 Msun/Myr', and the value without it."""
    if isinstance(value, str) and (found := _LIMIT.match(value)):
        return "<" if found[1] else ">", value[found.end() :]
    return value if isinstance(value, Limit) else ("", value)


def as_quantity(value: object, name: str, *units: u.UnitBase) -> u.Quantity:
    """Return a finite scalar, or text such as '0.8pc', in the first fitting unit."""
    if (limit := split_limit(value))[0]:
        raise InputError(
            f"{label(name)} is only a limit ({limit[0]} {limit[1]}), so it cannot be "
            "used. Give a measured value."
        )
    try:
        given = parse_quantity(value) if isinstance(value, str) else value
        quantity = None if given is None else u.Quantity(given, dtype=float)
    except (TypeError, ValueError):
        quantity = None
    if quantity is None:
        raise InputError(
            f"{label(name)} is {value!r}, not a number with a unit. {_example(units)}"
        )
    for unit in units:
        if quantity.unit.is_equivalent(unit):
            if not quantity.isscalar or not np.isfinite(quantity):
                raise InputError(f"{label(name)} must be one finite value: {value}.")
            with np.errstate(over="ignore"):
                return quantity.to(unit)
    fault = "no unit" if quantity.unit == u.one else "the wrong kind of unit"
    raise InputError(f"{label(name)} has {fault}: {value}. {_example(units)}")


def _example(units: Collection[u.UnitBase]) -> str:
    return "Write it like " + " or ".join(f"'1 {unit}'" for unit in units) + "."


def positive(value: object, name: str, *units: u.UnitBase) -> u.Quantity:
    """Return `as_quantity`, which must be above zero."""
    quantity = as_quantity(value, name, *units)
    if not 0 < quantity.value < np.inf:
        raise InputError(f"{label(name)} must be above zero, not {value}.")
    low, high = RANGES.get(name, (0, np.inf))
    if not low <= quantity.value <= high:
        raise InputError(
            f"{label(name)} is {quantity:.3g}, far outside astronomy's range of "
            f"{low:g} to {high:g} {quantity.unit}. Check its unit, and whether it is "
            "a logarithm."
        )
    return quantity


def number_within(value: object, name: str, low: float, high: float) -> float:
    """Return a plain number that lies in [low, high]."""
    try:
        # Python would read "1_0" as ten.
        number = np.nan if "_" in str(value) else float(value)  # type: ignore[arg-type]
    except (TypeError, ValueError):
        number = np.nan
    if not low <= number <= high:
        raise InputError(
            f"{label(name)} must be a number from {low:g} to {high:g}, not {value}."
        )
    return number


def integer_within(value: object, name: str, low: int, high: int) -> int:
    """Return a whole number that lies in [low, high]."""
    if not isinstance(value, Integral) or not low <= int(value) <= high:
        raise InputError(
            f"{label(name)} must be a whole number from {low} to {high}, not {value}."
        )
    return int(value)


def is_word(value: object, word: str) -> bool:
    """Tell whether a value that may also be a quantity is this word."""
    return isinstance(value, str) and value.strip().lower() == word


def one_of(value: object, name: str, choices: Collection[str]) -> str:
    """Return a word that is among the choices."""
    if not isinstance(value, str) or value not in choices:
        raise InputError(
            f"{label(name)} must be one of {', '.join(choices)}, not {value!r}."
        )
    return value


def star_density(value: object, name: str) -> u.Quantity:
    """Return a number of YSOs per pc2 or per square radian."""
    density = as_quantity(value, name, u.pc**-2, u.rad**-2)
    number_within(density.value, name, 0, np.inf)
    return density


def floats(values: u.Quantity, unit: u.UnitBase) -> np.ndarray:
    """Return values in a unit, NaN where masked; plain numbers are in it already."""
    try:
        plain = u.Quantity(getattr(values, "unmasked", values), unit, dtype=float).value
    except u.UnitsError:
        raise InputError(f"Expected values in {unit}, not {values.unit}.") from None
    return np.where(getattr(values, "mask", False), np.nan, plain)


def listing(items: Iterable[object], most: int = 25) -> str:
    """Join items for a message."""
    words = [str(item) for item in items]
    return ", ".join(words[:most]) + (", ..." if len(words) > most else "")


def short_signature(function: _Function) -> _Function:
    """Leave the types out of `help`, where a long list of them hides the keywords."""
    signature = inspect.signature(function)
    bare = [x.replace(annotation=x.empty) for x in signature.parameters.values()]
    function.__signature__ = inspect.Signature(bare)  # type: ignore[attr-defined]
    return function


def reject_unused(reasons: Mapping[str, str]) -> None:
    """Refuse options that a call cannot use, each with the reason why not."""
    for name, reason in reasons.items():
        raise InputError(f"{label(name)} cannot be used. {reason}.")
