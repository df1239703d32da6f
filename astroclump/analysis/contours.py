"""The literature's estimate, contour by contour, beside the map fit."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
from astropy.table import QTable

from astroclump.analysis.analyze import analyze_observation, observe_for
from astroclump.checks import short_signature
from astroclump.errors import InputError
from astroclump.extraction.gas_contours import ContourMap
from astroclump.extraction.observation import Observation, check_classes
from astroclump.extraction.request import Request
from astroclump.fitting.error_propagation import with_gas_added
from astroclump.fitting.estimate import widened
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
from astroclump.io.catalogs.catalog import Catalog, CatalogLike
from astroclump.io.maps.gas_map import GasMap, MapLike
from astroclump.io.maps.map_units import parse_column
from astroclump.options.analysis import AnalysisOptions, GivenAge, parse_age
from astroclump.options.extraction import BACKGROUND_ANNULUS, YSO_MASS, is_estimated
from astroclump.reporting.columns import OF_RESULT, summary_table
from astroclump.results.quantities import result_row
from astroclump.results.result import Result
from astroclump.sky.clump import Clump, shaped_clump
from astroclump.units import SURFACE_DENSITY

_COLUMNS = (
    "level",
    "area",
    "sigma_gas",
    "sfr",
    *OF_RESULT,
    "eps_meas_low",
    "eps_meas_high",
)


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
    resolution: QuantityLike | None = None,
    gas_supply: str | None = None,
    test_law: bool = False,
    protostar_lifetime: QuantityLike | None = None,
    protostar_lifetime_error: ErrorLike | None = None,
    distance_error: ErrorLike | None = None,
    age_error: ErrorLike | None = None,
    yso_mass_error: ErrorLike | None = None,
    calibration_error: ErrorLike | None = None,
    beam_error: ErrorLike | None = None,
    yso_mass: QuantityLike = YSO_MASS,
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
        The contours are cut to this. Without any, they span the map. A background that
        is measured in an annulus is measured once, around this region or else around
        the most massive clump.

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
    request = Request.of(locals(), method="map")
    age, (gas_map, catalog) = parse_age(age), request.read(map, catalog)
    check_classes(catalog, age)
    request.options.refuse(request.options.unused(catalog, age))
    is_whole = center is None and radius is None and region is None
    within = None if is_whole else request.place.on(gas_map)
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
    observe = _observer(gas_map, catalog, age, request)
    rows = []
    for level in columns.tolist():
        try:
            seen = observe(shaped_clump(terrain.above(level), distance))
            row = _row(analyze_observation(seen, age, request.options), seen)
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


def _observer(
    gas_map: GasMap, catalog: Catalog, age: GivenAge, request: Request
) -> Callable[[Clump], Observation]:
    """Return a function that observes a contour, with the backgrounds of the clump."""
    given = request.options

    def observe(clump: Clump, options: AnalysisOptions = given) -> Observation:
        return observe_for(gas_map, catalog, clump, age, options)

    of_gas, of_ysos = map(is_estimated, (given.gas_background, given.yso_background))
    if not (of_gas or of_ysos):
        return observe
    whole = observe(request.place.on(gas_map))
    options = replace(
        given,
        gas_background=0 * SURFACE_DENSITY if of_gas else given.gas_background,
        yso_background=None if of_ysos else given.yso_background,
    )

    def with_backgrounds(clump: Clump) -> Observation:
        seen = observe(clump, options)
        if of_gas:
            seen = with_gas_added(seen, -whole.gas_background.level)
            seen = replace(seen, gas_background=whole.gas_background)
        return replace(seen, yso_background=whole.yso_background) if of_ysos else seen

    return with_backgrounds


def _row(result: Result, seen: Observation) -> Record:
    row = result_row(result)
    area = np.pi * row["radius"] ** 2
    per_mass = row["t_ff"] / row["m_gas"] / row["age"]
    low, high = per_mass * _stellar_interval(seen, row["m_stars"], area)
    # The usual estimate goes as the gas mass to the power -1.5.
    of_gas = 1.5 * seen.gas_background.error * area / row["m_gas"]
    low, high = widened(row["eps_meas"] if low else high, low, high, of_gas, of_gas)
    return row | {
        "area": area,
        "sigma_gas": row["m_gas"] / area,
        "sfr": row["m_stars"] / row["age"],
        "eps_meas_low": low,
        "eps_meas_high": high,
        "status": "ok",
    }


def _stellar_interval(seen: Observation, m_stars: float, area: float) -> np.ndarray:
    """Return the interval of the stellar mass, from the counts that the fits use."""
    stars, field = seen.members, seen.yso_background
    unit = stars.count_mass(seen.options.mean_mass)
    counts, searched = stars.masses.sum() / unit, seen.searched_area / unit
    own = max(counts - field.level * searched, 0)
    variance = max(counts + (field.error * searched) ** 2, 1)
    _, *ends = count_interval(own, own**2 / variance, field.level * searched)
    # The mass for which one count stands, with the YSOs that were missed.
    return np.multiply(ends, m_stars / own if own else area / searched)
