"""``astroclump fit``."""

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
from astroclump.cli.printing import print_json, print_rows
from astroclump.cli.running import given, named_files
from astroclump.io import files
from astroclump.options.analysis import AnalysisOptions


def fit(
    map: MapPath,
    catalog: CatalogPath,
    *,
    place: Place,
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
    sensitivity: Annotated[
        bool,
        option(None, "Also vary the radius, centre and annuli.", None, "--sensitivity"),
    ] = False,
    json: Json = False,
    overwrite: Overwrite = False,
    analysis: AnalysisOptions,
    map_options: MapOptions,
    catalog_options: CatalogOptions,
) -> None:
    """Estimate one clump's intrinsic efficiency.

    A centre or radius that is not given is estimated from the map.
    """
    from astroclump.results.report import report_rows
    from astroclump.results.result import SUFFIXES

    files.keep_inputs(
        [output, plot],
        [map, catalog, *named_files(place, analysis, map_options, catalog_options)],
    )
    if output:
        files.check_output(output, SUFFIXES, overwrite=overwrite)
    if plot:
        from astroclump.plotting import style

        plot = style.figure_path(plot, overwrite=overwrite)
    inputs = (
        astroclump.read_map(map, **given(map_options)),
        astroclump.read_catalog(catalog, **given(catalog_options)),
    )
    options = given(place) | analysis.given()
    result = astroclump.analyze(*inputs, **options)
    changes = astroclump.sensitivity(*inputs, **options) if sensitivity else None
    if plot:
        style.save(astroclump.plotting.plot_result(result, *inputs, title=title), plot)
    if output:
        result.write(output, overwrite=overwrite)

    if json:
        extra = (
            {} if changes is None else {"sensitivity": [dict(row) for row in changes]}
        )
        print_json(result.to_dict() | extra)
        return
    print_rows(
        report_rows(result) + [("saved", str(path)) for path in (output, plot) if path]
    )
    if changes is not None:
        print()
        rows = [
            (c, f"{eps:.3g}", f"{shift:+.3f}", status)
            for c, eps, shift, status in changes
        ]
        print_rows([("change", "eps_int", "shift (dex)", "status"), *rows], header=True)
