"""Which column of a list of clumps holds what."""

import re
import warnings
from collections.abc import Collection, Mapping
from dataclasses import dataclass

import astropy.units as u
import numpy as np
from astropy.table import Table

from astroclump.checks import label
from astroclump.errors import AstroclumpWarning, InputError
from astroclump.io.tables.cells import as_text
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
    "semi_major": ["semimaj(or)?(axis)?|smaj?"],
    "semi_minor": ["semimin(or)?(axis)?|smin?"],
    "pa": ["pa|posang(le)?|positionangle"],
    "distance": ["dist(ance)?", "dhel(io)?|dsun|d"],
    "age": ["age"],
    "map": ["map"],
    "catalog": ["catalog(ue)?"],
    "map_unit": ["mapunit"],
    "sfr": ["sfr|starformationrate"],
    "sfr_error": [
        "(e|err|error|sigma)(log(10)?)?sfr|sfr(log(10)?)?(err(or)?|unc(ertainty)?|sigma)(dex)?"
    ],
    # `limit_column` finds it.
    "sfr_limit": [],
}
SIZES = ("radius", "diameter", "major", "semi_major")
#: The roles whose cells are quantities. Those of the readers' options are text.
MEASURED = (*SIZES, "minor", "semi_minor", "pa", "distance", "age", "sfr", "sfr_error")
RATES = ("sfr", "sfr_error", "sfr_limit")
#: Headings that are not used unless they are named. Any other role has its own name.
_LOOKALIKES = {
    "distance": r".*dist.*|d(_?(kin|near|far|gaia).*)?",
    "age": r"(.*[^a-z])?age.*",
    "sfr": r".*sfr.*",
    "sfr_limit": r"(is_?)?((upper|lower|up|lo)_?)?lim(it)?(_?flag)?|ul|sfr_?(up|low).*",
    "temperature": r"(t_?(d|dust)?|(dust_?)?temp.*)(_k)?",
    "wavelength": r"(wavelength|wave|lambda|freq(uency)?)(_.*)?",
    "opacity": r"(opacity|kappa).*",
    "beam": r"(beam(_?(size|fwhm))?|hpbw|bmaj)(_arc.*)?",
    "class_column": r"class_?col(umn)?",
}
#: These words also have other meanings, so their cells must look like files.
_OF_FILES = ("region", "footprint", "mask")
#: What a description may say of a length that is neither a size nor a distance from us.
_FROM_ELSEWHERE = re.compile(
    r"(?i)^(?!.*(helio|from (the )?sun)).*"
    r"(galactocentric|galactic cent|(to|from|above) the .{0,12}(plane|near|cent))"
)
POSITIONS = ("ra", "dec", "glon", "glat", "lon", "lat")
TEXTS = ("name", "map", "catalog", "map_unit")
_UNIT_SUFFIX = re.compile(r"(.+?)[_ .]?(k?pc|au|deg|arcmin|arcsec|[kmg]?yr)")


@dataclass(frozen=True)
class RoleColumn:
    """A column, and the unit that the user or its heading's last word gives it."""

    name: str
    unit: str | None = None

    def scale(self, table: Table) -> Scale:
        """Return how its numbers become quantities."""
        return column_scale(table, self.name, self.unit)


def parse_roles(
    given: Mapping[str, str] | str | None, options: Collection[str]
) -> dict[str, str]:
    """Read a mapping, or text like 'radius=Reff:pc,ra=x_cen'. Options are roles too."""
    if isinstance(given, str):
        parts = (part.partition("=") for part in given.split(","))
        given = {role.strip(): column.strip() for role, _, column in parts}
    roles = {
        str(role).lower().replace("-", "_"): str(column)
        for role, column in (given or {}).items()
    }
    known = dict.fromkeys([*POSITIONS, *_HEADINGS, *options])
    if roles.keys() - known or "" in roles.values():
        raise InputError(
            f"{label('clump_columns')} must look like ROLE=COLUMN[:UNIT], separated "
            f"by commas, where a role is one of {', '.join(known)}."
        )
    return roles


def find_roles(
    table: Table, named: Mapping[str, str], *, with_rates: bool
) -> dict[str, RoleColumn]:
    """Return the column of each role: the one that the user named, or the usual one."""
    roles = {role: _named(table, text) for role, text in named.items()}
    taken = {source.name for source in roles.values()}
    sized = roles.keys() & SIZES
    for role, tiers in _HEADINGS.items():
        if role in RATES and not (with_rates and (role == "sfr" or "sfr" in roles)):
            continue
        if role in roles or (sized and role in SIZES):
            continue
        stem = "sfr"
        if role == "sfr_error":  # An error goes with the column of its rate.
            stem = re.sub(r"[\W_]", "", plain_heading(roles["sfr"].name))
            stem = stem.replace("starformationrate", "sfr")
        for pattern in (x.replace("sfr", stem) for x in tiers):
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
    if "radius" in roles.keys() - named.keys():
        said = (table[roles["radius"].name].info.description or "").lower()
        if "diameter" in said and "radi" not in said and "half" not in said:
            roles["diameter"] = roles.pop("radius")
    if size := next((x for x in ("radius", "diameter") if x in roles), None):
        spare = {*SIZES, "minor", "semi_minor", "pa"} - {size}
        roles = {role: source for role, source in roles.items() if role not in spare}
    return roles


def warn_of_lookalikes(table: Table, unused: list[str], missing: list[str]) -> None:
    """Warn of a column that is not used, and may be that of a missing role."""
    words = {x: plain_heading(x) for x in unused if not _is_from_elsewhere(table, x)}
    patterns = {
        role: _LOOKALIKES.get(role, role.replace("_", "_?")) for role in missing
    }
    # This one is no doubt a distance, whatever else was taken for that.
    patterns.setdefault("distance", "d_?(sun|hel(io)?)")
    for role, pattern in patterns.items():
        similar = [name for name, word in words.items() if re.fullmatch(pattern, word)]
        if role in _OF_FILES:
            similar = [
                x for x in similar if np.any(np.char.find(as_text(table[x]), ".") > 0)
            ]
        if similar:
            warnings.warn(
                f"The clumps' column {similar[0]} is not used. If it is their {role}, "
                f"say so with {label('clump_columns')}, as '{role}={similar[0]}'.",
                AstroclumpWarning,
                stacklevel=5,
            )


def plain_heading(name: str) -> str:
    """Return a heading in lower case, without its unit or its logarithm."""
    text = re.sub(r"^(?:log(?:_?10)?|ln)\s*\((\w+).*[)\]]$", r"\1", plain(name).lower())
    text = re.sub(r"[\W_]+", "_", re.sub(r"[(\[].*[)\]]", "", text))
    return re.sub(r"(?<![a-z])log(_?10)?_?|_?(log(10)?|dex)_?$", "", text).strip("_")


def _is_from_elsewhere(table: Table, name: str) -> bool:
    return bool(_FROM_ELSEWHERE.search(f"{name} {table[name].info.description or ''}"))


def warn_of_moments(table: Table, roles: Mapping[str, RoleColumn]) -> None:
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


def _named(table: Table, text: str) -> RoleColumn:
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
    return RoleColumn(name, unit.strip() or (suffix[2] if suffix else None))


def _matching(table: Table, name: str, pattern: str, role: str) -> RoleColumn | None:
    if role in ("distance", "radius") and _is_from_elsewhere(table, name):
        return None
    text = (
        re.sub(r"[(\[].*[)\]]", "", plain(name).lower())
        if role in TEXTS
        else plain_heading(name)
    )
    suffix = None if role in TEXTS else _UNIT_SUFFIX.fullmatch(text)
    for stem, unit in [
        (text, None),
        *([(str(suffix[1]), suffix[2])] if suffix else []),
    ]:
        word = re.sub(r"[\W_]", "", stem)
        if re.fullmatch(pattern, word):
            source = RoleColumn(name, None if written_unit(table[name], name) else unit)
            # One letter is as likely to be a magnitude, unless its unit tells.
            return source if len(word) > 1 or _is_size(table, source) else None
    return None


def _is_size(table: Table, source: RoleColumn) -> bool:
    try:
        unit = source.scale(table).unit
    except InputError:
        return False
    return unit is not None and unit.is_equivalent(
        (u.pc, u.deg) if source.name[0] in "rR" else u.pc
    )
