"""The main job: from a map and a catalogue to the intrinsic efficiency."""

from typing import Any

import astropy.units as u
import numpy as np
from astropy.table import QTable

from astroclump.extraction.relation import YSO_MASS, extract_relation
from astroclump.fitting.estimate import Estimate
from astroclump.fitting.ladder import fit_ladder
from astroclump.fitting.slope import relation_slope
from astroclump.fitting.systematics import error_budget, relative_error
from astroclump.models import TopHatLadder
from astroclump.models.ladder import PAPER_RUNGS
from astroclump.physics.law import mean_free_fall_time
from astroclump.quantities import number_within, one_of, positive
from astroclump.result import Result

METHODS = ("ladder", "forward")


def analyze(
    map: Any,
    catalog: Any,
    *,
    distance: u.Quantity,
    age: u.Quantity,
    center: Any = None,
    radius: u.Quantity | None = None,
    method: str = "ladder",
    rungs: Any = PAPER_RUNGS,
    distance_error: Any = None,
    age_error: Any = None,
    yso_mass_error: Any = None,
    calibration_error: Any = None,
    **extraction: Any,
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
    method : {"ladder", "forward"}
        Parmentier's ladder, or this package's `ForwardFitter`.
    rungs : array-like
        The efficiencies among which ``eps_rung`` is chosen. ``eps_int`` does not
        depend on them.
    distance_error, age_error, yso_mass_error, calibration_error : optional
        Standard errors, as fractions, percentages (``"10%"``) or with units. They
        widen the interval, and `Result.error_budget` shows their shares.
    **extraction
        Any other keyword of `extract_relation`, such as ``map_unit``, ``region``,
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
    one_of(method, "method", METHODS)
    age, distance = positive(age, "age", u.Myr), positive(distance, "distance", u.pc)
    rungs = rungs.split(",") if isinstance(rungs, str) else rungs
    rungs = np.unique([number_within(x, "rungs", 1e-9, 1e3) for x in np.ravel(rungs)])
    yso_mass = positive(extraction.get("yso_mass", YSO_MASS), "yso_mass", u.Msun)
    shares = {
        "distance": relative_error(distance_error, "distance_error", distance),
        "age": relative_error(age_error, "age_error", age),
        "yso_mass": relative_error(yso_mass_error, "yso_mass_error", yso_mass),
        "calibration": relative_error(calibration_error, "calibration_error"),
    }
    relation = extract_relation(
        map, catalog, distance=distance, center=center, radius=radius, **extraction
    )
    meta = relation.meta
    meta["assumptions"] |= {
        "age_myr": float(age.value),
        "method": method,
        "rungs": rungs.tolist(),
        "relative_errors": shares,
    }
    fit = _fit(relation, age, method, rungs)
    eps, low, high = fit.eps_int, fit.eps_int_low, fit.eps_int_high
    budget = error_budget(
        relation, eps, lambda r: _fit(r, age, method, [1]).eps_int, shares
    )
    extra = np.linalg.norm(list(budget.values()))
    if low > 0:
        budget = {"statistical": np.log(high / low) / 2} | budget
        low = eps * np.exp(-np.hypot(np.log(eps / low), extra))
    slope, slope_err = relation_slope(relation)
    return Result(
        n_yso=meta["n_yso"],
        m_gas=meta["m_gas"],
        m_stars=meta["m_stars"],
        radius=meta["radius"],
        t_ff=mean_free_fall_time(meta["m_gas"].value, meta["radius"].value) * u.Myr,
        eps_meas=fit.eps_meas,
        eps_int=eps,
        eps_int_low=float(low),
        eps_int_high=float(eps * np.exp(np.hypot(np.log(high / eps), extra))),
        eps_t=fit.eps_t,
        zeta=fit.zeta,
        eps_rung=fit.eps_rung,
        distance=distance,
        age=age,
        method=method,
        messages=fit.messages,
        error_budget={
            name: float(error / np.log(10)) for name, error in budget.items()
        },
        details=fit.details | {"slope": slope, "slope_err": slope_err},
        inputs=meta["inputs"],
        assumptions=meta["assumptions"],
        _relation=relation,
    )


def _fit(relation: QTable, age: u.Quantity, method: str, rungs: Any) -> Estimate:
    if method == "ladder":
        return fit_ladder(TopHatLadder.from_relation(relation, age, rungs), relation)
    from astroclump.fitting.forward import ForwardFitter

    fitter = ForwardFitter()
    fitter(fitter.first_guess(relation, age), relation)
    return fitter.fit_info
