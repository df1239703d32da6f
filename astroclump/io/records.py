"""A result's record, a nest of plain JSON types, and the files that hold it.

Every format carries the whole record, and that is what is read back. The ECSV
row and the FITS tables repeat parts of it for other programs.
"""

import json
from collections.abc import Collection, Mapping
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any, ClassVar, NamedTuple, Self, get_args

import astropy.units as u
import numpy as np
from astropy.io import fits
from astropy.table import QTable, Table

from astroclump import __version__
from astroclump.errors import InputError
from astroclump.input_types import PathLike, Record
from astroclump.io import command_record, files

#: Each version only adds keys to the last.
FORMAT_VERSION = 6
SUFFIXES: tuple[str, ...] = (".ecsv", ".fits", ".json")
ECSV_KEY = "astroclump_result"
ENDS: tuple[str, ...] = ("", "_low", "_high")


def stamp() -> Record:
    """Return the versions that every saved file carries."""
    return {"format_version": FORMAT_VERSION, "astroclump_version": __version__}


def plain(value: Any) -> Any:
    """Return a value as JSON types: units are dropped, and NaN becomes None."""
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if value is np.ma.masked:
        return None
    if isinstance(value, np.ndarray | np.generic):
        value = np.asarray(value).tolist()
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    return None if isinstance(value, float) and not np.isfinite(value) else value


def number(value: Any) -> Any:
    """Undo `plain` for one number."""
    return np.nan if value is None else value


def table_to_dict(table: QTable, skip: Collection[str]) -> Record:
    """Return a table's columns and metadata, with the metadata's units."""
    meta = {key: value for key, value in table.meta.items() if key not in skip}
    return {
        "columns": {name: table[name] for name in table.colnames},
        "meta": meta,
        "meta_units": {
            k: str(v.unit) for k, v in meta.items() if isinstance(v, u.Quantity)
        },
    }


def table_from_dict(record: Mapping[str, Any]) -> tuple[Record, Record]:
    """Undo `table_to_dict`, giving columns without units and metadata with them."""
    columns = {
        k: np.array([number(x) for x in v]) for k, v in record["columns"].items()
    }
    meta = plain(record["meta"])
    for key, unit in record["meta_units"].items():
        meta[key] = u.Quantity(number(meta[key]), unit)
    return columns, meta


def write(
    path: Path,
    record: Record,
    row: QTable,
    relation: QTable,
    images: list[fits.ImageHDU],
) -> None:
    """Save a record in the format that the file's suffix names."""
    with files.replacing(path) as scratch:
        # JSON escapes keep any text intact, in ASCII FITS and YAML alike.
        text = json.dumps(record | command_record.for_file(path), allow_nan=False)
        if path.suffix.lower() == ".json":
            scratch.write_text(text + "\n", encoding="ascii")
        elif path.suffix.lower() == ".ecsv":
            row.meta.update(stamp() | {ECSV_KEY: text})
            row.write(scratch, format="ascii.ecsv")
        else:
            relation.meta = {}
            for column in relation.itercols():
                column.info.format = None
            tables = {
                "RESULT": row,
                "RELATION": relation,
                "RECORD": Table({"json": [text]}),
            }
            hdus = fits.HDUList(
                [fits.PrimaryHDU(), *map(fits.table_to_hdu, tables.values())]
            )
            for hdu, name in zip(hdus[1:], tables, strict=True):
                hdu.name = name
            hdus.extend(images)
            hdus[0].header["CREATOR"] = f"astroclump {__version__}"
            hdus[0].header["FORMATV"] = FORMAT_VERSION, "Version of the result format"
            hdus.writeto(scratch)


def read(source: PathLike) -> Record:
    """Return the record in a file of any of the formats."""
    path = files.existing_file(source, "result")
    text = None
    if path.suffix.lower() in (".csv", ".tex"):
        raise InputError(
            f"{path} is not a file that astroclump saved whole: an export does not "
            "read back. Save .ecsv, .fits or .json."
        )
    with files.parsing(path):
        if files.is_fits(path):
            with fits.open(path, memmap=False) as hdus:
                text = hdus["RECORD"].data["json"][0] if "RECORD" in hdus else None
        elif files.read_bytes(path, 7) == b"# %ECSV":
            text = Table.read(path, format="ascii.ecsv").meta.get(ECSV_KEY)
        elif files.read_bytes(path, 1) == b"{":
            text = files.read_bytes(path)
        record = json.loads(text or "{}")
    check_version(record, path)
    return record


def check_version(record: Mapping[str, Any], name: object) -> None:
    """Refuse a file that is not ours, or that a later version wrote."""
    version = record.get("format_version")
    if not isinstance(version, int):
        raise InputError(
            f"{name} is not a file that astroclump saved, or is truncated."
        )
    if version > FORMAT_VERSION:
        raise InputError(
            f"{name} has format version {version}, and this astroclump reads up to "
            f"{FORMAT_VERSION}. Upgrade astroclump."
        )


class Interval(NamedTuple):
    """A value and its 68% interval. Its ends are recorded as ``_low`` and ``_high``."""

    value: float
    low: float
    high: float


@dataclass(frozen=True)
class Recorded:
    """Typed values that users see, and files hold, as one flat mapping."""

    #: These keys are recorded even when they are None.
    ALWAYS: ClassVar[tuple[str, ...]] = ()

    def as_record(self) -> Record:
        """Return the mapping, with that of any field which is itself `Recorded`."""
        record: Record = {}
        for name, value in ((x.name, getattr(self, x.name)) for x in fields(self)):
            if isinstance(value, Recorded):
                record |= value.as_record()
            elif isinstance(value, Interval):
                record |= with_ends(name, value)
            elif value is not None or name in self.ALWAYS:
                record[name] = value
        return record

    @classmethod
    def from_record(cls, record: Mapping[str, Any]) -> Self:
        """Undo `as_record`. A key that an older release lacks takes its default."""
        values: Record = {}
        for entry in fields(cls):
            name, kind = entry.name, (*get_args(entry.type), entry.type)[0]
            if isinstance(kind, type) and issubclass(kind, Recorded):
                # A group is present if its first value is.
                if fields(kind)[0].name in record:
                    values[name] = kind.from_record(record)
            elif name in record and kind is Interval:
                values[name] = read_interval(record, name)
            elif name in record:
                values[name] = record[name]
        return cls(**values)


def with_ends(name: str, interval: Interval) -> dict[str, float]:
    """Return a value and the ends of its interval under their names."""
    return {name + end: float(x) for end, x in zip(ENDS, interval, strict=True)}


def read_interval(record: Mapping[str, float], name: str) -> Interval:
    """Undo `with_ends`."""
    return Interval(*(record[name + end] for end in ENDS))
