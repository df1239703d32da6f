"""A map beside its distribution of column, with what the checks found."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from astroclump.errors import InputError
from astroclump.extraction.map_checks import MapOverview, Patch
from astroclump.io.maps.gas_map import GasMap
from astroclump.plotting import style
from astroclump.plotting.sky import draw_gas

#: The colour of each flaw, and the share of its level at which the map is outlined.
_MARKS = {
    "saturated_map": (style.STARS, 0.8),
    "filtered_map": (style.GAS, 0.5),
    "optically_thick": ("#E69F00", 1.0),
    "high_background": ("#CC79A7", 1.2),
}


@style.journal
def plot_checks(gas_map: GasMap) -> Figure:
    """Draw the figure of ``astroclump inspect --plot``."""
    overview = MapOverview.of(gas_map)
    if not overview.columns.size:
        raise InputError("The map has no measured pixel to draw. Check its --hdu.")
    figure = style.new_figure(style.PAGE, 3.4, layout=None)
    corner = np.array(gas_map.shape[::-1])
    sky = draw_gas(
        gas_map,
        figure.add_axes((0.09, 0.14, 0.33, 0.74)),
        np.full(2, -0.5),
        corner - 0.5,
    )
    patch = Patch.of(gas_map, np.zeros(2), corner, 512)
    for flaw in overview.flaws if min(patch.sigma.shape) > 1 else ():
        (color, share), sample = _MARKS[flaw.flag], patch.sigma
        if flaw.level < 0:  # Without smoothing, noise would be outlined too.
            sample = patch.smoothed_image(patch.bowl_width)
        x, y = (
            np.linspace(0, n - 1, m)
            for n, m in zip(corner, sample.shape[::-1], strict=True)
        )
        sky.contour(x, y, sample, [share * flaw.level], colors=color, linewidths=0.5)
    _draw_distribution(figure.add_axes((0.62, 0.14, 0.36, 0.66)), overview)
    return figure


def _draw_distribution(ax: Axes, overview: MapOverview) -> None:
    columns, floor = overview.columns, overview.floor
    # This scale is logarithmic for the gas, and still shows negative pixels.
    knee = float(np.median(np.abs(columns))) / 2
    stretched = np.arcsinh(columns / knee)
    counts, edges = np.histogram(stretched, 60)
    ax.stairs(counts, knee * np.sinh(edges), color="0.3", fill=True, alpha=0.6)
    ax.axvline(floor, color=style.FIT, lw=1, label=f"Floor, {floor:.3g}")
    if overview.noise > 0:
        band = floor - overview.noise, floor + overview.noise
        label = f"Noise, {overview.noise:.2g}"
        ax.axvspan(*band, color=style.FIT, alpha=0.2, lw=0, label=label)
    for flaw in overview.flaws:
        ax.axvline(flaw.level, color=_MARKS[flaw.flag][0], ls="--", label=flaw.flag)
    ax.set_xscale("asinh", linear_width=knee)
    ticks = knee * np.sinh(np.linspace(edges[0], edges[-1], 6)[1:-1])
    rounded = (np.unique([float(f"{x:.{n}g}") for x in ticks]) for n in range(1, 6))
    shortest_distinct = max(rounded, key=len)
    ax.set_xticks(shortest_distinct)
    ax.set_xticks([], minor=True)
    margin = 0.04 * np.ptp(edges)
    ax.set_xlim(*knee * np.sinh([edges[0] - margin, edges[-1] + margin]))
    ax.xaxis.set_major_formatter("{x:g}")
    ax.set(yscale="log", ylabel="Pixels in the sample")
    ax.set_xlabel(f"{style.SIGMA_GAS} {style.COLUMN_UNIT}")
    style.legend(ax)
