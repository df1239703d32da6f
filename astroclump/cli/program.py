"""The commands, gathered into one program."""

from typing import Annotated, Any

import typer
from typer.core import TyperCommand, TyperGroup

from astroclump import __version__
from astroclump.cli import (
    compare,
    contours,
    deproject,
    examples,
    fit,
    inspect,
    laws,
    rerun,
    survey,
)
from astroclump.cli.options import command


class _BareSwitches:
    """Show no type beside a switch, since it takes no value."""

    def get_params(self, ctx: Any) -> list[Any]:
        params = super().get_params(ctx)  # type: ignore[misc]
        for param in params:
            if getattr(param, "is_flag", False):
                param.metavar = ""
        return params


class _Command(_BareSwitches, TyperCommand):
    """A subcommand."""


class _Fit(_Command):
    """It has so many options that its help shows the main ones first."""

    def get_params(self, ctx: Any) -> list[Any]:
        params = super().get_params(ctx)
        for param in params:
            if param.name in fit.MAIN_OPTIONS:
                param.rich_help_panel = None
            elif param.param_type_name == "option":
                own = getattr(param, "rich_help_panel", None)
                param.rich_help_panel = own or "Other inputs and outputs"
        return params


class _Group(_BareSwitches, TyperGroup):
    """The program."""


app = typer.Typer(
    cls=_Group,
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode="markdown",
    context_settings={"help_option_names": ["-h", "--help"]},
)
for function in (
    examples.demo,
    compare.compare,
    fit.fit,
    deproject.deproject,
    inspect.inspect,
    survey.survey,
    laws.laws,
    contours.contours,
    rerun.rerun,
    examples.simulate,
    examples.reproduce,
):
    app.command(cls=_Fit if function is fit.fit else _Command)(command(function))


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"astroclump {__version__}")
        raise typer.Exit


@app.callback()
def _program(
    version: Annotated[
        bool,
        typer.Option(
            "--version",
            callback=_print_version,
            is_eager=True,
            help="Show the version.",
        ),
    ] = False,
) -> None:
    """The intrinsic star formation efficiency per free-fall time of a clump."""
