"""The usual estimate and the map fit, contour by contour."""

import numpy as np
from astropy.table import Table
from matplotlib.axes import Axes

from astroclump.io.tables.numbers import as_numbers
from astroclump.plotting import style


@style.journal
def plot_contours(table: Table, *, ax: Axes | None = None) -> Axes:
    """Draw both efficiencies against the contour's gas column. Triangles are limits.

    Parameters
    ----------
    table : `~astropy.table.Table`
        From `~astroclump.contour_efficiency`.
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
    >>> mock = astroclump.simulate()
    >>> table = astroclump.contour_efficiency(
    ...     mock.map, mock.catalog, **mock.clump, levels="10Av,100Av"
    ... )
    >>> ax = astroclump.plotting.plot_contours(table, ax=Figure().add_subplot())
    """
    ax, level = style.current_axes(ax, (style.COLUMN, 2.8)), as_numbers(table["level"])
    for name, label, color, marker in [
        ("eps_meas", f"Usual estimate, ${style.EPS_MEAS}$", style.GAS, "s"),
        ("eps_int", f"Map fit, ${style.EPS_INT}$", style.FIT, "o"),
    ]:
        eps, low, high = (
            as_numbers(table[name + end]) for end in ("", "_low", "_high")
        )
        measured = (low > 0) & (high < np.inf)
        x, y, below, above = np.where(measured, [level, eps, low, high], np.nan)
        ax.plot(x, y, marker=marker, ms=3.5, lw=1, color=color, label=label)
        ax.fill_between(x, below, above, color=color, alpha=0.15, lw=0)
        for rows, end, arrow in [(low == 0, high, "v"), (high == np.inf, low, "^")]:
            ax.plot(level[rows], end[rows], arrow, ms=4, color=color, mfc="none")
    ax.set_xlabel(f"Contour of {style.SIGMA_GAS} {style.COLUMN_UNIT}")
    ax.set_ylabel(r"$\epsilon_\mathrm{ff}$ within the contour")
    style.log_axes(ax)
    style.legend(ax)
    return ax
