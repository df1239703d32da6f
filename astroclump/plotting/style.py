"""Colours, labels and saving, shared by all figures."""

from pathlib import Path
from typing import Any, Literal

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.backend_bases import FigureCanvasBase
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter, NullLocator

from astroclump.input_types import PathLike
from astroclump.io import files
from astroclump.results.report import quoted, rounded
from astroclump.results.result import Result

# From Okabe and Ito's palette, which colour-blind readers can tell apart.
GAS = "#0072B2"
STARS = "#D55E00"
FIT = "#009E73"
MUTED = "0.6"

COLUMN_UNIT = r"($M_\odot\,\mathrm{pc}^{-2}$)"
SIGMA_GAS = r"$\Sigma_\mathrm{gas}$"
SIGMA_STARS = r"$\Sigma_\mathrm{stars}$"
EPS_INT = r"\epsilon_\mathrm{ff,int}"
EPS_MEAS = r"\epsilon_\mathrm{ff,meas}"


def current_axes(ax: Axes | None, **options: Any) -> Axes:
    """Return the given axes, or those of a new pyplot figure."""
    if ax is not None:
        return ax
    import matplotlib.pyplot as plt

    return plt.figure().add_subplot(**options)


def new_figure(
    width: float, height: float, layout: Literal["constrained"] | None = "constrained"
) -> Figure:
    """Return a figure that needs no screen, and that pyplot does not hold on to."""
    return Figure(figsize=(width, height), layout=layout)


def figure_path(target: PathLike, *, overwrite: bool) -> Path:
    """Return a path that a figure can be saved to."""
    known = FigureCanvasBase.get_supported_filetypes()
    suffixes = [f".{name}" for name in known if name not in ("pgf", "raw", "rgba")]
    return files.check_output(target, suffixes, overwrite=overwrite)


def save(figure: Figure, path: Path, **options: Any) -> None:
    """Save a figure whole or not at all."""
    with files.replacing(path) as scratch:
        figure.savefig(scratch, dpi=200, **options)


def plain_log_ticks(axis: Axis) -> None:
    """Label a short logarithmic axis with plain numbers, and enough of them."""
    low, high = axis.get_view_interval()
    if high / low < 4:
        axis.set_major_locator(MaxNLocator(5))
        axis.set_minor_locator(NullLocator())
        axis.set_major_formatter("{x:g}")
    elif high / low < 100:
        axis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        axis.set_major_formatter("{x:g}")
    axis.set_minor_formatter(NullFormatter())


def solution(result: Result) -> str:
    """Return an efficiency with its interval, as TeX."""
    eps = rounded(quoted(result.eps_int, result.eps_int_low, result.eps_int_high), 2)
    if {"upper_limit", "lower_limit"} & set(result.flags):
        return f"${EPS_INT} {'>' if result.eps_int_low else '<'} {eps}$"
    ends = result.eps_int_high - result.eps_int, result.eps_int - result.eps_int_low
    if not 1e-6 < min(ends) <= max(ends) < 1e3:
        return f"${EPS_INT} = {eps}$"
    decimals = max(1 - int(np.floor(np.log10(min(ends)))), 0)
    value, above, below = (f"{x:.{decimals}f}" for x in (result.eps_int, *ends))
    return f"${EPS_INT} = {value}^{{+{above}}}_{{-{below}}}$"
