"""Without a catalogue: the efficiency for a rate, and the rate for an efficiency."""

from dataclasses import dataclass, replace
from typing import Self

import astropy.units as u
import numpy as np

from astroclump.checks import label, number_within
from astroclump.errors import InputError
from astroclump.extraction.measurement import gas_relation
from astroclump.extraction.observation import ObservedGas
from astroclump.fitting.diagnostics import Diagnostics, RateDiagnostics
from astroclump.fitting.error_propagation import with_gas_added
from astroclump.fitting.estimate import Estimate
from astroclump.fitting.systematics import FACTOR, PROPORTIONAL, InputResponse, in_dex
from astroclump.flags import flag
from astroclump.io.records import Interval, Recorded
from astroclump.options.analysis import AnalysisOptions
from astroclump.options.rates import ASSUMED_EFFICIENCY, Rate
from astroclump.results.assembly import make_result, systematics_for
from astroclump.results.result import Result
from astroclump.volumes.gas_volume import GasVolume

#: A rate is refused if it gives an efficiency outside this range. Years in place of Myr
#: move any real efficiency beyond it.
EFFICIENCIES = (1e-6, 10)


def analyze_rate(
    volume: GasVolume, rate: Rate, age: float, options: AnalysisOptions
) -> Result:
    """Return the efficiency at which today's gas forms stars at this rate."""
    gas, response = volume.gas, _response(volume, options)

    def efficiency(changed: ObservedGas) -> float:
        return rate.value / float(GasVolume.from_gas(changed, options).sfr(1).value)

    eps = _checked(rate.value / float(volume.sfr(1).value), rate)
    given = options.relative_errors(gas.clump.distance, 1.0)
    given = {x: given[x] for x in ("distance", "calibration")}
    dex = volume.error_budget | in_dex({k: x for k, x in given.items() if x}, response)
    errors = {name: float(np.log(10)) * x for name, x in dex.items()}
    if rate.error is not None:
        errors["sfr"] = given["sfr"] = rate.error
    if error := gas.gas_background.error:
        lower = efficiency(with_gas_added(gas, error))
        errors["gas_background"] = float(abs(np.log(lower / eps)))

    messages = volume.messages | flag("untested_model")
    if rate.limit:
        kind = "upper_limit" if rate.limit == "<" else "lower_limit"
        messages |= flag(kind, "So is the star formation rate.")
    assumptions = replace(gas.assumptions, method="map", relative_errors=given)
    fit = Estimate(
        eps,
        0.0 if rate.limit == "<" else eps,
        np.inf if rate.limit == ">" else eps,
        eps * volume.zeta,
        age * u.Myr,
        messages,
        diagnostics=Diagnostics(
            rate=RateDiagnostics(
                rate.value, volume.zeta_low, volume.zeta_high, volume.step.beam
            )
        ),
        errors={name: (x, x) for name, x in errors.items()},
        relation=replace(
            gas_relation(gas, float(volume.m_gas.value), messages),
            assumptions=assumptions,
        ),
        response=response,
        resolution=volume.step.scale,
    ).with_errors()
    # Nothing was counted, so nothing is statistical.
    fit.error_budget.pop("statistical", None)
    assert fit.relation is not None
    return make_result(gas, fit.relation, fit, options)


@dataclass(frozen=True)
class Prediction(Recorded):
    """What a map alone tells of a clump, in Msun, pc and Myr."""

    m_gas: float
    radius: float
    distance: float
    t_ff: float
    resolution: float
    zeta: Interval
    #: In dex: from the beam and the depth; and for a rate, from the calibration too.
    zeta_systematic: float
    expected_systematic: float
    eps_int_assumed: float
    sfr_expected: float
    n_protostars_expected: float

    @classmethod
    def of(cls, volume: GasVolume, eps_int: float, options: AnalysisOptions) -> Self:
        """Predict the star formation of the gas, at an assumed efficiency."""
        gas, response = volume.gas, _response(volume, options)
        dex = systematics_for(gas, gas.assumptions, response, options)
        of_zeta = float(np.hypot(dex["beam"], dex["geometry"]))
        return cls(
            float(volume.m_gas.value),
            gas.clump.radius,
            gas.clump.distance,
            float(volume.t_ff.value),
            volume.step.scale,
            Interval(volume.zeta, volume.zeta_low, volume.zeta_high),
            of_zeta,
            float(np.hypot(of_zeta, dex["calibration"])),
            eps_int,
            float(volume.sfr(eps_int).value),
            volume.n_protostars(
                eps_int,
                protostar_lifetime=options.lifetime * u.Myr,
                yso_mass=options.yso_mass,
            ),
        )


def assumed_efficiency(eps_int: object) -> float:
    """Check the efficiency for which a rate is predicted, or give the default."""
    eps_int = ASSUMED_EFFICIENCY if eps_int is None else eps_int
    return number_within(eps_int, "eps_int", *EFFICIENCIES)


def _response(volume: GasVolume, options: AnalysisOptions) -> InputResponse:
    gain = volume.gain_if_farther(
        FACTOR, options, volume.grid.share, lambda gas: float(gas.cells.rate.sum())
    )
    return replace(PROPORTIONAL, gain=gain, beam=volume.beam_slope, is_of_rate=True)


def _checked(eps: float, rate: Rate) -> float:
    if not EFFICIENCIES[0] <= eps <= EFFICIENCIES[1]:
        raise InputError(
            f"A star formation rate of {rate.value:.3g} Msun/Myr means an efficiency "
            f"of {eps:.2g}, which no clump has. Check the unit of {label('sfr')}, and "
            "whether it is a logarithm. Then check the distance and the map's unit."
        )
    return eps
