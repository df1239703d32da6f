"""Units of gas column, as people write them.

Astropy's parser cannot be asked first: it reads H2/cm2 as henry squared.
"""

import re
import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import TypeAlias

import astropy.units as u
import numpy as np

from astroclump.checks import label, positive
from astroclump.errors import InputError
from astroclump.input_types import QuantityLike, UnitLike
from astroclump.units import EBV, NH, SURFACE_DENSITY, Ak, Av, column_density

_REMEDY = (
    "State it with map_unit (--map-unit): for example cm-2, 'N(H) cm-2', g/cm2, "
    "Msun/pc2, Av, Ak, 'E(B-V)' or tau."
)
_LATEX = re.compile(r"\\(?:mathrm|textrm|text|rm|left|right|[,;! ])|[${}~]")
_LOGARITHM = re.compile(r"(?<![a-z])(?:log(?:_?10(?![\d^*]))?|lg|dex|(ln))")
_LENGTH = r"(cm|pc|kpc|au|m)"
_PER_AREA = re.compile(
    rf"(?:/|per)\s*(?:{_LENGTH}\s*/\s*\1|\(?{_LENGTH}\s*[\^*]*\s*\(?\+?2\)?"
    rf"|(?:square|sq\.?)\s*{_LENGTH})(?![\da-z])"
    rf"|{_LENGTH}\s*[\^*]*\s*\(?-\s*2\)?(?!\d)"
)
_POWER_OF_TEN = re.compile(
    r"(?<![a-z\d_.])x?(?:(\d+\.?\d*)\s*[x*]?\s*)??10\s*(?:[\^*]+\s*\(?|\(|(?=[+-]))"
    r"\s*([+-]?\d+)\)?"
)
_NUMBER = re.compile(r"(?<![a-z\d_.+])x?((?:\d+\.?\d*|\.\d+)(?:[ed][+-]?\d+)?)")
_FILLER = re.compile(
    r"column|surface|density|number|molecules?|molec|mol|particles?|extinction|"
    r"reddening|magnitudes?|mags?|gas|dust|mass|total|units?|of|in|sigma"
)
_SOLAR_MASS = re.compile(r"msun|msol(?:ar)?|sol(?:ar)?mass(?:es)?|modot|mo(?!l)|m0")
_MASSES = {"@": u.Msun, "g": u.g, "gm": u.g, "gram": u.g, "grams": u.g, "kg": u.kg}
_MOLECULES = re.compile(r"(?:n|h2)*")
_NUCLEI = re.compile(r"(?:n?h(?:tot)?|n?hi2n?h2|atoms?|nuclei|protons?)+")
_BANDS = [
    (re.compile(r"a?v|visual(?:av)?"), "A_V", Av),
    (re.compile(r"a?ks?"), "A_K", Ak),
    (re.compile(r"e?bv"), "E(B-V)", EBV),
]
_OPTICAL_DEPTH = re.compile(
    r"(?:tau|(?:dust)?optical ?depth)(?:[\W_]*\d+ ?(?:um|ghz)?\)?)?"
)
_SAYS_NUCLEI = re.compile(r"\bN(?:\(H\)|_?H\b)|\bH (?:atoms|nuclei)")


#: Keywords of `astroclump.units.column_density`.
Conversions: TypeAlias = Mapping[str, u.Quantity]


@dataclass(frozen=True)
class MapUnit:
    """What a map's numbers are: ``scale * value``, or ``scale * base**value``."""

    quantity: str
    unit: u.UnitBase
    scale: float = 1.0
    log_base: float | None = None

    def __str__(self) -> str:
        unit = {NH: "cm-2", Av: "mag", Ak: "mag", EBV: "mag"}.get(self.unit)
        unit = unit or self.unit.to_string("console").replace("^", "")
        scale = "" if self.scale == 1 else f"{self.scale:g} "
        linear = self.quantity + (f" in {scale}{unit}" if scale or unit else "")
        logarithm = {None: "", 10.0: "log10 of "}.get(self.log_base, "ln of ")
        return logarithm + linear

    def factor(
        self, conversions: Conversions, opacity: QuantityLike | None = None
    ) -> float:
        """Return the Msun/pc2 that one linear unit stands for."""
        if self.unit != u.one:
            equivalency = column_density(**conversions)
            return self.scale * self.unit.to(SURFACE_DENSITY, 1.0, equivalency)
        if opacity is None:
            raise InputError(
                "A map of optical depth needs opacity (--opacity): the cross-section "
                "per mass of gas at the map's wavelength, such as '0.1 cm2/g'."
            )
        kappa = positive(opacity, "opacity", u.cm**2 / u.g)
        return self.scale * (1 / kappa).to_value(SURFACE_DENSITY)


def parse_map_unit(unit: UnitLike | None, description: str = "") -> MapUnit:
    """Read a unit of column; a description may say that plain cm-2 counts nuclei."""
    if isinstance(unit, u.Quantity):
        plain = parse_map_unit(unit.unit)
        return replace(plain, scale=plain.scale * float(unit.value))
    written = "" if unit is None else str(unit).strip()
    if not written:
        raise InputError(f"The map does not state its unit. {_REMEDY}")
    parsed = _parse(_plain(written), bool(_SAYS_NUCLEI.search(description)))
    if parsed is None or not 0 < parsed.scale < np.inf:
        bare_magnitude = re.fullmatch(r"\W*mag(nitude)?s?\W*", written.lower())
        fault = "does not name its band" if bare_magnitude else "is not a gas column"
        raise InputError(f"The map's unit {written!r} {fault}. {_REMEDY}")
    return parsed


def parse_column(value: object, name: str, conversions: Conversions) -> float:
    """Return a column such as '2 Av' or '1e21 cm-2' in Msun/pc2."""
    if isinstance(value, u.Quantity):
        number, unit = value.value, value.unit
    else:
        match = re.fullmatch(r"\s*([\d.]+(?:[eE][+-]?\d+)?)(.*)", str(value))
        number, unit = match.groups() if match else (np.nan, "")
    try:
        parsed = parse_map_unit(unit)
        column = (
            np.nan if parsed.log_base else float(number) * parsed.factor(conversions)
        )
    except (TypeError, ValueError):
        column = np.nan
    if not 0 <= column < np.inf:
        raise InputError(
            f"{label(name)} must be a gas column such as '2 Av', '1e21 cm-2' or "
            f"'40 Msun/pc2', not {value}."
        )
    return column


def _plain(text: str) -> str:
    """Reduce Unicode and LaTeX to lower-case ASCII."""
    text = re.sub(
        r"[\u207a\u207b\u2070\u00b9\u00b2\u00b3\u2074-\u2079]+", r"^\g<0>", text
    )
    text = _LATEX.sub("", unicodedata.normalize("NFKC", text).lower())
    for fancy, plain in [
        ("\u2212\u2013", "-"),
        ("\u2609\u2299", "sun"),
        ("\u00d7\u00b7", " x"),
        ("\u03c4", "tau"),
        ("\u03c3\\", ""),
    ]:
        text = text.translate(dict.fromkeys(map(ord, fancy), plain))
    return text.replace("times", " x").replace("cdot", " ").strip()


def _parse(text: str, nuclei: bool) -> MapUnit | None:
    log_base = None
    if match := _LOGARITHM.search(text):
        log_base = np.e if match[1] else 10.0
        text = _without(match)
    if _OPTICAL_DEPTH.fullmatch(text.strip(" ()[]").removeprefix("dust ")):
        return MapUnit("optical depth", u.one, 1.0, log_base)
    length = None
    if match := _PER_AREA.search(text):
        length = u.Unit(match[match.lastindex or 0])
        text = _without(match)
    scale = 1.0
    if match := _POWER_OF_TEN.search(text):
        scale, text = float(f"{match[1] or 1}e{match[2]}"), _without(match)
    elif match := _NUMBER.search(text):
        scale, text = float(match[1].replace("d", "e")), _without(match)
    words = re.sub(r"(?<![a-z])x(?![a-z])|[\W_]", "", text)
    if re.fullmatch(r"[vk]s?", words):  # Volts and kelvins, without "mag" or "A".
        return None
    words = _FILLER.sub("", _SOLAR_MASS.sub("@", words))
    kind = _kind(words, length, nuclei)
    return (
        None if kind is None else MapUnit(kind[0], kind[1], scale * kind[2], log_base)
    )


def _kind(
    words: str, length: u.UnitBase | None, nuclei: bool
) -> tuple[str, u.UnitBase, float] | None:
    if length is None:
        if words in ("nh2", "nh"):
            return _kind(words, u.cm, nuclei)
        if words == "tau":
            return "optical depth", u.one, 1.0
        return next(
            ((n, x, 1.0) for band, n, x in _BANDS if band.fullmatch(words)), None
        )
    if words in _MASSES:
        return "mass surface density", _MASSES[words] / length**2, 1.0
    if _NUCLEI.fullmatch(words) or (nuclei and words in ("", "n")):
        return "N(H)", NH, (length**-2).to(u.cm**-2)
    if _MOLECULES.fullmatch(words):
        return "N(H2)", length**-2, 1.0
    return None


def _without(match: re.Match[str]) -> str:
    return f"{match.string[: match.start()]} {match.string[match.end() :]}"
