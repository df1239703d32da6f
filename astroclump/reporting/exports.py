"""Tables of results for other programs: ECSV, FITS, CSV and AASTeX."""

import csv
import json
import warnings
from io import StringIO
from pathlib import Path

import numpy as np
from astropy.table import QTable

from astroclump.input_types import Record
from astroclump.io import command_record, files, records
from astroclump.reporting.latex import deluxetable

#: These lose a table's metadata and precision or units, and are never read back.
ONE_WAY: tuple[str, ...] = (".csv", ".tex")
SUFFIXES = (".ecsv", ".fits", *ONE_WAY)


def write_table(table: QTable, path: Path, caption: str | None = None) -> None:
    """Write a table, whole or not at all, in the format that its suffix names."""
    suffix, table = path.suffix.lower(), table.copy(copy_data=False)
    table.meta = table.meta | command_record.for_file(path)
    with files.replacing(path) as scratch:
        if suffix == ".fits":
            with files.FILTERS_LOCK, warnings.catch_warnings():
                # FITS only advises against a list's headings such as "T (K)".
                warnings.filterwarnings("ignore", "It is strongly recommended")
                _as_ascii(table).write(scratch, format="fits")
            return
        if suffix == ".tex":
            text = deluxetable(table, caption)
        else:
            text = _ecsv(table) if suffix == ".ecsv" else _csv(table)
        scratch.write_text(text, encoding="utf-8", newline="")


def write_json(record: Record, path: Path) -> None:
    """Write one JSON object."""
    text = json.dumps(
        records.plain(record) | command_record.for_file(path), allow_nan=False
    )
    with files.replacing(path) as scratch:
        scratch.write_text(text + "\n", encoding="ascii")


def _ecsv(table: QTable) -> str:
    text = StringIO()
    table.write(text, format="ascii.ecsv")
    lines = text.getvalue().splitlines()
    for number in range(len(lines) - len(table), len(lines)):
        # Unquoted, a name such as #3 would turn its row into a comment.
        if lines[number].startswith("#"):
            name, rest = lines[number].split(" ", 1)
            lines[number] = f'"{name}" {rest}'
    return "\n".join(lines) + "\n"


def _as_ascii(table: QTable) -> QTable:
    """FITS holds only ASCII: other characters become escapes."""
    table = table.copy()
    for name in table.colnames:
        if table[name].dtype.kind == "U":
            table[name] = np.char.encode(
                np.asarray(table[name]), "ascii", "backslashreplace"
            )
        table.rename_column(
            name, name.encode("ascii", "backslashreplace").decode()[:68]
        )
    table.meta = {
        f"HIERARCH {key}" if len(key) > 8 else key: _as_card(value)
        for key, value in table.meta.items()
    }
    return table


def _as_card(value: object) -> object:
    """Return a value for a FITS header, where a list repeats its keyword."""
    if isinstance(value, list):
        return [*map(_as_card, value)]
    if isinstance(value, str):
        return "".join(
            x if " " <= x <= "~" else ascii(x)[1:-1] for x in value.replace("\n", " ")
        )
    return json.dumps(value) if isinstance(value, dict | None) else value


def _csv(table: QTable) -> str:
    text = StringIO()
    writer = csv.writer(text, lineterminator="\n", quoting=csv.QUOTE_MINIMAL)
    units = (getattr(table[name], "unit", None) for name in table.colnames)
    writer.writerow(
        _inert(name if unit is None else f"{name} ({unit})")
        for name, unit in zip(table.colnames, units, strict=True)
    )
    for row in table:
        cells = (records.plain(cell) for cell in row)
        writer.writerow(
            _inert(cell) if isinstance(cell, str) else cell for cell in cells
        )
    return text.getvalue()


def _inert(text: str) -> str:
    """Keep a spreadsheet from taking text for a formula, or a reader for a comment."""
    return (
        f"'{text}"
        if text.lstrip()[:1] in tuple("=+-@#") or text[:1] in tuple("\t\r")
        else text
    )
