"""The efficiencies of a survey, drawn against one another."""

from collections.abc import Callable, Collection

import numpy as np
from astropy.table import Table
from matplotlib.axes import Axes

from astroclump.errors import InputError
from astroclump.fitting.error_sharing import Sharing
from astroclump.fitting.error_sharing import column as numbers_in
from astroclump.fitting.estimate import widened
from astroclump.flags import WITHHELD
from astroclump.input_types import Record
from astroclump.io.records import read_interval
from astroclump.io.tables.cells import as_text
from astroclump.io.tables.numbers import as_numbers
from astroclump.plotting import style
from astroclump.plotting.names import draw_names
from astroclump.populations.likelihood import Likelihoods
from astroclump.populations.population import Population
from astroclump.populations.selection import without_flags
from astroclump.populations.trend import Trend, trend_values
from astroclump.reporting.columns import described, intervals
from astroclump.reporting.numbers import as_tex, quoted


def _for_comparing(table: Table, shown: np.ndarray) -> np.ndarray:
    """Return each efficiency and its ends, with the errors that set the rows apart."""
    ends = intervals(table, "eps_int")
    errors = np.log(10) * Sharing.of(table[shown]).apart
    for row, error in zip(np.flatnonzero(shown), errors, strict=True):
        value, low, high = ends[:, row]
        if error and 0 < low < high < np.inf:
            ends[1:, row] = widened(value, low, high, error, error)
    return ends


def _draw_clumps(
    ax: Axes,
    table: Table,
    places: tuple[np.ndarray, np.ndarray],
    shown: np.ndarray,
    along: int,
) -> None:
    """Draw the rows by what is to be made of them; the efficiency is along one axis."""
    eps, low, high = _for_comparing(table, shown)
    applies = without_flags(table, WITHHELD)
    many = without_flags(table, ["few_ysos"])
    measured, (x, y) = (low > 0) & (high < np.inf), places
    kinds = [
        ("Intrinsic", measured & applies & many, "o", style.GAS, style.GAS),
        ("Few YSOs", measured & applies & ~many, "o", style.GAS, "white"),
        ("Method does not apply", measured & ~applies, "s", style.STARS, style.STARS),
    ]
    for side, rows, arrows in (
        ("Upper", low == 0, "<v"),
        ("Lower", high == np.inf, ">^"),
    ):
        kinds += [
            (f"{side} limit", rows & applies, arrows[along], style.GAS, "white"),
            (
                "Limit; does not apply",
                rows & ~applies,
                arrows[along],
                style.STARS,
                style.STARS,
            ),
        ]
    for label, rows, marker, color, face in kinds:
        look: Record = {
            "ms": 4,
            "color": color,
            "mfc": face,
            "mew": 0.8,
            "label": label,
        }
        if (rows := rows & shown).any() and marker in "os":
            look["xy"[along] + "err"] = np.array([eps - low, high - eps])[:, rows]
            ax.errorbar(x[rows], y[rows], fmt=marker, lw=0.7, **look)
        elif rows.any():
            ax.plot(x[rows], y[rows], marker, **look)


@style.journal
def plot_efficiencies(
    table: Table, *, population: Population | None = None, ax: Axes | None = None
) -> Axes:
    """Draw each clump's measured efficiency against its intrinsic one.

    Parameters
    ----------
    table : `~astropy.table.Table`
        From `~astroclump.survey`. Clumps with few YSOs get open symbols, and those to
        which the method does not apply another colour. Up to 50 are named.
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
    eps, low, high = _for_comparing(table, np.isfinite(as_numbers(table["eps_int"])))
    measured = as_numbers(table["eps_meas"])
    # Without a YSO nothing is measured, so such limits stand on the lower edge.
    shown = np.concatenate([low, high, measured])
    shown = shown[(shown > 0) & np.isfinite(shown)]
    ends = np.array([shown.min() / 1.5, shown.max() * 1.5] if shown.size else [1e-3, 1])
    places = (
        quoted(eps, low, high),
        np.where(measured == 0, 1.12 * ends[0], measured),
    )
    _draw_clumps(ax, table, places, np.isfinite(eps), along=0)
    if population is not None:
        spread = 10**population.scatter
        ax.axvline(population.eps_int, color=style.FIT, lw=1)
        band = population.eps_int / spread, population.eps_int * spread
        ax.axvspan(*band, color=style.FIT, alpha=0.15, lw=0, label="Mean and scatter")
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
        if 5 * zeta * ends[0] < ends[1]:
            ax.annotate(
                rf"$\zeta = {zeta}$",
                (1.3 * ends[0], 1.3 * zeta * ends[0]),
                rotation=45,
                rotation_mode="anchor",
                va="bottom",
                color="0.35",
                size=style.SMALL,
            )
    ax.set(xlim=ends, ylim=ends)
    ax.set(
        xlabel=f"Intrinsic, ${style.EPS_INT}$", ylabel=f"Measured, ${style.EPS_MEAS}$"
    )
    style.plain_log_ticks(ax.xaxis)
    style.plain_log_ticks(ax.yaxis)
    if shown.size:
        style.legend(ax)
    style.note_systematics(ax, table)
    if "name" in table.colnames:
        named = (eps > 0) & (measured >= 0)
        draw_names(
            ax, np.transpose(places)[named], as_text(table["name"])[named].tolist()
        )
    return ax


@style.journal
def plot_trend(
    table: Table,
    trend: Trend,
    *,
    exclude_flags: Collection[str] = (),
    theory: Callable[[np.ndarray, np.ndarray], np.ndarray] | None = None,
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
        The flags that were given to that function. Such clumps are drawn in grey.
    theory : `~astroclump.models.MultiFreeFall` or function, optional
        A function of ``virial_parameter`` and ``mach``, for a trend with one of them.
        It is drawn at each clump's own values of both. It predicts ``eps_meas``, so
        the measured efficiencies are drawn too. Up to 50 clumps are named.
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
    eps = quoted(*intervals(table, "eps_int"))
    known = np.isfinite(x + eps) & ((x > 0) | (not trend.log))
    used = np.isin(
        np.arange(len(table)), Likelihoods.of(table, exclude_flags, known).rows
    )
    _draw_clumps(ax, table, (x, eps), used, along=1)
    if (unused := known & ~used).any():
        ax.plot(
            x[unused],
            eps[unused],
            "x",
            ms=4,
            color=style.MUTED,
            label="Left out for its flags",
        )
    ends = np.array([x[used].min(), x[used].max()])
    line = trend.eps_int * 10 ** (
        trend.slope
        * (np.log10(ends / trend.pivot) if trend.log else ends - trend.pivot)
    )
    text = f"Slope ${as_tex(read_interval(vars(trend), 'slope'))}$"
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
    if theory is not None:
        _draw_theory(ax, table[used], trend.column, theory)
    ax.set(
        xscale="log" if trend.log else "linear",
        yscale="log",
        ylabel=f"${style.EPS_INT}$" if theory is None else r"$\epsilon_\mathrm{ff}$",
    )
    about = described(trend.column, table)
    unit = about.unit_as(tex=bool(about.symbol))
    words = (about.symbol or trend.column) + (unit and f" ({unit})")
    ax.set_xlabel(words, parse_math=bool(about.symbol), usetex=False)
    if trend.log:
        style.plain_log_ticks(ax.xaxis)
    style.plain_log_ticks(ax.yaxis)
    style.legend(ax)
    style.note_systematics(ax, table[used], trend.caveat.split(",")[0])
    if theory is not None and "name" in table.colnames:
        draw_names(
            ax, np.transpose([x, eps])[used], as_text(table["name"])[used].tolist()
        )
    return ax


def _draw_theory(
    ax: Axes,
    table: Table,
    column: str,
    theory: Callable[[np.ndarray, np.ndarray], np.ndarray],
) -> None:
    symbols = {"virial_parameter", "mach"}
    if column not in symbols or {*symbols, "eps_meas"} - set(table.colnames):
        raise InputError(
            "The theory needs a trend with virial_parameter or mach, and a table with "
            "both of them and with eps_meas. Give the survey a dispersion."
        )
    x, low, high = intervals(table, column)
    measured = as_numbers(table["eps_meas"])
    # It has the errors of the counts and of the map, but not those of the depth.
    counts = np.nan_to_num(1 / np.maximum(numbers_in(table, "n_yso"), 1))
    systematic = sum(
        np.square(numbers_in(table, f"systematic_{name}"))
        for name in ("calibration", "catalog")
    )
    errors = np.sqrt(counts + np.log(10) ** 2 * np.nan_to_num(systematic))
    bars = (
        abs(np.expm1([-errors, errors])) * measured,
        np.nan_to_num([x - low, high - x]),
    )
    shown = measured > 0
    look: Record = {"ms": 3, "color": "0.2", "lw": 0.5, "label": "Measured"}
    look["yerr"], look["xerr"] = (y[:, shown] for y in bars)
    ax.errorbar(x[shown], measured[shown], fmt="D", **look)
    values = theory(
        *(trend_values(table, name) for name in ("virial_parameter", "mach"))
    )
    ax.plot(
        x, values, "*", color="0.2", mfc="white", mew=0.6, label="Theory, for measured"
    )
