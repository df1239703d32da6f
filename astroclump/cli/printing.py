"""Tables on the terminal. Text is never read as markup."""

import json
import sys
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING

from astroclump.input_types import Record

if TYPE_CHECKING:
    from astropy.table import QTable

_ROWS_SHOWN = 30


def print_rows(rows: Iterable[Sequence[object]], *, header: bool = False) -> None:
    """Print aligned columns; the first column, and any header, is bold."""
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    if not (cells := [[printable(cell) for cell in row] for row in rows]):
        return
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


def print_table(table: "QTable", *names: str, with_flags: bool = True) -> None:
    """Print some columns of the first rows, and each row's flags or why it failed."""
    from astroclump.reporting.tables import text_rows

    print_rows(
        text_rows(table[:_ROWS_SHOWN], names, with_flags=with_flags), header=True
    )
    if len(table) > _ROWS_SHOWN:
        print(f"... and {len(table) - _ROWS_SHOWN} more")


def print_efficiencies(table: "QTable", key: str) -> None:
    """Print each row's efficiencies, or for maps alone what they predict."""
    names = ["sfr" if "zeta_low" in table.colnames else "n_yso", "eps_meas", "eps_int"]
    names += ["eps_int_low", "eps_int_total_low"]
    if names[0] == "sfr" and not any(x > 0 for x in table["eps_int"]):
        names = ["zeta", "zeta_low", "sfr_expected", "n_protostars_expected"]
    motions = ["virial_parameter", "virial_parameter_low", "mach"] * (
        "line_coverage" in table.colnames
    )
    print_table(table, key, *names, "resolution", *motions)


def print_advice(table: "QTable") -> None:
    """Print the verdict of a table, and its remarks."""
    print("\n".join(map(printable, table.meta["advice"].splitlines())))


def print_sensitivity(table: "QTable") -> None:
    """Print each change, after a blank line."""
    print()
    verdict = ["verdict"] * ("verdict" in table.colnames)
    print_table(
        table, "change", "eps_int", "shift", *verdict, "status", with_flags=False
    )


def print_peaks(peaks: "QTable") -> None:
    """Print the highest residual of each region, after a blank line."""
    print()
    names = peaks.colnames[0 if any(peaks["name"]) else 1 :]
    print_table(peaks, *names, with_flags=False)


def print_systematics(table: "QTable") -> None:
    """Print the systematics and the scalings that the rows share."""
    from astroclump.fitting.error_sharing import Sharing
    from astroclump.fitting.shared_systematics import in_words

    print_rows(in_words(Sharing.of(table).typical))


def saved(*paths: object) -> list[tuple[str, object]]:
    """Return a row for each file that was written."""
    return [("saved", path) for path in paths if path]
