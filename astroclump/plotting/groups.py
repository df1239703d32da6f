"""The efficiencies of groups of clumps, side by side."""

from collections.abc import Collection

import numpy as np
from astropy.table import Table
from matplotlib.axes import Axes

from astroclump.fitting.error_sharing import column, labels
from astroclump.fitting.shared_systematics import SharedSystematics
from astroclump.flags import WITHHELD
from astroclump.plotting import style
from astroclump.populations.groups import SIGNIFICANCE, p_in_words
from astroclump.populations.selection import without_flags
from astroclump.reporting.columns import intervals
from astroclump.reporting.numbers import quoted


def height(groups: Table) -> float:
    """Return the inches that their figure needs."""
    return 1.5 + 0.25 * len(groups)


@style.journal
def plot_groups(
    groups: Table,
    table: Table | None = None,
    *,
    exclude_flags: Collection[str] = (),
    ax: Axes | None = None,
) -> Axes:
    """Draw each group's pooled efficiency, with the interval for comparing groups.

    Parameters
    ----------
    groups : `~astropy.table.Table`
        From `~astroclump.compare_groups`.
    table : `~astropy.table.Table`, optional
        The survey, to draw its measured clumps too.
    exclude_flags : list of str
        The flags that were given to that function.
    ax : `~matplotlib.axes.Axes`, optional
        Where to draw; by default a new pyplot figure.

    Returns
    -------
    `~matplotlib.axes.Axes`
        The axes.

    Examples
    --------
    >>> import astroclump
    >>> import numpy as np
    >>> from astropy.table import Table
    >>> from matplotlib.figure import Figure
    >>> eps = np.array([0.01, 0.012])
    >>> names = ["cloud", "eps_int", "eps_int_low", "eps_int_high"]
    >>> table = Table([["A", "B"], eps, eps / 1.2, eps * 1.2], names=names)
    >>> groups = astroclump.compare_groups(table, "cloud")
    >>> ax = astroclump.plotting.plot_groups(groups, ax=Figure().add_subplot())
    """
    ax = style.current_axes(ax, (style.COLUMN, height(groups)))
    names, places = labels(groups, groups.colnames[0]), np.arange(len(groups))
    eps, low, high = intervals(groups, "eps_int")
    eps = quoted(eps, low, high)
    is_sound = without_flags(groups, WITHHELD)
    for sound, color, label in [
        (True, style.GAS, "Pooled"),
        (False, style.STARS, "Method does not apply"),
    ]:
        own = is_sound == sound
        if (rows := own & (low > 0) & (high < np.inf)).any():
            bars = np.array([eps - low, high - eps])[:, rows]
            ax.errorbar(
                eps[rows], places[rows], xerr=bars, fmt="o", ms=4, c=color, label=label
            )
        for rows, marker in [(own & (low == 0), "<"), (own & (high == np.inf), ">")]:
            if rows.any():
                limit = "Upper limit" if marker == "<" else "Lower limit"
                ax.plot(eps[rows], places[rows], marker, ms=5, c=color, label=limit)
    if table is not None:
        members = np.array(labels(table, groups.meta["group"]))
        shown = without_flags(table, exclude_flags) & (members != "")
        shown &= column(table, "eps_int_low") > 0
        shown &= column(table, "eps_int_high") < np.inf
        rows = [names.index(name) + 0.27 for name in members[shown]]
        clumps = column(table, "eps_int")[shown]
        ax.plot(clumps, rows, "|", ms=4, color="0.4", label="Single clumps")
    ax.set(
        xscale="log",
        xlabel=f"Intrinsic, ${style.EPS_INT}$",
        ylim=(len(groups) - 0.4, -0.5),
    )
    # A narrow axis would make a small difference look large.
    ends = np.log10(ax.get_xlim())
    ax.set_xlim(10 ** (ends.mean() + max(np.ptp(ends), 1) * np.array([-0.5, 0.5])))
    ax.set_yticks(places, names, parse_math=False, usetex=False)
    style.plain_log_ticks(ax.xaxis)
    style.legend(ax)
    p_value = groups.meta["p_value"]
    verdict = (
        "The groups differ" if p_value < SIGNIFICANCE else "No significant difference"
    )
    shared = SharedSystematics(systematics=groups.meta["systematics"]).systematic
    style.note(
        ax,
        f"{verdict}, {p_in_words(p_value)}"
        if is_sound.all()
        else "Some clumps may not be quoted",
        f"Shared by all, not in the bars: $\\pm{shared:.2f}$ dex" if shared > 0 else "",
    )
    return ax
