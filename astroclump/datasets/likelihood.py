"""The likelihood of a law's parameters, given many regions."""

import copy
from dataclasses import replace
from itertools import product
from typing import Self

import numpy as np
from astropy.modeling import Model

from astroclump.datasets.dataset_list import DatasetList
from astroclump.datasets.mixture import Mixture
from astroclump.extraction.calibration import CALIBRATION_ERRORS
from astroclump.fitting.law_index import depth_error
from astroclump.fitting.parameters import Likelihood
from astroclump.fitting.shared_errors import SharedErrors, Solved
from astroclump.models.law_form import LawForm
from astroclump.physics.law import LAW_INDEX

#: The error of ln(density) from the response, which all regions have in common.
SHARED_DENSITY_ERROR = 0.25
#: The error of an index from the beam, for each squared octave above the reference.
BEAM_ERROR = 0.012
# The scatters in ln(rate) that are tried. Their prior is half of a Gaussian, as wide as
# what the typical error of a calibration does to the rate.
_SCATTERS = np.array([0.03, 0.1, 0.2, 0.4, 0.8, 1.6])
_PRIOR_WIDTH = LAW_INDEX * CALIBRATION_ERRORS["emission"]


class LawLikelihood(Likelihood):
    """The log-likelihood of a law's free parameters, as ``LawFitter.likelihood``.

    It is the sum of `Dataset.log_likelihood`, once the errors of each dataset's rate
    have been allowed for. It is divided by ``LawFitter.fit_info.dispersion``. It holds
    no map, so it pickles small.

    Attributes
    ----------
    names : tuple of str
        The free parameters, in the order that a call takes them.
    start : `~numpy.ndarray`
        Their values in the model.

    Examples
    --------
    >>> import astroclump
    >>> law = astroclump.models.ConstantEfficiency(0.01)
    >>> mock = astroclump.simulate("turbulent", law=law, seed=1)
    >>> volume = astroclump.deproject(mock.map, distance="400 pc")
    >>> data = astroclump.Dataset(volume, mock.catalog, age=mock.age)
    >>> fitter = astroclump.LawFitter()
    >>> law = fitter(law, [data])
    >>> fitter.likelihood([0.01]) > fitter.likelihood([0.1])
    True
    """

    def __init__(self, law: Model, sample: DatasetList) -> None:
        LawForm(law)  # Refuses what is no law.
        super().__init__(law, {})
        self.form = LawForm(self.model)
        self._equivalencies = self.form.kind.gas.equivalencies
        self.response = sample.response(of_column=self.form.is_of_column)
        self.rate_errors = sample.rate_errors
        self.errors = self.rate_errors.with_scatter(_PRIOR_WIDTH / 2, _PRIOR_WIDTH / 2)
        #: The YSOs scatter so many times more than a Poisson process, in variance.
        self.dispersion = 1.0
        self._gas, self._factor = self.response.gas, np.ones(1)
        self._is_folded = sample.is_reconstructed and not self.form.is_of_column
        self._octaves = sample.octaves
        self._last: tuple[np.ndarray, Mixture] | None = None

    def _log_likelihood(self, free: np.ndarray) -> float:
        return self.as_poisson(free) / self.dispersion

    def as_poisson(self, free: np.ndarray) -> float:
        """Return the log-likelihood without the dispersion."""
        with np.errstate(all="ignore"):
            mixture = self.mixture(free)
            return (
                -np.inf if mixture is None else -self.cost(mixture, self.errors).least
            )

    def best_amplitude(self, index: int, free: np.ndarray) -> tuple[float, float]:
        """Return the best value of a parameter that only scales the law, and ln L."""
        with np.errstate(all="ignore"):
            mixture = self.mixture(np.where(np.arange(len(free)) == index, 1, free))
            if mixture is None:
                return free[index], -np.inf
            factor = (mixture.own.sum() + 1e-3) / mixture.total.sum()
            mixture = replace(mixture, total=factor * mixture.total)
            found = self.cost(mixture, self.errors.with_free_means())
        return factor * np.exp(found.mean), -found.least

    def law_at(self, free: np.ndarray) -> np.ndarray:
        """Return the law's values at the gas of the response."""
        self.applied_to(self.model, free)
        return self.form(self._gas) * self._factor

    def mixture(self, free: np.ndarray) -> Mixture | None:
        """Return the fit of the drifts and the contaminants, if the law is finite."""
        weights = self.response.weights(self.law_at(free))
        if not (size := weights.max() + 1e-300) < 1e100:
            return None
        # A change of the amplitude alone needs no new fit.
        shape, last = weights / size, self._last
        if last is None or not (abs(shape - last[0]) <= 1e-12 * shape).all():
            self._last = last = shape, self.response.mixture(shape)
        return replace(last[1], total=last[1].total * size + 1e-30)

    def cost(self, mixture: Mixture, errors: SharedErrors) -> Solved:
        """Return `SharedErrors.cost`, in the logarithm of each region's counts."""
        region = self.response.field
        means = np.log(np.bincount(region, mixture.total))

        def terms(logs: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
            rows = mixture.terms(mixture.total * np.exp(logs - means)[region])
            costs, slopes, bends = (np.bincount(region, x) for x in rows)
            return costs, slopes, bends

        counts = np.maximum(np.bincount(region, mixture.own), 0.5)
        is_near = abs(np.log(counts) - means) < 10
        return errors.cost(terms, means, (np.log(counts), counts * is_near))

    def infer_scatter(self, free: np.ndarray) -> bool:
        """Set how much the regions and the maps differ; tell if that has changed."""
        if (mixture := self.mixture(free)) is None or not any(self.rate_errors.unknown):
            return False
        prior = np.log(np.gradient(_SCATTERS)) - (_SCATTERS / _PRIOR_WIDTH) ** 2 / 2
        trials = np.array(
            [*product(*(range(1 + 5 * x) for x in self.rate_errors.unknown))]
        )
        logs = prior[trials].sum(axis=1)
        for number, scatters in enumerate(_SCATTERS[trials]):
            errors = self.rate_errors.with_scatter(*scatters).with_free_means()
            logs[number] += self.cost(mixture, errors).log_likelihood
        means = np.average(_SCATTERS[trials], 0, np.exp(logs - logs.max()))
        before, self.errors = self.errors, self.rate_errors.with_scatter(*means)
        sizes = (np.hypot(x.own, x.apart.sum(axis=1)) for x in (before, self.errors))
        return not np.allclose(next(sizes), next(sizes), rtol=0.01)

    def slope(self, free: np.ndarray) -> tuple[float, float]:
        """Return the law's logarithmic slope where it forms stars, and that gas."""
        law, logs = np.maximum(self.law_at(free), 1e-300), np.log(self.response.gas)
        formed = law * self.response.formed + 1e-300
        moments = np.cov(logs, np.log(law), aweights=formed / formed.sum(), bias=True)
        middle = float(np.exp(np.average(logs, 0, formed)))
        return moments[0, 1] / (moments[0, 0] or 1), middle

    def index_errors(self, slope: float) -> tuple[float, float]:
        """Return the errors of an index of the density, from depth and beam."""
        if not self._is_folded:
            return 0.0, 0.0
        return float(depth_error(LAW_INDEX + slope)), BEAM_ERROR * self._octaves**2

    def distorted(self, free: np.ndarray, shift: float, tilt: float) -> Self:
        """Return a copy whose response is off by so many of each of its two errors."""
        other, (slope, middle) = copy.copy(self), self.slope(free)
        other._gas = self._gas * np.exp(shift * SHARED_DENSITY_ERROR * self._is_folded)
        other._factor = (self._gas / middle) ** (
            tilt * np.hypot(*self.index_errors(slope))
        )
        return other
