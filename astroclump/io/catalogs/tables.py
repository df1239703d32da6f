"""Telling a table's format by its content, and reading it."""

import re
from collections.abc import Callable
from io import BytesIO
from pathlib import Path

from astropy.io import fits
from astropy.table import Table

from astroclump.errors import InputError
from astroclump.input_types import PathLike, Record
from astroclump.io import files
from astroclump.io.catalogs import cds
from astroclump.io.catalogs.delimited import read_delimited
from astroclump.io.maps.images import choose_part
from astroclump.io.region_files import region_format, sky_regions
from astroclump.io.text import decode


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
    with files.parsing(path):
        if first.startswith("<"):
            form, table = "VOTable", _read_votable(lines, path, catalog_hdu)
        elif first.startswith("# %ECSV"):
            form, table = "ECSV", Table.read(lines, format="ascii.ecsv")
        elif region_format(lines):
            form, table = "regions", _read_points(path)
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
    shapes = sky_regions(path, "catalogue")
    if not all(hasattr(shape, "center") for shape in shapes):
        raise InputError(f"{path} holds shapes without a centre. Keep only its points.")
    centers = [shape.center.icrs for shape in shapes]
    return Table(
        {
            "ra": [center.ra.deg for center in centers],
            "dec": [center.dec.deg for center in centers],
            "text": [shape.meta.get("text", "") for shape in shapes],
        }
    )
