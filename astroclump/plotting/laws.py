"""The fitted star formation laws, against volume density and against column."""

from collections.abc import Iterable
from itertools import cycle

import numpy as np
from astropy.modeling import Model
from astropy.table import QTable
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.legend import Legend
from matplotlib.lines import Line2D

from astroclump.errors import InputError
from astroclump.fitting.poisson import count_interval
from astroclump.input_types import Record
from astroclump.laws.bands import bands_of
from astroclump.laws.columns import ColumnBins
from astroclump.laws.fitted import FittedLaw
from astroclump.models.law_form import IN_WORDS, LawForm, law_name
from astroclump.models.laws import NUMBER_PER_DENSITY
from astroclump.plotting import style
from astroclump.reporting.columns import intervals
from astroclump.units import DENSITY

_COLOURS = (style.GAS, style.FIT, style.STARS, "#CC79A7", "#E69F00", "#56B4E9")
_RATE = r"$\Sigma_\mathrm{SFR}$ ($M_\odot\,\mathrm{pc}^{-2}\,\mathrm{Myr}^{-1}$)"


@style.journal
def plot_bands(
    bands: QTable, laws: Iterable[Model] = (), *, ax: Axes | None = None
) -> Axes:
    """Draw the efficiency in bands of volume density, with any laws.

    Parameters
    ----------
    bands : `~astropy.table.QTable`
        From `~astroclump.efficiency_by_density`.
    laws : list of `~astropy.modeling.Model`
        Fitted laws. Those of the column have no place here, and are left out.
    ax : `~matplotlib.axes.Axes`, optional
        Where to draw; by default a new pyplot figure.

    Returns
    -------
    `~matplotlib.axes.Axes`
        The axes.

    Examples
    --------
    >>> import astroclump
    >>> law = astroclump.models.ConstantEfficiency(0.003)
    >>> mock = astroclump.simulate(law=law, drift="0.02 pc", pixels_per_radius=20)
    >>> volume = astroclump.deproject(mock.map, distance="400 pc")
    >>> data = [astroclump.Dataset(volume, mock.catalog, age=mock.age)]
    >>> bands = astroclump.efficiency_by_density(data)
    >>> ax = astroclump.plotting.plot_bands(bands, [law])
    """
    ax = style.current_axes(ax)
    _draw_bands(ax, bands, [(law, False) for law in laws])
    style.legend(ax)
    _as_text(ax.get_legend())
    return ax


@style.journal
def plot_laws(comparison: QTable, bands: QTable | None = None) -> Figure:
    """Draw the fitted laws against volume density, and against column density.

    The first panel is that of `plot_bands`. The second has the star formation rate per
    area. Its data include the contaminants, and so does each law's prediction, which is
    made after the drift. A rejected law is dashed.

    Parameters
    ----------
    comparison : `~astropy.table.QTable`
        As `~astroclump.compare_laws` returned it.
    bands : `~astropy.table.QTable`, optional
        From `~astroclump.efficiency_by_density`. By default they are measured.

    Returns
    -------
    `~matplotlib.figure.Figure`
        A figure as wide as a page. Save it with its ``savefig``.

    Examples
    --------
    >>> import astroclump
    >>> law = astroclump.models.ConstantEfficiency(0.003)
    >>> mock = astroclump.simulate(law=law, drift="0.02 pc", pixels_per_radius=20)
    >>> volume = astroclump.deproject(mock.map, distance="400 pc")
    >>> data = [astroclump.Dataset(volume, mock.catalog, age=mock.age)]
    >>> figure = astroclump.plotting.plot_laws(astroclump.compare_laws(data))
    >>> len(figure.axes)
    2
    """
    fits: tuple[FittedLaw, ...] = getattr(comparison, "_fits", ())
    if not fits or [law_name(x) for x in comparison.models] != list(comparison["law"]):
        raise InputError(
            "plot_laws needs the table as compare_laws returned it. A copy, or one "
            "that was sorted or saved, does not hold the fits."
        )
    laws = list(zip(comparison.models, comparison["rejected"], strict=True))
    figure = style.new_figure(style.PAGE, 3.4)
    left, right = figure.subplots(1, 2)
    _draw_bands(left, bands_of(comparison._sample) if bands is None else bands, laws)
    lines = _draw_rates(right, fits, laws)
    figure.legend(handles=lines, loc="outside upper center", ncols=3, frameon=False)
    _as_text(figure.legends[0])
    meta = comparison.meta
    note = f"{meta['n_yso']} YSOs, at a resolution of {meta['resolution']:.2g} pc"
    if meta["withheld"]:
        note += f". Do not quote: {', '.join(meta['withheld'])}"
    figure.supxlabel(note, color=style.STARS if meta["withheld"] else "0.35")
    return figure


def _draw_bands(ax: Axes, bands: QTable, laws: list[tuple[Model, bool]]) -> None:
    middle, start, end = (
        bands[x].to_value(DENSITY) * NUMBER_PER_DENSITY
        for x in ("density", "density_low", "density_high")
    )
    span = middle[0] / 2.5, middle[-1] * 2.5
    value, low, high = intervals(bands, "eps_int")
    ax.hlines(
        value, np.maximum(start, span[0]), np.minimum(end, span[1]), "0.6", lw=0.6
    )
    _draw_points(ax, middle, value, low, high)
    gas = np.geomspace(*span, 400)
    for (law, is_rejected), colour in zip(laws, cycle(_COLOURS)):
        if not (form := LawForm(law)).is_of_column:
            _draw_law(ax, gas, form(gas / NUMBER_PER_DENSITY), law, colour, is_rejected)
    ax.set(
        xlim=span,
        ylim=(value.min() / 8, high.max() * 3),
        xlabel=r"$n(\mathrm{H_2})$ ($\mathrm{cm}^{-3}$)",
        ylabel=f"${style.EPS_INT}$",
    )
    style.log_axes(ax)


def _draw_rates(
    ax: Axes, fits: tuple[FittedLaw, ...], laws: list[tuple[Model, bool]]
) -> list[Line2D]:
    bins = ColumnBins.of(fits[0].sample)
    counts, predicted = (
        bins.counts,
        np.array([bins.predicted(fit.best) for fit in fits]),
    )
    # A bin that expects next to nothing would only show a limit far above every law.
    shown = (bins.exposure > 0) & ((counts > 0) | (predicted.max(axis=0) > 0.5))
    # The first bin holds pixels without gas, which have no place on this axis.
    shown[0] &= counts[0] > 0
    columns, exposure = np.maximum(bins.columns[shown], 1), bins.exposure[shown]
    ends = np.transpose([count_interval(x, x, 0) for x in counts[shown]]) / exposure
    _draw_points(ax, columns, *ends)
    lines = [
        _draw_law(ax, columns, own[shown] / exposure, law, colour, is_rejected)
        for own, (law, is_rejected), colour in zip(predicted, laws, cycle(_COLOURS))
    ]
    ax.set(
        xlim=(columns.min() / 1.5, columns.max() * 1.5),
        ylim=(ends[0].min() / 8, ends[2].max() * 3),
        xlabel=f"{style.SIGMA_GAS} {style.COLUMN_UNIT}",
        ylabel=_RATE,
    )
    style.log_axes(ax)
    return lines


def _draw_points(
    ax: Axes, x: np.ndarray, value: np.ndarray, low: np.ndarray, high: np.ndarray
) -> None:
    """Draw values with their intervals, and upper limits as arrows."""
    is_limit, errors = low == 0, np.abs([value - low, high - value])
    look: Record = {"color": "k", "lw": 0.8, "ms": 3, "zorder": 3}
    ax.errorbar(x[~is_limit], value[~is_limit], errors[:, ~is_limit], fmt="o", **look)
    if is_limit.any():
        limits = high[is_limit]
        ax.errorbar(
            x[is_limit], limits, limits / 3, uplims=True, fmt="_", capsize=2, **look
        )


def _draw_law(
    ax: Axes, x: np.ndarray, y: np.ndarray, law: Model, colour: str, is_rejected: bool
) -> Line2D:
    name = law.name or IN_WORDS.get(law_name(law), law_name(law))
    # A legend leaves out a label that begins with an underscore.
    label = f" {name}" + (" (rejected)" if is_rejected else "")
    look = "--" if is_rejected else "-"
    return ax.plot(x, np.maximum(y, 1e-30), look, color=colour, lw=1.1, label=label)[0]


def _as_text(legend: Legend | None) -> None:
    """Keep a user's name for a law from being read as a formula."""
    for text in legend.get_texts() if legend else ():
        text.set_parse_math(False)
