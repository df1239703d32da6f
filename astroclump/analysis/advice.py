"""Which method to quote. Each reason that is given is true of the numbers beside it."""

from collections.abc import Collection, Mapping

import numpy as np

from astroclump.fitting.law_index import CAVEAT
from astroclump.fitting.shared_systematics import tracer_bias
from astroclump.flags import (
    CATALOG_FLAGS,
    OF_ONE_METHOD,
    QUALITY_FLAGS,
    WEIGHTS,
    Weight,
    by_weight,
)
from astroclump.reporting.numbers import quoted, rounded, span
from astroclump.results.quantities import beam_of, other_supply
from astroclump.results.report import index_in_words
from astroclump.results.result import Result

#: The row of the map fit on the protostars alone.
TODAY = "map-protostars"

#: Any other entry of the ladder's budget moves the map fit too.
_LADDERS_OWN = ("statistical", "method")


def advise(
    results: Mapping[str, Result], failed: Collection[str]
) -> tuple[str | None, str]:
    """Return any method to quote, and a line each for the verdict and the remarks."""
    name, reason = _choice(results, failed)
    main = results.get("map") or next(iter(results.values()))
    causes = {
        x: result.messages[x]
        for result in (main, results[name] if name else main)
        for x in result.withheld
        if x not in OF_ONE_METHOD
    }
    if not causes:
        remarks = [] if name is None else _remarks(name, results)
        return name, _as_lines(reason, *remarks, *_class_hint(results))
    # A wrong unit or distance also raises flags on the map, and is the cause to name.
    if grave := {x: text for x, text in causes.items() if x not in QUALITY_FLAGS}:
        verdict, causes = f"Quote none of these ({', '.join(grave)}).", grave | causes
    else:
        inputs = {"catalogue" if x in CATALOG_FLAGS else "map" for x in causes}
        culprit = " or the ".join(sorted(inputs))
        verdict = (
            f"Quote none of these yet: a problem with the {culprit} could change the "
            "result by more than its interval."
        )
    return None, _as_lines(verdict, *(f"{x}: {text}" for x, text in causes.items()))


def _as_lines(*sentences: str) -> str:
    return "\n".join(" ".join(text.split()) for text in sentences)


def _choice(
    results: Mapping[str, Result], failed: Collection[str]
) -> tuple[str | None, str]:
    fit, ladder, today = (results.get(name) for name in ("map", "ladder", TODAY))
    objections = _objections(ladder) if ladder else []
    if fit is None:
        if ladder is None or objections:
            return (
                None,
                "Quote none of these: the map fit failed, and the ladder does not "
                "apply.",
            )
        return (
            "ladder",
            "Quote the ladder: the map fit failed, and the ladder has no flag on "
            "shape or drift.",
        )
    if "poor_fit" in fit.flags:
        if today and not set(today.withheld) - QUALITY_FLAGS.keys():
            return TODAY, (
                f"Quote the map fit of the protostars{_as_limit(today)} (--age "
                "protostars): the YSOs as a whole do not follow the gas (poor_fit), "
                "and "
                + ("the protostars do." if today.n_yso else "there is no protostar.")
            )
        neither = ""
        if today and "poor_fit" in today.flags:
            neither = ", nor do the protostars"
        return None, (
            "No method is safe here: the YSOs do not follow the gas even with a drift "
            f"(poor_fit){neither}, so split the region."
        )
    if ladder is None:
        reason = (
            "the ladder failed"
            if "ladder" in failed
            else "it is the only method that applies to this region"
        )
    elif objections:
        reason = f"the ladder is flagged {', '.join(objections)}"
    elif _as_limit(fit):
        reason = "it finds too few YSOs for a measurement"
    elif fit.assumed.gas_supply != "closed":
        reason = "no other method allows for a supply of gas"
    elif fit.resolution.value > 1.1 * beam_of(fit):
        reason = "no other method gives the resolution that you asked for"
    elif fit.eps_int < (ends := _own_interval(ladder))[0]:
        reason = (
            "the ladder is higher by more than its own error, which substructure or "
            "a steep centre can cause"
        )
    elif fit.eps_int > ends[1]:
        reason = (
            "the ladder is lower by more than its own error, and the ladder assumes "
            "a sphere"
        )
    else:
        return "ladder", (
            "Quote the ladder: it is the published method, it has no flag on shape "
            "or drift, and the map fit agrees with it."
        )
    return "map", f"Quote the map fit{_as_limit(fit)}: {reason}."


def _objections(result: Result) -> list[str]:
    """Return the flags that forbid a value or go with it, but for flaws of inputs."""
    own = (x for x in result.flags if x not in QUALITY_FLAGS)
    return [x for x in own if WEIGHTS[x] is not Weight.NOTE]


def _as_limit(result: Result) -> str:
    return " as a limit" if {"upper_limit", "lower_limit"} & set(result.flags) else ""


def _own_interval(ladder: Result) -> np.ndarray:
    """Return the ladder's interval without the errors that all methods share."""
    budget = ladder.error_budget
    shared = sum(x**2 for name, x in budget.items() if name not in _LADDERS_OWN)
    sides = np.log10([ladder.eps_int_low, ladder.eps_int_high]) - np.log10(
        ladder.eps_int
    )
    own = np.sqrt(np.maximum(sides**2 - shared, budget["statistical"] ** 2))
    return ladder.eps_int * 10 ** (np.sign(sides) * own)


def _remarks(name: str, results: Mapping[str, Result]) -> list[str]:
    chosen, fit, today = results[name], results.get("map"), results.get(TODAY)
    total = span(chosen.eps_int_total_low, chosen.eps_int_total_high, 2)
    remarks = [
        f"With the systematics, {chosen.shared.systematic:.2f} dex, the "
        f"total interval is {total}.",
        *(text for _, text in tracer_bias(chosen.inputs["map"])),
    ]
    stated = by_weight(chosen.flags, ())[Weight.STATED]
    remarks += [f"State {x}: {chosen.messages[x]}" for x in stated]
    if chosen.assumed.is_of_protostars:
        remarks.append(f"This is the efficiency of the last {chosen.age:g}.")
    if fit and today and name == TODAY:
        remarks.append(
            f"All the YSOs, over {fit.age:.2g}, give {_against(fit, today)}."
        )
    elif fit and today and not today.withheld:
        remarks.append(
            f"The protostars alone, over the last {today.age:g}, give "
            f"{_against(today, fit)}."
        )
    on_map = fit if name == "ladder" else chosen
    if on_map and not _as_limit(on_map):
        supply, other = other_supply(on_map)
        ends = (
            x * on_map.eps_int / chosen.eps_int
            for x in (chosen.eps_int_low, chosen.eps_int_high)
        )
        if not next(ends) <= other <= next(ends):
            remarks.append(
                f"With a {supply} gas supply (--gas-supply) the map fit gives "
                f"{rounded(other, 2)} instead of {rounded(on_map.eps_int, 2)}. This "
                "change exceeds the 68% interval, so report both values."
            )
    if on_map and (test := on_map.diagnostics.law_test):
        verdict = ""
        if "law_mismatch" in on_map.flags:
            verdict = ", and not the 1.5 that every method assumes (law_mismatch)"
        remarks.append(
            "The power-law index of the star formation law is "
            f"{index_in_words(test.law_index)}{verdict}. {CAVEAT}"
        )
    return remarks


def _against(result: Result, other: Result) -> str:
    """Return a result's value in words, and how it differs from another's."""
    value = rounded(quoted(result.eps_int, result.eps_int_low, result.eps_int_high), 2)
    if _as_limit(result):
        return f"{'over' if result.eps_int_low else 'under'} {value}"
    if _as_limit(other):
        return value
    if (
        result.eps_int_low <= other.eps_int_high
        and other.eps_int_low <= result.eps_int_high
    ):
        return f"{value}, which agrees within the intervals"
    ratio = result.eps_int / other.eps_int
    return (
        f"{value}, {max(ratio, 1 / ratio):.1f} times "
        f"{'higher' if ratio > 1 else 'lower'}"
    )


def _class_hint(results: Mapping[str, Result]) -> list[str]:
    option = next(iter(results.values())).inputs["catalog"].get("class_hint")
    if not option:
        return []
    return [
        f"The catalogue seems to have classes. Give {option} to fit its protostars."
    ]
