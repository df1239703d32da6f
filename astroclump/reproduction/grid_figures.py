"""The paper's Figures 4 to 6, which test the method, drawn from their captions."""

import astropy.units as u
import numpy as np
from astropy.table import QTable
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure

from astroclump.models import TopHat
from astroclump.plotting import style
from astroclump.reproduction.grid import EPS_TRUE, SLOPES

_MEASURED = f"Measured, ${style.EPS_MEAS}$"
_CORRECTED = r"Best rung, $\epsilon_\mathrm{ff,cor}$"
# The mean densities, in Msun/pc3, at which steep profiles have been observed.
_STEEP_DENSITIES = (700, 2.1e4)
_LANE = 5e-5


@style.journal
def efficiency_maps(grid: QTable, imposed: str) -> Figure:
    """Figures 4 and 5: measured and corrected efficiencies at 0.5 Myr."""
    figure = style.new_figure(style.PAGE, 6.2)
    axes = figure.subplots(2, 2, sharex=True, sharey=True)
    radii = np.array([0.35, 11])
    volumes = 1 / TopHat(1 * u.Msun, radii * u.pc)(0 * u.pc).value
    now = grid[(grid["imposed"] == imposed) & (grid["time"] == 0.5 * u.Myr)]
    for row, slope in zip(axes, SLOPES, strict=True):
        models = now[now["p0"] == slope]
        for ax, column, title in zip(
            row, ("eps_meas", "eps_rung"), (_MEASURED, _CORRECTED), strict=True
        ):
            ax.fill_between(
                radii, *np.outer(_STEEP_DENSITIES, volumes), color="0.88", lw=0
            )
            for marker, part in [
                ("o", models[models["sfe"] <= 0.5]),
                ("^", models[models["sfe"] > 0.5]),
            ]:
                points = ax.scatter(
                    part["r_clump"].value,
                    part["m_clump"].value,
                    c=np.asarray(part[column]),
                    s=80,
                    marker=marker,
                    cmap="turbo",
                    norm=LogNorm(0.01, 10),
                )
            ax.set(xscale="log", yscale="log", xlim=radii, ylim=(150, 2e6))
            ax.set(
                xlabel=r"$r_\mathrm{clump}$ (pc)",
                ylabel=r"$m_\mathrm{clump}$ ($M_\odot$)",
            )
            ax.set_title(f"{title}; $p_0 = {slope:g}$", size="medium")
            style.plain_log_ticks(ax.xaxis)
            ax.label_outer()
    figure.colorbar(
        points, ax=axes, label="Efficiency per free-fall time", aspect=40, extend="max"
    )
    constraint = (
        "$r_c = 0.02$ pc"
        if imposed == "r_core"
        else r"$\rho_c = 7 \times 10^6\,M_\odot\,\mathrm{pc}^{-3}$"
    )
    figure.suptitle(
        f"{constraint}, $t = 0.5$ Myr. Triangles: over half the mass is in stars.",
        size="medium",
    )
    return figure


@style.journal
def comparison(grid: QTable) -> Figure:
    """Figure 6: corrected against measured efficiency, for every model."""
    figure = style.new_figure(style.COLUMN, 3.1)
    ax = figure.add_subplot()
    measured, time = grid["eps_meas"], grid["time"].value
    ax.scatter(
        measured,
        grid["eps_int"],
        s=1,
        color="0.6",
        lw=0,
        zorder=2,
        label="Continuous",
    )
    # All ages share a few rungs, so each has a lane of its own about its rung.
    ages, lane = np.unique(time, return_inverse=True)
    shifted = grid["eps_rung"] + _LANE * (lane - (ages.size - 1) / 2)
    points = ax.scatter(
        measured, shifted, c=time, s=2, lw=0, vmin=0, label="Best rung, by age"
    )
    for rung in np.unique(grid["eps_rung"]):
        ax.axhline(rung, color="0.85", lw=0.5, zorder=0)
    ax.plot(
        EPS_TRUE,
        EPS_TRUE,
        marker=(4, 1),
        color="magenta",
        ms=7,
        ls="none",
        label="Truth",
    )
    ax.set(
        xscale="log",
        ylim=(0.005, 0.025),
        xlabel=_MEASURED,
        ylabel=r"Corrected, $\epsilon_\mathrm{ff,cor}$",
    )
    style.legend(ax)
    figure.colorbar(points, label="$t$ (Myr)")
    return figure
