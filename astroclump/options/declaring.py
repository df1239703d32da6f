"""Declaring an option once, for Python keywords and the command line alike."""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields
from functools import cached_property
from typing import Any, Self, TypeVar

from astroclump.input_types import Record
from astroclump.io.files import is_path

_Function = TypeVar("_Function", bound=Callable[..., object])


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


@dataclass(frozen=True, eq=False, kw_only=True)
class Options:
    """Fields hold what the user gave, and cached properties its checked form."""

    def __post_init__(self) -> None:
        for name in dir(self):
            if isinstance(getattr(type(self), name, None), cached_property):
                getattr(self, name)

    @classmethod
    def from_keywords(cls, keywords: Mapping[str, Any], caller: str) -> Self:
        """Check a function's keywords, failing as Python does on an unknown one."""
        if unknown := keywords.keys() - {option.name for option in fields(cls)}:
            raise TypeError(
                f"{caller}() got an unexpected keyword argument {min(unknown)!r}"
            )
        return cls(**keywords)

    @classmethod
    def from_arguments(cls, arguments: Mapping[str, Any]) -> Self:
        """Pick the options from a function's arguments. None stands for the default."""
        names = (option.name for option in fields(cls))
        return cls(**{x: arguments[x] for x in names if arguments.get(x) is not None})

    def given(self) -> Record:
        """Return every option as it was given, or its default."""
        return {option.name: getattr(self, option.name) for option in fields(self)}


def takes(options: type[Options]) -> Callable[[_Function], _Function]:
    """Show a function's ``**options`` by name, in `help` and in the manual."""

    def decorate(function: _Function) -> _Function:
        signature = inspect.signature(function)
        own = [p for p in signature.parameters.values() if p.kind != p.VAR_KEYWORD]
        shared = [
            inspect.Parameter(
                option.name,
                inspect.Parameter.KEYWORD_ONLY,
                default=option.metadata["usage"].default,
                annotation=option.type,
            )
            for option in fields(options)
            if option.name not in signature.parameters
        ]
        function.__signature__ = signature.replace(parameters=own + shared)  # type: ignore[attr-defined]
        return function

    return decorate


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
