"""A result in words, for terminals and notebooks."""

from collections.abc import Collection, Mapping

import numpy as np

from astroclump.fitting import shared_systematics
from astroclump.fitting.diagnostics import INDICES, Diagnostics
from astroclump.fitting.law_index import CAVEAT
from astroclump.flags import Weight, by_weight, flags_in_words, rate_sign
from astroclump.io.records import Interval
from astroclump.reporting.columns import described
from astroclump.reporting.numbers import in_words, limit_sign, quoted, rounded, span
from astroclump.results.quantities import Quantities, beam_of, other_supply

Rows = list[tuple[str, str]]


def index_in_words(index: Interval) -> str:
    """Return the power-law index, with its interval as far as that is within range."""
    if np.isnan(index.value):
        return "not measured: there are too few YSOs"
    low, high = (np.nan if x in INDICES[[0, -1]] else x for x in index[1:])
    return in_words(Interval(index.value, low, high), ".2f", may_be_zero=True)


def report_rows(result: Quantities) -> Rows:
    """Return the answer among its flags, and then the diagnostics."""
    eps = Interval(result.eps_int, result.eps_int_low, result.eps_int_high)
    # Where only the age or a rate is a limit, zeta is still measured.
    of_rate, sign = rate_sign(result.flags), limit_sign(eps.low, eps.high)
    knows_zeta = of_rate or "age_limit" in result.flags
    scale = 1 if knows_zeta else quoted(*eps) / result.eps_int
    below, above = {"<": ("< ", "> "), ">": ("> ", "< ")}.get(sign, ("", ""))
    zeta = rounded(result.zeta / scale)
    answer = [("eps_int", in_words(eps, 3, _method(result.method)))]
    if total := span(result.eps_int_total_low, result.eps_int_total_high):
        answer.append(("total", f"{total} (with the systematics)"))
    rows = [
        *_ladder_rows(result),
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
            f"{rounded(result.radius.value)} pc (distance {result.distance:g})",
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


def _ladder_rows(result: Quantities) -> Rows:
    rows = []
    if reason := result.method_reason:
        rows.append(("method", f"The map fit is used, because {reason}."))
    if ladder := result.ladder:
        eps = Interval(ladder.eps_int, ladder.eps_int_low, ladder.eps_int_high)
        flags = flags_in_words(ladder.flags, ladder.withheld)
        rows.append(("eps_ladder", in_words(eps, 3, flags)))
    return rows


def _resolution(result: Quantities) -> str:
    scale, beam = float(result.resolution.value), beam_of(result)
    others = result.diagnostics.alternatives
    if np.isclose(scale, beam, rtol=1e-3):
        return f"{rounded(scale, 2)} pc (the beam)"
    how = "extrapolated" if scale < beam else "smoothed"
    at_beam = f", which gives {rounded(others.eps_int_beam)}" if others else ""
    return (
        f"{rounded(scale, 2)} pc ({how} from the beam of {rounded(beam, 2)} "
        f"pc{at_beam})"
    )


def _supply_rows(result: Quantities) -> Rows:
    if not result.diagnostics.alternatives:
        return []
    own, (other, eps) = result.assumed.gas_supply, other_supply(result)
    return [("gas_supply", f"{own} ({other} gives {rounded(eps)})")]


def _star_rows(result: Quantities, sign: str, scale: float) -> Rows:
    if rate := result.diagnostics.rate:
        return [("sfr", f"{sign}{rounded(rate.sfr)} Msun/Myr (as given)")]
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
                f"{sign}{eps_t} (the protostars alone, over the last {result.age:g})",
            )
        ]
    if not (dated := result.diagnostics.class_age):
        return [("eps_t", f"{sign}{eps_t} (age {result.age:g})")]
    ages = Interval(result.age.value, dated.age_low or np.nan, dated.age_high)
    counts = f"from {dated.n_protostars:g} protostars and {dated.n_older:g} older YSOs"
    age = in_words(ages, 3, counts, unit="Myr", may_be_zero=True)
    sign = "" if "age_limit" in result.flags else sign
    return [("eps_t", sign + eps_t), ("age", age)]


def _method(name: str) -> str:
    return name if name == "ladder" else f"{name} fit, astroclump's extension"


def _detail_rows(found: Diagnostics) -> Rows:
    fitted: dict[str, Interval | None] = {}
    if forward := found.forward:
        fitted = {x: forward.profile[x] for x in ("p0", "r_core", "r_clump")}
        fitted["zeta_now"] = forward.zeta_now
    if on_map := found.map_fit:
        fitted = {"drift": on_map.drift, "drift_protostars": on_map.drift_protostars}
    rows = [
        (name, in_words(x, unit=described(name).unit_as(tex=False), may_be_zero=True))
        for name, x in fitted.items()
        if x
    ]
    if found.law_test:
        rows += [("law_index", index_in_words(found.law_test.law_index)), ("", CAVEAT)]
    if forward:
        boost = (
            f"{forward.clumping_boost:.2f} (factor by which substructure raises the "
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
        f"{found.slope:.2f} +/- {found.slope_err:.2f} (of stellar against gas "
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
