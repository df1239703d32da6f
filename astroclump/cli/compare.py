"""``astroclump compare``."""

from pathlib import Path
from typing import Annotated

import astroclump
from astroclump.cli.options import (
    CatalogOptions,
    CatalogPath,
    Json,
    MapOptions,
    MapPath,
    Overwrite,
    Place,
    Text,
    option,
)
from astroclump.cli.printing import (
    print_efficiencies,
    print_json,
    print_rows,
    table_records,
)
from astroclump.cli.running import given, named_files
from astroclump.io import files
from astroclump.options.analysis import AnalysisOptions


def compare(
    map: MapPath,
    catalog: CatalogPath,
    *,
    place: Place,
    output: Annotated[
        Path | None,
        option("FILE", "Save the table: .ecsv, .fits, .json, .csv or .tex."),
    ] = None,
    plot: Annotated[
        Path | None, option("FILE", "Save the figure: .png, .pdf, .svg...")
    ] = None,
    title: Annotated[
        Text, option("TEXT", "Title of the figure, and caption of a .tex table.")
    ] = None,
    json: Json = False,
    overwrite: Overwrite = False,
    analysis: AnalysisOptions,
    map_options: MapOptions,
    catalog_options: CatalogOptions,
) -> None:
    """Apply every method to one clump, and say which to quote."""
    from astroclump.io import exports

    files.keep_inputs(
        [output, plot],
        [map, catalog, *named_files(place, analysis, map_options, catalog_options)],
    )
    if output:
        output = files.check_output(
            output, (*exports.SUFFIXES, ".json"), overwrite=overwrite
        )
    if plot:
        from astroclump.plotting import style

        plot = style.figure_path(plot, overwrite=overwrite)
    table = astroclump.compare(
        astroclump.read_map(map, **given(map_options)),
        astroclump.read_catalog(catalog, **given(catalog_options)),
        **given(place) | analysis.given(),
    )
    record = {"methods": table_records(table)} | table.meta
    if plot:
        figure = style.new_figure(8.5, 1.3 + 0.45 * len(table))
        astroclump.plotting.plot_comparison(table, ax=figure.add_subplot())
        if title:
            figure.suptitle(title, parse_math=False, usetex=False)
        style.save(figure, plot)
    if output and output.suffix.lower() == ".json":
        exports.write_json(record, output)
    elif output:
        exports.write_table(table, output, caption=title)
    if json:
        print_json(record)
        return
    print_efficiencies(table, "method")
    print(f"\n{table.meta['advice']}")
    if saved := [("saved", path) for path in (output, plot) if path]:
        print_rows(saved)
