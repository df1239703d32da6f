"""The columns of a relation, with their units and meanings."""

from collections.abc import Mapping
from typing import Any

import astropy.units as u
from astropy.table import QTable

from astroclump.quantities import SURFACE_DENSITY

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
    "coverage": (None, "Share of the area in which the map has values"),
    "area": (u.pc**2, "True area"),
    "effective_area": (u.pc**2, "Area searched for YSOs, times the completeness"),
    "m_stars": (u.Msun, "Mass of the YSOs counted"),
    "sigma_gas_scatter": (SURFACE_DENSITY, "Scatter of the pixels about the profile"),
}


def relation_table(columns: Mapping[str, Any], meta: dict[str, Any]) -> QTable:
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
