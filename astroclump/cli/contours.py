"""``astroclump contours``."""

from pathlib import Path
from typing import Annotated, Any

import astroclump
from astroclump.cli.options import (
    CatalogPath,
    Json,
    MapPath,
    Outline,
    Overwrite,
    Text,
    check_outputs,
    given,
    option,
)
from astroclump.cli.printing import (
    print_efficiencies,
    print_json,
    print_rows,
    print_systematics,
    saved,
)
from astroclump.options.analysis import OF_RELATIONS, AnalysisOptions
from astroclump.options.declaring import all_but
from astroclump.options.reading import CatalogOptions, MapOptions

_Options: Any = all_but(AnalysisOptions, "method", *OF_RELATIONS)


def contours(
    map: MapPath,
    catalog: CatalogPath,
    *,
    distance: Annotated[str, option("LENGTH", "Distance to the clump, such as 300pc.")],
    age: Annotated[
        str, option("TIME", "Count all YSOs, over this time. Default: 'protostars'.")
    ] = "protostars",
    levels: Annotated[
        Text,
        option(
            "COLUMN,...",
            "Contour levels, such as 4Av,8Av,16Av. By default there are eight.",
        ),
    ] = None,
    outline: Outline,
    output: Annotated[
        Path | None, option("FILE", "Save the table: .ecsv, .fits, .csv or .tex.")
    ] = None,
    plot: Annotated[
        Path | None, option("FILE", "Save the figure: .png, .pdf, .svg...")
    ] = None,
    json: Json = False,
    overwrite: Overwrite = False,
    analysis: _Options,
    map_options: MapOptions,
    catalog_options: CatalogOptions,
) -> None:
    """Give the usual estimate within each gas contour, beside the map fit."""
    from astroclump.reporting import exports
    from astroclump.reporting.tables import table_records

    read = [map, catalog, outline, analysis, map_options, catalog_options]
    check_outputs(read, [plot], output, exports.SUFFIXES, overwrite=overwrite)
    table = astroclump.contour_efficiency(
        astroclump.read_map(map, **map_options.keywords()),
        astroclump.read_catalog(catalog, **catalog_options.keywords()),
        distance=distance,
        age=age,
        levels=levels,
        **given(outline) | analysis.keywords(),
    )
    if output:
        exports.write_table(table, output)
    if plot:
        from astroclump.plotting import plot_contours, style

        style.save(plot_contours(table, ax=style.new_axes(height=2.8)), plot)
    if json:
        print_json({"contours": table_records(table)} | table.meta)
        return
    print_efficiencies(table, "level")
    print("\nThe usual estimate is eps_meas, and the map fit is eps_int.")
    print_systematics(table)
    print_rows(saved(output, plot))
