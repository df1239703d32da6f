"""What the theory of turbulent clouds predicts for the efficiency."""

from typing import Any

import astropy.units as u
import numpy as np

from astroclump.models.base import PhysicalModel
from astroclump.models.parameters import Domain, PhysicalParameter
from astroclump.physics.numerics import Floats


def _parameter(default: float, description: str) -> PhysicalParameter:
    return PhysicalParameter(Domain(), default=default, description=description)


class MultiFreeFall(PhysicalModel):
    """The multi-free-fall model, as a function of the virial parameter and Mach number.

    It gives the star formation rate per free-fall time at the *mean* density, without a
    magnetic field. So it predicts ``eps_meas``, and not ``eps_int``; see :ref:`theory`.

    Parameters
    ----------
    core_efficiency : float
        The share of a collapsing core's mass that ends in stars.
    forcing : float
        The parameter b, from 1/3 for solenoidal to 1 for compressive turbulence.
    phi_t : float
        The time of the collapse, in free-fall times.
    phi_x : float
        The factor on the Jeans length that sets the critical density.

    Examples
    --------
    >>> from astroclump.models import MultiFreeFall
    >>> print(f"{MultiFreeFall()(5, 10):.3f}")
    0.234
    """

    n_inputs = 2
    working_input = working_output = u.one
    _input_units_allow_dimensionless = True

    core_efficiency = _parameter(0.5, "Share of a core's mass that ends in stars.")
    forcing = _parameter(0.4, "Forcing parameter of the turbulence.")
    phi_t = _parameter(1 / 0.49, "Time of the collapse, in free-fall times.")
    phi_x = _parameter(0.19, "Factor on the Jeans length.")

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.inputs = "virial_parameter", "mach"

    def formula(
        self,
        virial_parameter: Floats,
        mach: Floats,
        core_efficiency: Floats,
        forcing: Floats,
        phi_t: Floats,
        phi_x: Floats,
    ) -> Floats:
        """Return the rate per free-fall time."""
        from scipy.special import erfc

        variance = np.log1p((forcing * mach) ** 2)
        with np.errstate(divide="ignore"):
            critical = np.log((np.pi * phi_x * mach) ** 2 * virial_parameter / 5)
            dense = erfc((critical - variance) / np.sqrt(2 * variance))
        return core_efficiency / (2 * phi_t) * np.exp(3 * variance / 8) * dense
