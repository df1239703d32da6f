"""Systematic uncertainties and scalings, as the columns of a table and in words."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

SOURCES = (
    "calibration",
    "beam",
    "age",
    "protostar_lifetime",
    "yso_mass",
    "catalog",
    "sfr",
    "geometry",
    "gas_supply",
)
SCALED = ("column", "distance", "age", "yso_mass", "sfr")


@dataclass(frozen=True, kw_only=True)
class SharedSystematics:
    """Those of one result, or the means over a table. Both are empty if not known."""

    systematics: Mapping[str, float] = field(default_factory=dict, hash=False)
    scalings: Mapping[str, float] = field(default_factory=dict, hash=False)

    @property
    def systematic(self) -> float:
        """The systematics in quadrature, in dex; NaN if they are not known."""
        return math.hypot(*self.systematics.values()) if self.systematics else np.nan


def as_columns(shared: SharedSystematics) -> dict[str, float]:
    """Return the systematics and the scalings under the names of a table's columns."""
    return {f"systematic_{name}": x for name, x in shared.systematics.items()} | {
        f"scaling_{name}": x for name, x in shared.scalings.items()
    }


def in_words(shared: SharedSystematics) -> list[tuple[str, str]]:
    """Return a line for each of the two, or nothing if they are not known."""
    if not shared.systematics:
        return []
    parts = ", ".join(f"{k} {x:.2f}" for k, x in shared.systematics.items() if x)
    powers = " ".join(f"{k}^{x:.2f}" for k, x in shared.scalings.items())
    size = f"{shared.systematic:.2f} dex  ({parts})" if parts else "none that all share"
    return [
        ("systematics", size),
        ("scalings", f"eps_int scales as {powers}"),
    ]


def scalings_as_tex(shared: SharedSystematics) -> str:
    """Return the scalings as the inside of a formula."""
    symbols = dict(
        zip(
            SCALED,
            (r"\Sigma", "d", "t", r"m_\mathrm{YSO}", r"\mathrm{SFR}"),
            strict=True,
        )
    )
    powers = (f"{symbols[name]}^{{{x:.2f}}}" for name, x in shared.scalings.items())
    return r"\epsilon_\mathrm{ff,int} \propto " + r"\,".join(powers)


def tracer_bias(map_record: Mapping[str, object] | None) -> list[tuple[str, str]]:
    """Return a line on the direction in which a map errs, if that is known."""
    if (map_record or {}).get("tracer") != "extinction":
        return []
    text = (
        "An extinction map misses dense gas, the more the wider its beam, so the "
        "efficiency is more likely too high than too low."
    )
    return [("tracer", text)]
