"""``astroclump inspect``."""

from pathlib import Path
from typing import Annotated

import typer

from astroclump.cli.options import (
    CatalogOptions,
    Json,
    MapOptions,
    argument,
    complain,
    given,
)
from astroclump.cli.printing import print_json, print_rows


def inspect(
    file: Annotated[Path, argument("FILE", "A map or a table.")],
    *,
    json: Json = False,
    map_options: MapOptions,
    catalog_options: CatalogOptions,
) -> None:
    """Show how a map or a table will be read."""
    from astroclump.analysis.inspection import describe

    facts = describe(file, given(map_options), given(catalog_options))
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
