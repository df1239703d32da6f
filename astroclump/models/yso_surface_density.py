"""The YSOs that a volume of gas has formed, as they lie on the sky today."""

import copy
from typing import Any

import astropy.units as u
import numpy as np
from scipy import ndimage

from astroclump.checks import one_of, positive
from astroclump.errors import InputError
from astroclump.input_types import QuantityLike
from astroclump.models.base import PhysicalModel
from astroclump.models.parameters import (
    Domain,
    PhysicalParameter,
    age_parameter,
    efficiency_parameter,
)
from astroclump.options.extraction import YSO_MASS
from astroclump.physics import images
from astroclump.physics.law import LAW_INDEX
from astroclump.physics.numerics import Floats
from astroclump.sky.coordinates import offsets_from, unit_vectors
from astroclump.volumes.gas_grid import CEILINGS
from astroclump.volumes.gas_volume import GasVolume


class YSOSurfaceDensity(PhysicalModel):
    """The number of YSOs per pc2, against ICRS right ascension and declination.

    Every cell of the gas has formed stars by the star formation law, and the stars have
    then drifted. The model also covers the surroundings of the region, up to about one
    radius from its edge, and is zero beyond them. `~astroclump.MapFitter` fits it.

    A fit to both protostars and older YSOs adds the parameter ``drift_protostars``, and
    ``drift`` is then that of the older YSOs.

    Parameters
    ----------
    volume : `~astroclump.GasVolume`
        Today's gas.
    eps_int : float
        Intrinsic efficiency per free-fall time.
    age : `~astropy.units.Quantity`
        Time since star formation began. It is fixed in fits unless freed.
    drift : `~astropy.units.Quantity`
        The standard deviation, on each axis, of how far the YSOs have moved.
    law_index : float
        The power-law index of the star formation law. It changes
        where the region's stars form, and not how many. It is fixed unless freed.
    gas_supply : {"closed", "steady"}
        Whether no gas has arrived, or inflow has kept the gas steady.
    yso_mass : `~astropy.units.Quantity`
        The mean mass of a YSO.
    **options
        Options of `~astropy.modeling.Model`, such as ``fixed``, ``bounds`` and
        ``tied``.

    Examples
    --------
    >>> import astropy.units as u
    >>> import astroclump
    >>> mock = astroclump.simulate(seed=1)
    >>> volume = astroclump.deproject(
    ...     mock.map, distance="400 pc", center=mock.center, radius="1 pc"
    ... )
    >>> model = astroclump.models.YSOSurfaceDensity(volume, 0.01, 1 * u.Myr, 0.2 * u.pc)
    >>> model(mock.center.ra, mock.center.dec).round(-2)
    <Quantity 1900. 1 / pc2>
    """

    n_inputs = 2
    working_input = u.deg
    working_output = u.pc**-2

    eps_int = efficiency_parameter()
    age = age_parameter()
    drift = PhysicalParameter(
        Domain(u.pc, includes_low=True), description="Displacement on each axis."
    )
    law_index = PhysicalParameter(
        Domain(high=5), description="Power-law index of the density.", fixed=True
    )

    def __init__(
        self,
        volume: GasVolume,
        eps_int: float,
        age: u.Quantity,
        drift: u.Quantity = 0 * u.pc,
        law_index: float = LAW_INDEX,
        *,
        gas_supply: str = "closed",
        yso_mass: QuantityLike = YSO_MASS,
        **options: Any,
    ) -> None:
        self.volume = check_volume(volume)
        self.gas_supply = one_of(gas_supply, "gas_supply", CEILINGS)
        self.yso_mass = positive(yso_mass, "yso_mass", u.Msun)
        # The weight of each of the supply's ceilings, once the YSOs have chosen.
        self._ceiling_weights: dict[float, float] = {}
        # The older YSOs' share at each density, and one generation's weight there.
        self._older_share: np.ndarray | None = None
        self._level_weights: np.ndarray | float = 1.0
        super().__init__(eps_int, age, drift, law_index, **options)
        self.inputs, self.outputs = ("ra", "dec"), ("yso_density",)

    def formula(self, ra: Floats, dec: Floats, *values: Floats) -> Floats:
        """Return the surface density at positions in degrees."""
        if any(np.size(value) > 1 for value in values):
            raise InputError("YSOSurfaceDensity takes one value of each parameter.")
        grid, clump = self.volume.grid, self.volume.gas.clump
        ra, dec = np.broadcast_arrays(ra, dec)
        offsets = offsets_from(clump.center, unit_vectors(ra.ravel(), dec.ravel()))
        mass = ndimage.map_coordinates(
            sum(self.generations(*(np.asarray(value).item() for value in values))),
            np.nan_to_num(grid.places(offsets * clump.distance)),
            float,
            order=1,
        )
        density = mass.reshape(ra.shape) / (self.yso_mass.value * grid.pixel**2)
        return np.where(np.isnan(ra + dec), np.nan, density)

    def generations(self, *values: float) -> list[np.ndarray]:
        """Return `stellar_mass` of all YSOs, or of older YSOs and of protostars."""
        if self._older_share is None:
            return [self.stellar_mass(*values)]
        eps_int, age, drift, law_index, drift_protostars = values
        masses, older, part = [], self._older_share, copy.copy(self)
        for moved, levels in [(drift, older), (drift_protostars, 1 - older)]:
            # The mean share is applied out here, so that it holds for any subclass.
            share = np.average(levels, weights=self._rates) + 1e-12
            part._level_weights = levels / share
            masses.append(
                part.stellar_mass(eps_int, age, moved, law_index) * float(share)
            )
        return masses

    def stellar_mass(
        self, eps_int: float, age: float, drift: float, law_index: float
    ) -> np.ndarray:
        """Return the mass of the stars in each pixel of the volume's grid.

        Override this in a subclass to change how stars form. It is what is fitted.

        Parameters
        ----------
        eps_int, age, drift, law_index : float
            The parameters, in Myr and pc.

        Returns
        -------
        `~numpy.ndarray`
            The masses in Msun, after the drift.

        Examples
        --------
        >>> from astroclump.models import YSOSurfaceDensity
        >>> class WithOutflows(YSOSurfaceDensity):
        ...     def stellar_mass(self, *values):
        ...         return 0.3 * super().stellar_mass(*values)
        """
        grid, ceilings = self.volume.grid, CEILINGS[self.gas_supply]
        weights = np.array([self._ceiling_weights.get(x, 0) for x in ceilings])
        yields = np.average(
            grid.yields(eps_int * age, ceilings), 0, weights if weights.any() else None
        )
        if law_index != LAW_INDEX and yields.any():
            yields = grid.tilted(yields, law_index, self._rates)
        return images.blurred(
            grid.born(yields * self._level_weights), drift / grid.pixel
        )

    @property
    def _rates(self) -> np.ndarray:
        return self.volume.grid.rates(self.volume.grid.share)

    def adopt(
        self,
        volume: GasVolume,
        ceiling_weights: dict[float, float],
        older_share: np.ndarray | None = None,
    ) -> None:
        """Take over what a fit has learnt of the gas, and of the two generations."""
        self.volume, self._ceiling_weights = volume, ceiling_weights
        if older_share is None:
            self.__dict__["param_names"] = (*type(self).param_names, "output_unit")
            self.__dict__.pop("drift_protostars", None)
        elif self._older_share is None:
            self._add_parameters(drift_protostars=self.drift)
        self._older_share = older_share
        self.assign()


def check_volume(volume: GasVolume) -> GasVolume:
    """Refuse anything but a `GasVolume`."""
    if not isinstance(volume, GasVolume):
        raise InputError(
            f"volume must be a GasVolume, not {type(volume).__name__}. "
            "astroclump.deproject makes one from a map."
        )
    return volume
