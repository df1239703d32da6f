"""A result in words, for terminals and notebooks."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

if TYPE_CHECKING:
    from astroclump.results.result import Result


def rounded(value: float, digits: int = 3) -> str:
    """Format to significant digits, without an exponent for everyday sizes."""
    if value == 0 or not 1e-4 <= abs(value) < 1e7:
        return f"{value:.{digits}g}"
    return f"{value:.{max(digits - 1 - int(np.floor(np.log10(abs(value)))), 0)}f}"


def report_rows(result: "Result") -> list[tuple[str, str]]:
    """Return a result's main numbers, how its inputs were read, and its flags."""
    eps, zeta = rounded(result.eps_int), rounded(result.zeta)
    below, above = ("< ", "> ") if "upper_limit" in result.flags else ("", "")
    interval = f"68%: {rounded(result.eps_int_low)} to {rounded(result.eps_int_high)}"
    rows = [
        (
            "eps_int",
            f"{below}{eps}  ({'upper limit' if below else interval}; {_method(result.method)})",
        ),
        ("eps_meas", rounded(result.eps_meas)),
        ("zeta", f"{above}{zeta}"),
        ("eps_t", f"{below}{rounded(result.eps_t.value)} Myr  (age {result.age:g})"),
        ("n_yso", str(result.n_yso)),
        ("m_gas", f"{rounded(result.m_gas.value, 4)} Msun"),
        ("m_stars", f"{rounded(result.m_stars.value)} Msun"),
        (
            "radius",
            f"{rounded(result.radius.value)} pc  (distance {result.distance:g})",
        ),
        ("t_ff", f"{rounded(result.t_ff.value)} Myr"),
    ]
    if np.isfinite(result.eps_rung):
        rows.insert(1, ("eps_rung", f"{result.eps_rung:g}"))
    rows += _detail_rows(result.details) + _error_rows(result.error_budget)
    flags = [(f"! {name}", text) for name, text in result.messages.items()]
    return rows + _input_rows(result) + flags


def _method(name: str) -> str:
    return name if name == "ladder" else f"{name} fit, astroclump's extension"


def _detail_rows(details: Mapping[str, float]) -> list[tuple[str, str]]:
    rows = []
    for name, unit in [
        ("p0", ""),
        ("r_core", " pc"),
        ("r_clump", " pc"),
        ("zeta_now", ""),
        ("drift", " pc"),
    ]:
        if name in details:
            value, low, high = (
                rounded(details[name + end]) for end in ("", "_low", "_high")
            )
            rows.append((name, f"{value}{unit}  (68%: {low} to {high})"))
    if "deviance" in details:
        text = "{deviance:.1f} for {dof} degrees of freedom (p = {p_value:.2g})"
        rows.append(("deviance", text.format(**details)))
    slope, error = details["slope"], details["slope_err"]
    return [*rows, ("slope", f"{slope:.2f} +/- {error:.2f}  (of stars against gas)")]


def _error_rows(budget: Mapping[str, float]) -> list[tuple[str, str]]:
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


def _input_rows(result: "Result") -> list[tuple[str, str]]:
    assumed, catalog = result.assumptions, result.inputs["catalog"]
    beam = (
        f"beam {assumed['beam_arcsec']:.3g} arcsec"
        + " (assumed)" * assumed["beam_assumed"]
    )
    counts = dict(result.inputs["pixels"])
    pixels = [
        f"{counts.pop('in_clump')} pixels",
        *(f"{n} {k}" for k, n in counts.items() if n),
    ]
    columns = ", ".join(catalog["position_columns"])
    return [
        ("map", f"{result.inputs['map']['unit']}; {beam}; {', '.join(pixels)}"),
        (
            "catalog",
            f"{catalog['n_sources']} of {catalog['n_rows']} rows; "
            f"positions from {columns} ({catalog['frame']})",
        ),
    ]
