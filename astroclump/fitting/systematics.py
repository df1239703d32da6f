"""Errors that are not in the counts, carried to the efficiency by refitting."""

import copy
from collections.abc import Callable
from typing import Any

import astropy.units as u
import numpy as np
from astropy.table import QTable

from astroclump.errors import OptionError
from astroclump.quantities import as_quantity, label

_STEP = 0.02
_LENGTHS = ("r_in", "r_out", "r", "radius", "beam", "pixel")
_GAS = ("sigma_gas", "sigma_gas_err", "sigma_gas_scatter", "pixel_noise", "m_gas")
_STELLAR_COLUMNS = ("sigma_stars", "sigma_stars_err", "yso_background")
#: For each source of error, the power of its factor by which each entry scales.
#: The clump keeps its size on the sky when the distance changes.
_POWERS = {
    "distance": dict.fromkeys(_LENGTHS, 1)
    | dict.fromkeys(("area", "effective_area", "m_gas"), 2)
    | dict.fromkeys(_STELLAR_COLUMNS, -2),
    "yso_mass": dict.fromkeys(("m_stars", "count_mass", *_STELLAR_COLUMNS), 1),
    "calibration": dict.fromkeys(_GAS, 1),
}


def relative_error(error: Any, name: str, value: u.Quantity | None = None) -> float:
    """Return a fraction, a percentage or an error with a unit as a share of a value."""
    if error is None:
        return 0.0
    units = [u.one] if value is None else [u.one, value.unit]
    given = as_quantity(error, name, *units)
    share = float(given.value if given.unit == u.one else given / value)
    if not 0 <= share < 1 + (given.unit != u.one):
        raise OptionError(
            f"{label(name)} must be a fraction below 1, a percentage such as '10%'"
            f"{'' if value is None else ', or have a unit'}; {error} is out of range."
        )
    return share


def error_budget(
    relation: QTable,
    eps: float,
    refit: Callable[[QTable], float],
    shares: dict[str, float],
) -> dict[str, float]:
    """Return the error on ln(efficiency) from each source that has one."""
    budget = {}
    for name, share in shares.items():
        if share and name == "age":  # The data fix efficiency x age.
            budget[name] = share
        elif share:
            moved = refit(_rescaled(relation, _POWERS[name], np.exp(_STEP)))
            budget[name] = abs(np.log(moved / eps)) / _STEP * share
    for name in ("gas_background", "yso_background"):
        if relation.meta[f"{name}_err"] > 0:
            # Lowering a background keeps every mass above zero.
            budget[name] = abs(np.log(refit(_less_background(relation, name)) / eps))
    return budget


def _rescaled(relation: QTable, powers: dict[str, int], factor: float) -> QTable:
    scaled = copy.deepcopy(relation)
    for name, power in powers.items():
        if name in scaled.colnames:
            scaled[name] *= factor**power
        if name in scaled.meta:
            scaled.meta[name] = scaled.meta[name] * factor**power
    return scaled


def _less_background(relation: QTable, name: str) -> QTable:
    moved = copy.deepcopy(relation)
    meta, change = moved.meta, relation.meta[f"{name}_err"]
    if name == "gas_background":
        moved["sigma_gas"] += change
    elif meta[name] < change:  # No YSO was seen out there, so go up instead.
        change = -min(change, meta["m_stars"] / (2 * np.pi * meta["radius"] ** 2))
    meta[name] -= change
    meta["m_gas" if name == "gas_background" else "m_stars"] += (
        change * np.pi * meta["radius"] ** 2
    )
    return moved
