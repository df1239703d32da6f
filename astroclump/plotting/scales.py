"""The efficiency against the scale to which it belongs."""

import numpy as np
from astropy.table import Table
from matplotlib.axes import Axes

from astroclump.errors import InputError
from astroclump.input_types import Record
from astroclump.plotting import style


@style.journal
def plot_scales(table: Table, *, ax: Axes | None = None) -> Axes:
    """Draw a map fit against its resolution: solid if measured, dashed if carried on.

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
            "Only the map fit has an efficiency against scale. Use method='map' "
            "(--method map)."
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
            scale[below], eps[below], ls="--", mfc="white", label="Carried on", **look
        )
    ax.plot(scale[beam:], eps[beam:], label="Measured", **look)
    ax.axvline(scale[beam], color=style.MUTED, ls=":", lw=1, label="Beam")
    ax.set(xlabel="Resolution (pc)", ylabel=f"${style.EPS_INT}$")
    style.log_axes(ax)
    style.legend(ax)
    return ax
