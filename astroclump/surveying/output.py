"""A survey on disk: its journal and table, found clumps, and each clump's result."""

import hashlib
import json
import re
import warnings
from dataclasses import dataclass
from io import BytesIO
from itertools import count
from pathlib import Path

import numpy as np
from astropy.io import fits
from astropy.table import QTable

from astroclump.errors import AstroclumpWarning, InputError
from astroclump.extraction.clump_finder import find_clumps, find_labels
from astroclump.input_types import ClumpsLike, PathLike, QuantityLike
from astroclump.io import exports, files, records
from astroclump.io.maps.gas_map import GasMap
from astroclump.io.tables.cells import as_text, is_numeric
from astroclump.io.tables.numbers import as_numbers
from astroclump.results.result import Result
from astroclump.surveying.sources import Sources
from astroclump.surveying.targets import Target
from astroclump.surveying.tasks import FAILED, Row

#: A larger label image is saved in compressed tiles.
_MAX_PLAIN_PIXELS = 4096**2
_MARK = b"\n# Unedited while its checksum is "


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


@dataclass(frozen=True, eq=False)
class FoundClumps:
    """The clumps as their file gives them, so that passing it back changes nothing."""

    clumps: ClumpsLike
    content: bytes

    def check(self, path: Path, *, overwrite: bool) -> None:
        """Refuse to replace other clumps unasked."""
        if not self._is_saved(path):
            files.check_output(path, overwrite=overwrite)

    def save(self, path: Path) -> None:
        """Write the file. One that was edited is set aside, and that is said."""
        if self._is_saved(path):
            return
        if path.exists() and _is_edited(path):
            names = (
                path.with_name(f"{path.stem}_edited{n}{path.suffix}") for n in count(1)
            )
            kept = path.rename(next(name for name in names if not name.exists()))
            warnings.warn(
                f"{path} had been edited, and is kept as {kept}.",
                AstroclumpWarning,
                stacklevel=3,
            )
        with files.replacing(path) as scratch:
            scratch.write_bytes(self.content)

    def _is_saved(self, path: Path) -> bool:
        return (
            path.is_file()
            and path.stat().st_size == len(self.content)
            and path.read_bytes() == self.content
        )


def clumps_file(output: PathLike, *, segments: bool) -> Path:
    """Return where a survey saves the clumps that it found."""
    path = Path(output).expanduser()
    return path.with_name(f"{path.stem}_clumps.{'fits' if segments else 'reg'}")


def find_for_survey(
    gas_map: GasMap, threshold: QuantityLike | None, *, segments: bool
) -> FoundClumps:
    """Return circles, or segments that do not overlap."""
    if not segments:
        circles = find_clumps(gas_map, threshold=threshold)
        text = circles.serialize(format="ds9")
        content = text.rstrip().encode()
        return FoundClumps(
            type(circles).parse(text, format="ds9"),
            content + _MARK + _checksum(content) + b"\n",
        )
    labels = find_labels(gas_map, threshold)
    header = gas_map.wcs.to_header(relax=True)
    header["BTYPE"] = "clump label", "0 is no clump"
    header["LABELSUM"] = _label_sum(labels), "Differs once it is edited"
    hdus = fits.HDUList([fits.PrimaryHDU(labels, header)])
    if labels.size > _MAX_PLAIN_PIXELS:
        hdus = fits.HDUList([fits.PrimaryHDU(), fits.CompImageHDU(labels, header)])
    hdus.writeto(saved := BytesIO())
    return FoundClumps(labels, saved.getvalue())


def _checksum(content: bytes) -> bytes:
    return hashlib.sha256(content).hexdigest()[:16].encode()


def _label_sum(labels: np.ndarray) -> str:
    return _checksum(labels.astype(labels.dtype.newbyteorder("<")).tobytes()).decode()


def _is_edited(path: Path) -> bool:
    if path.suffix != ".fits":
        content, _, checksum = path.read_bytes().rpartition(_MARK)
        return checksum.strip() != _checksum(content)
    try:
        with files.parsing(path):
            labels, header = fits.getdata(path, header=True, memmap=False)
    except InputError:
        return True
    return header.get("LABELSUM") != _label_sum(labels)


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
