"""Which method to quote, judged from the flags."""

from collections.abc import Mapping

from astroclump.flags import NOT_SPHERICAL
from astroclump.results.result import Result

_CARRIED = " Say that it was carried down from a coarser beam (coarse_beam)."
_WEAK_LADDER = ("wide_range", "extrapolated", "upper_limit", "coarse_beam")


def advise(results: Mapping[str, Result]) -> tuple[str | None, str]:
    """Return the method to quote, if any, and a sentence that says why."""
    if any("implausible_values" in result.flags for result in results.values()):
        return (
            None,
            "Quote none of these: the map's values are implausible for its unit.",
        )
    fit, ladder = results.get("map"), results.get("ladder")
    objections = (
        []
        if ladder is None
        else [x for x in ladder.flags if x in NOT_SPHERICAL + _WEAK_LADDER]
    )
    if fit is None:
        if ladder is None or objections:
            return (
                None,
                "Quote none of these: the map fit failed, and the ladder does not "
                "apply.",
            )
        return (
            "ladder",
            "Quote the ladder: no flag speaks against it, and the map fit failed.",
        )
    if "untested_scale" in fit.flags:
        return None, (
            "Quote none of these as a measurement: the beam is too far from the "
            "resolution wanted (untested_scale). Choose a coarser one (--resolution)."
        )
    if "poor_fit" in fit.flags:
        return None, (
            "No method is safe here: the YSOs do not follow the gas even with a drift "
            "(poor_fit), so split the region, or give the map fit as a rough value "
            "with that flag."
        )
    kind = "as a limit" if {"upper_limit", "lower_limit"} & set(fit.flags) else ""
    if ladder is None:
        reason = "it is the only method that applies to this region"
    elif objections:
        reason = f"the ladder is flagged {', '.join(objections)}"
    elif not ladder.eps_int_low <= fit.eps_int <= ladder.eps_int_high:
        reason = "it lies outside the ladder's interval, and lumps bias the ladder"
    else:
        return "ladder", (
            "Quote the ladder: it is the published method, no flag speaks against it, "
            "and the map fit agrees."
        )
    return "map", (
        f"Quote the map fit{f' {kind}' * bool(kind)}: {reason}."
        + _CARRIED * ("coarse_beam" in fit.flags)
    )
