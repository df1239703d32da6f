"""A table of results as an AASTeX deluxetable."""

import re
import unicodedata
from typing import NamedTuple

import numpy as np
from astropy.table import QTable

from astroclump.fitting import shared_systematics
from astroclump.fitting.error_sharing import Sharing, column, labels
from astroclump.flags import FLAGS, WEIGHTS, Weight, by_weight, flags_of
from astroclump.io.tables.cells import is_numeric
from astroclump.models.law_form import IN_WORDS
from astroclump.reporting import numbers
from astroclump.reporting.columns import described
from astroclump.reporting.tables import law_parameters, shown, signs

#: The columns that a paper lists, if the table has them.
_OF_CLUMPS = """name method level ra dec distance radius n_yso m_gas sfr t_ff age zeta
    sfr_expected eps_meas eps_int eps_int_total_low resolution virial_parameter mach"""
_OF_LAWS = "law", "rejected", "log_likelihood", "log_likelihood_smoothed"
_BLANK = r"\nodata"
# AASTeX's page, a character in small type, and the space beside a column, in points.
_PAGE_WIDTH, _PAGE_HEIGHT, _CHARACTER, _LEAST_PADDING = 513, 650, 4.0, 2
_ROWS_ON_A_PAGE = 20
#: A column that is the same in all rows may give way to a note.
_AS_NOTES = {
    "distance": "The distance is {}~pc.",
    "method": "The method is ``{}''.",
    "age": "The {time} is {}~Myr.",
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
    columns, common = _columns(table)
    flags, legend = _flags(table)
    if legend:
        columns.append(_TeXColumn("l", "Flags", "", flags))
    comments = [
        r"Intervals are 68\%, and limits 84\%.",
        *common,
        *_systematics(table),
        _in_words(table.meta.get("advice", "")),
        *legend,
    ]
    widths = sum(x.width for x in columns)
    is_turned = widths + 2 * _LEAST_PADDING * len(columns) > _PAGE_WIDTH
    room = (_PAGE_HEIGHT if is_turned else _PAGE_WIDTH) - widths
    padding = np.clip(room / (2 * len(columns)), _LEAST_PADDING, 6)
    rows = zip(*(x.cells for x in columns), strict=True)
    lines = [
        rf"\begin{{deluxetable*}}{{{''.join(x.alignment for x in columns)}}}",
        rf"\setlength{{\tabcolsep}}{{{padding:.1f}pt}}",
        r"\tabletypesize{\scriptsize}",
        rf"\tablecaption{{{escape(caption or DEFAULT_CAPTION)}}}",
        # In the manuscript style, the headings would touch the rule above them.
        r"\tablehead{\noalign{\vskip 4pt}",
        _heads([x.heading for x in columns]) + r" \\",
        _heads([x.unit for x in columns]) + "}",
        r"\startdata",
        " \\\\\n".join(map(" & ".join, rows)),
        r"\enddata",
        rf"\tablecomments{{{' '.join(filter(None, comments))}}}",
        r"\end{deluxetable*}",
    ]
    if is_turned:
        lines = [r"\begin{longrotatetable}", *lines, r"\end{longrotatetable}"]
    elif len(table) > _ROWS_ON_A_PAGE:
        lines.insert(0, r"\startlongtable")
    return "\n".join(lines) + "\n"


class _TeXColumn(NamedTuple):
    alignment: str
    heading: str
    unit: str
    cells: list[str]

    @property
    def width(self) -> float:
        """About how wide the column is, in points."""
        # Of two scripts above one another, only one takes room, and in a smaller type.
        texts = (
            re.sub(
                r"[_^]{(.*?)}(_{.*?})?",
                lambda x: x[1][len(x[1]) // 6 :],
                re.sub(r"\\mathrm{(.*?)}", r"{\1}", x),
            )
            for x in (self.heading, self.unit, *self.cells)
        )
        plain = (re.sub(r"[${}^_]|\\text[bi][ft]", "", x) for x in texts)
        return _CHARACTER * max(len(re.sub(r"\\[a-zA-Z]+", "x", x)) for x in plain)


def _columns(table: QTable) -> tuple[list[_TeXColumn], list[str]]:
    """Return the columns, and a sentence for each that is the same in all rows."""
    group, columns, common = table.meta.get("group"), [], list[str]()
    is_wide = group or "line_coverage" in table.colnames
    for name in _listed(table):
        cells, about = _cells(table, name), described(name, table)
        is_text = name in ("name", "method", "law", "rejected", group)
        heading = about.symbol or escape(
            name[:1].upper() + name[1:] if is_text else name
        )
        heading = _time(table).capitalize() if name == "age" else heading
        values, unit = set(cells) - {_BLANK}, about.unit_as(tex=True)
        if name in _AS_NOTES and (is_wide or name == "distance") and len(values) < 2:
            common += (_AS_NOTES[name].format(x, time=_time(table)) for x in values)
        elif values or "zeta_low" not in table.colnames:
            alignment = "l" if is_text else "c"
            columns.append(_TeXColumn(alignment, heading, unit and f"({unit})", cells))
    return columns, common


def _time(table: QTable) -> str:
    """Return what the column of ages holds. For protostars, it is their lifetime."""
    is_lifetime = np.isfinite(column(table, "systematic_protostar_lifetime"))
    is_lifetime &= np.isnan(column(table, "age_low"))
    if not is_lifetime.any():
        return "age"
    is_age = ~is_lifetime & np.isfinite(column(table, "age"))
    return "age or lifetime" if is_age.any() else "lifetime"


def _flags(table: QTable) -> tuple[list[str], list[str]]:
    """Return each row's flags as numbers, and the sentences that explain them."""
    rows = [flags_of(row) for row in table]
    raised = [x for x in WEIGHTS if any(x in flags for flags, _ in rows)]
    cells = [
        ",".join(
            _FLAG_FONTS[weight] % (raised.index(x) + 1)
            for weight, own in by_weight(*row).items()
            for x in sorted(own, key=raised.index)
        )
        for row in rows
    ]
    # What follows a flag's first sentence is advice to the user.
    sentences = (FLAGS[x].partition(". ")[0].removesuffix(".") for x in raised)
    legend = [f"({n}) {_in_words(x)}." for n, x in enumerate(sentences, start=1)]
    return cells, [_FONTS_MEAN, *legend] if legend else []


def _in_words(text: str) -> str:
    """Return our own text for a reader of the paper, without the names of the code."""
    names = {
        x: x.replace("_", " ").replace("yso", "YSO")
        for x in (*FLAGS, *shared_systematics.SOURCES)
    }
    names |= {name: f"the {words.lower()}" for name, words in IN_WORDS.items()}
    text = re.sub(
        r"\w+", lambda x: names.get(x[0], x[0]), re.sub(r" \(--.*?\)", "", text)
    )
    return escape(re.sub(r"(^|\.\s)the ", r"\1The ", text))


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
        whose = f". All rows share them, except {_in_words(apart)}."
    return [
        "The total interval adds the systematic uncertainties,",
        _in_words(size) + whose,
        "With the gas column, the distance"
        + (
            " and the rate, "
            if "sfr" in shared.scalings
            else f", the {_time(table)} and the mean YSO mass, "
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
        words = IN_WORDS if name == "law" else {}
        return [escape(words.get(x, x)) for x in labels(table, name)]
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
