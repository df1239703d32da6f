"""``astroclump laws``."""

import warnings
from pathlib import Path
from typing import Annotated, Any

import astroclump
from astroclump.cli.options import (
    ClumpColumns,
    CommonDistance,
    Json,
    OptionalCatalog,
    Overwrite,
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
    print_rows,
    print_table,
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
    json: Json = False,
    overwrite: Overwrite = False,
    analysis: _Options,
    map_options: MapOptions,
    catalog_options: CatalogOptions,
) -> None:
    """Fit star formation laws to the protostars of a map or a list, and compare them.

    It also measures the efficiency in bands of volume density, with no law assumed.
    """
    import astropy.units as u
    from astropy.table import Table

    from astroclump.io.sky_areas import WHOLE
    from astroclump.laws.bands import bands_of
    from astroclump.laws.comparison import compared
    from astroclump.models.law_form import LAWS, parse_law
    from astroclump.reporting import exports
    from astroclump.reporting.tables import law_rows, table_records
    from astroclump.surveying.datasets import Datasets
    from astroclump.surveying.plan import Plan, SurveyRequest
    from astroclump.units import number_density
    from astroclump.workers import progress_bar

    excluded, models = parse_flags(exclude_flags), [parse_law(x) for x in law or LAWS]
    for text, model in zip(law or (), models, strict=False):
        model.name = text if ":" in text else None
    map, catalog = map_and_catalog(map, catalog, clumps)
    files.keep_inputs([output, export, plot], [])
    check_outputs([], [plot], output, exports.SUFFIXES, overwrite=overwrite)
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
    files.keep_inputs([output, export, plot], plan.files)

    with progress_bar(len(plan.targets), wanted=True, of="Regions") as show:
        datasets = Datasets.of(plan, envelope_mass, excluded, show)
    for name, reason in datasets.left_out:
        warnings.warn(f"{name} is left out. {reason}", AstroclumpWarning, stacklevel=1)
    with progress_bar(len(models) + 1, wanted=True, of="Laws") as show:
        table = compared(datasets.used, models, show)
        bands = bands_of(table._sample)
    table.meta["left_out"] = [f"{name}: {why}" for name, why in datasets.left_out]
    regions = table._fits[int(table["log_likelihood"].argmax())].regions()

    for path in filter(None, (output, export)):
        exports.write_table(table, path, "Star formation laws")
    if plot:
        from astroclump.plotting import style

        style.save(astroclump.plotting.plot_laws(table, bands), plot)
    if json:
        parts = {"laws": table, "regions": regions, "bands": bands}
        print_json({k: table_records(x) for k, x in parts.items()} | dict(table.meta))
        return
    print_rows(law_rows(table), header=True)
    print()
    bands["n(H2) above"] = bands["density_low"].to(u.cm**-3, number_density()).round(-1)
    print_table(bands, "n(H2) above", "eps_int", "eps_int_low", with_flags=False)
    print()
    print_table(regions, "name", "n_yso", "n_expected", "n_contaminants", "drift")
    print()
    print_advice(table)
    print_rows(saved(output, export, plot))
