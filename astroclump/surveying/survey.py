"""From a cloud, or a list of clumps, to a table of efficiencies."""

import pickle
import sys
from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import Executor
from contextlib import ExitStack, closing, suppress
from dataclasses import replace

import astropy.units as u
import numpy as np
from astropy.table import QTable

from astroclump import __version__
from astroclump.analysis.analyze import check_classes
from astroclump.checks import integer_within, positive, short_signature
from astroclump.errors import InputError
from astroclump.extraction.completeness import SurveyCoverage
from astroclump.input_types import (
    AreaLike,
    ClumpsLike,
    CompletenessLike,
    ErrorLike,
    Part,
    PathLike,
    QuantityLike,
    Record,
    UnitLike,
)
from astroclump.io import exports, files, records
from astroclump.io.catalogs.catalog import CatalogLike
from astroclump.io.clump_columns import parse_roles
from astroclump.io.clump_lists import read_listing
from astroclump.io.maps.gas_map import MapLike, map_keywords
from astroclump.options.analysis import (
    METHODS,
    PROTOSTAR_LIFETIME,
    AnalysisOptions,
    parse_age,
)
from astroclump.options.declaring import as_recorded
from astroclump.options.extraction import BACKGROUND_ANNULUS, YSO_MASS
from astroclump.populations.joint_index import fit_law
from astroclump.surveying import workers
from astroclump.surveying.fingerprint import digest
from astroclump.surveying.output import (
    Store,
    clumps_file,
    find_for_survey,
    journal_of,
    result_paths,
    save_result,
)
from astroclump.surveying.sources import Sources, as_sent
from astroclump.surveying.table import survey_table
from astroclump.surveying.targets import Target, make_targets
from astroclump.surveying.tasks import FAILED, Row
from astroclump.surveying.workers import progress_bar


@short_signature
def survey(
    map: MapLike,
    catalog: CatalogLike,
    *,
    distance: QuantityLike | None = None,
    age: QuantityLike | None = None,
    clumps: ClumpsLike | None = None,
    clump_columns: Mapping[str, str] | str | None = None,
    threshold: QuantityLike | None = None,
    output: PathLike | None = None,
    results: PathLike | None = None,
    overwrite: bool = False,
    jobs: int = 1,
    scheduler: str | None = None,
    executor: Executor | None = None,
    progress: bool = True,
    map_unit: UnitLike | None = None,
    hdu: Part | None = None,
    beam: QuantityLike | None = None,
    map_options: Record | None = None,
    catalog_options: Record | None = None,
    method: str = "ladder",
    resolution: QuantityLike | None = None,
    gas_supply: str = "closed",
    test_law: bool = False,
    rungs: Sequence[float] | str | None = None,
    protostar_lifetime: QuantityLike = PROTOSTAR_LIFETIME,
    protostar_lifetime_error: ErrorLike | None = None,
    distance_error: ErrorLike | None = None,
    age_error: ErrorLike | None = None,
    yso_mass_error: ErrorLike | None = None,
    calibration_error: ErrorLike | None = None,
    yso_mass: QuantityLike = YSO_MASS,
    binning: str = "annuli",
    annuli: QuantityLike | Sequence[QuantityLike] = "linear",
    n_annuli: int | None = None,
    neighbor: int = 11,
    gas_background: QuantityLike | None = None,
    yso_background: QuantityLike | None = None,
    background_annulus: tuple[float, float] = BACKGROUND_ANNULUS,
    completeness: CompletenessLike | None = None,
    footprint: AreaLike | None = None,
    flat: str = "disk",
    class_iii: str = "count",
) -> QTable:
    """Analyse many clumps. The table is the same however the work is shared out.

    Parameters
    ----------
    map, catalog
        As for `analyze`; used for every clump that does not name its own.
    distance, age : `~astropy.units.Quantity`, optional
        For every clump that does not have its own. The age may be ``"classes"``
        or ``"protostars"``.
    clumps : path, Table, `regions.Regions` or label image, optional
        A table of positions and sizes, with any of ``name, distance, age, map,
        map_unit, catalog``; regions; or whole numbers on the map's grid, with 0 for
        no clump. By default they are found, and saved beside the output: as circles
        in ``<output>_clumps.reg``, or for the map fit as ``<output>_clumps.fits``.
    clump_columns : dict or str, optional
        A table's columns that are not recognised, as ``"ra=x,dec=y,radius=R:pc"``.
    threshold : `~astropy.units.Quantity` or str, optional
        For `find_clumps`.
    output : path, optional
        An ``.ecsv`` or ``.fits`` file, or an export to ``.csv`` or ``.tex``. With it,
        each row is kept on disk as it
        finishes, and the same call resumes an interrupted survey.
    results : path, optional
        A folder for each clump's own result and figure.
    overwrite : bool
        Replace an output of other inputs or settings, which is otherwise refused.
    jobs : int
        The number of local processes.
    scheduler : str, optional
        The address of a dask.distributed scheduler.
    executor : `concurrent.futures.Executor`, optional
        Any other place to run the clumps. It is left open.
    progress : bool
        Say on standard error when a run resumes, and show a bar if that is a terminal.
    map_unit : str or unit, optional
        Overrides the unit of ``map``. A row's own map keeps any that it states.
    map_options, catalog_options : dict, optional
        Keywords of `read_map` and `read_catalog`, for every file.
    method, resolution
        These, and every other keyword, are as for `analyze`. The map fit brings every
        row to one ``resolution``: by default 0.05 pc, or the widest beam if finer.

    Returns
    -------
    `~astropy.table.QTable`
        One row a clump, in order: ``name``, ``ra``, ``dec``, the numbers of a
        `Result`, ``flags``, and ``status``, which is "ok" or the reason why not.
        :doc:`/surveys` lists the others. A starless clump has an upper limit. With
        ``test_law``, ``meta`` has the numbers that `fit_law` gives for all clumps.

    Examples
    --------
    >>> import astroclump
    >>> mock = astroclump.simulate(seed=1)
    >>> table = astroclump.survey(mock.map, mock.catalog, distance="400pc", age="1Myr")
    >>> print(table["name"][0], table["status"][0], f"{table['eps_int'][0]:.2f}")
    clump-1 ok 0.01
    """
    arguments = dict(locals())
    checked = AnalysisOptions.from_arguments(arguments)
    _check_workers(jobs, scheduler, executor, checked)
    named = parse_roles(clump_columns)
    if distance is not None:
        positive(distance, "distance", u.pc)
    given_age = None if age is None else parse_age(age)
    if clumps is not None and threshold is not None:
        raise InputError(
            "threshold (--threshold) is for finding clumps; drop it or clumps."
        )
    if output is not None:
        files.check_output(output, exports.SUFFIXES, overwrite=True)
    map_options = (map_options or {}) | map_keywords(arguments)
    sources = Sources(map, catalog, map_options, catalog_options or {})
    if isinstance(given_age, str):
        check_classes(sources.catalog, given_age)
        checked.relative_errors(np.inf, given_age)
    read = [
        map,
        catalog,
        clumps,
        checked.footprint,
        checked.completeness,
        *map_options.values(),
        *(catalog_options or {}).values(),
    ]
    read.append(sources.catalog.provenance.get("readme"))
    settings = checked.given()
    search = as_sent(SurveyCoverage.of(checked, sources.map))
    checked = replace(
        checked,
        footprint=search.footprint,
        completeness=search.shares or checked.completeness,
    )

    segments = METHODS[checked.method].on_pixels
    found = (
        None
        if clumps is not None
        else find_for_survey(sources.map, threshold, segments=segments)
    )
    listing = read_listing(
        clumps if found is None else found.clumps, named, sources.map
    )
    targets = make_targets(listing, distance, age)
    fingerprint = digest(
        [
            __version__,
            checked.given(),
            [x.identity for x in targets],
            listing.unused,
            sources.digest(targets),
        ]
    )[:32]

    if segments and checked.resolution is None:
        checked = replace(checked, resolution=sources.common_scale(targets) * u.pc)

    # Everything is checked before anything is written.
    paths = [] if results is None else result_paths(results, targets)
    saved = (
        None
        if output is None or found is None
        else clumps_file(output, segments=segments)
    )
    written = [
        output,
        output and journal_of(output),
        saved,
        *(x for pair in paths for x in pair),
    ]
    read += [x for target in targets for x in (target.entry.map, target.entry.catalog)]
    files.keep_inputs(written, read)
    store = None if output is None else Store(output, fingerprint, overwrite=overwrite)
    rows = dict(store.rows) if store else {}
    if found and saved:
        found.check(saved, overwrite=overwrite)
    if results is not None:
        files.output_folder(
            results,
            [x.name for pair in paths for x in pair],
            overwrite=overwrite or bool(rows),
        )
        rows = {
            n: row
            for n, row in rows.items()
            if row["status"] != "ok" or all(path.exists() for path in paths[n])
        }
    resumed = len(rows)
    if progress and 0 < resumed < len(targets):
        print(
            f"Resuming: {resumed} of {len(targets)} clumps are done already.",
            file=sys.stderr,
        )

    def finish(index: int, row: Row) -> None:
        if (result := row.pop("result", None)) is not None:
            save_result(result, targets[index], sources, paths[index])
        rows[index] = row
        if store and not row["status"].startswith(FAILED):
            store.add(index, row)

    with ExitStack() as stack:
        if scheduler is not None:
            executor = stack.enter_context(workers.dask_executor(scheduler))
        tasks = _tasks(
            sources, targets, checked, rows, keep_results=results is not None
        )
        finished = stack.enter_context(closing(workers.run(tasks, jobs, executor)))
        show = stack.enter_context(progress_bar(len(targets), wanted=progress))
        for index, row in finished:
            finish(index, row)
            show(len(rows))

    table = survey_table(listing, targets, rows, sources)
    table.meta = records.stamp() | {
        "fingerprint": fingerprint,
        "n_clumps": len(table),
        "settings": _as_text(settings | dict(sources.map.conversions))
        | {"clump_columns": named},
        "inputs": records.plain(
            {
                "map": sources.map.provenance,
                "catalog": sources.catalog.provenance,
                "clumps": {
                    "columns": listing.columns,
                    "unused_columns": list(listing.unused),
                },
            }
        ),
    }
    if checked.test_law:
        with suppress(InputError):
            table.meta |= vars(fit_law(table)) | {"n_clumps": len(table)}
    if store:
        store.finish(table)
    if found and saved:
        found.save(saved)
    table.meta["n_resumed"] = resumed
    return table


def _as_text(settings: Record) -> Record:
    return {
        name: records.plain(value)
        if isinstance(value, int | float | str | tuple | None)
        else getattr(value, "__qualname__", None) or as_recorded(value)
        for name, value in settings.items()
    }


def _check_workers(
    jobs: int,
    scheduler: str | None,
    executor: Executor | None,
    options: AnalysisOptions,
) -> None:
    integer_within(jobs, "jobs", 1, 1024)
    if (jobs > 1) + (scheduler is not None) + (executor is not None) > 1:
        raise InputError(
            "Give only one of jobs (--jobs), scheduler (--scheduler) and executor."
        )
    if jobs > 1:
        try:
            pickle.dumps(options)
        except (pickle.PicklingError, AttributeError, TypeError):
            raise InputError(
                "With jobs, a completeness function must be importable: define it at "
                "the top level of a module, not as a lambda."
            ) from None


def _tasks(
    sources: Sources,
    targets: list[Target],
    options: AnalysisOptions,
    rows: dict[int, Row],
    *,
    keep_results: bool,
) -> Iterator[workers.Numbered]:
    """Yield the work that is left; a row that cannot be begun goes into ``rows``."""
    for index, target in enumerate(targets):
        if index not in rows:
            try:
                yield index, sources.task(target, options, keep_result=keep_results)
            except InputError as error:
                rows[index] = {"status": str(error)}
