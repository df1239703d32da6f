"""Parmentier's method on a measured relation."""

from dataclasses import replace
from typing import NamedTuple

import astropy.units as u
import numpy as np

from astroclump.errors import InputError
from astroclump.extraction.relation import Relation
from astroclump.fitting.crossing import find_crossing, local_line
from astroclump.fitting.diagnostics import Diagnostics, LadderCrossing
from astroclump.fitting.estimate import Clock, Estimate
from astroclump.fitting.poisson import Samples
from astroclump.flags import flag
from astroclump.models import TopHatLadder
from astroclump.options.analysis import AnalysisOptions
from astroclump.physics import ladder, law

#: In dex, either way: what is left on a smooth sphere of little concentration.
ERROR_FLOOR = 0.03
#: In dex downwards, for a unit of the root of the column's power around the rings.
PER_LUMPINESS = 0.145
#: Likewise for a dex of zeta: a steep centre leaks into the lines of sight of the rung.
PER_CONCENTRATION = 0.05
#: Neighbour circles of sparse stars reach into the dense centre.
NEIGHBOR_OFFSET = 0.12


class Ladder(NamedTuple):
    """The clump's total mass, radius and age, and the rungs' efficiencies."""

    mass: float
    radius: float
    age: float
    rungs: np.ndarray


def estimate(relation: Relation, age: float, options: AnalysisOptions) -> Estimate:
    """Match a relation to the ladder of its own mass and radius."""
    mass = relation.m_gas + relation.m_stars
    return _on_relation(
        relation, Ladder(mass, relation.radius, age, options.rung_values)
    )


def efficiency(relation: Relation, age: float, options: AnalysisOptions) -> float:
    """Return the efficiency alone."""
    return estimate(relation, age, options).eps_int


def fit_ladder(
    model: TopHatLadder, x: u.Quantity, y: u.Quantity | None, weights: u.Quantity | None
) -> Estimate:
    """Return the estimate that `astroclump.TopHatLadderFitter` documents."""
    rungs = _ladder_values(model)
    if y is None:
        return _on_relation(Relation.from_table(x), rungs)
    # A stripped model holds the data's unit as a factor.
    scale = 1.0 if model.output_unit.unit else model.output_unit.value
    return _match(Samples.from_arrays(x, y, weights, scale).usable(), rungs, np.nan, {})


def _on_relation(relation: Relation, rungs: Ladder) -> Estimate:
    samples = Samples.from_relation(relation).usable()
    fit = _match(samples, rungs, relation.eps_meas(rungs.age), dict(relation.flags))
    return replace(
        fit, errors={"method": method_error(relation, fit.zeta)}, clock=_clock(samples)
    )


def _clock(samples: Samples) -> Clock:
    """Take each row for uniform gas that has made the stars in it."""
    stars = np.maximum(samples.counts / samples.exposure - samples.background, 0)
    progress = 1 - 1 / np.sqrt(1 + stars / samples.gas)
    weights = stars * samples.exposure + 1e-300
    return lambda early: (
        1 - np.average(law.share_formed(progress, early), weights=weights)
    )


def _match(
    samples: Samples, values: Ladder, eps_meas: float, flags: dict[str, str]
) -> Estimate:
    mass, radius, age, rungs = values
    densest_first = np.argsort(-samples.gas)
    contrast = ladder.concentration(
        samples.area[densest_first], samples.gas[densest_first]
    )
    if contrast < ladder.MIN_CONCENTRATION:
        detail = f"The densest quarter has {contrast:.2f} times the mean column."
        flags = flag("flat_profile", detail) | flags

    crossing = find_crossing(samples, ladder.mean_surface_density(mass, radius))
    flags |= crossing.flags
    spread = (
        [1, 0, 1]
        if "upper_limit" in flags
        else np.exp(np.multiply([0, -1, 1], crossing.error))
    )
    ratios = np.multiply(spread, crossing.stars / crossing.gas)
    eps, low, high = (ladder.eps_t_of_rung(mass, radius, ratios) / age).tolist()
    best = np.nan
    if rungs.size > 1:
        best = _best_rung(samples, mass, radius, age, rungs, eps)
        # Beyond where one more rung would be, the end rung is no answer.
        if not rungs[0] ** 2 / rungs[1] <= eps <= rungs[-1] ** 2 / rungs[-2]:
            flags |= flag("beyond_ladder")
    found = Diagnostics(ladder=LadderCrossing(crossing.gas, crossing.stars))
    return Estimate(eps, low, high, eps_meas, age * u.Myr, flags, best, found)


def _ladder_values(model: object) -> Ladder:
    if not isinstance(model, TopHatLadder):
        raise InputError(
            f"The model must be a TopHatLadder, not {type(model).__name__}. "
            "TopHatLadder.from_relation(relation, age) makes one."
        )
    *fixed, rungs = model.physical_values()
    if any(value.size != 1 or not value.item() > 0 for value in fixed):
        raise InputError(
            "The ladder needs one mass, one radius and one age above zero."
        )
    eps = model.eps_int
    if eps.fixed or eps.tied or eps.bounds not in ((0, None), (None, None)):
        raise InputError(
            "The ladder solves for eps_int, so it cannot be fixed, tied or bounded. "
            "To limit the choice, give the rungs and read fit_info.eps_rung."
        )
    mass, radius, age = (value.item() for value in fixed)
    return Ladder(mass, radius, age, np.unique(rungs[rungs > 0]))


def _best_rung(
    samples: Samples,
    mass: float,
    radius: float,
    age: float,
    rungs: np.ndarray,
    eps: float,
) -> float:
    """Return the rung of least vertical offset, which is one beside the crossing."""

    def offset(rung: float) -> float:
        gas, stars = ladder.rung_columns(mass, radius, rung * age)
        return abs(local_line(samples, gas)[0].level - np.log(stars))

    above = int(np.searchsorted(rungs, eps))
    return float(min(rungs[max(above - 1, 0) : above + 1], key=offset))


def method_error(relation: Relation, zeta: float) -> tuple[float, float]:
    """Return the ladder's own error of ln(efficiency), downwards and upwards.

    The ladder reads a clump as a smooth sphere. Whatever else speeds star formation
    at a given column makes it come out high, so the error reaches mostly downwards.
    """
    power = relation.azimuthal_power["power"]
    # Elongation is the strongest of those waves, and stands in where they are unseen.
    lumpiness = np.sqrt(np.mean(power)) if power else -2 * np.log(relation.axis_ratio)
    offset = (
        PER_LUMPINESS * lumpiness
        + PER_CONCENTRATION * np.log10(max(zeta, 1))
        + NEIGHBOR_OFFSET * (relation.binning == "neighbors")
    )
    return float(np.log(10) * np.hypot(ERROR_FLOOR, offset)), float(
        np.log(10) * ERROR_FLOOR
    )
