"""A relation as the fitters see it: Poisson counts against gas column."""

from dataclasses import dataclass

import astropy.units as u
import numpy as np

from astroclump.checks import floats
from astroclump.errors import InputError
from astroclump.extraction.relation import Relation
from astroclump.units import SURFACE_DENSITY


@dataclass(frozen=True, eq=False)
class Samples:
    """Columns in Msun/pc2. A row expects ``exposure * (stars + background)`` counts."""

    gas: np.ndarray
    gas_error: np.ndarray
    counts: np.ndarray
    exposure: np.ndarray
    area: np.ndarray
    background: float = 0.0
    #: False if the counts only weight the rows, and their scatter is the error.
    is_poisson: bool = True

    @classmethod
    def from_relation(cls, relation: Relation) -> "Samples":
        """Count a relation's stellar masses in units of one YSO."""
        columns, unit = relation.columns, relation.count_mass
        return cls(
            columns["sigma_gas"],
            columns["sigma_gas_err"],
            columns["m_stars"] / unit,
            columns["effective_area"] / unit,
            columns["area"],
            relation.yso_background,
        )

    @classmethod
    def from_arrays(
        cls,
        gas: u.Quantity,
        stars: u.Quantity,
        weights: u.Quantity | None,
        scale: float,
    ) -> "Samples":
        """Read columns, with weights of 1 / error in the stars' unit if known.

        ``scale`` is one Msun/pc2 in the unit of stars that are plain numbers.
        """
        if isinstance(stars, u.Quantity):
            scale = 1 / floats(1 * stars.unit, SURFACE_DENSITY)
        gas = floats(gas, SURFACE_DENSITY)
        stars = floats(getattr(stars, "value", stars), u.one) / scale
        if gas.shape != stars.shape or gas.ndim != 1 or np.any(stars < 0):
            raise InputError(
                "sigma_gas and sigma_stars must be arrays of one length, and "
                "sigma_stars cannot be negative."
            )
        if weights is None:
            exposure = np.where(stars > 0, 1 / np.where(stars > 0, stars, 1), 0)
        else:
            has_unit = isinstance(weights, u.Quantity)
            inverse = floats(weights, SURFACE_DENSITY**-1) * (1 if has_unit else scale)
            # A Poisson error is sqrt(counts) / exposure, and one count's if empty.
            exposure = np.where(stars > 0, stars * inverse**2, inverse)
        area = np.ones(gas.size) if weights is None else exposure
        return cls(
            gas, 0 * gas, stars * exposure, exposure, area, 0.0, weights is not None
        )

    def usable(self) -> "Samples":
        """Return the rows that have a logarithm of gas, and were searched for YSOs."""
        keep = (
            (self.gas > 0) & np.isfinite(self.gas + self.counts) & (self.exposure > 0)
        )
        if keep.sum() < 2 or not self.counts[keep].any():
            raise InputError(
                "The relation needs YSOs, and two or more rows with gas above zero. "
                "Check the radius, the backgrounds and the map's coverage."
            )
        rows = {k: v[keep] for k, v in vars(self).items() if isinstance(v, np.ndarray)}
        return Samples(**(vars(self) | rows))
