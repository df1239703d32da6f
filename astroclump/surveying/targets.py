"""The list of clumps, from a table, from regions, or from the map itself."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import astropy.units as u
import numpy as np
from astropy.table import Table
from astropy.wcs import WCS

from astroclump.checks import positive
from astroclump.errors import InputError
from astroclump.input_types import PathLike, QuantityLike, Record, RegionLike, TableLike
from astroclump.io import files
from astroclump.io.catalogs.catalog import as_table
from astroclump.io.catalogs.columns import listing, written_unit
from astroclump.io.catalogs.positions import find_positions
from astroclump.io.region_files import read_regions, region_format
from astroclump.io.text import as_text, decode, plain, to_number
from astroclump.sky.clump import Clump, make_clump
from astroclump.sky.directions import unit_vectors

_SIZES = ("radius", "distance", "age")
_SPELLINGS = {"dist": "distance", "catalogue": "catalog"}
_HEADING = re.compile(
    r"(name|radius|dist(?:ance)?|age|map|catalog(?:ue)?)"
    r"(?:[_ ]?(k?pc|au|deg|arcmin|arcsec|[kM]?yr)|\s*[(\[].*[)\]])?",
    re.IGNORECASE,
)


@dataclass(frozen=True, eq=False)
class Target:
    """One row of a survey. If it cannot be a clump, ``problem`` says why."""

    name: str
    ra: float
    dec: float
    clump: Clump | None = None
    age: float = np.nan
    #: The row's own files, if it does not use the survey's.
    map: str | None = None
    catalog: str | None = None
    problem: str = ""

    @property
    def identity(self) -> tuple:
        """All that the row's result depends on, but for its files."""
        size = self.clump and (self.clump.radius, self.clump.distance)
        return self.name, self.ra, self.dec, size, self.age, self.problem


def read_targets(
    source: TableLike | RegionLike,
    distance: QuantityLike | None,
    age: QuantityLike | None,
    wcs: WCS,
) -> list[Target]:
    """Return a target for each row or circle, in order."""
    defaults = {"distance": distance, "age": age}
    for name, unit in [("distance", u.pc), ("age", u.Myr)]:
        if defaults[name] is not None:
            positive(defaults[name], name, unit)
    if isinstance(source, Table) or (
        files.is_path(source) and not _is_region_file(source)
    ):
        rows = _table_rows(source)
    else:
        rows = [
            _circle_row(circle) for circle in read_regions(source, "list of clumps")
        ]
    for name, value in defaults.items():
        if value is None and not any(name in row for row in rows):
            raise InputError(f"Give {name} (--{name}), or a column of that name.")
    return [_target(number, defaults | row) for number, row in enumerate(rows, start=1)]


def overlaps(targets: list[Target]) -> set[int]:
    """Return the rows whose circles overlap another's on the sky."""
    from scipy.spatial import KDTree

    clumps = {row: t.clump for row, t in enumerate(targets) if t.clump is not None}
    if not clumps:
        return set()
    rows = np.array(list(clumps))
    centers = np.array([clump.center for clump in clumps.values()])
    sizes = np.array([clump.angle for clump in clumps.values()])
    tree, found = KDTree(centers), set()
    for index, center in enumerate(centers):
        # Any overlap shows within twice the larger circle's radius.
        near = np.setdiff1d(tree.query_ball_point(center, 2 * sizes[index]), index)
        apart = 2 * np.arcsin(np.linalg.norm(centers[near] - center, axis=1) / 2)
        if (touching := near[apart < sizes[near] + sizes[index]]).size:
            found |= {int(rows[index]), *rows[touching].tolist()}
    return found


def _is_region_file(source: PathLike) -> bool:
    path = files.existing_file(source, "list of clumps")
    return not files.is_fits(path) and bool(
        region_format(decode(files.read_bytes(path), path)[0])
    )


def _circle_row(circle: Any) -> Record:
    center = circle.center.icrs
    name = circle.meta.get("text") or circle.meta.get("label") or ""
    return {
        "name": name,
        "ra": center.ra.deg,
        "dec": center.dec.deg,
        "radius": circle.radius,
    }


def _table_rows(source: TableLike) -> list[Record]:
    table, _ = as_table(source, "list of clumps")
    columns = _known_columns(table)
    if "radius" not in columns:
        raise InputError(
            "The list of clumps needs the columns name, ra, dec and radius; it has "
            f"{listing(table.colnames)}."
        )
    positions = find_positions(table)
    rows: list[Record] = [
        {"ra": ra, "dec": dec}
        for ra, dec in zip(positions.ra, positions.dec, strict=True)
    ]
    folder = Path(source).parent if files.is_path(source) else Path()
    for key, (name, unit) in columns.items():
        for row, cell in zip(rows, as_text(table[name]).tolist(), strict=True):
            if key == "name":
                row[key] = cell
            elif plain(cell).lower() not in ("", "nan", "--"):
                row[key] = (
                    _size(cell, unit, name) if key in _SIZES else _file(cell, folder)
                )
    return rows


def _known_columns(table: Table) -> dict[str, tuple[str, str]]:
    """Return the name and unit of each column that a survey reads."""
    columns = {}
    for name in table.colnames:
        if match := _HEADING.fullmatch(plain(name)):
            key = _SPELLINGS.get(match[1].lower(), match[1].lower())
            if key in columns:
                raise InputError(
                    f"The list of clumps has two columns for {key}. Keep one."
                )
            columns[key] = (
                name,
                written_unit(table[name], name)
                or (match[2] or "").lower().replace("myr", "Myr"),
            )
    return columns


def _size(cell: str, unit: str, name: str) -> str:
    number = to_number(cell)
    if np.isnan(number):
        return plain(cell)
    if not unit:
        raise InputError(
            f"The clumps' column {name} has no unit. Put one in its heading, as in "
            "'radius (pc)', 'distance (pc)' or 'age (Myr)', or in each cell."
        )
    return f"{number!r} {unit}"


def _file(cell: str, folder: Path) -> str:
    """Return a path as seen from the list, or else from the working folder."""
    beside = folder / Path(cell).expanduser()
    return str(beside) if beside.exists() else cell


def _target(number: int, row: Record) -> Target:
    label = " ".join(str(row.get("name", "")).split()) or f"clump-{number}"
    place = label, float(row["ra"]), float(row["dec"])
    try:
        if absent := [key for key in _SIZES if row.get(key) is None]:
            raise InputError(f"The row has no {absent[0]}.")
        if not np.isfinite(row["ra"] + row["dec"]):
            raise InputError("The row has no position.")
        clump = make_clump(unit_vectors(*place[1:]), row["radius"], row["distance"])
        age = float(positive(row["age"], "age", u.Myr).value)
    except InputError as error:
        return Target(*place, problem=str(error))
    return Target(*place, clump, age, row.get("map"), row.get("catalog"))
