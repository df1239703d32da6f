"""Star formation laws, in volume density and in column density.

The default of each parameter is only a value from which a fit can start.
"""

from typing import Any, ClassVar

import astropy.units as u
import numpy as np

from astroclump.grammar import parse_quantity
from astroclump.io.maps.map_units import parse_column
from astroclump.models.base import PhysicalModel
from astroclump.models.parameters import Domain, PhysicalParameter, efficiency_parameter
from astroclump.physics.law import LAW_INDEX
from astroclump.physics.numerics import Floats
from astroclump.units import DENSITY, SURFACE_DENSITY, column_density, number_density

RATE_PER_AREA = SURFACE_DENSITY / u.Myr
#: The n(H2) in cm-3 of 1 Msun/pc3.
NUMBER_PER_DENSITY = float(DENSITY.to(u.cm**-3, 1, number_density()))
#: The density and the column at which the amplitudes of the power laws hold.
PIVOT_DENSITY = 1e4 / NUMBER_PER_DENSITY
PIVOT_COLUMN = 100.0


def _parse_column(text: str) -> u.Quantity:
    if (plain := parse_quantity(text)) is not None and plain.unit == u.one:
        return plain
    return parse_column(text, "A column", {}) * SURFACE_DENSITY


_DENSITIES = Domain(DENSITY, includes_low=True, equivalencies=number_density)
_COLUMNS = Domain(
    SURFACE_DENSITY,
    includes_low=True,
    equivalencies=column_density,
    parse=_parse_column,
)


class StarFormationLaw(PhysicalModel):
    """A model of today's gas, which takes plain numbers to be in its own unit."""

    gas: ClassVar[Domain]
    _input_units_allow_dimensionless = True

    @property
    def input_units_equivalencies(self) -> dict[str, Any]:
        """The conversions from numbers of molecules, and from extinction."""
        return dict.fromkeys(self.inputs, self.gas.equivalencies())

    def evaluate(self, gas: Any, *values: Any) -> Any:
        """Evaluate the law, also on the units that a compound model passes on."""
        return super().evaluate(self.gas.strip(gas, "The gas"), *values)


class VolumeLaw(StarFormationLaw):
    """The efficiency per free-fall time, as a function of the volume density."""

    gas = _DENSITIES
    working_input = DENSITY
    working_output = u.one


class ColumnLaw(StarFormationLaw):
    """The star formation rate per area, as a function of the column density."""

    gas = _COLUMNS
    working_input = SURFACE_DENSITY
    working_output = RATE_PER_AREA


def _index(default: float) -> PhysicalParameter:
    return PhysicalParameter(
        Domain(high=6, includes_low=True),
        default=default,
        description="Power-law index of the star formation rate.",
    )


def _threshold(default: float, gas: Domain) -> PhysicalParameter:
    description = "No stars form in gas below this value."
    return PhysicalParameter(
        gas, default=u.Quantity(default, gas.unit), description=description
    )


class ConstantEfficiency(VolumeLaw):
    """The same efficiency per free-fall time at every volume density.

    This is the law that `~astroclump.analyze` assumes.

    Parameters
    ----------
    eps_int : float
        The efficiency per free-fall time.

    Examples
    --------
    >>> import astropy.units as u
    >>> from astroclump.models import ConstantEfficiency
    >>> print(ConstantEfficiency(0.02)(1e4 * u.cm**-3))
    0.02
    """

    eps_int = efficiency_parameter(default=0.01)

    def formula(self, density: Floats, eps_int: Floats) -> Floats:
        """Return the efficiency."""
        return eps_int * np.ones_like(density)


class PowerLawEfficiency(VolumeLaw):
    """A star formation rate per volume that goes as a power of the volume density.

    Parameters
    ----------
    eps_int : float
        The efficiency per free-fall time at n(H2) = 1e4 cm-3.
    law_index : float
        The power, below 6. The efficiency goes as ``density**(law_index - 1.5)``, so
        it is constant for an index of 1.5.

    Examples
    --------
    >>> import astropy.units as u
    >>> from astroclump.models import PowerLawEfficiency
    >>> print(PowerLawEfficiency(0.01, 2)([1e4, 4e4] * u.cm**-3))
    [0.01 0.02]
    """

    eps_int = efficiency_parameter(default=0.01)
    law_index = _index(LAW_INDEX)

    def formula(self, density: Floats, eps_int: Floats, law_index: Floats) -> Floats:
        """Return the efficiency."""
        return eps_int * (density / PIVOT_DENSITY) ** (law_index - LAW_INDEX)


class ThresholdEfficiency(VolumeLaw):
    """A constant efficiency per free-fall time above a volume density, and none below.

    Parameters
    ----------
    eps_int : float
        The efficiency per free-fall time of the gas above the threshold.
    threshold : `~astropy.units.Quantity`
        A mass density or n(H2). It is held in Msun/pc3.

    Examples
    --------
    >>> import astropy.units as u
    >>> from astroclump.models import ThresholdEfficiency
    >>> print(ThresholdEfficiency(0.02, 1e4 * u.cm**-3)([5e3, 2e4] * u.cm**-3))
    [0.   0.02]
    """

    eps_int = efficiency_parameter(default=0.01)
    threshold = _threshold(PIVOT_DENSITY, _DENSITIES)

    def formula(self, density: Floats, eps_int: Floats, threshold: Floats) -> Floats:
        """Return the efficiency."""
        return eps_int * (density >= threshold)


class SchmidtLaw(ColumnLaw):
    """A star formation rate per area that goes as a power of the column density.

    Parameters
    ----------
    sigma_sfr : `~astropy.units.Quantity`
        The rate per area that the power law gives at a column of 100 Msun/pc2.
    law_index : float
        The power, below 6.
    threshold : `~astropy.units.Quantity`
        The column below which no stars form: a surface density, N(H2) or an extinction
        in `astroclump.units.Av`. By default it starts at zero. Fix it there for a pure
        power law.

    Examples
    --------
    >>> import astropy.units as u
    >>> from astroclump.models import SchmidtLaw
    >>> law = SchmidtLaw(1 * u.Msun / u.pc**2 / u.Myr, 2)
    >>> print(f"{law(300 * u.Msun / u.pc**2):.1f}")
    9.0 solMass / (Myr pc2)
    """

    sigma_sfr = PhysicalParameter(
        Domain(RATE_PER_AREA, includes_low=True),
        default=1 * RATE_PER_AREA,
        description="Rate per area at a column of 100 Msun/pc2.",
    )
    law_index = _index(2)
    threshold = _threshold(0, _COLUMNS)

    def formula(
        self, column: Floats, sigma_sfr: Floats, law_index: Floats, threshold: Floats
    ) -> Floats:
        """Return the rate per area."""
        power = (np.maximum(column, 0) / PIVOT_COLUMN) ** law_index
        return sigma_sfr * power * (column >= threshold)


class DenseGasLaw(ColumnLaw):
    """A star formation rate in proportion to the gas mass above a column density.

    Parameters
    ----------
    sfr_per_mass : `~astropy.units.Quantity`
        The rate for a unit mass of dense gas, which is one over its depletion time.
    threshold : `~astropy.units.Quantity`
        The column above which gas is dense, as for `SchmidtLaw`. It may be zero.

    Examples
    --------
    >>> import astropy.units as u
    >>> from astroclump.models import DenseGasLaw
    >>> from astroclump.units import Av
    >>> print(DenseGasLaw(0.05 / u.Myr, 8 * Av)([100, 400] * u.Msun / u.pc**2))
    [ 0. 20.] solMass / (Myr pc2)
    """

    sfr_per_mass = PhysicalParameter(
        Domain(u.Myr**-1, includes_low=True),
        default=0.05 / u.Myr,
        description="Rate for a unit mass of dense gas.",
    )
    threshold = _threshold(PIVOT_COLUMN, _COLUMNS)

    def formula(
        self, column: Floats, sfr_per_mass: Floats, threshold: Floats
    ) -> Floats:
        """Return the rate per area."""
        return sfr_per_mass * column * (column >= threshold)
