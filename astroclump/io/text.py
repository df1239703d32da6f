"""Bytes to clean lines of text."""

import re

from charset_normalizer import from_bytes

#: Unicode, and the code pages of Windows.
_ENCODINGS = [
    "ascii",
    *(f"utf_{x}" for x in ("8", "16", "16_le", "16_be", "32")),
    *(f"cp{x}" for x in (*range(1250, 1259), 932)),
]
_MINUS_SIGNS = "\u2212\u2010\u2011\u2012\u2013\u2014\ufe63\uff0d"
_SPACES = "\u00a0\u2007\u2009\u202f\u3000"
_PLAIN = str.maketrans(
    # East Asian keyboards type a wide twin of each ASCII character.
    {chr(0xFEE0 + code): chr(code) for code in range(33, 127)}
    | dict.fromkeys(_MINUS_SIGNS, "-")
    | dict.fromkeys(_SPACES, " ")
    | dict.fromkeys("\ufeff\u200b\u200e\u200f", "")
)
_BLANK = re.compile(
    r"[-.~?*\u2026\s]*|nan|null|none|n/?a|\\?nodata|indef|\\n|#n/a|#[a-z/0]+[!?]",
    re.IGNORECASE,
)


def decode(content: bytes) -> str:
    """Return the text in a file's bytes, or nothing if they are not text."""
    return str(from_bytes(content, threshold=1, cp_isolation=_ENCODINGS).best() or "")


def lines_of(text: str) -> list[str]:
    """Split text at the line ends of any system."""
    return text.rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n").split("\n")


def plain(text: str) -> str:
    """Replace typographic minus signs, spaces and wide characters, and trim."""
    return (text if text.isascii() else text.translate(_PLAIN)).strip()


def is_blank(cell: str) -> bool:
    """Tell whether a cell is one of the usual ways to write "no value"."""
    return bool(_BLANK.fullmatch(plain(cell)))
