"""``astroclump reproduce``."""

from pathlib import Path
from typing import Annotated

import astroclump
from astroclump.cli.options import Overwrite, argument
from astroclump.cli.printing import print_rows


def reproduce(
    folder: Annotated[
        Path, argument("DIR", "Where to write grid.ecsv and the figures.")
    ],
    overwrite: Overwrite = False,
) -> None:
    """Recompute the 8000 models of Parmentier's paper, and redraw its six figures."""
    grid = astroclump.reproduce(folder, overwrite=overwrite)
    rows = [
        (name, f"{grid[name].min():.3g} to {grid[name].max():.3g}")
        for name in ("eps_meas", "eps_rung", "eps_int", "zeta_now")
    ]
    print(f"{len(grid)} models, each with a true efficiency of 0.01:")
    print_rows(
        [*rows, ("saved", f"grid.ecsv and figure1.png to figure6.png in {folder}")]
    )
