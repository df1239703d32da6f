"""What a column or an image says that it holds of a spectral line."""

import re

from astroclump.errors import InputError
from astroclump.physics.beam import FWHM_PER_SIGMA

_WORDS = {
    "an error": r"\berr(or)?s?\b|uncertaint|^e_",
    "a FWHM": r"fwhm|full.width",
    "a dispersion": r"dispersion|(?<![a-z])sig(?!n)|standard dev",
    "a variance": r"varian",
    "a velocity": r"velocity(?!.(disp|width))|centroid|v_?lsr|mom(ent)?.?1\b",
    "a width": r"line.?width|delta.?v|\bdv\b",
}


def line_factor(words: str, role: str, name: str) -> float:
    """Return the factor that turns the values into a role's own."""
    said = [x for x, word in _WORDS.items() if re.search(word, words.strip().lower())]
    if "a FWHM" in said and "a dispersion" in said:
        said = ["a width"]
    kind = next(iter(said), None)
    usable = {
        "dispersion": ("a dispersion", "a FWHM"),
        "velocity": ("a velocity",),
    }
    if kind and kind not in usable.get(role, ()):
        raise InputError(
            f"The {role} {name} is labelled {words.strip()!r}, which is {kind}. Give "
            "the right one, or correct the label. A width must say whether it is a "
            "FWHM or a dispersion."
        )
    return 1 / FWHM_PER_SIGMA if kind == "a FWHM" else 1
