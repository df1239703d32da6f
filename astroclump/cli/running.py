"""Turning a function into a command: shared options, short errors, plain warnings."""

import dataclasses
import inspect
import sys
import warnings
from collections.abc import Callable, Mapping
from dataclasses import is_dataclass
from functools import cache, partial, wraps
from typing import Annotated, Any

import typer

from astroclump.cli.options import option
from astroclump.cli.printing import printable
from astroclump.errors import InputError
from astroclump.input_types import Record
from astroclump.options.analysis import AnalysisOptions
from astroclump.options.declaring import Options


def command(function: Callable[..., None]) -> Callable[..., None]:
    """Spread each dataclass argument into options, and report problems in one line."""
    own = inspect.signature(function).parameters
    groups: Record = {
        name: p.annotation for name, p in own.items() if is_dataclass(p.annotation)
    }
    fields = {name: _parameters(group) for name, group in groups.items()}
    spread = [
        parameter.replace(kind=inspect.Parameter.KEYWORD_ONLY)
        for name in own
        for parameter in (fields[name].values() if name in groups else [own[name]])
    ]

    @wraps(function)
    def run(**values: Any) -> None:
        from astropy import log

        level = log.level
        # Astropy's notes would go to standard output, which may have to be JSON alone.
        log.setLevel("WARNING")
        try:
            with warnings.catch_warnings():
                warn_once = cache(partial(complain, "Warning"))
                warnings.showwarning = lambda text, *_, **__: warn_once(str(text))
                for name, group in groups.items():
                    taken = {field: values.pop(field) for field in fields[name]}
                    values[name] = group(**_set(taken))
                function(**values)
        except (InputError, OSError) as error:
            complain("Error", error)
            raise typer.Exit(1) from None
        except MemoryError:
            complain(
                "Error", "There is not enough memory. Use a smaller region or table."
            )
            raise typer.Exit(1) from None
        finally:
            log.setLevel(level)

    run.__signature__ = inspect.Signature(spread)  # type: ignore[attr-defined]
    run.__annotations__ = {parameter.name: parameter.annotation for parameter in spread}
    return run


def complain(kind: str, message: object) -> None:
    """Print one line on standard error."""
    print(f"{kind}: {printable(' '.join(str(message).split()))}", file=sys.stderr)


def given(options: object) -> Record:
    """Return the options of a group that were set, so defaults live in one place."""
    return _set(vars(options))


def _set(values: Record) -> Record:
    return {
        k: v for k, v in values.items() if v is not None and v is not False and v != []
    }


def _parameters(group: type) -> Mapping[str, inspect.Parameter]:
    """Return a group's options as Typer reads them."""
    if not issubclass(group, Options):
        return inspect.signature(group).parameters
    parameters = {}
    for field in dataclasses.fields(group):
        usage = field.metadata["usage"]
        # A switch that is named gets no --no- twin.
        names = [f"--{field.name.replace('_', '-')}"] * (usage.kind is bool)
        shown = option(usage.metavar, usage.help, usage.panel, *names)
        parameters[field.name] = inspect.Parameter(
            field.name,
            inspect.Parameter.KEYWORD_ONLY,
            default=None,
            annotation=Annotated[usage.kind | None, shown],
        )
    return parameters


def named_files(*groups: object) -> list[object]:
    """Return every option's value that might name a file."""
    return [value for group in groups for value in vars(group).values()]


def check_law_figure(path: object, options: AnalysisOptions) -> None:
    """Refuse a figure of a test that is not made."""
    if path and not options.test_law:
        raise InputError("--plot-law needs --test-law.")
