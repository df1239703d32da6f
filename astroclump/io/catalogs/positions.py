"""Finding the sky positions in a table."""

import re
from dataclasses import dataclass

import astropy.units as u
import numpy as np
from astropy.coordinates import SkyCoord
from astropy.table import Table

from astroclump.checks import one_of
from astroclump.errors import InputError
from astroclump.io.catalogs import angles
from astroclump.io.catalogs.columns import (
    Pair,
    find_column,
    listing,
    position_pairs,
    split_columns,
)
from astroclump.io.text import is_numeric
from astroclump.sky.directions import unit_vectors

FRAMES = ("icrs", "fk5", "fk4", "galactic")
_AGREEMENT = np.radians(30 / 3600)
_NAME_SAMPLE = 200
_NAME_THE_COLUMNS = "lon_column and lat_column (--lon-column, --lat-column)"


@dataclass(frozen=True, eq=False)
class Positions:
    """ICRS degrees for each row, NaN where it has none, and where they came from."""

    ra: np.ndarray
    dec: np.ndarray
    columns: list[str]
    frame: str

    @property
    def known(self) -> np.ndarray:
        """Which rows have a position."""
        return np.isfinite(self.ra) & np.isfinite(self.dec)


def find_positions(
    table: Table,
    *,
    lon_column: str | None = None,
    lat_column: str | None = None,
    lon_unit: str | None = None,
    frame: str | None = None,
) -> Positions:
    """Return a table's positions, from the named columns or the usual ones."""
    if frame is not None:
        one_of(frame, "frame", FRAMES)
    if lon_unit is not None:
        one_of(lon_unit, "lon_unit", angles.DEGREES_PER)
    names = table.colnames
    if lon_column or lat_column:
        return _from_named(table, lon_column, lat_column, lon_unit, frame)
    for name in names:
        if isinstance(table[name], SkyCoord):
            return _from_coordinates(table[name], name)
    parts = split_columns(names)
    rest = [name for name in names if name not in parts.values()]
    pairs = position_pairs(rest) or _described_pairs(table)
    if frame is not None:
        pairs = [p for p in pairs if p.galactic == (frame == "galactic")] or pairs
    for pair in pairs:
        if {pair.lon, pair.lat} & set(table.meta.get("repeated", ())):
            raise InputError(
                f"The table has more than one column named {pair.lon} or {pair.lat}. "
                f"Choose with {_NAME_THE_COLUMNS} among: {listing(names)}."
            )
    equatorial = [
        _from_pair(table, p, lon_unit, frame) for p in pairs if not p.galactic
    ]
    if parts:
        own = frame or _equatorial_frame(table, parts["ra_h"])
        lon, lat = angles.from_split(table, parts)
        equatorial.append(_in_icrs(lon, lat, list(parts.values()), own))
    if equatorial:
        return _agreed(equatorial)
    if sure := [pair for pair in pairs if not pair.doubtful]:
        return _agreed([_from_pair(table, pair, lon_unit, frame) for pair in sure])
    if name := _designation_column(table):
        return _from_designations(table, name, frame)
    if pairs:
        return _from_pair(table, pairs[0], lon_unit, frame)
    raise InputError(
        f"No position columns were recognised among: {listing(names)}. Name them "
        f"with {_NAME_THE_COLUMNS}, or give a CDS table its readme (--readme)."
    )


def _from_named(
    table: Table, lon: str | None, lat: str | None, unit: str | None, frame: str | None
) -> Positions:
    if lon is None:
        raise InputError(f"Give both {_NAME_THE_COLUMNS}.")
    lon = find_column(table.colnames, lon, "lon_column")
    if lat is None:
        return _from_designations(table, lon, frame)
    lat = find_column(table.colnames, lat, "lat_column")
    known = position_pairs([lon, lat])
    if known and known[0].lon != lon:
        raise InputError(f"{_NAME_THE_COLUMNS} are swapped: {lon}, {lat}.")
    if not known and frame is None and not re.search("ra|alpha", lon, re.IGNORECASE):
        raise InputError(
            f"The names {lon} and {lat} do not say which frame they are in. Give "
            f"frame (--frame): one of {', '.join(FRAMES)}."
        )
    return _from_pair(table, known[0] if known else Pair(lon, lat), unit, frame)


def _from_coordinates(coordinates: SkyCoord, name: str) -> Positions:
    icrs = coordinates.icrs
    ra, dec = (angles.as_numbers(angle.deg) for angle in (icrs.ra, icrs.dec))
    return Positions(ra, dec, [name], coordinates.frame.name)


def _from_pair(
    table: Table, pair: Pair, unit: str | None, frame: str | None
) -> Positions:
    frame = frame or (
        "galactic" if pair.galactic else _equatorial_frame(table, pair.lon)
    )
    lon_unit = unit or angles.stated_unit(table[pair.lon], pair.lon)
    lat_unit = angles.stated_unit(table[pair.lat], pair.lat)
    if lat_unit is None and lon_unit == "rad":
        lat_unit = "rad"
    axis = "lon" if frame == "galactic" or unit == "deg" else "ra"
    lon = angles.to_degrees(table[pair.lon], pair.lon, lon_unit, axis=axis)
    lat = angles.to_degrees(table[pair.lat], pair.lat, lat_unit, axis="lat")
    return _in_icrs(lon, lat, [pair.lon, pair.lat], frame)


def _equatorial_frame(table: Table, name: str) -> str:
    """Return FK4 if the column or the table says B1950; J2000 is taken as ICRS."""
    about = f"{name} {table[name].info.description or ''}"
    if "2000" not in about and "icrs" not in about.lower():
        about += f" {table.meta.get('EQUINOX', '')} {table.meta.get('RADESYS', '')}"
    return "fk4" if re.search(r"1950|fk4", about, re.IGNORECASE) else "icrs"


def _described_pairs(table: Table) -> list[Pair]:
    """Return the pairs that a VOTable marks with content descriptors."""
    marked: dict[str, str] = {}
    for name in table.colnames:
        ucd = (
            str((table[name].info.meta or {}).get("ucd", "")).lower().replace("_", ".")
        )
        marked.setdefault(re.sub(r"[;.](meta.)?main", "", ucd), name)
    return [
        Pair(marked[lon], marked[lat], galactic="galactic" in lon)
        for lon, lat in [
            ("pos.eq.ra", "pos.eq.dec"),
            ("pos.galactic.lon", "pos.galactic.lat"),
        ]
        if lon in marked and lat in marked
    ]


def _designation_column(table: Table) -> str | None:
    step = -(-len(table) // _NAME_SAMPLE)
    shares = {
        name: np.isfinite(angles.from_names(table[name][::step])[0]).mean()
        for name in table.colnames
        if not is_numeric(table[name]) and table[name].ndim == 1
    }
    best = max(shares, key=shares.__getitem__, default=None)
    return best if best and shares[best] >= 0.5 else None


def _from_designations(table: Table, name: str, frame: str | None) -> Positions:
    lon, lat, own = angles.from_names(table[name])
    if np.isnan(lon).all():
        raise InputError(
            f"The column {name} holds no names such as J032910.4+311836. For a column "
            f"of longitudes, give both {_NAME_THE_COLUMNS}."
        )
    if own == "icrs":
        own = "fk4" if re.search("1950|fk4", name, re.IGNORECASE) else own
    return _in_icrs(lon, lat, [name], frame or own)


def _in_icrs(
    lon: np.ndarray, lat: np.ndarray, columns: list[str], frame: str
) -> Positions:
    # Exact zeros in both columns are how some tools write "no position".
    known = np.isfinite(lon) & np.isfinite(lat) & ((lon != 0) | (lat != 0))
    ra, dec = np.where(known, lon % 360, np.nan), np.where(known, lat, np.nan)
    if frame != "icrs" and known.any():
        icrs = SkyCoord(ra[known], dec[known], unit=u.deg, frame=frame).icrs
        ra[known], dec[known] = icrs.ra.deg, icrs.dec.deg
    return Positions(ra, dec, columns, frame)


def _agreed(candidates: list[Positions]) -> Positions:
    """Return the fullest of several position pairs, if they are of the same sources."""
    best = max(candidates, key=lambda c: (c.known.sum(), c.frame == "icrs", c.columns))
    for other in candidates:
        both = best.known & other.known
        if other is best or not both.any():
            continue
        a, b = (unit_vectors(c.ra[both], c.dec[both]) for c in (best, other))
        if np.median(np.linalg.norm(a - b, axis=-1)) > _AGREEMENT:
            raise InputError(
                f"The columns {listing(best.columns)} and {listing(other.columns)} "
                f"give different positions. Choose with {_NAME_THE_COLUMNS}."
            )
    return best
