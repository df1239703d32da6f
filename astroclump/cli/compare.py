"""``astroclump compare``."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import astroclump
from astroclump.cli.options import (
    CatalogPath,
    ClumpOptions,
    Json,
    MapPath,
    Overwrite,
    Text,
    check_outputs,
    option,
)
from astroclump.cli.printing import (
    print_advice,
    print_efficiencies,
    print_json,
    print_rows,
    print_systematics,
    saved,
)
from astroclump.options.analysis import AnalysisOptions
from astroclump.options.declaring import all_but
from astroclump.options.reading import CatalogOptions, MapOptions

if TYPE_CHECKING:
    from astropy.table import QTable

_Options: Any = all_but(AnalysisOptions, "method")


def compare(
    map: MapPath,
    catalog: CatalogPath,
    *,
    place: ClumpOptions,
    output: Annotated[
        Path | None,
        option("FILE", "Save the table: .ecsv, .fits, .json, .csv or .tex."),
    ] = None,
    plot: Annotated[
        Path | None, option("FILE", "Save the figure: .png, .pdf, .svg...")
    ] = None,
    title: Annotated[
        Text,
        option(
            "TEXT", "Title of the figure, in place of the advice; caption of a .tex."
        ),
    ] = None,
    json: Json = False,
    overwrite: Overwrite = False,
    analysis: _Options,
    map_options: MapOptions,
    catalog_options: CatalogOptions,
) -> None:
    """Apply every method to one clump, and say which to quote."""
    from astroclump.reporting import exports
    from astroclump.reporting.tables import table_records

    read = [map, catalog, place, analysis, map_options, catalog_options]
    check_outputs(
        read, [plot], output, (*exports.SUFFIXES, ".json"), overwrite=overwrite
    )
    table = astroclump.compare(
        astroclump.read_map(map, **map_options.keywords()),
        astroclump.read_catalog(catalog, **catalog_options.keywords()),
        **place.keywords() | analysis.keywords(),
    )
    record = {"methods": table_records(table)} | table.meta
    if plot:
        save_comparison(table, plot, title)
    if output and output.suffix.lower() == ".json":
        exports.write_json(record, output)
    elif output:
        exports.write_table(table, output, caption=title)
    if json:
        print_json(record)
        return
    print_efficiencies(table, "method")
    quoted = table["method"] == table.meta["quote"]
    print()
    print_systematics(table[quoted] if quoted.any() else table)
    print()
    print_advice(table)
    print_rows(saved(output, plot))


def save_comparison(table: "QTable", path: Path, title: str | None) -> None:
    """Draw the methods side by side."""
    from astroclump.plotting import style
    from astroclump.plotting.robustness import comparison_size, plot_comparison

    ax = style.new_axes(*comparison_size(table, title))
    style.save(plot_comparison(table, title=title, ax=ax), path)
