"""Tables of the CDS, which a ReadMe describes."""

import re
from fnmatch import fnmatch
from pathlib import Path

from astropy.table import Table

from astroclump.checks import listing
from astroclump.errors import InputError
from astroclump.io import files
from astroclump.io.tables.byte_by_byte import descriptions, read_rows
from astroclump.io.tables.fixed_width import Field
from astroclump.io.tables.source import Source
from astroclump.io.text import decode

NAME = "CDS"


def recognises(source: Source) -> bool:
    """Tell it by a ReadMe, given or beside it, that describes it."""
    return _described(source) is not None


def read(source: Source) -> Table:
    """Return the table."""
    described = _described(source)
    assert described is not None
    source.record["readme"], fields = described
    return read_rows(fields, source.lines, source.path)


def _described(source: Source) -> tuple[str, list[Field]] | None:
    name, given = re.sub(r"\.(gz|bz2)$", "", source.path.name), source.readme
    beside = filter(Path.is_file, source.path.parent.glob("[Rr][Ee][Aa][Dd][Mm][Ee]*"))
    for readme in (
        sorted(beside) if given is None else [files.existing_file(given, "readme")]
    ):
        text = files.read_bytes(readme)
        if given is None and b"yte-by-byte" not in text:
            continue
        parts = descriptions(decode(text, readme)[0])
        for title, fields in parts.items():
            is_named = any(fnmatch(name, x) for x in re.split(r"[,\s]+", title))
            if is_named or (given and len(parts) == 1):
                return str(readme), fields
        if given:
            raise InputError(
                f"{given} does not describe {name}; it describes "
                f"{listing(parts) or 'no table'}. Give the table its original name."
            )
    return None
