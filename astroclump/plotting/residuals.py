"""The excess of YSOs over a fit, with the gas and the YSOs of each region."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import CenteredNorm
from matplotlib.figure import Figure

from astroclump.datasets.residuals import Residuals
from astroclump.input_types import Record
from astroclump.physics import images
from astroclump.plotting import style

_RANGE = 5


@style.journal
def plot_residuals(regions: list[tuple[str, Residuals]], model: str) -> Figure:
    """Draw a panel for each named region."""
    columns = min(len(regions), max(3, round(np.sqrt(len(regions) / 1.5))))
    rows = -(-len(regions) // columns)
    figure = style.new_figure(max(2.3 * columns + 0.5, style.COLUMN), 2.5 * rows + 0.9)
    colours = ScalarMappable(CenteredNorm(halfrange=_RANGE), "RdBu_r")
    for number, (name, own) in enumerate(regions, 1):
        _draw(figure.add_subplot(rows, columns, number), name, own, colours)
    label = r"Excess of YSOs ($\sigma$)"
    figure.colorbar(
        colours,
        ax=figure.axes,
        label=label,
        extend="both",
        shrink=0.8,
        aspect=25 * rows,
    )
    figure.supxlabel(
        f"Model: {model}.\nDots: YSOs. Grey: gas. Green: the level that a peak needs.",
        color="0.35",
        parse_math=False,
    )
    return figure


def _draw(ax: Axes, name: str, own: Residuals, colours: ScalarMappable) -> None:
    gas, is_used = own.scenes[0].gas, ~np.isnan(own.significance)
    east, north = np.moveaxis(own.offsets(*np.indices(is_used.shape)), -1, 0)
    edges = own.offsets(*np.indices(np.add(is_used.shape, 1)) - 0.5)
    look: Record = {"norm": colours.norm, "cmap": colours.cmap, "rasterized": True}
    ax.pcolormesh(*np.moveaxis(edges, -1, 0), own.significance, **look)
    column = np.where(is_used, images.blurred(gas.cells.mass, 1), np.nan)
    levels = np.unique(np.nanpercentile(column, [70, 90, 98]))
    ax.contour(east, north, column, levels, colors="0.45", linewidths=0.35)
    if (peak := own.significance[own.peak]) > own.level:
        ax.contour(
            east, north, own.significance, [own.level], colors=style.FIT, linewidths=1
        )
    x, y = own.offsets(*np.hstack([x.places for x in own.scenes])).T
    ax.scatter(x, y, s=np.clip(300 / max(len(x), 1), 0.3, 3), c="k", lw=0, zorder=3)
    ax.set(
        xlim=(east[is_used].max(), east[is_used].min()),
        ylim=(north[is_used].min(), north[is_used].max()),
        xlabel="East (pc)",
        ylabel="North (pc)",
        aspect="equal",
        facecolor="#f6ecd9",
    )
    title = f"{name}\npeak {peak:.1f}, needs {own.level:.1f}".strip()
    ax.set_title(title, parse_math=False, usetex=False)
