"""The test of the star formation law, which is a fit of a power law of the density."""

import numpy as np

from astroclump.datasets.dataset import Dataset
from astroclump.datasets.dataset_list import DatasetList
from astroclump.fitting.diagnostics import INDICES, LawTest
from astroclump.fitting.law_index import FINE, IndexLikelihood, depth_error
from astroclump.io.records import Interval
from astroclump.laws.fitted import FittedLaw
from astroclump.laws.maximum import LawFit
from astroclump.map_fit.solution import YSOFit
from astroclump.models.laws import PowerLawEfficiency
from astroclump.physics.numerics import Floats

#: Depletion steepens the births as a higher index does. Unless the supply is known to
#: be steady, this is the prior probability that older YSOs formed in a closed box.
CLOSED_PRIOR = 0.1


def fit_index(
    data: Dataset, fit: YSOFit, supply: str
) -> tuple[LawTest, dict[str, str]]:
    """Return the details and the flag."""
    if fit.is_limit:
        return LawTest(), {}
    levels = fit.scene.gas.cells.density[::-1]
    yields = fit.generations.solution.yields(fit.counts)[::-1]

    class Depleted(PowerLawEfficiency):
        def formula(self, density: Floats, *values: Floats) -> Floats:
            return super().formula(density, *values) * np.interp(
                density, levels, yields
            )

    priors = {PowerLawEfficiency: 1 - CLOSED_PRIOR}
    if supply == "closed" and not data._is_of_protostars:
        priors[Depleted] = CLOSED_PRIOR
    sample, bounds = DatasetList([data]), {"law_index": INDICES[[0, -1]]}
    laws = [FittedLaw(kind(bounds=bounds), sample) for kind in priors]
    logs = np.log([*priors.values()]) + [x.sharp.log_likelihood for x in laws]
    curves = [
        _curve(own) + height - logs.max()
        for law, height in zip(laws, logs, strict=True)
        for own in law.fits
    ]
    curve = IndexLikelihood(np.max(curves, axis=0))
    best = laws[int(np.argmax(logs))]
    value, low, high = best.intervals["law_index"]
    for law, height in zip(laws, logs, strict=True):
        if height > logs.max() - 0.5:
            _, *ends = law.intervals["law_index"]
            low, high = min(low, ends[0]), max(high, ends[1])
    test = LawTest(Interval(value, low, high), *best.best.index_errors, curve.samples)
    return test, best.envelope_flags | curve.flags(value)


def _curve(fit: LawFit) -> np.ndarray:
    """Return the profile likelihood of the index, with its errors."""
    mixtures = (fit.likelihood.mixture(np.array([1, x])) for x in INDICES)
    logs = np.array([x.best.sum() for x in mixtures if x]) / fit.dispersion
    errors = np.hypot(depth_error(FINE), fit.index_errors[1])
    return IndexLikelihood.through(logs).widened(errors).logs
