"""The base class in which units are checked, stripped and put back."""

import copy
import warnings
from abc import abstractmethod
from html import escape
from inspect import getattr_static
from typing import Any, ClassVar

import astropy.units as u
import numpy as np
from astropy.modeling.core import FittableModel
from astropy.modeling.parameters import Parameter

from astroclump.errors import AstroclumpWarning, InputError
from astroclump.models.parameters import PhysicalParameter
from astroclump.physics.numerics import Floats, Function, align
from astroclump.units import DENSITY

_EVALUATING = ("__call__", "evaluate", "formula", "density_function", "component")


def refuse_constraints(model: FittableModel) -> None:
    """Refuse the constraints that our fitters would ignore."""
    used = [name for name in model.model_constraints if getattr(model, name)]
    used += [f"a prior on {x}" for x in model.param_names if getattr(model, x).prior]
    if used:
        raise InputError(
            f"The model has {used[0]}, which this fit does not support. Use fixed, "
            "bounds or tied, or add a prior to the likelihood in a sampler."
        )


class PhysicalModel(FittableModel):
    """A model whose `formula` sees only floats in Msun, pc and Myr.

    Astropy's fitters strip the unit from the data without converting them. So
    the last parameter, ``output_unit``, holds one working unit of the output.
    A fitter converts it to the data's unit like any other parameter, and the
    formula is multiplied by it. Unlike an attribute, this also works inside
    compound models.
    """

    n_inputs = 1
    n_outputs = 1
    working_input: ClassVar[u.UnitBase] = u.pc
    working_output: ClassVar[u.UnitBase] = DENSITY

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        names = self.param_names
        if len(args) > len(names):
            raise TypeError(f"{type(self).__name__} takes {', '.join(names)}.")
        given = dict(zip(names, args, strict=False))
        for name in names:
            if name in given or name in kwargs:
                value = given[name] if name in given else kwargs[name]
                kwargs[name] = getattr(self, name).domain.checked(value, name)
        ones = np.ones(kwargs["n_models"]) if kwargs.get("n_models") else 1
        kwargs.setdefault("output_unit", ones * self.working_output)
        self._add_parameters(output_unit=Parameter(name="output_unit", fixed=True))
        super().__init__(**kwargs)
        # The class has no defaults, so that none is used unawares; but
        # `parallel_fit_dask` resets an instance to its defaults.
        for name in self.param_names:
            getattr(self, name)._default = getattr(self, name).value

    def _add_parameters(self, **parameters: Parameter) -> None:
        """Give this instance parameters that its class does not declare."""
        for name, parameter in parameters.items():
            if name in self.param_names:
                raise InputError(
                    f"The profile already has a parameter named {name}. "
                    "Pass an initial profile, or rename that parameter."
                )
            # Leave behind the model that the parameter came from.
            owner = {id(parameter.model): None}
            self.__dict__[name] = copy.deepcopy(parameter, owner)
            self.__dict__[name].__set_name__(type(self), name)
            self.__dict__[name].model = self
            names = sorted([*self.param_names, name], key="output_unit".__eq__)
            self.__dict__["param_names"] = tuple(names)

    def __setattr__(self, name: str, value: Any) -> None:
        parameter = self.__dict__.get(name)
        if isinstance(parameter, PhysicalParameter):
            value = parameter.domain.checked(value, name)
            if parameter.unit is None:
                value = parameter.domain.strip(value, name)
        super().__setattr__(name, value)

    @property
    def physical_names(self) -> tuple[str, ...]:
        """Names of the parameters that `formula` takes."""
        return self.param_names[:-1]

    def physical_values(self) -> list[Floats]:
        """Return the parameters that `formula` takes, as aligned floats."""
        return align(
            *(self._stripped(n, getattr(self, n)) for n in self.physical_names)
        )

    def assign(self, **values: Floats) -> None:
        """Set parameters to plain numbers in their units, of any shape."""
        for name, value in values.items():
            getattr(self, name).value = value
        self._initialize_slices()

    def overrides(self, name: str) -> bool:
        """Tell whether a user has replaced a method, as in a subclass."""
        ours = next(
            x for x in type(self).__mro__ if x.__module__.startswith("astroclump.")
        )
        return getattr_static(self, name, None) is not getattr_static(ours, name, None)

    def check_for_fit(self, remedy: str = "Fit it with a fitter of Astropy's") -> None:
        """Refuse what our fitters would ignore."""
        refuse_constraints(self)
        own = [
            x for x in self.physical_names if not hasattr(getattr(self, x), "domain")
        ]
        if own := own + [name for name in _EVALUATING if self.overrides(name)]:
            raise InputError(
                f"{type(self).__name__} has its own {own[0]}, which this fit cannot "
                f"use. {remedy}."
            )

    def _stripped(self, name: str, value: Any) -> Floats:
        if isinstance(value, u.Quantity | Parameter):
            return getattr(self, name).domain.strip(value, name)
        return value

    @abstractmethod
    def formula(self, *args: Floats) -> Floats:
        """Evaluate on aligned floats: the inputs, then the physical parameters."""

    def evaluate(self, *args: Any) -> Any:
        """Evaluate on Quantities, as in a call, or on floats, as in a fit."""
        inputs = [
            x.to_value(self.working_input) if isinstance(x, u.Quantity) else x
            for x in args[: self.n_inputs]
        ]
        *values, output_unit = args[self.n_inputs :]
        values = list(map(self._stripped, self.physical_names, values))
        return self.formula(*align(*inputs, *values)) * output_unit

    @property
    def input_units(self) -> dict[str, u.UnitBase] | None:
        """The unit that inputs are converted to, unless a fitter stripped it."""
        if self.output_unit.unit is None:
            return None
        return dict.fromkeys(self.inputs, self.working_input)

    # Astropy would otherwise read the type annotations of `evaluate` as units.
    return_units = None

    def _parameter_units_for_data_units(
        self, inputs_unit: dict[str, Any], outputs_unit: dict[str, Any]
    ) -> dict[str, u.UnitBase]:
        if any(
            unit not in (self.working_input, u.one) for unit in inputs_unit.values()
        ):
            raise InputError(
                f"In this compound model, {type(self).__name__} needs its input in "
                f"{self.working_input}. Convert the input, or put this model first."
            )
        (unit,) = outputs_unit.values()
        if unit == u.one:
            unit = self.working_output
        if not unit.is_equivalent(self.working_output):
            raise InputError(
                f"{type(self).__name__} gives {self.working_output}, but the data are "
                f"in {unit}. Convert them, with astroclump.units if need be."
            )
        if self.working_output.to(unit) < 1e-6:
            warnings.warn(
                f"Values in {unit} are so small that an unweighted fit stops at its "
                f"first guess. Give weights, or convert to {self.working_output}.",
                AstroclumpWarning,
                stacklevel=2,
            )
        units = {name: getattr(self, name).domain.unit for name in self.physical_names}
        return {k: v for k, v in units.items() if v is not None} | {"output_unit": unit}

    def _title(self) -> str:
        return type(self).__name__

    def _rows(self) -> list[tuple[str, str, str]]:
        rows = []
        for name in self.physical_names:
            parameter = getattr(self, name)
            value = np.array2string(
                np.asarray(parameter.value),
                formatter={"float_kind": "{:.5g}".format},
                threshold=6,
            )
            state = "fixed" if parameter.fixed else "tied" if parameter.tied else ""
            rows.append((name, f"{value} {parameter.unit or ''}".strip(), state))
        return rows

    def __repr__(self) -> str:
        values = ", ".join(f"{name}={value}" for name, value, _ in self._rows())
        return f"<{self._title()}({values})>"

    def __str__(self) -> str:
        width = max(10, *map(len, self.physical_names))
        lines = [f"  {n:<{width}} {v:<18} {x}".rstrip() for n, v, x in self._rows()]
        return "\n".join([self._title(), *lines])

    def _repr_html_(self) -> str:
        rows = "".join(
            "<tr>" + "".join(f"<td>{escape(cell)}</td>" for cell in row) + "</tr>"
            for row in self._rows()
        )
        return f"<table><caption>{escape(self._title())}</caption>{rows}</table>"


class DensityProfile(PhysicalModel):
    """A volume density as a function of radius, zero beyond ``r_clump``."""

    @abstractmethod
    def density_function(self, *values: Floats) -> Function:
        """Return the uncut density for these values of the physical parameters."""

    def edge(self, values: Floats) -> Floats:
        """Pick the clump radius out of the physical parameters."""
        return values[self.physical_names.index("r_clump")]

    def formula(self, r: Floats, *values: Floats) -> Floats:
        """Return the density, cut at the clump radius."""
        edge = self.edge(values)
        density = self.density_function(*values)(np.minimum(np.abs(r), edge))
        return np.where(np.abs(r) > edge, 0.0, density)
