"""The unit of a column, wherever and however its table writes it."""

import re
from dataclasses import dataclass

import astropy.units as u
import numpy as np
from astropy.table import Column, Table

from astroclump.errors import InputError, Unclear
from astroclump.grammar import number_at, parse_unit, plain_math
from astroclump.io.tables.column_names import position_suffix, unit_in_name
from astroclump.io.text import is_blank

BRACKETED = re.compile(r"[(\[].*[)\]]")
LOG = re.compile(r"(?:dex|log(?:_?10)?|lg|(ln))(?![a-z])\s*", re.IGNORECASE)
_LOG_NAME = re.compile(r"(?:(?i:log(?:_?10)?)|lg(?![a-z])|(ln)(?![a-z]))")
_LOG_SUFFIX = re.compile(r"(?i:[\W_](?:log(?:_?10)?|dex))$|[A-Z](?:log(?:10)?|dex)$")
_LOG_OF = re.compile(r"(?i)^(log(?:_?10)?|lg|ln)\s*\([^/]*?\)(?=\s*[(\[])")
#: A description that begins with the logarithm, or says that it is the column's form.
_LOG_WORDS = re.compile(
    r"(?i)^(?:\?\S*\s+|\[[^\]]*\]\W*)*(?:the )?(?:(?:decimal|natural|common|base.10) )?"
    r"(?:log(?:arithm(?:ic)?|_?10)?|ln)\b(?!.normal)"
    r"|(?:\bin |\bon an? |\bas (?:an? |the )?|[(,;] ?)"
    r"(?:natural )?log(?:arithm(?:ic)?|_?10)?(?: units| scale| form)?"
    r"(?=\s*(?:[().,;]|$))"
)
_QUANTITY = re.compile(
    r"^[^/]*/|^[A-Za-z]_?\w?$(?<!pc|yr|Mo|M0|au|AU)|^(?i:mass|age|sfr|dist\w*|rad\w*)$"
)
_OF_POSITIONS = re.compile(
    r"\W*(deg\w*|rad\w*|h|hours?|[hd]+\W*m+\W*s[s.]*|[JB](19|20)\d\d(\.0)?|ICRS)\W*",
    re.I,
)
_USUAL = re.compile(r"\W*(k?pc|[kMG]?yr|M_?sun|solMass|mag|arc(sec|min))\W*", re.I)
_UNIT_WORDS = {
    "hour": r"\b(h|hrs?|hours?|hourangle|h+\W*m+\W*s+)\b",
    "rad": r"\brad(ians?)?\b",
    "deg": r"\b(d|deg\w*|d+\W*m+\W*s+)\b|\u00b0",
}


def is_position_unit(cell: str) -> bool:
    """Tell the unit or the equinox of a position."""
    return bool(_OF_POSITIONS.fullmatch(cell))


def is_usual_unit(cell: str) -> bool:
    """Tell a unit that no source would have for a name."""
    return is_position_unit(cell) or bool(_USUAL.fullmatch(cell))


def is_unit(cell: str) -> bool:
    """Tell a cell that may stand in a row of units."""
    marked = is_usual_unit(cell) or BRACKETED.fullmatch(cell) or LOG.fullmatch(cell)
    return bool(marked) or (len(cell) > 1 and bare_unit(cell) is not None)


def bare_unit(cell: str) -> u.UnitBase | None:
    """Return the unit within any brackets and logarithm, with its factor."""
    text = plain_math(LOG.sub("", cell).strip("()[] "))
    return _scaled(text) if text[(number_at(text) or (0, 0))[1] :].strip() else None


def _scaled(text: str) -> u.UnitBase | None:
    factor, end = number_at(text) or (1.0, 0)
    unit = parse_unit(text[end:])
    return u.Unit(factor * unit) if unit is not None and 0 < factor < 1e99 else None


def own_unit(column: Column) -> str:
    """Return the unit as the file wrote it for this column."""
    own = (column.info.meta or {}).get("unit") or getattr(column, "unit", None) or ""
    return "" if is_blank(str(own)) else str(own).strip()


def written_unit(column: Column, name: str) -> str:
    """Return a column's unit as text: its own, a units row's, or its heading's."""
    own = re.sub(r"^\((.*)\)$|^\[(.*)\]$", r"\1\2", own_unit(column))
    return own.strip() or unit_in_name(name)


def angle_unit(column: Column, name: str) -> str | None:
    """Return 'deg', 'hour' or 'rad' if the column or its name says which."""
    # A units row that gives only an equinox leaves the name's unit standing.
    in_name = f"{unit_in_name(name)} {position_suffix(name)}"
    for text in own_unit(column).lower(), in_name.lower():
        if named := [x for x, word in _UNIT_WORDS.items() if re.search(word, text)]:
            return named[0]
        if re.search(r"arcsec|arcmin|\bmas\b|\bpix", text):
            raise Unclear(
                f"The column {name} is in {text}, so it is an offset and not a position"
            )
    return None


@dataclass(frozen=True)
class Scale:
    """How a column's numbers become a quantity."""

    unit: u.UnitBase | None
    log_base: float | None = None

    def linear(self, numbers: np.ndarray) -> np.ndarray:
        """Return the numbers in the unit, with any logarithm undone."""
        with np.errstate(over="ignore"):
            return numbers if self.log_base is None else self.log_base**numbers


def column_scale(table: Table, name: str, given: str | None = None) -> Scale:
    """Return a column's unit, or the given one; None if nothing states one."""
    column, base = table[name], None
    # In log(SFR) (Msun/yr), the first brackets hold the quantity and not its unit.
    heading = _LOG_OF.sub(r"\1", name)
    text = plain_math(written_unit(column, heading) if given is None else given)
    if prefix := _LOG_NAME.match(name):
        base = np.e if prefix[1] else 10.0
        # In log(M/Msun), the unit is what the quantity is divided by. Msun/yr is whole.
        numerator = bare_unit(text.partition("/")[0]) if "/" in text else None
        is_rate = numerator is not None and (
            numerator.is_equivalent(u.Msun) or text.endswith("/s")
        )
        if given is None and not (own_unit(column) or is_rate):
            text = re.sub(r"^[(\[](.*?)[)\]]?$", r"\1", _QUANTITY.sub("", text).strip())
    elif _LOG_SUFFIX.search(BRACKETED.sub("", name).strip()):
        base = 10.0
    elif said := _LOG_WORDS.search(column.info.description or ""):
        base = np.e if re.search(r"(?i)natural|\bln\b", said[0]) else 10.0
    if found := LOG.match(text):
        base = np.e if found[1] else 10.0
        text = re.sub(r"^[(\[](.*)[)\]]$", r"\1", text[found.end() :])
    elif given is None and _brackets_mean_log(table, name):
        base = 10.0
    elif given is not None and re.match(r"(?i)linear\s", text):
        base, text = None, text[7:]
    if not text.strip():
        return Scale(None, base)
    if (unit := _scaled(text)) is None:
        raise InputError(
            f"The unit {text!r} of the column {name} is not understood. Correct it."
        )
    return Scale(unit, base)


def _brackets_mean_log(table: Table, name: str) -> bool:
    """CDS writes a logarithm as [Msun]. Others put brackets around every unit."""
    if not own_unit(table[name]).startswith("["):
        return False
    units = (own_unit(table[other]) for other in table.colnames)
    return bool(table.meta.get("brackets_are_logs")) or any(
        x and x[0] not in "[(" for x in units
    )
