"""The figure of one result, and the panels that show how well a map fit does."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from astroclump.checks import short_signature
from astroclump.datasets.goodness import CELL_SCATTER
from astroclump.errors import InputError
from astroclump.extraction.relation import Relation
from astroclump.flags import rate_sign
from astroclump.input_types import Part, QuantityLike, UnitLike
from astroclump.io.catalogs.catalog import CatalogLike
from astroclump.io.maps.gas_map import MapLike
from astroclump.options.reading import MapOptions
from astroclump.plotting import style
from astroclump.plotting.relation import draw_stars, plot_ladder, plot_profiles
from astroclump.plotting.sky import plot_map
from astroclump.reporting.numbers import rounded, span
from astroclump.results.result import Result


@style.journal
@short_signature
def plot_result(
    result: Result,
    map: MapLike,
    catalog: CatalogLike | None,
    *,
    title: str | None = None,
    map_unit: UnitLike | None = None,
    hdu: Part | None = None,
    beam: QuantityLike | None = None,
    noise: QuantityLike | float | None = None,
    tracer: str | None = None,
    accept: Sequence[str] | str | None = None,
) -> Figure:
    """Draw the map, the radial profiles, and the relation on its ladder.

    For a map fit, the last two are `plot_prediction` and `plot_counts`. For a rate
    without a catalogue, there is only the map.

    Parameters
    ----------
    result : `~astroclump.Result`
        From `~astroclump.analyze`. Its flags are printed under the panels.
    map, catalog
        What was given to `~astroclump.analyze`.
    title : str, optional
        Shown as typed, never as TeX.
    map_unit, hdu, beam, noise, tracer, accept : optional
        As for `~astroclump.read_map`. By default, they are those that the analysis
        recorded.

    Returns
    -------
    `~matplotlib.figure.Figure`
        Save it with ``savefig``, or end a notebook cell with it.

    Examples
    --------
    >>> import astroclump
    >>> mock = astroclump.simulate(seed=1)
    >>> result = astroclump.analyze(mock.map, mock.catalog, **mock.clump)
    >>> figure = astroclump.plotting.plot_result(result, mock.map, mock.catalog)
    """
    map_options = MapOptions.from_arguments(locals()).keywords()
    on_map = result.method == "map"
    notes = _numbers(result)
    flags = style.flag_lines(result.flags, result.withheld)
    # Laid out by hand, in inches: automatic layouts misjudge sky axes.
    side, bottom = 1.5, 0.48 + 0.14 * len(flags.splitlines())
    legends = 0.5 if on_map else 0.75
    if has_rate := result.diagnostics.rate is not None:
        side, legends = 2.6, 0.2
    height = (
        bottom + side + legends + 0.16 * len(notes.splitlines()) + 0.22 * bool(title)
    )
    figure = style.new_figure(width := style.PAGE, height, layout=None)
    sky, *others = (
        figure.add_axes((left / width, bottom / height, side / width, side / height))
        for left in ([(width - side) / 2] if has_rate else [0.68, 3.57, 5.78])
    )
    plot_map(result, map, catalog, ax=sky, **map_options)
    panels = (plot_prediction, plot_counts) if on_map else (plot_profiles, plot_ladder)
    for draw, ax in zip(panels, others, strict=False):
        draw(result, ax=ax)
    figure.text(
        0.5,
        (bottom + side + legends - 0.04) / height,
        notes,
        ha="center",
        va="bottom",
        size=style.SMALL,
    )
    if title:
        figure.suptitle(title, y=1 - 0.05 / height, parse_math=False, usetex=False)
    if flags:
        figure.supxlabel(
            flags, y=0.04 / height, color="0.35", parse_math=False, usetex=False
        )
    return figure


def _numbers(result: Result) -> str:
    kind = "protostars" if result.assumed.is_of_protostars else "YSOs"
    of_rate = rate_sign(result.flags)
    relation = ">" if "upper_limit" in result.flags and not of_rate else "="
    on_map = result.diagnostics.map_fit
    drift = f", drift {rounded(on_map.drift.value, 2)} pc" if on_map else ""
    total = span(result.eps_int_total_low, result.eps_int_total_high, 2)
    shared = style.systematics_in_words(result.shared)
    stars, age = f"{result.n_yso} {kind}", f", {result.age:.3g}{drift}"
    if rate := result.diagnostics.rate:
        stars, age = (
            f"{of_rate}{rounded(rate.sfr)} $M_\\odot$/Myr",
            f"; {style.solution(result)}",
        )
    return (
        f"{stars} in {rounded(result.m_gas.value)} $M_\\odot$ of gas at "
        f"{result.distance:g}{age}; "
        f"${style.EPS_MEAS}{of_rate or '='}{rounded(result.eps_meas, 2)}$, "
        f"$\\zeta{relation}{rounded(result.zeta, 2)}$ ({result.method}, at "
        f"{rounded(result.resolution.value, 2)} pc)"
    ) + (f"\nTotal interval: {total}. {shared}" if shared else "")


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
        raise InputError("This panel is for method='map', with a catalogue of YSOs.")
    return relation
