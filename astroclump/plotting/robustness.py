"""How an answer varies with the method, contour, resolution and power-law index."""

import textwrap
from collections.abc import Collection

import numpy as np
from astropy.table import Table
from matplotlib.axes import Axes

from astroclump.errors import InputError
from astroclump.fitting.law_index import FINE, MISMATCH_SIGMAS, IndexLikelihood
from astroclump.flags import WEIGHTS, Weight, flags_in_words, flags_of
from astroclump.input_types import Record
from astroclump.io.tables.cells import as_text
from astroclump.io.tables.numbers import as_numbers
from astroclump.physics.law import LAW_INDEX
from astroclump.plotting import style
from astroclump.populations.joint_index import joint_curve
from astroclump.reporting.columns import intervals
from astroclump.reporting.numbers import as_tex, limit_sign, quoted, rounded
from astroclump.results.result import Result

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

_DEPTH = 8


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
    methods = as_text(table["method"]).tolist()
    totals = intervals(table, "eps_int_total")[1:].T
    for row, (eps, low, high) in enumerate(intervals(table, "eps_int").T):
        chosen = methods[row] == table.meta.get("quote")
        color = style.FIT if chosen else style.GAS
        marker = limit_sign(low, high) or "o"
        if marker == "o":
            ax.plot([low, high], [row, row], color=color, lw=2)
            ax.hlines(row, *totals[row], color=color, lw=0.5)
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
        flags, withheld = flags_of(table[row])
        own = flags_in_words((x for x in flags if WEIGHTS[x] != Weight.NOTE), withheld)
        ax.annotate(
            textwrap.fill("failed" if np.isnan(eps) else own, _LETTERS),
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
    if np.isfinite(totals).any():
        ax.set_xlabel(f"{ax.get_xlabel()}\n(thin line: with the systematics)")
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
    paragraphs = _heading(table, title).splitlines()
    lines = sum(len(textwrap.wrap(text, _LETTERS)) for text in paragraphs)
    return style.COLUMN, 0.68 + 0.5 * len(table) + 0.12 * lines


def _heading(table: Table, title: str | None) -> str:
    return title or table.meta.get("advice", "")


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
        eps, low, high = intervals(table, name)
        measured = (low > 0) & (high < np.inf)
        x, y, below, above = np.where(measured, [level, eps, low, high], np.nan)
        ax.plot(x, y, marker=marker, ms=3.5, lw=1, color=color, label=label)
        ax.fill_between(x, below, above, color=color, alpha=0.15, lw=0)
        for rows, end, arrow in [(low == 0, high, "v"), (high == np.inf, low, "^")]:
            ax.plot(level[rows], end[rows], arrow, ms=4, color=color, mfc="none")
    ax.set_xlabel(f"Contour of {style.SIGMA_GAS} {style.COLUMN_UNIT}")
    ax.set_ylabel(r"$\epsilon_\mathrm{ff}$ within the contour")
    style.note_systematics(ax, table)
    style.log_axes(ax)
    style.legend(ax)
    return ax


@style.journal
def plot_scales(table: Table, *, ax: Axes | None = None) -> Axes:
    """Draw a map fit against its resolution, dashed where it is extrapolated.

    Parameters
    ----------
    table : `~astropy.table.Table`
        From `~astroclump.sensitivity` with ``method="map"``.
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
    >>> mock = astroclump.simulate("fractal")
    >>> inputs = mock.map, mock.catalog
    >>> table = astroclump.sensitivity(*inputs, **mock.clump, method="map")
    >>> ax = astroclump.plotting.plot_scales(table, ax=Figure().add_subplot())
    """
    if "scales" not in table.meta:
        raise InputError(
            "Only the map fit gives the efficiency against resolution. Use "
            "method='map' (--method map)."
        )
    curve = {name: np.array(values) for name, values in table.meta["scales"].items()}
    scale, eps, low, high = (
        curve[x] for x in ("resolution", "eps_int", "eps_int_low", "eps_int_high")
    )
    ax, beam = style.current_axes(ax), int(curve["carried"].sum())
    if is_measured := bool(np.all((low > 0) & (high < np.inf))):
        ax.fill_between(
            scale, low, high, color=style.FIT, alpha=0.15, lw=0, label="68% interval"
        )
    else:
        eps = np.where(low > 0, low, high)
    marker = "o" if is_measured else "^" if low.any() else "v"
    look: Record = {"color": style.FIT, "marker": marker, "ms": 4}
    if beam:
        below = slice(beam + 1)
        ax.plot(
            scale[below], eps[below], ls="--", mfc="white", label="Extrapolated", **look
        )
    ax.plot(scale[beam:], eps[beam:], label="Map, or smoothed map", **look)
    ax.axvline(scale[beam], color=style.MUTED, ls=":", lw=1, label="Beam")
    ax.set(xlabel="Resolution (pc)", ylabel=f"${style.EPS_INT}$")
    style.log_axes(ax)
    style.legend(ax)
    return ax


@style.journal
def plot_law(
    tested: Result | Table,
    *,
    exclude_flags: Collection[str] = (),
    ax: Axes | None = None,
) -> Axes:
    """Draw the likelihood of the power-law index, with every error included.

    Parameters
    ----------
    tested : `~astroclump.Result` or `~astropy.table.Table`
        From `~astroclump.analyze` or `~astroclump.survey`, with ``test_law=True``.
    exclude_flags : list of str
        For a survey, as for `~astroclump.fit_law`.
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
    >>> result = astroclump.analyze(
    ...     mock.map, mock.catalog, **mock.clump, method="map", test_law=True
    ... )
    >>> ax = astroclump.plotting.plot_law(result, ax=Figure().add_subplot())
    """
    if not isinstance(tested, Result):
        curve, _ = joint_curve(tested, exclude_flags)
        index = curve.interval
    elif (test := tested.diagnostics.law_test) and test.curve:
        curve, index = IndexLikelihood.through(np.array(test.curve)), test.law_index
    else:
        raise InputError(
            "The result has no test of the law. That needs YSOs, method='map' and "
            "test_law=True (--method map --test-law)."
        )
    ax, (_, low, high) = style.current_axes(ax, (style.COLUMN, 2.8)), index
    ax.plot(FINE, curve.logs, color=style.FIT, label=f"$n = {as_tex(index)}$")
    ax.axvspan(low, high, color=style.FIT, alpha=0.15, lw=0, label="68% interval")
    ax.axvline(
        LAW_INDEX, color="black", ls="--", lw=0.8, label=f"The law, $n = {LAW_INDEX}$"
    )
    ax.axhline(
        -(MISMATCH_SIGMAS**2) / 2,
        color=style.MUTED,
        ls=":",
        lw=0.8,
        label="Excluded below this",
    )
    shown = [*FINE[curve.logs > -_DEPTH], LAW_INDEX - 0.1, LAW_INDEX + 0.1]
    ax.set(xlim=(min(shown), max(shown)), ylim=(-_DEPTH, 0.4))
    ax.set_xlabel(
        r"Index $n$ in $\dot{\rho}_\mathrm{stars} \propto \rho_\mathrm{gas}^n$"
    )
    ax.set_ylabel(r"$\ln(L / L_\mathrm{max})$")
    style.legend(ax)
    return ax
