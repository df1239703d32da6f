"""``astroclump laws``."""

import warnings
from pathlib import Path
from typing import Annotated, Any

import astroclump
from astroclump.checks import reject_unused
from astroclump.cli.options import (
    ClumpColumns,
    CommonDistance,
    Jobs,
    Json,
    OptionalCatalog,
    Overwrite,
    ResidualsFigure,
    Scheduler,
    Sensitivity,
    SurveyMap,
    Text,
    Threshold,
    check_outputs,
    map_and_catalog,
    option,
    parse_flags,
)
from astroclump.cli.printing import (
    print_advice,
    print_json,
    print_peaks,
    print_rows,
    print_sensitivity,
    print_table,
    printable,
    saved,
)
from astroclump.errors import AstroclumpWarning, InputError
from astroclump.input_types import Record
from astroclump.io import files
from astroclump.options.analysis import PROTOSTARS, AnalysisOptions
from astroclump.options.declaring import some_of
from astroclump.options.reading import CatalogOptions, MapOptions

_Options: Any = some_of(
    AnalysisOptions,
    "resolution",
    "gas_background",
    "yso_background",
    "background_annulus",
    "footprint",
    "completeness",
    "yso_mass",
    "flat",
    "class_iii",
    "protostar_lifetime",
    "calibration_error",
)


def laws(
    map: SurveyMap = None,
    catalog: OptionalCatalog = None,
    *,
    distance: CommonDistance = None,
    age: Annotated[
        str,
        option("TIME", "Age of the YSOs, where the list has none. Default protostars."),
    ] = PROTOSTARS,
    clumps: Annotated[
        Path | None,
        option(
            "FILE",
            "List of regions, as for survey. By default, the whole map is one region.",
        ),
    ] = None,
    clump_columns: ClumpColumns = None,
    threshold: Threshold = None,
    law: Annotated[
        list[str] | None,
        option(
            "NAME[:PARAMETER=VALUE,...]",
            "A law to compare: constant, power-law, threshold, schmidt or dense-gas. "
            "Repeat it for each. A given value is fixed. Default: all five.",
        ),
    ] = None,
    envelope_mass: Annotated[
        Text, option("MASS", "Mean mass to subtract at each protostar, as 0.5Msun.")
    ] = None,
    exclude_flags: Annotated[
        str, option("FLAG[,FLAG]", "Leave out the regions with these flags.")
    ] = "",
    output: Annotated[
        Path | None, option("FILE", "The table of laws: .ecsv, .fits, .csv or .tex.")
    ] = None,
    export: Annotated[
        Path | None, option("FILE", "Also write the table as .csv or .tex.")
    ] = None,
    plot: Annotated[Path | None, option("FILE", "Figure of the laws.")] = None,
    plot_residuals: ResidualsFigure = None,
    sensitivity: Sensitivity = False,
    forecast: Annotated[
        Text,
        option(
            "LAW",
            "Find how often each law would be rejected if this one were true. Write it "
            "as for --law. Values that you do not give are fitted to the data.",
        ),
    ] = None,
    n_yso: Annotated[
        int | None,
        option("N", "YSOs in a trial. By default, as many as the data have."),
    ] = None,
    trials: Annotated[int | None, option("N", "Number of trials. Default 40.")] = None,
    jobs: Jobs = 1,
    scheduler: Scheduler = None,
    json: Json = False,
    overwrite: Overwrite = False,
    analysis: _Options,
    map_options: MapOptions,
    catalog_options: CatalogOptions,
) -> None:
    """Fit star formation laws to the protostars of a map or a list, and compare them.

    It also measures the efficiency in bands of volume density, with no law assumed.
    """
    from astropy.table import Table

    from astroclump.fitting.parameters import free_names
    from astroclump.io.records import plain
    from astroclump.io.sky_areas import WHOLE
    from astroclump.laws.bands import bands_of
    from astroclump.laws.comparison import compared
    from astroclump.laws.fitted import fit_of
    from astroclump.models.law_form import IN_WORDS, LAWS, parse_law
    from astroclump.reporting import exports
    from astroclump.reporting.tables import table_records
    from astroclump.surveying.datasets import Datasets
    from astroclump.surveying.plan import Plan, SurveyRequest
    from astroclump.workers import Workers, progress_bar

    excluded, models = parse_flags(exclude_flags), [parse_law(x) for x in law or LAWS]
    for text, model in zip(law or (), models, strict=False):
        model.name = text if ":" in text else None
    truth, workers = forecast and parse_law(forecast), Workers(jobs, scheduler)
    of_trials: Record = {"n_yso": n_yso, "trials": trials}
    of_trials = {k: x for k, x in of_trials.items() if x is not None}
    if forecast is None:
        reject_unused(dict.fromkeys(of_trials, "It needs --forecast"))
    map, catalog = map_and_catalog(map, catalog, clumps)
    files.keep_inputs(written := [output, export, plot, plot_residuals], [])
    check_outputs(
        [], [plot, plot_residuals], output, exports.SUFFIXES, overwrite=overwrite
    )
    check_outputs([], [], export, exports.ONE_WAY, overwrite=overwrite)
    request: Record = {
        "distance": distance,
        "age": age,
        "clumps": clumps,
        "clump_columns": clump_columns,
        "threshold": threshold,
        "method": "map",
        "map_options": map_options.keywords(),
        "catalog_options": catalog_options.keywords(),
    }
    if not (clumps or threshold or clump_columns):
        whole = Table({"name": [map.stem if map else ""], "region": [WHOLE]})
        request |= {"clumps": whole, "clump_columns": "region=region"}
    plan = Plan.read(map, catalog, SurveyRequest.of(request | analysis.keywords()))
    if not plan.sources.has_catalog:
        raise InputError("A fit of the law needs a catalogue of YSOs.")
    files.keep_inputs(written, plan.files)

    with progress_bar(
        len(plan.targets), wanted=True, of="Regions", is_live=True
    ) as show:
        datasets = Datasets.of(plan, envelope_mass, excluded, show)
    for name, reason in datasets.left_out:
        warnings.warn(f"{name} is left out. {reason}", AstroclumpWarning, stacklevel=1)
    with progress_bar(
        3 * len(models) + 1, wanted=True, of="Laws", is_live=True
    ) as show:
        table = compared(datasets.used, models, show)
        bands = bands_of(table._sample)
    table.meta["left_out"] = [f"{name}: {why}" for name, why in datasets.left_out]
    best = int(table["log_likelihood"].argmax())
    parts = {"laws": table, "regions": table._fits[best].regions(), "bands": bands}
    if truth:
        if truth.param_names[0] in free_names(truth):  # Its amplitude was not given.
            of_trials.setdefault("n_yso", table.meta["n_yso"])
        truth = fit_of(truth, table._sample).model if free_names(truth) else truth
        parts["forecast"] = astroclump.forecast(
            datasets.used, truth, laws=models, **of_trials, **vars(workers)
        )
    if sensitivity:
        from astroclump.surveying.sensitivity import of_laws

        parts["sensitivity"] = of_laws(
            plan,
            datasets.used,
            lambda x: Datasets.of(x, envelope_mass, excluded).used,
            models,
        )
    if plot_residuals:
        from astroclump.cli.residuals import residuals_of_law

        fit, name = table._fits[best].best, table["law"][best]
        parts["residuals"] = residuals_of_law(
            fit, IN_WORDS.get(name, name).lower(), plot_residuals
        )
    record = {k: table_records(x) for k, x in parts.items()} | dict(table.meta)
    for name in parts.keys() & {"forecast", "sensitivity"}:
        table.meta[name] = plain({"rows": record[name]} | dict(parts[name].meta))

    for path in filter(None, (output, export)):
        exports.write_table(table, path, "Star formation laws")
    if plot:
        from astroclump.plotting import style

        style.save(astroclump.plotting.plot_laws(table, bands), plot)
    if json:
        print_json(record | ({"trials": parts["forecast"].meta} if truth else {}))
    else:
        _print(parts)
        print_rows(saved(*written))


def _print(parts: Record) -> None:
    import astropy.units as u

    from astroclump.reporting.tables import law_rows
    from astroclump.units import number_density

    table, regions, bands = (parts[x] for x in ("laws", "regions", "bands"))
    print_rows(law_rows(table), header=True)
    print()
    bands["n(H2) above"] = bands["density_low"].to(u.cm**-3, number_density()).round(-1)
    print_table(bands, "n(H2) above", "eps_int", "eps_int_low", with_flags=False)
    print()
    print_table(regions, "name", "n_yso", "n_expected", "n_contaminants", "drift")
    best = printable(table["law"][table["log_likelihood"].argmax()])
    print(f"n_expected is from {best}, with one amplitude for all regions.\n")
    print_advice(table)
    if "forecast" in parts:
        print()
        print_rows(law_rows(parts["forecast"]), header=True)
        print_advice(parts["forecast"])
    if "sensitivity" in parts:
        print_sensitivity(parts["sensitivity"])
    if "residuals" in parts:
        print_peaks(parts["residuals"])
