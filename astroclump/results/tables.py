"""Results as rows of a table."""

from collections.abc import Mapping

import astropy.units as u
import numpy as np
from astropy.table import MaskedColumn, QTable

from astroclump.input_types import Record
from astroclump.io import records
from astroclump.results.findings import Findings

#: The numbers that every result has, with their units and meanings.
NUMBERS = {
    "n_yso": (None, "Number of YSOs in the clump"),
    "m_gas": (u.Msun, "Gas mass"),
    "m_stars": (u.Msun, "Stellar mass"),
    "radius": (u.pc, "Clump radius"),
    "t_ff": (u.Myr, "Free-fall time at the mean gas density"),
    "eps_meas": (None, "Measured efficiency per free-fall time"),
    "eps_int": (None, "Intrinsic efficiency per free-fall time"),
    "eps_int_low": (None, "Lower end of the 68% interval"),
    "eps_int_high": (None, "Upper end of the 68% interval"),
    "eps_t": (u.Myr, "Intrinsic efficiency x age"),
    "zeta": (None, "eps_meas / eps_int"),
    "eps_rung": (None, "Best rung of the ladder"),
    "distance": (u.pc, "Distance"),
    "age": (u.Myr, "Time since star formation began"),
    "resolution": (u.pc, "Scale (FWHM) to which the efficiency belongs"),
}

Columns = Mapping[str, tuple[u.UnitBase | None, str]]


def result_row(result: Findings) -> Record:
    """Return a result's numbers in Msun, pc and Myr, and its flags."""
    numbers = {name: float(u.Quantity(getattr(result, name)).value) for name in NUMBERS}
    return numbers | {"flags": list(result.flags)}


def summary_table(rows: list[Record], columns: Columns = NUMBERS) -> QTable:
    """Return a row for each record. A missing number is NaN, and a count masked."""
    table = QTable()
    for name, (unit, description) in columns.items():
        values = np.array([records.number(row.get(name)) for row in rows], dtype=float)
        if name == "n_yso":
            counts, absent = np.nan_to_num(values).astype(int), np.isnan(values)
            values = (
                MaskedColumn(counts, mask=absent, fill_value=-1)
                if absent.any()
                else counts
            )
        table[name] = values if unit is None else values * unit
        table[name].info.description = description
    table["flags"] = np.array(
        [",".join(row.get("flags", ())) for row in rows], dtype=str
    )
    return table
