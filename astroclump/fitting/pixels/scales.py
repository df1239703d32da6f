"""A fit of the YSOs at the map's own beam, and at the scale that is wanted."""

from dataclasses import dataclass

import numpy as np

from astroclump.errors import InputError
from astroclump.extraction.observation import Observation
from astroclump.extraction.surroundings import MIN_RADIUS_BEAMS
from astroclump.fitting.counts import count_interval
from astroclump.fitting.estimate import Variant
from astroclump.fitting.pixels.generations import Generations, split_generations
from astroclump.fitting.pixels.scene import Scene, make_scene
from astroclump.fitting.pixels.solving import fit_all
from astroclump.resolution import ASSUMED_BEAM_ERROR, Carry


@dataclass(frozen=True, eq=False)
class Fit:
    """The YSOs against one scene."""

    generations: Generations
    #: The clump's own counts and their 68% interval, which starts at 0 for a limit.
    counts: float
    low: float
    high: float

    @classmethod
    def of(cls, seen: Observation, scene: Scene, supply: str) -> "Fit":
        """Fit the drifts and the counts."""
        solution = fit_all(scene, supply)
        drift = solution.drift
        counts, low, high = count_interval(
            drift.counts, drift.information, scene.background * scene.area
        )
        return cls(split_generations(seen, solution, counts), counts, low, high)

    @property
    def eps_t(self) -> float:
        """Efficiency x age."""
        return self.generations.solution.eps_t(self.counts)

    @property
    def variant(self) -> Variant:
        """What is needed to report it beside another fit."""
        return Variant(self.eps_t, self.generations.clock)


@dataclass(frozen=True, eq=False)
class Scaled:
    """The fits at both scales, and the errors of ln(efficiency) between them."""

    at_beam: Fit
    at_scale: Fit
    carry: Carry
    errors: dict[str, float]


def fit_at_scale(seen: Observation, scale: float, supply: str) -> Scaled:
    """Blur the gas to a coarser scale, or give it the structure of a finer one."""
    carry = Carry(seen.image.resolution, scale)
    if carry.octaves < 0 and seen.image.radius < MIN_RADIUS_BEAMS * scale:
        raise InputError(
            f"resolution (--resolution) is {scale:.3g} pc, wider than the clump, whose "
            f"radius is {seen.image.radius:.3g} pc. Choose a finer one."
        )
    scene = make_scene(seen)
    if not scene.area > 0:
        raise InputError(
            "The catalogue covers no mapped part of the clump. Check footprint and "
            "completeness (--footprint, --completeness)."
        )
    fit = at_beam = Fit.of(seen, scene, supply)
    structure = scene.structure(at_beam.generations.solution.reaching)
    errors = {}
    if carry.octaves < 0:
        fit = Fit.of(seen, make_scene(seen, scale), supply)
    elif carry.octaves > 0:
        gain, rough = structure.gain(carry.octaves), structure.rough_gain(carry.octaves)
        fit = Fit.of(seen, scene.with_gain(gain), supply)
        errors["resolution"] = carry.error(gain, rough, seen.image.radius)
    if seen.assumptions["beam_assumed"]:
        # A map that is smoother than assumed hides its structure, hence the floor.
        error = max(structure.rough_gain(1), np.log(10) * ASSUMED_BEAM_ERROR)
        # Blurring makes the first beam matter less, as its share of the last's area.
        errors["beam"] = error * min(2 * carry.beam / scale, 1) ** 2
    return Scaled(at_beam, fit, carry, errors)
