"""How a map of dust emission becomes a column."""

import warnings
from dataclasses import dataclass
from functools import partial
from numbers import Real

import astropy.units as u
import numpy as np

from astroclump.checks import label, number_within, positive, reject_unused
from astroclump.errors import AstroclumpWarning, InputError
from astroclump.grammar import parse_quantity
from astroclump.input_types import ImageLike, QuantityLike, Record
from astroclump.io.maps.companions import Companion, no_overlap, open_companion
from astroclump.io.maps.images import Image
from astroclump.io.maps.intensity import INTENSITY, IntensityUnit
from astroclump.io.tables.numbers import is_fill_value
from astroclump.units import SURFACE_DENSITY

#: The default opacity per mass of gas at a frequency, and its power of the frequency.
OPACITY, OPACITY_FREQUENCY, BETA = 0.1 * u.cm**2 / u.g, 1000 * u.GHz, 2
#: The relative error of one temperature for a whole map, and of a map of temperatures.
TEMPERATURE_ERROR, TEMPERATURE_MAP_ERROR = 0.25, 0.1
#: A pixel that is as bright as the blackbody has no finite column, and gets this depth.
MAX_DEPTH = 5.0
#: Published opacities at one frequency lie within this factor of the default.
OPACITY_RANGE = 10
_KELVIN = (3, 2000)


@dataclass(frozen=True, eq=False)
class Dust:
    """What turns a map's own values into Msun/pc2."""

    #: One unit of the map, in MJy/sr.
    scale: float
    frequency: u.Quantity
    opacity: u.Quantity
    #: In K: one value, or an image.
    temperature: float | Companion
    #: The median of such an image.
    typical: float

    @property
    def thick_column(self) -> float:
        """The column at which the optical depth is one."""
        return float((1 / self.opacity).to_value(SURFACE_DENSITY))

    @property
    def thin_factor(self) -> float:
        """The column that one unit of a faint pixel stands for."""
        return self.thick_column / float(self._blackbody(self.typical))

    def column(self, values: np.ndarray, rows: slice, columns: slice) -> np.ndarray:
        """Return the column in a window. A pixel without a temperature is blank."""
        values = np.where((values < 0) & is_fill_value(values), np.nan, values)
        share = np.minimum(values / self._source(rows, columns), -np.expm1(-MAX_DEPTH))
        return -np.log1p(-share) * self.thick_column

    def slope(self, column: np.ndarray, rows: slice, columns: slice) -> np.ndarray:
        """Return the derivative of that column with respect to the map's values."""
        thick = self.thick_column
        return np.exp(column / thick) * thick / self._source(rows, columns)

    def describe(self) -> Record:
        """Return it for the provenance of the map."""
        from astropy.constants import h, k_B

        plane = self.temperature if isinstance(self.temperature, Companion) else None
        x = float(h * self.frequency / (k_B * self.typical * u.K))
        error = TEMPERATURE_MAP_ERROR if plane else TEMPERATURE_ERROR
        return {
            "temperature_k": self.typical,
            "temperature_map": plane and plane.name,
            "wavelength_um": float(self.frequency.to_value(u.um, u.spectral())),
            "opacity_cm2_g": float(self.opacity.value),
            # The error of ln(column) that the temperature causes.
            "temperature_error": float(error * x / -np.expm1(-x)),
        }

    def _source(self, rows: slice, columns: slice) -> np.ndarray:
        if not isinstance(self.temperature, Companion):
            return self._blackbody(self.temperature)
        known = ~np.isnan(kelvin := self.temperature.window(rows, columns))
        return np.where(known, self._blackbody(np.where(known, kelvin, 20)), np.nan)

    def _blackbody(self, kelvin: float | np.ndarray) -> np.ndarray:
        """Return the Planck function in the unit of the map."""
        from astropy.modeling.physical_models import BlackBody

        intensity = BlackBody(kelvin * u.K)(self.frequency)
        return intensity.to_value(INTENSITY) / self.scale


def needs_temperature(unit: IntensityUnit) -> InputError:
    """Return the refusal of a continuum map without a temperature."""
    return InputError(
        f"The map is in {unit}, which is an intensity and not a gas column. If it "
        f"shows dust emission, give the dust's {label('temperature')}, such as 20K or "
        f"a FITS map. If the header is wrong, give {label('map_unit')}."
    )


def scaled_opacity(
    opacity: u.Quantity, frequency: u.Quantity, to: u.Quantity
) -> u.Quantity:
    """Return an opacity at another frequency."""
    return opacity * float(to / frequency) ** BETA


def gas_opacity(
    frequency: u.Quantity, opacity: QuantityLike | None, gas_to_dust: float | None
) -> u.Quantity:
    """Return the opacity per mass of gas. With a ratio, the given one is of dust."""
    usual = scaled_opacity(OPACITY, OPACITY_FREQUENCY, frequency)
    kappa = usual if opacity is None else positive(opacity, "opacity", OPACITY.unit)
    if gas_to_dust is not None:
        ratio = number_within(gas_to_dust, "gas_to_dust", 1, 1e5)
        if opacity is None or (
            kappa / ratio < usual / OPACITY_RANGE < kappa < usual * OPACITY_RANGE
        ):
            reason = (
                f"It is for an opacity per mass of dust, and {kappa:.3g} is already "
                "one per mass of gas"
            )
            reject_unused({"gas_to_dust": reason})
        kappa = kappa / ratio
    if not 1 / OPACITY_RANGE < (times := float(kappa / usual)) < OPACITY_RANGE:
        remedy = "Check it, and the wavelength"
        if times > 1 and gas_to_dust is None:
            remedy = f"If it is per mass of dust, give {label('gas_to_dust')}"
        warnings.warn(
            f"The opacity per mass of gas, {kappa:.3g}, is {times:.3g} times the usual "
            f"one at {frequency:.4g}. {remedy}.",
            AstroclumpWarning,
            stacklevel=4,
        )
    return kappa


def read_temperature(
    given: QuantityLike | ImageLike | Image, image: Image
) -> tuple[float | Companion, float]:
    """Return one temperature in K or a map of them, and its typical value."""
    number = parse_quantity(given) if isinstance(given, str) else given
    if isinstance(number, Real) or getattr(number, "shape", None) == ():
        # A temperature in astronomy is in kelvin, so a plain number will do.
        plain = u.Quantity(number).unit == u.one
        kelvin = positive(number * u.K if plain else number, "temperature", u.K).value
        return (kelvin := number_within(kelvin, "temperature", *_KELVIN)), kelvin
    own = open_companion(given, role := "temperature map", image)
    if str(own.unit or "K").strip().lower() not in ("k", "kelvin", "kelvins"):
        raise InputError(
            f"The {role} {own.name} is in {str(own.unit)!r}. It must be in K."
        )
    companion = Companion.of(own, partial(_kelvin, own), role, image)
    if not (sample := companion.sample()[0]).size:
        raise no_overlap(role, own.name)
    return companion, float(np.median(sample))


def _kelvin(image: Image, rows: slice, columns: slice) -> np.ndarray:
    kelvin = image.window(rows, columns)
    known = (kelvin >= _KELVIN[0]) & (kelvin <= _KELVIN[1])
    hot = known & (kelvin > 98)  # No lower number looks like a fill value.
    known[hot] = ~is_fill_value(kelvin[hot])
    return np.where(known, kelvin, np.nan)
