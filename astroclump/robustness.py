"""How far the answer moves with the choices that an observer makes."""

from typing import Any

import astropy.units as u
import numpy as np
from astropy.table import QTable

from astroclump.analysis import analyze
from astroclump.errors import InputError
from astroclump.io.catalogs import as_catalog
from astroclump.io.maps import as_map
from astroclump.io.sky import displaced, sky_coord, unit_vectors
from astroclump.result import Result

_RADIUS_FACTORS = (0.8, 1.25)
_SHIFT = 0.1
_DIRECTIONS = {"north": (0, 1), "east": (1, 0), "south": (0, -1), "west": (-1, 0)}


def sensitivity(map: Any, catalog: Any, **options: Any) -> QTable:
    """Repeat an analysis with another radius, centre and annuli, one at a time.

    The radius is scaled by 0.8 and 1.25, the centre moved a tenth of it in four
    directions, and the annuli respaced.

    Parameters
    ----------
    map, catalog, **options
        As for `analyze`.

    Returns
    -------
    `~astropy.table.QTable`
        The columns ``change``, ``eps_int``, ``shift`` (in dex, from the first
        row, which is unchanged) and ``status`` ("ok", or why it failed).

    Examples
    --------
    >>> import astroclump
    >>> mock = astroclump.simulate(seed=1)
    >>> table = astroclump.sensitivity(mock.map, mock.catalog, **mock.clump)
    >>> print(abs(table["shift"]).max() < 0.15)
    True
    """
    gas_map, catalog = as_map(map, options.pop("map_unit", None)), as_catalog(catalog)
    base = analyze(gas_map, catalog, **options)
    rows = [("none", base.eps_int, "ok")]
    for change, overrides in _changes(base, options.get("annuli", "linear")).items():
        try:
            rows.append(
                (change, analyze(gas_map, catalog, **options | overrides).eps_int, "ok")
            )
        except InputError as error:
            rows.append((change, np.nan, str(error)))
    table = QTable(rows=rows, names=("change", "eps_int", "status"))
    table.add_column(np.log10(table["eps_int"] / base.eps_int), name="shift", index=2)
    table["eps_int"].info.format, table["shift"].info.format = ".3g", "+.3f"
    return table


def _changes(base: Result, annuli: Any) -> dict[str, dict[str, Any]]:
    place = base.inputs["clump"]
    center = unit_vectors(place["ra_deg"], place["dec_deg"])
    step = _SHIFT * (base.radius / base.distance).to_value(u.one)
    # Given edges cannot follow a change of radius.
    spacing = annuli if isinstance(annuli, str) and "," not in annuli else "linear"
    changes: dict[str, dict[str, Any]] = {
        f"radius x {factor}": {"radius": factor * base.radius, "annuli": spacing}
        for factor in _RADIUS_FACTORS
    }
    for name, direction in _DIRECTIONS.items():
        moved = displaced(center, np.multiply(direction, step))
        changes[f"centre {_SHIFT} radii {name}"] = {"center": sky_coord(moved)}
    for name in ("linear", "log", "equal-count"):
        if name != base.assumptions["annuli"]:
            changes[f"{name} annuli"] = {"annuli": name}
    fewer = max(base.assumptions["n_annuli"] // 2, 3)
    changes[f"{fewer} annuli"] = {"annuli": spacing, "n_annuli": fewer}
    same = {"center": sky_coord(center), "radius": base.radius, "region": None}
    return {name: same | change for name, change in changes.items()}
