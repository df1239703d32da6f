"""The figures of a survey."""

import numpy as np
from astropy.table import Table
from matplotlib.axes import Axes
from matplotlib.patheffects import withStroke

from astroclump.input_types import MapLike
from astroclump.io.maps.gas_map import as_map
from astroclump.io.text import as_numbers, as_text
from astroclump.plotting import style
from astroclump.plotting.sky import circle, draw_gas
from astroclump.sky.directions import unit_vectors
from astroclump.surveying.population import Population

_MAX_LABELS = 50


def plot_efficiencies(
    table: Table, *, population: Population | None = None, ax: Axes | None = None
) -> Axes:
    """Draw each clump's measured efficiency against its intrinsic one.

    Parameters
    ----------
    table : `~astropy.table.Table`
        From `~astroclump.survey`. Flagged clumps get open symbols.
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
        if (rows := rows & (low > 0)).any():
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
    if (limits := low == 0).any():
        ax.plot(
            high[limits],
            measured[limits],
            "<",
            color=style.STARS,
            mfc="white",
            label="Upper limit",
        )
    if population is not None:
        spread = 10**population.scatter
        ax.axvline(population.eps_int, color=style.FIT, lw=1)
        band = population.eps_int / spread, population.eps_int * spread
        ax.axvspan(
            *band, color=style.FIT, alpha=0.15, lw=0, label="Mean and intrinsic scatter"
        )
    ax.set(xscale="log", yscale="log")
    shown = np.concatenate([low[low > 0], high[high > 0], measured[measured > 0]])
    ends = np.array([shown.min() / 1.5, shown.max() * 1.5] if shown.size else [1e-3, 1])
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
        ax.legend(loc="lower right", edgecolor="none", fontsize="small")
    return ax


def plot_clumps(table: Table, map: MapLike, *, ax: Axes | None = None) -> Axes:
    """Draw a survey's clumps on the map; those without a result are dashed.

    Parameters
    ----------
    table : `~astropy.table.Table`
        From `~astroclump.survey`. Up to 50 clumps are named.
    map : path, HDU, NDData or `~astroclump.GasMap`
        The gas map.
    ax : `~matplotlib.axes.Axes`, optional
        As for `plot_map`.

    Returns
    -------
    `~astropy.visualization.wcsaxes.WCSAxes`
        The axes.

    Examples
    --------
    >>> import astroclump
    >>> from matplotlib.figure import Figure
    >>> mock = astroclump.simulate(seed=1)
    >>> table = astroclump.survey(mock.map, mock.catalog, distance="400pc", age="1Myr")
    >>> ax = astroclump.plotting.plot_clumps(table, mock.map, ax=Figure().add_subplot())
    """
    gas_map = as_map(map)
    corner = np.array(gas_map.shape[::-1]) - 0.5
    centers = unit_vectors(as_numbers(table["ra"]), as_numbers(table["dec"]))
    angles = as_numbers(table["radius"]) / as_numbers(table["distance"])
    rings = {}
    for row in np.flatnonzero(~np.isnan(angles)):
        middle = gas_map.grid.to_pixels(centers[row])
        if np.all((middle >= -0.5) & (middle <= corner)):
            rings[row] = circle(gas_map, centers[row], angles[row])
    # Show the part of the map that has clumps, so that their names have room.
    points = np.concatenate(list(rings.values()) or [np.array([(0, 0), corner])])
    low, high = np.nanmin(points, axis=0), np.nanmax(points, axis=0)
    margin = 0.08 * np.max(high - low)
    ax = draw_gas(
        gas_map, ax, np.maximum(low - margin, -0.5), np.minimum(high + margin, corner)
    )
    names, statuses = as_text(table["name"]), as_text(table["status"])
    halo = [withStroke(linewidth=2, foreground="white")]
    for row, ring in rings.items():
        ax.plot(
            *ring.T, color=style.STARS, lw=1, ls="-" if statuses[row] == "ok" else "--"
        )
        if len(table) <= _MAX_LABELS:
            top, name = ring[np.nanargmax(ring[:, 1])], names[row]
            ax.text(
                top[0],
                top[1],
                name,
                ha="center",
                va="bottom",
                size="x-small",
                path_effects=halo,
                parse_math=False,
                usetex=False,
                clip_on=True,
            )
    return ax
