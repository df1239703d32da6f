"""Tables of results for other programs: ECSV, FITS, CSV and AASTeX."""

import csv
import json
import re
import unicodedata
import warnings
from io import StringIO
from pathlib import Path

import numpy as np
from astropy.table import QTable, Row

from astroclump.fitting import shared_systematics
from astroclump.fitting.error_sharing import Sharing, labels
from astroclump.flags import FLAGS, WEIGHTS, Weight, by_weight, flags_of, rate_sign
from astroclump.input_types import Record
from astroclump.io import files, records

#: These lose a table's metadata and precision or units, and are never read back.
ONE_WAY = (".csv", ".tex")
SUFFIXES = (".ecsv", ".fits", *ONE_WAY)

#: The columns that a paper lists: heading, unit, and decimals if they are fixed.
_COLUMNS = {
    "name": ("Name", "", None),
    "method": ("Method", "", None),
    "level": (r"$\Sigma_\mathrm{gas}$", r"$M_\odot\,\mathrm{pc}^{-2}$", None),
    "ra": ("R.A.", "deg", 4),
    "dec": ("Decl.", "deg", 4),
    "distance": ("$d$", "pc", 0),
    "radius": ("$R$", "pc", None),
    "n_yso": (r"$N_\mathrm{YSO}$", "", 0),
    "m_gas": (r"$M_\mathrm{gas}$", r"$M_\odot$", None),
    "sfr": ("SFR", r"$M_\odot\,\mathrm{Myr}^{-1}$", None),
    "t_ff": (r"$t_\mathrm{ff}$", "Myr", None),
    "age": ("Age", "Myr", None),
    "zeta": (r"$\zeta$", "", None),
    "sfr_expected": ("Expected SFR", r"$M_\odot\,\mathrm{Myr}^{-1}$", None),
    "eps_meas": (r"$\epsilon_\mathrm{ff,meas}$", "", None),
    "eps_int": (r"$\epsilon_\mathrm{ff,int}$", "", None),
    "eps_int_total_low": ("Total interval", "", None),
    "resolution": ("Resolution", "pc", None),
    "virial_parameter": (r"$\alpha_\mathrm{vir}$", "", 2),
    "mach": (r"$\mathcal{M}$", "", 1),
}
#: Those of a comparison of star formation laws.
_OF_LAWS = {
    "law": ("Law", "", None),
    "rejected": ("Rejected", "", None),
    "log_likelihood": (r"$\Delta\ln L$", "", 1),
    "log_likelihood_smoothed": (r"$\Delta\ln L$, smoothed", "", 1),
    "eps_int": _COLUMNS["eps_int"],
    "law_index": ("Index", "", None),
    "threshold": (r"$\rho_\mathrm{th}$", r"$M_\odot\,\mathrm{pc}^{-3}$", None),
    "column_threshold": (r"$\Sigma_\mathrm{th}$", _COLUMNS["level"][1], None),
    "sigma_sfr": (
        r"$\Sigma_\mathrm{SFR,100}$",
        r"$M_\odot\,\mathrm{pc}^{-2}\,\mathrm{Myr}^{-1}$",
        None,
    ),
    "sfr_per_mass": (r"SFR$/M_\mathrm{dense}$", r"$\mathrm{Myr}^{-1}$", None),
}
_FORMS = _COLUMNS | _OF_LAWS
#: A column that is the same in all rows may give way to a note.
_AS_NOTES = {
    "distance": "The distance is {}~pc.",
    "method": "The method is ``{}''.",
    "age": "The age is {}~Myr.",
    "resolution": "The resolution is {}~pc.",
}
_SPECIAL = {x: "\\" + x for x in "#$%&_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    # After a row's \\, these would be read as its arguments.
    "[": "{[}",
    "*": "{*}",
    "\u2212": "$-$",
    "\u2013": "{--}",
    "\u00b0": r"$^\circ$",
    "\u00df": r"{\ss}",
    "\u00e6": r"{\ae}",
    "\u00c6": r"{\AE}",
    "\u00f8": r"{\o}",
    "\u00d8": r"{\O}",
    "\u0142": r"{\l}",
    "\u0141": r"{\L}",
}
#: Between these, TeX would make one sign of two.
_LIGATURE = re.compile(r"(?<=-)(?=-)|(?<=[!?`])(?=`)|(?<=')(?=')")
_ACCENTS = dict(
    zip("\u0300\u0301\u0302\u0303\u0308\u0327\u030a\u030c", "`'^~\"crv", strict=True)
)
_GREEK_CAPITALS = "Gamma Delta Theta Lambda Xi Pi Sigma Upsilon Phi Psi Omega"
DEFAULT_CAPTION = "Star formation efficiency per free-fall time"

_FLAG_FONTS = {
    Weight.FORBIDS: r"\textbf{%d}",
    Weight.STATED: "%d",
    Weight.NOTE: r"\textit{%d}",
}
_FONTS_MEAN = "A flag in bold forbids quoting the row, and one in italics is a note."


def write_table(table: QTable, path: Path, caption: str | None = None) -> None:
    """Write a table, whole or not at all, in the format that its suffix names."""
    suffix = path.suffix.lower()
    with files.replacing(path) as scratch:
        if suffix == ".fits":
            with files.FILTERS_LOCK, warnings.catch_warnings():
                # FITS only advises against a list's headings such as "T (K)".
                warnings.filterwarnings("ignore", "It is strongly recommended")
                _as_ascii(table).write(scratch, format="fits")
            return
        if suffix == ".tex":
            text = deluxetable(table, caption)
        else:
            text = _ecsv(table) if suffix == ".ecsv" else _csv(table)
        scratch.write_text(text, encoding="utf-8", newline="")


def write_json(record: Record, path: Path) -> None:
    """Write one JSON object."""
    with files.replacing(path) as scratch:
        scratch.write_text(
            json.dumps(records.plain(record), allow_nan=False) + "\n", encoding="ascii"
        )


def _ecsv(table: QTable) -> str:
    text = StringIO()
    table.write(text, format="ascii.ecsv")
    lines = text.getvalue().splitlines()
    for number in range(len(lines) - len(table), len(lines)):
        # Unquoted, a name such as #3 would turn its row into a comment.
        if lines[number].startswith("#"):
            name, rest = lines[number].split(" ", 1)
            lines[number] = f'"{name}" {rest}'
    return "\n".join(lines) + "\n"


def _as_ascii(table: QTable) -> QTable:
    """FITS holds only ASCII: other characters become escapes."""
    table = table.copy()
    for name in table.colnames:
        if table[name].dtype.kind == "U":
            table[name] = np.char.encode(
                np.asarray(table[name]), "ascii", "backslashreplace"
            )
        table.rename_column(
            name, name.encode("ascii", "backslashreplace").decode()[:68]
        )
    table.meta = {
        f"HIERARCH {key}" if len(key) > 8 else key: json.dumps(value)
        if isinstance(value, dict | None)
        else value.replace("\n", " ")
        if isinstance(value, str)
        else value
        for key, value in table.meta.items()
    }
    return table


def _csv(table: QTable) -> str:
    text = StringIO()
    writer = csv.writer(text, lineterminator="\n", quoting=csv.QUOTE_MINIMAL)
    units = (getattr(table[name], "unit", None) for name in table.colnames)
    writer.writerow(
        _inert(name if unit is None else f"{name} ({unit})")
        for name, unit in zip(table.colnames, units, strict=True)
    )
    for row in table:
        cells = (records.plain(cell) for cell in row)
        writer.writerow(
            _inert(cell) if isinstance(cell, str) else cell for cell in cells
        )
    return text.getvalue()


def _inert(text: str) -> str:
    """Keep a spreadsheet from taking text for a formula, or a reader for a comment."""
    return (
        f"'{text}"
        if text.lstrip()[:1] in tuple("=+-@#") or text[:1] in tuple("\t\r")
        else text
    )


def deluxetable(table: QTable, caption: str | None = None) -> str:
    """Return the main columns, with intervals, limits and units. Flags become notes."""
    is_of_laws = "log_likelihood_smoothed" in table.colnames
    names = [x for x in (_OF_LAWS if is_of_laws else _COLUMNS) if x in table.colnames]
    if "zeta_low" in table.colnames:  # There was no catalogue.
        names = [x for x in names if any(_cell(row, x) != r"\nodata" for row in table)]
    else:
        names = [x for x in names if x != "zeta"]
    if "line_coverage" not in table.colnames:  # A list's own may mean anything.
        names = [x for x in names if x not in ("virial_parameter", "mach")]
    forms = dict(_FORMS)
    if (group := table.meta.get("group")) and group not in names:
        forms[group] = escape(group[:1].upper() + group[1:]), "", None
        names.insert(1, group)
    common: list[str] = []
    is_wide = group or "mach" in names
    for name in [x for x in _AS_NOTES if x in names and (is_wide or x == "distance")]:
        if len(values := {_cell(row, name) for row in table} - {r"\nodata"}) < 2:
            names.remove(name)
            common += map(_AS_NOTES[name].format, values)
    cells = {x: [_cell(row, x) for row in table] for x in names if x in _FORMS}
    if group in names and group not in cells:
        cells[group] = [*map(escape, labels(table, group))]
    weighed = [by_weight(*flags_of(row)) for row in table]
    raised = [x for x in WEIGHTS if any(x in flags_of(row)[0] for row in table)]
    headings = [forms[name][0] for name in names]
    units = [f"({forms[name][1]})" if forms[name][1] else "" for name in names]
    rows = []
    for row, groups in enumerate(weighed):
        notes = [
            _FLAG_FONTS[weight] % (raised.index(x) + 1)
            for weight, own in groups.items()
            for x in sorted(own, key=raised.index)
        ]
        rows.append(
            " & ".join([*(cells[name][row] for name in names), ", ".join(notes)])
        )
    legend = [
        f"({n}) {escape(x)}: {escape(FLAGS[x])}" for n, x in enumerate(raised, start=1)
    ]
    comments = [
        r"Intervals are 68\%, and limits 84\%.",
        *common,
        *_systematics(table),
        escape(table.meta.get("advice", "")),
        _FONTS_MEAN if legend else "",
        *legend,
    ]
    alignment = (
        "".join(
            "l" if name in ("name", "method", "law", group) else "c" for name in names
        )
        + "l"
    )
    return "\n".join(
        [
            *([r"\startlongtable"] if len(table) > 40 else []),
            rf"\begin{{deluxetable*}}{{{alignment}}}",
            r"\tabletypesize{\scriptsize}",
            # Without it, the ends of an interval touch the next row's.
            r"\renewcommand{\arraystretch}{1.4}",
            rf"\tablecaption{{{escape(caption or DEFAULT_CAPTION)}}}",
            r"\tablehead{" + _heads([*headings, "Flags"]) + r" \\",
            _heads([*units, ""]) + "}",
            r"\startdata",
            " \\\\\n".join(rows),
            r"\enddata",
            rf"\tablecomments{{{' '.join(filter(None, comments))}}}",
            r"\end{deluxetable*}" + "\n",
        ]
    )


def _systematics(table: QTable) -> list[str]:
    sharing = Sharing.of(table)
    if not (shared := sharing.typical).systematics:
        return []
    size = dict(shared_systematics.in_words(shared))["systematics"]
    whose = ", which all rows share."
    if apart := sharing.in_words():
        whose = f". All rows share them, except {escape(apart)}."
    return [
        f"The total interval adds the systematic uncertainties, {escape(size)}{whose}",
        "With the gas column, the distance"
        + (
            " and the rate, "
            if "sfr" in shared.scalings
            else ", the age and the mean YSO mass, "
        )
        + f"${shared_systematics.scalings_as_tex(shared)}$.",
    ]


def escape(text: str) -> str:
    """Return text that LaTeX prints as it is."""
    parts = _LIGATURE.split(unicodedata.normalize("NFC", " ".join(text.split())))
    return "{}".join("".join(map(_escaped, part)) for part in parts)


def _escaped(character: str) -> str:
    if character in _SPECIAL or (character.isascii() and character.isprintable()):
        return _SPECIAL.get(character, character)
    base, *marks = list(unicodedata.normalize("NFD", character))
    if base.isascii() and len(marks) == 1 and marks[0] in _ACCENTS:
        return rf"\{_ACCENTS[marks[0]]}{{{base}}}"
    *kind, letter = unicodedata.name(character, "?").replace("LAMDA", "LAMBDA").split()
    if kind == ["GREEK", "SMALL", "LETTER"] and letter != "OMICRON":
        return f"$\\{letter.lower()}$"
    if (
        kind == ["GREEK", "CAPITAL", "LETTER"]
        and letter.title() in _GREEK_CAPITALS.split()
    ):
        return f"$\\{letter.title()}$"
    # pdfLaTeX stops at any other, so its code stands for it.
    return f"{{[}}U+{ord(character):04X}]"


def _heads(cells: list[str]) -> str:
    return " & ".join(rf"\colhead{{{cell}}}" for cell in cells)


def _cell(row: Row, name: str) -> str:
    value = records.plain(row[name])
    if isinstance(value, bool):
        return "yes" if value else "no"
    if value is None or isinstance(value, str):
        return r"\nodata" if value is None else escape(value)
    if (decimals := _FORMS[name][2]) is not None:
        return f"${value:.{decimals}f}$"
    stem = name.removesuffix("_low")
    if f"{stem}_low" not in row.colnames:
        sign = rate_sign(str(row["flags"]).split(","))
        return f"${sign if name in ('sfr', 'eps_meas') else ''}{_digits(value, 3)}$"
    low, high = (records.plain(row[f"{stem}_{end}"]) for end in ("low", "high"))
    if low is None:
        return f"${_digits(value, 3)}$"
    if low == 0 or high is None:
        return f"$<{_digits(high, 2)}$" if high is not None else f"$>{_digits(low, 2)}$"
    if name != stem:
        return f"${_digits(low, 2)}$--${_digits(high, 2)}$"
    decimals = _decimals(min(high - value, value - low) or value, 2)
    best, up, down = (f"{x:.{decimals}f}" for x in (value, high - value, value - low))
    return f"${best}^{{+{up}}}_{{-{down}}}$"


def _decimals(value: float, digits: int) -> int:
    return max(digits - 1 - int(np.floor(np.log10(abs(value)))), 0) if value else 0


def _digits(value: float, digits: int) -> str:
    return f"{value:.{_decimals(value, digits)}f}"
