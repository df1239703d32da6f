"""``astroclump survey``."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

import astroclump
from astroclump.cli.options import (
    CatalogOptions,
    CatalogPath,
    Json,
    MapOptions,
    MapPath,
    Overwrite,
    Text,
    option,
)
from astroclump.cli.printing import print_json, print_rows
from astroclump.cli.running import complain, given
from astroclump.errors import InputError
from astroclump.flags import FLAGS
from astroclump.io import files
from astroclump.options.analysis import AnalysisOptions

if TYPE_CHECKING:
    from astropy.table import QTable

_ROWS_SHOWN = 30


def survey(
    map: MapPath,
    catalog: CatalogPath,
    *,
    output: Annotated[Path, option("FILE", "The table: .ecsv or .fits.")],
    distance: Annotated[Text, option("LENGTH", "For clumps without their own.")] = None,
    age: Annotated[Text, option("TIME", "For clumps without their own.")] = None,
    clumps: Annotated[
        Path | None, option("FILE", "Table or region file. Default: find them.")
    ] = None,
    threshold: Annotated[
        Text, option("COLUMN", "Edge of the clumps to find, as 4Av.")
    ] = None,
    jobs: Annotated[int, option("N", "Local processes. Default 1.")] = 1,
    scheduler: Annotated[
        Text, option("ADDRESS", "A dask.distributed scheduler.")
    ] = None,
    exclude_flags: Annotated[
        str, option("FLAG[,FLAG]", "Leave such clumps out of the population.")
    ] = "",
    plot: Annotated[
        Path | None, option("FILE", "Figure of measured against intrinsic.")
    ] = None,
    plot_map: Annotated[
        Path | None, option("FILE", "Figure of the clumps on the map.")
    ] = None,
    json: Json = False,
    overwrite: Overwrite = False,
    analysis: AnalysisOptions,
    map_options: MapOptions,
    catalog_options: CatalogOptions,
) -> None:
    """Estimate the efficiency of every clump in a cloud or a list.

    If it is interrupted, the same command resumes it.
    """
    from astroclump.checks import one_of
    from astroclump.surveying.survey import clumps_file

    excluded = [
        one_of(name, "exclude_flags", FLAGS)
        for name in exclude_flags.split(",")
        if name
    ]
    files.keep_inputs([plot, plot_map], [map, catalog, clumps])
    if plot or plot_map:
        from astroclump.plotting import style

        plot, plot_map = (
            x and style.figure_path(x, overwrite=overwrite) for x in (plot, plot_map)
        )
    try:
        table = astroclump.survey(
            map,
            catalog,
            distance=distance,
            age=age,
            clumps=clumps,
            threshold=threshold,
            output=output,
            overwrite=overwrite,
            jobs=jobs,
            scheduler=scheduler,
            map_options=given(map_options),
            catalog_options=given(catalog_options),
            **analysis.given(),
        )
    except KeyboardInterrupt:
        complain("Interrupted", "finished rows are kept; the same command resumes.")
        raise typer.Exit(130) from None
    population, summary = None, ""
    try:
        population = astroclump.fit_population(table, exclude_flags=excluded)
    except InputError as error:
        summary = str(error)
    if plot:
        figure = style.new_figure(5, 4.6)
        axes = figure.add_subplot()
        astroclump.plotting.plot_efficiencies(table, population=population, ax=axes)
        style.save(figure, plot)
    if plot_map:
        gas_map = astroclump.read_map(map, **given(map_options))
        # No automatic layout, which misjudges sky axes.
        figure = style.new_figure(8, 8, layout=None)
        astroclump.plotting.plot_clumps(table, gas_map, ax=figure.add_subplot())
        style.save(figure, plot_map, bbox_inches="tight")

    saved = [output, None if clumps else clumps_file(output), plot, plot_map]
    n_ok = int(sum(table["status"] == "ok"))
    if json:
        rows: list[dict] = [
            dict(row) | {"flags": row["flags"].split(",") if row["flags"] else []}
            for row in table
        ]
        print_json({"clumps": rows, "population": population and vars(population)})
    else:
        _print_table(table)
        totals = [
            ("clumps", f"{n_ok} of {len(table)} ok"),
            ("population", summary or population),
        ]
        print_rows(totals + [("saved", path) for path in saved if path])
    if not n_ok:
        raise InputError(f"No clump could be analysed; the first: {table['status'][0]}")


def _print_table(table: "QTable") -> None:
    from astroclump.results.report import rounded

    rows = [["name", "n_yso", "eps_meas", "eps_int", "68%", "flags or status"]]
    for row in table[:_ROWS_SHOWN]:
        if row["status"] != "ok":
            rows.append([row["name"], "", "", "", "", row["status"].split(". ")[0]])
            continue
        measured, eps, low, high = (
            rounded(row[f"eps_{x}"]) for x in ("meas", "int", "int_low", "int_high")
        )
        interval = f"{low} to {high}" if row["eps_int_low"] else "upper limit"
        rows.append(
            [
                row["name"],
                row["n_yso"],
                measured,
                eps,
                interval,
                row["flags"].replace(",", ", "),
            ]
        )
    print_rows(rows, header=True)
    print(
        f"... and {len(table) - _ROWS_SHOWN} more\n" if len(table) > _ROWS_SHOWN else ""
    )
