"""Running tasks here, in local processes or on any executor."""

import multiprocessing
import os
import signal
import sys
import threading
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
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias

from astroclump.checks import integer_within
from astroclump.errors import InputError, require

#: A task is a function without arguments, which can be pickled.
Numbered: TypeAlias = tuple[int, Callable[[], Any]]
Finished: TypeAlias = Generator[tuple[int, Any], None, None]

#: Tasks in flight on an executor whose size is not known.
WINDOW = 256
_CONNECT_SECONDS = 10


class Failure(NamedTuple):
    """Stands for the result of a task that did not finish."""

    reason: str


@dataclass(frozen=True)
class Workers:
    """Where tasks run: in local processes, on dask or on any executor."""

    jobs: int = 1
    scheduler: str | None = None
    executor: Executor | None = None

    def __post_init__(self) -> None:
        integer_within(self.jobs, "jobs", 1, 1024)
        given = self.jobs > 1, self.scheduler is not None, self.executor is not None
        if sum(given) > 1:
            raise InputError(
                "Give only one of jobs (--jobs), scheduler (--scheduler) and executor."
            )

    def run(self, tasks: Iterator[Numbered]) -> Finished:
        """Yield each task's number and result, as it finishes."""
        if self.scheduler is not None:
            with dask_executor(self.scheduler) as executor:
                yield from run_on(executor, tasks)
        elif self.executor is not None:
            yield from run_on(self.executor, tasks)
        elif self.jobs > 1:
            yield from run_in_processes(self.jobs, tasks)
        else:
            yield from run_here(tasks)


def run_here(tasks: Iterator[Numbered]) -> Finished:
    """Run each task in this process."""
    for index, task in tasks:
        try:
            result = task()
        except Exception as error:  # Even a fault of ours must not stop the rest.
            result = _unexpected(error)
        yield index, result


def run_on(executor: Executor, tasks: Iterator[Numbered]) -> Finished:
    """Run tasks on the caller's executor, which cannot be restarted if it breaks."""
    lost: list[Numbered] = []
    yield from _run_until_broken(executor, tasks, WINDOW, lost)
    if lost:
        raise InputError(
            "The executor stopped working. A survey that has an output keeps its "
            "finished rows: run it again to resume."
        )


def run_in_processes(jobs: int, tasks: Iterator[Numbered]) -> Finished:
    """Run tasks in local processes, replacing any that die."""
    while True:
        lost: list[Numbered] = []
        with _pool(jobs) as pool:
            yield from _run_until_broken(pool, tasks, 4 * jobs, lost)
        if not lost:
            return
        # Run one at a time, the task that kills its worker shows itself.
        suspects = deque(lost)
        while suspects:
            guilty: list[Numbered] = []
            with _pool(1) as pool:
                remaining = (suspects.popleft() for _ in range(len(suspects)))
                yield from _run_until_broken(pool, remaining, 1, guilty)
            for index, _ in guilty:
                reason = "Its worker died twice; it may have run out of memory."
                yield index, Failure(reason)


def _run_until_broken(
    executor: Executor, tasks: Iterator[Numbered], window: int, lost: list[Numbered]
) -> Finished:
    """Yield results; the tasks that a broken executor drops go in ``lost``."""
    flying: dict[Future[Any], Numbered] = {}
    try:
        while True:
            while not lost and len(flying) < window and (numbered := next(tasks, None)):
                try:
                    flying[executor.submit(numbered[1])] = numbered
                except RuntimeError:  # It is broken, or shut down.
                    lost.append(numbered)
            if not flying:
                return
            for future in wait(flying, return_when=FIRST_COMPLETED).done:
                numbered = flying.pop(future)
                try:
                    result = future.result()
                except (BrokenExecutor, CancelledError):
                    lost.append(numbered)
                    continue
                except Exception as error:
                    result = _unexpected(error)
                yield numbered[0], result
    finally:
        for future in flying:
            future.cancel()


def _unexpected(error: Exception) -> Failure:
    return Failure(f"{type(error).__name__}: {error}")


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
                "Worker processes do not start. In a script, put the call under "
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
    total: int, *, wanted: bool, of: str = "Clumps", is_live: bool = False
) -> Iterator[Callable[[int], None]]:
    """Yield a function that shows how many are done. A live bar moves in between."""
    from rich.console import Console
    from rich.progress import (
        MofNCompleteColumn,
        Progress,
        SpinnerColumn,
        TimeElapsedColumn,
    )

    console = Console(stderr=True)
    if not (wanted and console.is_terminal):
        yield lambda _: None
        return
    columns = [*Progress.get_default_columns(), MofNCompleteColumn()]
    columns += (SpinnerColumn(), TimeElapsedColumn()) * is_live
    every = max(total // 200, 1)
    # Without a refreshing thread, workers can be forked.
    with Progress(
        *columns,
        console=console,
        auto_refresh=is_live,
        transient=True,
        redirect_stdout=False,
    ) as bar:
        counter = bar.add_task(of, total=total)
        yield lambda done: bar.update(
            counter, completed=done, refresh=done % every == 0
        )
