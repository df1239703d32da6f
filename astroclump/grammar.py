"""Numbers and units in text. Every character is accounted for, or nothing is read."""

import re
import unicodedata
import warnings

import astropy.units as u

_DECIMAL = r"(?:\d+\.?\d*|\.\d+)"
_POWER = (
    r"10\s*(?:(?:\^|\*\*)\s*(?:([+-]?\d+)|\(\s*([+-]?\d+)\s*\))"
    r"|\(([+-]?\d+)\)|([+-]\d+))"
)
#: 2.5, 2.5e20, 10^21, 2.5x10^20, and the 10+21 and 10(21) of CDS and FITS.
_NUMBER = re.compile(
    rf"(?:({_DECIMAL})\s*(?:[x*]|\s)\s*|({_DECIMAL})x)?{_POWER}(?![\d.])"
    rf"|({_DECIMAL}(?:[eEdD][+-]?\d+)?)(?![\d.])",
    re.ASCII,
)
_LATEX = re.compile(r"\\(?:mathrm|textrm|text|rm|left|right)(?![a-z])|[${}]")
_SUPERSCRIPT = re.compile(r"[\u207a\u207b\u2070\u00b9\u00b2\u00b3\u2074-\u2079]+")
_SYMBOLS = {
    r"[\u2212\u2013]": "-",
    r"\s*(?:\u2609|\u2299|\\odot|\\sun)": "sun",
    r"\u00d7|\\times": " x",
    r"\u00b7|\\cdot|\\[,;! ]|~": " ",
    r"\u03c4|\\tau": "tau",
    r"\u03a3|\u03c3|\\[sS]igma": "sigma",
    r"\u03bc|\\mu\s*": "u",
    r"\\(log|ln)": r"\1",
}
# In any letter case. Nobody means milliyears, and Astropy knows no Msol or Mo.
_SPELLINGS = {
    r"m_?(?:sun|sol(?:ar)?|o|0)|sol(?:ar)? ?mass(?:es)?": "solMass",
    r"m_? ?jup(?:iter)?|jupiter ?mass(?:es)?": "jupiterMass",
    r"m_? ?earth|earth ?mass(?:es)?": "earthMass",
    r"m(?:yrs?|egayears?)": "Myr",
    r"g(?:yrs?)": "Gyr",
    r"k(?:yrs?)": "kyr",
    r"yrs?|years?": "yr",
    r"pc|parsecs?": "pc",
    r"kpc": "kpc",
    r"au": "AU",
    r"beams?|bm": "beam",
    r"pix(?:el)?s?|px": "pix",
    r"sr|ster(?:ad(?:ian)?)?": "sr",
    r"deg(?:rees?)?|\u00b0": "deg",
    r"arcmin(?:utes?)?|'|\u2032": "arcmin",
    r"arcsec(?:onds?)?|\"|''|\u2032\u2032": "arcsec",
}


def plain_math(text: str) -> str:
    """Spell Unicode and LaTeX in ASCII."""
    text = unicodedata.normalize("NFKC", _SUPERSCRIPT.sub(r"^\g<0>", text))
    for fancy, plain in _SYMBOLS.items():
        text = re.sub(fancy, plain, text, flags=re.IGNORECASE)
    return re.sub(_LATEX.pattern, "", text, flags=re.IGNORECASE).strip()


def number_at(text: str, start: int = 0) -> tuple[float, int] | None:
    """Return the unsigned number that begins here, and where it ends."""
    if not (match := _NUMBER.match(text, start)):
        return None
    if match[7]:
        return float(match[7].lower().replace("d", "e")), match.end()
    exponent = next(filter(None, match.groups()[2:6]))
    return float(f"{match[1] or match[2] or 1}e{exponent}"), match.end()


def parse_unit(text: str) -> u.UnitBase | None:
    """Return a unit without a number in it, or None."""
    text = plain_math(text)
    for spelling, name in _SPELLINGS.items():
        text = re.sub(
            rf"(?<![a-z_'])(?:{spelling})(?![a-z_'])", name, text, flags=re.IGNORECASE
        )
    text = re.sub(r"(?i)\bsq(?:uare)?[ .]+(\w+)", r"\g<1>2", text)
    text = re.sub(r"^(?:1\s*/|/)", "1/", re.sub(r"(?i)\bper\s", "/", text))
    # Astropy would take the 500 of "1 500 pc" for a factor.
    if re.search(
        r"(?:^|[\s(/.]|(?<!\*)\*)\d", re.sub(r"^1/|(?:\^|\*\*)\s*\(?-?\d+", "", text)
    ):
        return None
    # A power of nought hides a word, and a large one is a number gone astray.
    if any(power not in ("1", "2", "3", "4") for power in re.findall(r"\d+", text)):
        return None
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            unit = u.Unit(text)
    except (ValueError, TypeError, ArithmeticError, RecursionError):
        return None
    if not isinstance(unit, u.UnitBase) or unit.scale != 1:
        return None
    return unit


def parse_quantity(text: str) -> u.Quantity | None:
    """Return a number with any unit, as '0.8pc' or '2 x 10^6 yr', or None."""
    text = plain_math(text)
    signed = text[:1] in ("+", "-")
    if not (found := number_at(text, signed)):
        return None
    unit = parse_unit(text[found[1] :])
    return None if unit is None else (-1 if text[0] == "-" else 1) * found[0] * unit
