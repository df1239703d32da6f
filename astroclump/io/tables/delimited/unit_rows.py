"""The rows between a text table's names and its data: units, equinoxes and rules."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import zip_longest

import astropy.units as u

from astroclump.io.tables.cells import Row
from astroclump.io.tables.delimited.headings import (
    COMMENT,
    Header,
    is_content,
    names_in,
)
from astroclump.io.tables.numbers import NUMBER, has_values
from astroclump.io.tables.units import LOG, bare_unit, is_unit, is_usual_unit
from astroclump.io.text import is_blank

_COLUMN_NUMBER = re.compile(r"[(\[]\d{1,3}[)\]]|")
_HOURS_OR_RADIANS = re.compile(r"\W*(h|hrs?|hours?|rad\w*)\W*", re.I)
_OLD_EQUINOX = re.compile(r"\W*B?1[89]\d[05](\.0)?\W*")


@dataclass(frozen=True)
class UnitRows:
    """What stands between the names and the first row of data."""

    units: Row
    #: The lines that gave them.
    lines: list[str]
    #: The number of the line on which the data begin.
    first: int
    #: A line that would change the values, but whose columns are not known.
    unplaced: str | None = None
    #: The comments among them.
    remarks: tuple[str, ...] = ()


def read_unit_rows(lines: list[str], header: Header) -> UnitRows:
    """Read every such row, since a unit and an equinox often have one each."""
    delimiter, width = header.delimiter, len(header.names)
    below = [n for n in range(header.start, len(lines)) if lines[n]]
    content = (_cells(lines[n], delimiter) for n in below if is_content(lines[n]))
    data: Row = next(filter(has_values, content), [])
    numeric = [n for n, cell in enumerate(data) if has_values([cell])]
    rows = [[cell if is_unit(cell) else "" for cell in _row_above(lines, header)]]
    given, first, unplaced = [], header.start, None
    for number in below:
        row = _cells(lines[number], delimiter)
        if has_values(row):
            break
        if all(map(_COLUMN_NUMBER.fullmatch, row)):
            first = number + 1
            continue
        all_units = any(map(is_unit, row)) and all(
            is_unit(cell) or is_blank(cell) or len(cell) == 1 for cell in row
        )
        if all_units or _gives_units(row, numeric, delimiter):
            given.append(lines[number])
            if delimiter != " " or len(row) == width:
                rows.append(row)
            elif all_units and len(row) == len(numeric) and len(data) == width:
                placed = dict(zip(numeric, row, strict=True))
                rows.append([placed.get(n, "") for n in range(width)])
            elif all_units or is_content(lines[number]):
                unplaced = lines[number] if _matters(row, data, width) else unplaced
        # Rules and the type codes of RDB files say nothing.
        elif is_content(lines[number]) and any(
            cell.strip("-=+: ") not in ("", "N", "S") for cell in row
        ):
            break
        first = number + 1
    remarks = (x for x in lines[header.start : first] if x and not is_content(x))
    return UnitRows(stacked(rows), given, first, unplaced, tuple(remarks))


def stacked(rows: Iterable[Row]) -> Row:
    """Join the cells of each column."""
    return [
        " ".join(dict.fromkeys(cell for cell in cells if not is_blank(cell)))
        for cells in zip_longest(*rows, fillvalue="")
    ]


def with_logarithms(lines: list[str], header: Header) -> Header:
    """Join a "log" in the row above the names to the name under it."""
    names = [
        f"{above} {name}" if LOG.fullmatch(above) else name
        for above, name in zip_longest(
            _row_above(lines, header), header.names, fillvalue=""
        )
    ]
    return Header(header.delimiter, header.start, names)


def _row_above(lines: list[str], header: Header) -> Row:
    """Return the upper row of a heading of two; a title would fill the first cell."""
    if header.delimiter == " " or header.start < 2 or not any(header.names):
        return []
    row = _cells(lines[header.start - 2], header.delimiter)
    return row if len(row) == len(header.names) and not row[0] else []


def _cells(line: str, delimiter: str) -> Row:
    if delimiter != " ":
        return names_in(line, delimiter)
    return re.findall(r"[(\[][^)\]]*[)\]]\S*|\S+", line.lstrip(COMMENT + " "))


def _gives_units(row: Row, numeric: list[int], delimiter: str) -> bool:
    if any(map(is_usual_unit, row)):
        return True
    if delimiter == " ":
        return False
    # Words over a column of numbers, in a row without a name, are no source's.
    words = [row[n] for n in numeric if n < len(row) and not is_blank(row[n])]
    return bool(words) and (is_blank(row[0]) or any(map(is_unit, words)))


def _matters(row: Row, data: Row, width: int) -> bool:
    """Tell whether any of these units is not what a bare column is taken to have."""
    is_decimal = len(data) == width and all(
        NUMBER.fullmatch(cell) for cell in data if has_values([cell])
    )
    units = (unit for unit in map(bare_unit, row) if unit is not None)
    return (
        any(unit.is_equivalent(u.Msun) and unit != u.Msun for unit in units)
        or any(_OLD_EQUINOX.fullmatch(x) or LOG.match(x.lstrip("([")) for x in row)
        or (is_decimal and any(map(_HOURS_OR_RADIANS.fullmatch, row)))
    )
