"""One law's best fit to a sample, with its errors and its flags."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import astropy.units as u
import numpy as np
from astropy.modeling import Model
from astropy.modeling.fitting import Covariance, StandardDeviations
from astropy.table import QTable

from astroclump.datasets.dataset_list import DatasetList
from astroclump.datasets.envelopes import ENVELOPE_SCALE
from astroclump.datasets.goodness import judge
from astroclump.datasets.levels import Levels
from astroclump.datasets.likelihood import LawLikelihood
from astroclump.datasets.mixture import Mixture
from astroclump.datasets.scene import Scene
from astroclump.flags import flag
from astroclump.io.records import Interval
from astroclump.laws.search import Distortion, Point, Search
from astroclump.laws.uncertainty import Uncertainty
from astroclump.physics import images
from astroclump.populations.joint_index import SHARED_DEPTH_ERROR

#: The error of ln(density) from the unseen depth that all regions have in common.
SHARED_DENSITY_ERROR = 0.25
#: Protostars that lie within this share of the beam of their births may be on their
#: own envelopes.
ON_PEAKS = 0.15


@dataclass(frozen=True, eq=False)
class FittedLaw:
    """The maximum of a law's likelihood."""

    sample: DatasetList
    search: Search
    best: Point

    @classmethod
    def of(cls, law: Model, sample: DatasetList) -> "FittedLaw":
        """Fit a law, and allow for YSOs that scatter more than a Poisson process."""
        fit = cls._as_poisson(law, sample)
        fit.likelihood.dispersion = fit._dispersion()
        return replace(fit, best=fit.search.at(fit.best.place))

    @classmethod
    def _as_poisson(cls, law: Model, sample: DatasetList) -> "FittedLaw":
        likelihood = LawLikelihood(law, sample)
        likelihood.assign(
            likelihood.model, np.clip(likelihood.start, *likelihood.bounds)
        )
        likelihood.form.checked(likelihood.gas.ravel())
        search = Search(likelihood)
        best = search.maximum()
        likelihood.start = best.values.copy()
        return cls(sample, search, best)

    @property
    def likelihood(self) -> LawLikelihood:
        """The likelihood, which starts at the maximum."""
        return self.search.likelihood

    @property
    def log_likelihood(self) -> float:
        """The maximum for a Poisson process, which can be compared among laws."""
        return self.best.log_likelihood * self.likelihood.dispersion

    @cached_property
    def weights(self) -> list[np.ndarray]:
        """The law's value at each level of each dataset."""
        likelihood = self.likelihood
        return likelihood.weights(likelihood.law_at(self.best.values, likelihood.gas))

    @cached_property
    def mixtures(self) -> list[Mixture]:
        """Each dataset's drift and contaminants."""
        return self.likelihood.mixtures(self.weights)

    def predictions(self) -> Iterator[tuple[Scene, np.ndarray]]:
        """Yield each scene with its contaminants, and the law's drifted counts."""
        likelihood = self.likelihood
        for scene, mixture in zip(self.sample.scenes, self.mixtures, strict=True):
            levels = Levels.of(scene.gas, of_column=likelihood.form.is_of_column)
            weights = likelihood.law_at(self.best.values, levels.samples).mean(axis=1)
            weights = (weights / (weights.max() or 1)).astype(np.float32)
            births = np.einsum("l,lyx->yx", weights, levels.rates)
            own = images.blurred(births, mixture.drift).astype(float) + 1e-300
            own *= mixture.total / np.sum(own * scene.window)
            yield replace(scene, background=mixture.contaminants[0] / scene.area), own

    def _dispersion(self) -> float:
        """Return the reduced chi-square of the counts in cells of sky, if over one.

        Real protostars come in groups, and one cloud's parts differ. Each YSO then
        tells less than it would in a Poisson process.
        """
        statistic = freedom = 0.0
        for (scene, own), mixture in zip(
            self.predictions(), self.mixtures, strict=True
        ):
            if count := scene.counts.sum() * (1 - mixture.share):
                cells = judge(scene, own * count / mixture.total)
                statistic += cells.chi_square
                freedom += len(cells.expected) - 1
        return max(statistic / max(freedom, 1), 1)

    @cached_property
    def smoothed(self) -> "FittedLaw | None":
        """The fit at a resolution that hides envelopes, if the maps may show some."""
        if self.sample.smoothed is None:
            return None
        return FittedLaw.of(
            self.applied_to(self.likelihood.model.copy()), self.sample.smoothed
        )

    @cached_property
    def _own_uncertainty(self) -> Uncertainty:
        likelihood, distortions = self.likelihood, []
        if self.sample.is_reconstructed and not likelihood.form.is_of_column:
            pairs = zip(likelihood.responses, self.weights, strict=True)
            formed = np.concatenate([x.totals[0] * w for x, w in pairs]) + 1e-300
            pivot = np.exp(np.average(np.log(likelihood.gas).mean(axis=1), 0, formed))
            distortions = [
                Distortion(shift=SHARED_DENSITY_ERROR),
                Distortion(tilt=SHARED_DEPTH_ERROR, pivot=float(pivot)),
            ]
        return Uncertainty.of(self.search, self.best, distortions)

    @cached_property
    def may_rest_on_envelopes(self) -> bool:
        """Whether the law has a shape to fit, and the protostars lie just on peaks."""
        if not self.search.shaping or self.sample.smoothed is None:
            return False
        pairs = list(zip(self.mixtures, self.sample.scenes, strict=True))
        on_peaks = [x.drift < ON_PEAKS * max(scene.gas.beam, 1) for x, scene in pairs]
        own = [x.counts.sum() * (1 - x.share) + 1e-9 for x, _ in pairs]
        return bool(np.average(on_peaks, weights=own) > 0.5)

    @cached_property
    def uncertainty(self) -> Uncertainty:
        """The errors. They include the smoothed fit, if envelopes may matter."""
        own = self._own_uncertainty
        if not self.may_rest_on_envelopes or (smoothed := self.smoothed) is None:
            return own
        other, shift = (
            smoothed._own_uncertainty,
            self.best.values - smoothed.best.values,
        )
        return replace(
            own,
            low=np.minimum(own.low, other.low),
            high=np.maximum(own.high, other.high),
            covariance=own.covariance + np.outer(shift, shift),
        )

    @property
    def intervals(self) -> dict[str, Interval]:
        """Each free parameter, in its own unit."""
        ends = self.best.values, self.uncertainty.low, self.uncertainty.high
        rows = np.transpose(ends).tolist()
        return {
            x: Interval(*y) for x, y in zip(self.likelihood.names, rows, strict=True)
        }

    @cached_property
    def messages(self) -> dict[str, str]:
        """The flags of the datasets, and those of this fit."""
        messages, likelihood = dict(self.sample.messages), self.likelihood
        amplitude = self.search.amplitude
        if amplitude is not None and self.uncertainty.low[amplitude] == 0:
            messages |= flag("upper_limit", "The YSOs may all be contaminants.")
        near = np.isclose(self.best.values, likelihood.bounds, rtol=1e-3, atol=0)
        is_held = np.any(near & (likelihood.bounds != 0), axis=0)
        if held := [x for x, y in zip(likelihood.names, is_held, strict=True) if y]:
            messages |= flag("at_bound", f"It is {' and '.join(held)}.")
        if self.may_rest_on_envelopes:
            messages |= flag(
                "envelopes",
                f"The intervals therefore include the fit at {ENVELOPE_SCALE} pc.",
            )
        return messages

    def applied_to(self, model: Model) -> Model:
        """Give a model the fitted values."""
        self.likelihood.assign(model, self.best.values)
        return model

    def with_errors(self, model: Model) -> Model:
        """Give a model the fitted values, with ``cov_matrix`` and ``stds``."""
        covariance, names = self.uncertainty.covariance, list(self.likelihood.names)
        model.cov_matrix = Covariance(covariance, names)
        model.stds = StandardDeviations(covariance, names)
        return self.applied_to(model)

    def regions(self) -> QTable:
        """Return what was fitted to each dataset."""
        scenes, mixtures = self.sample.scenes, self.mixtures
        pixels = np.array([scene.gas.pixel for scene in scenes]) * u.pc
        areas = [scene.area for scene in scenes] * pixels**2
        return QTable(
            {
                "name": self.sample.names,
                "n_yso": [len(scene.counts) for scene in scenes],
                "n_expected": [float(x.total) for x in mixtures],
                "n_contaminants": [x.contaminants[0] for x in mixtures],
                "yso_background": [x.contaminants[0] for x in mixtures] / areas,
                "drift": [x.drift for x in mixtures] * pixels,
                "flags": [",".join(own) for own, _ in self.sample.flagged],
                "withheld": [",".join(own) for _, own in self.sample.flagged],
            }
        )
