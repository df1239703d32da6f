"""``astroclump laws``."""

import warnings
from math import isnan
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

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
from astroclump.cli.printing import print_json, print_rows, printable, table_records
from astroclump.errors import AstroclumpWarning, InputError
from astroclump.flags import flags_in_words, flags_of
from astroclump.input_types import Record
from astroclump.io import files
from astroclump.options.analysis import PROTOSTARS, AnalysisOptions
from astroclump.options.declaring import some_of
from astroclump.options.reading import CatalogOptions, MapOptions

if TYPE_CHECKING:
    from astropy.table import QTable

    from astroclump.laws.comparison import LawComparison

_ROWS_SHOWN = 30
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
    from astropy.table import Table

    from astroclump.io.sky_areas import WHOLE
    from astroclump.laws.bands import bands_of
    from astroclump.laws.comparison import compared
    from astroclump.models.law_form import LAWS, parse_law
    from astroclump.reporting import exports
    from astroclump.surveying.datasets import Datasets
    from astroclump.surveying.plan import Plan, SurveyRequest
    from astroclump.surveying.workers import progress_bar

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
        rows = {"laws": table_records(table), "regions": table_records(regions)}
        print_json(rows | {"bands": [dict(row) for row in bands]} | dict(table.meta))
        return
    for show_part, part in [
        (_print_laws, table),
        (_print_bands, bands),
        (_print_regions, regions),
    ]:
        show_part(part)
        print()
    print("\n".join(printable(line) for line in table.meta["advice"].splitlines()))
    if saved := [("saved", path) for path in (output, export, plot) if path]:
        print_rows(saved)


def _interval(row: Any, name: str, factor: float = 1) -> str:
    """Return a value with its interval, or a limit; nothing if the row lacks it."""
    from astroclump.results.report import rounded, span

    cells = (row[name + end] for end in ("", "_low", "_high"))
    value, low, high = (factor * float(getattr(x, "value", x)) for x in cells)
    if isnan(low):
        return "" if isnan(value) else f"{rounded(value)} (fixed)"
    if low == 0:
        return f"< {rounded(high, 2)}"
    return f"{rounded(value)} ({span(low, high)})"


def _print_laws(table: "LawComparison") -> None:
    from astroclump.laws.comparison import PARAMETERS
    from astroclump.models.laws import NUMBER_PER_DENSITY

    units = {
        "threshold": "cm-3",
        "column_threshold": "Msun/pc2",
        "sigma_sfr": "Msun/pc2/Myr",
        "sfr_per_mass": "per Myr",
    }
    rows = [["law", "rejected", "ln L", "smoothed", "parameters (68%)"]]
    for row in table:
        texts = {
            name: _interval(row, name, NUMBER_PER_DENSITY if name == "threshold" else 1)
            for name in PARAMETERS
            if name in table.colnames
        }
        first, *others = (
            f"{name} {text} {units.get(name, '')}"
            for name, text in texts.items()
            if text
        )
        logs = [f"{row[x]:.1f}" for x in ("log_likelihood", "log_likelihood_smoothed")]
        rows.append([row["law"], "yes" if row["rejected"] else "no", *logs, first])
        rows += [[*[""] * 4, text] for text in others]
    print_rows(rows, header=True)


def _print_bands(bands: "QTable") -> None:
    from astroclump.models.laws import NUMBER_PER_DENSITY
    from astroclump.results.report import rounded

    rows = [["n(H2) above (cm-3)", "eps_int (68%)"]]
    for row in bands:
        start = rounded(row["density_low"].value * NUMBER_PER_DENSITY, 2)
        rows.append([start, _interval(row, "eps_int")])
    print_rows(rows, header=True)


def _print_regions(regions: "QTable") -> None:
    """Print each region, as the best law describes it."""
    rows = [["region", "n_yso", "expected", "contaminants", "drift (pc)", "flags"]]
    rows += [
        [
            row["name"],
            row["n_yso"],
            f"{row['n_expected']:.0f}",
            f"{row['n_contaminants']:.0f}",
            f"{row['drift'].value:.3f}",
            flags_in_words(*flags_of(row)),
        ]
        for row in regions[:_ROWS_SHOWN]
    ]
    print_rows(rows, header=True)
    if len(regions) > _ROWS_SHOWN:
        print(f"... and {len(regions) - _ROWS_SHOWN} more")
