"""The panels that show how well a map fit does."""

import numpy as np
from matplotlib.axes import Axes

from astroclump.errors import InputError
from astroclump.extraction.relation import Relation
from astroclump.fitting.map_fit.goodness import CELL_SCATTER
from astroclump.plotting import style
from astroclump.plotting.relation import draw_stars
from astroclump.results.result import Result


@style.journal
def plot_prediction(result: Result, *, ax: Axes | None = None) -> Axes:
    """Draw the YSOs seen against those that a map fit predicts, in cells of sky.

    Parameters
    ----------
    result : `~astroclump.Result`
        From `~astroclump.analyze` with ``method="map"``.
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
    >>> result = astroclump.analyze(mock.map, mock.catalog, **mock.clump, method="map")
    >>> ax = astroclump.plotting.plot_prediction(result, ax=Figure().add_subplot())
    """
    cells = _map_relation(result).cells
    assert cells is not None
    ax = style.current_axes(ax)
    expected, observed, area = (
        np.array(cells[x]) for x in ("expected", "observed", "area")
    )
    x, y = expected / area, observed / area
    ends = np.array([x.min() / 2, 2 * max(x.max(), y.max())])
    # The cells expect alike, so one band suits them all.
    spread = np.exp(np.sqrt(1 / np.median(expected) + CELL_SCATTER**2))
    ax.fill_between(
        ends,
        ends / spread,
        ends * spread,
        color=style.FIT,
        alpha=0.2,
        lw=0,
        label="Expected scatter",
    )
    ax.plot(ends, ends, color=style.FIT, lw=1)
    ax.plot(x[y > 0], y[y > 0], "o", ms=4, color=style.STARS, label="Cells of sky")
    if (empty := y == 0).any():
        ax.plot(
            x[empty],
            0.5 / area[empty],
            "v",
            ms=4,
            color=style.STARS,
            mfc="none",
            label="Empty (at half a YSO)",
        )
    ax.set(xscale="log", yscale="log", xlim=ends)
    ax.set(xlabel=r"Predicted YSOs (pc$^{-2}$)", ylabel=r"Observed YSOs (pc$^{-2}$)")
    style.plain_log_ticks(ax.xaxis)
    style.plain_log_ticks(ax.yaxis)
    style.legend(ax)
    return ax


@style.journal
def plot_counts(result: Result, *, ax: Axes | None = None) -> Axes:
    """Draw the stars against the gas column, with a map fit's prediction.

    Parameters
    ----------
    result : `~astroclump.Result`
        From `~astroclump.analyze` with ``method="map"``.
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
    >>> result = astroclump.analyze(mock.map, mock.catalog, **mock.clump, method="map")
    >>> ax = astroclump.plotting.plot_counts(result, ax=Figure().add_subplot())
    """
    columns = _map_relation(result).columns
    ax = style.current_axes(ax)
    gas = np.where(columns["sigma_gas"] > 0, columns["sigma_gas"], np.nan)
    draw_stars(ax, gas, result.relation, label="Observed")
    model = columns["sigma_stars_model"]
    ax.plot(
        gas,
        np.where(model > 0, model, np.nan),
        color=style.FIT,
        lw=2,
        label=style.solution(result),
    )
    ax.set_xlabel(f"{style.SIGMA_GAS} {style.COLUMN_UNIT}")
    ax.set_ylabel(f"{style.SIGMA_STARS} {style.COLUMN_UNIT}")
    style.log_axes(ax)
    style.legend(ax)
    return ax


def _map_relation(result: Result) -> Relation:
    relation = Relation.from_table(result.relation)
    if relation.cells is None:
        raise InputError(f"This panel is for method='map', not {result.method!r}.")
    return relation
