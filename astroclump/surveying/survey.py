"""From a cloud, or a list of clumps, to a table of efficiencies."""

import pickle
from collections.abc import Iterator
from concurrent.futures import Executor
from contextlib import ExitStack, closing
from dataclasses import replace
from pathlib import Path
from typing import Any

import astropy.units as u
import numpy as np
from astropy.table import QTable

from astroclump import __version__
from astroclump.checks import integer_within
from astroclump.errors import InputError
from astroclump.extraction.finding import find_clumps
from astroclump.input_types import (
    CatalogLike,
    MapLike,
    PathLike,
    QuantityLike,
    Record,
    RegionLike,
    TableLike,
    UnitLike,
)
from astroclump.io import files, records
from astroclump.io.region_files import read_regions
from astroclump.options.analysis import AnalysisOptions
from astroclump.options.declaring import takes
from astroclump.results.tables import summary_table
from astroclump.surveying import running
from astroclump.surveying.digests import digest
from astroclump.surveying.sources import Sources
from astroclump.surveying.storage import SUFFIXES, Store
from astroclump.surveying.targets import Target, overlaps, read_targets
from astroclump.surveying.tasks import FAILED, Row


@takes(AnalysisOptions)
def survey(
    map: MapLike,
    catalog: CatalogLike,
    *,
    distance: QuantityLike | None = None,
    age: QuantityLike | None = None,
    clumps: TableLike | RegionLike | None = None,
    threshold: QuantityLike | None = None,
    output: PathLike | None = None,
    overwrite: bool = False,
    jobs: int = 1,
    scheduler: str | None = None,
    executor: Executor | None = None,
    progress: bool = True,
    map_unit: UnitLike | None = None,
    map_options: Record | None = None,
    catalog_options: Record | None = None,
    **options: Any,
) -> QTable:
    """Analyse many clumps. The table is the same however the work is shared out.

    Parameters
    ----------
    map, catalog
        As for `analyze`; used for every clump that does not name its own.
    distance, age : `~astropy.units.Quantity`, optional
        For every clump that does not have its own.
    clumps : path, Table or `regions.Regions`, optional
        Circles, or a table of ``name, ra, dec, radius`` and optionally
        ``distance, age, map, catalog``. By default they come from `find_clumps`,
        and are saved beside the output as ``<output>_clumps.reg``.
    threshold : `~astropy.units.Quantity` or str, optional
        For `find_clumps`.
    output : path, optional
        An ``.ecsv`` or ``.fits`` file. With it, each row is kept on disk as it
        finishes, and the same call resumes an interrupted survey.
    overwrite : bool
        Replace an output of other inputs or settings, which is otherwise refused.
    jobs : int
        The number of local processes.
    scheduler : str, optional
        The address of a dask.distributed scheduler.
    executor : `concurrent.futures.Executor`, optional
        Any other place to run the clumps. It is left open.
    progress : bool
        Show a bar, if standard error is a terminal.
    map_unit : str or unit, optional
        Overrides the maps' own unit.
    map_options, catalog_options : dict, optional
        Keywords of `read_map` and `read_catalog`, for every file.
    **options
        Other keywords of `analyze`, such as ``method``.

    Returns
    -------
    `~astropy.table.QTable`
        One row a clump, in order: ``name``, ``ra``, ``dec``, the numbers of a
        `Result`, ``flags``, and ``status``, which is "ok" or the reason why not.

    Examples
    --------
    >>> import astroclump
    >>> mock = astroclump.simulate(seed=1)
    >>> table = astroclump.survey(mock.map, mock.catalog, distance="400pc", age="1Myr")
    >>> print(table["name"][0], table["status"][0], f"{table['eps_int'][0]:.2f}")
    clump-1 ok 0.01
    """
    checked = AnalysisOptions.from_keywords(options, "survey")
    settings = checked.given()
    _check_workers(jobs, scheduler, executor, checked)
    if output is not None:
        files.check_output(output, SUFFIXES, overwrite=True)
        files.keep_inputs([output], [map, catalog, clumps])
    map_options = (map_options or {}) | (
        {} if map_unit is None else {"map_unit": map_unit}
    )
    sources = Sources(map, catalog, map_options, catalog_options or {})
    found = None
    if clumps is None:
        clumps, found = _as_saved(find_clumps(sources.map, threshold=threshold))
    elif threshold is not None:
        raise InputError(
            "threshold (--threshold) is for finding clumps; drop it or clumps."
        )
    targets = read_targets(clumps, distance, age, sources.map.wcs)
    if checked.footprint is not None:
        shapes = read_regions(checked.footprint, "footprint", sources.map.image)
        checked = replace(checked, footprint=shapes)
        settings["footprint"] = [
            shape.serialize(format="ds9", precision=12) for shape in shapes
        ]
    listed = repr([target.identity for target in targets])
    fingerprint = digest([__version__, settings, listed, sources.digest(targets)])[:32]

    store = None if output is None else Store(output, fingerprint, overwrite=overwrite)
    if output is not None and found is not None:
        _save_regions(found, clumps_file(output), overwrite)
    rows = dict(store.rows) if store else {}
    with ExitStack() as stack:
        tasks = _tasks(sources, targets, checked, rows)
        if scheduler is not None:
            executor = stack.enter_context(running.dask_executor(scheduler))
        if executor is not None:
            finished = running.run_on(executor, tasks)
        else:
            finished = (
                running.run_in_processes(jobs, tasks)
                if jobs > 1
                else running.run_here(tasks)
            )
        _collect(finished, rows, store, len(targets), progress)

    table = _table(targets, rows)
    table.meta = records.stamp() | {
        "fingerprint": fingerprint,
        "n_clumps": len(table),
        "settings": _as_text(settings | dict(sources.map.conversions)),
        "inputs": records.plain(
            {"map": sources.map.provenance, "catalog": sources.catalog.provenance}
        ),
    }
    if store:
        store.finish(table)
    return table


def clumps_file(output: PathLike) -> Path:
    """Return where a survey saves the clumps that it found."""
    path = Path(output).expanduser()
    return path.with_name(f"{path.stem}_clumps.reg")


def _as_text(settings: Record) -> Record:
    return {
        name: records.plain(value)
        if isinstance(value, int | float | str | tuple | None)
        else getattr(value, "__qualname__", str(value))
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


def _as_saved(circles: Any) -> tuple[Any, str]:
    """Round the circles as their file does, so that passing it back changes nothing."""
    text = circles.serialize(format="ds9")
    return type(circles).parse(text, format="ds9"), text


def _save_regions(text: str, path: Path, overwrite: bool) -> None:
    if not (path.is_file() and path.read_bytes() == text.encode()):
        with files.replacing(files.check_output(path, overwrite=overwrite)) as scratch:
            scratch.write_bytes(text.encode())


def _tasks(
    sources: Sources,
    targets: list[Target],
    options: AnalysisOptions,
    rows: dict[int, Row],
) -> Iterator[running.Numbered]:
    """Yield the work that is left; a row that cannot be begun goes into ``rows``."""
    for index, target in enumerate(targets):
        if index not in rows:
            try:
                yield index, sources.task(target, options)
            except InputError as error:
                rows[index] = {"status": str(error)}


def _collect(
    finished: running.Finished,
    rows: dict[int, Row],
    store: Store | None,
    total: int,
    progress: bool,
) -> None:
    from rich.console import Console
    from rich.progress import MofNCompleteColumn, Progress

    console = Console(stderr=True)
    columns = *Progress.get_default_columns(), MofNCompleteColumn()
    # Without a refreshing thread, workers can be forked.
    bar = Progress(
        *columns,
        console=console,
        auto_refresh=False,
        transient=True,
        redirect_stdout=False,
    )
    counter = bar.add_task("Clumps", total=total, completed=len(rows))
    every = max(total // 200, 1)
    with ExitStack() as stack:
        if progress and console.is_terminal:
            stack.enter_context(bar)
        for index, row in stack.enter_context(closing(finished)):
            rows[index] = row
            if store and not row["status"].startswith(FAILED):
                store.add(index, row)
            bar.update(counter, completed=len(rows), refresh=len(rows) % every == 0)


def _table(targets: list[Target], rows: dict[int, Row]) -> QTable:
    overlapping = overlaps(targets)
    ordered: list[Row] = []
    for index, target in enumerate(targets):
        row = dict(rows[index])
        if target.clump is not None:
            row |= {
                "radius": target.clump.radius,
                "distance": target.clump.distance,
                "age": target.age,
            }
        flags = [*row.get("flags", ()), *["overlapping"] * (index in overlapping)]
        ordered.append(row | {"flags": dict.fromkeys(flags)})
    table = summary_table(ordered)
    names = np.array([target.name for target in targets], dtype=str)
    ra, dec = np.transpose([(target.ra, target.dec) for target in targets]) * u.deg
    table.add_columns([names, ra, dec], indexes=[0, 0, 0], names=["name", "ra", "dec"])
    table["status"] = [" ".join(row["status"].split()) for row in ordered]
    return table
