"""One law's best fit to a list of datasets, with its errors and its flags."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property, partial

import astropy.units as u
import numpy as np
from astropy.modeling import Model
from astropy.table import QTable

from astroclump.datasets.dataset_list import DatasetList
from astroclump.datasets.envelopes import ENVELOPE_SCALE
from astroclump.datasets.goodness import judge
from astroclump.datasets.likelihood import LawLikelihood
from astroclump.datasets.scene import Scene
from astroclump.errors import InputError
from astroclump.fitting.optimizer import ROUGH, Fit, Shortcut
from astroclump.fitting.parameters import with_covariance
from astroclump.flags import flag
from astroclump.io.records import Interval
from astroclump.laws.start import Start
from astroclump.models.law_form import LawForm, law_name
from astroclump.physics import images

#: The errors from the unseen depth that all regions have in common: of ln(density), and
#: of a power-law index.
SHARED_DENSITY_ERROR, DEPTH_ERROR = 0.25, 0.055
#: The error of that index from the beam, for each squared octave above the reference.
BEAM_ERROR = 0.012
#: Above an index of 1.5, those two grow by e in so much more, up to the steepest.
DEPTH_GROWTH, BEAM_GROWTH, STEEPEST = 1.0, 0.4, 0.8
#: Protostars that lie within this share of the beam of their births may be on their
#: own envelopes.
ON_PEAKS = 0.15


class LawFit:
    """The maximum of a law's likelihood, on the datasets as they are."""

    def __init__(self, law: Model, sample: DatasetList) -> None:
        self.sample, self.likelihood = sample, LawLikelihood(law, sample)
        likelihood, self.start = self.likelihood, Start(self.likelihood)
        likelihood.infer_scatter(self.start.values)
        self.fit = self._search(likelihood, self.start.values)
        # The scatter of the regions depends on the law, and the law a little on that.
        if likelihood.infer_scatter(self.fit.values):
            self.fit = self._search(likelihood, self.fit.values)
        likelihood.start = values = self.fit.values
        if (mixture := likelihood.mixture(values)) is None:
            raise InputError(f"{law_name(law)} is not finite. Change its parameters.")
        self.values, self.mixture = values, mixture
        #: The maximum for a Poisson process, which can be compared among laws.
        self.log_likelihood = likelihood.cost(mixture, likelihood.errors).log_likelihood

    def _search(self, likelihood: LawLikelihood, values: np.ndarray) -> Fit:
        start, shortcut = self.start, None
        if (index := start.scale) is not None:
            shortcut = Shortcut(index, partial(likelihood.best_amplitude, index))
        ranges = likelihood.bounds, start.knees
        return Fit(likelihood.as_poisson, values, *ranges, ROUGH, shortcut)

    def predictions(self) -> Iterator[tuple[Scene, np.ndarray]]:
        """Yield each generation's scene with its contaminants, and the law's counts."""
        likelihood, mixture, row = self.likelihood, self.mixture, 0
        weights = likelihood.response.weights(likelihood.law_at(self.values))
        for data, own in zip(
            self.sample.datasets, likelihood.response.levels, strict=True
        ):
            levels = data._levels(of_column=likelihood.form.is_of_column)
            births = levels.born(weights[own])
            for scene in levels.scene.generations:
                today = (
                    images.blurred(births, mixture.drifts[row]).astype(float) + 1e-300
                )
                today *= mixture.total[row] / np.sum(today * scene.window)
                yield replace(scene, background=mixture.others[row]), today
                row += 1

    @cached_property
    def dispersion(self) -> float:
        """The reduced chi-square of the counts in cells of sky, if that is over one.

        Real protostars come in groups, and one cloud's parts differ. Each YSO then
        tells less than it would in a Poisson process.
        """
        statistic = freedom = 0.0
        factors = self.mixture.own / self.mixture.total
        for (scene, today), factor in zip(self.predictions(), factors, strict=True):
            if scene.counts.size:
                cells = judge(scene, today * factor)
                statistic += cells.chi_square
                freedom += len(cells.expected) - 1
        return max(statistic / max(freedom, 1), 1)

    @cached_property
    def slope(self) -> tuple[float, float]:
        """The law's logarithmic slope where it forms stars, and the gas there."""
        response, law = self.likelihood.response, self.likelihood.law_at(self.values)
        law = np.maximum(law, 1e-300)
        formed, logs = law * response.formed + 1e-300, np.log(response.gas)
        moments = np.cov(logs, np.log(law), aweights=formed / formed.sum(), bias=True)
        return moments[0, 1] / (moments[0, 0] or 1), float(
            np.exp(np.average(logs, 0, formed))
        )

    @property
    def index_errors(self) -> tuple[float, float]:
        """The errors of a power-law index of the density, from depth and beam."""
        if not self.sample.is_reconstructed or self.likelihood.form.is_of_column:
            return 0.0, 0.0
        excess = np.clip(self.slope[0], 0, STEEPEST)
        return (
            float(DEPTH_ERROR * np.exp(excess / DEPTH_GROWTH)),
            float(BEAM_ERROR * self.sample.octaves**2 * np.exp(excess / BEAM_GROWTH)),
        )

    @cached_property
    def intervals(self) -> list[Interval]:
        """Of each free parameter. An amplitude that may be zero has an upper limit."""
        likelihood, errors = self.likelihood, np.zeros(len(self.values))
        if tilt := np.hypot(*self.index_errors):
            factor = (likelihood.response.gas / self.slope[1]) ** tilt
            for change in (SHARED_DENSITY_ERROR, np.ones(1)), (0, factor):
                other = self._search(likelihood.distorted(*change), self.values)
                errors = np.hypot(errors, other.values - self.values)
        found = [
            self.fit.interval(n, self.dispersion / 2, x) for n, x in enumerate(errors)
        ]
        for number in self.start.amplitudes:
            value, low, high = found[number]
            lowest, highest = likelihood.bounds[:, number]
            if lowest == 0 and not (low and self.mixture.is_detected):
                high = max(high, value + self.start.for_few(self.values, number))
                found[number] = Interval(value, 0.0, float(min(high, highest)))
        return found

    @property
    def is_on_peaks(self) -> bool:
        """Whether the law has a shape to fit, and the protostars lie just on peaks."""
        scenes = [x for data in self.sample.datasets for x in data._placed.generations]
        beams = np.maximum([x.gas.beam for x in scenes], 1)
        weights = self.mixture.own * [not x.older.any() for x in scenes] + 1e-9
        share = np.average(self.mixture.drifts < ON_PEAKS * beams, weights=weights)
        return bool(share > 0.5 and (self.start.shaping or len(self.values) > 1))

    @property
    def undetermined(self) -> list[str]:
        """The parameters that others can stand in for, or that have an infinite end."""
        likelihood, fit = self.likelihood, self.fit
        is_open = np.isinf(np.reshape(self.intervals, (-1, 3))).any(axis=1)
        # Two parameters that change the law in the same way cannot be told apart.
        point = np.clip(fit.point, fit.limits[0] + 0.1, fit.limits[1] - 0.1)
        changes = np.array(
            [
                np.subtract(
                    *(
                        likelihood.law_at(fit.knees * np.sinh(x))
                        for x in (point + step, point - step)
                    )
                )
                for step in 0.01 * np.eye(len(point))
            ]
        ).reshape(-1, len(likelihood.response.gas)) * np.sqrt(
            likelihood.response.formed
        )
        sizes = np.linalg.norm(changes, axis=1, keepdims=True)
        changes = changes / np.where(sizes, sizes, 1)
        values, axes = np.linalg.eigh(changes @ changes.T + np.diag(sizes[:, 0] == 0))
        is_open |= (abs(axes[:, values < 1e-7]) > 0.1).any(axis=1)
        return np.array(likelihood.names)[is_open].tolist()


class FittedLaw:
    """A law's fit to the maps, with an allowance for the protostars' envelopes."""

    def __init__(self, law: Model, sample: DatasetList) -> None:
        self.sample, self.sharp = sample, LawFit(law, sample)

    @cached_property
    def smoothed(self) -> LawFit:
        """The fit at a resolution that hides envelopes, if the maps may show some."""
        if self.sample.smoothed is None:
            return self.sharp
        likelihood = self.sharp.likelihood
        law = likelihood.applied_to(likelihood.model.copy(), self.sharp.values)
        return LawFit(law, self.sample.smoothed)

    @cached_property
    def fits(self) -> list[LawFit]:
        """The fit to report, and then any other that its intervals have to include."""
        if not self.sharp.is_on_peaks or self.smoothed is self.sharp:
            return [self.sharp]
        # Envelopes can only steepen a law.
        excess = self.sharp.slope[0] - self.smoothed.slope[0]
        fits = [self.sharp, self.smoothed]
        return (
            fits[::-1] if excess > np.hypot(*self.smoothed.index_errors) > 0 else fits
        )

    @property
    def best(self) -> LawFit:
        """The fit to report."""
        return self.fits[0]

    @property
    def intervals(self) -> dict[str, Interval]:
        """Each free parameter, in its own unit."""
        return {
            name: Interval(x[0].value, min(y.low for y in x), max(y.high for y in x))
            for name, *x in zip(
                self.best.likelihood.names,
                *(x.intervals for x in self.fits),
                strict=True,
            )
        }

    @cached_property
    def messages(self) -> dict[str, str]:
        """The flags of the datasets, and those of this fit."""
        best = self.best
        messages = self.sample.screening.messages | best.likelihood.bound_flags(
            best.values
        )
        if not best.mixture.is_detected:
            messages |= flag("upper_limit", "The YSOs may all be contaminants.")
        elif names := best.undetermined:
            messages |= flag("degenerate", f"They are {' and '.join(names)}. Fix one.")
        return messages | self.envelope_flags

    @property
    def envelope_flags(self) -> dict[str, str]:
        """A flag if the law may rest on envelopes."""
        way = (
            "values are those of"
            if self.best is not self.sharp
            else "intervals include"
        )
        detail = f"So the law's {way} the fit at {ENVELOPE_SCALE} pc."
        return flag("envelopes", detail) if len(self.fits) > 1 else {}

    def applied_to(self, model: Model) -> Model:
        """Give a model the fitted values, with ``cov_matrix`` and ``stds``."""
        self.best.likelihood.applied_to(model, self.best.values)
        return with_covariance(
            model, self.best.fit.covariance([*self.intervals.values()])
        )

    def regions(self) -> QTable:
        """Return what was fitted to each dataset; the drift is of any older YSOs."""
        scenes, mixture = [x._placed for x in self.sample.datasets], self.best.mixture
        pixels = np.array([scene.gas.pixel for scene in scenes]) * u.pc
        region, screening = self.best.likelihood.response.region, self.sample.screening
        others = np.bincount(region, mixture.others)
        return QTable(
            {
                "name": screening.names,
                "n_yso": self.sample.counts,
                "n_expected": np.bincount(region, mixture.total),
                "n_contaminants": others,
                "yso_background": others / [x.area for x in scenes] / pixels**2,
                "drift": mixture.drifts[np.diff(region, prepend=-1) > 0] * pixels,
                "flags": [",".join(own) for own, _ in screening.flagged],
                "withheld": [",".join(own) for _, own in screening.flagged],
            }
        )


def fit_of(law: Model, sample: DatasetList) -> FittedLaw:
    """Check a user's law, and fit it at the resolution that its kind needs."""
    likelihood = LawLikelihood(
        law, sample := sample.for_law(of_column=LawForm(law).is_of_column)
    )
    likelihood.applied_to(
        likelihood.model, np.clip(likelihood.start, *likelihood.bounds)
    )
    likelihood.form.checked(likelihood.response.gas)
    return FittedLaw(law, sample)
