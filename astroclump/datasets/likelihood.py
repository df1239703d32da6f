"""The likelihood of a law's parameters, given many regions."""

from collections.abc import Sequence

import numpy as np
from astropy.modeling import Model

from astroclump.datasets.dataset_list import DatasetList
from astroclump.datasets.mixture import Mixture
from astroclump.datasets.scatter import MIDDLE, SHIFTS, STEP
from astroclump.errors import InputError
from astroclump.models.base import refuse_constraints
from astroclump.models.law_form import LawForm
from astroclump.models.parameters import Domain
from astroclump.physics.numerics import Floats

_FACTORS = np.exp(SHIFTS)
# A region's curve must be wide enough for `SHIFTS` to sample it.
_MOST_COUNTS = (0.6 * STEP) ** -2


class LawLikelihood:
    """The log-likelihood of a law's free parameters, as ``LawFitter.likelihood``.

    Each dataset's drift and contaminants are fitted in every call, and the errors of
    its rate are averaged over. It is divided by ``LawFitter.fit_info.dispersion``. It
    holds no map, so it pickles small.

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
        refuse_constraints(law)
        self.form = LawForm(law.copy())
        self.model = model = self.form.model
        self.names = tuple(
            x for x in model.param_names if not (model.fixed[x] or model.tied[x])
        )
        self.start = np.array([float(getattr(model, x).value) for x in self.names])
        self.bounds = np.reshape([_limits(model, x) for x in self.names], (-1, 2)).T
        self.responses = sample.responses(of_column=self.form.is_of_column)
        self.scatter = sample.scatter
        #: The YSOs scatter so many times more than a Poisson process, in variance.
        self.dispersion = 1.0
        self.gas = np.concatenate([x.samples for x in self.responses])
        self._splits = np.cumsum([len(x.samples) for x in self.responses])[:-1]

    def __call__(self, free: Floats) -> float:
        """Return the log-likelihood, which is minus infinity beyond the bounds."""
        given = list(free) if np.iterable(free) else [free]
        if len(given) != len(self.names) or any(map(np.ndim, given)):
            raise InputError(
                f"The likelihood takes one value for each of its names, {self.names}, "
                f"and not {free}."
            )
        values = np.array([*map(self._stripped, self.names, given)], dtype=float)
        if not np.all((values >= self.bounds[0]) & (values <= self.bounds[1])):
            return -np.inf
        return float(self.curve(self.weights(self.law_at(values, self.gas)))[MIDDLE])

    def assign(self, model: Model, free: Sequence[float] | np.ndarray) -> None:
        """Give a model these values of the free parameters, and follow its ties."""
        for name, value in zip(self.names, free, strict=True):
            getattr(model, name).value = value
        for name in model.param_names:
            if tie := getattr(model, name).tied:
                getattr(model, name).value = self._stripped(name, tie(model))

    def law_at(self, free: np.ndarray, gas: np.ndarray) -> np.ndarray:
        """Return the law's values."""
        self.assign(self.model, free)
        return self.form(gas.ravel()).reshape(gas.shape)

    def weights(self, values: np.ndarray) -> list[np.ndarray]:
        """Return each region's weights, from the values of a law at ``gas``."""
        return np.split(values.mean(axis=1), self._splits)

    def mixtures(self, weights: list[np.ndarray]) -> list[Mixture]:
        """Return each region's fit of its drift and its contaminants."""
        return [x.mixture(w) for x, w in zip(self.responses, weights, strict=True)]

    def excess(self, weights: list[np.ndarray]) -> float:
        """Return how many times more YSOs there are than these weights form."""
        pairs = list(zip(self.responses, weights, strict=True))
        formed = sum(x.totals[0] @ w for x, w in pairs)
        return float(sum(x.counts.sum() for x, _ in pairs) / max(formed, 1e-30))

    def curve(self, weights: list[np.ndarray]) -> np.ndarray:
        """Return the log-likelihood of the weights, times each factor of `SHIFTS`."""
        if not all(np.all((w >= 0) & (w < 1e100)) for w in weights):
            return np.full(len(SHIFTS), -np.inf)
        curves = []
        for mixture in self.mixtures(weights):
            logs = mixture.log_likelihoods(mixture.total * _FACTORS)
            if (counts := mixture.counts.sum()) > _MOST_COUNTS:
                best = np.array([max(1 - mixture.share, 1e-9) * counts])
                peak = mixture.log_likelihoods(best)
                logs = peak + (logs - peak) * _MOST_COUNTS / counts
            curves.append(logs)
        return self.scatter.combined(curves) / self.dispersion

    def _stripped(self, name: str, value: Floats) -> float:
        unit = getattr(self.model, name).unit
        domain = Domain(unit, equivalencies=self.form.kind.gas.equivalencies)
        return float(domain.strip(value, name))


def _limits(model: Model, name: str) -> tuple[float, float]:
    parameter = getattr(model, name)
    low, high = getattr(parameter, "limits", parameter.bounds)
    return -np.inf if low is None else low, np.inf if high is None else high
