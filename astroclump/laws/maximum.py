"""The maximum of one law's likelihood, with its errors."""

from collections import defaultdict
from collections.abc import Iterator
from functools import cached_property, partial

import numpy as np
from astropy.modeling import Model

from astroclump.datasets.dataset_list import DatasetList
from astroclump.datasets.drift import interpolation
from astroclump.datasets.goodness import chi_square
from astroclump.datasets.levels import Part
from astroclump.datasets.likelihood import LawLikelihood
from astroclump.datasets.prediction import Prediction, predictions
from astroclump.errors import InputError
from astroclump.fitting.optimizer import ROUGH, Fit, Shortcut
from astroclump.io.records import Interval
from astroclump.laws.start import Start
from astroclump.models.law_form import law_name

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

    def predictions(self, *, is_rescaled: bool = False) -> Iterator[Prediction]:
        """Yield the law's counts, as they are or with each field's own amplitude."""
        mixture, response = self.mixture, self.likelihood.response
        levels = self.sample.levels(of_column=self.likelihood.form.is_of_column)
        factors = (mixture.own / mixture.total) ** is_rescaled
        for x in predictions(levels, response, self._weights, mixture):
            yield x._replace(counts=x.counts * factors[x.row] + 1e-300)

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
        rows = defaultdict(list)
        for _, row, scene, counts in self.predictions(is_rescaled=True):
            rows[row].append((scene, counts))
        statistic, freedom = np.sum([chi_square(x) for x in rows.values()], axis=0)
        return float(max(statistic / max(freedom, 1), self.sample.least_dispersion))

    @property
    def margin(self) -> float:
        """By how much another law has to fit worse than this one, to be rejected."""
        return self.dispersion * float(MARGIN[0] + MARGIN[1] * self.sample.counts.sum())

    @cached_property
    def slope(self) -> float:
        """The law's logarithmic slope where it forms stars."""
        return self.likelihood.slope(self.values)[0]

    @property
    def index_errors(self) -> tuple[float, float]:
        """The errors of a power-law index of the density, from depth and beam."""
        return self.likelihood.index_errors(self.slope)

    @cached_property
    def intervals(self) -> list[Interval]:
        """Of each free parameter. An amplitude that may be zero has an upper limit."""
        likelihood, errors = self.likelihood, np.zeros(len(self.values))
        if any(self.index_errors):
            for pulls in np.eye(2):
                other = self._search(
                    likelihood.distorted(self.values, *pulls), self.values
                )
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
