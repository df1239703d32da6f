"""``astroclump inspect``."""

from pathlib import Path
from typing import Annotated

import typer

import astroclump
from astroclump.cli.options import (
    Json,
    Overwrite,
    argument,
    check_outputs,
    complain,
    option,
)
from astroclump.cli.printing import print_json, print_rows
from astroclump.errors import InputError
from astroclump.options.reading import CatalogOptions, MapOptions


def inspect(
    file: Annotated[Path, argument("FILE", "A map, a table or a MOC.")],
    *,
    plot: Annotated[
        Path | None, option("FILE", "Figure of a map and its distribution of column.")
    ] = None,
    json: Json = False,
    overwrite: Overwrite = False,
    map_options: MapOptions,
    catalog_options: CatalogOptions,
) -> None:
    """Show how a map or a table will be read, and check it for flaws."""
    from astroclump.analysis.inspection import describe

    check_outputs([file, map_options, catalog_options], [plot], overwrite=overwrite)
    facts = describe(file, map_options.keywords(), catalog_options.keywords())
    if plot and facts["kind"] != "map":
        raise InputError(f"--plot draws a map, and {file} is not one. Leave it out.")
    if plot and not facts["problem"]:
        from astroclump.plotting import map_checks, style

        gas_map = astroclump.read_map(file, **map_options.keywords())
        style.save(map_checks.plot_checks(gas_map), plot)
        facts["saved"] = str(plot)
    if json:
        print_json(facts)
    else:
        shown = {
            k: v
            for k, v in facts.items()
            if k not in ("problem", "doubts")
            and v is not None
            and str(v) not in ("[]", "{}")
        }
        shown |= {f"! {name}": x for name, x in facts.get("doubts", {}).items()}
        print_rows((name, _text(value)) for name, value in shown.items())
    if facts["problem"]:
        complain("Error", facts["problem"])
        raise typer.Exit(1)


def _text(value: object) -> str:
    if isinstance(value, dict):
        return ", ".join(f"{name}: {item}" for name, item in value.items())
    if isinstance(value, list):
        return ("; " if isinstance(value[0], list) else ", ").join(map(_text, value))
    return f"{value:.7g}" if isinstance(value, float) else str(value)
