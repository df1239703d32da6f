"""Telling a table's format by its content, and reading it."""

import re
from pathlib import Path

import numpy as np
from astropy.table import Table

from astroclump.input_types import Part, PathLike, Record
from astroclump.io import files
from astroclump.io.catalogs import binary, bulk, cds, ipac, latex
from astroclump.io.catalogs.delimited import WHICH_TABLE, read_delimited, read_top
from astroclump.io.catalogs.headings import HeaderTest
from astroclump.io.catalogs.marks import read_marks
from astroclump.io.catalogs.wrapped import unwrapped
from astroclump.io.outlines.reading import region_format
from astroclump.io.text import GUESSED, decode, warn_of_guessed_text

#: The format and the header are sought in this much of a file.
HEAD_BYTES = 2**18


def read_table(
    path: Path,
    is_header: HeaderTest,
    *,
    readme: PathLike | None = None,
    catalog_hdu: Part | None = None,
    keep_text: bool = False,
) -> tuple[Table, Record]:
    """Return a file's table, and a record of how it was read.

    Without ``keep_text``, a long file's numbers may lose their spelling, as in 007.
    """
    if files.is_fits(path):
        table, number = binary.read_fits(path, catalog_hdu)
        return table, {"format": "FITS", "hdu": number}
    content = files.read_bytes(path)
    is_long = len(content) > HEAD_BYTES
    lines, encoding = decode(content[:HEAD_BYTES], path, partial=is_long)
    form = _format(lines)
    described = cds.find_description(path, readme) if form == "text" else None
    record: Record = {"format": "CDS" if described else form, "encoding": encoding}
    with files.parsing(path, f"a table in {form} format"):
        table = None
        if (
            is_long
            and record["format"] == "text"
            and encoding.startswith("utf-8")
            and catalog_hdu is None
            and not keep_text
        ):
            top = read_top(unwrapped(lines, path), path, is_header)
            table = bulk.read_bulk(content, lines, top)
        if table is None:
            if is_long:
                lines, record["encoding"] = decode(content, path)
            del content
            if record["encoding"] in GUESSED:
                warn_of_guessed_text(lines, path, names_are_used=False)
            if described:
                table, record["readme"] = (
                    cds.read_rows(described[1], lines, path),
                    str(described[0]),
                )
            else:
                table = _read(form, lines, path, is_header, catalog_hdu)
    if record["format"] == "text":
        record["delimiter"] = table.meta["delimiter"]
    return table, record


def _format(lines: list[str]) -> str:
    top = [line for line in lines[:1000] if line.strip()] or [""]
    first = top[0].lstrip()
    if first.startswith("<"):
        return "VOTable"
    if first.startswith("# %ECSV"):
        return "ECSV"
    if region_format(lines):
        return "regions"
    if re.match(r"#\s+1 [A-Z_0-9]+\s", first) and re.match(
        r"#\s+\d+ ", "".join(top[1:2])
    ):
        return "SExtractor"
    if latex.is_latex(lines):
        return "LaTeX"
    if ipac.is_ipac(lines):
        return "IPAC"
    return "MRT" if cds.is_described(lines) else "text"


def _read(
    form: str, lines: list[str], path: Path, is_header: HeaderTest, wanted: Part | None
) -> Table:
    if form == "text":
        return read_delimited(lines, path, is_header, wanted)
    if form == "VOTable":
        return binary.read_votable(lines, path, wanted)
    if form == "MRT":
        return cds.read_described(lines, path, wanted)
    if form == "LaTeX":
        tabbed, commented = latex.as_tabbed(lines, path, wanted)
        table = read_delimited(tabbed, path, is_header, None)
        table.meta["n_commented"] += commented
        return table
    files.choose_part({0: ""}, wanted, path, WHICH_TABLE)
    if form == "regions":
        return read_marks(path)
    if form == "IPAC":
        return ipac.read_ipac(lines, path)
    if form == "ECSV":
        return _read_ecsv(lines, path)
    return Table.read(lines, format="ascii.sextractor")


def _read_ecsv(lines: list[str], path: Path) -> Table:
    """Read the cells as text if Astropy cannot give one of them its column's type."""
    start = next(
        (n for n, line in enumerate(lines) if line.strip() and line[0] != "#"),
        len(lines),
    )
    try:
        table = Table.read(lines, format="ascii.ecsv")
    except ValueError:
        described = Table.read(lines[: start + 1], format="ascii.ecsv")
        table = read_delimited(
            lines[start:], path, lambda names: names == described.colnames, None
        )
        table.meta.update(described.meta)
        for name in set(table.colnames) & set(described.colnames):
            about = described[name].info
            table[name].description = about.description
            table[name].meta.update(about.meta or {}, unit=str(about.unit or ""))
        return table
    table.meta["n_commented"] = sum(
        bool(re.match(r"#.*\d\.\d", line)) for line in lines[start:]
    )
    return table


def unravelled(table: Table) -> Table:
    """Return a table of one row of equal vectors, as IDL writes, as ordinary rows."""
    sizes = [np.size(column) for column in table.itercols() if np.ndim(column) == 2]
    if len(table) != 1 or sizes.count(max(sizes, default=0)) < 2:
        return table
    columns = [x for x in table.itercols() if np.shape(x) == (1, max(sizes))]
    return Table([column.reshape(-1) for column in columns], meta=table.meta)
