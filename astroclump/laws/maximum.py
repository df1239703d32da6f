"""The maximum of one law's likelihood, with its errors."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property, partial

import numpy as np
from astropy.modeling import Model

from astroclump.datasets.dataset_list import DatasetList
from astroclump.datasets.drift import interpolation
from astroclump.datasets.goodness import chi_square
from astroclump.datasets.levels import Part
from astroclump.datasets.likelihood import LawLikelihood
from astroclump.datasets.scene import Scene
from astroclump.errors import InputError
from astroclump.fitting.law_index import depth_error
from astroclump.fitting.optimizer import ROUGH, Fit, Shortcut
from astroclump.io.records import Interval
from astroclump.laws.start import Start
from astroclump.models.law_form import law_name
from astroclump.physics import images
from astroclump.physics.law import LAW_INDEX

#: The error of ln(density) from the response, which all regions have in common.
SHARED_DENSITY_ERROR = 0.25
#: The error of an index from the beam, for each squared octave above the reference.
BEAM_ERROR = 0.012
#: A law is rejected if its log-likelihood is below the best by more than the first of
#: these, and the second for each YSO. The densities are not exact, so the true law
#: loses more as the YSOs grow in number.
MARGIN = (4.5, 0.008)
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

    def predictions(self) -> Iterator[tuple[int, Scene, np.ndarray]]:
        """Yield each part's row, its scene with contaminants, and the law's counts."""
        mixture, response = self.mixture, self.likelihood.response
        levels = self.sample.levels(of_column=self.likelihood.form.is_of_column)
        for row, part, share in self._parts:
            own = levels[part.dataset]
            scene = own.scene.generations[0 if response.is_older[row] else -1]
            drift = mixture.drifts[row] * response.ysos.pixels[row] / scene.gas.pixel
            births = own.born(self._weights[part.levels])
            today = images.blurred(births, drift).astype(float) + 1e-300
            today *= mixture.total[row] * share / np.sum(today * scene.window)
            background = mixture.others[row] * part.share
            yield row, replace(scene, background=background), today

    @cached_property
    def _weights(self) -> np.ndarray:
        return self.likelihood.response.weights(self.likelihood.law_at(self.values))

    @cached_property
    def _parts(self) -> list[tuple[int, Part, float]]:
        """Each part, with its row and its share of the law's YSOs in that row."""
        found, nodes = [], self.mixture.posterior @ interpolation(1).T
        for row, parts in enumerate(self.likelihood.response.parts):
            totals = np.array(
                [nodes[row] @ x.totals @ self._weights[x.levels] for x in parts]
            )
            shares = (totals + 1e-300) / np.sum(totals + 1e-300)
            found += [(row, *x) for x in zip(parts, shares, strict=True)]
        return found

    @cached_property
    def by_dataset(self) -> np.ndarray:
        """Each dataset's YSOs by the law, contaminants, drift in pc, and ln L."""
        mixture, ysos, start = self.mixture, self.mixture.ysos, 0
        logs = np.log(
            ysos.each(mixture.own) * mixture.shape + ysos.each(mixture.others) + 1e-300
        )
        logs *= ysos.summing.sum(axis=0)
        found = np.zeros((len(self.sample.datasets), 4))
        for row, part, share in self._parts:
            others, own = mixture.others[row] * part.share, found[part.dataset]
            seen = logs[start : (start := start + part.size)].sum()
            own += (
                mixture.total[row] * share,
                others,
                0,
                seen - mixture.own[row] * share - others,
            )
            own[2] = max(own[2], mixture.drifts[row] * ysos.pixels[row])
        return found.T

    @cached_property
    def dispersion(self) -> float:
        """The reduced chi-square of the counts in cells of sky, if that is over one.

        Real protostars come in groups, and one cloud's parts differ. Each YSO then
        tells less than it would in a Poisson process.
        """
        rows, factors = defaultdict(list), self.mixture.own / self.mixture.total
        for row, scene, today in self.predictions():
            rows[row].append((scene, today * factors[row]))
        statistic, freedom = np.sum([chi_square(x) for x in rows.values()], axis=0)
        return float(max(statistic / max(freedom, 1), 1))

    @property
    def margin(self) -> float:
        """By how much another law has to fit worse than this one, to be rejected."""
        return self.dispersion * float(MARGIN[0] + MARGIN[1] * self.sample.counts.sum())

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
        from_depth = float(depth_error(LAW_INDEX + self.slope[0]))
        return from_depth, BEAM_ERROR * self.sample.octaves**2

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
        response, datasets = self.likelihood.response, self.sample.datasets
        beams = [
            max(datasets[x[0].dataset]._placed.gas.beam, 1) for x in response.parts
        ]
        weights = self.mixture.own * np.logical_not(response.is_older) + 1e-9
        is_on = self.mixture.drifts < ON_PEAKS * np.array(beams)
        share = np.average(is_on, weights=weights)
        return bool(share > 0.5 and (self.start.shaping or len(self.values) > 1))

    @property
    def undetermined(self) -> list[str]:
        """The parameters that others can stand in for, or that have an infinite end."""
        likelihood, fit = self.likelihood, self.fit
        is_open = np.isinf(np.reshape(self.intervals, (-1, 3))).any(axis=1)
        # Two parameters that change the law in the same way cannot be told apart.
        point = np.clip(fit.point, fit.limits[0] + 0.1, fit.limits[1] - 0.1)
        changes = np.zeros((len(point), len(likelihood.response.gas)))
        for row, step in zip(changes, 0.01 * np.eye(len(point)), strict=True):
            above, below = fit.outward(point + step), fit.outward(point - step)
            row += likelihood.law_at(above) - likelihood.law_at(below)
        changes *= np.sqrt(likelihood.response.formed)
        sizes = np.linalg.norm(changes, axis=1, keepdims=True)
        changes = changes / np.where(sizes, sizes, 1)
        values, axes = np.linalg.eigh(changes @ changes.T + np.diag(sizes[:, 0] == 0))
        is_open |= (abs(axes[:, values < 1e-7]) > 0.1).any(axis=1)
        return np.array(likelihood.names)[is_open].tolist()
