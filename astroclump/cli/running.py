"""Turning a function into a command: shared options, short errors, plain warnings."""

import inspect
import sys
import warnings
from collections.abc import Callable
from dataclasses import is_dataclass
from functools import wraps
from typing import Any

import typer

from astroclump.errors import InputError


def command(function: Callable[..., None]) -> Callable[..., None]:
    """Spread each dataclass argument into options, and report problems in one line."""
    own = inspect.signature(function).parameters
    groups: dict[str, Any] = {
        name: p.annotation for name, p in own.items() if is_dataclass(p.annotation)
    }
    fields = {
        name: inspect.signature(group).parameters for name, group in groups.items()
    }
    spread = [
        parameter.replace(kind=inspect.Parameter.KEYWORD_ONLY)
        for name in own
        for parameter in (fields[name].values() if name in groups else [own[name]])
    ]

    @wraps(function)
    def run(**values: Any) -> None:
        for name, group in groups.items():
            values[name] = group(**{field: values.pop(field) for field in fields[name]})
        try:
            with warnings.catch_warnings():
                warnings.showwarning = lambda message, *_, **__: complain(
                    "Warning", message
                )
                function(**values)
        except (InputError, OSError) as error:
            complain("Error", error)
            raise typer.Exit(1) from None

    run.__signature__ = inspect.Signature(spread)  # type: ignore[attr-defined]
    run.__annotations__ = {parameter.name: parameter.annotation for parameter in spread}
    return run


def complain(kind: str, message: object) -> None:
    """Print one line on standard error."""
    print(f"{kind}: {' '.join(str(message).split())}", file=sys.stderr)


def given(options: object) -> dict[str, Any]:
    """Return the options of a group that were set, so defaults live in one place."""
    return {
        k: v
        for k, v in vars(options).items()
        if v is not None and v is not False and v != []
    }
