"""VOTables, by Astropy."""

import re
from io import BytesIO

from astropy.table import Table

from astroclump.errors import InputError
from astroclump.io.tables.source import Source

NAME = "VOTable"


def recognises(source: Source) -> bool:
    """Tell it by its first tag."""
    return source.top[0].startswith("<")


def read(source: Source) -> Table:
    """Return a table whose columns know their COOSYS."""
    from astropy.io import votable

    # The text is decoded already, whatever its declaration says.
    text = re.sub(r"^\s*<\?xml.*?\?>", "", "\n".join(source.lines), count=1)
    if not re.search(r"<(\w+:)?VOTABLE", text, re.IGNORECASE):
        raise InputError(
            f"{source.path} is a web page or other XML, not a VOTable. Download it "
            "again."
        )
    content = f'<?xml version="1.0" encoding="utf-8"?>{text}'.encode()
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
