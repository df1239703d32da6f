"""The warnings that a result can carry, each with a plain sentence and a weight."""

import re
from collections.abc import Collection, Iterable
from enum import Enum
from typing import Any

#: The catalogue reads well, and may still not be the list of the YSOs.
CATALOG_FLAGS = {
    "truncated_catalog": "The query that made the catalogue was cut short.",
    "not_ysos": (
        "The catalogue classifies some rows as objects other than YSOs, but all rows "
        "were counted."
    ),
    "duplicate_positions": (
        "Some YSOs seem to be listed twice, but all rows were counted."
    ),
    "coarse_positions": "Some positions are coarser than the map's beam.",
    "conflicting_positions": "The table gives two different positions for some rows.",
    "dropped_rows": "Catalogue rows were commented out, or had no position.",
    "fill_values": (
        "One value of a column is so common that it is probably a fill value."
    ),
}
#: The map reads well, and may still not show the gas as it is.
MAP_FLAGS = {
    "saturated_map": "The map is saturated, so it misses the densest gas.",
    "filtered_map": "The map lacks its large scales.",
    "high_background": (
        "The map has a high background, which probably does not belong to the cloud."
    ),
    "optically_thick": "The dust emission is optically thick.",
}
#: A user who has looked into one of these can accept it.
QUALITY_FLAGS = {
    **CATALOG_FLAGS,
    **MAP_FLAGS,
    "missing_classes": (
        "YSOs without a class count neither as protostars nor as older YSOs."
    ),
    "outlier_pixels": (
        "Pixels that differ greatly from their neighbours were kept as real gas."
    ),
}

INPUT_FLAGS = QUALITY_FLAGS | {
    "implausible_values": "The map's values are implausible for its unit.",
    "blank_pixels": "Blank pixels in the clump were left out of the gas means.",
    "suspect_pixels": (
        "Pixels that look like fill values or failed fits were treated as blank."
    ),
    "negative_pixels": "Negative pixels in the clump were kept as noise.",
    "poor_coverage": "The map or the catalogue covers too little of the clump.",
    "map_edge": "Gas that is blank or off the map was estimated from its surroundings.",
    "missing_masses": "YSOs without a mass were given the mean mass.",
    "split_classes": (
        "The catalogue's protostars include flat sources, so they were split by their "
        "spectral index."
    ),
    "mixed_classes": (
        "The catalogue's protostars may include flat sources, which another catalogue "
        "keeps apart. That raises the efficiency by up to a factor of two. Give all "
        "rows flat='protostar' (--flat protostar)."
    ),
    "outside_catalog": (
        "No source of the catalogue lies in the clump, so the catalogue may not "
        "cover it."
    ),
    "catalog_outline": (
        "The catalogue stops inside the region, so its outline was taken as its "
        "coverage. If you know the coverage, give footprint (--footprint)."
    ),
    "unmapped_ysos": "YSOs on blank pixels were left out, with those pixels.",
    "unit_conflict": "The row's own map was read in its own unit, not in map_unit.",
    "option_conflict": (
        "An option of the survey does not suit the row's own file, so the file's "
        "header decided."
    ),
    "missing_value": (
        "A cell of the row holds a fill value, and was taken to be blank."
    ),
    "estimated_clump": "The centre or the radius was estimated from the map.",
}
FLAGS = INPUT_FLAGS | {
    # The clump
    "flat_profile": (
        "The gas is not centrally concentrated, but the method assumes that it is."
    ),
    "central_hole": (
        "The column density is lower at the centre than around it. The gas may have "
        "been cleared."
    ),
    "multiple_peaks": (
        "The gas has several peaks, but the method assumes a single clump."
    ),
    "elongated": "The gas is elongated, but the method assumes a sphere.",
    "offset_stars": "The YSOs are not centred on the gas.",
    "drifted_stars": (
        "The YSOs are more spread out than the gas that formed them, so they have "
        "probably moved."
    ),
    "unresolved_core": "The beam does not resolve the centre of the clump.",
    "few_ysos": "There are few YSOs, so the interval is only approximate.",
    "overlapping": "The clump overlaps another, so they share gas.",
    "hollow_label": (
        "The label surrounds another, as a dendrogram's branch does, so it is fitted "
        "without its densest gas. In Python, pass clumps=dendrogram.leaves, or "
        "dendrogram.trunk for whole structures."
    ),
    "sparse_line": (
        "Only a small share of the mass has a line, so the virial parameter and the "
        "Mach number may not hold for the whole region."
    ),
    "failed_fits": "Pixels where the fit of the line has failed were left out.",
    "only_protostars": (
        "The catalogue holds only protostars, which are younger than the age that was "
        "given. Use age='protostars' (--age protostars)."
    ),
    # The estimate
    "wide_range": "Few YSOs lie near the rung, so a wide range of gas column was used.",
    "extrapolated": "The rung lies outside the observed range of gas column.",
    "upper_limit": "The efficiency is an upper limit.",
    "lower_limit": "The efficiency is a lower limit.",
    "age_limit": "The classes give only a limit on the age.",
    "beyond_ladder": (
        "The solution lies beyond the last rung of the ladder. Use eps_int, not "
        "eps_rung."
    ),
    "assumed_beam": (
        "The map does not state its beam, so a FWHM of two pixels is assumed."
    ),
    "coarse_beam": "The beam hides dense gas on which the efficiency depends.",
    "untested_scale": "The efficiency is an extrapolation, and not a measurement.",
    "at_bound": "A parameter of the fit ended on a bound of its range.",
    "degenerate": "The data cannot determine all the parameters of the model.",
    "impossible_result": (
        "The result is physically implausible, so an input is probably wrong."
    ),
    "law_mismatch": (
        "The YSO positions do not fit a star formation law with a power-law index of "
        "1.5."
    ),
    "untested_model": (
        "Nothing tested the model, because there were no positions of YSOs. The "
        "efficiency is right only if the gas that formed the stars is still in place."
    ),
    "older_ysos": (
        "A star formation law applies to today's gas, so it suits protostars. Older "
        "YSOs formed from gas that has changed since."
    ),
    "envelopes": (
        "The protostars lie exactly on peaks of the map, which may be their own "
        "envelopes. Those would make a law look steeper than it is."
    ),
    "poor_fit": "The model does not describe the data well.",
}


#: The clump is not the still sphere that the ladder and the forward fit assume.
NOT_SPHERICAL = (
    "flat_profile",
    "central_hole",
    "multiple_peaks",
    "elongated",
    "offset_stars",
    "drifted_stars",
)
#: Another method may escape these flags. Any other that forbids one value forbids all.
OF_ONE_METHOD = (*NOT_SPHERICAL, "poor_fit")


class Weight(Enum):
    """What a flag means for the value. Each is named as a report names it."""

    FORBIDS = "do not quote"
    #: It forbids, unless its effect is known to be within the interval.
    BY_EFFECT = "do not quote, or state"
    STATED = "state"
    NOTE = "note"


WEIGHTS = {
    name: weight
    for weight, names in {
        Weight.FORBIDS: (
            *NOT_SPHERICAL,
            "poor_fit",
            "implausible_values",
            "impossible_result",
            "untested_scale",
            "outside_catalog",
            "hollow_label",
            "only_protostars",
            "saturated_map",
            "filtered_map",
            "optically_thick",
        ),
        Weight.BY_EFFECT: (
            *CATALOG_FLAGS,
            "missing_classes",
            "high_background",
            "outlier_pixels",
        ),
        Weight.STATED: (
            "upper_limit",
            "lower_limit",
            "age_limit",
            "wide_range",
            "extrapolated",
            "coarse_beam",
            "assumed_beam",
            "poor_coverage",
            "catalog_outline",
            "map_edge",
            "at_bound",
            "degenerate",
            "law_mismatch",
            "older_ysos",
            "mixed_classes",
            "envelopes",
            "untested_model",
            "unit_conflict",
            "option_conflict",
            "missing_value",
        ),
        Weight.NOTE: (
            "few_ysos",
            "unresolved_core",
            "beyond_ladder",
            "estimated_clump",
            "overlapping",
            "sparse_line",
            "failed_fits",
            "blank_pixels",
            "suspect_pixels",
            "negative_pixels",
            "unmapped_ysos",
            "missing_masses",
            "split_classes",
        ),
    }.items()
    for name in names
}
#: The flags that forbid quoting a value if nothing is known of their effect.
DOES_NOT_APPLY = tuple(
    name for name, x in WEIGHTS.items() if x in (Weight.FORBIDS, Weight.BY_EFFECT)
)
#: Among flags to exclude, this word stands for all that forbid quoting a row.
WITHHELD = "withheld"

_USE_MAP_FIT = " The map fit (--method map) allows for this."


def flag(name: str, detail: str = "") -> dict[str, str]:
    """Return a flag with its sentence, followed by this case's numbers."""
    advice = _USE_MAP_FIT if name in NOT_SPHERICAL else ""
    return {name: f"{FLAGS[name]} {detail}".strip() + advice}


def rate_sign(flags: Collection[str]) -> str:
    """Return < or > if a result rests on a rate that is only a limit."""
    if "untested_model" not in flags:
        return ""
    return "<" if "upper_limit" in flags else ">" if "lower_limit" in flags else ""


def forbidding(flags: Iterable[str]) -> tuple[str, ...]:
    """Return those that forbid quoting a value, if no effect is known."""
    return tuple(name for name in flags if name in DOES_NOT_APPLY)


def by_weight(
    flags: Iterable[str], withheld: Collection[str]
) -> dict[Weight, list[str]]:
    """Sort one value's flags: those that forbid it, those to state, and the notes."""
    groups: dict[Weight, list[str]] = {
        x: [] for x in (Weight.FORBIDS, Weight.STATED, Weight.NOTE)
    }
    for name in flags:
        weight = Weight.NOTE if WEIGHTS.get(name) is Weight.NOTE else Weight.STATED
        groups[Weight.FORBIDS if name in withheld else weight].append(name)
    return groups


def flags_in_words(flags: Iterable[str], withheld: Collection[str]) -> str:
    """Return one value's flags as a line, by their weight."""
    groups = by_weight(flags, withheld).items()
    return "; ".join(f"{x.value}: {', '.join(names)}" for x, names in groups if names)


def flags_of(row: Any) -> tuple[list[str], list[str]]:
    """Return the flags of a table's row, and those that forbid quoting it."""
    flags, withheld = (
        re.findall(r"[a-z_]+", str(row[name])) if name in row.colnames else None
        for name in ("flags", "withheld")
    )
    # Before format 5, a table did not say which effects are small.
    small = set() if withheld is None else set(flags or ()) - set(withheld)
    return flags or [], [
        name
        for name in forbidding(flags or ())
        if WEIGHTS[name] is Weight.FORBIDS or name not in small
    ]
