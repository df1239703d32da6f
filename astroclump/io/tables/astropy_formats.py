"""Table formats that Astropy reads: FITS, VOTable, ECSV and SExtractor."""

import re
from io import BytesIO

from astropy.io import fits
from astropy.table import Column, Table

from astroclump.errors import InputError
from astroclump.io import files
from astroclump.io.tables.delimited_text import read_delimited
from astroclump.io.tables.source import TableSource


def is_fits(source: TableSource) -> bool:
    """Recognise FITS by its first card."""
    return files.is_fits(source.path)


def read_fits(source: TableSource) -> Table:
    """Return the table of one extension."""
    path = source.path
    with fits.open(path, memmap=False) as hdus:
        kinds = fits.BinTableHDU | fits.TableHDU
        tables = {n: hdu.name for n, hdu in enumerate(hdus) if isinstance(hdu, kinds)}
        if not tables:
            files.check_whole(path)
            raise InputError(
                f"The catalogue {path} holds no table. The map comes first and the "
                "catalogue second: are they swapped?"
            )
        source.record["hdu"] = number = source.choose(tables)
        header, primary = hdus[number].header, hdus[0].header
        size = header["NAXIS1"] * header["NAXIS2"] + header.get("PCOUNT", 0)
        files.check_size(path, size)
        table = Table.read(hdus[number])
    for key in {"EQUINOX", "EPOCH", "RADESYS", "RADECSYS"} & set(primary):
        table.meta.setdefault(key, primary[key])
    for n in range(1, header["TFIELDS"] + 1):
        # Astropy joins some columns again into one object, such as a SkyCoord.
        if isinstance(column := table.columns.get(header.get(f"TTYPE{n}")), Column):
            _describe(column, header, n)
    table.meta["remarks"] = [
        f"{key} {value}" for x in (primary, header) for key, value in x.items()
    ]
    return table


def _describe(column: Column, header: fits.Header, n: int) -> None:
    def card(key: str, default: str = "") -> str:
        return str(header.get(f"{key}{n}", default))

    # Astropy drops a unit that it cannot parse, or reads [solMass] as none.
    column.meta["unit"] = card("TUNIT")
    column.meta.setdefault("ucd", card("TUCD", card("UCD__")))
    column.meta["system"] = f"{card('RADE')} equinox {card('EQUI')}"
    comment = header.comments[f"TTYPE{n}"]
    column.description = column.description or card("TCOMM", comment)


def is_votable(source: TableSource) -> bool:
    """Recognise a VOTable by its first tag."""
    return source.top[0].startswith("<")


def read_votable(source: TableSource) -> Table:
    """Return one table of a VOTable."""
    if not re.search(r"(?i)<(\w+:)?VOTABLE", source.text):
        raise InputError(
            f"{source.path} is a web page or other XML, not a VOTable. Download it "
            "again."
        )
    # An editor may have changed the encoding, and left the declaration as it was.
    text = re.sub(r"^\s*<\?xml.*?\?>", "", source.text, count=1)
    return parse_votable(text.encode(), source)


def parse_votable(content: bytes, source: TableSource) -> Table:
    """Return a table whose columns know their COOSYS."""
    from astropy.io import votable

    document = votable.parse(BytesIO(content), verify="ignore", invalid="mask")
    if not (tables := list(document.iter_tables())):
        raise InputError(
            f"{source.path} holds no table. Repeat the query that made it."
        )
    chosen = tables[source.choose([table.name or "" for table in tables])]
    table = chosen.to_table(use_names_over_ids=True)
    systems = {
        x.ID: f"{x.system} equinox {x.equinox or ''}" for x in document.iter_coosys()
    }
    for field, column in zip(chosen.fields, table.itercols(), strict=True):
        column.meta["system"] = systems.get(field.ref, "")
    if len(set(systems.values())) == 1:
        table.meta["COOSYS"] = next(iter(systems.values()))
    table.meta["brackets_are_logs"] = True
    # What is said within another table's resource is not about this one.
    others = (
        x
        for x in document.resources
        if x.tables and not any(y is chosen for y in x.tables)
    )
    foreign = {id(info) for resource in others for info in resource.iter_info()}
    table.meta["remarks"] = [
        f"{x.name}={x.value} {getattr(x, 'content', None) or ''}"
        for x in (
            *document.iter_info(),
            *document.params,
            *chosen.params,
            *chosen.infos,
        )
        if id(x) not in foreign
    ]
    return table


def is_ecsv(source: TableSource) -> bool:
    """Recognise ECSV by its first line."""
    return source.top[0].startswith("# %ECSV")


def read_ecsv(source: TableSource) -> Table:
    """Read ECSV. A file that Astropy refuses for one bad cell is read as text."""
    lines = source.lines
    start = next(
        (n for n, x in enumerate(lines) if x.strip() and x[0] != "#"), len(lines)
    )
    try:
        table = Table.read(lines, format="ascii.ecsv")
    except ValueError:
        described = Table.read(lines[: start + 1], format="ascii.ecsv")
        source.is_header = lambda names: names == described.colnames
        table = read_delimited(lines[start:], source)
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


def is_sextractor(source: TableSource) -> bool:
    """Recognise SExtractor's format by its numbered headings."""
    return bool(re.match(r"#\s+1 [A-Z_0-9]+\s.*\n#\s+\d+ ", " \n".join(source.top)))


def read_sextractor(source: TableSource) -> Table:
    """Return the table."""
    return Table.read(source.lines, format="ascii.sextractor")
