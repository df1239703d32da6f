"""A survey's rows as one table."""

import astropy.units as u
import numpy as np
from astropy.table import QTable

from astroclump.flags import forbidding
from astroclump.input_types import Record
from astroclump.io.catalogs.classes import unlike_protostars
from astroclump.io.clump_lists import Listing
from astroclump.physics import ladder, law
from astroclump.reporting.columns import (
    DERIVED,
    FLAG_COLUMNS,
    KINEMATICS,
    LIKELIHOOD,
    summary_table,
)
from astroclump.surveying.rows import SurveyRow
from astroclump.surveying.sources import Sources
from astroclump.surveying.targets import Target, as_line, overlaps

#: A list's own column of one of these names stands in place of ours.
_UNLESS_LISTED = ("r_galactocentric", "glon", "glat", "map_id", "catalog_id")


def survey_table(
    listing: Listing,
    targets: list[Target],
    rows: dict[int, SurveyRow],
    sources: Sources,
    motions: list[tuple[Record, list[str]]] | None,
    flat: str,
) -> QTable:
    """Return a row for each target, with the list's other columns at the end."""
    overlapping = set() if listing.is_disjoint else overlaps(targets)
    ordered: list[Record] = []
    maps, catalogs = ([sources.summaries(x.entry)[n] for x in targets] for n in (0, -1))
    is_unlike = unlike_protostars(
        [
            x.flat_sources if isinstance(y.age, str) else None
            for x, y in zip(catalogs, targets, strict=True)
        ],
        [x.entry.options.get("flat", flat) for x in targets],
    )
    for index, target in enumerate(targets):
        row = rows[index].as_record()
        if target.clump is not None:
            row = {
                "radius": target.clump.radius,
                "distance": target.clump.distance,
                "age": None if isinstance(target.age, str) else target.age,
            } | row
        files = sources.summaries(target.entry)
        flags = [*target.entry.flags, *["mixed_classes"] * is_unlike[index]]
        if motions:
            row |= motions[index][0]
            flags += motions[index][1]
        if index in overlapping:
            flags.append("overlapping")
        flags += [name for file in files for name in file.flags]
        row["withheld"] = dict.fromkeys([*row["withheld"], *forbidding(flags)])
        ordered.append(row | {"flags": dict.fromkeys([*row["flags"], *flags])})
    table = summary_table(ordered)
    names = np.array([target.name for target in targets], dtype=str)
    ra, dec = np.transpose([(target.ra, target.dec) for target in targets]) * u.deg
    table.add_columns([names, ra, dec], indexes=[0, 0, 0], names=["name", "ra", "dec"])
    table["status"] = [as_line(row["status"]) for row in ordered]
    table["method"] = [row["method"] for row in ordered]
    _add_derived(table, np.array([x.rate.value if x.rate else np.nan for x in targets]))
    details = {
        name
        for row in ordered
        for name in row.keys() - {*table.colnames, *LIKELIHOOD, *KINEMATICS}
        if not np.isnan(row[name])
    }
    more = summary_table(
        ordered, [*(KINEMATICS if motions else ()), *sorted(details), *LIKELIHOOD]
    )
    more.remove_columns(FLAG_COLUMNS)
    table.add_columns(list(more.itercols()), names=more.colnames)
    for name in ("map", "catalog"):
        table[name] = [as_line(getattr(target.entry, name) or "") for target in targets]
    table["map_unit"] = [x.unit for x in maps]
    table["map_id"] = [x.identity for x in maps]
    table["catalog_id"] = [x.identity if sources.has_catalog else "" for x in catalogs]
    theirs = {name.lower() for name in listing.unused}
    table.remove_columns(theirs.intersection(_UNLESS_LISTED))
    for name, values in listing.unused.items():
        title = carried_name(name, table.colnames)
        table[title] = (
            [as_line(x) for x in values.tolist()]
            if values.dtype.kind == "U"
            else values
        )
    return table


def carried_name(name: str, taken: list[str]) -> str:
    """Return a list's column name, marked if the table has it, in any letter case."""
    name = as_line(name)
    while name.lower() in map(str.lower, taken):
        name = f"list_{name}"
    return name


def _galactocentric_radius(table: QTable) -> np.ndarray:
    from astropy.coordinates import ICRS, Galactocentric

    place = ICRS(table["ra"], table["dec"], table["distance"])
    x, y, _ = place.transform_to(Galactocentric()).cartesian.xyz.to_value(u.kpc)
    return np.hypot(x, y)


def _galactic_angles(table: QTable) -> tuple[np.ndarray, np.ndarray]:
    from astropy.coordinates import ICRS, Galactic

    place = ICRS(table["ra"], table["dec"]).transform_to(Galactic())
    return place.l.deg, place.b.deg


def _add_derived(table: QTable, given_rates: np.ndarray) -> None:
    gas, stars, radius, age = (
        table[name].value for name in ("m_gas", "m_stars", "radius", "age")
    )
    values = (
        np.where(np.isnan(given_rates), stars / age, given_rates),
        stars / (stars + gas),
        ladder.mean_surface_density(gas, radius),
        _galactocentric_radius(table),
        law.mean_density(gas, radius),
        *_galactic_angles(table),
    )
    for column, (name, about) in zip(values, DERIVED.items(), strict=True):
        table[name] = column if about.unit == u.one else column * about.unit
        table[name].info.description = about.description
