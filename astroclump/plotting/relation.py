"""The radial profiles, and the relation on its ladder."""

from typing import Any

import numpy as np
from astropy.table import QTable
from matplotlib.axes import Axes

from astroclump.extraction.relation import Relation
from astroclump.fitting.forward import predicted_relation
from astroclump.fitting.ladder import local_line
from astroclump.fitting.poisson import EMPTY_LIMIT, Samples
from astroclump.models import TopHatLadder
from astroclump.plotting import style
from astroclump.results.result import Result


@style.journal
def plot_profiles(result: Result, *, ax: Axes | None = None) -> Axes:
    """Draw the surface densities of gas and stars against radius.

    A relation between contours is drawn against the radius of a circle with the
    area inside each contour. Triangles are 84% upper limits for empty rows.

    Parameters
    ----------
    result : `~astroclump.Result`
        From `~astroclump.analyze`.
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
    >>> result = astroclump.analyze(mock.map, mock.catalog, **mock.clump)
    >>> ax = astroclump.plotting.plot_profiles(result, ax=Figure().add_subplot())
    >>> ax.get_yscale()
    'log'
    """
    result = result.ladder or result
    ax, relation = style.current_axes(ax), result.relation
    radii = _radii(relation)
    gas, error = relation["sigma_gas"].value, relation["sigma_gas_err"].value
    _points(ax, radii, gas, error, color=style.GAS, marker="s", label="Gas")
    draw_stars(ax, radii, relation, label="YSOs")
    ax.set(xlabel="Projected radius (pc)", ylabel=rf"$\Sigma$ {style.COLUMN_UNIT}")
    ax.set(yscale="log", xlim=(0, result.radius.value))
    if result.method == "forward":
        ax.set_ylim(ax.get_ylim())
        gas, stars = predicted_relation(result.model, relation)
        ax.plot(radii, gas, color=style.FIT, label="Forward fit")
        ax.plot(radii, stars, color=style.FIT)
    style.plain_log_ticks(ax.yaxis)
    style.legend(ax)
    return ax


@style.journal
def plot_ladder(result: Result, *, ax: Axes | None = None) -> Axes:
    """Draw the local star formation relation on its ladder of uniform spheres.

    Rungs are half a decade of efficiency apart. Each has a dot at its mean
    surface densities, where it is compared with the power law that fits the
    relation there.

    Parameters
    ----------
    result : `~astroclump.Result`
        From `~astroclump.analyze`.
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
    >>> result = astroclump.analyze(mock.map, mock.catalog, **mock.clump)
    >>> astroclump.plotting.plot_ladder(result, ax=Figure().add_subplot()).get_xscale()
    'log'
    """
    result = result.ladder or result
    ax, relation = style.current_axes(ax), result.relation
    edges = np.sin(np.linspace(0, 0.87 * np.pi / 2, 30)) * result.radius

    def rung(eps: float) -> tuple[np.ndarray, np.ndarray, list[float]]:
        model = TopHatLadder.from_relation(relation, result.age, eps)
        gas, stars = model.annulus_relation(edges)
        return gas.value, stars.value, [mean.value for mean in model.mean_relation]

    gas = relation["sigma_gas"].value
    draw_stars(ax, np.where(gas > 0, gas, np.nan), relation, label="Observed")
    gas, stars, mean = rung(result.eps_int)
    ax.plot(gas, stars, color=style.FIT, lw=2, label=style.solution(result), zorder=4)
    ax.plot(*mean, "o", color=style.FIT, mec="white", ms=7, zorder=5)
    if result.eps_int_low > 0 and np.isfinite(result.eps_int_high):
        low, high = (rung(eps) for eps in (result.eps_int_low, result.eps_int_high))
        band = (np.append(low[i], high[i][::-1]) for i in (0, 1))
        ax.fill(*band, color=style.FIT, alpha=0.25, lw=0)
    if result.method == "ladder" and result.eps_int_low > 0:
        _draw_local_law(ax, relation, float(mean[0]))
    ax.set(xscale="log", yscale="log")
    (left, right), (bottom, top) = ax.get_xlim(), ax.get_ylim()
    left, right = max(left, mean[0] / 100), max(right, 2.6 * mean[0])
    bottom, top = min(bottom, mean[1] / 20), max(3 * top, 20 * mean[1])
    ax.set(xlim=(left, right), ylim=(bottom, top))

    for exponent in np.round(2 * np.log10(result.eps_int)) / 2 + np.arange(-4, 5) / 2:
        gas, stars, mean = rung(10**exponent)
        ax.plot(gas, stars, color=style.MUTED, lw=0.8, zorder=1)
        ax.plot(*mean, ".", color=style.MUTED, zorder=1)
        if exponent % 1 == 0 and left < gas[0] and 1.2 * bottom < stars[0] < top / 3:
            ax.annotate(
                f" {10**exponent:g}",
                (gas[0], stars[0]),
                color="0.35",
                size=style.SMALL,
                va="center",
            )
    ax.plot(
        [], [], color=style.MUTED, lw=0.8, label=f"Top-hat rungs of ${style.EPS_INT}$"
    )
    ax.set_xlabel(f"{style.SIGMA_GAS} {style.COLUMN_UNIT}")
    ax.set_ylabel(f"{style.SIGMA_STARS} {style.COLUMN_UNIT}")
    style.log_axes(ax)
    style.legend(ax)
    return ax


def _draw_local_law(ax: Axes, relation: QTable, gas: float) -> None:
    """Draw the power law that the solution lies on, over the gas that it draws on."""
    samples = Samples.from_relation(Relation.from_table(relation)).usable()
    line, width = local_line(samples, gas)
    ends = np.clip(
        gas * np.exp([-1.5 * width, 1.5 * width]),
        min(samples.gas.min(), gas),
        max(samples.gas.max(), gas),
    )
    stars = np.exp(line.level) * (ends / gas) ** line.slope
    label = f"Local power law, slope {line.slope:.2f}"
    ax.plot(ends, stars, color=style.STARS, lw=1, ls="--", label=label, zorder=3)


def _radii(relation: QTable) -> np.ndarray:
    if "r" in relation.colnames:
        return relation["r"].value
    if "r_out" in relation.colnames:
        return (relation["r_in"] + relation["r_out"]).value / 2
    area = relation["area"].value
    return np.sqrt((np.cumsum(area[::-1])[::-1] - area / 2) / np.pi)


def _points(
    ax: Axes, x: np.ndarray, y: np.ndarray, error: np.ndarray, **look: Any
) -> None:
    shown = (y > 0) & np.isfinite(x)
    if shown.sum() > 60:  # So many error bars would hide the points.
        ax.plot(x[shown], y[shown], ls="none", ms=2.5, alpha=0.6, **look)
        return
    # A bar that would reach zero stops a factor of three down.
    bars = np.array([np.minimum(error, y * 2 / 3), error])[:, shown]
    ax.errorbar(x[shown], y[shown], bars, ls="none", ms=3, elinewidth=0.8, **look)


def draw_stars(ax: Axes, x: np.ndarray, relation: QTable, label: str) -> None:
    """Draw a relation's stellar surface densities, and limits for its empty rows."""
    sigma, error = relation["sigma_stars"].value, relation["sigma_stars_err"].value
    _points(ax, x, sigma, error, color=style.STARS, marker="o", label=label)
    if (empty := sigma <= 0).any():
        limits = EMPTY_LIMIT * error[empty]
        ax.plot(
            x[empty],
            limits,
            "v",
            color=style.STARS,
            mfc="none",
            ms=4,
            label="No YSO: upper limit",
        )
