"""Models made from a profile: evolved in time, or projected on the sky."""

from typing import Any, ClassVar

import astropy.units as u
import numpy as np
from astropy.modeling.core import Model

from astroclump.errors import InputError
from astroclump.models.base import DensityProfile, PhysicalModel
from astroclump.models.custom import as_profile
from astroclump.models.parameters import age_parameter, efficiency_parameter
from astroclump.physics import law, projection
from astroclump.physics.numerics import Floats, Function
from astroclump.units import SURFACE_DENSITY


class DerivedModel(PhysicalModel):
    """A model that takes over the parameters and constraints of a profile."""

    def _adopt(self, profile: Model) -> dict[str, Floats]:
        """Copy the profile's parameters, and return their values."""
        self._profile = as_profile(profile)
        parameters = {
            n: getattr(self._profile, n) for n in self._profile.physical_names
        }
        self._add_parameters(**parameters)
        return parameters

    @property
    def profile(self) -> DensityProfile:
        """A copy of the profile, with this model's values and constraints."""
        profile = self._profile.copy()
        for name in profile.physical_names:
            own = getattr(self, name)
            profile.assign(**{name: self._stripped(name, own)})
            for constraint in own.constraints:
                setattr(getattr(profile, name), constraint, getattr(own, constraint))
        return profile

    def _title(self) -> str:
        return f"{type(self).__name__}[{self._profile._title()}]"


class EvolvedDensity(DerivedModel, DensityProfile):
    """One component of a profile in which each shell follows the local law."""

    component: ClassVar[Any]

    def __init__(
        self, profile: Model, eps_int: Floats, age: u.Quantity, **options: Any
    ) -> None:
        values = self._adopt(profile) | {"eps_int": eps_int, "age": age}
        self._add_parameters(eps_int=efficiency_parameter(), age=age_parameter())
        super().__init__(**(values | options))

    def density_function(self, *values: Floats) -> Function:
        """Return the uncut density."""
        *shape, eps_int, age = values
        initial = self._profile.density_function(*shape)
        return lambda r: self.component(initial(r), eps_int * age)


class GasDensity(EvolvedDensity):
    """The gas left in a profile after it has formed stars for a time.

    Parameters
    ----------
    profile : `~astropy.modeling.Model`
        The initial profile. Its parameters become this model's.
    eps_int : float
        Intrinsic efficiency per free-fall time.
    age : `~astropy.units.Quantity`
        Time since star formation began. It is fixed in fits unless freed.
    **options
        New parameter values, and options of `~astropy.modeling.Model`.

    Examples
    --------
    >>> import astropy.units as u
    >>> from astroclump.models import GasDensity, TopHat
    >>> GasDensity(TopHat(1000 * u.Msun, 1 * u.pc), 0.01, 2 * u.Myr)(0.5 * u.pc)
    <Quantity 229.7 solMass / pc3>
    """

    component = staticmethod(law.gas_density)


class StellarDensity(EvolvedDensity):
    """The stars that a profile has formed after a time.

    Parameters
    ----------
    profile, eps_int, age, **options
        As for `GasDensity`.

    Examples
    --------
    >>> import astropy.units as u
    >>> from astroclump.models import StellarDensity, TopHat
    >>> StellarDensity(TopHat(1000 * u.Msun, 1 * u.pc), 0.01, 2 * u.Myr)(0.5 * u.pc)
    <Quantity 8.858 solMass / pc3>
    """

    component = staticmethod(law.stellar_density)


class ProjectedModel(DerivedModel):
    """A profile seen on the sky."""

    working_output = SURFACE_DENSITY

    def __init__(self, profile: Model, **options: Any) -> None:
        super().__init__(**(self._adopt(profile) | options))


class SurfaceDensity(ProjectedModel):
    """The column through a profile, as a function of projected radius.

    Parameters
    ----------
    profile : `~astropy.modeling.Model`
        An initial or evolved profile. Its parameters become this model's.
    **options
        New parameter values, and options of `~astropy.modeling.Model`.

    Examples
    --------
    >>> import astropy.units as u
    >>> from astroclump.models import SurfaceDensity, TopHat
    >>> SurfaceDensity(TopHat(1000 * u.Msun, 1 * u.pc))([0, 0.6] * u.pc).round()
    <Quantity [477., 382.] solMass / pc2>
    """

    def formula(self, r: Floats, *values: Floats) -> Floats:
        """Return the column at a projected radius."""
        density = self._profile.density_function(*values)
        return projection.surface_density(density, r, self._profile.edge(values))


class AnnulusSurfaceDensity(ProjectedModel):
    """The mean column of a profile between an inner and an outer radius.

    The model has two inputs, so fit it as ``fitter(model, r_in, r_out, sigma)``.

    Parameters
    ----------
    profile, **options
        As for `SurfaceDensity`.

    Examples
    --------
    >>> import astropy.units as u
    >>> from astroclump.models import AnnulusSurfaceDensity, TopHat
    >>> AnnulusSurfaceDensity(TopHat(1000 * u.Msun, 1 * u.pc))(0 * u.pc, 1 * u.pc)
    <Quantity 318.31 solMass / pc2>
    """

    n_inputs = 2

    def formula(self, r_in: Floats, r_out: Floats, *values: Floats) -> Floats:
        """Return the mean column in annuli."""
        check_annuli(r_in, r_out)
        density = self._profile.density_function(*values)
        edge = self._profile.edge(values)
        return projection.annulus_surface_density(density, r_in, r_out, edge)


def check_annuli(r_in: Floats, r_out: Floats) -> None:
    """Refuse annuli that have no area."""
    if np.any((r_in < 0) | (r_out <= r_in)):
        raise InputError("Each annulus needs 0 <= inner radius < outer radius.")
