"""Errors that are not in the counts, propagated to the efficiency by refitting."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, TypeAlias, TypeVar

import numpy as np

from astroclump.extraction.observation import Observation, ObservedGas
from astroclump.extraction.relation import Relation
from astroclump.fitting.estimate import Estimate
from astroclump.fitting.methods import method_named
from astroclump.fitting.systematics import RATIOS, InputResponse
from astroclump.options.analysis import AnalysisOptions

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

    errors = {}
    for name, error in relative_errors.items():
        if error and name in _POWERS:
            changed = _rescaled(subject, name, float(np.exp(_STEP)))
            errors[name] = shift(changed) / _STEP * error
        elif error:  # The data fix efficiency x age.
            errors[name] = error
    return replace(
        fit,
        errors=fit.errors
        | {name: (x, x) for name, x in errors.items()}
        | background_errors(subject, shift),
    )


def response_by_refit(
    fit: Estimate, relation: Relation, options: AnalysisOptions
) -> InputResponse:
    """Return the response of a method that works on a relation."""
    efficiency = method_named(options.method).efficiency

    def shift(ratio: float) -> float:
        changed = _rescaled(relation, "yso_mass", ratio)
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


def _rescaled(subject: _Subject, name: str, factor: float) -> _Subject:
    if isinstance(subject, Relation):
        return _rescaled_relation(subject, _POWERS[name], factor)
    image, stars, field = subject.image, subject.stars, subject.yso_background
    if name == "calibration":
        error = None if image.error is None else image.error * factor
        return replace(
            subject, image=replace(image, sigma=image.sigma * factor, error=error)
        )
    if name == "yso_mass":
        return replace(
            subject,
            stars=replace(stars, masses=stars.masses * factor),
            yso_background=replace(field, level=field.level * factor),
        )
    lengths = {
        x: getattr(image, x) * factor for x in ("jacobian", "radius", "beam", "blur")
    }
    clump = subject.clump
    return replace(
        subject,
        clump=replace(
            clump, radius=clump.radius * factor, distance=clump.distance * factor
        ),
        image=replace(image, **lengths),
        stars=replace(stars, offsets=stars.offsets * factor),
        yso_background=replace(field, level=field.level / factor**2),
    )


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


def _rescaled_relation(
    relation: Relation, powers: dict[str, int], factor: float
) -> Relation:
    columns = relation.columns | {
        name: values * factor ** powers[name]
        for name, values in relation.columns.items()
        if name in powers
    }
    totals = {
        name: getattr(relation, name) * factor**power
        for name, power in powers.items()
        if hasattr(relation, name)
    }
    return replace(relation, columns=columns, **totals)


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
