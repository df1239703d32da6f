"""A table of results as an AASTeX deluxetable."""

import re
import unicodedata

import numpy as np
from astropy.table import QTable

from astroclump.fitting import shared_systematics
from astroclump.fitting.error_sharing import Sharing, column, labels
from astroclump.flags import FLAGS, WEIGHTS, Weight, by_weight, flags_of
from astroclump.io.tables.cells import is_numeric
from astroclump.reporting import numbers
from astroclump.reporting.columns import described
from astroclump.reporting.tables import law_parameters, shown, signs

#: The columns that a paper lists, if the table has them.
_OF_CLUMPS = """name method level ra dec distance radius n_yso m_gas sfr t_ff age zeta
    sfr_expected eps_meas eps_int eps_int_total_low resolution virial_parameter mach"""
_OF_LAWS = "law", "rejected", "log_likelihood", "log_likelihood_smoothed"
_BLANK = r"\nodata"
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


def deluxetable(table: QTable, caption: str | None = None) -> str:
    """Return the main columns, with intervals, limits and units. Flags become notes."""
    group, cells, common = table.meta.get("group"), {}, list[str]()
    for name in _listed(table):
        cells[name] = _cells(table, name)
        is_wide = group or "line_coverage" in table.colnames or name == "distance"
        values = set(cells[name]) - {_BLANK}
        if (name in _AS_NOTES and is_wide and len(values) < 2) or (
            "zeta_low" in table.colnames and not values
        ):
            del cells[name]
            common += map(_AS_NOTES.get(name, "").format, values)
    names, about = list(cells), [described(name, table) for name in cells]
    words = "name", "method", "law", "rejected", group
    weighed = [by_weight(*flags_of(row)) for row in table]
    raised = [x for x in WEIGHTS if any(x in flags_of(row)[0] for row in table)]
    headings = [
        x.symbol or escape(name[:1].upper() + name[1:] if name in words else name)
        for name, x in zip(names, about, strict=True)
    ]
    units = [x.unit_as(tex=True) and f"({x.unit_as(tex=True)})" for x in about]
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
    alignment = "".join("l" if name in words else "c" for name in names) + "l"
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


def _listed(table: QTable) -> list[str]:
    """Return the names of the columns that a paper lists."""
    if set(_OF_LAWS) <= set(table.colnames):
        return [*_OF_LAWS, *law_parameters(table)]
    unwanted = [] if "zeta_low" in table.colnames else ["zeta"]
    if "line_coverage" not in table.colnames:  # A list's own may mean anything.
        unwanted += ["virial_parameter", "mach"]
    names = [x for x in _OF_CLUMPS.split() if x in table.colnames and x not in unwanted]
    if (group := table.meta.get("group")) and group not in names:
        names.insert(1, group)
    return names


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


def _cells(table: QTable, name: str) -> list[str]:
    if np.asarray(table[name]).dtype == bool:
        return ["yes" if x else "no" for x in table[name]]
    if name == table.meta.get("group") or not is_numeric(table[name]):
        return [*map(escape, labels(table, name))]
    cells, form = [], described(name).form
    highs = column(table, name.replace("_low", "_high"))
    for x, high, sign in zip(
        shown(table, name), highs, signs(table, name), strict=True
    ):
        if name.endswith("_low") and not numbers.limit_sign(x.value, high):
            text = "$--$".join(numbers.plain_digits(y, 2) for y in (x.value, high))
        elif name.endswith("_low"):
            text = numbers.as_tex(x._replace(low=x.value, high=high))
        else:
            text = (
                sign + numbers.plain_digits(x.value, form)
                if np.isnan(x.low)
                else numbers.as_tex(x)
            )
        cells.append(_BLANK if np.isnan(x.value) else f"${text}$")
    return cells
