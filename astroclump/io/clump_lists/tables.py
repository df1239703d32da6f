"""Clumps in a table: a published catalogue, or a user's own list."""

import os
import re
import warnings
from collections.abc import Mapping
from functools import partial
from pathlib import Path

import astropy.units as u
import numpy as np
from astropy.table import Table

from astroclump.checks import as_quantity, label, listing, positive
from astroclump.errors import AstroclumpWarning, InputError, Unclear
from astroclump.grammar import parse_unit
from astroclump.input_types import QuantityLike, Record, TableLike
from astroclump.io import files
from astroclump.io.clump_lists.listing import Entry, Listing
from astroclump.io.clump_lists.roles import (
    POSITIONS,
    TEXTS,
    Source,
    find_roles,
    warn_of_lookalikes,
    warn_of_moments,
)
from astroclump.io.roles.positions import Positions, find_positions
from astroclump.io.tables.cells import as_text
from astroclump.io.tables.column_units import own_unit
from astroclump.io.tables.numbers import as_numbers, is_fill_value
from astroclump.io.tables.table_file import as_table
from astroclump.io.text import GUESSED, is_blank, plain, warn_of_guessed_text
from astroclump.sky.clump import Clump, make_clump, shaped_clump
from astroclump.sky.directions import sky_coord, unit_vectors
from astroclump.sky.shapes import Shapes

Sizes = Mapping[str, QuantityLike | None]
_IN_HEADINGS = (
    "say it in both headings, as in 'RA (J2000)', 'RA (B1950)', 'RA (deg)' or 'RA (h)'"
)
_BY_ROLES = (
    "name its positions with clump_columns (--clump-columns), as 'ra=x,dec=y' or "
    "'glon=x,glat=y'"
)


def from_table(source: TableLike, named: Mapping[str, str]) -> Listing:
    """Return a clump for each row."""
    longitude = next(
        (named[x].split(":")[0] for x in ("ra", "glon", "lon") if x in named), None
    )
    table, record = as_table(source, "list of clumps", longitude)
    if commented := table.meta.get("n_commented"):
        warnings.warn(
            f"{commented} rows of {record['source']} begin with a comment mark, and "
            "are left out. Put a name such as #3 in quotes.",
            AstroclumpWarning,
            stacklevel=4,
        )
    roles = find_roles(table, named)
    if not roles.keys() & {"radius", "diameter", "major", "semi_major"}:
        raise InputError(
            "The list of clumps needs the columns of a position, and of a radius or "
            f"axes; it has {listing(table.colnames)}. Name them with "
            f"{label('clump_columns')}, as 'radius=Size:arcsec'."
        )
    positions = _positions(table, roles)
    folder = Path(source).expanduser().parent if files.is_path(source) else Path()
    cells = {
        role: _texts(table, column, role, folder)
        if role in TEXTS
        else _quantities(table, column, role)
        for role, column in roles.items()
        if role not in POSITIONS
    }
    if record.get("encoding") in GUESSED:
        names = (str(name) for name in cells.get("name", ()))
        warn_of_guessed_text(names, record["source"], names_are_used=True)
    pa_frame = _frame_of_angles(table, roles, positions.frame)
    entries = []
    for row, position in enumerate(
        zip(positions.ra.tolist(), positions.dec.tolist(), strict=True)
    ):
        own = {role: column[row] for role, column in cells.items()}
        place = partial(_clump, position, own, pa_frame)
        given: Record = {
            x: own.get(x) for x in ("distance", "age", "map", "catalog", "map_unit")
        }
        entries.append(Entry(own.get("name") or "", place, position, **given))
    used = {
        role: column.name for role, column in roles.items() if role not in POSITIONS
    }
    unused = [
        name
        for name in table.colnames
        if name not in (*used.values(), *positions.columns)
    ]
    warn_of_lookalikes(unused, roles)
    warn_of_moments(table, roles)
    used["position"] = ", ".join(positions.columns)
    return Listing(entries, used, {name: _carried(table, name) for name in unused})


def _positions(table: Table, roles: Mapping[str, Source]) -> Positions:
    lon, lat = (
        next((x for x in kinds if x in roles), None)
        for kinds in (("ra", "glon", "lon"), ("dec", "glat", "lat"))
    )
    try:
        if lon is None or lat is None:
            if lon or lat:
                raise Unclear("Only one of the two position columns is named")
            return find_positions(table)
        # Named as RA, a column keeps any equinox that the table states for it.
        names = [roles[lon].name, roles[lat].name]
        pair = Table(table[names], copy=True)
        if lon != "lon":
            pair.rename_columns(names, [f"{lon} {names[0]}", f"{lat} {names[1]}"])
        for column, role in zip(pair.itercols(), (lon, lat), strict=True):
            if roles[role].unit:
                column.meta["unit"] = roles[role].unit
        first, second = pair.colnames
        found = find_positions(
            pair,
            lon_column=first,
            lat_column=second,
            frame="galactic" if lon == "glon" else None,
        )
    except Unclear as error:
        remedy = _IN_HEADINGS if error.kind in ("frame", "unit") else _BY_ROLES
        raise InputError(f"{error.cause}. For a list of clumps, {remedy}.") from None
    return Positions(found.ra, found.dec, names, found.frame)


def _frame_of_angles(table: Table, roles: Mapping[str, Source], frame: str) -> str:
    """Return whose north a position angle starts from: by default the positions'."""
    said = ""
    if "pa" in roles:
        said = f"{roles['pa'].name} {table[roles['pa'].name].info.description}".lower()
    if re.search(r"gal(actic|\b)", said):
        return "galactic"
    if re.search("equatorial|celestial|j2000|icrs", said):
        return "icrs"
    return frame if frame in ("galactic", "fk4") else "icrs"


def _texts(table: Table, column: Source, role: str, folder: Path) -> list[str | None]:
    cells = as_text(table[column.name]).tolist()
    if role == "name":
        return cells
    given = [None if is_blank(cell) else cell for cell in cells]
    return (
        given
        if role == "map_unit"
        else [cell and _file(cell, folder) for cell in given]
    )


def _file(cell: str, folder: Path) -> str:
    """Return a path as seen from the list, or else from the working folder."""
    beside = folder / Path(cell).expanduser()
    return str(beside) if os.path.exists(files.split_extension(beside)[0]) else cell  # noqa: PTH110


def _quantities(table: Table, column: Source, role: str) -> list[QuantityLike | None]:
    """Return each cell with the column's unit, or as text that has its own."""
    numbers, scale = as_numbers(table[column.name]), column.scale(table)
    unit = scale.unit or (u.deg if role == "pa" else None)
    if unit is None and not np.isnan(numbers).all():
        raise InputError(
            f"The clumps' column {column.name} has no unit. Put one in its heading, "
            f"as in 'radius (pc)', or in each cell, or give {label('clump_columns')} "
            f"as '{role}={column.name}:UNIT'."
        )
    # An angle or a distance may well be 99, but not below zero.
    fills = is_fill_value(numbers) & (
        np.abs(numbers) > 900
        if role == "pa"
        else (numbers < 0) | (numbers % 1 > 0) | (numbers > 9000)
    )
    return [
        None
        if fill or is_blank(text)
        else plain(text)
        if np.isnan(number)
        else number * unit
        for text, number, fill in zip(
            as_text(table[column.name]).tolist(),
            scale.linear(numbers),
            fills,
            strict=True,
        )
    ]


def _clump(
    position: tuple[float, float], sizes: Sizes, frame: str, distance: QuantityLike
) -> Clump:
    if not np.isfinite(sum(position)):
        raise InputError("The row has no position.")
    center = unit_vectors(*position)

    def angle(role: str, share: float) -> float | None:
        if (size := sizes.get(role)) is None:
            return None
        return (
            share
            * make_clump(center, positive(size, "radius", u.pc, u.rad), distance).angle
        )

    if sizes.get("radius") is not None:
        return make_clump(center, sizes["radius"], distance)
    major, minor = (angle(x, 0.5) or angle(f"semi_{x}", 1) for x in ("major", "minor"))
    if radius := angle("diameter", 0.5) or (major if major == minor else None):
        return make_clump(center, radius * u.rad, distance)
    if not (major and minor) or sizes.get("pa") is None:
        raise InputError("The row has no radius, nor both axes with a position angle.")
    from regions import EllipseSkyRegion

    # Position angles run from north through east, and those of `regions` from west.
    turn = as_quantity(sizes["pa"], "pa", u.deg) + 90 * u.deg
    middle = sky_coord(center).transform_to(frame)
    return shaped_clump(
        Shapes(
            [EllipseSkyRegion(middle, 2 * major * u.rad, 2 * minor * u.rad, turn)], None
        ),
        distance,
    )


def _carried(table: Table, name: str) -> np.ndarray:
    """Return a column as numbers if it holds nothing else, and otherwise as text."""
    column = table[name]
    if getattr(column, "ndim", 1) != 1 or not hasattr(column, "dtype"):
        return np.array([" ".join(str(cell).split()) for cell in column])
    numbers, texts = as_numbers(column), as_text(column)
    if not all(map(is_blank, np.unique(texts[np.isnan(numbers)]).tolist())):
        return texts
    unit = getattr(column, "unit", None) or parse_unit(own_unit(column))
    return numbers * unit if isinstance(unit, u.UnitBase) and unit != u.one else numbers
