"""A table of results as rows of text, for a terminal or a notebook."""

from collections.abc import Sequence
from html import escape

import numpy as np
from astropy.table import QTable, Table

from astroclump.fitting.error_sharing import column
from astroclump.flags import flags_in_words, flags_of, rate_sign
from astroclump.input_types import Record
from astroclump.io.records import Interval
from astroclump.io.tables.cells import as_text, is_numeric
from astroclump.reporting import numbers
from astroclump.reporting.columns import FLAG_COLUMNS, described, intervals

_HEADINGS = {
    "eps_int_total_low": "total",
    "log_likelihood": "ln L",
    "log_likelihood_smoothed": "smoothed",
}


class AdvisedTable(QTable):
    """A table that a notebook or a prompt shows with its advice."""

    def __repr__(self) -> str:
        return f"{super().__repr__()}\n{self.meta.get('advice', '')}".rstrip()

    def _repr_html_(self) -> str:
        lines = self.meta.get("advice", "").splitlines()
        return "".join(f"<p>{escape(x)}</p>" for x in lines) + super()._repr_html_()


def table_records(table: Table) -> list[Record]:
    """Return a table's rows for JSON, with lists of flags."""
    if "flags" not in table.colnames:
        return [dict(row) for row in table]
    return [dict(x) | dict(zip(FLAG_COLUMNS, flags_of(x), strict=True)) for x in table]


def shown(table: Table, name: str) -> list[Interval]:
    """Return each row's value and interval, in the unit for a reader."""
    ends = described(name, table).for_reader(intervals(table, name))
    return [Interval(*row) for row in ends.T.tolist()]


def signs(table: Table, name: str) -> list[str]:
    """Return < or > for each cell that rests on a limit of the rate."""
    return [
        rate_sign(flags_of(x)[0]) if name in ("sfr", "eps_meas") else "" for x in table
    ]


def text_rows(
    table: Table, names: Sequence[str], *, with_flags: bool = True
) -> list[list[str]]:
    """Return headings and rows. A name that ends in _low stands for that interval."""
    columns = [[_heading(table, x), *_cells(table, x)] for x in names]
    if with_flags and "status" in table.colnames:
        notes = [
            flags_in_words(*flags_of(row)) if status == "ok" else status.split(". ")[0]
            for row, status in zip(table, as_text(table["status"]), strict=True)
        ]
        columns.append(["flags or status", *notes])
    elif with_flags:
        columns.append(["flags", *(flags_in_words(*flags_of(row)) for row in table)])
    return [list(row) for row in zip(*columns, strict=True)]


def law_parameters(table: Table) -> list[str]:
    """Return the columns of a table of laws that hold their parameters."""
    return [name for name in table.colnames if f"{name}_low" in table.colnames]


def law_rows(table: Table) -> list[list[str]]:
    """Return a table of laws, with a line for each parameter."""
    names = [x for x in table.colnames if x.startswith(("rejected", "log_likelihood"))]
    head, *laws = text_rows(table, ["law", *names], with_flags=False)
    rows = [[*head, "parameters"]]
    for number, cells in enumerate(laws):
        for name in law_parameters(table):
            if not np.isnan((x := shown(table, name)[number]).value):
                unit = described(name, table).unit_as(tex=False)
                text = numbers.in_words(
                    x,
                    3,
                    "fixed" * bool(np.isnan(x.low)),
                    unit=unit,
                    may_be_zero="rejected_fraction" in names,
                )
                rows.append([*cells, f"{name} {text}"])
                cells = [""] * len(cells)
    return rows


def _heading(table: Table, name: str) -> str:
    if name in _HEADINGS or name.endswith("_low"):
        return _HEADINGS.get(name, "68%")
    unit = described(name, table).unit_as(tex=False)
    return f"{name} ({unit})" if unit else name


def _cells(table: Table, name: str) -> list[str]:
    if np.asarray(table[name]).dtype == bool:
        return ["yes" if x else "no" for x in table[name]]
    if not is_numeric(table[name]):
        return as_text(table[name]).tolist()
    if name == "eps_int_total_low":
        ends = zip(
            column(table, name), column(table, "eps_int_total_high"), strict=True
        )
        return [numbers.span(low, high, 2) for low, high in ends]
    if name.endswith("_low"):
        return [_interval(x) for x in shown(table, name.removesuffix("_low"))]
    values, form = (
        numbers.quoted(*np.transpose(shown(table, name))),
        described(name).form,
    )
    return [
        "" if np.isnan(value) else sign + numbers.rounded(value, form)
        for value, sign in zip(values, signs(table, name), strict=True)
    ]


def _interval(x: Interval) -> str:
    if numbers.limit_sign(x.low, x.high):
        return "lower limit" if x.low else "upper limit"
    return "" if x.low == x.high else numbers.span(x.low, x.high)
