"""Fitting the power-law index of the star formation law to the YSO positions."""

import math
from functools import partial

import numpy as np

from astroclump.datasets import envelopes
from astroclump.datasets.drift import fit_drift, near_gas
from astroclump.datasets.goodness import judge
from astroclump.datasets.scene import Scene
from astroclump.extraction.observation import Observation
from astroclump.fitting.diagnostics import INDICES, LawTest
from astroclump.fitting.estimate import POOR_FIT
from astroclump.fitting.law_index import IndexLikelihood
from astroclump.map_fit.solution import YSOFit
from astroclump.physics import images
from astroclump.physics.law import LAW_INDEX
from astroclump.resolution import REFERENCE
from astroclump.volumes.gas_volume import GasVolume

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


def fit_index(
    seen: Observation,
    fit: YSOFit,
    volume: GasVolume,
    supply: str,
    *,
    are_protostars: bool,
) -> tuple[LawTest, dict[str, str]]:
    """Return the details and the flag.

    Protostars are compared with gas that is smoothed to hide their envelopes. So are
    YSOs without a class, if they are as young, or if only the sharp map shows a steep
    law.
    """
    scene, hidden = fit.scene, envelopes.smoothed(volume)
    young = ~scene.older if are_protostars else scene.young
    tested = partial(_tested, seen, fit, volume, supply)
    test, flags = tested(young, hidden)
    if young.any() and hidden is not volume and test.law_index.value > LAW_INDEX:
        # Smoothing raises a steep index. If it did not lower this one, then envelopes
        # are not the cause, and the sharp map measures it better.
        sharp, sharp_flags = tested(young, volume)
        if sharp_flags and LAW_INDEX < sharp.law_index.value < test.law_index.value:
            return sharp, sharp_flags
    is_steep = flags and test.law_index.value > LAW_INDEX
    if is_steep and not (young | scene.older).all():
        smoothed, smoothed_flags = tested(~scene.older, hidden)
        # Smoothing leaves a law that is truly steep as steep, with a wider interval.
        if not smoothed_flags and smoothed.law_index.value < test.law_index.low:
            return smoothed, {}
    return test, flags


def _tested(
    seen: Observation,
    fit: YSOFit,
    volume: GasVolume,
    supply: str,
    young: np.ndarray,
    hidden: GasVolume,
) -> tuple[LawTest, dict[str, str]]:
    """Compare the young YSOs with the gas of ``hidden``, and others with the map."""
    solution, scene = fit.generations.solution, fit.scene
    # Protostars have a drift of their own, or they would pass for a steeper law.
    groups = [(~young, scene.gas, volume)] if not young.all() else []
    if young.any():
        groups.append((young, scene.gas if hidden is volume else hidden.grid, hidden))
    levels, is_near = scene.gas.cells.density, near_gas(scene, solution.drift)
    supplies = [(np.ones_like(levels), 1 - CLOSED_PRIOR)]
    if supply == "closed":
        supplies.append((solution.yields(fit.counts), CLOSED_PRIOR))
    logs, peaks = [], []
    for yields, probability in supplies:
        births = []
        for _, gas, _ in groups:
            own = np.interp(-gas.cells.density, -levels, yields)
            rates = gas.rates(solution.reaching)
            weights = gas.tilted(own, INDICES - DILUTION, rates) / (own @ rates)
            births.append(gas.born(weights) * is_near)
        evidence, predicted = _compared(scene, births, [x[0] for x in groups])
        logs.append(evidence + np.log(probability))
        peaks.append(predicted)
    goodness = judge(scene, peaks[int(np.argmax(np.max(logs, axis=1)))])
    counted = IndexLikelihood.through(np.array(logs))
    if goodness.p_value < POOR_FIT:
        # No power describes these YSOs, so they say less than their number would.
        counted = IndexLikelihood(counted.logs * goodness.freedom / goodness.deviance)
    excess = np.clip(counted.best, LAW_INDEX, LAST_POWER) - LAW_INDEX
    scale = sum(
        x.mean() * np.log2(max(y.step.scale, y.step.beam)) for x, _, y in groups
    )
    # An assumed beam may be an octave too narrow.
    octaves = max(scale - np.log2(REFERENCE) + seen.assumptions.beam_assumed, 0)
    from_depth = float(DEPTH_ERROR * np.exp(excess / DEPTH_GROWTH))
    from_beam = float(BEAM_ERROR * octaves**2 * np.exp(excess / BEAM_GROWTH))
    curve = counted.widened(math.hypot(from_depth, from_beam))
    return LawTest(curve.interval, from_depth, from_beam, curve.samples), curve.flags


def _compared(
    scene: Scene, births: list[np.ndarray], groups: list[np.ndarray]
) -> tuple[np.ndarray, np.ndarray]:
    """Return each power's log-likelihood, and the counts that the best predicts.

    Any background belongs to the first group of YSOs.
    """
    drifts = [
        fit_drift(scene, own, which, 0 if number else scene.background)
        for number, (own, which) in enumerate(zip(births, groups, strict=True))
    ]
    evidence = np.sum([drift.evidence for drift in drifts], axis=0)
    best = int(np.argmax(evidence))
    predicted = np.zeros_like(births[0][best])
    for own, drift in zip(births, drifts, strict=True):
        moved = images.blurred(
            own[best], drift.drifts[np.argmax(drift.posterior[best])]
        )
        predicted += moved * (max(drift.counts, 1e-9) / np.sum(moved * scene.window))
    return evidence, predicted
