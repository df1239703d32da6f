"""Fitting the power-law index of the star formation law to the YSO positions."""

import math

import numpy as np

from astroclump.extraction.observation import Observation
from astroclump.fitting.diagnostics import INDICES, LawTest
from astroclump.fitting.estimate import POOR_FIT
from astroclump.fitting.law_index import IndexLikelihood
from astroclump.fitting.map_fit.drift import fit_drift
from astroclump.fitting.map_fit.goodness import judge
from astroclump.fitting.map_fit.scene import Scene
from astroclump.fitting.map_fit.solution import YSOFit
from astroclump.physics import images
from astroclump.physics.beam import FWHM_PER_SIGMA
from astroclump.physics.law import LAW_INDEX
from astroclump.resolution import REFERENCE

#: The error of the index from the unknown depth.
DEPTH_ERROR = 0.055
#: That from the beam, for each squared octave above the reference scale.
BEAM_ERROR = 0.012
#: Above an index of 1.5, each grows by e in so much more, up to the last.
DEPTH_GROWTH, BEAM_GROWTH, LAST_POWER = 1.0, 0.4, 2.3
#: Errors in the densities lower the index that the YSOs show, by this much.
DILUTION = 0.02
#: Depletion steepens the births as a higher power does. Unless the supply is known to
#: be steady, this is the prior probability that it is closed.
CLOSED_PRIOR = 0.1
#: Gas forms none of the region's stars if a smaller share of its own drifts there.
MIN_REACHING = 1e-4


def fit_index(
    seen: Observation, fit: YSOFit, scale: float, supply: str
) -> tuple[LawTest, dict[str, str]]:
    """Return the details and the flag, for gas that is seen at this scale in pc."""
    solution = fit.generations.solution
    scene, density = solution.scene, solution.scene.gas.cells.density
    supplies = [(np.ones_like(density), 1 - CLOSED_PRIOR)]
    if supply == "closed":
        supplies.append((solution.yields(fit.counts), CLOSED_PRIOR))
    # A steep law would otherwise let dense gas far outside supply the region.
    drift = np.hypot(solution.drift.quantile(0.999), scene.gas.beam / FWHM_PER_SIGMA)
    is_near = scene.reaching(float(drift)) > MIN_REACHING
    logs, peaks = [], []
    for yields, probability in supplies:
        weights = scene.gas.tilted(yields, INDICES - DILUTION, solution.rates)
        births = scene.gas.born(weights / (yields @ solution.rates))
        evidence, predicted = _compared(scene, births * is_near)
        logs.append(evidence + np.log(probability))
        peaks.append(predicted)
    goodness = judge(scene, peaks[int(np.argmax(np.max(logs, axis=1)))])
    counted = IndexLikelihood.through(np.array(logs))
    if goodness.p_value < POOR_FIT:
        # No power describes these YSOs, so they say less than their number would.
        counted = IndexLikelihood(counted.logs * goodness.freedom / goodness.deviance)
    excess = np.clip(counted.best, LAW_INDEX, LAST_POWER) - LAW_INDEX
    # An assumed beam may be an octave too narrow.
    octaves = max(np.log2(scale / REFERENCE) + seen.assumptions.beam_assumed, 0)
    from_depth = float(DEPTH_ERROR * np.exp(excess / DEPTH_GROWTH))
    from_beam = float(BEAM_ERROR * octaves**2 * np.exp(excess / BEAM_GROWTH))
    curve = counted.widened(math.hypot(from_depth, from_beam))
    return LawTest(curve.interval, from_depth, from_beam, curve.samples), curve.flags


def _compared(scene: Scene, births: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return each power's log-likelihood, and the counts that the best predicts.

    Protostars have a drift of their own, or they would pass for a steeper law.
    """
    drifts = [fit_drift(scene, births, ~scene.young, scene.background)]
    if scene.young.any():
        drifts.append(fit_drift(scene, births, scene.young, 0))
    evidence = np.sum([drift.evidence for drift in drifts], axis=0)
    best = int(np.argmax(evidence))
    predicted = np.zeros_like(births[best])
    for drift in drifts:
        moved = images.blurred(
            births[best], drift.drifts[np.argmax(drift.posterior[best])]
        )
        predicted += moved * (max(drift.counts, 1e-9) / np.sum(moved * scene.window))
    return evidence, predicted
