"""Colours, labels and saving, shared by all figures."""

import textwrap
from collections.abc import Callable, Sequence
from functools import wraps
from io import BytesIO
from pathlib import Path
from typing import Any, Literal, TypeVar, cast

import numpy as np
from astropy.table import Table
from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.backend_bases import FigureCanvasBase
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter, NullLocator

from astroclump.fitting.error_sharing import Sharing
from astroclump.fitting.shared_systematics import SharedSystematics, scalings_as_tex
from astroclump.flags import flags_in_words
from astroclump.input_types import PathLike
from astroclump.io import files
from astroclump.io.records import Interval
from astroclump.reporting.numbers import as_tex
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


#: The widths of a journal's column and page, in inches, and its smallest type.
COLUMN, PAGE, SMALL = 3.5, 7.4, 7
_JOURNAL: Any = {
    "font.size": 8,
    **dict.fromkeys(["axes.labelsize", "axes.titlesize", "figure.titlesize"], 8),
    **dict.fromkeys(
        ["xtick.labelsize", "ytick.labelsize", "legend.fontsize", "figure.labelsize"],
        SMALL,
    ),
    "axes.linewidth": 0.6,
    "pdf.fonttype": 42,
    "ps.fonttype": 42,
}
_STEPS = ((1, 1.5, 2, 3, 5, 7), (1, 2, 3, 5), (1, 2, 5), (1, 3))
_Function = TypeVar("_Function", bound=Callable[..., Any])

# Along one side of a picture.
_MOST_DOTS = 8000


class JournalFigure(Figure):
    """A figure that keeps its type when it is saved, whatever the user's settings."""

    def savefig(self, *args: Any, **options: Any) -> None:
        """Save it with outline fonts, which journals take."""
        with rc_context(_JOURNAL):
            super().savefig(*args, **options)


def journal(draw: _Function) -> _Function:
    """Draw in a journal's type, unless it is on the user's own axes."""

    @wraps(draw)
    def styled(*args: Any, **options: Any) -> Any:
        ax = options.get("ax")
        is_ours = ax is None or isinstance(ax.figure, JournalFigure)
        with rc_context(_JOURNAL if is_ours else {}):
            return draw(*args, **options)

    return cast(_Function, styled)


def current_axes(
    ax: Axes | None,
    size: tuple[float, float] = (COLUMN, 3.4),
    layout: str | None = "constrained",
    **options: Any,
) -> Axes:
    """Return the given axes, or those of a new pyplot figure."""
    if ax is not None:
        return ax
    import matplotlib.pyplot as plt

    figure = plt.figure(figsize=size, layout=layout, FigureClass=JournalFigure)
    return figure.add_subplot(**options)


@journal
def new_figure(
    width: float, height: float, layout: Literal["constrained"] | None = "constrained"
) -> Figure:
    """Return a figure that needs no screen, and that pyplot does not hold on to."""
    return JournalFigure(figsize=(width, height), layout=layout)


@journal
def new_axes(width: float = COLUMN, height: float = 3.4) -> Axes:
    """Return the one panel of such a figure."""
    return new_figure(width, height).add_subplot()


def legend(ax: Axes) -> None:
    """Put the legend above the axes, where it covers no data."""
    if ax.get_legend_handles_labels()[0]:
        width = ax.get_position().width * ax.figure.bbox.width / ax.figure.dpi
        ax.legend(
            loc="lower right",
            bbox_to_anchor=(1, 1.01),
            ncols=1 if width < 2.2 else 2 if width < 5 else 4,
            frameon=False,
            fontsize=SMALL,
            borderaxespad=0,
            borderpad=0.1,
            columnspacing=0.9,
            handlelength=1.3,
            handletextpad=0.4,
            labelspacing=0.25,
        )


def figure_path(target: PathLike, *, overwrite: bool) -> Path:
    """Return a path that a figure can be saved to."""
    known = FigureCanvasBase.get_supported_filetypes()
    suffixes = [f".{name}" for name in known if name not in ("pgf", "raw", "rgba")]
    return files.check_output(target, suffixes, overwrite=overwrite)


def save(drawn: Figure | Axes, path: Path, **options: Any) -> None:
    """Save a figure, or that of some axes, whole or not at all."""
    figure = drawn.get_figure(root=True)
    assert figure is not None
    # On a full disk, matplotlib's own writers fail again as they tidy up.
    dpi = min(300, _MOST_DOTS / max(figure.get_size_inches()))
    figure.savefig(
        content := BytesIO(), format=path.suffix[1:].lower(), dpi=dpi, **options
    )
    with files.replacing(path) as scratch:
        scratch.write_bytes(content.getvalue())


def plain_log_ticks(axis: Axis) -> None:
    """Label a logarithmic axis with plain numbers, and enough to read a value off."""
    low, high = axis.get_view_interval()
    axis.set_minor_formatter(NullFormatter())
    assert axis.axes is not None
    box = axis.axes.get_window_extent()
    # Numbers side by side need more room than numbers above one another.
    room = (
        box.width / 0.42 if axis is axis.axes.xaxis else box.height / 0.2
    ) / axis.axes.figure.dpi
    if high / low < 3:
        axis.set_major_locator(
            MaxNLocator(int(np.clip(room, 3, 6)), steps=[1, 2, 2.5, 5, 10])
        )
        axis.set_minor_locator(NullLocator())
    else:
        fitting = (x for x in _STEPS if len(x) * np.log10(high / low) <= room)
        axis.set_major_locator(LogLocator(subs=next(fitting, (1,))))
    if low > 3e-5 and high < 1e5:
        axis.set_major_formatter("{x:g}")
    else:
        axis.set_major_locator(LogLocator())


def log_axes(ax: Axes) -> None:
    """Make both axes logarithmic, once everything is drawn."""
    ax.set(xscale="log", yscale="log")
    plain_log_ticks(ax.xaxis)
    plain_log_ticks(ax.yaxis)


def solution(result: Result) -> str:
    """Return an efficiency with its interval, as TeX."""
    text = as_tex(Interval(result.eps_int, result.eps_int_low, result.eps_int_high))
    return f"${EPS_INT} {'' if text[0] in '<>' else '='} {text}$"


def flag_lines(flags: Sequence[str], withheld: Sequence[str]) -> str:
    """Return a value's flags as lines of a page's width."""
    text = flags_in_words(flags, withheld)
    return textwrap.fill(text[:1].upper() + text[1:], 140)


def systematics_in_words(shared: SharedSystematics) -> str:
    """Return the size of the systematics and the scalings, or nothing if unknown."""
    if not shared.systematics:
        return ""
    return f"Systematics $\\pm{shared.systematic:.2f}$ dex; ${scalings_as_tex(shared)}$"


def note_systematics(ax: Axes, table: Table, remark: str = "") -> None:
    """Write below the axes what all rows share, which no error bar shows."""
    sharing = Sharing.of(table)
    others = "The bars include the other systematics\n" * bool(sharing.in_words())
    text = systematics_in_words(sharing.common)
    if text and not sharing.common.systematic:
        text = f"The bars include the systematics\n{text.partition('; ')[2]}"
    note(ax, remark, text.replace("; ", f", shared by all points\n{others}"))


def note(ax: Axes, *lines: str) -> None:
    """Write small lines below the axes."""
    if text := "\n".join(filter(None, lines)):
        ax.annotate(
            text,
            (0.5, 0),
            (0, -4),
            xycoords=ax.xaxis.label,
            textcoords="offset points",
            ha="center",
            va="top",
            size=SMALL,
            color="0.35",
        )
