"""``astroclump fit``."""

from pathlib import Path
from typing import Annotated, Any

import astroclump
from astroclump.checks import reject_unused
from astroclump.cli.options import (
    ClumpOptions,
    EveryMethod,
    Json,
    MapPath,
    OptionalCatalog,
    Overwrite,
    ResidualsFigure,
    Sensitivity,
    Text,
    check_law_figure,
    check_outputs,
    option,
)
from astroclump.cli.printing import (
    print_json,
    print_peaks,
    print_rows,
    print_sensitivity,
    print_table,
    saved,
)
from astroclump.options.reading import CatalogOptions, MapOptions

#: Most fits need no others.
MAIN_OPTIONS = (
    *("center", "radius", "distance", "age", "output", "plot"),
    *("method", "map_unit", "beam", "class_column", "help"),
)


def fit(
    map: MapPath,
    catalog: OptionalCatalog = None,
    *,
    place: ClumpOptions,
    sfr: Annotated[
        Text,
        option(
            "RATE",
            "Star formation rate, such as '2e-4 Msun/yr', in place of a catalogue.",
        ),
    ] = None,
    sfr_error: Annotated[
        Text, option("ERROR", "Error of that rate, such as 30% or 0.2dex.")
    ] = None,
    output: Annotated[
        Path | None,
        option(
            "FILE", "Save as .ecsv, .json or .fits (with images); export .csv or .tex."
        ),
    ] = None,
    plot: Annotated[
        Path | None, option("FILE", "Save the figure: .png, .pdf, .svg...")
    ] = None,
    title: Annotated[Text, option("TEXT", "Title of the figure.")] = None,
    sensitivity: Sensitivity = False,
    plot_residuals: ResidualsFigure = None,
    plot_scales: Annotated[
        Path | None, option("FILE", "Figure of a map fit against its resolution.")
    ] = None,
    plot_law: Annotated[
        Path | None, option("FILE", "Figure of the likelihood of the power-law index.")
    ] = None,
    json: Json = False,
    overwrite: Overwrite = False,
    analysis: EveryMethod,
    map_options: MapOptions,
    catalog_options: CatalogOptions,
) -> None:
    r"""Estimate one clump's intrinsic efficiency.

    Most fits need only a few options, which this help lists first. For example:

        astroclump fit map.fits ysos.csv --age 2Myr \
            --center "246.78 -24.48" --radius 0.6pc --distance 138pc \
            --beam 36arcsec --plot clump.png --output clump.json

    A centre or radius that is not given is estimated from the map.
    """
    from astroclump.results.report import report_rows
    from astroclump.results.result import SUFFIXES

    check_law_figure(plot_law, analysis)
    read = [map, catalog, place, analysis, map_options, catalog_options]
    figures = [plot, plot_scales, plot_law, plot_residuals]
    check_outputs(read, figures, output, SUFFIXES, overwrite=overwrite)
    stars: Any = None
    if catalog is None:
        unused = catalog_options.keywords().keys() - {"accept"}
        unused |= {"plot_residuals"} if plot_residuals else set()
        reject_unused(dict.fromkeys(unused, "There is no catalogue"))
    else:
        stars = astroclump.read_catalog(catalog, **catalog_options.keywords())
    inputs = astroclump.read_map(map, **map_options.keywords()), stars
    options = place.keywords() | analysis.keywords()
    result = astroclump.analyze(*inputs, sfr=sfr, sfr_error=sfr_error, **options)
    options.pop("test_law", None)
    changes = None
    if sensitivity or plot_scales:
        changes = astroclump.sensitivity(*inputs, **options | {"method": result.method})
    if output:
        result.write(output, overwrite=overwrite)
    if any(figures):
        from astroclump.plotting import style
    if plot:
        style.save(astroclump.plotting.plot_result(result, *inputs, title=title), plot)
    if plot_scales:
        ax = style.new_axes(height=2.8)
        style.save(astroclump.plotting.plot_scales(changes, ax=ax), plot_scales)
    if plot_law:
        ax = style.new_axes(height=2.8)
        style.save(astroclump.plotting.plot_law(result, ax=ax), plot_law)
    peaks = None
    if plot_residuals:
        from astroclump.cli.residuals import residuals_of_fit

        peaks = residuals_of_fit(result, *inputs, options, title, plot_residuals)

    if json:
        record = result.to_dict() | ({"residuals": dict(peaks[0])} if peaks else {})
        if changes is not None:
            record |= {"sensitivity": [dict(row) for row in changes]} | changes.meta
        print_json(record)
        return
    print_rows([*report_rows(result), *saved(output, *figures)])
    if peaks:
        print_peaks(peaks)
    if changes is not None:
        print_sensitivity(changes)
    if changes is not None and "scales" in changes.meta:
        print()
        curve = type(changes)(changes.meta["scales"], units={"resolution": "pc"})
        curve.rename_column("carried", "extrapolated")
        names = "resolution", "eps_int", "eps_int_low", "extrapolated"
        print_table(curve, *names, with_flags=False)
