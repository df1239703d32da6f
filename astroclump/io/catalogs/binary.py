"""FITS tables and VOTables, with what they say about their columns."""

import re
from io import BytesIO
from pathlib import Path

from astropy.io import fits
from astropy.table import Table

from astroclump.errors import InputError
from astroclump.input_types import Part
from astroclump.io import files
from astroclump.io.catalogs.delimited import WHICH_TABLE


def read_fits(path: Path, wanted: Part | None) -> tuple[Table, int]:
    """Return a table, and the number of its extension."""
    source = BytesIO(files.read_bytes(path)) if files.is_compressed(path) else path
    with files.parsing(path, "FITS"), fits.open(source, memmap=False) as hdus:
        tables = {
            number: hdu.name
            for number, hdu in enumerate(hdus)
            if isinstance(hdu, fits.BinTableHDU | fits.TableHDU)
        }
        if not tables:
            files.check_whole(path)
            raise InputError(
                f"The catalogue {path} holds no table. The map comes first and the "
                "catalogue second: are they swapped?"
            )
        number = files.choose_part(tables, wanted, path, WHICH_TABLE)
        header = hdus[number].header
        files.check_size(
            path, header["NAXIS1"] * header["NAXIS2"] + header.get("PCOUNT", 0)
        )
        table = Table.read(hdus[number])
        for key in ("EQUINOX", "EPOCH", "RADESYS", "RADECSYS"):
            if key in hdus[0].header:
                table.meta.setdefault(key, hdus[0].header[key])
        for n, column in enumerate(table.itercols(), start=1):
            # Astropy drops a unit that it cannot parse, or reads [solMass] as none.
            column.meta["unit"] = str(header.get(f"TUNIT{n}", ""))
            column.meta.setdefault(
                "ucd", header.get(f"TUCD{n}", header.get(f"UCD__{n}", ""))
            )
            comment = header.comments[f"TTYPE{n}"] if f"TTYPE{n}" in header else ""
            column.description = column.description or str(
                header.get(f"TCOMM{n}", comment)
            )
            column.meta["system"] = (
                f"{header.get(f'RADE{n}', '')} equinox {header.get(f'EQUI{n}', '')}"
            )
    return table, number


def read_votable(lines: list[str], path: Path, wanted: Part | None) -> Table:
    """Return a table whose columns know their COOSYS."""
    from astropy.io import votable

    # The text is decoded already, whatever its declaration says.
    text = re.sub(r"^\s*<\?xml.*?\?>", "", "\n".join(lines), count=1)
    if not re.search(r"<(\w+:)?VOTABLE", text, re.IGNORECASE):
        raise InputError(
            f"{path} is a web page or other XML, not a VOTable. Download it again."
        )
    content = f'<?xml version="1.0" encoding="utf-8"?>{text}'.encode()
    document = votable.parse(BytesIO(content), verify="ignore", invalid="mask")
    tables = list(document.iter_tables())
    if not tables:
        raise InputError(f"{path} holds no table. Repeat the query that made it.")
    titles = {number: table.name or "" for number, table in enumerate(tables)}
    chosen = tables[files.choose_part(titles, wanted, path, WHICH_TABLE)]
    table = chosen.to_table(use_names_over_ids=True)
    systems = {
        x.ID: f"{x.system} equinox {x.equinox or ''}" for x in document.iter_coosys()
    }
    for field, column in zip(chosen.fields, table.itercols(), strict=True):
        if field.ref in systems:
            column.meta["system"] = systems[field.ref]
    if len(set(systems.values())) == 1:
        table.meta["COOSYS"] = next(iter(systems.values()))
    table.meta["brackets_are_logs"] = True
    return table
