"""Tables on the terminal. Text is never read as markup."""

import json
import sys
from collections.abc import Iterable, Sequence
from math import isinf, isnan
from typing import TYPE_CHECKING

from astroclump.flags import flags_in_words, flags_of, rate_sign
from astroclump.input_types import Record

if TYPE_CHECKING:
    from astropy.table import QTable, Row


def print_rows(rows: Iterable[Sequence[object]], *, header: bool = False) -> None:
    """Print aligned columns; the first column, and any header, is bold."""
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    cells = [[printable(cell) for cell in row] for row in rows]
    table = Table.grid(padding=(0, 2))
    for index in range(len(cells[0])):
        table.add_column(overflow="fold", style="" if index else "bold")
    for index, row in enumerate(cells):
        look = (
            "yellow"
            if row[0].startswith("!")
            else "bold"
            if header and not index
            else ""
        )
        table.add_row(*map(Text, row), style=look)
    console = Console()
    if console.is_terminal:
        console.print(table)
        return
    # Logs and pipes get whole lines, without padding.
    console.width = 10_000
    with console.capture() as capture:
        console.print(table)
    print("\n".join(line.rstrip() for line in capture.get().splitlines()))


def print_json(record: Record) -> None:
    """Print one JSON object."""
    from astroclump.io.records import plain

    print(json.dumps(plain(record), allow_nan=False))


def printable(cell: object) -> str:
    """Escape control characters, and what the terminal's encoding lacks."""
    encoding = sys.stdout.encoding or "ascii"
    text = "".join(x if x.isprintable() else ascii(x)[1:-1] for x in str(cell))
    return text.encode(encoding, "backslashreplace").decode(encoding)


def table_records(table: "QTable") -> list[Record]:
    """Return a table's rows for JSON, with lists of flags."""
    names = "flags", "withheld"
    return [dict(row) | dict(zip(names, flags_of(row), strict=True)) for row in table]


def print_efficiencies(table: "QTable", key: str) -> None:
    """Print each row's efficiencies and flags, or why it has none."""
    from astroclump.results.report import quoted, rounded, span

    stars = "sfr" if "zeta_low" in table.colnames else "n_yso"
    headings = [
        {"sfr": "sfr (Msun/Myr)"}.get(stars, stars),
        "eps_meas",
        "eps_int",
        "68%",
        "total",
        "resolution (pc)",
    ]
    headings += _motion_names(table)
    rows = [[key, *headings, "flags or status"]]
    for row in table:
        if row["status"] != "ok":
            rows.append([row[key], *[""] * len(headings), row["status"].split(". ")[0]])
            continue
        numbers = [row[f"eps_int{end}"] for end in ("", "_low", "_high")]
        measured, eps, low, high = map(
            rounded, (row["eps_meas"], quoted(*numbers), *numbers[1:])
        )
        interval = {"0": "upper limit"}.get(low) or {"inf": "lower limit"}.get(high)
        sign = rate_sign(row["flags"].split(","))
        rows.append(
            [
                row[key],
                sign + rounded(row[stars].value) if stars == "sfr" else row[stars],
                sign + measured,
                eps,
                interval or f"{low} to {high}",
                span(row["eps_int_total_low"], row["eps_int_total_high"], 2),
                "" if isnan(scale := row["resolution"].value) else rounded(scale, 2),
                *_motions(row),
                flags_in_words(*flags_of(row)),
            ]
        )
    print_rows(rows, header=True)


def print_predictions(table: "QTable") -> None:
    """Print what each row's map alone gives, or why it gives nothing."""
    from astroclump.results.report import rounded, span

    headings = [
        "zeta",
        "68%",
        "sfr_expected (Msun/Myr)",
        "protostars",
        "resolution (pc)",
        *_motion_names(table),
    ]
    rows = [["name", *headings, "flags or status"]]
    for row in table:
        cells = [*[""] * len(headings), row["status"].split(". ")[0]]
        if row["status"] == "ok":
            cells = [
                rounded(row["zeta"]),
                span(row["zeta_low"], row["zeta_high"]),
                rounded(row["sfr_expected"].value),
                rounded(row["n_protostars_expected"]),
                rounded(row["resolution"].value, 2),
                *_motions(row),
                flags_in_words(*flags_of(row)),
            ]
        rows.append([row["name"], *cells])
    print_rows(rows, header=True)


def _motion_names(table: "QTable | Row") -> list[str]:
    return ["virial_parameter", "mach"] if "line_coverage" in table.colnames else []


def _motions(row: "Row") -> list[str]:
    return ["" if isnan(row[x]) else f"{row[x]:.2f}" for x in _motion_names(row)]


def print_groups(groups: "QTable") -> None:
    """Print each group's pooled efficiency and ratio, and the verdict."""
    from astroclump.results.report import quoted, rounded, span

    def with_interval(row: "Row", name: str) -> list[str]:
        best, low, high = (row[name + end] for end in ("", "_low", "_high"))
        if isnan(best) or low == high:
            return ["" if isnan(best) else f"{best:g}", ""]
        limit = "upper limit" if low == 0 else "lower limit" if isinf(high) else ""
        return [rounded(quoted(best, low, high)), limit or span(low, high, 2)]

    headings = [
        "clumps",
        "pooled eps_int",
        "68%, for comparing",
        "total",
        "ratio",
        "68%",
    ]
    rows = [[groups.colnames[0], *headings]]
    for row in groups:
        total = span(row["eps_int_total_low"], row["eps_int_total_high"], 2)
        numbers = *with_interval(row, "eps_int"), total, *with_interval(row, "ratio")
        rows.append([row[0], row["n_clumps"], *numbers])
    print_rows(rows, header=True)
    print("\n".join(map(printable, groups.meta["advice"].splitlines())))


def print_systematics(table: "QTable") -> None:
    """Print the systematics and the scalings that the rows share."""
    from astroclump.fitting.error_sharing import Sharing
    from astroclump.fitting.shared_systematics import in_words

    if rows := in_words(Sharing.of(table).typical):
        print_rows(rows)
