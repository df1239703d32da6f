"""Bytes to clean lines of text."""

import codecs
import re
import warnings
from collections.abc import Iterable

from astroclump.errors import AstroclumpWarning, InputError

_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
]
#: The encodings that are tried when nothing tells which a file is in.
GUESSED = ("cp1252", "latin-1")
_DECLARED = re.compile(rb"""\s*<\?xml[^>]*encoding=["']([\w-]+)""")
_BINARY = re.compile(rb"[\x01-\x08\x0e-\x19]")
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


def decode(
    content: bytes, name: object, *, partial: bool = False
) -> tuple[list[str], str]:
    """Return the lines of a file, or of its beginning, and its encoding."""
    encoding = next((e for mark, e in _MARKS if content.startswith(mark)), None)
    start = content[:2000]
    if encoding is None and start.count(0) > len(start) / 3:
        encoding = "utf-16-le" if start[1::2].count(0) > len(start) / 4 else "utf-16-be"
    declared = [found[1].decode()] if (found := _DECLARED.match(start)) else []
    # Positions are ASCII in every Windows code page, so a wrong page costs only
    # the spelling of names. Latin-1 takes the five bytes that cp1252 lacks.
    for candidate in [encoding] if encoding else ["utf-8", *declared, *GUESSED]:
        try:
            text = codecs.getincrementaldecoder(candidate)().decode(
                content, final=not partial
            )
        except (UnicodeError, LookupError):
            continue
        if "\0" not in text:
            text = text.rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")
            lines = text.split("\n")
            return lines[:-1] if partial else lines, candidate
    before = content.partition(b"\0")[0]
    if before != content and b"\n" in content and not _BINARY.search(content[:2000]):
        line = before.count(b"\n") + 1
        raise InputError(
            f"Line {line} of {name} holds a NUL character, so it is not a table in a "
            "known format. Remove that, or download the file again if it is damaged."
        )
    raise InputError(
        f"{name} is not a table in a known format. Save it as CSV, FITS, VOTable or "
        "ECSV."
    )


def warn_of_guessed_text(
    texts: Iterable[str], name: object, *, names_are_used: bool
) -> None:
    """Warn of text in a code page that had to be guessed, and may be another."""
    # Western words seldom have two such letters together; Cyrillic and Greek ones do.
    odd = re.compile(
        r"[^\x00-\x7f]" if names_are_used else r"[\xa1-\xff][^\x00-\x7f\xa0]"
    )
    if sample := next((text for text in texts if odd.search(text)), None):
        warnings.warn(
            f"{name} is not UTF-8, and was read as Western European, which gives "
            f"{sample.strip()[:50]!r}. If that is garbled, save the file as UTF-8.",
            AstroclumpWarning,
            stacklevel=2,
        )


def plain(text: str) -> str:
    """Replace typographic minus signs, spaces and wide characters, and trim."""
    return (text if text.isascii() else text.translate(_PLAIN)).strip()


def is_blank(cell: str) -> bool:
    """Tell whether a cell is one of the usual ways to write "no value"."""
    return bool(_BLANK.fullmatch(plain(cell)))
