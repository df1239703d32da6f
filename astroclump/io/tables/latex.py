"""LaTeX tables, turned into lines of tab-separated text.

Astropy's readers keep a cell's markup, and take one heading row and one table.
"""

import re

from astropy.table import Table

from astroclump.errors import InputError
from astroclump.io.tables.delimited_text import read_delimited
from astroclump.io.tables.source import TableSource

_BRACED = r"\{(?:[^{}]|\{(?:[^{}]|\{(?:[^{}]|\{[^{}]*\})*\})*\})*\}"
_TABLE = re.compile(
    r"\\begin\{((?:split)?deluxetable\*?|tabular[x*]?|longtable)\}(.*?)\\end\{\1\}",
    re.DOTALL,
)
_OPENING = re.compile(rf"\s*(?:\[[^\]]*\]|{_BRACED}|\s)*")
_SPAN = re.compile(rf"\\(?:multicolumn\s*\{{(\d{{1,2}})\}}\s*{_BRACED}|twocolhead)")
#: Markup that holds no data, with its arguments.
_NOISE = re.compile(
    rf"\\(?:tablenotemark|footnote(?:mark)?|tablefootmark|label|cutinhead|sidehead|caption|noalign"
    rf"|cline|cmidrule(?:\(\w*\))?|[hv]space\*?|phantom|tnote)\s*(?:\[[^\]]*\])?(?:{_BRACED})?"
    r"|\\(?:hline|tableline|(?:top|mid|bottom)rule|end(?:first)?head|end(?:last)?foot|ph[nsd]|colhead|dcolhead"
    r"|nocolhead|(?:math|text)(?:rm|bf|it|tt)|text|mbox|rm|bf|it|centering|(?:small|smallskip))(?![a-zA-Z])"
    r"|\^\{?(?:[a-cf-gi-ln-rt-z*]|\\(?:dagger|ast|star))\}?(?![a-z\d])"
)
_SYMBOLS = {
    r"\\(?:fs|farcs|farcm|fm|fh|fdg)(?![a-z])(?:\{\})?\s*": ".",
    r"\^\{?\s*([hms])\s*\}?": r"\1",
    r"\^\{?\s*d\s*\}?|\^\{?\\circ\}?|\\(?:arcdeg|degr|deg)(?![a-z])": "\u00b0",
    r"\^\{?\\prime\s*\\prime\}?|\\arcsec": "''",
    r"\^\{?\\prime\}?|\\arcmin": "'",
    r"\\(?:nodata|l?dots|cdots)": "",
    r"_\{?\s*\\(?:odot|sun)\}?": "sun",
    r"\\(alpha|delta)(?![a-z])": r"\1",
    r"\\ell(?![a-z])": "l",
    r"\\[,;: ]|~|\\quad": " ",
    r"\\!|(?<!\\)[${}]": "",
    r"^\s*--(?=\d)": "-",
    r"\\([&%#_$])": r"\1",
}


def is_latex(source: TableSource) -> bool:
    """Recognise the format by the beginning of a table."""
    opening = re.compile(r"[^%#]*\\begin\{\w*(?:deluxetable|tabular|longtable)")
    return any("begin" in line and opening.match(line) for line in source.head)


def read_latex(source: TableSource) -> Table:
    """Return one table, and count the rows that are commented out."""
    parts = [re.split(r"(?<!\\)%", line, maxsplit=1) for line in source.lines]
    text = "\n".join(
        code + "\0" if rest and "&" in rest[0] and not code.strip() else code
        for code, *rest in parts
    )
    tables = list(_TABLE.finditer(text))
    if not tables:
        raise InputError(f"The LaTeX table in {source.path} has no \\end. Complete it.")
    chosen = tables[source.choose([""] * len(tables))]
    commented, body = chosen[2].count("\0"), chosen[2].replace("\0", "")
    caption = re.search(rf"\\(?:table)?caption\s*({_BRACED})", body)
    if "\\startdata" in body:
        head = re.search(rf"\\tablehead\s*({_BRACED})", body)
        data = body.partition("\\startdata")[2].partition("\\enddata")[0]
        body = f"{head[1][1:-1] if head else ''}\\\\{data}"
    else:
        body = _OPENING.sub("", body, count=1)
    rows = (
        _cells(row)
        for row in re.split(
            r"\\\\(?:\s*\[[\d.-]+\w+\])?|\\(?:nl|tabularnewline)\b", body
        )
    )
    # Column numbers, as (1) (2) (3), are neither names nor data.
    kept = [
        row for row in rows if not all(re.fullmatch(r"\(\d+\)|", cell) for cell in row)
    ]
    title = [f"# {_clean(caption[1])}"] if caption else []
    table = read_delimited([*title, *map("\t".join, kept), *_notes(chosen)], source)
    table.meta["n_commented"] += commented
    return table


def _notes(table: re.Match[str]) -> list[str]:
    """Return the words after the data, and in the float around them, as comments."""
    text = table.string.replace("\0", " ")
    *outside, before = re.split(
        r"\\begin\{(?:sideways)?table\*?\}", text[: table.start()]
    )
    after = re.split(r"\\end\{(?:sideways)?table\*?\}", text[table.end() :])[0]
    floats = bool(outside) and not re.search(r"\\end\{(?:sideways)?table", before)
    words = [table[2].partition("\\enddata")[2], *([before, after] if floats else [])]
    sentences = re.split(r"\.\s|\\\\", ". ".join(words).replace("\0", ""))
    return [f"# {' '.join(x.split())}" for x in sentences if x.strip(" .\n")]


def _cells(row: str) -> list[str]:
    cells = []
    for cell in re.split(r"(?<!\\)&", row):
        span = _SPAN.search(cell)
        cells += [_clean(_SPAN.sub("", cell))] + [""] * (
            int(span[1] or 2) - 1 if span else 0
        )
    return cells


def _clean(cell: str) -> str:
    cell = _NOISE.sub("", cell)
    for markup, plain in _SYMBOLS.items():
        cell = re.sub(markup, plain, cell)
    return " ".join(cell.replace('"', "''").split())
