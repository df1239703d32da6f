"""The figure of a region's reconstructed gas."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from astroclump.io.records import Interval
from astroclump.models.laws import NUMBER_PER_DENSITY
from astroclump.physics import law
from astroclump.plotting import clumps, sky, style
from astroclump.reporting.numbers import as_tex
from astroclump.volumes.gas_volume import GasVolume


@style.journal
def plot_volume(volume: GasVolume) -> Figure:
    """Draw a region's map, and how its mass and its star formation spread over density.

    Parameters
    ----------
    volume : `~astroclump.GasVolume`
        From `~astroclump.deproject`. Its flags are printed under the panels.

    Returns
    -------
    `~matplotlib.figure.Figure`
        Save it with ``savefig``, or end a notebook cell with it.

    Examples
    --------
    >>> import astroclump
    >>> volume = astroclump.deproject(astroclump.simulate().map, distance="400 pc")
    >>> figure = astroclump.plotting.plot_volume(volume)
    """
    flags = style.flag_lines(volume.flags, volume.withheld)
    # Laid out by hand, in inches: automatic layouts misjudge sky axes.
    side, bottom = 2.4, 0.48 + 0.14 * len(flags.splitlines())
    figure = style.new_figure(width := style.PAGE, height := bottom + side + 0.55, None)
    left, right = (
        figure.add_axes((x / width, bottom / height, side / width, side / height))
        for x in (0.7, 4.7)
    )
    gas_map, clump = volume.gas.gas_map, volume.gas.clump
    outline = clumps.outline(clump, gas_map)
    ax = clumps.draw_around(gas_map, left, outline)
    ax.plot(*outline.T, color=style.GAS, lw=0.9)
    sky.draw_scales(ax, gas_map, clump.center, clump.distance)
    _draw_densities(right, volume)
    zeta = as_tex(Interval(volume.zeta, volume.zeta_low, volume.zeta_high))
    figure.suptitle(
        rf"$\zeta = {zeta}$ at a resolution of {volume.resolution.value:.2g} pc",
        y=1 - 0.05 / height,
    )
    if flags:
        figure.supxlabel(flags, y=0.04 / height, color="0.35")
    return figure


def _draw_densities(ax: Axes, volume: GasVolume) -> None:
    pdf = volume.density_pdf()
    density, mass = pdf["density"].value, pdf["mass"].value
    number = density * NUMBER_PER_DENSITY
    for label, color, weights in [
        ("Mass", style.GAS, mass),
        ("Star formation", style.STARS, mass * np.sqrt(density)),
    ]:
        above = np.cumsum(weights[::-1])[::-1] - weights / 2
        ax.plot(number, above / weights.sum(), color=color, label=label)
    mean = (
        law.mean_density(volume.m_gas.value, volume.radius.value) * NUMBER_PER_DENSITY
    )
    ax.axvline(mean, color=style.MUTED, ls="--", lw=0.8, label="Mean density")
    ax.set(
        xscale="log",
        xlabel=r"$n(\mathrm{H}_2)$ ($\mathrm{cm}^{-3}$)",
        ylabel="Share in denser gas",
        ylim=(0, 1.02),
    )
    style.legend(ax)
