"""Tables on the terminal. Text is never read as markup."""

import json
import sys
from collections.abc import Iterable, Sequence
from typing import Any


def print_rows(rows: Iterable[Sequence[object]], *, header: bool = False) -> None:
    """Print aligned columns; the first column, and any header, is bold."""
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    cells = [[_printable(cell) for cell in row] for row in rows]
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


def print_json(record: Any) -> None:
    """Print one JSON object."""
    from astroclump.io.records import plain

    print(json.dumps(plain(record), allow_nan=False))


def _printable(cell: object) -> str:
    encoding = sys.stdout.encoding or "ascii"
    return str(cell).encode(encoding, "backslashreplace").decode(encoding)
