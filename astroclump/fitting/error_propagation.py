"""Errors that are not in the counts, propagated to the efficiency by refitting."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, TypeAlias, TypeVar

import numpy as np

from astroclump.extraction.observation import Observation, ObservedGas
from astroclump.extraction.relation import Relation
from astroclump.fitting.estimate import Estimate
from astroclump.fitting.methods import method_named
from astroclump.fitting.systematics import RATIOS, InputResponse, in_dex
from astroclump.input_types import Record
from astroclump.options.analysis import AnalysisOptions

_Subject: TypeAlias = Relation | Observation
_Gas = TypeVar("_Gas", Relation, Observation, ObservedGas)


def propagate_errors(
    fit: Estimate,
    subject: _Subject,
    options: AnalysisOptions,
    relative_errors: dict[str, float],
) -> Estimate:
    """Add the errors that the user gave, and those of any measured background."""
    efficiency = method_named(options.method).efficiency

    def shift(changed: _Subject) -> float:
        eps = efficiency(changed, float(fit.age.value), options)
        return float(abs(np.log(eps / fit.eps_int)))

    assert fit.response is not None
    given = in_dex({k: x for k, x in relative_errors.items() if x}, fit.response)
    errors = {name: (x * np.log(10),) * 2 for name, x in given.items()}
    return replace(fit, errors=fit.errors | errors | background_errors(subject, shift))


def response_by_refit(
    fit: Estimate, relation: Relation, options: AnalysisOptions
) -> InputResponse:
    """Return the response of a method that works on a relation."""
    efficiency = method_named(options.method).efficiency

    def shift(ratio: float) -> float:
        changed = _with_stars_scaled(relation, ratio)
        return float(np.log(efficiency(changed, fit.age.value, options) / fit.eps_int))

    first, last = map(shift, RATIOS[::2])
    # A parabola through two refits and the fit itself gives the third.
    return InputResponse((first, (last - first) / 3, last))


def background_errors(
    subject: _Subject, shift: Callable[[Any], float]
) -> dict[str, tuple[float, float]]:
    """Return the errors of measured backgrounds, given how far a refit moves."""
    shifts = {name: shift(x) for name, x in _less_background(subject).items()}
    return {name: (x, x) for name, x in shifts.items()}


def _less_background(subject: _Subject) -> dict[str, _Subject]:
    """Lower each measured background by its error, which keeps masses above zero."""
    moved: dict[str, _Subject] = {}
    if isinstance(subject, Relation):
        if subject.gas_background_err > 0:
            moved["gas_background"] = with_gas_added(
                subject, subject.gas_background_err
            )
        if subject.yso_background_err > 0:
            moved["yso_background"] = _less_yso_background(subject)
        return moved
    gas, field = subject.gas_background, subject.yso_background
    if gas.error > 0:
        moved["gas_background"] = with_gas_added(subject, gas.error)
    if field.error > 0:
        level = field.level + (-1 if field.level >= field.error else 1) * field.error
        moved["yso_background"] = replace(
            subject, yso_background=replace(field, level=level)
        )
    return moved


def _with_stars_scaled(relation: Relation, factor: float) -> Relation:
    columns = {x: relation.columns[x] * factor for x in ("m_stars", "sigma_stars")}
    totals: Record = {
        name: getattr(relation, name) * factor
        for name in ("m_stars", "count_mass", "yso_background")
    }
    return replace(relation, columns=relation.columns | columns, **totals)


def with_gas_added(subject: _Gas, column: float) -> _Gas:
    """Return it with a gas background that is lower by this column."""
    if isinstance(subject, ObservedGas):
        gas = subject.gas_background
        return replace(
            subject,
            image=replace(subject.image, sigma=subject.image.sigma + column),
            gas_background=replace(gas, level=gas.level - column),
        )
    return replace(
        subject,
        columns=subject.columns | {"sigma_gas": subject.columns["sigma_gas"] + column},
        gas_background=subject.gas_background - column,
        m_gas=subject.m_gas + column * np.pi * subject.radius**2,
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
