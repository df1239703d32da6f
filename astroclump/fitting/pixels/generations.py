"""Protostars and older YSOs, which have drifted for different times."""

from dataclasses import dataclass, replace

import numpy as np

from astroclump.extraction.observation import Observation
from astroclump.fitting.dating import Census, early_share
from astroclump.fitting.estimate import Clock
from astroclump.fitting.pixels.drift import Drift, fit_drift
from astroclump.fitting.pixels.solving import Solution
from astroclump.physics import images, law


@dataclass(frozen=True, eq=False)
class Generations:
    """The drift of each kind, and which of the stars at each density are older."""

    #: Its rates allow for both drifts.
    solution: Solution
    older: Drift
    young: Drift | None
    older_share: np.ndarray
    clock: Clock

    def predict(self, counts: float) -> np.ndarray:
        """Return the counts in each pixel today."""
        scene, yields = self.solution.scene, self.solution.yields(counts)
        today = images.blurred(
            scene.born(yields * self.older_share), self.older.quantile(0.5)
        )
        if self.young is not None:
            births = scene.born(yields * (1 - self.older_share))
            today += images.blurred(births, self.young.quantile(0.5))
        return today


def split_generations(
    seen: Observation, solution: Solution, counts: float
) -> Generations:
    """Fit each kind's own drift, if the YSOs are of both kinds."""
    scene, stars = solution.scene, seen.members.only(solution.scene.used)
    yields, progress = solution.yields(counts), solution.progress(counts)

    def clock_for(older: np.ndarray, young: np.ndarray) -> Clock:
        def clock(early: float) -> float:
            share = law.share_formed(progress, early)
            recent = (yields * (1 - share)) @ young
            return float(recent / (recent + (yields * share) @ older))

        return clock

    common = clock_for(solution.rates, solution.rates)
    if not (stars.young.any() and stars.older.any()):
        return Generations(solution, solution.drift, None, np.ones_like(yields), common)
    protostars = Census.of(seen).shares()[0]
    share = law.share_formed(
        progress, np.clip(early_share(common, protostars), 0.01, 0.99)
    )
    drifts = [
        fit_drift(scene, scene.born(yields * part)[np.newaxis], which, background)
        for part, which, background in [
            (share, stars.older, scene.background),
            (1 - share, stars.young, 0),
        ]
    ]
    older, young = (
        scene.rates(scene.reaching(drift.quantile(0.5))) for drift in drifts
    )
    clock = clock_for(older, young)
    share = law.share_formed(progress, early_share(clock, protostars))
    solution = replace(solution, rates=older * share + young * (1 - share))
    return Generations(solution, drifts[0], drifts[1], share, clock)
