"""The figures of a survey."""

from collections.abc import Collection

import numpy as np
from astropy.table import Table
from matplotlib.axes import Axes

from astroclump.io.text import as_numbers, as_text
from astroclump.plotting import style
from astroclump.plotting.labels import draw_names
from astroclump.results.likelihoods import Likelihoods
from astroclump.results.population import Population
from astroclump.results.report import quoted
from astroclump.results.trend import Trend, trend_values


def plot_efficiencies(
    table: Table, *, population: Population | None = None, ax: Axes | None = None
) -> Axes:
    """Draw each clump's measured efficiency against its intrinsic one.

    Parameters
    ----------
    table : `~astropy.table.Table`
        From `~astroclump.survey`. Flagged clumps get open symbols, and up to 50
        are named.
    population : `~astroclump.Population`, optional
        Its mean and intrinsic scatter are drawn as a band.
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
    >>> table = astroclump.survey(mock.map, mock.catalog, distance="400pc", age="1Myr")
    >>> ax = astroclump.plotting.plot_efficiencies(table, ax=Figure().add_subplot())
    """
    ax = style.current_axes(ax)
    eps, low, high, measured = (
        as_numbers(table[name])
        for name in ("eps_int", "eps_int_low", "eps_int_high", "eps_meas")
    )
    flagged = as_text(table["flags"]) != ""
    for label, rows, face in [
        ("No flags", ~flagged, style.GAS),
        ("Flagged", flagged, "white"),
    ]:
        if (rows := rows & (low > 0) & (high < np.inf)).any():
            bars = np.array([eps - low, high - eps])[:, rows]
            ax.errorbar(
                eps[rows],
                measured[rows],
                xerr=bars,
                fmt="o",
                ms=4.5,
                lw=0.8,
                color=style.GAS,
                mfc=face,
                label=label,
            )
    # Without a YSO nothing is measured, so such limits stand on the lower edge.
    shown = np.concatenate([low, high, measured])
    shown = shown[(shown > 0) & np.isfinite(shown)]
    ends = np.array([shown.min() / 1.5, shown.max() * 1.5] if shown.size else [1e-3, 1])
    places = (
        np.vectorize(quoted, [float])(eps, low, high),
        np.where(measured == 0, 1.12 * ends[0], measured),
    )
    for label, rows, marker, face in [
        ("Upper limit", (low == 0) & (measured > 0), "<", "white"),
        ("Upper limit; no YSO", (low == 0) & (measured == 0), "<", style.STARS),
        ("Lower limit", high == np.inf, ">", "white"),
    ]:
        if rows.any():
            ax.plot(
                places[0][rows],
                places[1][rows],
                marker,
                color=style.STARS,
                mfc=face,
                ms=5,
                label=label,
            )
    if population is not None:
        spread = 10**population.scatter
        ax.axvline(population.eps_int, color=style.FIT, lw=1)
        band = population.eps_int / spread, population.eps_int * spread
        ax.axvspan(
            *band, color=style.FIT, alpha=0.15, lw=0, label="Mean and intrinsic scatter"
        )
    ax.set(xscale="log", yscale="log")
    for zeta in (1, 10, 100):
        ax.plot(
            ends,
            zeta * ends,
            color=style.MUTED,
            lw=0.8,
            ls="-" if zeta == 1 else ":",
            zorder=1,
        )
        if 2 * zeta * ends[0] < ends[1]:
            corner = ends[1] / zeta / 1.25, ends[1] / 1.25
            ax.annotate(
                rf"$\zeta = {zeta}$  ", corner, ha="right", color="0.35", size="small"
            )
    ax.set(xlim=ends, ylim=ends)
    ax.set(
        xlabel=f"Intrinsic, ${style.EPS_INT}$", ylabel=f"Measured, ${style.EPS_MEAS}$"
    )
    style.plain_log_ticks(ax.xaxis)
    style.plain_log_ticks(ax.yaxis)
    if shown.size:
        ax.legend(loc="best", edgecolor="none", fontsize="x-small")
    if "name" in table.colnames:
        named = (eps > 0) & (measured >= 0)
        draw_names(
            ax, np.transpose(places)[named], as_text(table["name"])[named].tolist()
        )
    return ax


def plot_trend(
    table: Table,
    trend: Trend,
    *,
    exclude_flags: Collection[str] = (),
    ax: Axes | None = None,
) -> Axes:
    """Draw the intrinsic efficiency against a column, with the fitted trend.

    Parameters
    ----------
    table : `~astropy.table.Table`
        From `~astroclump.survey`.
    trend : `~astroclump.Trend`
        From `~astroclump.fit_trend`.
    exclude_flags : list of str
        As given to that; such clumps are drawn in grey.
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
    >>> eps = np.array([0.01, 0.02, 0.03])
    >>> names = ["mass", "eps_int", "eps_int_low", "eps_int_high"]
    >>> table = Table([[1, 10, 100], eps, eps / 1.2, eps * 1.2], names=names)
    >>> trend = astroclump.fit_trend(table, "mass")
    >>> ax = astroclump.plotting.plot_trend(table, trend, ax=Figure().add_subplot())
    """
    ax, x = style.current_axes(ax), trend_values(table, trend.column)
    eps, low, high = (
        as_numbers(table[f"eps_int{end}"]) for end in ("", "_low", "_high")
    )
    eps = np.vectorize(quoted, [float])(eps, low, high)
    known = np.isfinite(x + eps) & ((x > 0) | (not trend.log))
    used = np.isin(
        np.arange(len(table)), Likelihoods.of(table, exclude_flags, known).rows
    )
    measured = (low > 0) & (high < np.inf)
    bars = np.array([eps - low, high - eps])[:, used & measured]
    ax.errorbar(
        x[used & measured],
        eps[used & measured],
        bars,
        fmt="o",
        ms=4,
        lw=0.8,
        color=style.GAS,
        label="Clumps",
    )
    for label, rows, marker, color in [
        ("Upper limit", used & (low == 0), "v", style.STARS),
        ("Lower limit", used & (high == np.inf), "^", style.STARS),
        ("Left out for its flags", known & ~used, "x", style.MUTED),
    ]:
        if rows.any():
            ax.plot(
                x[rows], eps[rows], marker, ms=4, color=color, mfc="none", label=label
            )
    ends = np.array([x[used].min(), x[used].max()])
    line = trend.eps_int * 10 ** (
        trend.slope
        * (np.log10(ends / trend.pivot) if trend.log else ends - trend.pivot)
    )
    text = f"Slope {trend.slope:.2g} ({trend.slope_low:.2g} to {trend.slope_high:.2g})"
    ax.plot(ends, line, color=style.FIT, label=text)
    spread = 10**trend.scatter
    ax.fill_between(
        ends,
        line / spread,
        line * spread,
        color=style.FIT,
        alpha=0.15,
        lw=0,
        label="Intrinsic scatter",
    )
    ax.set(
        xscale="log" if trend.log else "linear",
        yscale="log",
        ylabel=f"${style.EPS_INT}$",
    )
    unit = getattr(table[trend.column], "unit", None)
    ax.set_xlabel(
        trend.column + (f" ({unit})" if unit else ""), parse_math=False, usetex=False
    )
    if trend.log:
        style.plain_log_ticks(ax.xaxis)
    style.plain_log_ticks(ax.yaxis)
    ax.legend(edgecolor="none", fontsize="x-small")
    return ax
