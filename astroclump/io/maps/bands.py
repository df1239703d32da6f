"""What a map of intensity shows: its frequency, and that it is dust continuum."""

import re
import warnings

import astropy.units as u
import numpy as np
from astropy.constants import c

from astroclump.checks import label, positive
from astroclump.errors import AstroclumpWarning, InputError
from astroclump.input_types import QuantityLike
from astroclump.io.maps.header_cards import axis_step, axis_wcs, card_quantity
from astroclump.io.maps.images import Image

ASK = f"Give {label('wavelength')}, such as 850um or 230GHz."
#: The cards that state a wavelength or a frequency, with the unit that each has unless
#: its comment names one: Starlink's, Herschel's, others, and the FITS standard's.
SPECTRAL_CARDS = {
    "WAVELEN": u.m,
    "WAVELNTH": u.um,
    **dict.fromkeys(("WAVELENG", "WAVELENGTH", "WAVE", "LAMBDA", "FREQ", "FREQUENCY")),
    "WAVECENT": u.um,
    "RESTFRQ": u.Hz,
    "RESTFREQ": u.Hz,
    "RESTWAV": u.m,
}
SPECTRAL_AXIS = re.compile("FREQ|WAV[EN]|AWAV|ENER|VRAD|VELO|VOPT|FELO|ZOPT|BETA")
_UNITS = {
    "um|microns?|micromet(?:er|re)s?": u.um,
    "mm|millimet(?:er|re)s?": u.mm,
    "m|met(?:er|re)s?": u.m,
    **{str(x): x for x in (u.cm, u.nm, u.Hz, u.kHz, u.MHz, u.GHz, u.THz)},
}
_MICRON = (20, 1e4)
#: Two frequencies within this factor are those of one band.
SAME_BAND = 1.1
#: A narrower plane is a channel of a line. ALMA's narrowest windows are 50 km/s wide.
MIN_BANDWIDTH = 45 * u.km / u.s
_POLARISED = re.compile(
    r"(?i)stokes\W*[quv]\b|pol(ari[sz]\w+|\W*(flux|int))|^\W*[quv]\W*$"
)
#: The group matches where the primary beam is not corrected.
_PRIMARY_BEAM = re.compile(
    r"(?i)(\bpbcor\s*=\s*f|(?:primary.beam|\bpb\b).{0,25}\b(?:not|un)\W?(?:corr|appl|been)"
    r"|\b(?:not?|without|uncorrected)\b.{0,25}(?:primary.beam|\bpb\b))"
    r"|\bpbcor\s*=\s*t|impbcor|linmos"
)


def continuum_frequency(image: Image, wavelength: QuantityLike | None) -> u.Quantity:
    """Check that an image is total continuum intensity, and return its frequency."""
    _check_planes(image)
    if wavelength is None:
        return stated_frequency(image)
    given = as_frequency(wavelength)
    try:
        own = stated_frequency(image)
    except InputError:
        return given
    if not is_same_band(own, given):
        _warn(
            f"The header of {image.name} has {own.to(u.um, u.spectral()):.4g}, and "
            f"{label('wavelength')} is used in its place."
        )
    return given


def as_frequency(wavelength: QuantityLike) -> u.Quantity:
    """Return the frequency that a user gave, perhaps as a wavelength."""
    value = positive(wavelength, "wavelength", u.um, u.GHz)
    return _of_dust(value, "wavelength", "Check its unit.")


def is_same_band(first: u.Quantity, second: u.Quantity) -> bool:
    """Tell whether two frequencies agree."""
    return 1 / SAME_BAND <= float(first / second) <= SAME_BAND


def stated_frequency(image: Image) -> u.Quantity:
    """Return the frequency of an image's plane, or ask for it."""
    header, found = image.header, {}
    for axis in _axes(image, SPECTRAL_AXIS):
        edges = _band(image, axis)
        if edges is None:
            raise InputError(
                f"The map's axis {header[f'CTYPE{axis}']} gives no frequency. {ASK}"
            )
        found[f"CRVAL{axis}"] = edges[1]
    if not found and re.search(r"\[(np\.\w+\()?-?\d", str(header.get("SLICE"))):
        raise InputError(
            "spectral-cube keeps no frequency with a plane that it has cut. Give the "
            f"cube's file with {label('plane')}, which also tells a line from dust. Or "
            f"give {label('wavelength')}."
        )
    for key, usual in SPECTRAL_CARDS.items():
        # The rest frequency of an image may be that of a line elsewhere in the band.
        if key.startswith("REST") and found:
            break
        if (value := card_quantity(header, key, _UNITS, usual)) is not None:
            if value.unit == u.one:
                raise InputError(
                    f"The map's {key} = {value.value:g} has no unit. {ASK}"
                )
            found[key] = value
    if not found:
        raise InputError(f"The map does not state its wavelength. {ASK}")
    values = [_of_dust(x, f"The map's {key}", ASK) for key, x in found.items()]
    if not is_same_band(max(values), min(values)):
        raise InputError(f"The map's {' and '.join(found)} disagree. {ASK}")
    return values[0]


def _check_planes(image: Image) -> None:
    header, name = image.header, image.name
    if len(image.selectors) > 1:
        raise InputError(
            f"The planes of {name} are intensities at several frequencies or "
            f"polarisations, which cannot be added. Choose one with {label('plane')}."
        )
    for axis in _axes(image, re.compile("STOKES")):
        (code,) = axis_wcs(header, axis, name).wcs_pix2world(image.places_on(axis), 0)[
            0
        ]
        if round(code) not in (0, 1):
            raise _polarised(name, f"its Stokes axis has the code {code:g}")
    for key in ("STOKES", "BTYPE", "EXTNAME", "LABEL"):
        if _POLARISED.search(words := str(header.get(key, ""))):
            raise _polarised(name, f"its {key} is {words!r}")
    widths = []
    for axis in _axes(image, SPECTRAL_AXIS):
        # A step of exactly 1 Hz, m or m/s only holds the card's place.
        wcs = axis_wcs(header, axis, name)
        if axis_step(header, axis, name) and abs(step := wcs.wcs.cdelt[0]) != 1:
            edges = _band(image, axis)
            widths += [
                abs(step) * wcs.wcs.cunit[0]
                if edges is None
                else c * abs(edges[2] - edges[0]) / edges[1]
            ]
    if narrow := [
        x for x in widths if x.unit.is_equivalent(c.unit) and x < MIN_BANDWIDTH
    ]:
        raise InputError(
            f"The plane of {name} is {narrow[0].to(u.km / u.s):.2g} wide, so it is a "
            "channel of a spectral line. Molecular lines do not give a column. Use a "
            "continuum map, with its bandwidth as the step of its spectral axis."
        )
    line = str(header.get("LINE") or header.get("MOLECULE") or "").strip()
    if not (widths or re.search(r"(?i)^$|cont|dust|none|unknown", line)):
        _warn(f"{name} names the line {line!r}. Check that it shows dust continuum.")
    notes = list(_PRIMARY_BEAM.finditer("\n".join(header.get("HISTORY", ()))))
    if notes and notes[-1][1]:
        _warn(
            f"The history of {name} says that its primary beam is not corrected, so "
            "the columns are too low away from the middle. Use the corrected image."
        )


def _axes(image: Image, kind: re.Pattern) -> list[int]:
    names = {n: str(image.header.get(f"CTYPE{n}", "")).upper() for n in range(1, 10)}
    return [axis for axis, name in names.items() if kind.match(name)]


def _band(image: Image, axis: int) -> u.Quantity | None:
    """Return the frequencies of a plane's edge, middle and other edge, if known."""
    wcs = axis_wcs(image.header, axis, image.name)
    try:
        wcs.wcs.sptr("FREQ-???")
        pixels = image.places_on(axis)[0] + np.array([-0.5, 0, 0.5])
        return wcs.wcs_pix2world(pixels, 0)[0] * u.Hz
    except ValueError:  # As for velocities without a rest frequency.
        return None


def _polarised(name: str, evidence: str) -> InputError:
    return InputError(
        f"{name} is not a map of total intensity: {evidence}. Use the Stokes I map, or "
        f"choose that plane with {label('plane')}."
    )


def _of_dust(value: u.Quantity, name: str, ask: str) -> u.Quantity:
    if not _MICRON[0] <= value.to_value(u.um, u.spectral()) <= _MICRON[1]:
        raise InputError(
            f"{name} reads as {value:g}, outside the 20 um to 10 mm at which cold dust "
            f"is seen. {ask}"
        )
    return value.to(u.GHz, u.spectral())


def _warn(message: str) -> None:
    warnings.warn(message, AstroclumpWarning, stacklevel=2)
