"""Units of gas column, as people write them, and the grammar that reads them.

Astropy's parser cannot be asked first: it reads H2/cm2 as henry squared. So the text
is cut into known words, and Astropy is given only what has no word of ours.
"""

import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import TypeAlias

import astropy.units as u
import numpy as np

from astroclump.checks import label, number_within, positive
from astroclump.errors import InputError
from astroclump.grammar import number_at, parse_unit, plain_math
from astroclump.input_types import QuantityLike, UnitLike
from astroclump.units import EBV, NH, SURFACE_DENSITY, Ak, Av, column_density

_REMEDY = (
    "State it with map_unit (--map-unit): for example cm-2, 'N(H) cm-2', g/cm2, "
    "Msun/pc2, Av, Ak, 'E(B-V)' or tau."
)
_BANDS = {"Av": ("A_V", Av), "Ak": ("A_K", Ak), "EBV": ("E(B-V)", EBV)}
_MASSES = {"Msun": u.Msun, "g": u.g, "kg": u.kg}
_MASS, _DUST = "mass surface density", "dust mass surface density"
#: What a header's comment may say that a map counts.
_HINTS = {
    "H2": r"(?<![a-z])N?_?\(?H_? ?2(?!O|CO|D)|molecular",
    "H": r"\bN(?:\(H(?:I|_?tot)?\)|_?H(?:I|_?tot)?\b)"
    r"|\bH (?:atoms|nuclei|column)|\bHI\b"
    r"|(?:total|atomic) (?:hydrogen|H\b)|hydrogen (?:atoms|nuclei)|\bprotons?\b",
    "hydrogen": r"hydrogen",
    "dust": r"\bdust",
    "gas": r"\bgas\b",
    "tracer": r"\b(?:N_?)?(?:1[23])?C(?:1[78])?O\b"
    r"|NH_?3|N2H|HCO|HCN|H2O|H2CO|ammonia|electron",
}
_DERIVED = re.compile(
    r"(?:from|using|via|based on) [^;]*"
    r"|dust[- ](?:derived|based|emission|continuum|sed)"
    r"|(?:gas|dust)[- /]*to[- ](?:gas|dust)|gas/dust",
    re.IGNORECASE,
)

#: Keywords of `astroclump.units.column_density`.
Conversions: TypeAlias = Mapping[str, u.Quantity]

_END = r"(?![a-z\d])"
_LENGTH = r"(cm|kpc|pc|au|m)"
_PER_AREA = re.compile(
    rf"(?:/|per\s)\s*(?:{_LENGTH}\s*/\s*\1|{_LENGTH}\s*(?:\^|\*\*)?\s*(?:\+?2|\(\+?2\))"
    rf"|\({_LENGTH}\s*(?:\^|\*\*)?\s*2\)|(?:square|sq\.?)\s*{_LENGTH}){_END}"
    rf"|{_LENGTH}\s*(?:\^|\*\*)?\s*(?:-\s*2|\(-2\)){_END}"
)
_PER_VOLUME = re.compile(rf"(?i)(?<![a-z]){_LENGTH}\s*(?:\^|\*\*)?\s*\(?[-+]?3(?!\d)")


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

    @property
    def tracer(self) -> str:
        """How a map in this unit was most likely measured."""
        return "extinction" if self.unit in (Av, Ak, EBV) else "emission"

    @property
    def needs(self) -> tuple[str, ...]:
        """The options without which it gives no gas."""
        if self.quantity == _DUST:
            return ("gas_to_dust",)
        return ("opacity",) if self.unit == u.one else ()

    def factor(
        self,
        conversions: Conversions,
        opacity: QuantityLike | None = None,
        gas_to_dust: float | None = None,
    ) -> float:
        """Return the Msun/pc2 of gas that one linear unit stands for."""
        scale = self.scale
        if gas_to_dust is not None:
            if self.quantity not in (_MASS, _DUST):
                raise InputError(
                    "gas_to_dust (--gas-to-dust) is for a map of dust mass, not of "
                    f"{self}."
                )
            scale *= number_within(gas_to_dust, "gas_to_dust", 1, 1e5)
        elif self.quantity == _DUST:
            raise InputError(
                "The map seems to be of dust, not of gas. Give gas_to_dust "
                "(--gas-to-dust), such as 100; or if it is gas, say so with map_unit "
                "(--map-unit)."
            )
        if self.unit != u.one:
            return scale * self.unit.to(
                SURFACE_DENSITY, 1.0, column_density(**conversions)
            )
        if opacity is None:
            raise InputError(
                "A map of optical depth needs opacity (--opacity): the cross-section "
                "per mass of gas at the map's wavelength, such as '0.1 cm2/g'."
            )
        kappa = positive(opacity, "opacity", u.cm**2 / u.g)
        return scale * (1 / kappa).to_value(SURFACE_DENSITY)


@dataclass
class Reading:
    """All that a text says."""

    words: set[str] = field(default_factory=set)
    #: The length whose inverse square it has, or a whole unit that Astropy knows.
    length: u.UnitBase | None = None
    other: u.UnitBase | None = None
    number: float | None = None
    #: Whether the number stands first, as that of a quantity does.
    number_leads: bool = False


def parse_map_unit(unit: UnitLike | None, description: str = "") -> MapUnit:
    """Read a unit of column; a description may say what it counts or weighs."""
    if isinstance(unit, u.Quantity):
        plain = parse_map_unit(unit.unit)
        return replace(
            plain,
            scale=plain.scale * number_within(unit.value, "map_unit", 1e-99, 1e99),
        )
    if isinstance(unit, u.UnitBase) and unit.is_equivalent(SURFACE_DENSITY):
        return _as_described(MapUnit(_MASS, unit), set(), str(unit), description)
    written = "" if unit is None else str(unit).strip()
    if not written:
        raise InputError(f"The map does not state its unit. {_REMEDY}")
    reading = read_unit(written)
    parsed = None if reading is None else _meaning(reading)
    if reading is None or parsed is None or not 1e-99 < parsed.scale < 1e99:
        bare = reading is not None and reading.words - {""} == {"mag"}
        fault = (
            "does not name its band"
            if bare
            else "is not a gas column, or not all of it is understood"
        )
        raise InputError(f"The map's unit {written!r} {fault}. {_REMEDY}")
    return _as_described(parsed, reading.words, written, description)


def parse_density_unit(
    unit: UnitLike | None, description: str
) -> tuple[MapUnit, u.UnitBase]:
    """Read a unit of volume density, as that of a column and the length it lacks."""
    if isinstance(unit, u.UnitBase) and unit.is_equivalent(u.g / u.cm**3):
        column, length = unit * u.pc, u.pc
    elif found := _PER_VOLUME.search(text := plain_math(str(unit or ""))):
        column, length = (
            f"{text[: found.end() - 1]}2{text[found.end() :]}",
            u.Unit(found[1].lower()),
        )
    else:
        column = length = None
    with suppress(InputError):
        if not (parsed := parse_map_unit(column, description)).needs:
            return parsed, length
    said = f"{unit or 'none'}" + (
        f", described as {description!r}" if description else ""
    )
    raise InputError(
        f"density must have a unit of gas density, and it has {said}. Multiply it by "
        "its unit, or set BUNIT: g/cm3, 'n(H2) cm-3' or 'n(H) cm-3'."
    )


def parse_column(value: object, name: str, conversions: Conversions) -> float:
    """Return a column such as '2 Av' or '1e21 cm-2' in Msun/pc2."""
    reading = read_unit(str(value.unit if isinstance(value, u.Quantity) else value))
    parsed, column = reading and _meaning(reading), np.nan
    if reading and parsed and not parsed.log_base and parsed.unit != u.one:
        if isinstance(value, u.Quantity) and value.isscalar:
            column = float(value.value) * parsed.factor(conversions)
        elif (
            isinstance(value, str)
            and reading.number is not None
            and reading.number_leads
        ):
            column = parsed.factor(conversions)
    if not 0 <= column < np.inf:
        raise InputError(
            f"{label(name)} must be a gas column such as '2 Av', '1e21 cm-2' or "
            f"'40 Msun/pc2', not {value}."
        )
    return column


def _meaning(reading: Reading) -> MapUnit | None:
    words = reading.words - {""}
    logarithms = words & {"log10", "ln"}
    kind = (
        _kind(words - logarithms, reading.length)
        if reading.other is None
        else _astropy_kind(reading.other)
    )
    if kind is None or len(logarithms) > 1:
        return None
    base = None if not logarithms else np.e if "ln" in logarithms else 10.0
    scale = 1.0 if reading.number is None else reading.number
    return replace(kind, scale=kind.scale * scale, log_base=base)


def _astropy_kind(unit: u.UnitBase) -> MapUnit | None:
    if unit.is_equivalent(SURFACE_DENSITY):
        return MapUnit(_MASS, unit)
    return MapUnit("N(H2)", unit) if unit.is_equivalent(u.cm**-2) else None


def _kind(words: set[str], length: u.UnitBase | None) -> MapUnit | None:
    if length is None:
        # Without "mag", V and K are volts and kelvins.
        bands = {
            {"V": "Av", "K": "Ak"}.get(x, x) if "mag" in words else x for x in words
        } - {"mag"}
        if len(bands) == 1 and (band := _BANDS.get(min(bands))):
            return MapUnit(*band)
        if words == {"tau"}:
            return MapUnit("optical depth", u.one)
        return _kind(words, u.cm) if words - {"gas"} in ({"H"}, {"H2"}) else None
    if len(masses := words & _MASSES.keys()) == 1:
        rest, unit = words - masses, _MASSES[min(masses)] / length**2
        return (
            MapUnit(_DUST, unit)
            if rest == {"dust"}
            else MapUnit(_MASS, unit)
            if rest <= {"gas"}
            else None
        )
    counted = words - {"count", "gas"}
    if counted == {"H"}:
        return MapUnit("N(H)", NH, (length**-2).to(u.cm**-2))
    return MapUnit("N(H2)", length**-2) if counted <= {"H2"} else None


def _as_described(
    unit: MapUnit, words: set[str], written: str, description: str
) -> MapUnit:
    """Let a description settle what the unit leaves open, and ask if it cannot."""
    text = _DERIVED.sub("", plain_math(description))
    hints = {
        name
        for name, pattern in _HINTS.items()
        if re.search(pattern, text, re.IGNORECASE)
    }
    said, own = hints & {"H", "H2"}, words & {"H", "H2"}
    if unit.quantity == _MASS and "dust" in hints and "gas" not in words:
        return unit if "gas" in hints else replace(unit, quantity=_DUST)
    if not unit.quantity.startswith("N(") or (own and (own <= said or not said)):
        return unit
    if not own and len(said) == 1:
        return counting_nuclei(unit) if said == {"H"} else unit
    if not said and not hints - {"gas"}:
        return unit
    raise InputError(
        f"The map's unit {written!r}, described as {description.strip()!r}, does not "
        "settle whether it counts H2 molecules or all hydrogen nuclei. Say which with "
        "map_unit (--map-unit): 'N(H2) cm-2' or 'N(H) cm-2'."
    )


def counting_nuclei(unit: MapUnit) -> MapUnit:
    """Return a plain inverse area as one that counts hydrogen nuclei."""
    return MapUnit("N(H)", NH, unit.scale * unit.unit.to(u.cm**-2), unit.log_base)


def _subscripted(symbol: str, index: str) -> str:
    return rf"{symbol}[_ ]*(?:\({index}\)|{index})"


#: What each word says. The first that matches is taken.
_WORDS = {
    "log10": r"log(?:_?10(?![\d^*]))?|lg|dex",
    "ln": r"ln",
    "H": _subscripted("n", r"h_?i\s*\+\s*2\s*n?\(?h_?2\)?"),
    "H2": _subscripted("n", "h_? ?2")
    + r"|h_?2|molecular hydrogen|molecules?|molec|mol",
    "H ": _subscripted("n", "h(?:[_,]?tot)?")
    + r"|h|(?:total )?hydrogen(?= (?:atoms|nuclei))|total hydrogen"
    r"|atoms?|nuclei|protons?",
    "EBV": _subscripted("e", "b-?v") + "|reddening",
    "Av": _subscripted("a", "v") + "|visual",
    "Ak": _subscripted("a", "k_?s?"),
    "V": "v",
    "K": "ks?",
    "tau": r"(?:tau|(?:dust )?optical ?depth)"
    r"(?:[_ ]*(?:\d+ ?(?:um|ghz)?|\(\d+ ?(?:um|ghz)?\)))?",
    "mag": r"magnitudes?|mags?|(?:dust )?extinction",
    "Msun": r"m_? ?(?:sun|sol(?:ar)?|o|0)|sol(?:ar)? ?mass(?:es)?",
    "kg": "kg",
    "g": "g|gm|grams?",
    "dust": "dust",
    "gas": "gas",
    "count": r"n|#|number|particles?",
    "": r"column|surface|density|mass|total|units?|of|in|sigma",
}
_PATTERNS = [
    (name.strip(), re.compile(rf"(?:{words}){_END}")) for name, words in _WORDS.items()
]
_CLOSERS = {"(": ")", "[": "]"}


def read_unit(text: str) -> Reading | None:
    """Return what a text says, or None if any of it is not understood."""
    text = plain_math(text)
    if reading := _by_words(text.lower()):
        return reading
    # Headers cannot be trusted with letter case, on which mg and Mg would hang.
    if re.search(r"(?<![a-z])mg", text.lower()):
        return None
    number, end = number_at(text) or (None, 0)
    unit = parse_unit(text[end:])
    return (
        None if unit is None else Reading(other=unit, number=number, number_leads=True)
    )


def _by_words(text: str) -> Reading | None:
    reading, position, brackets, sign = Reading(), 0, [], ""
    while position < len(text):
        character = text[position]
        if area := _PER_AREA.match(text, position):
            if reading.length is not None or sign == "/":
                return None
            reading.length, position, sign = (
                u.Unit(area[area.lastindex or 0]),
                area.end(),
                "",
            )
        elif found := number_at(text, position):
            if not _take_number(
                reading, found[0], sign, text[position : found[1]], position
            ):
                return None
            position, sign = found[1], ""
        elif word := next(
            ((n, m) for n, p in _PATTERNS if (m := p.match(text, position))), None
        ):
            # Only a unit may divide a name, as in A_V/mag; and nothing is said twice.
            if (sign == "/" and word[0] not in ("mag", "Msun", "g", "kg")) or (
                word[0] in reading.words
                and word[0]
                in ("log10", "ln", "Msun", "g", "kg", "Av", "Ak", "EBV", "tau")
            ):
                return None
            reading.words.add(word[0])
            position, sign = word[1].end(), ""
        else:
            if character in _CLOSERS:
                brackets.append(_CLOSERS[character])
            elif character in "/x*" and not sign:
                sign = character
                # In N/cm-2, as on an axis, the unit divides the name.
                if character == "/" and reading.words - {
                    "log10",
                    "ln",
                    "Msun",
                    "g",
                    "kg",
                }:
                    sign = (
                        "/"
                        if not re.match(r"/[\s(\[]*(?:cm|pc|m)\W*-", text[position:])
                        else ""
                    )
            elif brackets and character == brackets[-1]:
                brackets.pop()
            elif character not in " ._,":
                return None
            position += 1
    return None if brackets or sign else reading


def _take_number(
    reading: Reading, number: float, sign: str, written: str, position: int
) -> bool:
    """Accept the one scale: first, dividing a name, or a power of ten."""
    is_power = not re.fullmatch(r"[\d.]+", written)
    named = reading.words - {"log10", "ln", ""} or reading.length is not None
    if reading.number is not None or (named and not is_power and written != "1"):
        return False
    # "cm-2 / 1e21" and "N x 1e-21" may each be meant either way round.
    if (sign == "/" and (reading.length is not None or not named)) or (
        named and sign and number < 1 and sign != "/"
    ):
        return False
    reading.number, reading.number_leads = number, position == 0
    return True
