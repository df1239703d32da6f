"""A clump's local star formation relation, and the public table that shows it."""

from dataclasses import Field, dataclass, fields
from typing import Annotated, TypeAlias

import astropy.units as u
import numpy as np
from astropy.table import QTable, Table

from astroclump.checks import floats
from astroclump.errors import InputError
from astroclump.input_types import Record
from astroclump.io.records import Recorded
from astroclump.physics import law
from astroclump.units import SURFACE_DENSITY

COLUMNS = {
    "r_in": (u.pc, "Inner radius"),
    "r_out": (u.pc, "Outer radius"),
    "r": (u.pc, "Distance of the YSO from the centre"),
    "level_low": (SURFACE_DENSITY, "Lower gas contour"),
    "level_high": (SURFACE_DENSITY, "Upper gas contour"),
    "n_yso": (None, "Number of YSOs"),
    "sigma_gas": (SURFACE_DENSITY, "Mean gas surface density, less any background"),
    "sigma_gas_err": (SURFACE_DENSITY, "Error of sigma_gas"),
    "sigma_stars": (SURFACE_DENSITY, "Stellar surface density, less any background"),
    "sigma_stars_err": (SURFACE_DENSITY, "Poisson error of sigma_stars"),
    "sigma_stars_model": (SURFACE_DENSITY, "What the map fit predicts of sigma_stars"),
    "coverage": (None, "Fraction of the area in which the map has values"),
    "area": (u.pc**2, "True area"),
    "effective_area": (u.pc**2, "Area of the survey coverage, times the completeness"),
    "m_stars": (u.Msun, "Mass of the YSOs counted"),
    "sigma_gas_scatter": (SURFACE_DENSITY, "Scatter of the pixels about the profile"),
}


Columns: TypeAlias = dict[str, np.ndarray]


_Mass: TypeAlias = Annotated[float, u.Msun]
_Length: TypeAlias = Annotated[float, u.pc]
_Column: TypeAlias = Annotated[float, SURFACE_DENSITY]


@dataclass(frozen=True, kw_only=True)
class Assumptions(Recorded):
    """Every setting of an analysis. ``Result.assumptions`` is their view."""

    ALWAYS = (
        "neighbor",
        "gas_background",
        "yso_background",
        "completeness",
        "footprint",
    )

    distance_pc: float
    yso_mass_msun: float
    mu_h2: float
    nh2_per_av: float
    ak_per_av: float
    r_v: float
    beam_arcsec: float
    beam_assumed: bool
    binning: str
    annuli: str
    neighbor: int | None
    gas_background: str | None
    background_annulus: list[float]
    yso_background: str | None = None
    completeness: str | None = None
    footprint: str | None = None
    #: For a catalogue with classes.
    flat: str | None = None
    class_iii: str | None = None
    #: "classes" or "protostars", where one of those takes the place of an age.
    age_from: str | None = None
    n_annuli: int | None = None
    #: These belong to a fit, and a relation alone has none.
    age_myr: float | None = None
    method: str | None = None
    rungs: list[float] | None = None
    gas_supply: str | None = None
    protostar_lifetime_myr: float | None = None
    relative_errors: dict[str, float] | None = None

    @property
    def is_of_protostars(self) -> bool:
        """Whether the older YSOs are left out."""
        return self.age_from == "protostars"


@dataclass(frozen=True, eq=False)
class Relation:
    """Floats in Msun and pc. Every field but ``columns`` is a key of ``meta``."""

    columns: Columns
    binning: str
    n_yso: int
    m_gas: _Mass
    m_stars: _Mass
    radius: _Length
    beam: _Length
    pixel: _Length
    #: Unequal masses make a sum noisier, as if each count weighed this much.
    count_mass: _Mass
    gas_background: _Column
    gas_background_err: _Column
    yso_background: _Column
    yso_background_err: _Column
    #: These describe a round clump; a map fit's relation has zeros and no power.
    pixel_noise: _Column
    axis_ratio: float
    azimuthal_power: dict[str, list[float]]
    flags: dict[str, str]
    inputs: Record
    assumptions: Assumptions
    #: A map fit's expected and observed counts in cells of sky.
    cells: dict[str, list[float]] | None = None

    def eps_meas(self, age: float) -> float:
        """Return the efficiency that the totals give (Parmentier's Eq. 5)."""
        return float(
            law.measured_efficiency(self.m_stars / age, self.m_gas, self.radius)
        )

    def to_table(self) -> QTable:
        """Return the public view."""
        meta = {}
        for entry in fields(self)[1:]:
            value, unit = getattr(self, entry.name), _unit(entry)
            if value is not None:
                meta[entry.name] = value if unit is None else value * unit
        meta["assumptions"] = self.assumptions.as_record()
        return relation_table(self.columns, meta)

    @classmethod
    def from_table(cls, table: "QTable | Relation") -> "Relation":
        """Read the public view back, as a user may have sliced or converted it."""
        if isinstance(table, Relation):
            return table
        if not isinstance(table, Table) or "count_mass" not in table.meta:
            raise InputError(
                "The relation must be a table from astroclump.extract_relation. For "
                "your own arrays, call fitter(model, sigma_gas, sigma_stars, weights=)."
            )
        values: Record = {}
        for entry in fields(cls)[1:]:
            value, unit = table.meta.get(entry.name), _unit(entry)
            values[entry.name] = value if unit is None else float(floats(value, unit))
        columns = {
            name: floats(table[name], unit or u.one)
            for name, (unit, _) in COLUMNS.items()
            if name in table.colnames
        }
        values["assumptions"] = Assumptions.from_record(values["assumptions"])
        return cls(columns, **values)


def _unit(entry: Field) -> u.UnitBase | None:
    return getattr(entry.type, "__metadata__", [None])[0]


def relation_table(columns: Columns, meta: Record) -> QTable:
    """Return plain columns in Msun and pc as a table with units."""
    names = [name for name in COLUMNS if name in columns]
    table = QTable(
        [
            columns[n] if COLUMNS[n][0] is None else columns[n] << COLUMNS[n][0]
            for n in names
        ],
        names=names,
    )
    table.meta = meta
    for name in names:
        table[name].info.description = COLUMNS[name][1]
        table[name].info.format = None if name == "n_yso" else ".4g"
    return table
