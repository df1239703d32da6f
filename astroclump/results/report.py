"""A result in words, for terminals and notebooks."""

from collections.abc import Collection, Mapping

import numpy as np

from astroclump.fitting import shared_systematics
from astroclump.fitting.diagnostics import INDICES, Diagnostics
from astroclump.fitting.law_index import CAVEAT
from astroclump.flags import Weight, by_weight, rate_sign
from astroclump.io.records import Interval
from astroclump.results.quantities import Quantities, beam_of, other_supply

Rows = list[tuple[str, str]]


def rounded(value: float, digits: int = 3) -> str:
    """Format to significant digits, without an exponent for everyday sizes."""
    if value == 0 or not 1e-4 <= abs(value) < 1e7:
        return f"{value:.{digits}g}"
    return f"{value:.{max(digits - 1 - int(np.floor(np.log10(abs(value)))), 0)}f}"


def quoted(eps: float, low: float, high: float) -> float:
    """Return the number to show: for a limit, the end that includes every error."""
    return high if low == 0 else low if high == np.inf else eps


def index_in_words(index: Interval) -> str:
    """Return the power-law index, with its interval."""
    best, low, high = index
    if np.isnan(best):
        return "not measured: there are too few YSOs"
    ends = [
        f"under {low:g}" if low == INDICES[0] else f"{low:.2f}",
        f"over {high:g}" if high == INDICES[-1] else f"{high:.2f}",
    ]
    return f"{best:.2f} (68%: {' to '.join(ends)})"


def report_rows(result: Quantities) -> Rows:
    """Return the answer among its flags, and then the diagnostics."""
    shown = quoted(result.eps_int, result.eps_int_low, result.eps_int_high)
    # Where only the age or a rate is a limit, zeta is still measured.
    of_rate = rate_sign(result.flags)
    knows_zeta = of_rate or "age_limit" in result.flags
    scale = 1 if knows_zeta else shown / result.eps_int
    eps, zeta = rounded(shown), rounded(result.zeta / scale)
    below, above = ("< ", "> ") if result.eps_int_low == 0 else ("", "")
    interval = _interval(result.eps_int_low, result.eps_int_high)
    if below or "lower_limit" in result.flags:
        interval = "upper limit" if below else "lower limit"
        below, above = below or "> ", above or "< "
    answer = [
        ("eps_int", f"{below}{eps}  ({interval}; {_method(result.method)})"),
        *_total_rows(result),
    ]
    rows = [
        *shared_systematics.in_words(result.shared),
        *shared_systematics.tracer_bias(result.inputs["map"]),
        ("resolution", _resolution(result)),
        *_supply_rows(result),
        ("eps_meas", f"{of_rate} {rounded(result.eps_meas)}".strip()),
        ("zeta", zeta if knows_zeta else above + zeta),
        *_star_rows(result, below, scale),
        ("m_gas", f"{rounded(result.m_gas.value, 4)} Msun"),
        (
            "radius",
            f"{rounded(result.radius.value)} pc  (distance {result.distance:g})",
        ),
        ("t_ff", f"{rounded(result.t_ff.value)} Myr"),
    ]
    if np.isfinite(result.eps_rung):
        rows.append(("eps_rung", f"{result.eps_rung:g}"))
    rows += _detail_rows(result.diagnostics) + _error_rows(result.error_budget)
    rows += _input_rows(result)
    return with_flags(answer, rows, result.messages, result.withheld)


def with_flags(
    answer: Rows, rest: Rows, messages: Mapping[str, str], withheld: Collection[str]
) -> Rows:
    """Put flags that forbid the answer before it, others after it, and notes last."""
    groups = by_weight(messages, withheld)
    against, stated = (
        [(f"! {name}", messages[name]) for name in groups[weight]]
        for weight in (Weight.FORBIDS, Weight.STATED)
    )
    notes = [("note", f"{name}: {messages[name]}") for name in groups[Weight.NOTE]]
    if against:
        verdict = "verdict", f"Do not quote this value ({', '.join(withheld)})."
        return [verdict, *against, *answer, *stated, *rest, *notes]
    condition = f", if you state {', '.join(groups[Weight.STATED])}" if stated else ""
    verdict = "verdict", f"This value can be quoted{condition}."
    return [*answer, verdict, *stated, *rest, *notes]


def span(low: float, high: float, digits: int = 3) -> str:
    """Return the ends of an interval, or a limit; nothing if they are not known."""
    if np.isnan(low + high):
        return ""
    if low == 0 or high == np.inf:
        return f"{'over' if low else 'under'} {rounded(low or high, digits)}"
    return f"{rounded(low, digits)} to {rounded(high, digits)}"


def _total_rows(result: Quantities) -> Rows:
    total = span(result.eps_int_total_low, result.eps_int_total_high)
    return [("total", f"{total}  (with the systematics)")] if total else []


def _resolution(result: Quantities) -> str:
    scale, beam = float(result.resolution.value), beam_of(result)
    others = result.diagnostics.alternatives
    if np.isclose(scale, beam, rtol=1e-3):
        return f"{rounded(scale, 2)} pc  (the beam)"
    how = "extrapolated" if scale < beam else "smoothed"
    at_beam = f", which gives {rounded(others.eps_int_beam)}" if others else ""
    return (
        f"{rounded(scale, 2)} pc  ({how} from the beam of {rounded(beam, 2)} "
        f"pc{at_beam})"
    )


def _supply_rows(result: Quantities) -> Rows:
    if not result.diagnostics.alternatives:
        return []
    own, (other, eps) = result.assumed.gas_supply, other_supply(result)
    return [("gas_supply", f"{own}  ({other} gives {rounded(eps)})")]


def _interval(low: float, high: float) -> str:
    if np.isfinite(low + high):
        return f"68%: {rounded(low)} to {rounded(high)}"
    if np.isfinite(low):
        return f"no upper end; 84%: over {rounded(low)}"
    return f"no lower end; 84%: under {rounded(high)}"


def _star_rows(result: Quantities, sign: str, scale: float) -> Rows:
    if rate := result.diagnostics.rate:
        return [("sfr", f"{sign}{rounded(rate.sfr)} Msun/Myr  (as given)")]
    return [
        *_age_rows(result, sign, scale),
        ("n_yso", str(result.n_yso)),
        ("m_stars", f"{rounded(result.m_stars.value)} Msun"),
    ]


def _age_rows(result: Quantities, sign: str, scale: float) -> Rows:
    eps_t = f"{rounded(scale * result.eps_t.value)} Myr"
    if result.assumed.is_of_protostars:
        return [
            (
                "eps_t",
                f"{sign}{eps_t}  (the protostars alone, over the last {result.age:g})",
            )
        ]
    if not (dated := result.diagnostics.class_age):
        return [("eps_t", f"{sign}{eps_t}  (age {result.age:g})")]
    ends = dated.age_low or np.nan, dated.age_high
    counts = f"{dated.n_protostars:g} protostars and {dated.n_older:g} older YSOs"
    age = f"{rounded(result.age.value)} Myr  ({_interval(*ends)}; from {counts})"
    sign = "" if "age_limit" in result.flags else sign
    return [("eps_t", sign + eps_t), ("age", age)]


def _method(name: str) -> str:
    return name if name == "ladder" else f"{name} fit, astroclump's extension"


def _detail_rows(found: Diagnostics) -> Rows:
    fitted: list[tuple[str, Interval | None, str]] = []
    if forward := found.forward:
        units = {"p0": "", "r_core": " pc", "r_clump": " pc"}
        fitted += [(name, forward.profile[name], x) for name, x in units.items()]
        fitted.append(("zeta_now", forward.zeta_now, ""))
    if on_map := found.map_fit:
        fitted.append(("drift", on_map.drift, " pc"))
        fitted.append(("drift_protostars", on_map.drift_protostars, " pc"))
    rows = [
        (name, f"{rounded(x.value)}{unit}  ({_interval(x.low, x.high)})")
        for name, x, unit in fitted
        if x
    ]
    if found.law_test:
        rows += [("law_index", index_in_words(found.law_test.law_index)), ("", CAVEAT)]
    if forward:
        boost = (
            f"{forward.clumping_boost:.2f}  (factor by which substructure raises the "
            "star formation rate)"
        )
        rows.append(("clumping", boost))
    if fit := found.goodness:
        corrected = ", Bonferroni-corrected" if on_map else ""
        text = f"{fit.deviance:.1f} for {fit.dof} degrees of freedom"
        rows.append(("deviance", f"{text} (p = {fit.p_value:.2g}{corrected})"))
    if found.slope is None:
        return rows
    slope = (
        f"{found.slope:.2f} +/- {found.slope_err:.2f}  (of stellar against gas "
        "surface density)"
    )
    return [*rows, ("slope", slope)]


def _error_rows(budget: Mapping[str, float]) -> Rows:
    variance = sum(error**2 for error in budget.values())
    if len(budget) < 2 or not variance > 0:
        return []
    return [
        (
            "errors" if index == 0 else "",
            f"{name} {dex:.3f} dex, {dex**2 / variance:.0%} of the variance",
        )
        for index, (name, dex) in enumerate(budget.items())
    ]


def _input_rows(result: Quantities) -> Rows:
    assumed, catalog = result.assumed, result.inputs.get("catalog")
    beam = f"beam {assumed.beam_arcsec:.3g} arcsec"
    if assumed.beam_assumed:
        beam += " (assumed)"
    counts = dict(result.inputs["pixels"])
    pixels = [
        f"{counts.pop('in_clump')} pixels",
        *(f"{n} {k}" for k, n in counts.items() if n),
    ]
    unit = (gas := result.inputs["map"])["unit"]
    if "temperature_k" in gas:
        unit += (
            " at {wavelength_um:.4g} um, {temperature_k:.3g} K and {opacity_cm2_g:.3g} "
            "cm2/g"
        ).format(**gas)
    if joined := gas.get("combined"):
        unit += (
            f", combined with a wide map (ratio {joined['ratio']:.2f} on shared scales)"
        )
    rows = [("map", f"{unit}; {beam}; {', '.join(pixels)}")]
    if catalog is None:
        return rows
    columns = ", ".join(catalog["position_columns"])
    return [
        *rows,
        (
            "catalog",
            f"{catalog['n_sources']} of {catalog['n_rows']} rows; "
            f"positions from {columns} ({catalog['frame']})",
        ),
    ]
