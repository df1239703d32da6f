"""What a fitter reports."""

from dataclasses import dataclass, field

import astropy.units as u


@dataclass(frozen=True)
class Estimate:
    """An efficiency with its statistical 68% interval; a fitter's ``fit_info``."""

    eps_int: float
    eps_int_low: float
    eps_int_high: float
    eps_meas: float
    age: u.Quantity
    #: Each flag with its sentence.
    messages: dict[str, str]
    #: The ladder's best rung; NaN for a forward fit or a ladder of one rung.
    eps_rung: float = float("nan")
    #: The method's own numbers, in Msun, pc and Myr.
    details: dict[str, float] = field(default_factory=dict)

    @property
    def eps_t(self) -> u.Quantity:
        """Efficiency x age, which is what the data constrain."""
        return self.eps_int * self.age

    @property
    def zeta(self) -> float:
        """The measured over the intrinsic efficiency (Parmentier's Eq. 8)."""
        return self.eps_meas / self.eps_int

    @property
    def flags(self) -> tuple[str, ...]:
        """The names of the warnings."""
        return tuple(self.messages)
