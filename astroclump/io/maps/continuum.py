"""Maps of dust emission: their unit and frequency, and how they become a column."""

import re
import warnings
from dataclasses import dataclass

import astropy.units as u
import numpy as np
from astropy.io import fits

from astroclump.checks import label, number_within, positive
from astroclump.errors import AstroclumpWarning, InputError
from astroclump.grammar import number_at, parse_quantity, plain_math
from astroclump.input_types import ImageLike, QuantityLike, Record
from astroclump.io.maps.companions import on_grid_of
from astroclump.io.maps.images import IMAGE_TYPES, SPECTRAL_CARDS, Image, open_image
from astroclump.io.tables.numbers import is_fill_value
from astroclump.physics.beam import beam_area
from astroclump.units import SURFACE_DENSITY

#: The default opacity per mass of gas at a frequency, and its power of the frequency.
OPACITY, OPACITY_FREQUENCY, BETA = 0.1 * u.cm**2 / u.g, 1000 * u.GHz, 2
#: The relative error of one temperature for a whole map, and of a map of temperatures.
TEMPERATURE_ERROR, TEMPERATURE_MAP_ERROR = 0.25, 0.1
#: A pixel that is as bright as the blackbody has no finite column, and gets this depth.
MAX_DEPTH = 5.0
_ASK = f"Give {label('wavelength')}, such as 850um or 230GHz."
_KELVIN = (3, 2000)
_MICRON = (20, 1e4)
_INTENSITY = u.MJy / u.sr
_AREAS = {
    "beam": r"beams?|bm",
    "pixel": r"pix(?:el)?s?|px",
    "sr": r"sr|ster(?:ad(?:ian)?)?",
    "arcsec2": r"arcsec(?:\^|\*\*)?2|sq(?:uare)?[ .]*arcsec",
    "arcmin2": r"arcmin(?:\^|\*\*)?2",
}
_PREFIXES = {"": 1.0, "m": 1e-3, "M": 1e6, "k": 1e3, "u": 1e-6, "\u03bc": 1e-6}
_LINE = re.compile(r"(?i)km\W*s|\bm\W*s\b|^\W*m?k(?:elvin)?(?:\s*\(t\w*\*?\))?\W*$")


@dataclass(frozen=True)
class IntensityUnit:
    """So many Jy for each beam, pixel or solid angle."""

    jansky: float
    area: str

    def __str__(self) -> str:
        prefixes = (x for x, size in _PREFIXES.items() if size == self.jansky)
        return f"{next(prefixes, f'{self.jansky:g} ')}Jy/{self.area}"

    def in_mjy_sr(self, beam: u.Quantity | None, pixel: u.Quantity) -> float:
        """Return one unit in MJy/sr, for this FWHM and this solid angle of a pixel."""
        flux = self.jansky * u.Jy
        if self.area != "beam":
            area = pixel if self.area == "pixel" else u.Unit(self.area)
            return float((flux / area).to_value(_INTENSITY))
        if beam is None:
            raise InputError(
                f"The map is in {self}, and does not state its beam. The column "
                f"depends on the area of the beam, so give {label('beam')}."
            )
        solid_angle = beam_area(float(beam.to_value(u.arcsec))) * u.arcsec**2
        return float(
            (flux / u.beam).to_value(_INTENSITY, u.beam_angular_area(solid_angle))
        )


def intensity_unit(unit: object) -> IntensityUnit | None:
    """Return a unit of continuum intensity, or None for any other. Refuse a line's."""
    written = "" if unit is None else str(unit).strip()
    text = plain_math(written)
    if _LINE.search(text):
        raise InputError(
            f"The map's unit {written!r} is not a gas column: it is that of a spectral "
            "line or of a temperature. Molecular lines saturate and freeze out in "
            "dense gas, so they do not give its column. Use a map of dust emission or "
            f"of extinction. If the header is wrong, give {label('map_unit')}."
        )
    number, end = number_at(text) or (1.0, 0)
    # Write "Jy beam-1" and "Jy arcsec-2" as quotients.
    rest = re.sub(
        r"[ .*](\w+?)(?:\^|\*\*)?\(?-([12])\)?$", r"/\1\2", text[end:].strip()
    )
    found = re.fullmatch(r"(\w?)(?i:(jy))\s*(?:/|per )\s*(.+?)1?", rest)
    if not found or found[1] not in _PREFIXES:
        return None
    area = next(
        (k for k, x in _AREAS.items() if re.fullmatch(x, found[3].lower())), None
    )
    if area is None:
        return None
    scale = _PREFIXES[found[1]]
    # MJY/SR and mjy/sr are MJy. MJY/BEAM and MJY/PIXEL could be either.
    if found[1] in ("m", "M") and found[2] != "Jy":
        if area != "sr" and found[1] == "M":
            raise InputError(
                f"The map's unit {written!r} may mean mJy or MJy. Say which with "
                f"{label('map_unit')}."
            )
        scale = 1e6 if area == "sr" else scale
    return IntensityUnit(number_within(number, "map_unit", 1e-99, 1e99) * scale, area)


@dataclass(frozen=True, eq=False)
class Dust:
    """What turns a map's own values into Msun/pc2."""

    #: One unit of the map, in MJy/sr.
    scale: float
    frequency: u.Quantity
    opacity: u.Quantity
    #: In K: one value, or an image on the pixels of the map.
    temperature: float | Image
    #: The median of such an image.
    typical: float

    @classmethod
    def of(
        cls,
        image: Image,
        scale: float,
        temperature: QuantityLike | ImageLike,
        wavelength: QuantityLike | None,
        opacity: QuantityLike | None,
    ) -> "Dust":
        """Read the properties of the dust, and the frequency of the map."""
        frequency = (
            header_frequency(image.header)
            if wavelength is None
            else _as_frequency(
                positive(wavelength, "wavelength", u.um, u.GHz), "wavelength"
            )
        )
        kappa = (
            OPACITY * float(frequency / OPACITY_FREQUENCY) ** BETA
            if opacity is None
            else positive(opacity, "opacity", OPACITY.unit)
        )
        return cls(scale, frequency, kappa, *_temperature(temperature, image))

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
        # The search for fill values comes later, and would no longer know them.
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

        plane = self.temperature if isinstance(self.temperature, Image) else None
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

    def keywords_for(self, header: fits.Header) -> Record:
        """Return the wavelength and the opacity of another map of the same dust."""
        try:
            frequency = header_frequency(header)
        except InputError as error:
            raise InputError(
                f"For the wide map: {str(error).removesuffix(_ASK)} Put the wavelength "
                "in its header, as WAVELEN in metres."
            ) from None
        opacity = self.opacity * float(frequency / self.frequency) ** BETA
        return {"wavelength": frequency, "opacity": opacity}

    def _source(self, rows: slice, columns: slice) -> np.ndarray:
        if not isinstance(self.temperature, Image):
            return self._blackbody(self.temperature)
        kelvin = self.temperature.window(rows, columns)
        known = (kelvin >= _KELVIN[0]) & (kelvin <= _KELVIN[1])
        return np.where(known, self._blackbody(np.where(known, kelvin, 20)), np.nan)

    def _blackbody(self, kelvin: float | np.ndarray) -> np.ndarray:
        """Return the Planck function in the unit of the map."""
        from astropy.modeling.physical_models import BlackBody

        intensity = BlackBody(kelvin * u.K)(self.frequency)
        return intensity.to_value(_INTENSITY) / self.scale


def needs_temperature(unit: IntensityUnit) -> InputError:
    """Return the refusal of a continuum map without a temperature."""
    return InputError(
        f"The map is in {unit}, which is an intensity and not a gas column. If it "
        f"shows dust emission, give the dust's {label('temperature')}, such as 20K or "
        f"a FITS map. If the header is wrong, give {label('map_unit')}."
    )


def check_beams(given: u.Quantity, own: u.Quantity | None) -> None:
    """Warn that a beam other than the header's also rescales a map in Jy/beam."""
    if own is not None and abs(float(given / own) - 1) > 0.02:
        warnings.warn(
            f"The map is per beam, and its header has a beam of {own:.3g}. The given "
            f"{given:.3g} multiplies every column by {float(own / given) ** 2:.2f}.",
            AstroclumpWarning,
            stacklevel=4,
        )


def header_frequency(header: fits.Header) -> u.Quantity:
    """Return the frequency that a header states, or ask for it."""
    found = _axis_frequency(header)
    for key, usual in SPECTRAL_CARDS.items():
        # The rest frequency of an image may be that of a line elsewhere in the band.
        if key.startswith("REST") and found:
            break
        if not (isinstance(value := header.get(key), int | float) and value > 0):
            continue
        if not (unit := _comment_unit(header.comments[key]) or usual):
            raise InputError(f"The map's {key} = {value:g} has no unit. {_ASK}")
        found[key] = _as_frequency(value * unit, f"The map's {key}", _ASK)
    if not found:
        raise InputError(f"The map does not state its wavelength. {_ASK}")
    values = u.Quantity(list(found.values()))
    if values.max() > 1.1 * values.min():
        raise InputError(f"The map's {' and '.join(found)} disagree. {_ASK}")
    return values[0]


def _axis_frequency(header: fits.Header) -> dict[str, u.Quantity]:
    for axis in range(1, 6):
        kind = str(header.get(f"CTYPE{axis}", "")).upper()[:4]
        is_spectral = kind in ("FREQ", "WAVE", "VRAD", "VELO", "VOPT", "FELO")
        if is_spectral and header.get(f"NAXIS{axis}", 1) > 1:
            raise InputError(
                "The map is a spectral cube, and molecular lines do not give a column. "
                f"If the plane is of continuum, its frequency is needed. {_ASK}"
            )
        if kind in ("FREQ", "WAVE") and f"CRVAL{axis}" in header:
            steps = 1 - header.get(f"CRPIX{axis}", 1)
            value = header[f"CRVAL{axis}"] + steps * header.get(f"CDELT{axis}", 0)
            unit = _comment_unit(header.get(f"CUNIT{axis}", ""))
            quantity = value * (unit or (u.Hz if kind == "FREQ" else u.m))
            return {
                f"CRVAL{axis}": _as_frequency(quantity, f"The map's CRVAL{axis}", _ASK)
            }
    return {}


def _comment_unit(comment: str) -> u.UnitBase | None:
    words = re.findall(r"[a-z\u00b5\u03bc]+", comment.lower())
    units = {
        r"um|[\u00b5\u03bc]m|microns?|micromet(?:er|re)s?": u.um,
        r"mm|millimet(?:er|re)s?": u.mm,
        r"m|met(?:er|re)s?": u.m,
        **{str(x).lower(): x for x in (u.cm, u.nm, u.Hz, u.kHz, u.MHz, u.GHz, u.THz)},
    }
    return next(
        (x for k, x in units.items() for w in words if re.fullmatch(k, w)), None
    )


def _as_frequency(
    value: u.Quantity, name: str, ask: str = "Check its unit."
) -> u.Quantity:
    if not _MICRON[0] <= value.to_value(u.um, u.spectral()) <= _MICRON[1]:
        raise InputError(
            f"{name} reads as {value:g}, outside the 20 um to 10 mm at which cold dust "
            f"is seen. {ask}"
        )
    return value.to(u.GHz, u.spectral())


def _temperature(
    given: QuantityLike | ImageLike, image: Image
) -> tuple[float | Image, float]:
    number = parse_quantity(given) if isinstance(given, str) else given
    is_image = isinstance(given, IMAGE_TYPES) and getattr(given, "ndim", 2) > 0
    if not is_image and isinstance(number, int | float | u.Quantity):
        # A temperature in astronomy is in kelvin, so a plain number will do.
        plain = u.Quantity(number).unit == u.one
        kelvin = positive(number * u.K if plain else number, "temperature", u.K).value
        return (kelvin := number_within(kelvin, "temperature", *_KELVIN)), kelvin
    plane = open_image(given, "temperature map")
    if str(plane.unit or "K").strip().lower() not in ("k", "kelvin", "kelvins"):
        raise InputError(
            f"The temperature map {plane.name} is in {str(plane.unit)!r}. It must be "
            "in K."
        )
    plane = on_grid_of(image, plane, "temperature map")
    rows, columns = plane.shape
    sample = plane.window(slice(0, rows, -(-rows // 256)), slice(0, columns))
    if not (sample := sample[(sample >= _KELVIN[0]) & (sample <= _KELVIN[1])]).size:
        raise InputError(
            f"The temperature map {plane.name} has no value of {_KELVIN[0]} to "
            f"{_KELVIN[1]} K on the map. Check that both show the same sky."
        )
    return plane, float(np.median(sample))
