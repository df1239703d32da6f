"""From a fit to a `Result`, with its systematics and a check that it is possible."""

import math
from dataclasses import replace

import astropy.units as u

from astroclump.extraction.observation import ObservedGas
from astroclump.extraction.relation import Assumptions, Relation
from astroclump.fitting.diagnostics import Subtraction
from astroclump.fitting.estimate import Estimate, total_interval
from astroclump.fitting.plausibility import impossibility
from astroclump.fitting.poisson import relation_slope
from astroclump.fitting.systematics import InputResponse, default_errors, in_dex
from astroclump.io.quality_flags import quality_messages
from astroclump.options.analysis import AnalysisOptions
from astroclump.physics.law import mean_free_fall_time
from astroclump.results.result import Result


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
    if (others := fit.diagnostics.alternatives) and options.gas_supply is None:
        ratio = others.eps_int_steady / others.eps_int_closed
        systematics["gas_supply"] = abs(math.log10(ratio))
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
    flaws |= impossibility(
        relation.m_gas,
        relation.m_stars,
        relation.radius,
        # The classes of a cluster with hardly a protostar give a great age in earnest.
        fit.age.value * (not diagnostics.class_age),
        fit.eps_int * (fit.eps_int_low > 0),
    )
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
        messages=fit.messages | flaws,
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
