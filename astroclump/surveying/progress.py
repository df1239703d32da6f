"""A progress bar on a terminal."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager


@contextmanager
def progress_bar(total: int, *, wanted: bool) -> Iterator[Callable[[int], None]]:
    """Yield a function that shows how many clumps are done."""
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
        counter = bar.add_task("Clumps", total=total)
        yield lambda done: bar.update(
            counter, completed=done, refresh=done % every == 0
        )
