"""``astroclump survey``."""

from pathlib import Path
from typing import Annotated

import typer

from astroclump.cli.options import (
    AssumedEfficiency,
    ClumpColumns,
    CommonDistance,
    EveryMethod,
    Jobs,
    Json,
    OptionalCatalog,
    Overwrite,
    Scheduler,
    Sensitivity,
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
    print_advice,
    print_efficiencies,
    print_json,
    print_rows,
    print_sensitivity,
    print_table,
    saved,
)
from astroclump.cli.survey_summary import SurveySummary
from astroclump.errors import InputError
from astroclump.io import files
from astroclump.options.reading import CatalogOptions, LineOptions, MapOptions

_OF_THEORY = ("virial_parameter", "mach")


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
    jobs: Jobs = 1,
    scheduler: Scheduler = None,
    exclude_flags: Annotated[
        str,
        option(
            "FLAG[,FLAG]",
            "Leave clumps with these flags out of the population, trend and groups.",
        ),
    ] = "",
    trend: Annotated[
        Text,
        option("COLUMN", "Fit the efficiency against this column, such as sigma_gas."),
    ] = None,
    theory: Annotated[
        bool,
        option(
            None,
            "Draw the multi-free-fall model on a trend with virial_parameter or mach.",
            None,
            "--theory",
        ),
    ] = False,
    group: Annotated[
        Text,
        option("COLUMN", "Test whether the groups that this column names differ."),
    ] = None,
    sensitivity: Sensitivity = False,
    results: Annotated[
        Path | None,
        option("DIR", "Folder for the result and the figure of each clump."),
    ] = None,
    export: Annotated[
        Path | None, option("FILE", "Also write the table as .csv or .tex.")
    ] = None,
    plot_trend: Annotated[Path | None, option("FILE", "Figure of the trend.")] = None,
    plot_groups: Annotated[
        Path | None, option("FILE", "Figure of the groups' efficiencies.")
    ] = None,
    plot: Annotated[
        Path | None, option("FILE", "Figure of measured against intrinsic efficiency.")
    ] = None,
    plot_map: Annotated[
        Path | None, option("FILE", "Figure of the clumps on their maps.")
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
    line: LineOptions,
) -> None:
    """Estimate the efficiency of every clump in a cloud or a list.

    Without a catalogue, each clump gets zeta from its map, and an efficiency if the
    list has a column of star formation rates. If it is interrupted, the same command
    resumes it.
    """
    from astroclump.reporting import exports
    from astroclump.reporting.tables import table_records
    from astroclump.surveying.found_clumps import clumps_file
    from astroclump.surveying.survey import run_survey
    from astroclump.workers import Workers

    excluded = parse_flags(exclude_flags)
    map, catalog = map_and_catalog(map, catalog, clumps)
    if (plot_groups or sensitivity) and not group:
        name = "plot-groups" if plot_groups else "sensitivity"
        raise InputError(f"--{name} needs --group, which names the column.")
    if theory and not (plot_trend and str(trend).lower() in _OF_THEORY):
        raise InputError(
            "--theory needs --plot-trend, with --trend virial_parameter or mach."
        )
    if plot_trend and not trend:
        raise InputError("--plot-trend needs --trend, which names the column.")
    check_law_figure(plot_law, analysis)
    figures = [plot, plot_map, plot_trend, plot_groups, plot_law]
    read = [map, catalog, clumps, analysis, map_options, catalog_options, line]
    files.keep_inputs([output, export, *figures], [])
    check_outputs(read, [], output, exports.SUFFIXES, overwrite=True)
    check_outputs(read, figures, export, exports.ONE_WAY, overwrite=overwrite)
    try:
        table, plan = run_survey(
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
            map_options=map_options.keywords() | line.keywords(),
            catalog_options=catalog_options.keywords(),
            **analysis.keywords(),
        )
    except KeyboardInterrupt:
        complain("Interrupted", "finished rows are kept; the same command resumes.")
        raise typer.Exit(130) from None
    files.keep_inputs([export, *figures], plan.files)
    found = None if clumps else clumps_file(output, table.meta["settings"]["method"])
    summary = SurveySummary.of(table, excluded, trend, group)
    if summary.groups and output.suffix.lower() == ".tex":
        exports.write_table(summary.for_export, output)
    if export:
        exports.write_table(summary.for_export, export)
    if any(figures):
        from astroclump.cli.survey_figures import save_figures

        figures = save_figures(summary, plan, *figures, theory=theory)
    changes = None
    if sensitivity and group and summary.groups:
        from astroclump.surveying.sensitivity import of_groups

        changes = of_groups(plan, table, group, excluded, Workers(jobs, scheduler))

    if json:
        record = {"clumps": table_records(table)} | summary.record()
        print_json(
            record | ({"sensitivity": table_records(changes)} if changes else {})
        )
    else:
        print_efficiencies(table, "name")
        print()
        if groups := summary.groups:
            names = "n_clumps", "eps_int", "eps_int_low", "eps_int_total_low", "ratio"
            print_table(
                groups, groups.colnames[0], *names, "ratio_low", with_flags=False
            )
            print_advice(groups)
            if changes:
                print_sensitivity(changes)
            print()
        folder = "ok" in table["status"] and results
        print_rows(summary.rows() + saved(output, found, folder, export, *figures))
    if "ok" not in table["status"]:
        raise InputError(f"No clump could be analysed; the first: {table['status'][0]}")
    for name in ("trend", "groups"):
        if problem := summary.problems.get(name):
            raise InputError(f"The table is saved, but has no {name}. {problem}")
