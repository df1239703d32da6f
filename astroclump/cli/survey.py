"""``astroclump survey``."""

from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

import astroclump
from astroclump.cli.options import (
    AssumedEfficiency,
    ClumpColumns,
    CommonDistance,
    EveryMethod,
    Json,
    OptionalCatalog,
    Overwrite,
    SurveyMap,
    Text,
    Threshold,
    check_law_figure,
    check_outputs,
    complain,
    map_and_catalog,
    option,
    parse_flags,
)
from astroclump.cli.printing import (
    print_efficiencies,
    print_json,
    print_predictions,
    print_rows,
    table_records,
)
from astroclump.cli.survey_summary import Summary
from astroclump.errors import InputError
from astroclump.io import files
from astroclump.options.reading import CatalogOptions, MapOptions

if TYPE_CHECKING:
    pass

_ROWS_SHOWN = 30


def survey(
    map: SurveyMap = None,
    catalog: OptionalCatalog = None,
    *,
    output: Annotated[
        Path, option("FILE", "The table: .ecsv or .fits; or export .csv or .tex.")
    ],
    distance: CommonDistance = None,
    age: Annotated[
        Text,
        option(
            "TIME",
            "Age of the clumps that have none in the list, or 'classes' or "
            "'protostars'.",
        ),
    ] = None,
    clumps: Annotated[
        Path | None,
        option(
            "FILE",
            "List of clumps: a table, regions or a label image. By default they are "
            "found.",
        ),
    ] = None,
    clump_columns: ClumpColumns = None,
    threshold: Threshold = None,
    eps_int: AssumedEfficiency = None,
    jobs: Annotated[int, option("N", "Number of local processes. Default 1.")] = 1,
    scheduler: Annotated[
        Text, option("ADDRESS", "A dask.distributed scheduler.")
    ] = None,
    exclude_flags: Annotated[
        str,
        option(
            "FLAG[,FLAG]",
            "Leave clumps with these flags out of the population and the trend.",
        ),
    ] = "",
    trend: Annotated[
        Text,
        option("COLUMN", "Fit the efficiency against this column, such as sigma_gas."),
    ] = None,
    results: Annotated[
        Path | None,
        option("DIR", "Folder for the result and the figure of each clump."),
    ] = None,
    export: Annotated[
        Path | None, option("FILE", "Also write the table as .csv or .tex.")
    ] = None,
    plot_trend: Annotated[Path | None, option("FILE", "Figure of the trend.")] = None,
    plot: Annotated[
        Path | None, option("FILE", "Figure of measured against intrinsic efficiency.")
    ] = None,
    plot_map: Annotated[
        Path | None, option("FILE", "Figure of the clumps on the map.")
    ] = None,
    plot_law: Annotated[
        Path | None,
        option("FILE", "Figure of the joint likelihood of the power-law index."),
    ] = None,
    json: Json = False,
    overwrite: Overwrite = False,
    analysis: EveryMethod,
    map_options: MapOptions,
    catalog_options: CatalogOptions,
) -> None:
    """Estimate the efficiency of every clump in a cloud or a list.

    Without a catalogue, each clump gets zeta from its map, and an efficiency if the
    list has a column of star formation rates. If it is interrupted, the same command
    resumes it.
    """
    from astroclump.io import exports
    from astroclump.surveying.found_clumps import clumps_file

    excluded = parse_flags(exclude_flags)
    map, catalog = map_and_catalog(map, catalog, clumps)
    if plot_map and not map:
        raise InputError("--plot-map needs a map on the command line.")
    if plot_trend and not trend:
        raise InputError("--plot-trend needs --trend, which names the column.")
    check_law_figure(plot_law, analysis)
    figures = [plot, plot_map, plot_trend, plot_law]
    read = [map, catalog, clumps, analysis, map_options, catalog_options]
    files.keep_inputs([output, export, *figures], [])
    check_outputs(read, [], output, exports.SUFFIXES, overwrite=True)
    check_outputs(read, figures, export, exports.ONE_WAY, overwrite=overwrite)
    if any(figures):
        from astroclump.plotting import style
    try:
        table = astroclump.survey(
            map,
            catalog,
            distance=distance,
            age=age,
            clumps=clumps,
            clump_columns=clump_columns,
            threshold=threshold,
            eps_int=eps_int,
            output=output,
            results=results,
            overwrite=overwrite,
            jobs=jobs,
            scheduler=scheduler,
            map_options=map_options.keywords(),
            catalog_options=catalog_options.keywords(),
            **analysis.keywords(),
        )
    except KeyboardInterrupt:
        complain("Interrupted", "finished rows are kept; the same command resumes.")
        raise typer.Exit(130) from None
    files.keep_inputs([export, *figures], [*table["map"], *table["catalog"]])
    found = None if clumps else clumps_file(output, table.meta["settings"]["method"])
    summary = Summary.of(table, excluded, trend)
    if export:
        exports.write_table(table, export)
    if plot:
        ax = astroclump.plotting.plot_efficiencies(
            table, population=summary.population, ax=style.new_axes(height=3.7)
        )
        style.save(ax, plot)
    for path, fit in [(plot_trend, summary.trend), (plot_law, summary.law)]:
        if path and not fit:  # An earlier figure would pass for that of this table.
            path.unlink(missing_ok=True)
    if plot_trend and summary.trend:
        ax = astroclump.plotting.plot_trend(
            table, summary.trend, exclude_flags=excluded, ax=style.new_axes()
        )
        style.save(ax, plot_trend)
    if plot_law and summary.law:
        ax = astroclump.plotting.plot_law(
            table, exclude_flags=excluded, ax=style.new_axes(height=2.8)
        )
        style.save(ax, plot_law)
    if plot_map and map:
        from astroclump.plotting.sky import SKY_BOX, SKY_SIZE

        gas_map: astroclump.GasMap | Path = map
        with suppress(InputError):  # Then it is read as its first row read it.
            gas_map = astroclump.read_map(map, **map_options.keywords())
        ax = style.new_figure(*SKY_SIZE, layout=None).add_axes(SKY_BOX)
        ax = astroclump.plotting.plot_clumps(
            table, gas_map, clumps=clumps or found, ax=ax
        )
        style.save(ax, plot_map, bbox_inches="tight", pad_inches=0.02)

    if json:
        print_json({"clumps": table_records(table)} | summary.record())
    else:
        if summary.is_of_maps_alone:
            print_predictions(table[:_ROWS_SHOWN])
        else:
            print_efficiencies(table[:_ROWS_SHOWN], "name")
        print(
            f"... and {len(table) - _ROWS_SHOWN} more\n"
            if len(table) > _ROWS_SHOWN
            else ""
        )
        saved = [
            output,
            found,
            "ok" in table["status"] and results,
            export,
            plot,
            plot_map,
            summary.trend and plot_trend,
            summary.law and plot_law,
        ]
        print_rows(summary.rows() + [("saved", path) for path in saved if path])
    if "ok" not in table["status"]:
        raise InputError(f"No clump could be analysed; the first: {table['status'][0]}")
    if trend and not summary.trend:
        raise InputError(
            f"The table is saved, but has no trend. {summary.problems['trend']}"
        )
