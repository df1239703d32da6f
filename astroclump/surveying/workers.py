"""A clump's task, and running tasks here, in local processes or on any executor."""

import multiprocessing
import os
import pickle
import signal
import sys
import threading
import warnings
from collections import deque
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import (
    FIRST_COMPLETED,
    BrokenExecutor,
    CancelledError,
    Executor,
    Future,
    ProcessPoolExecutor,
    wait,
)
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import TypeAlias

import astropy.units as u
import numpy as np

from astroclump.errors import AstroclumpWarning, InputError, require
from astroclump.extraction.cutout import center_pixel, check_limit
from astroclump.extraction.map_checks import context_of
from astroclump.extraction.surroundings import MARGIN_BEAMS
from astroclump.io import files
from astroclump.io.maps.gas_map import GasMap
from astroclump.io.maps.map_file import read_map
from astroclump.options.analysis import AnalysisOptions, GivenAge
from astroclump.sky.clump import Clump
from astroclump.sky.coordinates import displaced
from astroclump.surveying.rows import NearbyYSOs, SurveyRow, WithoutYSOs


@dataclass(frozen=True)
class MapFile:
    """A map for the worker to open. The digest keeps it from reusing a stale one."""

    path: str
    pickled_options: bytes
    digest: str


@dataclass(frozen=True, eq=False)
class Task:
    """One clump, with its own YSOs and either a map's path or a pickled cutout."""

    map: MapFile | bytes
    stars: NearbyYSOs | WithoutYSOs
    clump: Clump
    age: GivenAge
    options: AnalysisOptions
    #: Send the whole result back.
    keep_result: bool


def run_task(task: Task) -> SurveyRow:
    """Return a clump's row."""
    try:
        gas_map = (
            _open(task.map) if isinstance(task.map, MapFile) else pickle.loads(task.map)
        )
    except (InputError, OSError) as error:
        return SurveyRow.failure(f"A worker could not read the map. {error}")
    try:
        row = task.stars.row(gas_map, task.clump, task.age, task.options)
    except InputError as error:
        return SurveyRow(str(error))
    if task.keep_result and row.result:  # Its model holds all the gas.
        return replace(row, result=replace(row.result, _yso_model=None))
    return replace(row, result=None)


@lru_cache(maxsize=4)
def _open(source: MapFile) -> GasMap:
    # Any warning was given when the survey began, and is a flag on the row.
    with files.FILTERS_LOCK, warnings.catch_warnings():
        warnings.simplefilter("ignore", AstroclumpWarning)
        return read_map(source.path, **pickle.loads(source.pickled_options))


def pickled_cutout(gas_map: GasMap, clump: Clump, reach: float) -> bytes:
    """Return the map around a clump.

    Pickling rounds a WCS, so it is done here, for a run in this process as well.
    """
    if clump.shape is None:
        center_pixel(gas_map, clump)
    pixel = np.radians(np.nanmax([*gas_map.provenance["pixel_arcsec"], 0]) / 3600)
    beam = 2 * pixel if gas_map.beam is None else gas_map.beam.to_value(u.rad)
    # Even the ladder's clump may need the map fit, and so its margin.
    margin = max((reach - 1) * clump.angle, clump.angle, MARGIN_BEAMS * beam)
    steps = np.linspace(-1.05, 1.05, 21) * (clump.extent + margin)
    offsets = np.stack(np.meshgrid(steps, steps), axis=-1).reshape(-1, 2)
    pixels = gas_map.grid.to_pixels(displaced(clump.center, offsets))
    low = np.maximum(np.nanmin(pixels, axis=0) - 4, 0).astype(int)
    high = np.minimum(np.nanmax(pixels, axis=0) + 5, gas_map.shape[::-1]).astype(int)
    if not np.all(high > low):
        raise InputError("The clump is off the map. Check its position.")
    check_limit(*(high - low))
    window = slice(int(low[1]), int(high[1])), slice(int(low[0]), int(high[0]))
    return pickle.dumps(gas_map.cutout(*window, context_of(gas_map, clump)))


Numbered: TypeAlias = tuple[int, Task]
Finished: TypeAlias = Generator[tuple[int, SurveyRow], None, None]

#: Tasks in flight on an executor whose size is not known.
WINDOW = 256
_CONNECT_SECONDS = 10


def run(tasks: Iterator[Numbered], jobs: int, executor: Executor | None) -> Finished:
    """Yield each task's row as it finishes, wherever it is run."""
    if executor is not None:
        return run_on(executor, tasks)
    return run_in_processes(jobs, tasks) if jobs > 1 else run_here(tasks)


def run_here(tasks: Iterator[Numbered]) -> Finished:
    """Run each task in this process."""
    for index, task in tasks:
        try:
            row = run_task(task)
        except Exception as error:  # Even a fault of ours must not stop the rest.
            row = _unexpected(error)
        yield index, row


def run_on(executor: Executor, tasks: Iterator[Numbered]) -> Finished:
    """Run tasks on the caller's executor, which cannot be restarted if it breaks."""
    lost: list[Numbered] = []
    yield from _run_until_broken(executor, tasks, WINDOW, lost)
    if lost:
        raise InputError(
            "The executor stopped working. Finished rows are kept if there is an "
            "output: run the survey again to resume."
        )


def run_in_processes(jobs: int, tasks: Iterator[Numbered]) -> Finished:
    """Run tasks in local processes, replacing any that die."""
    while True:
        lost: list[Numbered] = []
        with _pool(jobs) as pool:
            yield from _run_until_broken(pool, tasks, 4 * jobs, lost)
        if not lost:
            return
        # Run one at a time, the clump that kills its worker shows itself.
        suspects = deque(lost)
        while suspects:
            guilty: list[Numbered] = []
            with _pool(1) as pool:
                remaining = (suspects.popleft() for _ in range(len(suspects)))
                yield from _run_until_broken(pool, remaining, 1, guilty)
            for index, _ in guilty:
                yield (
                    index,
                    SurveyRow.failure(
                        "Its worker died twice; it may have run out of memory."
                    ),
                )


def _run_until_broken(
    executor: Executor, tasks: Iterator[Numbered], window: int, lost: list[Numbered]
) -> Finished:
    """Yield rows as they finish; tasks that a broken executor drops go in ``lost``."""
    flying: dict[Future[SurveyRow], Numbered] = {}
    try:
        while True:
            while not lost and len(flying) < window and (numbered := next(tasks, None)):
                try:
                    flying[executor.submit(run_task, numbered[1])] = numbered
                except RuntimeError:  # It is broken, or shut down.
                    lost.append(numbered)
            if not flying:
                return
            for future in wait(flying, return_when=FIRST_COMPLETED).done:
                numbered = flying.pop(future)
                try:
                    row = future.result()
                except (BrokenExecutor, CancelledError):
                    lost.append(numbered)
                    continue
                except Exception as error:
                    row = _unexpected(error)
                yield numbered[0], row
    finally:
        for future in flying:
            future.cancel()


def _unexpected(error: Exception) -> SurveyRow:
    return SurveyRow.failure(f"{type(error).__name__}: {error}")


@contextmanager
def _pool(jobs: int) -> Iterator[Executor]:
    # Forking saves each worker seconds of imports, but is safe only without threads.
    can_fork = sys.platform == "linux" and threading.active_count() == 1
    context = multiprocessing.get_context("fork" if can_fork else "spawn")
    with ProcessPoolExecutor(jobs, context, initializer=_start_worker) as pool:
        try:
            pool.submit(int).result()
        except BrokenExecutor:
            raise InputError(
                "Worker processes do not start. In a script, call survey under "
                "'if __name__ == \"__main__\":', or use one job."
            ) from None
        yield pool


def _start_worker() -> None:  # pragma: no cover - runs only in a worker
    """Leave Ctrl-C to the parent, and do not outlive it."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def follow_parent() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    threading.Thread(target=follow_parent, daemon=True).start()


@contextmanager
def dask_executor(address: str) -> Iterator[Executor]:
    """Connect to a dask.distributed scheduler."""
    distributed = require("distributed", "dask", "scheduler (--scheduler)")
    try:
        client = distributed.Client(
            address, timeout=_CONNECT_SECONDS, set_as_default=False
        )
    except (OSError, ValueError) as error:
        raise InputError(
            f"No dask scheduler answers at {address} ({error}). Check scheduler "
            "(--scheduler)."
        ) from None
    with client:
        yield client.get_executor(pure=False)


@contextmanager
def progress_bar(
    total: int, *, wanted: bool, of: str = "Clumps"
) -> Iterator[Callable[[int], None]]:
    """Yield a function that shows how many are done."""
    from rich.console import Console
    from rich.progress import MofNCompleteColumn, Progress

    console = Console(stderr=True)
    if not (wanted and console.is_terminal):
        yield lambda _: None
        return
    columns = *Progress.get_default_columns(), MofNCompleteColumn()
    every = max(total // 200, 1)
    # Without a refreshing thread, workers can be forked.
    with Progress(
        *columns,
        console=console,
        auto_refresh=False,
        transient=True,
        redirect_stdout=False,
    ) as bar:
        counter = bar.add_task(of, total=total)
        yield lambda done: bar.update(
            counter, completed=done, refresh=done % every == 0
        )
