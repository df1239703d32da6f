"""Which column of a list of clumps holds what."""

import re
import warnings
from collections.abc import Mapping
from dataclasses import dataclass

import astropy.units as u
from astropy.table import Table

from astroclump.checks import label
from astroclump.errors import AstroclumpWarning, InputError
from astroclump.io.tables.column_names import find_column
from astroclump.io.tables.column_units import Scale, column_scale, written_unit
from astroclump.io.text import plain

#: The usual headings, without their punctuation, units and letter case.
_HEADINGS = {
    "name": [
        "name",
        "(source|clump|object|core)(name|id)?|designation",
        "id|idx|seq|label|no|number",
    ],
    "radius": ["radius|rad", "reff|effradius|effectiveradius|radiuseff|req", "r"],
    "diameter": ["diameter|diam"],
    "major": ["a?maj(or)?(axis|diam)?|fwhmmaj(or)?|maj(or)?fwhm"],
    "minor": [
        "[ab]?minor(axis|diam)?|[ab]min|minaxis|mindiam|fwhmmin(or)?|min(or)?fwhm|min"
    ],
    "semi_major": ["semimaj(or)?(axis)?|sma"],
    "semi_minor": ["semimin(or)?(axis)?|smi"],
    "pa": ["pa|posang(le)?|positionangle"],
    "distance": ["dist(ance)?", "dhel(io)?|dsun|d"],
    "age": ["age"],
    "map": ["map"],
    "catalog": ["catalog(ue)?"],
    "map_unit": ["mapunit"],
    "sfr": ["(sfr|starformationrate)(log(10)?|dex)?"],
    "sfr_error": [
        "(e|err|error|sigma)(log(10)?)?sfr|sfr(log(10)?)?(err(or)?|unc(ertainty)?|sigma)(dex)?"
    ],
    # It is used only if the user names its column.
    "temperature": [],
}
SIZES = ("radius", "diameter", "major", "semi_major")
RATES = ("sfr", "sfr_error")
_LOOKALIKES = {
    "distance": r"dist|^d_?(kin|near|far|gaia)",
    "age": r"(?<![a-z])age",
    "sfr": r"sfr",
    "temperature": r"^t_?d(ust)?\b|^temp",
}
POSITIONS = ("ra", "dec", "glon", "glat", "lon", "lat")
TEXTS = ("name", "map", "catalog", "map_unit")
_UNIT_SUFFIX = re.compile(r"(.+?)[_ .]?(k?pc|au|deg|arcmin|arcsec|[kmg]?yr)")


@dataclass(frozen=True)
class Source:
    """A column, and the unit that the user or its heading's last word gives it."""

    name: str
    unit: str | None = None

    def scale(self, table: Table) -> Scale:
        """Return how its numbers become quantities."""
        return column_scale(table, self.name, self.unit)


def parse_roles(given: Mapping[str, str] | str | None) -> dict[str, str]:
    """Read a mapping, or text like 'radius=Reff:pc,ra=x_cen'."""
    if isinstance(given, str):
        parts = (part.partition("=") for part in given.split(","))
        given = {role.strip(): column.strip() for role, _, column in parts}
    roles = {str(role).lower(): str(column) for role, column in (given or {}).items()}
    if roles.keys() - _HEADINGS.keys() - set(POSITIONS) or "" in roles.values():
        raise InputError(
            f"{label('clump_columns')} must look like ROLE=COLUMN[:UNIT], separated "
            f"by commas, where a role is one of {', '.join([*POSITIONS, *_HEADINGS])}."
        )
    return roles


def find_roles(
    table: Table, named: Mapping[str, str], *, with_rates: bool
) -> dict[str, Source]:
    """Return the column of each role: the one that the user named, or the usual one."""
    roles = {role: _named(table, text) for role, text in named.items()}
    taken = {source.name for source in roles.values()}
    sized = roles.keys() & SIZES
    for role, tiers in _HEADINGS.items():
        if role in RATES and not (with_rates and (role == "sfr" or "sfr" in roles)):
            continue
        if role in roles or (sized and role in SIZES):
            continue
        for pattern in tiers:
            found = [
                x
                for name in table.colnames
                if name not in taken and (x := _matching(table, name, pattern, role))
            ]
            if len(found) > 1 and role != "name":
                raise InputError(
                    f"The list of clumps has two columns for {role}: {found[0].name} "
                    f"and {found[1].name}. Choose with {label('clump_columns')}."
                )
            if found:
                roles[role] = found[0]
                break
    # A description may say that an axis is half of one.
    for axis in ("major", "minor"):
        if (
            axis in roles.keys() - named.keys()
            and "semi" in (table[roles[axis].name].info.description or "").lower()
        ):
            roles[f"semi_{axis}"] = roles.pop(axis)
    if size := next((x for x in ("radius", "diameter") if x in roles), None):
        spare = {*SIZES, "minor", "semi_minor", "pa"} - {size}
        roles = {role: source for role, source in roles.items() if role not in spare}
    return roles


def warn_of_lookalikes(unused: list[str], missing: list[str]) -> None:
    """Warn of a column that is not used, and may be that of a missing role."""
    for role in missing:
        if similar := [x for x in unused if re.search(_LOOKALIKES[role], x.lower())]:
            warnings.warn(
                f"The clumps' column {similar[0]} is not used. If it is their {role}, "
                f"say so with {label('clump_columns')}, as '{role}={similar[0]}'.",
                AstroclumpWarning,
                stacklevel=5,
            )


def warn_of_moments(table: Table, roles: Mapping[str, Source]) -> None:
    """Warn where a size is a standard deviation of the gas, and not its edge."""
    headings = [name.lower() for name in table.colnames]
    by_astrodendro = any(x.startswith(("_idx", "major_sigma")) for x in headings)
    for role in roles.keys() & {"radius", "major", "semi_major"}:
        name = roles[role].name
        if "sigma" in name.lower() or (
            by_astrodendro and re.fullmatch(r"radius\s*([(\[].*)?", name.lower())
        ):
            warnings.warn(
                f"The clumps' {name} is taken for their edge, but in a catalogue like "
                "astrodendro's it is a standard deviation, which is about half of "
                "that. Give the radius of area_exact, or pass clumps=dendrogram.leaves "
                "in Python.",
                AstroclumpWarning,
                stacklevel=5,
            )


def _named(table: Table, text: str) -> Source:
    name, _, unit = (
        (text, "", "")
        if text in table.colnames or ":" not in text
        else text.rpartition(":")
    )
    name = find_column(table.colnames, name.strip(), "clump_columns")
    suffix = (
        None
        if written_unit(table[name], name)
        else _UNIT_SUFFIX.fullmatch(plain(name).lower())
    )
    return Source(name, unit.strip() or (suffix[2] if suffix else None))


def _matching(table: Table, name: str, pattern: str, role: str) -> Source | None:
    text = re.sub(
        r"[(\[].*[)\]]",
        "",
        re.sub(r"^log(?:10)?\((\w+).*\)$", r"log\1", plain(name).lower()),
    ).strip()
    text = text if role in TEXTS else re.sub(r"^log(10)?", "", text)
    suffix = None if role in TEXTS else _UNIT_SUFFIX.fullmatch(text)
    for stem, unit in [
        (text, None),
        *([(str(suffix[1]), suffix[2])] if suffix else []),
    ]:
        word = re.sub(r"[\W_]", "", stem)
        if re.fullmatch(pattern, word):
            source = Source(name, None if written_unit(table[name], name) else unit)
            # One letter is as likely to be a magnitude, unless its unit tells.
            return source if len(word) > 1 or _is_size(table, source) else None
    return None


def _is_size(table: Table, source: Source) -> bool:
    try:
        unit = source.scale(table).unit
    except InputError:
        return False
    return unit is not None and unit.is_equivalent(
        (u.pc, u.deg) if source.name[0] in "rR" else u.pc
    )
