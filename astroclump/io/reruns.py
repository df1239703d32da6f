"""A saved file, read as the record of a command and as numbers to compare."""

import json
import math
import os
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from astropy.io import fits
from astropy.table import Table

from astroclump.errors import InputError
from astroclump.input_types import PathLike, Record
from astroclump.io import files, records
from astroclump.io.command_record import ANALYSES

#: Numbers that agree to this share are the same. The last digits differ by machine.
TOLERANCE = 1e-3
# These say how the numbers were made, and may hold paths.
_NOT_COMPARED = ("command", "inputs", "settings", "assumptions", "format_version")
_COMPARED_TEXT = ("flags", "withheld", "method", "verdict")


@dataclass(frozen=True)
class Saved:
    """A result or a table that a command saved. Nothing in it is trusted."""

    path: Path
    content: Record

    @classmethod
    def read(cls, source: PathLike) -> "Saved":
        """Read a file, and refuse one that does not say how it was made."""
        path = files.existing_file(source, "result")
        with files.parsing(path):
            content = _content(path)
        records.check_version(content, path)
        if "command" not in content:
            raise InputError(
                f"{path} lacks the options of its command and the checksums of its "
                "inputs. Only commands record those, from version 0.6.0 on, and the "
                f"file is from {content.get('astroclump_version')}. Run the command "
                "again with --output."
            )
        match content["command"]:
            case {
                "name": name,
                "options": dict(),
                "saved_as": str(),
                "inputs": list(inputs),
            } if name in ANALYSES and all(map(_is_input, inputs)):
                return cls(path, content)
        raise InputError(
            f"The record in {path} is damaged, or is not of an analysis: "
            f"{', '.join(ANALYSES)}. Use the file as it was saved."
        )

    @property
    def command(self) -> Record:
        """The command's name, options and inputs."""
        return self.content["command"]

    def _place(self, entry: Record) -> Path:
        """Return where an input is now: beside the file as before, or where it was."""
        moved = Path(os.path.normpath(self.path.parent / entry["path"]))
        given = Path(entry["given"])
        return given if given.is_absolute() and not moved.is_file() else moved

    @property
    def inputs(self) -> list[Path]:
        """The present place of each input."""
        return [*map(self._place, self.command["inputs"])]

    def changed_inputs(self) -> dict[Path, str]:
        """Return each input that is missing or has changed, and which of the two."""
        places = ((self._place(x), x["sha256"]) for x in self.command["inputs"])
        return {
            path: "has changed" if path.is_file() else "is missing"
            for path, checksum in places
            if not path.is_file() or files.checksum(path) != checksum
        }

    def relocated(self, value: object) -> str:
        """Return an option's value, with the present path if it names an input."""
        name, extension = files.split_extension(str(value))
        for entry in self.command["inputs"]:
            if entry["given"] == os.path.expanduser(Path(name)):  # noqa: PTH111
                return str(self._place(entry)) + (f"[{extension}]" if extension else "")
        return str(value)

    def changed_numbers(self, new: "Saved") -> list[tuple[str, Any, Any]]:
        """Return the name and both values of each number or verdict that differs."""
        before, after = (dict(_leaves(x.content, "")) for x in (self, new))
        return [
            (name, x, after.get(name))
            for name, x in before.items()
            if not _is_same(x, after.get(name))
        ]


def _is_input(entry: object) -> bool:
    keys = "given", "path", "sha256"
    return isinstance(entry, dict) and all(isinstance(entry.get(x), str) for x in keys)


def _content(path: Path) -> Record:
    """Return the record of a result, or the metadata and the columns of a table."""
    if files.is_fits(path):
        with fits.open(path, memmap=False) as hdus:
            is_table = "RECORD" not in hdus and len(hdus) > 1
        table = Table.read(path, format="fits") if is_table else None
    else:
        is_table = files.read_bytes(path, 7) == b"# %ECSV"
        table = (
            Table.read(path, format="ascii.ecsv", encoding="utf-8")
            if is_table
            else None
        )
    if table is None or records.ECSV_KEY in table.meta:
        return records.read(path)
    meta = {key.lower(): value for key, value in table.meta.items()}
    for key in meta.keys() & {"command", "forecast", "sensitivity"}:
        meta[key] = json.loads(meta[key]) if isinstance(meta[key], str) else meta[key]
    table.convert_bytestring_to_unicode()
    names = [row[0] for row in table]
    keys = names if len(set(map(str, names))) == len(names) else range(len(names))
    return records.plain(
        meta | dict(zip(map("row {}".format, keys), map(dict, table), strict=True))
    )


def _leaves(value: Any, name: str) -> Iterator[tuple[str, Any]]:
    last = name.rpartition(": ")[2]
    if isinstance(value, list) and last in _COMPARED_TEXT:
        yield name, ",".join(map(str, value))
    elif isinstance(value, dict | list):
        for key, item in value.items() if isinstance(value, dict) else enumerate(value):
            if key not in _NOT_COMPARED:
                yield from _leaves(item, f"{name}: {key}".removeprefix(": "))
    elif not isinstance(value, str) or last in _COMPARED_TEXT:
        yield name, value


def _is_same(before: Any, after: Any) -> bool:
    if isinstance(before, float) and isinstance(after, float):
        return math.isclose(before, after, rel_tol=TOLERANCE, abs_tol=1e-12)
    return bool(before == after)
