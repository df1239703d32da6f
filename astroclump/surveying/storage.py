"""A survey on disk: a journal while it runs, and one table when it is done."""

import json
from pathlib import Path

import numpy as np
from astropy.table import QTable

from astroclump.errors import InputError
from astroclump.input_types import PathLike
from astroclump.io import exports, files, records
from astroclump.io.tables.cells import as_text, is_numeric
from astroclump.io.tables.numbers import as_numbers
from astroclump.surveying.tasks import FAILED, Row


class Store:
    """The finished rows of one survey, which belong to one fingerprint.

    Another run's files are left alone until this one has a good row to put there.
    """

    def __init__(self, output: PathLike, fingerprint: str, *, overwrite: bool) -> None:
        self.path = files.check_output(output, exports.SUFFIXES, overwrite=True)
        self.journal = journal_of(self.path)
        self._header = records.stamp() | {"fingerprint": fingerprint}
        self.rows: dict[int, Row] = {}
        self.is_complete = False
        self._replaces = self.path.exists() and overwrite
        self._is_stale = False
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
        if self.path.suffix.lower() in exports.ONE_WAY:
            files.check_output(self.path, overwrite=False)
        try:
            with files.parsing(self.path):
                how = (
                    {}
                    if files.is_fits(self.path)
                    else {"format": "ascii.ecsv", "encoding": "utf-8"}
                )
                table = QTable.read(self.path, **how)
        except InputError:
            raise self._refuse(self.path) from None
        meta = {key.lower(): value for key, value in table.meta.items()}
        if meta.get("fingerprint") != self._header["fingerprint"]:
            raise self._refuse(self.path)
        with files.parsing(self.path):
            if len(table) != meta["n_clumps"]:
                raise self._refuse(self.path)
            own = table.colnames[: table.colnames.index("map")]
            columns = {
                name: as_numbers(table[name]) for name in own if is_numeric(table[name])
            }
            flags, statuses, methods = (
                as_text(table[name]).tolist() for name in ("flags", "status", "method")
            )
        for index, status in enumerate(statuses):
            if not status.startswith(FAILED):
                numbers = {
                    name: x[index]
                    for name, x in columns.items()
                    if not np.isnan(x[index])
                }
                words = [word for word in flags[index].split(",") if word]
                self.rows[index] = numbers | {
                    "flags": words,
                    "status": status,
                    "method": methods[index],
                }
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
        self._is_stale = not rows
        self._replaces |= rows is None
        if rows:
            self.rows |= rows
            with self.journal.open("r+b") as file:
                file.truncate(len(whole) + 1)

    def add(self, index: int, row: Row) -> None:
        """Put a finished row on disk at once."""
        if self._is_stale:
            if row["status"] != "ok":
                return
            self.journal.unlink()
            self._is_stale = False
        lines = [] if self.journal.exists() else [self._header]
        with (
            files.writing(self.journal),
            self.journal.open("a", encoding="ascii") as file,
        ):
            file.write(
                "".join(json.dumps(line) + "\n" for line in [*lines, [index, row]])
            )

    def finish(self, table: QTable) -> None:
        """Write the table, unless it stands there whole already."""
        if self._replaces and "ok" not in table["status"]:
            if not self._is_stale:
                self.journal.unlink(missing_ok=True)
            raise InputError(
                "No clump could be analysed, so the earlier run is left in place. The "
                f"first: {table['status'][0]}"
            )
        if not self.is_complete:
            exports.write_table(table, self.path)
        self.journal.unlink(missing_ok=True)


def journal_of(output: PathLike) -> Path:
    """Return where a survey keeps its rows while it runs."""
    path = Path(output).expanduser()
    return path.with_name(f"{path.name}.journal")
