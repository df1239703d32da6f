"""How far the answer moves with the choices that an observer makes."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import partial

import astropy.units as u
import numpy as np
from astropy.table import QTable

from astroclump.analysis.analyze import analyze_clump
from astroclump.checks import short_signature
from astroclump.errors import InputError
from astroclump.extraction.request import Request
from astroclump.extraction.surroundings import MIN_RADIUS_BEAMS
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
from astroclump.io.catalogs.catalog import CatalogLike
from astroclump.io.maps.gas_map import MapLike
from astroclump.options.analysis import AnalysisOptions, parse_age
from astroclump.options.extraction import (
    BACKGROUND_ANNULUS,
    MIN_ANNULI,
    SPACINGS,
    YSO_MASS,
)
from astroclump.resolution import REFERENCE
from astroclump.results.quantities import beam_of
from astroclump.results.result import Result
from astroclump.sky.clump import Clump
from astroclump.workers import progress_bar

_RADIUS_FACTORS = (0.8, 1.25)
_SHIFT = 0.1
_DIRECTIONS = {"north": (0, 1), "east": (1, 0), "south": (0, -1), "west": (-1, 0)}


@short_signature
def sensitivity(
    map: MapLike,
    catalog: CatalogLike,
    *,
    distance: QuantityLike,
    age: QuantityLike,
    center: CenterLike | None = None,
    radius: QuantityLike | None = None,
    region: AreaLike | None = None,
    map_unit: UnitLike | None = None,
    hdu: Part | None = None,
    beam: QuantityLike | None = None,
    noise: QuantityLike | float | None = None,
    tracer: str | None = None,
    accept: Sequence[str] | str | None = None,
    method: str | None = None,
    resolution: QuantityLike | None = None,
    gas_supply: str | None = None,
    rungs: Sequence[float] | str | None = None,
    protostar_lifetime: QuantityLike | None = None,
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
    """Repeat an analysis with another radius, centre, binning or resolution.

    The radius is scaled by 0.8 and 1.25, the centre moved a tenth of it in four
    directions, and any annuli respaced. A shape is scaled and moved as a whole.
    A map fit is also repeated at resolutions that differ by factors of two. If the age
    rests on the classes, the flat-spectrum sources also change sides.

    Parameters
    ----------
    map, catalog, distance, age
        These, and every other keyword, are as for `analyze`.

    Returns
    -------
    `~astropy.table.QTable`
        The columns ``change``, ``eps_int``, ``shift`` (in dex, from the first
        row, which is unchanged) and ``status`` ("ok", or why it failed). For a map
        fit, ``meta["scales"]`` has lists of ``resolution`` in pc, ``eps_int`` with its
        interval, and ``carried``, which says whether it was extrapolated below the
        beam; `~astroclump.plotting.plot_scales` draws them.

    Examples
    --------
    >>> import astroclump
    >>> mock = astroclump.simulate(seed=1)
    >>> table = astroclump.sensitivity(mock.map, mock.catalog, **mock.clump)
    >>> print(abs(table["shift"]).max() < 0.15)
    True
    """
    request = Request.of(locals())
    age, (gas_map, catalog) = parse_age(age), request.read(map, catalog)
    clump, checked = request.place.on(gas_map), request.options
    checked.refuse(checked.unused(catalog, age))
    base = analyze_clump(gas_map, catalog, clump, age, checked)
    checked = replace(checked, method=base.method)
    changes = _changes(clump, checked, base.assumed.n_annuli or MIN_ANNULI)
    if isinstance(age, str):
        changes |= {k: (clump, x) for k, x in other_protostars(checked).items()}

    def fitted(moved: Clump, varied: AnalysisOptions) -> Record:
        return {"eps_int": analyze_clump(gas_map, catalog, moved, age, varied).eps_int}

    table = tabulated(
        {"eps_int": base.eps_int},
        [(k, partial(fitted, *x)) for k, x in changes.items()],
    )
    if checked.uses("resolution"):
        results = (
            analyze_clump(gas_map, catalog, clump, age, replace(checked, resolution=x))
            for x in _scales(base) * u.pc
        )
        table.meta["scales"] = _curve(results)
    return table


def tabulated(
    base: Record, changes: Sequence[tuple[str, Callable[[], Record]]]
) -> QTable:
    """Return a row for the analysis as it is, and one for each change."""
    rows = [{"change": "none"} | base | {"status": "ok"}]
    failed = {k: "" if isinstance(x, str) else np.nan for k, x in base.items()}
    with progress_bar(len(changes), wanted=True, of="Changes") as show:
        for change, analysis in changes:
            try:
                rows.append({"change": change} | analysis() | {"status": "ok"})
            except InputError as error:
                rows.append({"change": change} | failed | {"status": str(error)})
            show(len(rows) - 1)
    table = QTable(rows)
    with np.errstate(all="ignore"):
        shifts = np.log10(table["eps_int"] / base["eps_int"])
    table.add_column(shifts, name="shift", index=2)
    table["eps_int"].info.format, table["shift"].info.format = ".3g", "+.3f"
    return table


def other_protostars(options: AnalysisOptions) -> dict[str, AnalysisOptions]:
    """Return the options with the other definition of a protostar, under its name."""
    flat = "protostar" if options.flat == "disk" else "disk"
    return {f"flat sources as {flat}s": replace(options, flat=flat)}


def _scales(base: Result) -> np.ndarray:
    """Return the beam, the result's own scale, and whole octaves of the reference."""
    beam, own, radius = beam_of(base), base.resolution.value, base.radius.value
    octaves = REFERENCE * 2.0 ** np.arange(-12, 24)
    widest = min(max(radius / 2, 3 * beam), radius / MIN_RADIUS_BEAMS)
    inside = (octaves >= min(beam, own, REFERENCE)) & (octaves <= widest)
    scales = np.sort([beam, own, *octaves[inside]])
    return scales[np.diff(np.log(scales), prepend=-np.inf) > 1e-3]


def _curve(results: Iterable[Result]) -> dict[str, list]:
    # Each result holds its gas, so none is kept.
    curve = defaultdict(list)
    for result in results:
        curve["resolution"].append(float(result.resolution.value))
        for name in ("eps_int", "eps_int_low", "eps_int_high"):
            curve[name].append(getattr(result, name))
        curve["carried"].append("resolution" in result.error_budget)
    return dict(curve)


def _changes(
    clump: Clump, options: AnalysisOptions, n_annuli: int
) -> dict[str, tuple[Clump, AnalysisOptions]]:
    # Given edges cannot follow a change of radius.
    spaced = options if options.edges is None else replace(options, annuli="linear")
    changes = {
        f"radius x {factor}": (clump.moved(factor, np.zeros(2)), spaced)
        for factor in _RADIUS_FACTORS
    }
    for name, direction in _DIRECTIONS.items():
        moved = clump.moved(1, np.multiply(direction, _SHIFT * clump.angle))
        changes[f"centre {_SHIFT} radii {name}"] = moved, options
    if not options.uses("annuli"):
        return changes
    for name in SPACINGS:
        if options.edges is not None or name != options.annuli:
            changes[f"{name} annuli"] = clump, replace(options, annuli=name)
    fewer = max(n_annuli // 2, MIN_ANNULI)
    changes[f"{fewer} annuli"] = clump, replace(spaced, n_annuli=fewer)
    return changes
