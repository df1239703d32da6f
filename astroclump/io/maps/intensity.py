"""The unit of a map of intensity, and the solid angle to which it refers."""

import re
import warnings
from dataclasses import dataclass

import astropy.units as u

from astroclump.checks import label, number_within, positive
from astroclump.errors import AstroclumpWarning, InputError
from astroclump.grammar import number_at, parse_unit, plain_math
from astroclump.input_types import QuantityLike
from astroclump.io.maps.header_cards import card_quantity
from astroclump.io.maps.images import Image, pixel_area
from astroclump.physics.beam import beam_area

INTENSITY = u.MJy / u.sr
_PREFIXES = {"": 1.0, "m": 1e-3, "M": 1e6, "k": 1e3, "u": 1e-6}
_LINE = re.compile(r"(?i)km\W*s|\bm\W*s\b")
_KELVIN = re.compile(r"(?i)\W*[mu]?k(?:elvin)?(?:[\W_]*(?:t\w*|rj|cmb|mb)\*?)?\W*")
#: A beam's true area lies within these multiples of that of a Gaussian of its FWHM.
AREA_RATIOS = (0.5, 3.0)
_AREA_CARD = re.compile(
    r"(B|BM|BEAM)[_-]?(AREA|SURF|OMEGA|SR)|OMEGA(_?(B|BM|BEAM))?|PPBEAM"
)
_AREA_WORDS = re.compile(
    r"(?i)beam\W*(area|solid.angle)|(area|solid.angle) of (the )?beam"
)
_SQUARED = r"{0}\w*?[ ^*]*2|sq(?:uare)?[ .]*{0}\w*"
_AREAS = {
    **{_SQUARED.format(x): x**2 for x in (u.arcsec, u.arcmin, u.deg)},
    "sr|sterad(?:ian)?s?": u.sr,
    "pix(?:el)?s?": u.pix,
}
#: The restoring beam of these is a Gaussian by construction.
_INTERFEROMETER = re.compile(
    r"(?i)\b(alma|aca|sma|noema|pdbi?|[ej]?vla|carma|bima|ovro|atca|nma)\b|pdb|array"
)


@dataclass(frozen=True)
class IntensityUnit:
    """So many Jy for each beam, pixel or solid angle."""

    jansky: float
    area: u.UnitBase

    def __str__(self) -> str:
        prefixes = (x for x, size in _PREFIXES.items() if size == self.jansky)
        area = "pixel" if self.area == u.pix else self.area
        return f"{next(prefixes, f'{self.jansky:g} ')}Jy/{area}"

    def in_mjy_sr(self, image: Image, beam: u.Quantity | None) -> float:
        """Return one unit of an image in MJy/sr, given the area of its beam."""
        area = pixel_area(image) if self.area == u.pix else self.area
        if self.area == u.beam and (area := beam) is None:
            raise InputError(
                f"The map is in {self}, and does not state its beam. The column "
                f"depends on the area of the beam, so give {label('beam')}."
            )
        return float((self.jansky * u.Jy / area).to_value(INTENSITY))


def intensity_unit(unit: object) -> IntensityUnit | None:
    """Return a unit of continuum intensity, or None for any other. Refuse a line's."""
    written = "" if unit is None else str(unit).strip()
    text, wrong = (
        plain_math(written),
        f"If the header is wrong, give {label('map_unit')}.",
    )
    if _LINE.search(text):
        raise InputError(
            f"The map's unit {written!r} is not a gas column: it is that of a spectral "
            "line. Molecular lines saturate and freeze out in dense gas, so they do "
            f"not give its column. Use a map of dust emission or of extinction. {wrong}"
        )
    if _KELVIN.fullmatch(text):
        raise InputError(
            f"The map's unit {written!r} is not a gas column, but a temperature. If it "
            "is the brightness temperature of the dust continuum, convert the map to "
            "MJy/sr with astropy.units.brightness_temperature. A map of a line, or of "
            f"the dust's own temperature, gives no column. {wrong}"
        )
    number, end = number_at(text) or (1.0, 0)
    miscased = re.search(r"\b([mM])(?!Jy)(?i:jy)", text)
    parsed = parse_unit(re.sub(r"(?i)(?<![a-z]{2})jy(?![a-z])", "Jy", text[end:]))
    squares = (x**2 for x in (u.arcsec, u.arcmin) if x in getattr(parsed, "bases", ()))
    areas = (u.beam, u.pix, *squares, u.sr) if parsed else ()
    if (
        area := next((x for x in areas if (parsed * x).is_equivalent(u.Jy)), None)
    ) is None:
        return None
    scale = float(f"{(parsed * area).to(u.Jy):.12g}")
    # MJY/SR and mjy/sr are MJy. MJY/BEAM and MJY/PIXEL could be either.
    if miscased and area == u.sr:
        scale = 1e6
    elif miscased and miscased[1] == "M":
        raise InputError(
            f"The map's unit {written!r} may mean mJy or MJy. Say which with "
            f"{label('map_unit')}."
        )
    return IntensityUnit(number_within(number, "map_unit", 1e-99, 1e99) * scale, area)


def area_of_beam(
    image: Image,
    fwhm: u.Quantity | None,
    own: u.Quantity | None,
    given: QuantityLike | None,
) -> u.Quantity | None:
    """Return the solid angle of a beam: as given, as stated, or that of a Gaussian."""
    gaussian = None if fwhm is None else beam_area(fwhm)
    area = (
        stated_area(image, gaussian)
        if given is None
        else positive(given, "beam_area", u.arcsec**2)
    )
    if gaussian is None:
        return area
    if area is not None:
        if not AREA_RATIOS[0] < (ratio := float(area / gaussian)) < AREA_RATIOS[1]:
            raise InputError(
                f"The beam's area, {area:.4g}, is {ratio:.2g} times that of a Gaussian "
                f"of {fwhm:.3g}. Check {label('beam_area')} and {label('beam')}."
            )
        return area
    telescope = " ".join(
        str(image.header.get(x) or "") for x in ("TELESCOP", "INSTRUME")
    )
    problem = ""
    if own is not None and abs(float(fwhm / own) - 1) > 0.02:
        problem = (
            f"The map is per beam, and its header has a beam of {own:.3g}. The given "
            f"{fwhm:.3g} multiplies every column by {float(own / fwhm) ** 2:.2f}. "
        )
    if telescope.strip() and not _INTERFEROMETER.search(telescope):
        problem += (
            f"{image.name} is per beam, and its beam is taken for a Gaussian of "
            f"{gaussian:.4g}. The beam of a single dish has wings, so its area is "
            "larger and the columns are lower, by up to 30%. Give "
            f"{label('beam_area')}, or a unit per solid angle."
        )
    if problem:
        warnings.warn(problem.strip(), AstroclumpWarning, stacklevel=5)
    return gaussian


def stated_area(image: Image, gaussian: u.Quantity | None) -> u.Quantity | None:
    """Return the area of the beam in a header. A Gaussian's may tell its unit."""
    header = image.header
    for key in filter(None, header):
        if not (_AREA_CARD.fullmatch(key) or _AREA_WORDS.search(header.comments[key])):
            continue
        default = u.pix if key == "PPBEAM" else None
        if (area := card_quantity(header, key, _AREAS, default)) is None:
            continue
        units = _AREAS.values() if area.unit == u.one else [area.unit]
        found = u.Quantity(
            [area.value * (pixel_area(image) if x == u.pix else x) for x in units],
            u.arcsec**2,
        )
        if found.size > 1 and gaussian is not None:
            found = found[
                (found > AREA_RATIOS[0] * gaussian)
                & (found < AREA_RATIOS[1] * gaussian)
            ]
        if not (found.size and u.allclose(found, found[0], rtol=0.01)):
            raise InputError(
                f"The card {key} seems to give the area of the beam, but its unit is "
                f"not clear. Give {label('beam_area')}."
            )
        return found[0]
    return None
