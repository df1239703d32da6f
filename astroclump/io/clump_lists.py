"""Lists of clumps: tables, region files and label images."""

import re
import warnings
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import astropy.units as u
import numpy as np
from astropy.coordinates import SkyCoord
from astropy.table import Table
from scipy import ndimage

from astroclump.checks import as_quantity, label, listing, positive
from astroclump.errors import AstroclumpWarning, InputError, Unclear
from astroclump.flags import FLAGS
from astroclump.grammar import parse_unit
from astroclump.input_types import (
    ClumpsLike,
    QuantityLike,
    Record,
    RegionLike,
    TableLike,
)
from astroclump.io import files
from astroclump.io.catalogs.positions import Positions, find_positions
from astroclump.io.clump_cells import FILLED, Cells
from astroclump.io.clump_columns import (
    MEASURED,
    POSITIONS,
    SIZES,
    RoleColumn,
    find_roles,
    warn_of_lookalikes,
    warn_of_moments,
)
from astroclump.io.maps.companions import check_in_memory, open_on_pixels, strips
from astroclump.io.maps.gas_map import GasMap
from astroclump.io.outlines.region_file import (
    is_region_file,
    read_regions,
    without_notes,
)
from astroclump.io.sky_areas import clump_of, is_image, read_clump, whole_map
from astroclump.io.tables.cells import as_text
from astroclump.io.tables.column_names import position_pairs
from astroclump.io.tables.column_units import own_unit
from astroclump.io.tables.numbers import as_numbers
from astroclump.io.tables.table_file import as_table
from astroclump.io.tables.xlsx import check_calculated
from astroclump.io.text import is_blank
from astroclump.sky.clump import Clump, make_clump, shaped_clump
from astroclump.sky.coordinates import SkyGrid, sky_coord, unit_vectors
from astroclump.sky.shapes import Mask, Shapes, has_area, is_included, is_ordered

if TYPE_CHECKING:
    from regions import Region

_ROLE = "list of clumps"
_OF_AN_ENTRY = ("distance", "age", "map", "catalog", "region", "sfr", "sfr_error")

Sizes = Mapping[str, QuantityLike | None]
_NOT_FROM_NORTH = re.compile(
    r"\b[xy]\W?axis|from (the )?(west|east|south|horizontal)"
    r"|(?<!counter.)(?<!anti.)\bclockwise|west of north|north (of|through west)"
)
_IN_HEADINGS = (
    "say it in both headings, as in 'RA (J2000)', 'RA (B1950)', 'RA (deg)' or 'RA (h)'"
)
_BY_ROLES = (
    "name its positions with clump_columns (--clump-columns), as 'ra=x,dec=y' or "
    "'glon=x,glat=y'"
)


@dataclass(frozen=True, eq=False)
class Entry:
    """One clump of a list. What it lacks is None, and comes from the survey."""

    name: str
    #: Makes the clump at a distance, or raises why the row cannot be one.
    place: Callable[[QuantityLike], Clump]
    #: ICRS degrees, if they are known without making the clump.
    position: tuple[float, float] = (np.nan, np.nan)
    distance: QuantityLike | None = None
    age: QuantityLike | None = None
    map: str | None = None
    catalog: str | None = None
    #: A file that outlines the clump, in place of its position and size.
    region: str | None = None
    sfr: QuantityLike | None = None
    sfr_error: QuantityLike | None = None
    #: What the list itself calls for.
    flags: tuple[str, ...] = ()
    #: Options of its map, its catalogue and their coverage, as a user would type them.
    options: Mapping[str, str] = field(default_factory=dict)

    def clump(self, distance: QuantityLike, its_map: Callable[[], GasMap]) -> Clump:
        """Return the clump at a distance. Only a region needs the map."""
        if self.region is None:
            return self.place(distance)
        return read_clump(self.region, its_map(), distance)


@dataclass(frozen=True, eq=False)
class Listing:
    """A list's clumps in order, and what was made of its columns."""

    entries: list[Entry]
    #: The column that was read for each role.
    columns: dict[str, str] = field(default_factory=dict)
    #: The other columns, which a survey's table carries along.
    unused: dict[str, np.ndarray] = field(default_factory=dict)
    #: No two clumps can overlap.
    is_disjoint: bool = False


def read_listing(
    source: ClumpsLike,
    named: Mapping[str, str],
    its_map: Callable[[], GasMap],
    *,
    wanted: Collection[str] = (),
    hidden_rows: str | None = None,
) -> Listing:
    """Read a table, regions or a label image. A table needs no map.

    A column that looks like one of the ``wanted`` roles, unused, gets a warning.
    """
    if is_structures(source) and not named:
        return from_structures(source, its_map())
    is_labels = (
        hasattr(source, "index_map")
        or hasattr(source, "labels")
        or is_image(source, _ROLE)
    )
    if not is_labels and (
        isinstance(source, Table | SkyCoord)
        or (
            files.is_path(source)
            and not is_region_file(Path(files.split_extension(source)[0]).expanduser())
        )
    ):
        return from_table(source, named, wanted, hidden_rows)
    if named:
        raise InputError("clump_columns (--clump-columns) is for a table of clumps.")
    return (from_labels if is_labels else from_regions)(source, its_map())  # type: ignore[arg-type]


def from_regions(source: RegionLike, gas_map: GasMap) -> Listing:
    """Return a clump for each shape. An excluded one is cut from those it touches."""
    shapes = without_notes(read_regions(source, _ROLE, gas_map.image), _ROLE)
    holes = {n: x for n, x in enumerate(shapes) if not is_included(x) and has_area(x)}
    entries = [
        Entry(
            str(shape.meta.get("text") or shape.meta.get("label") or ""),
            partial(
                _less_holes,
                shape,
                [x for n, x in holes.items() if n > number or not is_ordered(x)],
                gas_map.grid,
            ),
        )
        for number, shape in enumerate(shapes)
        if is_included(shape)
    ]
    # Excluded shapes alone stand for the rest of the map.
    if not entries:
        area = Shapes([*holes.values()], gas_map.grid)
        entries = [Entry("", partial(whole_map, gas_map, area))]
    return Listing(entries)


def _less_holes(
    shape: "Region", holes: list["Region"], grid: SkyGrid, distance: QuantityLike
) -> Clump:
    if holes:
        vectors, _ = Shapes([shape], grid).samples()
        holes = [
            hole for hole in holes if not Shapes([hole], grid).contains(vectors).all()
        ]
    return clump_of([shape, *holes], grid, distance)


def is_structures(source: object) -> bool:
    """Tell a list of astrodendro's structures, such as a dendrogram's leaves."""
    return (
        isinstance(source, list | tuple)
        and len(source) > 0
        and all(hasattr(x, "get_mask") and hasattr(x, "idx") for x in source)
    )


def from_structures(structures: Any, gas_map: GasMap) -> Listing:
    """Return a clump for each, whole: a branch holds its leaves."""
    return Listing(
        [Entry(f"clump-{x.idx}", partial(read_clump, x, gas_map)) for x in structures]
    )


def from_labels(source: Any, gas_map: GasMap) -> Listing:
    """Return a clump for each label above zero."""
    if hasattr(source, "index_map"):  # A Dendrogram counts from 0.
        return _labelled(source.index_map + 1, gas_map, first=0)
    return _labelled(
        source.data if hasattr(source, "labels") else source, gas_map, first=1
    )


def _labelled(source: Any, gas_map: GasMap, first: int) -> Listing:
    image = open_on_pixels(source, "label image", gas_map.image)
    check_in_memory(image)
    labels = np.empty(image.shape, dtype=np.int32)
    for top, values in strips(image):
        if np.any(values % 1) or np.abs(values).max() >= 2**31:
            raise InputError(
                f"The label image {image.name} holds fractions or huge numbers. Give "
                "whole numbers, with 0 for no clump."
            )
        labels[top : top + len(values)] = values
    if np.count_nonzero(labels == -1) > np.count_nonzero(labels == 0) > 0:
        warnings.warn(
            f"The label image {image.name} has -1 for no clump, as astrodendro "
            "writes, so 0 is taken for a clump.",
            AstroclumpWarning,
            stacklevel=5,
        )
        labels, first = labels + 1, 0
    # Labels may be catalogue numbers, far higher than their count.
    chosen = labels > 0
    numbers, labels[chosen] = np.unique(labels[chosen], return_inverse=True)
    labels += chosen
    entries = []
    for index, (rows, columns) in enumerate(
        ndimage.find_objects(np.maximum(labels, 0))
    ):
        own = labels[rows, columns] == index + 1
        holes = ndimage.binary_fill_holes(own) & ~own
        is_hollow = np.any(labels[rows, columns][holes] > 0)
        entries.append(
            Entry(
                f"clump-{numbers[index] - 1 + first}",
                partial(
                    shaped_clump, Mask(own, (columns.start, rows.start), gas_map.grid)
                ),
                flags=("hollow_label",) if is_hollow else (),
            )
        )
    if hollow := [entry.name for entry in entries if entry.flags]:
        warnings.warn(
            f"{len(hollow)} labels of {image.name} surround others, as {hollow[0]} "
            f"does. {FLAGS['hollow_label']}",
            AstroclumpWarning,
            stacklevel=5,
        )
    if not entries:
        raise InputError(f"The label image {image.name} has no label above zero.")
    return Listing(entries, is_disjoint=True)


def from_table(
    source: TableLike,
    named: Mapping[str, str],
    wanted: Collection[str],
    hidden_rows: str | None,
) -> Listing:
    """Return a clump for each row, and warn if a wanted role seems to be missed."""
    longitude = next(
        (named[x].split(":")[0] for x in ("ra", "glon", "lon") if x in named), None
    )
    source, part = files.split_extension(source)
    table, record = as_table(source, _ROLE, longitude, None, part, hidden_rows)
    if commented := table.meta.get("n_commented"):
        warnings.warn(
            f"{commented} rows of {record['source']} begin with a comment mark, and "
            "are left out. Put a name such as #3 in quotes.",
            AstroclumpWarning,
            stacklevel=4,
        )
    roles = find_roles(table, named, with_rates=False)
    has_ysos = "sfr" not in wanted or (
        "catalog" in roles
        and not all(map(is_blank, as_text(table[roles["catalog"].name])))
    )
    if not has_ysos:
        roles = find_roles(table, named, with_rates=True)
    if not roles.keys() & {*SIZES, "region"}:
        raise InputError(
            "The list of clumps needs the columns of a position, and of a radius or "
            f"axes; it has {listing(table.colnames)}. Name them with "
            f"{label('clump_columns')}, as 'radius=Size:arcsec' or 'region=File'."
        )
    if in_pixels := [
        x.name
        for role, x in roles.items()
        if role in SIZES and "pix" in own_unit(table[x.name])
    ]:
        raise InputError(
            f"The clumps' sizes, {listing(in_pixels)}, are in pixels. For the sources "
            "of photutils, give its segmentation image as the clumps."
        )
    check_calculated(table, [column.name for column in roles.values()])
    nowhere = np.full(len(table), np.nan)
    positions = (
        _positions(table, roles)
        if roles.keys() & SIZES
        else Positions(nowhere, nowhere, [], "icrs")
    )
    folder = Path(source).expanduser().parent if files.is_path(source) else Path()
    reader = Cells(table, roles, folder)
    used = {role: x.name for role, x in roles.items() if role not in POSITIONS}
    cells = {role: reader.of(role) for role in used if role != "sfr_limit"}
    pa_frame = _frame_of_angles(table, roles, positions.frame)
    differs = [np.zeros(len(table)), *map(positions.differs_from, positions.conflicts)]
    entries = [
        _entry(
            {role: x[row] for role, x in cells.items()}, (ra, dec), pa_frame, conflicts
        )
        for row, (ra, dec, conflicts) in enumerate(
            zip(
                positions.ra.tolist(),
                positions.dec.tolist(),
                np.any(differs, axis=0),
                strict=True,
            )
        )
    ]
    limits = {f"{x}_limit": reader.limit_column(x) for x in cells.keys() & {"sfr"}}
    used |= {role: name for role, name in limits.items() if name}
    unused = [
        x for x in table.colnames if x not in (*used.values(), *positions.columns)
    ]
    idle = {"sfr_limit"} if "sfr" not in used else set()
    idle |= {"sfr"} if has_ysos else {"age"}
    warn_of_lookalikes(
        table, unused, [x for x in wanted if x not in used.keys() | idle]
    )
    warn_of_moments(table, roles)
    used["position"] = ", ".join(positions.columns)
    return Listing(entries, used, {name: _carried(table, name) for name in unused})


def _entry(
    cells: Record, position: tuple[float, float], frame: str, has_conflict: bool
) -> Entry:
    flags = ["conflicting_positions"] if has_conflict else []
    if any(cell is FILLED for cell in cells.values()):
        flags.append("missing_value")
    own = {role: x for role, x in cells.items() if x is not None and x is not FILLED}
    return Entry(
        own.pop("name", ""),
        partial(_clump, position, own, frame),
        (np.nan, np.nan) if "region" in own else position,
        **{role: own[role] for role in own.keys() & _OF_AN_ENTRY},
        flags=tuple(flags),
        options={k: x for k, x in own.items() if k not in (*MEASURED, *_OF_AN_ENTRY)},
    )


def _positions(table: Table, roles: Mapping[str, RoleColumn]) -> Positions:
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


def _frame_of_angles(table: Table, roles: Mapping[str, RoleColumn], frame: str) -> str:
    """Return whose north a position angle starts from: by default the positions'."""
    if "pa" not in roles:
        return "icrs"
    name = roles["pa"].name
    said = f"{name} {table[name].info.description}".lower()
    if _NOT_FROM_NORTH.search(said):
        raise InputError(
            f"The description of the clumps' {name} says that it does not run from "
            "north through east. Convert it to such a position angle."
        )
    if re.search(r"gal(actic|\b)", said):
        return "galactic"
    if re.search("equatorial|celestial|j2000|icrs", said):
        return "icrs"
    # VizieR adds positions in another frame, whose names begin with an underscore.
    own = {
        x.galactic
        for x in position_pairs(table.colnames)
        if x.lon[0] != "_" and not x.doubtful
    }
    if len(own) > 1 and not roles.keys() & POSITIONS:
        raise InputError(
            f"The clumps have equatorial and Galactic positions, so {name} may start "
            f"from either north. To choose, {_BY_ROLES}."
        )
    if own == {True} and not roles.keys() & POSITIONS:
        return "galactic"
    return frame if frame in ("galactic", "fk4") else "icrs"


def _clump(
    position: tuple[float, float], sizes: Sizes, frame: str, distance: QuantityLike
) -> Clump:
    if not np.isfinite(sum(position)):
        raise InputError(
            "The row has no position: it is blank, a fill value or (0, 0)."
        )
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
    # Names such as 1.1 and 1.10 are equal only as numbers.
    known = ~np.isnan(numbers)
    if not own_unit(column) and len(set(texts[known])) > len(set(numbers[known])):
        return texts
    return numbers * unit if isinstance(unit, u.UnitBase) and unit != u.one else numbers
