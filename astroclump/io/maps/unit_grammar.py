"""The grammar of a gas column's unit.

Astropy's parser cannot be asked first: it reads H2/cm2 as henry squared. So the text
is cut into known words, and Astropy is given only what has no word of ours.
"""

import re
from dataclasses import dataclass, field

import astropy.units as u

from astroclump.grammar import number_at, parse_unit, plain_math

_END = r"(?![a-z\d])"
_LENGTH = r"(cm|kpc|pc|au|m)"
_PER_AREA = re.compile(
    rf"(?:/|per\s)\s*(?:{_LENGTH}\s*/\s*\1|{_LENGTH}\s*(?:\^|\*\*)?\s*(?:\+?2|\(\+?2\))"
    rf"|\({_LENGTH}\s*(?:\^|\*\*)?\s*2\)|(?:square|sq\.?)\s*{_LENGTH}){_END}"
    rf"|{_LENGTH}\s*(?:\^|\*\*)?\s*(?:-\s*2|\(-2\)){_END}"
)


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
