"""The free parameters of any Astropy model, as the argument of a likelihood."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from astropy.modeling import Model
from astropy.modeling.fitting import Covariance, StandardDeviations

from astroclump.errors import InputError
from astroclump.flags import flag
from astroclump.models.base import refuse_constraints
from astroclump.models.parameters import Domain, limits
from astroclump.physics.numerics import Floats


class Likelihood(ABC):
    """A log-likelihood that honours a model's ``fixed``, ``bounds`` and ``tied``."""

    #: Returns the conversions that a parameter allows from other kinds of unit.
    _equivalencies: Callable[[], Any] = list

    def __init__(self, model: Model, highest: Mapping[str, float]) -> None:
        """Take the constraints from a model; ``highest`` adds upper bounds."""
        refuse_constraints(model)
        self.model = model.copy()
        self.names = free_names(model)
        self.start = np.array([float(getattr(model, x).value) for x in self.names])
        ends = [limits(getattr(model, x), highest.get(x, np.inf)) for x in self.names]
        self.bounds = np.reshape(ends, (-1, 2)).T
        self._free = [model.param_names.index(name) for name in self.names]
        self._values = self.model.parameters.copy()
        self._tied = [name for name in model.param_names if model.tied[name]]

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
        return self.at(values)

    def at(self, free: np.ndarray) -> float:
        """Return the log-likelihood of plain numbers that are within the bounds."""
        with np.errstate(all="ignore"):
            value = float(self._log_likelihood(free))
        return -np.inf if np.isnan(value) else value

    @abstractmethod
    def _log_likelihood(self, free: np.ndarray) -> float: ...

    def all_values(self, free: Floats) -> np.ndarray:
        """Return every parameter of the model, given the free ones."""
        if self._tied:
            return self.applied_to(self.model, free).parameters.copy()
        values = self._values.copy()
        values[self._free] = free
        return values

    def applied_to(self, model: Model, free: Floats) -> Model:
        """Give a model these values of the free parameters, and follow its ties."""
        for name, value in zip(self.names, free, strict=True):
            getattr(model, name).value = value
        for name in self._tied:
            parameter = getattr(model, name)
            parameter.value = self._stripped(name, parameter.tied(model))
        return model

    def bound_flags(self, values: np.ndarray) -> dict[str, str]:
        """Return a flag for the parameters that are on a bound other than zero."""
        is_held = np.any((values == self.bounds) & (values != 0), axis=0)
        held = " and ".join(np.array(self.names)[is_held])
        return (
            flag("at_bound", f"The data give only a limit on {held}.") if held else {}
        )

    def _stripped(self, name: str, value: Floats) -> float:
        unit = getattr(self.model, name).unit
        return float(Domain(unit, equivalencies=self._equivalencies).strip(value, name))


def free_names(model: Model) -> tuple[str, ...]:
    """Return the names of the parameters that are neither fixed nor tied."""
    return tuple(x for x in model.param_names if not (model.fixed[x] or model.tied[x]))


def with_covariance(model: Model, covariance: np.ndarray) -> Model:
    """Set ``cov_matrix`` and ``stds`` of the free parameters, as Astropy does."""
    model.cov_matrix = Covariance(covariance, list(free_names(model)))
    model.stds = StandardDeviations(covariance, list(free_names(model)))
    return model
