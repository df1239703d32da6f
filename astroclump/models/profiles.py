"""Initial density profiles, each set by its mass and radius."""

from typing import Any, Self

import astropy.units as u
import numpy as np

from astroclump.errors import InputError
from astroclump.models.base import DensityProfile
from astroclump.models.parameters import (
    Domain,
    PhysicalParameter,
    core_parameter,
    mass_parameter,
    radius_parameter,
    slope_parameter,
)
from astroclump.physics import profiles
from astroclump.physics.numerics import Floats, Function, align
from astroclump.units import DENSITY


class TopHat(DensityProfile):
    """A sphere of uniform density.

    Parameters
    ----------
    m_clump, r_clump : `~astropy.units.Quantity`
        Mass and radius. The radius is fixed in fits unless freed.

    Examples
    --------
    >>> import astropy.units as u
    >>> from astroclump.models import TopHat
    >>> TopHat(1000 * u.Msun, 1 * u.pc)([0.5, 2] * u.pc).round()
    <Quantity [239., 0.] solMass / pc3>
    """

    m_clump = mass_parameter()
    r_clump = radius_parameter()

    def density_function(self, m_clump: Floats, r_clump: Floats) -> Function:
        """Return the uncut density."""
        return profiles.power_law(m_clump, r_clump, 0.0)


class PowerLaw(DensityProfile):
    """A sphere whose density falls as ``r**-p0`` from an infinite centre.

    Parameters
    ----------
    m_clump, r_clump : `~astropy.units.Quantity`
        Mass and radius. The radius is fixed in fits unless freed.
    p0 : float
        Slope, below 3 so that the mass is finite.

    Examples
    --------
    >>> import astropy.units as u
    >>> from astroclump.models import PowerLaw
    >>> PowerLaw(1000 * u.Msun, 1 * u.pc, p0=2)(0.5 * u.pc)
    <Quantity 318.31 solMass / pc3>
    """

    m_clump = mass_parameter()
    r_clump = radius_parameter()
    p0 = slope_parameter(limit=3)

    density_function = staticmethod(profiles.power_law)


class CoredPowerLaw(DensityProfile):
    """A sphere of density ``rho_center * (1 + (r / r_core)**2)**(-p0 / 2)``.

    Parameters
    ----------
    m_clump, r_clump : `~astropy.units.Quantity`
        Mass and radius. The radius is fixed in fits unless freed.
    p0 : float
        Slope outside the core.
    r_core : `~astropy.units.Quantity`
        Core radius. To impose the central density, use `from_central_density`.

    Examples
    --------
    >>> import astropy.units as u
    >>> from astroclump.models import CoredPowerLaw
    >>> CoredPowerLaw(32000 * u.Msun, 1 * u.pc, p0=2, r_core=0.02 * u.pc).rho_center
    <Quantity 6569972. solMass / pc3>
    """

    m_clump = mass_parameter()
    r_clump = radius_parameter()
    p0 = slope_parameter()
    r_core = core_parameter()

    density_function = staticmethod(profiles.cored_power_law)

    @property
    def rho_center(self) -> u.Quantity:
        """The central density."""
        return self.density_function(*self.physical_values())(0.0) * DENSITY

    @classmethod
    def from_central_density(
        cls,
        m_clump: u.Quantity,
        r_clump: u.Quantity,
        p0: Floats,
        rho_center: u.Quantity,
        **options: Any,
    ) -> Self:
        """Build the profile whose core radius gives this central density.

        Parameters
        ----------
        m_clump, r_clump, p0
            As for the class.
        rho_center : `~astropy.units.Quantity`
            Central density, above the mean density.
        **options
            Passed to the class, such as ``fixed`` and ``bounds``.

        Returns
        -------
        `CoredPowerLaw`
            The profile.

        Examples
        --------
        >>> import astropy.units as u
        >>> from astroclump.models import CoredPowerLaw
        >>> CoredPowerLaw.from_central_density(
        ...     32000 * u.Msun, 1 * u.pc, 3, 7e6 * u.Msun / u.pc**3
        ... ).r_core.quantity
        <Quantity 0.0515147 pc>
        """
        *values, _ = cls(m_clump, r_clump, p0, r_core=1.0).physical_values()
        central = Domain(DENSITY).checked(rho_center, "rho_center").value
        core = profiles.core_for_central_density(*align(*values, central))
        if np.any(np.isnan(core)):
            raise InputError(
                f"No core radius gives a central density of {rho_center} with this "
                "mass, radius and slope. It must exceed the mean density, and needs "
                "a steeper slope the higher it is."
            )
        return cls(m_clump, r_clump, p0, core, **options)


class Plummer(DensityProfile):
    """A Plummer sphere cut at a radius: `CoredPowerLaw` with a slope of 5.

    For a "Plummer-like" profile of free slope, use `CoredPowerLaw`.

    Parameters
    ----------
    m_clump, r_clump : `~astropy.units.Quantity`
        Radius, and the mass inside it. The radius is fixed in fits unless freed.
    r_core : `~astropy.units.Quantity`
        Plummer radius.

    Examples
    --------
    >>> import astropy.units as u
    >>> from astroclump.models import Plummer
    >>> Plummer(1000 * u.Msun, 1 * u.pc, r_core=0.1 * u.pc)(0 * u.pc)
    <Quantity 242322. solMass / pc3>
    """

    m_clump = mass_parameter()
    r_clump = radius_parameter()
    r_core = core_parameter()

    def density_function(
        self, m_clump: Floats, r_clump: Floats, r_core: Floats
    ) -> Function:
        """Return the uncut density."""
        return profiles.cored_power_law(
            m_clump, r_clump, profiles.PLUMMER_SLOPE, r_core
        )


class BonnorEbert(DensityProfile):
    """An isothermal sphere in hydrostatic balance, bounded by outside pressure.

    Parameters
    ----------
    m_clump, r_clump : `~astropy.units.Quantity`
        Mass and radius. The radius is fixed in fits unless freed.
    xi_max : float
        The radius in isothermal scale lengths, below 10000. The critical
        sphere has 6.451.

    Examples
    --------
    >>> import astropy.units as u
    >>> from astroclump.models import BonnorEbert
    >>> core = BonnorEbert(2 * u.Msun, 0.1 * u.pc, xi_max=6.451)
    >>> core(0 * u.pc) / core(0.1 * u.pc)
    <Quantity 14.04>
    """

    m_clump = mass_parameter()
    r_clump = radius_parameter()
    xi_max = PhysicalParameter(
        Domain(high=profiles.MAX_XI), description="Radius in scale lengths."
    )

    density_function = staticmethod(profiles.bonnor_ebert)
