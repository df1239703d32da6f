"""Declaring an option once, for Python keywords and the command line alike."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields, make_dataclass
from functools import cached_property
from typing import Any, Self

import astropy.units as u
import numpy as np

from astroclump.grammar import parse_quantity
from astroclump.input_types import Record
from astroclump.io.files import is_path


@dataclass(frozen=True)
class Usage:
    """An option's default, and how the command line shows and reads it."""

    default: object
    metavar: str
    help: str
    panel: str
    kind: object


def declare(
    default: object, metavar: str, help: str, panel: str, kind: object = str
) -> Any:
    """Return the field of an option."""
    usage = Usage(default, metavar, help, panel, kind)
    return field(default_factory=lambda: default, metadata={"usage": usage})


def optional(panel: str, metavar: str, help: str, kind: object = str) -> Any:
    """Return the field of an option that is off by default."""
    return declare(False if kind is bool else None, metavar, help, panel, kind)


@dataclass(frozen=True, eq=False, kw_only=True)
class Arguments:
    """Some of the arguments of a public function, which travel together."""

    @classmethod
    def from_arguments(cls, arguments: Mapping[str, Any], **changes: object) -> Self:
        """Pick them from a function's ``locals()``. None stands for the default."""
        names = {option.name for option in fields(cls)}
        values = {**arguments, **changes}.items()
        return cls(**{k: x for k, x in values if k in names and x is not None})


@dataclass(frozen=True, eq=False, kw_only=True)
class Options(Arguments):
    """Fields hold what the user gave, and cached properties its checked form."""

    def __post_init__(self) -> None:
        for name in dir(self):
            if isinstance(getattr(type(self), name, None), cached_property):
                getattr(self, name)

    def keywords(self) -> Record:
        """Return the options that are not at their defaults."""
        return {
            x.name: value
            for x in fields(self)
            if is_changed(value := getattr(self, x.name), x.metadata["usage"].default)
        }

    def given(self) -> Record:
        """Return every option as it was given, or its default."""
        return {option.name: getattr(self, option.name) for option in fields(self)}


def some_of(group: type[Options], *names: str) -> Any:
    """Return a group of only these options, for a command that takes no others."""
    chosen = [
        (x.name, x.type, declare(**vars(x.metadata["usage"])))
        for x in fields(group)
        if x.name in names
    ]
    return make_dataclass(
        group.__name__, chosen, bases=(Options,), frozen=True, eq=False, kw_only=True
    )


def all_but(group: type[Options], *names: str) -> Any:
    """Return a group without these options. The rest are not checked until used."""
    return some_of(group, *(x.name for x in fields(group) if x.name not in names))


def is_changed(value: Any, default: Any) -> bool:
    """Tell whether an option has a value other than its default."""
    if value is None or default is None:
        return value is not None
    if isinstance(default, u.Quantity) and isinstance(value, str):
        value = parse_quantity(value)
    if isinstance(default, u.Quantity):
        return bool(np.any(value != default))
    if isinstance(default, str):
        return not (isinstance(value, str) and value == default)
    return not np.array_equal(value, default)


def as_recorded(option: object) -> str | None:
    """Return an option as text that is the same in every process."""
    if option is None:
        return None
    if callable(option) and hasattr(option, "__qualname__"):
        return f"function {option.__qualname__}"
    # A MOC would spell out its every cell.
    is_bulky = getattr(option, "ndim", 0) > 1 or hasattr(option, "max_order")
    if is_bulky or " at 0x" in str(option):
        return f"<{type(option).__name__}>"
    return str(option) if is_path(option) else " ".join(str(option).split())
