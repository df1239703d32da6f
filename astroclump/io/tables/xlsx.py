"""Excel workbooks, by openpyxl. A sheet is then read as its text would be."""

import csv
import datetime
from contextlib import closing
from io import BytesIO, StringIO
from zipfile import ZipFile

from astropy.table import Table

from astroclump.errors import InputError, require
from astroclump.io import files
from astroclump.io.tables.delimited_text import read_delimited
from astroclump.io.tables.source import Source

#: Excel takes 31:18:36 for a duration, and may show it as a date from this one on.
_FIRST_DAY = datetime.datetime(1899, 12, 31)


def is_xlsx(source: Source) -> bool:
    """Tell it, and what is easily taken for it, by its first bytes."""
    return source.starts_with(b"PK\x03\x04") or source.starts_with(b"\xd0\xcf\x11\xe0")


def read_xlsx(source: Source) -> Table:
    """Return one of the sheets that are not empty."""
    content = BytesIO(source.content)
    parts = ZipFile(content).infolist() if source.starts_with(b"PK") else []
    if "xl/workbook.xml" not in (part.filename for part in parts):
        raise InputError(
            f"{source.path} is an archive, or a spreadsheet other than .xlsx. Unpack "
            "it, or save it as .xlsx or CSV."
        )
    files.check_size(source.path, sum(part.file_size for part in parts))
    excel = require("openpyxl", "xlsx", "An .xlsx file")
    sheets = {}
    with closing(excel.load_workbook(content, read_only=True, data_only=True)) as book:
        for sheet in book.worksheets:
            # Some programs write a wrong size.
            sheet.reset_dimensions()
            if any(map(any, rows := [list(map(_text, row)) for row in sheet.values])):
                sheets[sheet.title] = rows
    if not sheets:
        raise InputError(f"{source.path} has no rows. Check the file.")
    source.record["sheet"] = title = list(sheets)[source.choose(list(sheets))]
    text, width = StringIO(), max(map(len, sheets[title]))
    csv.writer(text, delimiter=";").writerows(
        row + [""] * (width - len(row)) for row in sheets[title]
    )
    return read_delimited(text.getvalue().splitlines(), source)


def _text(value: object) -> str:
    if isinstance(value, datetime.time):
        value = datetime.datetime.combine(_FIRST_DAY, value)
    if isinstance(value, datetime.datetime) and value < _FIRST_DAY + datetime.timedelta(
        16
    ):
        value -= _FIRST_DAY
    if not isinstance(value, datetime.timedelta):
        return "" if value is None else " ".join(str(value).split())
    minutes, seconds = divmod(abs(total := value.total_seconds()), 60)
    return (
        f"{'-' * (total < 0)}{minutes // 60:02.0f}:{minutes % 60:02.0f}:{seconds:06.3f}"
    )
