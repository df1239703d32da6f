"""CSV, TSV and whitespace tables, with their titles, units rows and blank rows.

Cells stay text, so a name such as 007 and a declination of -00 survive.
"""

import csv
import re
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from itertools import zip_longest

import numpy as np
from astropy.table import Table

from astroclump.errors import InputError
from astroclump.io.catalogs.columns import position_pairs
from astroclump.io.text import NUMBER, plain

_DELIMITERS = {"\t": "tab", ";": "semicolon", "|": "bar", ",": "comma", " ": "space"}
_COMMENT = "#%\\"
_HEADER_SEARCH = 1000
_VALUE = re.compile(
    rf"{NUMBER.pattern}|[+-]?\d+[ :hd\u00b0]+\d.*|.*\d{{3}}(\.\d+)?[+-]\d{{2}}.*"
)
_UNIT = re.compile(
    r"\W*(deg\w*|rad\w*|h|hours?|h+\W?m+\W?s[s.]*|d+\W?m+\W?s[s.]*)\W*", re.I
)
_WORD = re.compile(r'"([^"]*)"|(\S+)')
_SPREADSHEET_ERROR = re.compile(r"#(N/A|[A-Z/0]+[!?])")
_BRACKETED = re.compile(r"[(\[].*[)\]]")

Row = list[str]


def read_delimited(
    lines: list[str], name: object, is_header: Callable[[Row], bool]
) -> Table:
    """Parse lines, whose header is the row that ``is_header`` recognises."""
    lines = [line if line.strip(' \t;,|"') else "" for line in lines]
    delimiter, start, names = _find_header(lines, name, is_header)
    numbers = [n for n in range(start, len(lines)) if _is_content(lines[n])]
    rows = _split([lines[n] for n in numbers], delimiter)
    if len(rows) != len(numbers):
        # A quoted cell holds a line break, or a stray quote has swallowed rows.
        _split([lines[n] for n in numbers], delimiter, strict=True)
        numbers = numbers[: len(rows)]
    # Under the header may stand units, rules, and the type codes of RDB files.
    units: Row = []
    while rows and not _has_values(rows[0]):
        if any(_UNIT.fullmatch(cell) for cell in rows[0]):
            units = rows[0] if delimiter != " " or len(rows[0]) == len(names) else []
        elif any(cell.strip("-=+: ") not in ("", "N", "S") for cell in rows[0]):
            break
        del rows[0], numbers[0]
    if delimiter == " ":
        rows = _align_words(rows, [lines[n] for n in numbers], names)
    _check_widths(rows, numbers, len(names), name, delimiter)
    cells = list(zip_longest(*rows, fillvalue=""))
    cells += [("",) * len(rows)] * (len(names) - len(cells))
    table = Table(meta={"delimiter": _DELIMITERS[delimiter]})
    for index, (title, column) in enumerate(zip(names, cells, strict=False)):
        title = title or f"col{index + 1}"
        title = f"{title}_{index + 1}" if title in table.colnames else title
        table[title] = np.array(column, dtype=str)
        table[title].meta["unit"] = units[index] if index < len(units) else ""
    table.meta["repeated"] = [n for n, count in Counter(names).items() if count > 1]
    return table


def _is_content(line: str) -> bool:
    if not line:
        return False
    return line.lstrip()[0] not in _COMMENT or bool(_SPREADSHEET_ERROR.match(line))


def _has_values(row: Row) -> bool:
    return any(_VALUE.fullmatch(plain(cell)) for cell in row)


def _split(lines: Iterable[str], delimiter: str, strict: bool = False) -> list[Row]:
    if delimiter != " ":
        return list(
            csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=strict)
        )
    return [
        [a or b for a, b in _WORD.findall(line)]
        if '"' in line
        else line.partition(" # ")[0].split()
        for line in lines
    ]


def _names(line: str, delimiter: str) -> Row:
    (cells,) = _split([line.lstrip(_COMMENT + " ")], delimiter) or [[]]
    names: Row = []
    for cell in map(plain, cells):
        if delimiter == " " and names and _BRACKETED.fullmatch(cell):
            names[-1] += f" {cell}"
        else:
            names.append(cell)
    return names


def _find_header(
    lines: list[str], name: object, is_header: Callable[[Row], bool]
) -> tuple[str, int, Row]:
    """Return the delimiter, the line after the header, and the column names."""
    top = [(n, line) for n, line in enumerate(lines[:_HEADER_SEARCH]) if line]
    content = [line for _, line in top if _is_content(line)]
    if not content:
        raise InputError(f"{name} has no rows. Check that the download is complete.")
    for delimiter in _DELIMITERS:
        if found := _known_header(top, delimiter, is_header):
            return delimiter, found[0] + 1, found[1]
    usual = (d for d in _DELIMITERS if 2 * sum(d in x for x in content) >= len(content))
    return _plain_header(top, next(usual, " "))


def _known_header(
    top: list[tuple[int, str]], delimiter: str, is_header: Callable[[Row], bool]
) -> tuple[int, Row] | None:
    """Return the line above the data that names the wanted columns."""
    candidates: list[tuple[int, Row, bool]] = []
    data = None
    for number, line in top:
        if not candidates and delimiter not in line + " ":
            continue
        names = _names(line, delimiter)
        # Bands such as 3.6 are names too, but not once a header has been seen.
        seen = any(content for *_, content in candidates)
        if is_header(names) and not (seen and _has_values(names)):
            candidates.append((number, names, _is_content(line)))
        elif (
            candidates and _is_content(line) and _has_values(re.split(r"[\s,;|]", line))
        ):
            data = line
            break
    if not candidates or (data and delimiter not in data + " "):
        return None
    width = len(_names(data, delimiter)) if data else 0
    # Titles and comments may mention RA and Dec too.
    number, names, _ = max(candidates, key=lambda c: (c[2], len(c[1]) == width, c[0]))
    # Tabs that only align the columns leave gaps among the names.
    return None if delimiter == "\t" and "" in names[1:-1] else (number, names)


def _plain_header(top: list[tuple[int, str]], delimiter: str) -> tuple[str, int, Row]:
    """Take the last full row of words above the data, or number the columns."""
    rows = [(n, _names(line, delimiter), _is_content(line)) for n, line in top]
    width = Counter(len(row) for _, row, content in rows if content).most_common(1)[0][
        0
    ]
    start = next(
        (
            n
            for n, row, content in rows
            if content and len(row) == width and _has_values(row)
        ),
        rows[-1][0] + 1,
    )
    above = [(n, row) for n, row, _ in rows if n < start and not _has_values(row)]
    full = [
        (n, row)
        for n, row in above
        if len(row) >= width
        and 2 * sum(bool(cell.strip("-=")) for cell in row) > width
        and not any(_UNIT.fullmatch(cell) for cell in row if len(cell) > 1)
    ]
    if full:
        return delimiter, full[-1][0] + 1, full[-1][1]
    return delimiter, start, [""] * width


def _align_words(rows: list[Row], lines: list[str], names: Row) -> list[Row]:
    """Regroup words into columns where spaces alone do not delimit them."""
    width = len(names)
    if all(len(row) == width for row in rows):
        return rows
    for pair in position_pairs(names):
        first, second = sorted((names.index(pair.lon), names.index(pair.lat)))
        if all(len(row) == width + 4 for row in rows):
            return [_join(_join(row, first), second) for row in rows]
    longest = max(map(len, lines))
    filled = np.array([line.ljust(longest) for line in lines]).view("U1") != " "
    used = np.concatenate(
        [[False], filled.reshape(len(lines), -1).any(axis=0), [False]]
    )
    spans = np.flatnonzero(np.diff(used)).reshape(-1, 2)
    if len(spans) == width:
        return [[line[a:b].strip() for a, b in spans] for line in lines]
    return rows


def _join(row: Row, index: int) -> Row:
    return [*row[:index], " ".join(row[index : index + 3]), *row[index + 3 :]]


def _check_widths(
    rows: list[Row], numbers: Sequence[int], width: int, name: object, delimiter: str
) -> None:
    """Refuse rows whose cells may have slid into the wrong columns."""
    for index, row in enumerate(rows):
        if len(row) == width:
            continue
        too_long = any(cell.strip() for cell in row[width:])
        # A short last row is a file cut off, unless short rows are its custom.
        cut = index == len(rows) - 1 > 0 and all(len(r) >= width for r in rows[:-1])
        too_short = len(row) < width and (delimiter == " " or cut)
        if not _has_values(row):
            row.clear()
        elif too_long or too_short:
            raise InputError(
                f"Line {numbers[index] + 1} of {name} has {len(row)} cells for {width} "
                "columns. If the file is truncated, download it again; if it is a CDS "
                "table, give readme (--readme); otherwise save it as CSV."
            )
