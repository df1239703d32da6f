"""Telling a table's format by its content, and reading it."""

import re
import warnings
from collections.abc import Callable
from io import BytesIO
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from astropy.io import fits
from astropy.table import Table

from astroclump.errors import AstroclumpWarning, InputError
from astroclump.input_types import PathLike, Record
from astroclump.io import files
from astroclump.io.catalogs import cds
from astroclump.io.catalogs.delimited import read_delimited
from astroclump.io.maps.images import choose_part
from astroclump.io.region_files import read_regions, region_format
from astroclump.io.text import decode
from astroclump.sky.directions import angles, directions_of
from astroclump.sky.shapes import Shapes, has_area, is_included

if TYPE_CHECKING:
    from regions import Region

_MARK_SIZE = np.radians(5 / 3600)


def read_table(
    path: Path,
    is_header: Callable[[list[str]], bool],
    *,
    readme: PathLike | None = None,
    catalog_hdu: int | str | None = None,
) -> tuple[Table, Record]:
    """Return a file's table, and a record of how it was read."""
    if files.is_fits(path):
        return _read_fits(path, catalog_hdu)
    lines, encoding = decode(files.read_bytes(path), path)
    record: Record = {"encoding": encoding}
    top = [line for line in lines[:1000] if line.strip()]
    first = top[0].lstrip() if top else ""
    if region_format(lines):
        return _read_points(path), {"format": "regions"} | record
    with files.parsing(path):
        if first.startswith("<"):
            form, table = "VOTable", _read_votable(lines, path, catalog_hdu)
        elif first.startswith("# %ECSV"):
            form, table = "ECSV", Table.read(lines, format="ascii.ecsv")
        elif re.match(r"#\s+1 [A-Z_0-9]+\s", first) and re.match(r"#\s+\d+ ", top[1]):
            form, table = "SExtractor", Table.read(lines, format="ascii.sextractor")
        elif _is_ipac(top):
            form, table = "IPAC", Table.read(lines, format="ascii.ipac", guess=False)
        elif cds.is_described(lines):
            form, table = "MRT", cds.read_described(lines, path)
        elif found := cds.find_description(path, readme):
            form, table = "CDS", cds.read_rows(found[1], lines, path)
            record["readme"] = str(found[0])
        else:
            form, table = "text", read_delimited(lines, path, is_header)
            record["delimiter"] = table.meta["delimiter"]
    return table, {"format": form} | record


def _is_ipac(top: list[str]) -> bool:
    body = [line for line in top if not line.startswith("\\")]
    return bool(body) and body[0].startswith("|") and not body[-1].startswith("|")


def _read_fits(path: Path, wanted: int | str | None) -> tuple[Table, Record]:
    source = BytesIO(files.read_bytes(path)) if files.is_compressed(path) else path
    with files.parsing(path), fits.open(source, memmap=False) as hdus:
        tables = {
            number: hdu.name
            for number, hdu in enumerate(hdus)
            if isinstance(hdu, fits.BinTableHDU | fits.TableHDU)
        }
        if not tables:
            raise InputError(
                f"The catalogue {path} holds no table. The map comes first and the "
                "catalogue second: are they swapped? If not, it may be truncated."
            )
        number = choose_part(tables, wanted, str(path), "catalog_hdu")
        return Table.read(hdus[number]), {"format": "FITS", "hdu": number}


def _read_votable(lines: list[str], path: Path, wanted: int | str | None) -> Table:
    from astropy.io import votable

    # The text is decoded already, whatever its declaration says.
    text = re.sub(r"^\s*<\?xml.*?\?>", "", "\n".join(lines), count=1)
    if "<VOTABLE" not in text.upper():
        raise InputError(
            f"{path} is a web page or other XML, not a VOTable. Download it again."
        )
    content = f'<?xml version="1.0" encoding="utf-8"?>{text}'.encode()
    document = votable.parse(BytesIO(content), verify="ignore")
    tables = list(document.iter_tables())
    if not tables:
        raise InputError(f"{path} holds no table. Repeat the query that made it.")
    titles = {number: table.name or "" for number, table in enumerate(tables)}
    chosen = tables[choose_part(titles, wanted, str(path), "catalog_hdu")]
    table = chosen.to_table(use_names_over_ids=True)
    systems = {system.ID: system.system for system in document.iter_coosys()}
    for field, column in zip(chosen.fields, table.itercols(), strict=True):
        possible = {systems.get(field.ref)} if field.ref else set(systems.values())
        if possible == {"eq_FK4"}:
            column.description = "FK4"
    return table


def _read_points(path: Path) -> Table:
    """Return the shapes that mark a source: not holes, and not outlines of several."""
    shapes = read_regions(path, "catalogue")
    marks = [x for x in shapes if hasattr(x, "center") and is_included(x)]
    if not marks:
        raise InputError(f"{path} holds shapes without a centre. Keep only its points.")
    vectors = np.array([directions_of(shape.center) for shape in marks])
    sizes = np.array([_half_size(shape) for shape in marks])
    keep = np.ones(len(marks), dtype=bool)
    for row in np.flatnonzero(sizes > 5 * max(np.median(sizes), _MARK_SIZE)):
        keep[row] = (
            np.sum(np.linalg.norm(vectors - vectors[row], axis=1) < sizes[row]) < 3
        )
    if holes := [x for x in shapes if has_area(x) and not is_included(x)]:
        keep &= Shapes(holes, None).contains(vectors)
    if left_out := len(shapes) - keep.sum():
        warnings.warn(
            f"{left_out} of the {len(shapes)} shapes in {path} are not counted as sources: "
            "they are excluded, lie in an excluded shape, or outline several sources.",
            AstroclumpWarning,
            stacklevel=5,
        )
    ra, dec = angles(vectors)
    texts = [shape.meta.get("text", "") for shape in marks]
    return Table({"ra": ra, "dec": dec, "text": texts})[keep]


def _half_size(shape: "Region") -> float:
    """Return about half the size of a shape in radians, and 0 for a point."""
    for name, share in [
        ("radius", 1),
        ("outer_radius", 1),
        ("width", 0.5),
        ("outer_width", 0.5),
    ]:
        if hasattr(shape, name):
            return share * getattr(shape, name).to_value("rad")
    return 0.0
