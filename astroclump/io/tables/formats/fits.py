"""FITS tables, by Astropy, with the cards on each column that it passes over."""

from io import BytesIO

from astropy.io import fits
from astropy.table import Column, Table

from astroclump.errors import InputError
from astroclump.io import files
from astroclump.io.tables.source import Source

NAME = "FITS"


def recognises(source: Source) -> bool:
    """Tell it by its first card."""
    return files.is_fits(source.path)


def read(source: Source) -> Table:
    """Return the table of one extension."""
    path = source.path
    opened = BytesIO(source.content) if files.is_compressed(path) else path
    with fits.open(opened, memmap=False) as hdus:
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
