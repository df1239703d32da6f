"""``astroclump survey``."""

from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, TypeVar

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
from astroclump.errors import InputError
from astroclump.flags import WITHHELD, Weight, by_weight, flags_of
from astroclump.input_types import Record
from astroclump.io import files
from astroclump.options.reading import CatalogOptions, MapOptions

if TYPE_CHECKING:
    from astropy.table import QTable

_ROWS_SHOWN = 30

_Fit = TypeVar("_Fit")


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


@dataclass(frozen=True)
class Summary:
    """The population, with and without clumps to which the method does not apply."""

    table: "QTable"
    population: "astroclump.Population | None"
    applicable: "astroclump.Population | None"
    trend: "astroclump.Trend | None"
    law: "astroclump.Law | None"
    #: Why any of those is missing.
    problems: dict[str, str]

    @classmethod
    def of(cls, table: "QTable", excluded: list[str], column: str | None) -> "Summary":
        """Fit what can be fitted."""
        problems = {}

        def tried(name: str, fit: Callable[[], _Fit]) -> _Fit | None:
            try:
                return fit()
            except InputError as error:
                problems[name] = str(error)
                return None

        return cls(
            table,
            tried(
                "population",
                lambda: astroclump.fit_population(table, exclude_flags=excluded),
            ),
            tried(
                "applicable",
                lambda: astroclump.fit_population(
                    table, exclude_flags=[*excluded, WITHHELD]
                ),
            ),
            tried(
                "trend",
                lambda: astroclump.fit_trend(table, column, exclude_flags=excluded),
            )
            if column
            else None,
            tried("law", lambda: astroclump.fit_law(table, exclude_flags=excluded))
            if table.meta["settings"]["test_law"]
            else None,
            problems,
        )

    @property
    def flag_counts(self) -> dict[str, int]:
        """How many clumps carry each flag, the commonest first."""
        names = (
            name for cell in self.table["flags"] for name in cell.split(",") if name
        )
        return dict(Counter(names).most_common())

    @property
    def counts_by_weight(self) -> dict[Weight, Counter[str]]:
        """The same, for each weight that a flag has in its clump."""
        rows = [by_weight(*flags_of(row)) for row in self.table]
        return {
            weight: Counter(name for row in rows for name in row[weight])
            for weight in by_weight((), ())
        }

    @property
    def is_of_maps_alone(self) -> bool:
        """Whether the survey had neither YSOs nor rates, and so no efficiencies."""
        inputs = self.table.meta["inputs"]
        return inputs["catalog"] is None and "sfr" not in inputs["clumps"]["columns"]

    @property
    def unused_columns(self) -> list[str]:
        """The columns of the list of clumps that were only carried along."""
        return self.table.meta["inputs"]["clumps"]["unused_columns"]

    def record(self) -> Record:
        """Return it for JSON."""
        return {
            "population": self.population and vars(self.population),
            "population_applicable": self.applicable and vars(self.applicable),
            "trend": self.trend and vars(self.trend),
            "law": self.law and vars(self.law),
            "flag_counts": self.flag_counts,
            "withheld_counts": self.counts_by_weight[Weight.FORBIDS],
            "unused_columns": self.unused_columns,
            "n_resumed": self.table.meta["n_resumed"],
        }

    def rows(self) -> list[tuple[str, object]]:
        """Return it in words."""
        from astroclump.fitting.law_index import CAVEAT
        from astroclump.io.error_sharing import LABELS, Sharing
        from astroclump.io.shared_systematics import in_words, tracer_bias
        from astroclump.io.tables.column_names import has_column
        from astroclump.populations.population import pooled_in_words

        table, counts = self.table, self.counts_by_weight
        resumed = table.meta["n_resumed"]
        against, sharing = counts[Weight.FORBIDS], Sharing.of(table)
        apart = sharing.in_words()
        unused = [x for x in self.unused_columns if not has_column([*LABELS], x)]
        rows = {
            "clumps": f"{sum(table['status'] == 'ok')} of {len(table)} ok",
            "resumed": resumed and f"{resumed} were done already",
            "unused columns": ", ".join(unused),
            **{
                weight.value: ", ".join(f"{x} {n}" for x, n in own.most_common())
                for weight, own in counts.items()
            },
        }
        rows |= (
            {}
            if self.is_of_maps_alone
            else {
                "population": _typical(self.population) or self.problems["population"],
                "whole cloud": pooled_in_words(self.population),
                "where it applies": "without the clumps that may not be quoted:"
                if against
                else "to every clump",
                "  population": bool(against)
                and (_typical(self.applicable) or self.problems["applicable"]),
                "  whole cloud": bool(against) and pooled_in_words(self.applicable),
                "trend": self.trend,
                **dict(in_words(self.population or sharing.common)),
                "not shared": apart
                and f"{apart}. The fits of many clumps allow for these.",
                **dict(tracer_bias(table.meta["inputs"].get("map"))),
                "law_index": f"{self.law}. {CAVEAT}"
                if self.law
                else self.problems.get("law"),
            }
        )
        return [(name, text) for name, text in rows.items() if text]


def _typical(population: "astroclump.Population | None") -> str:
    return f"a typical clump: {replace(population, pooled=0)}" if population else ""
