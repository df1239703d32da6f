"""From a fit to a `Result`, with its systematics and a check that it is possible."""

from dataclasses import replace

import astropy.units as u

from astroclump.extraction.observation import ObservedGas
from astroclump.extraction.relation import Assumptions, Relation
from astroclump.fitting.diagnostics import Subtraction
from astroclump.fitting.estimate import Estimate, total_interval
from astroclump.fitting.poisson import relation_slope
from astroclump.fitting.systematics import InputResponse, default_errors, in_dex
from astroclump.flags import flag
from astroclump.io.quality_flags import quality_messages
from astroclump.options.analysis import AnalysisOptions
from astroclump.physics.law import mean_density, mean_free_fall_time
from astroclump.results.result import Result
from astroclump.units import DENSITY, number_density

#: Stars over gas, by mass.
MAX_STARS_PER_GAS = 10
MAX_EFFICIENCY = 1
#: The mean n(H2) in cm-3: from below a whole cloud's to above a hot core's.
DENSITIES = (3, 1e9)
#: In pc, and in Myr: the largest clouds, and far more than any lives.
MAX_RADIUS, MAX_AGE = 200, 100

_DISTANCE = "distance (--distance), as pc for kpc or the reverse"
_AGE = "age (--age), as yr, kyr or Gyr for Myr"
_RATE = "the unit of sfr (--sfr)"
_MAP = "the map's unit (--map-unit)"
_STARS = "yso_mass (--yso-mass), and whether all rows are YSOs"


def make_result(
    gas: ObservedGas, relation: Relation, fit: Estimate, options: AnalysisOptions
) -> Result:
    """Gather what a fit found, and what it assumed."""
    response = fit.response
    assert response is not None
    # The error of a rate is that of the user, if the interval holds one.
    systematics = systematics_for(gas, relation.assumptions, response, options) | (
        {"sfr": 0.0} if "sfr" in fit.error_budget else {}
    )
    low, high = total_interval(
        fit.eps_int, fit.eps_int_low, fit.eps_int_high, systematics
    )
    diagnostics = fit.diagnostics
    if not diagnostics.rate:
        slope, slope_err = relation_slope(relation)
        diagnostics = replace(diagnostics, slope=slope, slope_err=slope_err)
    for x in gas.flaws:
        if x.flag == "high_background" and x.is_measured and x.shift is not None:
            subtraction = Subtraction(fit.eps_int / 10**x.shift, x.level)
            diagnostics = replace(diagnostics, subtraction=subtraction)
    flaws = quality_messages(gas.flaws, eps=fit.eps_int)
    return Result.of(
        diagnostics,
        relation.assumptions,
        n_yso=relation.n_yso,
        m_gas=relation.m_gas * u.Msun,
        m_stars=relation.m_stars * u.Msun,
        radius=relation.radius * u.pc,
        t_ff=mean_free_fall_time(relation.m_gas, relation.radius) * u.Myr,
        eps_meas=fit.eps_meas,
        eps_int=fit.eps_int,
        eps_int_low=fit.eps_int_low,
        eps_int_high=fit.eps_int_high,
        eps_t=fit.eps_t,
        zeta=fit.zeta,
        eps_rung=fit.eps_rung,
        distance=relation.assumptions.distance_pc * u.pc,
        age=fit.age,
        method=options.method,
        eps_int_total_low=low,
        eps_int_total_high=high,
        systematics=systematics,
        scalings=response.scalings.as_record(),
        resolution=(fit.resolution or relation.beam) * u.pc,
        messages=fit.messages | flaws | impossibility(relation, fit),
        error_budget=fit.error_budget,
        inputs=relation.inputs,
        _relation=relation.to_table(),
        _images=fit.images,
        _yso_model=fit.yso_model,
    )


def systematics_for(
    gas: ObservedGas,
    assumed: Assumptions,
    response: InputResponse,
    options: AnalysisOptions,
) -> dict[str, float]:
    """Return the uncertainties, in dex, that the interval does not hold."""
    errors = options.systematic_errors(
        default_errors(gas.gas_map.provenance, assumed),
        None if assumed.beam_assumed else assumed.beam_arcsec,
    )
    return in_dex(errors, response)


def impossibility(relation: Relation, fit: Estimate) -> dict[str, str]:
    """Return a flag that names what cannot be, and what to check."""
    gas, stars, radius = relation.m_gas, relation.m_stars, relation.radius
    density = DENSITY.to(u.cm**-3, mean_density(gas, radius), number_density())
    age = float(fit.age.value)
    tests = [
        (
            stars > MAX_STARS_PER_GAS * gas,
            f"{stars:.3g} Msun of stars lie in {gas:.2g} Msun of gas",
            [_DISTANCE, _MAP, _STARS],
        ),
        (
            fit.eps_int > MAX_EFFICIENCY and fit.eps_int_low > 0,
            f"the efficiency is {fit.eps_int:.3g}",
            [_DISTANCE, _MAP, _RATE]
            if fit.diagnostics.rate
            else [_DISTANCE, _AGE, _MAP, _STARS],
        ),
        (
            not DENSITIES[0] < density < DENSITIES[1],
            f"the mean n(H2) is {density:.2g} cm-3",
            [_DISTANCE, _MAP],
        ),
        (radius > MAX_RADIUS, f"the radius is {radius:.0f} pc", [_DISTANCE]),
        # The classes of a cluster with hardly a protostar give a great age in earnest.
        (
            age > MAX_AGE and not fit.diagnostics.class_age,
            f"the age is {age:.0f} Myr",
            [_AGE],
        ),
    ]
    found = [(fault, suspects) for failed, fault, suspects in tests if failed]
    if not found:
        return {}
    faults = ", and ".join(fault for fault, _ in found)
    suspects = "; ".join(dict.fromkeys(x for _, suspects in found for x in suspects))
    return flag("impossible_result", f"In this result, {faults}. Check {suspects}.")
