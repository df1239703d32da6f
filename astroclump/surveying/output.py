"""A survey on disk: its journal, its table, and each clump's result and figure."""

import json
import re
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np
from astropy.table import QTable

from astroclump.errors import InputError
from astroclump.flags import flags_of
from astroclump.input_types import PathLike
from astroclump.io import files, records
from astroclump.io.tables.cells import as_text, is_numeric
from astroclump.io.tables.numbers import as_numbers
from astroclump.reporting import exports
from astroclump.reporting.columns import LIKELIHOOD
from astroclump.results.result import Result, read_result
from astroclump.surveying.found_clumps import clumps_file
from astroclump.surveying.plan import Plan
from astroclump.surveying.rows import SurveyRow
from astroclump.surveying.sources import Sources
from astroclump.surveying.targets import Target


class Output:
    """A survey's finished rows, and every file that it writes."""

    def __init__(
        self,
        plan: Plan,
        table: PathLike | None,
        results: PathLike | None,
        *,
        overwrite: bool,
    ) -> None:
        """Check every path before anything is written, and take up earlier rows."""
        self._plan = plan
        self._paths = [] if results is None else result_paths(results, plan.targets)
        self._clumps = None
        self._earlier: list[Path] = []
        if table is not None and plan.found is not None:
            self._clumps = clumps_file(table, plan.options.method)
        own = [path for pair in self._paths for path in pair]
        files.keep_inputs(
            [table, table and journal_of(table), self._clumps, *own], plan.files
        )
        self._store = (
            None
            if table is None
            else Store(table, plan.fingerprint, overwrite=overwrite)
        )
        self.rows = dict(self._store.rows) if self._store else {}
        if plan.found and self._clumps:
            plan.found.check(self._clumps, overwrite=overwrite)
        if results is not None:
            names = [path.name for path in own]
            self._earlier = _earlier_results(results)
            files.keep_inputs([x for x in self._earlier if x not in own], plan.files)
            names += [path.name for path in self._earlier]
            files.output_folder(results, names, overwrite=overwrite or bool(self.rows))
            self.rows = {
                n: row
                for n, row in self.rows.items()
                if not row.is_ok or _is_saved(row, self._paths[n])
            }
        self.n_resumed = len(self.rows)

    @property
    def keeps_results(self) -> bool:
        """Whether each clump's whole result is wanted."""
        return bool(self._paths)

    def add(self, index: int, row: SurveyRow) -> None:
        """Put a finished row, and its result, on disk."""
        if row.result is not None:
            save_result(
                row.result,
                self._plan.targets[index],
                self._plan.sources,
                self._paths[index],
            )
        self.rows[index] = row = replace(row, result=None)
        if self._store and row.is_final:
            self._store.add(index, row)

    def finish(self, table: QTable) -> None:
        """Write the table and any clumps found, and remove results that it lacks."""
        if self._store:
            self._store.finish(table)
        if self._plan.found and self._clumps:
            self._plan.found.save(self._clumps)
        current = {
            x for n, pair in enumerate(self._paths) if self.rows[n].is_ok for x in pair
        }
        # If no clump has a result, the earlier run is worth more than this one.
        for path in set(self._earlier) - current if current else ():
            path.unlink(missing_ok=True)


class Store:
    """The finished rows of one survey, which belong to one fingerprint.

    Another run's files are left alone until this one has a good row to put there.
    """

    def __init__(self, output: PathLike, fingerprint: str, *, overwrite: bool) -> None:
        self.path = files.check_output(output, exports.SUFFIXES, overwrite=True)
        self.journal = journal_of(self.path)
        self._header = records.stamp() | {"fingerprint": fingerprint}
        self.rows: dict[int, SurveyRow] = {}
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
            statuses, methods = (
                as_text(table[name]).tolist() for name in ("status", "method")
            )
        for index, status in enumerate(statuses):
            numbers = {
                name: x[index] for name, x in columns.items() if not np.isnan(x[index])
            }
            flags, withheld = map(tuple, flags_of(table[index]))
            if (
                row := SurveyRow(status, numbers, flags, withheld, methods[index])
            ).is_final:
                self.rows[index] = row
        self.is_complete = len(self.rows) == len(table)

    def _load_journal(self, overwrite: bool) -> None:
        # What follows the last line end was cut off by a kill.
        whole, _, _ = self.journal.read_bytes().rpartition(b"\n")
        try:
            header, *entries = [json.loads(x) for x in whole.splitlines()] or [
                self._header
            ]
            is_ours = header == self._header
            rows = (
                {n: SurveyRow.from_record(x) for n, x in entries} if is_ours else None
            )
        except (KeyError, TypeError, ValueError):
            rows = None
        if rows is None and not overwrite:
            raise self._refuse(self.journal)
        self._is_stale = not rows
        self._replaces |= rows is None
        if rows:
            self.rows |= rows
            with self.journal.open("r+b") as file:
                file.truncate(len(whole) + 1)

    def add(self, index: int, row: SurveyRow) -> None:
        """Put a finished row on disk at once."""
        if self._is_stale:
            if not row.is_ok:
                return
            self.journal.unlink()
            self._is_stale = False
        lines = [] if self.journal.exists() else [self._header]
        with (
            files.writing(self.journal),
            self.journal.open("a", encoding="ascii") as file,
        ):
            file.write(
                "".join(
                    json.dumps(line) + "\n"
                    for line in [*lines, [index, row.as_record()]]
                )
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


def result_paths(folder: PathLike, targets: list[Target]) -> list[tuple[Path, Path]]:
    """Return each row's two files. Its number keeps names apart, whatever they hold."""
    digits = len(str(len(targets)))
    stems = (
        f"{number:0{digits}}_"
        + re.sub(r"[^A-Za-z0-9+-]+", "_", target.name).strip("_")[:60]
        for number, target in enumerate(targets, start=1)
    )
    return [
        (Path(folder, f"{x}.fits").expanduser(), Path(folder, f"{x}.png").expanduser())
        for x in stems
    ]


def save_result(
    result: Result, target: Target, sources: Sources, paths: tuple[Path, Path]
) -> None:
    """Save a result and draw it."""
    from astroclump.plotting import plot_result, style

    result.write(paths[0], overwrite=True)
    style.save(
        plot_result(result, *sources.inputs_of(target), title=target.name), paths[1]
    )


def _earlier_results(folder: PathLike) -> list[Path]:
    """Return the results and figures that a survey has saved in a folder."""
    found = []
    for path in sorted(Path(folder).expanduser().glob("*.fits")):
        with suppress(InputError):
            if re.fullmatch(r"\d+_[A-Za-z0-9_+-]*", path.stem) and records.read(path):
                found += [path, path.with_suffix(".png")]
    return found


def _is_saved(row: SurveyRow, paths: tuple[Path, Path]) -> bool:
    """Tell whether a row's files exist, and are not those of another run."""
    try:
        saved = SurveyRow.of(read_result(paths[0])).numbers
    except InputError:
        return False
    names = saved.keys() & row.numbers.keys() - LIKELIHOOD.keys()
    return paths[1].exists() and np.allclose(
        [saved[x] for x in names],
        [row.numbers[x] for x in names],
        1e-9,
        0,
        equal_nan=True,
    )
