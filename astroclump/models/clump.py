"""A profile at a given age, with its global quantities."""

from functools import cached_property
from html import escape

import astropy.units as u
import numpy as np
from astropy.modeling.core import Model

from astroclump.checks import one_of
from astroclump.models.derived import (
    AnnulusSurfaceDensity,
    GasDensity,
    StellarDensity,
    SurfaceDensity,
)
from astroclump.models.parameters import Domain
from astroclump.physics import ladder, law
from astroclump.physics.ladder import PAPER_RUNGS
from astroclump.physics.numerics import Floats, Function, align
from astroclump.physics.projection import enclosed_mass


class StarFormingClump:
    """An initial profile that has formed stars, shell by shell, for some time.

    Array parameters broadcast against each other, so one instance can be a
    whole grid of clumps.

    Parameters
    ----------
    profile : `~astropy.modeling.Model`
        The initial density: a built-in profile or a `CustomProfile`.
    eps_int : float or array-like
        Intrinsic efficiency per free-fall time.
    age : `~astropy.units.Quantity`
        Time since star formation began.

    Examples
    --------
    >>> import astropy.units as u
    >>> from astroclump.models import CoredPowerLaw, StarFormingClump
    >>> profile = CoredPowerLaw(32000 * u.Msun, 1 * u.pc, p0=4, r_core=0.02 * u.pc)
    >>> clump = StarFormingClump(profile, eps_int=0.01, age=0.5 * u.Myr)
    >>> print(f"{clump.eps_meas:.3f} {clump.eps_ladder:.3f}")
    0.569 0.015
    >>> clump.stellar_surface_density(0.5 * u.pc)
    <Quantity 12.29 solMass / pc2>
    """

    def __init__(self, profile: Model, eps_int: Floats, age: u.Quantity) -> None:
        self._gas = GasDensity(profile, eps_int, age)
        self._stars = StellarDensity(profile, eps_int, age)
        self._profile = self._gas.profile
        self._values = self._gas.physical_values()
        *self._shape, self._eps, self._age = self._values
        self._radius = self._gas.edge(self._values)

    @property
    def gas_density(self) -> GasDensity:
        """The gas density against radius, as a model."""
        return self._gas.copy()

    @property
    def stellar_density(self) -> StellarDensity:
        """The stellar density against radius, as a model."""
        return self._stars.copy()

    @property
    def gas_surface_density(self) -> SurfaceDensity:
        """The gas column against projected radius, as a model."""
        return SurfaceDensity(self._gas)

    @property
    def stellar_surface_density(self) -> SurfaceDensity:
        """The stellar column against projected radius, as a model."""
        return SurfaceDensity(self._stars)

    def annulus_relation(self, edges: u.Quantity) -> tuple[u.Quantity, u.Quantity]:
        """Return the mean gas and stellar surface densities in annuli.

        Parameters
        ----------
        edges : `~astropy.units.Quantity`
            Increasing projected radii, one more than there are annuli.

        Returns
        -------
        sigma_gas, sigma_stars : `~astropy.units.Quantity`
            The axes of any array parameters come first and the annuli last.

        Examples
        --------
        >>> import astropy.units as u
        >>> from astroclump.models import StarFormingClump, TopHat
        >>> clump = StarFormingClump(TopHat(1000 * u.Msun, 1 * u.pc), 0.01, 2 * u.Myr)
        >>> clump.annulus_relation([0, 0.5, 1] * u.pc)[0].round(1)
        <Quantity [429.7, 265.4] solMass / pc2>
        """
        radii = Domain(u.pc).strip(edges, "edges") * u.pc
        radii = radii.reshape(-1, *[1] * self._radius.ndim)
        gas, stars = (
            np.moveaxis(AnnulusSurfaceDensity(model)(radii[:-1], radii[1:]), 0, -1)
            for model in (self._gas, self._stars)
        )
        return gas, stars

    def enclosed_mass(self, radius: u.Quantity, component: str = "total") -> u.Quantity:
        """Return the mass inside a sphere.

        Parameters
        ----------
        radius : `~astropy.units.Quantity`
            The sphere's radius.
        component : {"total", "gas", "stars"}
            What to count. The total is also the initial gas.

        Returns
        -------
        `~astropy.units.Quantity`
            The mass.

        Examples
        --------
        >>> import astropy.units as u
        >>> from astroclump.models import StarFormingClump, TopHat
        >>> clump = StarFormingClump(TopHat(1000 * u.Msun, 1 * u.pc), 0.01, 2 * u.Myr)
        >>> clump.enclosed_mass(0.5 * u.pc)
        <Quantity 125. solMass>
        """
        models = {"total": self._profile, "gas": self._gas, "stars": self._stars}
        model = models[one_of(component, "component", models)]
        density = model.density_function(*self._values[: len(model.physical_names)])
        upper = Domain(u.pc, includes_low=True).checked(radius, "radius").value
        return enclosed_mass(density, np.minimum(upper, self._radius)) * u.Msun

    @cached_property
    def _m_gas(self) -> Floats:
        return self.enclosed_mass(self._radius, "gas").value

    @cached_property
    def _m_stars(self) -> Floats:
        return self.enclosed_mass(self._radius, "stars").value

    @property
    def m_gas(self) -> u.Quantity:
        """The mass of gas."""
        return self._m_gas * u.Msun

    @property
    def m_stars(self) -> u.Quantity:
        """The mass of stars."""
        return self._m_stars * u.Msun

    @property
    def sfe(self) -> Floats:
        """The fraction of the mass that is in stars."""
        return self._m_stars / (self._m_gas + self._m_stars)

    @property
    def sfr(self) -> u.Quantity:
        """The star formation rate now."""
        gas = self._gas.density_function(*self._values)
        return self._eps * law.sfr_per_efficiency(gas, self._radius) * u.Msun / u.Myr

    @property
    def t_ff(self) -> u.Quantity:
        """The free-fall time at the mean gas density."""
        return law.mean_free_fall_time(self._m_gas, self._radius) * u.Myr

    @property
    def zeta(self) -> Floats:
        """The rate now, over that of a uniform sphere of the same gas mass."""
        return law.magnification(
            self._gas.density_function(*self._values), self._radius
        )

    @property
    def eps_instantaneous(self) -> Floats:
        """The efficiency that would be measured from the rate now."""
        return self._eps * self.zeta

    @property
    def eps_meas(self) -> Floats:
        """The efficiency that would be measured from stellar mass over age."""
        with np.errstate(invalid="ignore"):
            rate = self._m_stars / self._age
        if np.any(self._age == 0):
            rate = np.where(self._age == 0, self.sfr.value, rate)
        return law.measured_efficiency(rate, self._m_gas, self._radius)

    def _ladder_arguments(self) -> tuple[Function, Floats, Floats, Floats]:
        initial = self._profile.density_function(*self._shape)
        mass = enclosed_mass(initial, self._radius)
        Domain().checked(self._age, "For the ladder, age")
        return initial, mass, self._radius, self._eps * self._age

    @cached_property
    def _crossing(self) -> Floats:
        return ladder.crossing_eps_t(*self._ladder_arguments())

    @property
    def eps_ladder(self) -> Floats:
        """The efficiency that the ladder returns for the noise-free relation."""
        return self._crossing / self._age

    def best_rung(self, rungs: Floats = PAPER_RUNGS) -> Floats:
        """Return the rung that lies nearest to the noise-free relation.

        Parameters
        ----------
        rungs : array-like
            Trial efficiencies; by default 0.005 to 0.10 in steps of 0.005.

        Returns
        -------
        float or `~numpy.ndarray`
            The rung with the least vertical offset; NaN if the relation does
            not reach the gas column of either rung beside `eps_ladder`.

        Examples
        --------
        >>> import astropy.units as u
        >>> from astroclump.models import PowerLaw, StarFormingClump
        >>> profile = PowerLaw(1000 * u.Msun, 1 * u.pc, p0=2)
        >>> print(StarFormingClump(profile, 0.02, 1 * u.Myr).best_rung())
        0.02
        """
        trials = np.unique(Domain().checked(rungs, "rungs"))
        # Offsets fall from rung to rung, so the best is beside the crossing.
        above = np.searchsorted(trials, self.eps_ladder)
        pair = trials[np.clip([above - 1, above], 0, trials.size - 1)]
        initial, *values = self._ladder_arguments()
        offset = np.abs(ladder.rung_offset(initial, *align(*values, pair * self._age)))
        best = np.where(np.isnan(offset[0]) | (offset[1] < offset[0]), pair[1], pair[0])
        return np.where(np.isnan(offset).all(axis=0), np.nan, best)[()]

    def __repr__(self) -> str:
        return repr(self._gas).replace("GasDensity", type(self).__name__, 1)

    def _repr_html_(self) -> str:
        name = escape(type(self).__name__)
        return self._gas._repr_html_().replace("GasDensity", name, 1)
