"""The width, velocity and temperature of a spectral line: numbers, or maps."""

import re
from dataclasses import dataclass, replace
from functools import partial
from numbers import Real
from typing import TypeAlias

import astropy.units as u
import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from astroclump.checks import as_quantity, label, number_within, split_limit
from astroclump.errors import InputError
from astroclump.grammar import parse_quantity, parse_unit
from astroclump.input_types import ImageLike, QuantityLike
from astroclump.io.line_words import line_factor
from astroclump.io.maps.blanks import find_fills
from astroclump.io.maps.companions import open_companion
from astroclump.io.maps.images import Image, description, sky_grid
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
#: A fit may have failed if it differs from the median of the pixels around it by this:
#: in km/s for a velocity, and otherwise in the logarithm.
FAILED_STEP = 1.0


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
    if split_limit(given)[0]:
        raise InputError(f"The {role} is only a limit, and is not used.")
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
    scale, power = _scale(own, role)
    about = f"{own.header.get('EXTNAME', '')} {description(own)}"
    if power == 1:
        scale *= line_factor(about, role, own.name)
    read = partial(_measured, own, scale, power, low, high)
    return Plane(read, own.shape, sky_grid(own), order=0)


def _scale(image: Image, role: str) -> tuple[float, float]:
    """Return a map's unit in ours, and the power that turns a variance into a width."""
    unit = _KINDS[role][0]
    text = str(image.unit or ("K" if unit == u.K else "")).strip()
    for spelling in (text, text.lower(), re.sub("(?i)^k(elvins?)?$", "K", text)):
        own = parse_unit(spelling) or u.Unit(spelling, parse_strict="silent")
        for power in (1, 2)[: 1 + (role == "dispersion")]:
            if own.is_equivalent(unit**power):
                return float(own.to(unit**power)), 1 / power
    problem = (
        f"is in {text!r}. Convert its values to" if text else "states no unit. Use"
    )
    raise InputError(
        f"The {role} map {image.name} {problem} a unit such as {unit}, and say so in "
        "its BUNIT."
    )


def _measured(
    image: Image,
    scale: float,
    power: float,
    low: float,
    high: float,
    rows: slice,
    columns: slice,
) -> np.ndarray:
    """Return a window with NaN where it is blank."""
    values = image.window(rows, columns)
    known = ~np.isin(values, find_fills(values[values != 0], only_usual=True))
    with np.errstate(invalid="ignore"):
        values = (values * scale) ** power
    return np.where(known & (values >= low) & (values <= high), values, np.nan)


def without_spikes(part: float | Plane, *, is_velocity: bool) -> float | Plane:
    """Return a map that is blank where a pixel differs from those around it."""
    if not isinstance(part, Plane):
        return part

    def read(rows: slice, columns: slice) -> np.ndarray:
        values = part.read(rows, columns)
        steps = np.where(values, values, np.nan) if is_velocity else np.log(values)
        known = ~np.isnan(steps)
        around = sliding_window_view(np.pad(steps, 2, constant_values=np.nan), (5, 5))
        around = np.sort(around[known].reshape(-1, 25))
        middles = np.sum(~np.isnan(around), axis=1) // 2
        steps[known] -= around[np.arange(len(around)), middles]
        return np.where(abs(steps) > FAILED_STEP, np.nan, values)

    return replace(part, read=read)
