"""Parmentier's method on a measured relation, by local Poisson regression.

Near the rung, the relation is a power law fitted to the counts with Gaussian
weights in ln(gas column). Empty rows count as the evidence they are, and the
order of the rows does not matter, so the gas need not fall with radius.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import astropy.units as u
import numpy as np

from astroclump.errors import InputError
from astroclump.extraction.relation import Relation
from astroclump.fitting.diagnostics import Diagnostics, LadderCrossing
from astroclump.fitting.estimate import Clock, Estimate
from astroclump.fitting.methods import Method
from astroclump.fitting.poisson import EMPTY_LIMIT, PowerLawFit, Samples, fit_line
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

#: The kernel's standard deviation in ln(gas) for 100 YSOs.
WIDTH = 1.0
#: The kernel widens until it holds this many YSOs, or half of them all.
MIN_COUNTS = 15
#: A kernel wider than this draws on gas far from the rung's.
WIDE = 1.5
#: Without a YSO within this factor of the rung's gas column, it is a limit.
LIMIT_RANGE = 10.0
# Model clumps have slopes of 1.4 to 1.7 at the rung. The prior matters only
# where the YSOs are few and lie to one side of it.
_SLOPE_PRIOR = (1.6, 0.3)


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


METHOD = Method(estimate)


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
    model.check_for_fit()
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
        + (NEIGHBOR_OFFSET if relation.binning == "neighbors" else 0)
    )
    return float(np.log(10) * np.hypot(ERROR_FLOOR, offset)), float(
        np.log(10) * ERROR_FLOOR
    )


@dataclass(frozen=True)
class Crossing:
    """The gas and stellar columns there, and the error of ln(stars / gas)."""

    gas: float
    stars: float
    error: float
    flags: dict[str, str]


def local_line(samples: Samples, gas: float) -> tuple[PowerLawFit, float]:
    """Return the power law around a gas column, and the kernel's width."""
    distance = np.log(samples.gas / gas)
    total = samples.counts.sum()
    # Rows are only so fine: the kernel must span the two nearest gas columns.
    steps = np.unique(np.abs(distance).round(6))
    width = steps[min(1, steps.size - 1)] / 2 + 1e-6
    if not samples.is_poisson:
        return fit_line(samples, gas, _kernel(distance, width)), width
    # The usual rate for a local line, at which bias and noise shrink together.
    width = max(width, WIDTH * (total / 100) ** -0.2)
    widths = width * 1.25 ** np.arange(30)
    wanted, held = min(MIN_COUNTS, total / 2), []
    for trial in widths:
        held.append(_kernel(distance, trial) @ samples.counts)
        if held[-1] > wanted:
            break
    width = float(np.interp(wanted, held, widths[: len(held)]))
    return fit_line(samples, gas, _kernel(distance, width), _SLOPE_PRIOR), width


def _kernel(distance: np.ndarray, width: np.ndarray | float) -> np.ndarray:
    return np.exp(-0.5 * (distance / width) ** 2)


def find_crossing(samples: Samples, total: float) -> Crossing:
    """Find where the gas and the stars add up to the clump's mean total column."""
    gas = total
    for attempt in range(60):
        line, width = local_line(samples, gas)
        found = _gas_on_line(line.level - line.slope * np.log(gas), line.slope, total)
        if abs(np.log(found / gas)) < 1e-8:
            break
        # The kernel follows the solution; damping stops the two from circling.
        gas *= (found / gas) ** (1 if attempt < 8 else 0.5)
    stars = float(np.exp(line.level))

    flags: dict[str, str] = {}
    low, high = samples.gas.min(), samples.gas.max()
    if not low <= gas <= high:
        detail = f"It is at {gas:.3g} Msun/pc2; the data span {low:.3g} to {high:.3g}."
        flags |= flag("extrapolated", detail)
    near = np.abs(np.log(samples.gas / gas)) <= np.log(LIMIT_RANGE)
    if samples.is_poisson and near.any() and not samples.counts[near].any():
        shape = (samples.gas[near] / gas) ** _SLOPE_PRIOR[0]
        limit = EMPTY_LIMIT / (samples.exposure[near] @ shape)
        return Crossing(
            gas, limit, np.inf, flags | flag("upper_limit", "Too few YSOs are seen.")
        )
    if samples.is_poisson and width > WIDE:
        flags |= flag(
            "wide_range", f"The weights span a factor of {np.exp(width):.1f}."
        )
    return Crossing(gas, stars, _ratio_error(samples, line, gas, stars), flags)


def _gas_on_line(intercept: float, slope: float, total: float) -> float:
    """Solve gas + stars = total on a power law, by Newton's method in logs."""
    x = np.log(total)
    for _ in range(100):
        log_sum = np.logaddexp(x, intercept + slope * x)
        share = np.exp(x - log_sum)
        step = (log_sum - np.log(total)) / max(share + slope * (1 - share), 0.1)
        x = max(x - step, np.log(total) - 20)
        if abs(step) < 1e-12:
            break
    return float(np.exp(x))


def _ratio_error(
    samples: Samples, line: PowerLawFit, gas: float, stars: float
) -> float:
    """Propagate the errors of counts and gas to ln(stars / gas) at the crossing."""
    variance = (
        line.expected if samples.is_poisson else (samples.counts - line.expected) ** 2
    )
    level_variance = line.influence[0] ** 2 @ variance + line.prior_error**2
    level_variance += np.sum(
        (line.gas_influence[0] * samples.gas_error / samples.gas) ** 2
    )
    # A higher line meets the ladder at less gas, which takes some of the rise back.
    response = (gas + stars) / (gas + max(line.slope, 0) * stars)
    return float(response * np.sqrt(level_variance))
