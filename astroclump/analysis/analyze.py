"""The main job: from a map and a catalogue to the intrinsic efficiency."""

from dataclasses import replace
from importlib import import_module
from typing import Any

import astropy.units as u
import numpy as np

from astroclump.checks import positive
from astroclump.extraction.locating import locate
from astroclump.extraction.measuring import measure_relation
from astroclump.extraction.observation import Observation, observe
from astroclump.extraction.relation import Relation
from astroclump.fitting.estimate import Estimate
from astroclump.fitting.slope import relation_slope
from astroclump.fitting.systematics import error_budget
from astroclump.input_types import (
    AreaLike,
    CatalogLike,
    CenterLike,
    MapLike,
    QuantityLike,
    UnitLike,
)
from astroclump.io.catalogs.catalog import Catalog, as_catalog
from astroclump.io.maps.gas_map import GasMap, as_map
from astroclump.methods import METHODS
from astroclump.options.analysis import AnalysisOptions
from astroclump.options.declaring import takes
from astroclump.physics.law import mean_free_fall_time
from astroclump.results.result import Result
from astroclump.sky.clump import Clump


@takes(AnalysisOptions)
def analyze(
    map: MapLike,
    catalog: CatalogLike,
    *,
    distance: QuantityLike,
    age: QuantityLike,
    center: CenterLike | None = None,
    radius: QuantityLike | None = None,
    region: AreaLike | None = None,
    map_unit: UnitLike | None = None,
    **options: Any,
) -> Result:
    """Estimate a clump's intrinsic star formation efficiency per free-fall time.

    Quantities may also be text, such as ``"300 pc"``.

    Parameters
    ----------
    map : path, HDU, NDData or `GasMap`
        The gas map. For more options, pass the result of `read_map`.
    catalog : path, Table, SkyCoord or `Catalog`
        The YSOs. For more options, pass the result of `read_catalog`.
    distance, age : `~astropy.units.Quantity`
        Distance, and time since star formation began.
    center : `~astropy.coordinates.SkyCoord` or str, optional
        The clump's centre; by default that of the map's most massive clump.
    radius : `~astropy.units.Quantity`, optional
        A length or an angle; by default estimated from the map.
    method : {"ladder", "forward", "map"}
        Parmentier's ladder, or one of this package's extensions: `ForwardFitter`, or
        the map fit, which takes any shape and lets the stars drift.
    rungs : array-like
        The efficiencies among which ``eps_rung`` is chosen. ``eps_int`` does not
        depend on them.
    distance_error, age_error, yso_mass_error, calibration_error : optional
        Standard errors, as fractions, percentages (``"10%"``) or with units. They
        widen the interval, and `Result.error_budget` shows their shares.
    region : region, path or mask, optional
        In place of centre and radius: `regions` shapes, a DS9 or CRTF file, or a
        boolean image on the map's grid. Only the map fit takes more than a circle.
    map_unit, **options
        Any other keyword of `extract_relation`, such as
        ``yso_mass``, ``annuli``, ``gas_background`` or ``completeness``.

    Returns
    -------
    `Result`
        The estimate. Its ``flags`` say where the method does not apply.

    Raises
    ------
    InputError
        If an input cannot be used.

    Examples
    --------
    >>> import astropy.units as u
    >>> import astroclump
    >>> mock = astroclump.simulate(eps_int=0.02, seed=3)
    >>> result = astroclump.analyze(
    ...     mock.map, mock.catalog, center=mock.center, radius=1 * u.pc,
    ...     distance=400 * u.pc, age=1 * u.Myr,
    ... )
    >>> print(f"{result.eps_int:.2f}", result.flags)
    0.02 ()
    """
    checked = AnalysisOptions.from_keywords(options, "analyze")
    myr = float(positive(age, "age", u.Myr).value)
    gas_map, stars = as_map(map, map_unit), as_catalog(catalog)
    clump = locate(gas_map, distance, center, radius, region)
    return analyze_clump(gas_map, stars, clump, myr, checked)


def analyze_clump(
    gas_map: GasMap,
    catalog: Catalog,
    clump: Clump,
    age: float,
    options: AnalysisOptions,
) -> Result:
    """Analyse inputs that have been read, with options that have been checked."""
    on_pixels = METHODS[options.method].on_pixels
    seen = observe(gas_map, catalog, clump, options, on_pixels=on_pixels)
    seen.require_stars()
    return analyze_observation(seen, age, options)


def analyze_observation(
    seen: Observation, age: float, options: AnalysisOptions
) -> Result:
    """Apply a method, and add the errors that the user gave."""
    shares = options.relative_errors(seen.clump.distance, age)
    method = METHODS[options.method]
    estimate = import_module(method.module).estimate
    subject: Any = seen if method.on_pixels else measure_relation(seen)
    fit: Estimate = estimate(subject, age, options)
    budget = error_budget(
        subject,
        fit.eps_int,
        lambda moved: estimate(moved, age, options).eps_int,
        shares,
    )
    relation: Relation = fit.relation or subject
    assumptions = relation.assumptions | {
        "age_myr": age,
        "method": options.method,
        "rungs": options.rung_values.tolist(),
        "relative_errors": shares,
    }
    errors = fit.errors | {name: (error, error) for name, error in budget.items()}
    return _result(replace(relation, assumptions=assumptions), seen.clump, fit, errors)


def _result(
    relation: Relation,
    clump: Clump,
    fit: Estimate,
    errors: dict[str, tuple[float, float]],
) -> Result:
    eps, low, high = fit.eps_int, fit.eps_int_low, fit.eps_int_high
    down, up = np.linalg.norm([(0, 0), *errors.values()], axis=0)
    budget = {name: sum(sides) / 2 for name, sides in errors.items()}
    if low > 0:
        budget = {"statistical": np.log(high / low) / 2} | budget
        low = eps * np.exp(-np.hypot(np.log(eps / low), down))
    slope, slope_err = relation_slope(relation)
    return Result(
        n_yso=relation.n_yso,
        m_gas=relation.m_gas * u.Msun,
        m_stars=relation.m_stars * u.Msun,
        radius=relation.radius * u.pc,
        t_ff=mean_free_fall_time(relation.m_gas, relation.radius) * u.Myr,
        eps_meas=fit.eps_meas,
        eps_int=eps,
        eps_int_low=float(low),
        eps_int_high=float(eps * np.exp(np.hypot(np.log(high / eps), up))),
        eps_t=fit.eps_t,
        zeta=fit.zeta,
        eps_rung=fit.eps_rung,
        distance=clump.distance * u.pc,
        age=fit.age,
        method=relation.assumptions["method"],
        messages=fit.messages,
        error_budget={
            name: float(error / np.log(10)) for name, error in budget.items()
        },
        details=fit.details | {"slope": slope, "slope_err": slope_err},
        inputs=relation.inputs,
        assumptions=relation.assumptions,
        _relation=relation.to_table(),
        _images=fit.images,
    )
