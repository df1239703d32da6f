"""Excel workbooks, by openpyxl. A sheet is then read as its text would be."""

import csv
import datetime
import re
import warnings
from collections.abc import Callable, Iterable
from functools import partial
from io import BytesIO, StringIO
from itertools import groupby
from typing import Any
from zipfile import ZipFile

from astropy.table import Table

from astroclump.checks import label, listing
from astroclump.errors import AstroclumpWarning, InputError, require
from astroclump.io import files
from astroclump.io.tables.cells import as_text
from astroclump.io.tables.column_names import loose_pairs, split_columns
from astroclump.io.tables.delimited_text import read_delimited
from astroclump.io.tables.numbers import has_values
from astroclump.io.tables.source import TableSource

#: Excel takes 31:18:36 for a duration. A date within so many days of zero is one.
_LONGEST_DURATION = 16
_UNCALCULATED = "#UNCALCULATED!"
#: The text of each cell that has any, by its row and its column.
_Cells = dict[int, dict[int, str]]


def is_xlsx(source: TableSource) -> bool:
    """Tell it, and what is easily taken for it, by its first bytes."""
    return source.starts_with(b"PK\x03\x04") or source.starts_with(b"\xd0\xcf\x11\xe0")


def read_xlsx(source: TableSource) -> Table:
    """Return a sheet as its user sees it; by default the one that has positions."""
    content = BytesIO(files.read_bytes(source.path))
    parts = ZipFile(content).infolist() if source.starts_with(b"PK") else []
    if "xl/workbook.xml" not in (part.filename for part in parts):
        raise InputError(
            f"{source.path} is an archive, or a spreadsheet other than .xlsx. Unpack "
            "it, or save it as .xlsx or CSV."
        )
    files.check_size(source.path, sum(part.file_size for part in parts), growth=8)
    excel = require("openpyxl", "xlsx", "An .xlsx file")
    book = excel.load_workbook(content, data_only=True)
    _mark_uncalculated(book, content)
    sheets = [(x, cells) for x in book.worksheets if (cells := _cells(x))]
    if not sheets:
        raise InputError(f"{source.path} has no rows. Check the file.")
    titles = {n: sheet.title for n, (sheet, _) in enumerate(sheets)}
    tables = {
        n: sheet.title
        for n, (sheet, cells) in enumerate(sheets)
        if source.wanted is None
        and sheet.sheet_state == "visible"
        and any(source.is_header([*row.values()]) for row in [*cells.values()][:100])
        and any(has_values([*row.values()]) for row in cells.values())
    }
    sheet, cells = sheets[source.choose(tables or titles)]
    source.record["sheet"] = sheet.title
    for number in _hidden_rows(sheet, cells, source):
        del cells[number]
    table = read_delimited(_lines(cells), source)
    table.meta["uncalculated"] = [
        name for name in table.colnames if _UNCALCULATED in as_text(table[name])
    ]
    return table


def check_calculated(table: Table, used: Iterable[str]) -> None:
    """Refuse a formula without a value, in these columns or in those of a position."""
    if not (columns := table.meta.get("uncalculated")):
        return
    positions = [
        x for pair in loose_pairs(table.colnames) for x in (pair.lon, pair.lat)
    ]
    if needed := {*used, *positions, *split_columns(table.colnames).values()} & {
        *columns
    }:
        raise InputError(
            f"The column {min(needed)} holds formulas that were never calculated. Open "
            "the workbook in a spreadsheet program, recalculate it, and save it."
        )


def _mark_uncalculated(book: Any, content: BytesIO) -> None:
    """A program that cannot calculate leaves a formula without a value, or with 0."""
    from openpyxl import load_workbook

    archive = ZipFile(content)
    sheets = (archive.read(x) for x in archive.namelist() if "worksheets/" in x)
    if not any(re.search(rb"<(\w+:)?f[ >]", xml) for xml in sheets):
        return
    is_stale = re.search(rb'fullCalcOnLoad="(1|true)', archive.read("xl/workbook.xml"))
    for sheet in load_workbook(content).worksheets:
        places = (x for x, cell in sheet._cells.items() if cell.data_type == "f")
        cached = [book[sheet.title].cell(*place) for place in places]
        are_zero = len(cached) > 2 and not any(cell.value for cell in cached)
        for cell in cached:
            is_missing = cell.value is None and cell.data_type == "n"
            if is_missing or (str(cell.value) == "0" and (is_stale or are_zero)):
                cell.value = _UNCALCULATED


def _cells(sheet: Any) -> _Cells:
    from openpyxl.utils.datetime import to_excel

    cells: _Cells = {}
    to_days = partial(to_excel, epoch=sheet.parent.epoch)
    # The public iterators would make every cell up to the last one that has a format.
    for (row, column), cell in sorted(sheet._cells.items()):
        if text := _text(cell.value, to_days):
            cells.setdefault(row, {})[column] = text
    # A merged cell holds for each of its rows, unless it is a heading.
    for merged in sorted(sheet.merged_cells.ranges, key=lambda x: x.min_row):
        first = cells.get(merged.min_row, {})
        if merged.min_col in first and has_values([*first.values()]):
            for row in cells.keys() & range(merged.min_row, merged.max_row + 1):
                cells[row][merged.min_col] = first[merged.min_col]
    return cells


def _hidden_rows(sheet: Any, cells: _Cells, source: TableSource) -> list[int]:
    """Return the rows to leave out, with a warning unless the user has chosen."""
    sizes = sheet.row_dimensions
    hidden = [n for n in cells if n in sizes and (sizes[n].hidden or sizes[n].ht == 0)]
    if hidden:
        source.record |= {"n_hidden": len(hidden), "hidden_rows": source.hidden_rows}
    if hidden and source.hidden_rows is None:
        runs = (list(x) for _, x in groupby(enumerate(hidden), lambda x: x[1] - x[0]))
        spans = ("-".join(dict.fromkeys([str(x[0][1]), str(x[-1][1])])) for x in runs)
        warnings.warn(
            f"{len(hidden)} rows of {source.path} are hidden or filtered, and are left "
            f"out: {listing(spans, 8)}. Set {label('hidden_rows')} to keep or drop.",
            AstroclumpWarning,
            stacklevel=2,
        )
    return [] if source.hidden_rows == "keep" else hidden


def _lines(cells: _Cells) -> list[str]:
    """Return the rows as text, each on the line of its own number."""
    columns = sorted({column for row in cells.values() for column in row})
    lines = [""] * max(cells, default=0)
    for number, row in cells.items():
        csv.writer(text := StringIO(), delimiter=";").writerow(
            row.get(column, "") for column in columns
        )
        lines[number - 1] = text.getvalue().rstrip("\r\n")
    return lines


def _text(value: object, to_days: Callable[[object], float]) -> str:
    is_time = isinstance(value, datetime.date | datetime.time | datetime.timedelta)
    if not is_time or abs(days := to_days(value)) >= _LONGEST_DURATION:
        return "" if value is None else " ".join(str(value).split())
    minutes, seconds = divmod(round(abs(days) * 86400, 3), 60)
    sign = "-" if days < 0 else ""
    return f"{sign}{minutes // 60:02.0f}:{minutes % 60:02.0f}:{seconds:06.3f}"
