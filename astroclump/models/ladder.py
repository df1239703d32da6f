"""The ladder of uniform-density models."""

from typing import Self

import astropy.units as u
import numpy as np
from astropy.table import QTable

from astroclump.models.base import PhysicalModel
from astroclump.models.derived import check_annuli
from astroclump.models.parameters import (
    Domain,
    age_parameter,
    efficiency_parameter,
    mass_parameter,
    radius_parameter,
)
from astroclump.physics import ladder
from astroclump.physics.ladder import PAPER_RUNGS
from astroclump.physics.numerics import Floats
from astroclump.physics.projection import annulus_shape
from astroclump.units import SURFACE_DENSITY


class TopHatLadder(PhysicalModel):
    """Stellar against gas surface density in uniform spheres, one for each rung.

    Parameters
    ----------
    m_clump, r_clump, age : `~astropy.units.Quantity`
        Total mass (gas and stars), radius and age. All are fixed in fits.
    eps_int : float or array-like
        The efficiency of each rung.

    Examples
    --------
    >>> import astropy.units as u
    >>> from astroclump.models import TopHatLadder
    >>> ladder = TopHatLadder(1000 * u.Msun, 1 * u.pc, 2 * u.Myr, [0.01, 0.1])
    >>> ladder.m_stars.round()
    <Quantity [ 37., 295.] solMass>
    """

    working_input = SURFACE_DENSITY
    working_output = SURFACE_DENSITY

    m_clump = mass_parameter(fixed=True)
    r_clump = radius_parameter()
    age = age_parameter()
    eps_int = efficiency_parameter()

    @classmethod
    def from_relation(
        cls, relation: QTable, age: u.Quantity, eps_int: Floats = PAPER_RUNGS
    ) -> Self:
        """Build the ladder for the clump in which a relation was measured.

        Parameters
        ----------
        relation : `~astropy.table.QTable`
            From `astroclump.extract_relation`.
        age : `~astropy.units.Quantity`
            Time since star formation began.
        eps_int : array-like
            The rungs; by default 0.005 to 0.10 in steps of 0.005.

        Returns
        -------
        `TopHatLadder`
            With the clump's total mass and radius.

        Examples
        --------
        >>> import astroclump
        >>> mock = astroclump.simulate(seed=1)
        >>> relation = astroclump.analyze(mock.map, mock.catalog, **mock.clump).relation
        >>> ladder = astroclump.models.TopHatLadder.from_relation(relation, mock.age)
        >>> ladder.eps_int.size
        20
        """
        meta = relation.meta
        return cls(meta["m_gas"] + meta["m_stars"], meta["radius"], age, eps_int)

    def formula(
        self, sigma_gas: Floats, mass: Floats, radius: Floats, age: Floats, eps: Floats
    ) -> Floats:
        """Return the stellar column on the line of sight with this gas column."""
        gas, stars = ladder.rung_masses(mass, radius, eps * age)
        return sigma_gas * stars / gas

    def _rungs(self) -> tuple[Floats, Floats, Floats]:
        mass, radius, age, eps = self.physical_values()
        return mass, radius, eps * age

    @property
    def m_gas(self) -> u.Quantity:
        """Each rung's gas mass."""
        return ladder.rung_masses(*self._rungs())[0] * u.Msun

    @property
    def m_stars(self) -> u.Quantity:
        """Each rung's stellar mass."""
        return ladder.rung_masses(*self._rungs())[1] * u.Msun

    @property
    def mean_relation(self) -> tuple[u.Quantity, u.Quantity]:
        """Each rung's mean gas and stellar surface densities."""
        gas, stars = ladder.rung_columns(*self._rungs())
        return gas * SURFACE_DENSITY, stars * SURFACE_DENSITY

    def annulus_relation(self, edges: u.Quantity) -> tuple[u.Quantity, u.Quantity]:
        """Return each rung's surface densities in annuli.

        Parameters
        ----------
        edges : `~astropy.units.Quantity`
            Increasing projected radii, one more than there are annuli.

        Returns
        -------
        sigma_gas, sigma_stars : `~astropy.units.Quantity`
            The rungs' axes come first and the annuli last.

        Examples
        --------
        >>> import astropy.units as u
        >>> from astroclump.models import TopHatLadder
        >>> rung = TopHatLadder(1000 * u.Msun, 1 * u.pc, 2 * u.Myr, 0.01)
        >>> rung.annulus_relation([0, 0.5, 1] * u.pc)[0].round(1)
        <Quantity [429.7, 265.4] solMass / pc2>
        """
        radii = Domain(u.pc).strip(edges, "edges")
        check_annuli(radii[:-1], radii[1:])
        radius = self._rungs()[1][..., np.newaxis]
        shape = annulus_shape(radii[:-1], radii[1:], radius)
        gas, stars = self.mean_relation
        return gas[..., np.newaxis] * shape, stars[..., np.newaxis] * shape
