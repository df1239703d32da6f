"""The width, velocity and temperature of a spectral line: numbers, or maps."""

import re
from dataclasses import dataclass
from functools import partial
from numbers import Real
from typing import TypeAlias

import astropy.units as u
import numpy as np

from astroclump.checks import as_quantity, label, number_within
from astroclump.errors import InputError
from astroclump.grammar import parse_quantity
from astroclump.input_types import ImageLike, QuantityLike
from astroclump.io.maps.blanks import find_fills
from astroclump.io.maps.companions import open_companion
from astroclump.io.maps.images import Image, sky_grid
from astroclump.io.maps.regridding import Plane

NumberOrMap: TypeAlias = QuantityLike | ImageLike
SPEED = u.km / u.s
#: In K; that of dense gas which no star heats.
GAS_TEMPERATURE = 10.0
#: The unit of each quantity, and the range outside which a value is no measurement.
_KINDS = {
    "dispersion": (SPEED, 0.005, 100),
    "velocity": (SPEED, -3e5, 3e5),
    "gas temperature": (u.K, 3, 2000),
}
_NO_DISPERSION = re.compile(r"(?i)fwhm|varian")


@dataclass(frozen=True, eq=False)
class SpectralLine:
    """In km/s and K. A map has NaN where it is blank, except for velocities of zero."""

    dispersion: float | Plane
    velocity: float | Plane
    temperature: float | Plane
    #: In hydrogen masses; infinite if the dispersion has no thermal part.
    molecular_weight: float

    @classmethod
    def read(
        cls,
        image: Image,
        dispersion: NumberOrMap,
        velocity: NumberOrMap | None = None,
        gas_temperature: NumberOrMap | None = None,
        molecular_weight: float | None = None,
    ) -> "SpectralLine":
        """Check the numbers and open the maps. One without a WCS lies on the image."""
        return cls(
            _read(dispersion, "dispersion", image),
            0.0 if velocity is None else _read(velocity, "velocity", image),
            GAS_TEMPERATURE
            if gas_temperature is None
            else _read(gas_temperature, "gas temperature", image),
            np.inf
            if molecular_weight is None
            else number_within(molecular_weight, "molecular_weight", 1, 1000),
        )

    @property
    def parts(self) -> tuple[float | Plane, ...]:
        """The dispersion, the velocity and the temperature."""
        return self.dispersion, self.velocity, self.temperature


def _read(given: NumberOrMap, role: str, image: Image) -> float | Plane:
    unit, low, high = _KINDS[role]
    number = parse_quantity(given) if isinstance(given, str) else given
    if isinstance(number, Real) or getattr(number, "shape", None) == ():
        # A plain temperature is in kelvin, but a speed may be in m/s or km/s.
        if unit == u.K and u.Quantity(number).unit == u.one:
            number = number * u.K
        value = as_quantity(number, role.replace(" ", "_"), unit).to_value(unit)
        if not low <= value <= high:
            raise InputError(
                f"{label(role.replace(' ', '_'))} is {value:.3g} {unit}, outside the "
                f"range of {low:g} to {high:g} {unit}. Check its unit."
            )
        return float(value)
    own = open_companion(given, f"{role} map", image)
    about = " ".join(str(own.header.get(x, "")) for x in ("EXTNAME", "BTYPE"))
    if role == "dispersion" and _NO_DISPERSION.search(about):
        raise InputError(
            f"The dispersion map {own.name} is labelled {about.strip()!r}. Give a "
            "standard deviation, which is the FWHM divided by 2.355."
        )
    read = partial(_measured, own, _scale(own, role), low, high)
    return Plane(read, own.shape, sky_grid(own), order=0)


def _scale(image: Image, role: str) -> float:
    """Return a map's unit in ours."""
    unit = _KINDS[role][0]
    stated = image.unit or ("K" if unit == u.K else "")
    text = str(stated).strip()
    for spelling in (stated, text.lower(), re.sub("(?i)^k(elvins?)?$", "K", text)):
        if (own := u.Unit(spelling, parse_strict="silent")).is_equivalent(unit):
            return float(own.to(unit))
    problem = f"is in {text!r}" if text else "states no unit"
    raise InputError(
        f"The {role} map {image.name} {problem}. It needs a unit such as {unit}: set "
        "its BUNIT, or in Python give it a unit."
    )


def _measured(
    image: Image, scale: float, low: float, high: float, rows: slice, columns: slice
) -> np.ndarray:
    values = image.window(rows, columns)
    known = ~np.isin(values, find_fills(values[values != 0], only_usual=True))
    values *= scale
    return np.where(known & (values >= low) & (values <= high), values, np.nan)
