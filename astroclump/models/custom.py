"""Any one-dimensional Astropy model as a density profile."""

from contextlib import suppress
from typing import Any

import astropy.units as u
import numpy as np
from astropy.modeling.core import Model
from astropy.modeling.parameters import Parameter

from astroclump.errors import InputError
from astroclump.models.base import DensityProfile
from astroclump.models.parameters import Domain, PhysicalParameter, radius_parameter
from astroclump.physics.numerics import Floats, Function
from astroclump.units import DENSITY


class CustomProfile(DensityProfile):
    """Your own model of density against radius, cut at a clump radius.

    The result has the model's parameters and constraints, converted to Msun,
    pc and Myr, and can go wherever a built-in profile can.

    Parameters
    ----------
    model : `~astropy.modeling.Model`
        One input and one output; it may be compound, or a
        `~astropy.modeling.tabular.Tabular1D`. A model without units
        is taken to give Msun/pc3 at a radius in pc.
    r_clump : `~astropy.units.Quantity`, optional
        Clump radius; needed unless the model has a parameter of this name.
    **options
        New parameter values, and options of `~astropy.modeling.Model`.

    Examples
    --------
    >>> import astropy.units as u
    >>> from astropy.modeling.models import Gaussian1D
    >>> from astroclump.models import CustomProfile, SurfaceDensity
    >>> gaussian = Gaussian1D(1000 * u.Msun / u.pc**3, 0 * u.pc, 0.1 * u.pc)
    >>> SurfaceDensity(CustomProfile(gaussian, r_clump=1 * u.pc))(0 * u.pc)
    <Quantity 250.66 solMass / pc2>
    """

    def __init__(
        self, model: Model, r_clump: u.Quantity | None = None, **options: Any
    ) -> None:
        if not isinstance(model, Model) or (model.n_inputs, model.n_outputs) != (1, 1):
            raise InputError(
                "A profile must be an astropy model of density against radius, with "
                f"one input and one output, not {model!r}."
            )
        self.model = model.copy()
        values = {}
        for name in model.param_names:
            parameter, values[name] = _in_working_units(getattr(model, name))
            if name == "r_clump":
                parameter.domain = radius_parameter().domain
            self._add_parameters(**{name: parameter})
        if "r_clump" not in values:
            self._add_parameters(r_clump=radius_parameter())
            if r_clump is None:
                raise InputError(
                    f"{type(model).__name__} has no clump radius. "
                    "Wrap it as CustomProfile(model, r_clump=...)."
                )
        if r_clump is not None:
            values["r_clump"] = r_clump
        super().__init__(**(values | options))
        own = self.physical_values()
        probe = self.density_function(*own)(
            np.multiply.outer([1e-6, 0.1, 1], self.edge(own))
        )
        if not np.all(probe >= 0):
            raise InputError(
                f"{type(model).__name__} is negative or undefined inside r_clump, so "
                "it is not a density. Check its parameters."
            )

    def density_function(self, *values: Floats) -> Function:
        """Return the uncut density."""
        model = self.model.copy()
        for name, value in zip(model.param_names, values, strict=False):
            parameter, unit = getattr(model, name), getattr(self, name).domain.unit
            parameter.value = (
                unit.to(parameter.unit, value) if parameter.unit else value
            )
        has_units = any(getattr(model, name).unit for name in model.param_names)
        takes_units = has_units or any((model.input_units or {}).values())

        def density(r: Floats) -> Floats:
            try:
                return u.Quantity(model(r * u.pc if takes_units else r), DENSITY).value
            except u.UnitsError as error:
                raise InputError(
                    "A profile must turn a length into a mass density. Check the "
                    f"units of {type(model).__name__}: {error}"
                ) from None
            except ValueError as error:
                raise InputError(
                    f"{type(model).__name__} must give a density at every radius from "
                    f"0 to r_clump: {error}. Extend its table, or let it extrapolate "
                    "with bounds_error=False and fill_value=None."
                ) from None

        return density

    def _title(self) -> str:
        return f"CustomProfile[{type(self.model).__name__}]"


def as_profile(model: Model) -> DensityProfile:
    """Return a copy of a model that has the interface of a profile."""
    return model.copy() if isinstance(model, DensityProfile) else CustomProfile(model)


def _in_working_units(source: Parameter) -> tuple[PhysicalParameter, Floats]:
    unit, scale = source.unit, 1.0
    if unit is not None:
        with suppress(u.UnitsError):
            working = unit.decompose([u.Msun, u.pc, u.Myr])
            unit = u.CompositeUnit(1, working.bases, working.powers)
            scale = working.scale
    parameter = PhysicalParameter(
        Domain(unit, low=-np.inf),
        fixed=source.fixed,
        tied=source.tied,
        bounds=tuple(None if x is None else x * scale for x in source.bounds),
    )
    return parameter, source.value * scale
