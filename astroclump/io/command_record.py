"""The command that saved a file: its options, and the checksums of its inputs."""

import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from pathlib import Path

from astroclump.input_types import Record
from astroclump.io import files

#: The commands whose files hold such a record.
ANALYSES = ("fit", "compare", "contours", "survey", "laws")
_RUNNING: ContextVar[tuple[Record, Callable[[str], str]]] = ContextVar("_RUNNING")
#: The folder that a file is meant for, if it is saved elsewhere first.
FINAL_FOLDER: ContextVar[Path] = ContextVar("FINAL_FOLDER")


@contextmanager
def recording(name: str, options: Record) -> Iterator[None]:
    """Put this command into every file that is saved meanwhile."""
    options = {
        key: os.fspath(x) if isinstance(x, Path) else x
        for key, x in options.items()
        # The address of a private machine has no place in a file for publication.
        if key != "scheduler"
    }
    opened = files.OPENED.set([])
    running = _RUNNING.set(({"name": name, "options": options}, cache(files.checksum)))
    try:
        yield
    finally:
        files.OPENED.reset(opened)
        _RUNNING.reset(running)


def for_file(path: Path) -> Record:
    """Return what to add to the record of a file. Outside a command, it is nothing."""
    if not (running := _RUNNING.get(None)):
        return {}
    (command, checksum), folder = running, FINAL_FOLDER.get(path.parent)
    # Paths from the file's own folder stay right when that folder is moved.
    inputs = [
        {"given": x, "path": _relative(x, folder), "sha256": checksum(x)}
        for x in dict.fromkeys(files.OPENED.get())
    ]
    return {"command": command | {"saved_as": path.name, "inputs": inputs}}


def _relative(path: str, folder: Path) -> str:
    try:
        return Path(os.path.relpath(path, folder)).as_posix()
    except ValueError:  # It is on another drive.
        return path
