"""A survey on disk: a journal while it runs, and one table when it is done."""

import json
from io import StringIO
from pathlib import Path

import numpy as np
from astropy.table import QTable

from astroclump.errors import InputError
from astroclump.input_types import PathLike
from astroclump.io import files, records
from astroclump.io.text import as_numbers, as_text
from astroclump.results.tables import NUMBERS
from astroclump.surveying.tasks import FAILED, Row

SUFFIXES = (".ecsv", ".fits")


class Store:
    """The finished rows of one survey, which belong to one fingerprint."""

    def __init__(self, output: PathLike, fingerprint: str, *, overwrite: bool) -> None:
        self.path = files.check_output(output, SUFFIXES, overwrite=True)
        self.journal = self.path.with_name(f"{self.path.name}.journal")
        self._header = records.stamp() | {"fingerprint": fingerprint}
        self.rows: dict[int, Row] = {}
        self.is_complete = False
        if self.path.exists() and not overwrite:
            self._load_table()
        if self.journal.exists():
            self._load_journal(overwrite)

    def _refuse(self, path: Path) -> InputError:
        return InputError(
            f"{path} exists, and was not made from these inputs and settings by this "
            "version. Choose another output, or start afresh with overwrite "
            "(--overwrite)."
        )

    def _load_table(self) -> None:
        try:
            with files.parsing(self.path):
                table = QTable.read(self.path)
        except InputError:
            raise self._refuse(self.path) from None
        meta = {key.lower(): value for key, value in table.meta.items()}
        if meta.get("fingerprint") != self._header["fingerprint"]:
            raise self._refuse(self.path)
        with files.parsing(self.path):
            if len(table) != meta["n_clumps"]:
                raise self._refuse(self.path)
            columns = {name: as_numbers(table[name]) for name in NUMBERS}
            flags, statuses = (
                as_text(table[name]).tolist() for name in ("flags", "status")
            )
        for index, status in enumerate(statuses):
            if not status.startswith(FAILED):
                words = [word for word in flags[index].split(",") if word]
                numbers = {name: column[index] for name, column in columns.items()}
                self.rows[index] = numbers | {"flags": words, "status": status}
        self.is_complete = len(self.rows) == len(table)

    def _load_journal(self, overwrite: bool) -> None:
        # What follows the last line end was cut off by a kill.
        whole, _, _ = self.journal.read_bytes().rpartition(b"\n")
        try:
            header, *entries = [json.loads(x) for x in whole.splitlines()] or [
                self._header
            ]
            rows = dict(entries) if header == self._header else None
        except (TypeError, ValueError):
            rows = None
        if rows is None and not overwrite:
            raise self._refuse(self.journal)
        if not rows:
            self.journal.unlink()
            return
        self.rows |= rows
        with self.journal.open("r+b") as file:
            file.truncate(len(whole) + 1)

    def add(self, index: int, row: Row) -> None:
        """Put a finished row on disk at once."""
        lines = [] if self.journal.exists() else [self._header]
        with self.journal.open("a", encoding="ascii") as file:
            file.write(
                "".join(json.dumps(line) + "\n" for line in [*lines, [index, row]])
            )

    def discard(self) -> None:
        """Remove the journal."""
        self.journal.unlink(missing_ok=True)

    def finish(self, table: QTable) -> None:
        """Write the table, unless it stands there whole already."""
        if not self.is_complete:
            with files.replacing(self.path) as scratch:
                write = (
                    _write_ecsv if self.path.suffix.lower() == ".ecsv" else _write_fits
                )
                write(table, scratch)
        self.discard()


def _write_ecsv(table: QTable, path: Path) -> None:
    text = StringIO()
    table.write(text, format="ascii.ecsv")
    lines = text.getvalue().splitlines()
    for number in range(len(lines) - len(table), len(lines)):
        # Unquoted, a name such as #3 would turn its row into a comment.
        if lines[number].startswith("#"):
            name, rest = lines[number].split(" ", 1)
            lines[number] = f'"{name}" {rest}'
    path.write_text("\n".join(lines) + "\n", encoding="utf-8")


def _write_fits(table: QTable, path: Path) -> None:
    """Write FITS, which holds only ASCII: other characters become escapes."""
    table = table.copy()
    for name in ("name", "status"):
        table[name] = np.char.encode(
            np.asarray(table[name]), "ascii", "backslashreplace"
        )
    table.meta = {
        f"HIERARCH {key}" if len(key) > 8 else key: json.dumps(value)
        if isinstance(value, dict)
        else value
        for key, value in table.meta.items()
    }
    table.write(path, format="fits")
