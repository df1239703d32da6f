"""Errors that are not in the counts, carried to the efficiency by refitting."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from astroclump.extraction.relation import Relation

_STEP = 0.02
_LENGTHS = ("r_in", "r_out", "r", "radius", "beam", "pixel")
_GAS = ("sigma_gas", "sigma_gas_err", "sigma_gas_scatter", "pixel_noise", "m_gas")
_STELLAR_COLUMNS = ("sigma_stars", "sigma_stars_err", "yso_background")
#: For each source of error, the power of its factor by which each entry scales.
#: The clump keeps its size on the sky when the distance changes.
_POWERS = {
    "distance": dict.fromkeys(_LENGTHS, 1)
    | dict.fromkeys(("area", "effective_area", "m_gas"), 2)
    | dict.fromkeys(_STELLAR_COLUMNS, -2),
    "yso_mass": dict.fromkeys(("m_stars", "count_mass", *_STELLAR_COLUMNS), 1),
    "calibration": dict.fromkeys(_GAS, 1),
}


def error_budget(
    relation: Relation,
    eps: float,
    refit: Callable[[Relation], float],
    shares: dict[str, float],
) -> dict[str, float]:
    """Return the error on ln(efficiency) from each source that has one."""
    budget = {}
    for name, share in shares.items():
        if share and name == "age":  # The data fix efficiency x age.
            budget[name] = share
        elif share:
            moved = refit(_rescaled(relation, _POWERS[name], np.exp(_STEP)))
            budget[name] = abs(np.log(moved / eps)) / _STEP * share
    # Lowering a background keeps every mass above zero.
    if relation.gas_background_err > 0:
        budget["gas_background"] = abs(
            np.log(refit(_less_gas_background(relation)) / eps)
        )
    if relation.yso_background_err > 0:
        budget["yso_background"] = abs(
            np.log(refit(_less_yso_background(relation)) / eps)
        )
    return budget


def _rescaled(relation: Relation, powers: dict[str, int], factor: float) -> Relation:
    columns = {
        name: values * factor ** powers.get(name, 0)
        for name, values in relation.columns.items()
    }
    totals = {
        name: getattr(relation, name) * factor**power
        for name, power in powers.items()
        if hasattr(relation, name)
    }
    return replace(relation, columns=columns, **totals)


def _less_gas_background(relation: Relation) -> Relation:
    change = relation.gas_background_err
    return replace(
        relation,
        columns=relation.columns
        | {"sigma_gas": relation.columns["sigma_gas"] + change},
        gas_background=relation.gas_background - change,
        m_gas=relation.m_gas + change * np.pi * relation.radius**2,
    )


def _less_yso_background(relation: Relation) -> Relation:
    change, area = relation.yso_background_err, np.pi * relation.radius**2
    if relation.yso_background < change:  # No YSO was seen out there, so go up instead.
        change = -min(change, relation.m_stars / (2 * area))
    return replace(
        relation,
        yso_background=relation.yso_background - change,
        m_stars=relation.m_stars + change * area,
    )
