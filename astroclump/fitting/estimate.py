"""What a fitter reports."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import NamedTuple, TypeAlias

import astropy.units as u
import numpy as np

from astroclump.extraction.relation import Relation

#: A fit is poor if chance would do worse less often than this.
POOR_FIT = 1e-3
#: The share of the YSOs seen that formed after a given share of the age.
Clock: TypeAlias = Callable[[float], float]


@dataclass(frozen=True, eq=False)
class Images:
    """Planes in Msun, pc and Myr, on a grid that touches the sky at one point."""

    planes: dict[str, np.ndarray]
    #: That point in ICRS degrees, and as x and y.
    center_deg: tuple[float, float]
    center: np.ndarray
    #: From pixel steps to degrees east and north.
    jacobian: np.ndarray


class Variant(NamedTuple):
    """Efficiency x age under another assumption, with the clock that goes with it."""

    eps_t: float
    clock: Clock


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
    #: The method's own errors of ln(efficiency) beyond that interval: down, and up.
    errors: dict[str, tuple[float, float]] = field(default_factory=dict)
    #: What a method that works on pixels adds.
    relation: Relation | None = None
    images: Images | None = None
    clock: Clock | None = field(default=None, repr=False, compare=False)
    #: The scale in pc to which it belongs, if that is not simply the beam.
    resolution: float | None = None
    #: Each becomes an efficiency of that name among the details, once there is an age.
    #: They take fits of their own, which are made only when this is called.
    variants: Callable[[], dict[str, Variant]] = field(
        default=dict, repr=False, compare=False
    )

    def __getstate__(self) -> dict[str, object]:
        # A clock is a closure, which cannot be pickled, and has done its work by then.
        return vars(self) | {"clock": None, "variants": dict}

    def at_age(self, age: float) -> "Estimate":
        """Return the same efficiency x age for another age."""
        scale = float(self.age.value) / age
        names = ("eps_int", "eps_int_low", "eps_int_high", "eps_meas")
        return replace(
            self, age=age * u.Myr, **{n: getattr(self, n) * scale for n in names}
        )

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
