"""Parmentier's method on a measured relation."""

from typing import Any

import astropy.units as u
import numpy as np

from astroclump.errors import InputError
from astroclump.fitting.crossing import find_crossing, local_line
from astroclump.fitting.estimate import Estimate, relation_eps_meas
from astroclump.fitting.samples import Samples
from astroclump.flags import flag
from astroclump.models import TopHatLadder
from astroclump.physics import ladder


def fit_ladder(model: Any, x: Any, y: Any = None, weights: Any = None) -> Estimate:
    """Return the estimate that `astroclump.TopHatLadderFitter` documents."""
    mass, radius, age, rungs = _ladder_values(model)
    eps_meas, flags = np.nan, {}
    if y is None:
        samples = Samples.from_relation(x).usable()
        eps_meas, flags = relation_eps_meas(x.meta, age), dict(x.meta["flags"])
    else:
        # A stripped model holds the data's unit as a factor.
        scale = 1.0 if model.output_unit.unit else model.output_unit.value
        samples = Samples.from_arrays(x, y, weights, scale).usable()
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
    details = {"sigma_gas_rung": crossing.gas, "sigma_stars_rung": crossing.stars}
    return Estimate(eps, low, high, eps_meas, age * u.Myr, flags, best, details)


def _ladder_values(model: Any) -> tuple[float, float, float, np.ndarray]:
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
    return mass, radius, age, np.unique(rungs[rungs > 0])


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
