"""Finding the sky positions in a table and their frame, the best evidence first."""

import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from astropy.coordinates import FK4, FK5, SkyCoord
from astropy.table import Column, Table

from astroclump.checks import listing, one_of
from astroclump.errors import InputError, Unclear
from astroclump.io.catalogs import angles
from astroclump.io.catalogs.angles import designation_columns, from_names, rounding
from astroclump.io.tables.cells import header_keywords, notes, sampled
from astroclump.io.tables.column_names import (
    Pair,
    find_column,
    loose_pairs,
    position_pairs,
    split_columns,
)
from astroclump.io.tables.column_units import angle_unit, own_unit
from astroclump.io.tables.numbers import as_numbers
from astroclump.sky.coordinates import unit_vectors

#: In arcsec.
_AGREEMENT = 30
_SAMPLE = 10_000
_BOTH_AXES = re.compile(
    r"coord|position|ra\W*de|icrs|j2000|fk[45]|b1950", re.IGNORECASE
)

FRAMES = ("icrs", "fk5", "fk4", "galactic")

_YEAR = r"((?:18|19|20)\d\d(?:\.\d*)?)(?!\d)"
# Where the positions came from, and when they held, are not their frame.
_BESIDE_THE_POINT = re.compile(
    r"(?:from|original(?:ly)?(?: in)?)\W+(?:the |equinox |fk[45]\W+)*"
    rf"(?:[bj]?{_YEAR}|fk[45])"
    rf"|ep(?:och)?\W+(?:of\W+)?j?(?!1950|1900){_YEAR}"
)
_ON_POSITIONS = re.compile(
    r"coord|coosys|position|equinox|epoch|frame|radec?sys|\br\.?a\b|ascension", re.I
)


@dataclass(frozen=True)
class Frame:
    """One of `FRAMES`, at an equinox if that is not its usual one."""

    name: str
    equinox: float | None = None

    def __str__(self) -> str:
        letter = "B" if self.name == "fk4" else "J"
        return self.name + (f" {letter}{self.equinox:g}" if self.equinox else "")

    def coordinates(self, lon: object, lat: object) -> SkyCoord:
        """Return positions that are given in degrees."""
        kind, letter = (FK4, "B") if self.name == "fk4" else (FK5, "J")
        frame = kind(equinox=f"{letter}{self.equinox}") if self.equinox else self.name
        return SkyCoord(lon, lat, unit="deg", frame=frame)


@dataclass(frozen=True, eq=False)
class Positions:
    """ICRS degrees for each row, NaN where it has none, and where they came from."""

    ra: np.ndarray
    dec: np.ndarray
    columns: list[str]
    frame: str
    #: The step in arcsec to which each was rounded, if many were.
    steps: np.ndarray | None = None
    #: Other positions in the same table, which contradict some of these.
    conflicts: tuple["Positions", ...] = ()

    @property
    def known(self) -> np.ndarray:
        """Which rows have a position."""
        return np.isfinite(self.ra) & np.isfinite(self.dec)

    def differs_from(self, other: "Positions") -> np.ndarray:
        """Tell which rows are further apart than their rounding explains."""
        a, b = (unit_vectors(x.ra, x.dec) for x in (self, other))
        steps = sum(x.steps for x in (self, other) if x.steps is not None)
        return np.linalg.norm(a - b, axis=-1) > np.radians((_AGREEMENT + steps) / 3600)

    def agrees_with(self, other: "Positions") -> bool:
        """Tell whether both are of the same sources."""
        both = np.sum(self.known & other.known)
        return other is self or 2 * self.differs_from(other).sum() <= both


@dataclass(frozen=True)
class _Reader:
    """A table, and what the user said of its positions."""

    table: Table
    lon_unit: str | None
    frame: str | None

    def find(self) -> Positions:
        table, names = self.table, self.table.colnames
        if held := [name for name in names if isinstance(table[name], SkyCoord)]:
            return _agreed([_from_coordinates(table[name], name) for name in held])
        parts = split_columns(names)
        pairs = position_pairs(name for name in names if name not in parts.values())
        main = _described_pairs(table, main=True)
        pairs = list(dict.fromkeys([*pairs, *main])) or _described_pairs(
            table, main=False
        )
        if self.frame is not None:
            pairs = [
                p for p in pairs if p.galactic == (self.frame == "galactic")
            ] or pairs
        for pair in pairs:
            if {pair.lon, pair.lat} & set(table.meta.get("repeated", ())):
                raise Unclear(
                    f"The table has more than one column named {pair.lon} or "
                    f"{pair.lat}, among: {listing(names)}"
                )
        marked = [self.pair(pair) for pair in pairs if pair in main]
        equatorial = [self.pair(pair) for pair in pairs if not pair.galactic]
        if parts:
            equatorial.append(self.split(parts))
        if marked:
            # Other columns may be a neighbour's, or the same position with more digits.
            best = _agreed(marked)
            return _agreed([x for x in equatorial if x.agrees_with(best)] or [best])
        if equatorial:
            return _agreed(equatorial)
        if sure := [pair for pair in pairs if not pair.doubtful]:
            return _agreed([self.pair(pair) for pair in sure])
        return self._last_resort(pairs)

    def reconciled(self, found: Positions) -> Positions:
        """Hold them against all other positions, and take the most complete ones."""
        rows = sampled(len(self.table), _SAMPLE)
        if len(self.table) > _SAMPLE and found.known.all():
            # Names are slow to read, so a long table is first judged by a sample.
            steps = None if found.steps is None else found.steps[rows]
            some = replace(found, ra=found.ra[rows], dec=found.dec[rows], steps=steps)
            if not replace(self, table=self.table[rows]).reconciled(some).conflicts:
                return found
        others = [x for x in self._others(found.columns) if _is_one_each(x)]
        same = [
            x for x in others if (x.known & found.known).any() and x.agrees_with(found)
        ]
        best = max([found, *same], key=lambda x: x.known.sum())
        # Some rows may have their position only in other columns, even in l and b.
        for other in () if best.known.all() else self._others([], doubtful=True):
            if (other.known & best.known).any() and other.agrees_with(best):
                ra, dec = np.where(
                    best.known, [best.ra, best.dec], [other.ra, other.dec]
                )
                best = replace(best, ra=ra, dec=dec)
        # Beside a position that is marked as the main one, others may be a neighbour's.
        rivals = [found, *(same if _described_pairs(self.table, main=True) else others)]
        return replace(
            best,
            conflicts=tuple(
                x for x in rivals if x is not best and best.differs_from(x).any()
            ),
        )

    def _others(
        self, used: list[str], *, doubtful: bool = False
    ) -> Iterator[Positions]:
        names = [name for name in self.table.colnames if name not in used]
        parts, plain = split_columns(names), _Reader(self.table, None, None)
        names = [x for x in names if x not in parts.values()]
        pairs = dict.fromkeys(position_pairs(names) + loose_pairs(names))
        readers: list[Callable[[], Positions | None]] = [
            *(
                partial((plain if x.galactic else self).pair, x)
                for x in pairs
                if doubtful or not x.doubtful
            ),
            *([partial(self.split, parts)] if parts else []),
            *(
                partial(plain.joint, x, named=False)
                for x in names
                if isinstance(self.table[x], Column)
            ),
            *(
                partial(plain.designations, x)
                for x in designation_columns(self.table)
                if x in names
            ),
        ]
        for read in readers:
            # A column that cannot be read as a position says nothing against one.
            with suppress(InputError):
                yield from filter(None, [read()])

    def split(self, parts: dict[str, str]) -> Positions:
        columns = [name for name in self.table.colnames if name in parts.values()]
        lon, lat = angles.from_split(self.table, parts)
        return _in_icrs(lon, lat, columns, self._frame(parts["ra_h"]))

    def _last_resort(self, doubtful: list[Pair]) -> Positions:
        names = self.table.colnames
        if joint := [
            found for name in names if (found := self.joint(name, named=False))
        ]:
            return _agreed(joint)
        loose = loose_pairs(names)
        if named := [
            self.designations(name) for name in designation_columns(self.table)
        ]:
            best = _agreed(named)
            if _is_one_each(best) and all(
                self.pair(pair).agrees_with(best) for pair in loose
            ):
                return best
        elif doubtful and not loose:
            return self.pair(doubtful[0])
        candidates = [f"{pair.lon} and {pair.lat}" for pair in loose + doubtful]
        candidates += [f"the names in {found.columns[0]}" for found in named]
        if candidates:
            raise Unclear(
                "It is not clear which columns hold each source's own position: "
                f"{'; '.join(candidates)}"
            )
        raise Unclear(
            f"No position columns were recognised among: {listing(names)}",
            otherwise=", or give a CDS table its readme (--readme)",
        )

    def named(self, lon: str | None, lat: str | None) -> Positions:
        if lon is None:
            raise Unclear("Give both position columns")
        lon = find_column(self.table.colnames, lon, "lon_column")
        if lat is None:
            return self.joint(lon, named=True) or self.designations(lon)
        lat = find_column(self.table.colnames, lat, "lat_column")
        described = _described_pairs(self.table, main=False)
        known = position_pairs([lon, lat]) or loose_pairs([lon, lat])
        known = known or [x for x in described if {x.lon, x.lat} == {lon, lat}]
        if lon == lat or (known and known[0].lon != lon):
            raise Unclear(f"The columns {lon} and {lat} are swapped, or the same")
        if not (
            known or self.frame or re.search("(?<![a-z])(ra|alpha)|ra$", lon, re.I)
        ):
            raise Unclear(
                f"The names {lon} and {lat} do not say which frame they are in", "frame"
            )
        return self.pair(known[0] if known else Pair(lon, lat))

    def pair(self, pair: Pair) -> Positions:
        for name in (pair.lon, pair.lat):
            if self.table[name].ndim != 1:
                raise Unclear(f"The column {name} holds several values a row")
        frame = (
            Frame(self.frame or "galactic") if pair.galactic else self._frame(pair.lon)
        )
        return self._angles(self.table[pair.lon], self.table[pair.lat], pair, frame)

    def joint(self, name: str, *, named: bool) -> Positions | None:
        """Read a column that holds both angles, if its heading or the user says so."""
        is_meant = named or _BOTH_AXES.search(name)
        if not is_meant or (halves := angles.two_in_one(self.table[name])) is None:
            return None
        galactic = self.frame is None and re.search(r"\bgal", name, re.IGNORECASE)
        frame = Frame("galactic") if galactic else self._frame(name)
        found = self._angles(
            Column(halves[0]), Column(halves[1]), Pair("longitude", "latitude"), frame
        )
        return replace(found, columns=[name])

    def designations(self, name: str) -> Positions:
        lon, lat, own = from_names(self.table[name])
        if np.isnan(lon).all():
            raise Unclear(
                f"The column {name} holds no names such as J032910.4+311836; for a "
                "column of longitudes, give both"
            )
        if own == "icrs" and re.search("1950|fk4", name, re.IGNORECASE):
            own = "fk4"
        # No option makes a Galactic name equatorial, or the reverse.
        fits = self.frame is not None and (self.frame == "galactic") == (
            own == "galactic"
        )
        return _in_icrs(lon, lat, [name], Frame(str(self.frame) if fits else own))

    def _frame(self, name: str) -> Frame:
        return Frame(self.frame) if self.frame else equatorial_frame(self.table, name)

    def _angles(self, lon: Column, lat: Column, pair: Pair, frame: Frame) -> Positions:
        lon_unit = self.lon_unit or angle_unit(lon, pair.lon)
        if lon_unit is None:
            remarks = notes(self.table, "comments") + notes(self.table, "footnotes")
            angles.check_is_degrees(lon, pair.lon, remarks)
        lat_unit = angle_unit(lat, pair.lat)
        if lat_unit is None and lon_unit == "rad":
            lat_unit = "rad"
        axis = "lon" if frame.name == "galactic" or self.lon_unit == "deg" else "ra"
        return _in_icrs(
            angles.to_degrees(lon, pair.lon, lon_unit, axis=axis),
            angles.to_degrees(lat, pair.lat, lat_unit, axis="lat"),
            [pair.lon, pair.lat],
            frame,
        )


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
    reader = _Reader(table, lon_unit, frame)
    return (
        reader.named(lon_column, lat_column)
        if lon_column or lat_column
        else reader.reconciled(reader.find())
    )


def _from_coordinates(coordinates: SkyCoord, name: str) -> Positions:
    icrs = coordinates.icrs.spherical
    ra, dec = (as_numbers(angle.deg) for angle in (icrs.lon, icrs.lat))
    return Positions(ra, dec, [name], coordinates.frame.name, rounding(ra, dec))


def _described_pairs(table: Table, *, main: bool) -> list[Pair]:
    """Return the pairs that content descriptors mark as positions, or main ones."""
    marked: dict[str, list[str]] = {}
    for name in table.colnames:
        ucd = (
            str((table[name].info.meta or {}).get("ucd", "")).lower().replace("_", ".")
        )
        kind, count = re.subn(
            r"[;.](meta.)?main", "", ucd.replace("pos.gal.", "pos.galactic.")
        )
        if count or not main:
            marked.setdefault(kind, []).append(name)
    return [
        Pair(*names, galactic="galactic" in lon)
        for lon, lat in [
            ("pos.eq.ra", "pos.eq.dec"),
            ("pos.galactic.lon", "pos.galactic.lat"),
        ]
        for names in zip(marked.get(lon, ()), marked.get(lat, ()), strict=False)
    ]


def _is_one_each(found: Positions) -> bool:
    """Tell the sources' own names from those of a few hosts."""
    places = found.ra[found.known] + 1j * found.dec[found.known]
    return np.unique(places).size > 0.7 * places.size


def _in_icrs(
    lon: np.ndarray, lat: np.ndarray, columns: list[str], frame: Frame
) -> Positions:
    # Exact zeros in both columns are how some tools write "no position".
    known = np.isfinite(lon) & np.isfinite(lat) & ((lon != 0) | (lat != 0))
    ra, dec = np.where(known, lon, np.nan), np.where(known, lat, np.nan)
    ra[ra < 0] += 360
    if frame != ICRS and known.any():
        icrs = frame.coordinates(ra[known], dec[known]).icrs
        ra[known], dec[known] = icrs.ra.deg, icrs.dec.deg
    return Positions(ra, dec, columns, str(frame), rounding(lon, lat))


def _agreed(candidates: list[Positions]) -> Positions:
    """Return the fullest of several positions, if they are of the same sources."""
    best = max(candidates, key=lambda c: (c.known.sum(), c.frame == "icrs", c.columns))
    for other in candidates:
        if not best.agrees_with(other):
            both = f"{listing(best.columns)} and {listing(other.columns)}"
            raise Unclear(f"The columns {both} give different positions")
    return best


ICRS = Frame("icrs")


def stated_frame(
    text: str, *, is_name: bool = False, is_note: bool = False
) -> Frame | None:
    """Return the frame that some words state. J2000 is taken as ICRS."""
    text = _BESIDE_THE_POINT.sub("", text.lower().replace("_", " "))
    lead = r"" if is_name else r"(?:(?<![a-z\d])(?=[bj]\d)|equinox\W*|epoch\W*|\()"
    if is_note:  # There, a year in brackets is mostly that of a paper.
        lead = lead.replace(r"|\(", r"|(?:\bra|\bdec?l?|positions|coordinates)\W*\(")
    year = re.search(rf"{lead}([bj]?){_YEAR}", text)
    system = re.search(r"icrs|fk ?[45]", text)
    if system and system[0] == "icrs":
        return ICRS
    if not year:
        return system and (Frame("fk4") if system[0][-1] == "4" else ICRS)
    equinox = float(year[2])
    is_fk4 = (
        system[0][-1] == "4"
        if system
        else year[1] == "b" or (not year[1] and equinox < 1984)
    )
    # In a name, as RAJ2016, a recent year is the epoch of ICRS positions.
    if not is_fk4 and (equinox == 2000 or (equinox > 2000 and "equinox" not in text)):
        return ICRS
    if not (
        year[1] or is_name or "equinox" in text or equinox % 25 == 0 or equinox == 1855
    ):
        return None  # The year of a paper.
    return Frame(
        "fk4" if is_fk4 else "fk5", None if is_fk4 and equinox == 1950 else equinox
    )


def equatorial_frame(table: Table, name: str, default: Frame = ICRS) -> Frame:
    """Return a column's frame. What it says itself outranks what its table says."""
    column = table[name]
    system = (column.info.meta or {}).get("system", "")
    said = map(stated_frame, [system, own_unit(column), column.info.description or ""])
    found = stated_frame(name, is_name=True) or next(filter(None, said), None)
    return found or _table_frame(table) or default


def _table_frame(table: Table) -> Frame | None:
    keywords = header_keywords(table)
    system = " ".join(
        str(keywords.get(x, ""))
        for x in ("RADESYS", "RADECSYS", "COOSYS", "COORDSYS", "CSYS", "FRAME")
    )
    if equinox := keywords.get("EQUINOX"):
        system += f" equinox {equinox}"
    elif "EPOCH" in keywords:
        system += f" epoch {keywords['EPOCH']}"
    if found := stated_frame(system):
        return found
    above, below = (
        {
            found: x
            for x in notes(table, key)
            if (found := stated_frame(x, is_note=True))
        }
        for key in ("comments", "footnotes")
    )
    frames = below | above
    if set(frames) <= {ICRS}:
        return None
    # A footnote may be about one source, or about the names, so it is never enough.
    if len(frames) == len(above) == 1 and _ON_POSITIONS.search(min(above.values())):
        return next(iter(frames))
    problem = next(note for frame, note in frames.items() if frame != ICRS)
    raise Unclear(
        f"The table's notes say {problem.strip()[:70]!r}, so its coordinate frame is "
        "unclear",
        "frame",
    )
