"""The methods on one axis."""

import textwrap

import numpy as np
from astropy.table import Table
from matplotlib.axes import Axes

from astroclump.flags import INPUT_FLAGS
from astroclump.io.tables.cells import as_text
from astroclump.io.tables.numbers import as_numbers
from astroclump.plotting import style
from astroclump.results.report import quoted, rounded

_NAMES = {
    "averages": "Clump averages",
    "ladder": "Ladder",
    "ladder-contours": "Ladder on contours",
    "ladder-neighbors": "Ladder on neighbours",
    "forward": "Forward fit",
    "map": "Map fit",
    "map-protostars": "Map fit of protostars",
}
#: About so many letters span the axes.
_LETTERS = 44


@style.journal
def plot_comparison(
    table: Table, *, title: str | None = None, ax: Axes | None = None
) -> Axes:
    """Draw each method's efficiency with its 68% interval and its flags.

    Parameters
    ----------
    table : `~astropy.table.Table`
        From `~astroclump.compare`. The method to quote is filled; arrows are limits.
    title : str, optional
        Shown as typed, in place of the advice.
    ax : `~matplotlib.axes.Axes`, optional
        Where to draw; by default a new pyplot figure.

    Returns
    -------
    `~matplotlib.axes.Axes`
        The axes.

    Examples
    --------
    >>> import astroclump
    >>> from matplotlib.figure import Figure
    >>> mock = astroclump.simulate(seed=1)
    >>> table = astroclump.compare(mock.map, mock.catalog, **mock.clump)
    >>> ax = astroclump.plotting.plot_comparison(table, ax=Figure().add_subplot())
    """
    ax = style.current_axes(ax, comparison_size(table, title))
    methods, flags = as_text(table["method"]).tolist(), as_text(table["flags"])
    columns = (as_numbers(table[f"eps_int{end}"]) for end in ("", "_low", "_high"))
    for row, (eps, low, high) in enumerate(zip(*columns, strict=True)):
        chosen = methods[row] == table.meta.get("quote")
        color = style.FIT if chosen else style.GAS
        marker = "<" if low == 0 else ">" if high == np.inf else "o"
        if marker == "o":
            ax.plot([low, high], [row, row], color=color, lw=2)
        shown = quoted(eps, low, high)
        face = color if chosen else "white"
        ax.plot(shown, row, marker, color=color, mfc=face, ms=4)
        if np.isfinite(eps):
            text = f"{marker.strip('o')}{rounded(shown, 2)}"
            ax.annotate(
                text,
                (shown, row),
                (0, 5),
                textcoords="offset points",
                ha="center",
                size=style.SMALL,
            )
        if row:
            ax.axhspan(row - 0.4, row - 0.4, ec="0.88", lw=0.5)
        own = [name for name in flags[row].split(",") if name not in INPUT_FLAGS]
        ax.annotate(
            textwrap.fill("failed" if np.isnan(eps) else ", ".join(own), _LETTERS),
            (0.015, row + 0.13),
            xycoords=("axes fraction", "data"),
            va="top",
            size=style.SMALL,
            color="0.35",
        )
    ax.set_yticks(range(len(table)), [_NAMES.get(name, name) for name in methods])
    ax.set(xscale="log", ylim=(len(table) - 0.4, -0.4))
    low, high = ax.get_xlim()
    ax.set_xlim(low / 1.3, high * 1.3)
    ax.set_xlabel(r"$\epsilon_\mathrm{ff}$, with its 68% interval")
    ax.set_title(
        _heading(table, title),
        size=style.SMALL + bool(title),
        loc="left",
        wrap=True,
        parse_math=False,
        usetex=False,
    )
    style.plain_log_ticks(ax.xaxis)
    return ax


def comparison_size(table: Table, title: str | None) -> tuple[float, float]:
    """Return the width and height in inches that the rows and the heading need."""
    lines = len(textwrap.wrap(_heading(table, title), _LETTERS))
    return style.COLUMN, 0.55 + 0.5 * len(table) + 0.12 * lines


def _heading(table: Table, title: str | None) -> str:
    return title or table.meta.get("advice", "")
