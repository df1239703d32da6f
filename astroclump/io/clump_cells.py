"""The cells of a list of clumps: quantities, their limits, files and options."""

import os
import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import astropy.units as u
import numpy as np
from astropy.table import Column, Table

from astroclump.checks import Limit, label, split_limit
from astroclump.errors import InputError
from astroclump.io import files
from astroclump.io.clump_columns import MEASURED, RoleColumn, plain_heading
from astroclump.io.line_words import line_factor
from astroclump.io.tables.cells import as_text
from astroclump.io.tables.column_units import Scale, written_unit
from astroclump.io.tables.numbers import as_numbers, is_fill_value
from astroclump.io.text import is_blank, plain

#: Stands for a cell that holds a fill value.
FILLED = object()
_OF_A_LINE = ("dispersion", "velocity", "gas_temperature")
_LIMIT_WORD = "(?:is_?)?(?:(?:upper|lower|up|lo|u)_?)?lim(?:it)?(?:_?flag)?|ul"
_MEASURED = re.compile(r"(?i)[=:~]|0(\.0*)?|f(alse)?|no?|d(et\w*)?")
_TRUE = re.compile(r"(?i)1(\.0*)?|t(rue)?|y(es)?|[*xl]|limit")
_DIRECTIONS = {"<": r"upper|up_?lim|(\b|_)u_?l(im|\b)|^u$", ">": "lower|lo_?lim|^ll$"}


@dataclass(frozen=True, eq=False)
class Cells:
    """A table, the column of each role, and the folder in which its paths start."""

    table: Table
    roles: Mapping[str, RoleColumn]
    folder: Path

    def of(self, role: str) -> list[Any]:
        """Return a role's value in each row: None if blank, or `FILLED`."""
        column = self.table[self.roles[role].name]
        texts = as_text(column).tolist()
        if role == "name":
            return texts
        if role in ("map", "catalog"):
            return [None if is_blank(x) else self._file(x) for x in texts]
        if role not in (*MEASURED, *_OF_A_LINE):
            return self._options(role, texts, as_numbers(column))
        signs, rest = zip(*map(split_limit, texts), strict=True)
        if any(signs):
            column = Column(rest, column.name, meta=column.meta)
        read = self._options if role in _OF_A_LINE else self._quantities
        values = read(role, list(rest), as_numbers(column))
        if (name := self.limit_column(role)) is not None:
            flagged = _signs(self.table[name], name)
            signs = tuple(own or x for own, x in zip(signs, flagged, strict=True))
        return [
            Limit(sign, x) if sign and x is not None and x is not FILLED else x
            for sign, x in zip(signs, values, strict=True)
        ]

    def limit_column(self, role: str) -> str | None:
        """Return the column that says in which rows a role's value is only a limit."""
        if f"{role}_limit" in self.roles:
            return self.roles[f"{role}_limit"].name
        names, own = self.table.colnames, self.roles[role].name
        stem = re.escape(plain_heading(own))
        pattern = f"(l|f|flag|{_LIMIT_WORD})_{stem}|{stem}_?(_l|_f|flag|{_LIMIT_WORD})"
        for name, after in zip(names, [*names[1:], None], strict=True):
            column = self.table[name]
            if name == own or getattr(column, "ndim", 0) != 1:
                continue
            cells = {x for x in as_text(column).tolist() if not is_blank(x)}
            signs = {x for x in cells if split_limit(x) in (("<", ""), (">", ""))}
            said = f"{plain_heading(name)} {column.info.description or ''}".lower()
            is_about = re.fullmatch(pattern, plain_heading(name)) or re.search(
                rf"limit.*\b{stem}\b", said
            )
            # A column of other numbers holds the limits themselves.
            is_flag = np.isin(np.nan_to_num(as_numbers(column)), (0, 1)).all()
            names_another = any(
                re.fullmatch(f"[lf]_{re.escape(plain_heading(x))}", plain_heading(name))
                for x in names
            )
            if (signs and (is_about or (after == own and not names_another))) or (
                is_about and is_flag and _is_of_limits(said)
            ):
                return name
        return None

    def _file(self, cell: str) -> str:
        """Return a path as seen from the list, or else the cell as it is."""
        beside = self.folder / os.path.expanduser(cell)  # noqa: PTH111
        return str(beside) if os.path.isfile(files.split_extension(beside)[0]) else cell  # noqa: PTH113

    def _options(self, role: str, texts: list[str], numbers: np.ndarray) -> list[Any]:
        """Return the cells as a user would type them after the option."""
        source, is_set = self.roles[role], ~np.isnan(numbers)
        unit = source.unit or written_unit(self.table[source.name], source.name)
        fills = _fills(numbers, role) & ~((numbers >= 1e20) & (numbers < 1e30))
        if is_set.any() and (
            role in _OF_A_LINE
            or re.search(r"(?i)(?<![a-z])(log|dex)", f"{source.name} {unit}")
        ):
            scale = source.scale(self.table)
            numbers, unit = scale.linear(numbers), str(scale.unit or "")
        if role in _OF_A_LINE and is_set.any():
            about = f"{source.name} {self.table[source.name].info.description or ''}"
            numbers = numbers * line_factor(about, role.replace("_", " "), "column")
        if unit == "%":
            numbers, unit = numbers / 100, ""
        return [
            FILLED
            if fill and role not in ("blank", "fill_value")
            else None
            if is_blank(text)
            else self._file(text)
            if np.isnan(number)
            else f"{number:.12g} {unit}".strip()
            for text, number, fill in zip(texts, numbers, fills, strict=True)
        ]

    def _quantities(
        self, role: str, texts: list[str], numbers: np.ndarray
    ) -> list[Any]:
        """Return each cell with the column's unit, or as text that has its own."""
        scale, name = self._scale(role), self.roles[role].name
        if scale.unit is None and not np.isnan(numbers).all():
            raise InputError(
                f"The clumps' column {name} has no unit. Put one in its heading, "
                "as in 'radius (pc)', or in each cell, or give "
                f"{label('clump_columns')} as '{role}={name}:UNIT'."
            )
        return [
            FILLED
            if fill
            else None
            if is_blank(text)
            else plain(text)
            if np.isnan(number)
            else number * scale.unit
            for text, number, fill in zip(
                texts, scale.linear(numbers), _fills(numbers, role), strict=True
            )
        ]

    def _scale(self, role: str) -> Scale:
        """Return a column's scale. An error without a unit has that of its rate."""
        source = self.roles[role]
        scale = source.scale(self.table)
        if role != "sfr_error" or "sfr" not in self.roles:
            return replace(scale, unit=scale.unit or (u.deg if role == "pa" else None))
        rate = self.roles["sfr"].scale(self.table)
        said = f"{source.name} {self.table[source.name].info.description or ''}".lower()
        base = scale.log_base or (
            10 if re.search(r"(?<![a-z])(e?log|dex)", said) else None
        )
        if not (base or scale.unit) and re.search("relative|fraction|percent|%", said):
            return Scale(u.percent if re.search("percent|%", said) else u.one)
        if base := base or (scale.unit is None and rate.log_base):
            return Scale(u.Unit(np.log10(base) * u.dex))
        return scale if scale.unit else rate


def _fills(numbers: np.ndarray, role: str) -> np.ndarray:
    # An angle or a distance may well be 99, but not below zero.
    if role == "pa":
        return is_fill_value(numbers) & (np.abs(numbers) > 900)
    return is_fill_value(numbers) & (
        (numbers < 0) | (numbers % 1 > 0) | (numbers > 9000)
    )


def _is_of_limits(said: str) -> bool:
    return bool(re.search(r"lim|^l_|(\b|_)ul?\b|_ul_", said))


def _signs(column: Column, name: str) -> list[str]:
    """Return what each cell of a column of flags says: <, > or nothing."""
    said = f"{name} {column.info.description or ''}".lower()
    is_of_limits = _is_of_limits(said)

    def direction(words: str) -> str:
        found = [x for x, word in _DIRECTIONS.items() if re.search(word, words)]
        return found[0] if len(found) == 1 else ""

    def sign(cell: str) -> str:
        if own := split_limit(cell)[0] or direction(cell.lower()):
            return own
        if _TRUE.fullmatch(cell) and direction(said):
            return direction(said)
        if (
            (is_blank(cell) and cell != "*")
            or _MEASURED.fullmatch(cell)
            or not (is_of_limits or _TRUE.fullmatch(cell))
        ):
            return ""
        raise InputError(
            f"The clumps' column {name} holds {cell!r}, which does not say whether "
            "the value is an upper or a lower limit. Write < or > there."
        )

    return list(map(sign, as_text(column).tolist()))
