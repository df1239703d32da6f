"""One rule for a row's options: its cell, its own file's header, the survey's value."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, fields

import astropy.units as u
import numpy as np

from astroclump.checks import label, number_within, positive
from astroclump.errors import InputError
from astroclump.input_types import Record
from astroclump.io.catalogs.positions import Frame, equatorial_frame, find_positions
from astroclump.io.maps import bands
from astroclump.io.maps.continuum import OPACITY, scaled_opacity
from astroclump.io.maps.header_cards import given_beam
from astroclump.io.maps.images import Image, own_beam, own_unit, sky_grid
from astroclump.io.maps.intensity import intensity_unit, stated_area
from astroclump.io.maps.map_units import parse_map_unit
from astroclump.io.tables.column_names import find_column
from astroclump.io.tables.column_units import angle_unit, column_scale
from astroclump.io.tables.table_file import as_table
from astroclump.options.reading import CatalogOptions, LineOptions, MapOptions
from astroclump.physics.beam import beam_area
from astroclump.units import SURFACE_DENSITY

OF_MAP, OF_CATALOG, OF_LINE = (
    {x.name: x.metadata["usage"].kind for x in fields(group)}
    for group in (MapOptions, CatalogOptions, LineOptions)
)
OF_COVERAGE = {"footprint": str, "completeness": str}
OF_FIT = dict.fromkeys(("flat", "protostar_lifetime", "gas_background"), str)
#: All that a row may have of its own, beyond its clump and its files.
ROLES = (*OF_MAP | OF_CATALOG | OF_COVERAGE | OF_FIT | OF_LINE, "region")
#: These apply to some kinds of map only.
OF_DUST = ("temperature", "wavelength", "beam_area", "opacity", "gas_to_dust")
#: A row that has one of these does not take its alternatives from the survey.
_ALTERNATIVES = {
    "noise": ("error_map",),
    "error_map": ("noise",),
    "beam": ("beam_area",),
    "class_column": ("index_column",),
    "index_column": ("class_column", "class_map"),
}
_TRUTHS = {
    "1": True,
    "true": True,
    "yes": True,
    "0": False,
    "false": False,
    "no": False,
}
# Beams that differ by less are one.
_SAME_BEAM = 0.02


@dataclass(eq=False)
class Choice:
    """The options of one row's file, while they are being settled."""

    #: Those of the survey that still stand, and the row's own.
    common: Record
    own: Record
    flags: list[str] = field(default_factory=list)

    @classmethod
    def of(cls, common: Record, cells: Mapping[str, str], kinds: Record) -> "Choice":
        """Put a row's cells first."""
        own = {name: _typed(name, text, kinds[name]) for name, text in cells.items()}
        replaced = {*own, *(x for name in own for x in _ALTERNATIVES.get(name, ()))}
        return cls(
            {k: x for k, x in common.items() if k not in replaced and x is not None},
            own,
        )

    @property
    def options(self) -> Record:
        """All that the reader is given."""
        return self.common | self.own

    def defer(self, name: str, agrees: Callable[[object], bool | None]) -> None:
        """Drop the survey's value if the file states its own, and flag a conflict.

        ``agrees`` returns None, or raises an `InputError`, if the file states none.
        """
        with suppress(InputError):
            if (
                name in self.common
                and (is_same := agrees(self.common[name])) is not None
            ):
                del self.common[name]
                if not is_same:
                    self.flags.append(
                        "unit_conflict" if name == "map_unit" else "option_conflict"
                    )

    def follow_map(self, image: Image) -> None:
        """Put the header of a row's own map before the survey's values."""
        self.defer("map_unit", lambda unit: _is_same_unit(image, unit))
        beam = own_beam(image, sky_grid(image))
        self.defer("beam", lambda x: _is_near(beam, given_beam(x)))
        gaussian = None if beam is None else beam_area(beam)
        self.defer(
            "beam_area",
            lambda x: _is_near(
                stated_area(image, gaussian), positive(x, "beam_area", u.sr)
            ),
        )
        if self.intensity(image):
            self.defer(
                "wavelength",
                lambda x: bands.is_same_band(
                    bands.stated_frequency(image), bands.as_frequency(x)
                ),
            )

    def follow_catalog(self, path: str) -> None:
        """Put what a row's own catalogue states before the survey's values."""
        if not self.common.keys() & {"frame", "lon_unit", "mass_unit"}:
            return
        given = self.options.get
        how = (given(x) for x in ("lon_column", "readme", "catalog_hdu", "hidden_rows"))
        table, _ = as_table(path, "catalogue", *how)

        def same_mass(unit: object) -> bool | None:
            name = find_column(table.colnames, given("mass_column", ""), "mass_column")
            own = column_scale(table, name)
            return own.unit and own == column_scale(table, name, str(unit))

        self.defer("mass_unit", same_mass)
        with suppress(InputError):
            found = find_positions(
                table, lon_column=given("lon_column"), lat_column=given("lat_column")
            )
            lon, unknown = found.columns[0], Frame("")
            frame = (
                found.frame
                if found.frame != "icrs"
                else equatorial_frame(table, lon, unknown).name
            )
            unit = angle_unit(table[lon], lon)
            same = ("icrs", "fk5") if frame == "icrs" else (frame[:3], frame)
            self.defer("frame", lambda x: x in same if frame else None)
            self.defer("lon_unit", lambda x: x == unit if unit else None)

    def intensity(self, image: Image) -> object:
        """Return the map's unit if it is one of intensity."""
        return intensity_unit(self.options.get("map_unit") or image.unit)

    def drop_idle(self, image: Image) -> set[str]:
        """Drop the options that are for another kind of map, and return them."""
        if intensity := self.intensity(image):
            idle = (
                set() if getattr(intensity, "area", None) == u.beam else {"beam_area"}
            )
        elif "wide_map" in self.options:
            idle = {"beam_area"}
        else:
            given = self.options.get("map_unit")
            unit = own_unit(image) if given is None else parse_map_unit(given)
            is_mass = unit.unit.is_equivalent(SURFACE_DENSITY)
            idle = set(OF_DUST) - {*unit.needs, *(["gas_to_dust"] if is_mass else [])}
        idle &= self.options.keys()
        self.common, self.own = (
            {k: x for k, x in each.items() if k not in idle}
            for each in (self.common, self.own)
        )
        return idle

    def move_to_band(self, frequency: u.Quantity, reference: u.Quantity) -> None:
        """Adapt the survey's values that belong to another frequency, and flag that."""
        if bands.is_same_band(frequency, reference):
            return
        if self.common.keys() & {"opacity", "beam", "beam_area"}:
            self.flags.append("option_conflict")
        self.common.pop("beam_area", None)
        if "opacity" in self.common:
            opacity = positive(self.common["opacity"], "opacity", OPACITY.unit)
            self.common["opacity"] = scaled_opacity(opacity, reference, frequency)


def _typed(name: str, text: str, kind: object) -> object:
    """Return a cell as the command line would give it."""
    if kind is float:
        return number_within(text, name, -np.inf, np.inf)
    if kind is bool:
        if text.lower() not in _TRUTHS:
            raise InputError(f"{label(name)} must be true or false, not {text!r}.")
        return _TRUTHS[text.lower()]
    if kind == list[str]:
        return text.split(";")
    return text if kind is str else tuple(text.replace(",", " ").split())


def _is_near(own: u.Quantity | None, given: u.Quantity) -> bool | None:
    return None if own is None else abs(float(own / given) - 1) < _SAME_BEAM


def _is_same_unit(image: Image, unit: object) -> bool:
    own = intensity_unit(image.unit) or own_unit(image)
    return own == (intensity_unit(unit) or parse_map_unit(unit))
