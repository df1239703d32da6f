"""The literature's estimate, contour by contour, beside the map fit."""

from collections.abc import Sequence

import astropy.units as u
import numpy as np
from astropy.table import QTable

from astroclump.analysis.analyze import (
    Call,
    analyze_observation,
    observe_for,
)
from astroclump.checks import reject_unused, short_signature
from astroclump.errors import InputError
from astroclump.extraction.gas_contours import ContourMap
from astroclump.fitting.poisson import count_interval
from astroclump.input_types import (
    AreaLike,
    CenterLike,
    CompletenessLike,
    ErrorLike,
    Part,
    QuantityLike,
    Record,
    UnitLike,
)
from astroclump.io import records
from astroclump.io.catalogs.catalog import CatalogLike
from astroclump.io.maps.gas_map import MapLike
from astroclump.io.maps.map_units import parse_column
from astroclump.options.analysis import PROTOSTAR_LIFETIME
from astroclump.options.extraction import BACKGROUND_ANNULUS, YSO_MASS
from astroclump.results.quantities import (
    COLUMNS,
    Columns,
    assumptions_of,
    result_row,
    summary_table,
)
from astroclump.results.result import Result
from astroclump.sky.clump import shaped_clump
from astroclump.units import SURFACE_DENSITY

_COLUMNS: Columns = {
    "level": (SURFACE_DENSITY, "Gas column of the contour"),
    "area": (u.pc**2, "Area within it"),
    "sigma_gas": (SURFACE_DENSITY, "Mean gas column within it"),
    "sfr": (u.Msun / u.Myr, "Star formation rate within it"),
    **COLUMNS,
    "eps_meas_low": (None, "Lower end of the 68% Poisson interval of eps_meas"),
    "eps_meas_high": (None, "Upper end of that interval"),
}


@short_signature
def contour_efficiency(
    map: MapLike,
    catalog: CatalogLike,
    *,
    distance: QuantityLike,
    age: QuantityLike = "protostars",
    levels: QuantityLike | Sequence[QuantityLike] | None = None,
    center: CenterLike | None = None,
    radius: QuantityLike | None = None,
    region: AreaLike | None = None,
    map_unit: UnitLike | None = None,
    hdu: Part | None = None,
    beam: QuantityLike | None = None,
    noise: QuantityLike | float | None = None,
    tracer: str | None = None,
    accept: Sequence[str] | str | None = None,
    method: str = "map",
    resolution: QuantityLike | None = None,
    gas_supply: str = "closed",
    test_law: bool = False,
    rungs: Sequence[float] | str | None = None,
    protostar_lifetime: QuantityLike = PROTOSTAR_LIFETIME,
    protostar_lifetime_error: ErrorLike | None = None,
    distance_error: ErrorLike | None = None,
    age_error: ErrorLike | None = None,
    yso_mass_error: ErrorLike | None = None,
    calibration_error: ErrorLike | None = None,
    beam_error: ErrorLike | None = None,
    yso_mass: QuantityLike = YSO_MASS,
    binning: str = "annuli",
    annuli: QuantityLike | Sequence[QuantityLike] = "linear",
    n_annuli: int | None = None,
    neighbor: int = 11,
    gas_background: QuantityLike | None = None,
    yso_background: QuantityLike | None = None,
    background_annulus: tuple[float, float] = BACKGROUND_ANNULUS,
    completeness: CompletenessLike | None = None,
    footprint: AreaLike | None = None,
    flat: str = "disk",
    class_iii: str = "count",
) -> QTable:
    """Give the usual estimate within each gas contour, and the map fit beside it.

    Within a contour, the rate of star formation is the protostars' mass over their
    lifetime, and the free-fall time is that of a sphere of the same area and mass.
    The contours are nested, so the rows are not independent.

    Parameters
    ----------
    map, catalog, distance
        These, and the keywords that are not listed here, are as for `analyze`. The
        method is always the map fit.
    age : `~astropy.units.Quantity` or str
        By default the protostars are counted, which needs classes. With a time, all
        YSOs are: for a list of protostars, give their lifetime.
    levels : `~astropy.units.Quantity`, str or list, optional
        Gas columns, such as ``"4Av,8Av,16Av"``. By default there are eight, evenly
        spaced in the logarithm, up to the one that holds ten beams.
    center, radius, region : optional
        The contours are cut to this. Without any, they span the map.

    Returns
    -------
    `~astropy.table.QTable`
        A row for each ``level``, from the lowest, with ``area``, ``sigma_gas``,
        ``sfr``, the columns of a `Result` and ``status``. The usual estimate is
        ``eps_meas``, with ``eps_meas_low`` and ``eps_meas_high``, and ours is
        ``eps_int``. `~astroclump.plotting.plot_contours` draws them.

    Examples
    --------
    >>> import astroclump
    >>> mock = astroclump.simulate(protostar_lifetime="0.5Myr")
    >>> ysos = astroclump.read_catalog(mock.catalog, class_column="class")
    >>> table = astroclump.contour_efficiency(
    ...     mock.map, ysos, distance="400pc", levels="10Av,100Av"
    ... )
    >>> table["eps_int"].round(2).tolist(), bool(table["zeta"][0] > 2)
    ([0.01, 0.01], True)
    """
    call = Call.read(locals(), method="map")
    if method != "map":
        reject_unused({"method": "the contours always use the map fit"}, only_warn=True)
    call.warn_of_unused()
    gas_map, stars, given, checked = call.gas_map, call.catalog, call.age, call.options
    is_whole = center is None and radius is None and region is None
    within = None if is_whole else call.locate()
    terrain = ContourMap.of(gas_map, within)
    if levels is None:
        columns = terrain.levels()
    else:
        words = (
            levels.split(",")
            if isinstance(levels, str)
            else levels
            if np.iterable(levels)
            else [levels]
        )
        columns = np.unique(
            [parse_column(x, "levels", gas_map.conversions) for x in words]
        )
    rows = []
    for level in columns.tolist():
        try:
            clump = shaped_clump(terrain.above(level), distance)
            seen = observe_for(gas_map, stars, clump, given, checked)
            row = _row(analyze_observation(seen, given, checked))
        except InputError as error:
            row = {"status": str(error)}
        rows.append(row | {"level": level})
    if not any(row.get("n_yso") for row in rows):
        failures = (row["status"] for row in rows if row["status"] != "ok")
        raise InputError(
            next(
                failures,
                "No contour holds a YSO to count. Check the catalogue, its classes "
                "and age (--age).",
            )
        )
    table = summary_table(rows, _COLUMNS)
    table.remove_column("eps_rung")
    table["status"] = [row["status"] for row in rows]
    table.meta = records.stamp()
    return table


def _row(result: Result) -> Record:
    row = result_row(result)
    area, count = np.pi * row["radius"] ** 2, float(result.n_yso)
    _, low, high = count_interval(count, count, 0)
    # The usual estimate is in proportion to the count, so one YSO's share sets a limit
    # too.
    mass = row["m_stars"] / count if count else assumptions_of(result).yso_mass_msun
    per_yso = mass / row["age"] * row["t_ff"] / row["m_gas"]
    return row | {
        "area": area,
        "sigma_gas": row["m_gas"] / area,
        "sfr": row["m_stars"] / row["age"],
        "eps_meas_low": low * per_yso,
        "eps_meas_high": high * per_yso,
        "status": "ok",
    }
