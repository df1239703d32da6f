"""The paper's six figures, drawn from their captions."""

from typing import Any

import astropy.units as u
import numpy as np
from astropy.table import QTable
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection
from matplotlib.colors import ListedColormap, LogNorm, Normalize
from matplotlib.figure import Figure
from matplotlib.patheffects import withStroke

from astroclump.models import CoredPowerLaw, StarFormingClump, TopHat, TopHatLadder
from astroclump.plotting import style
from astroclump.reproduction.grid import EPS_TRUE, R_CORE, RHO_CENTER, SLOPES, TIMES

MASS, RADIUS, AGE = 3.2e4 * u.Msun, 1 * u.pc, 0.5 * u.Myr
_DENSITY_UNIT = r"($M_\odot\,\mathrm{pc}^{-3}$)"
_RHO_GAS, _RHO_STARS = (
    rf"$\rho_\mathrm{{{x}}}$ {_DENSITY_UNIT}" for x in ("gas", "stars")
)
_SIGMAS = {
    "xlabel": f"{style.SIGMA_GAS} {style.COLUMN_UNIT}",
    "ylabel": f"{style.SIGMA_STARS} {style.COLUMN_UNIT}",
}
_LOG = {"xscale": "log", "yscale": "log"}
_ORANGE = "#E69F00"
# The caption of Figure 3 leaves its four clumps to the panels, so these are ours.
_LADDER_CLUMPS = [(3.2e4, 1, 3), (3.2e4, 1, 4), (1e3, 4, 3), (1e3, 4, 4)]

_MEASURED = f"Measured, ${style.EPS_MEAS}$"
_CORRECTED = r"Best rung, $\epsilon_\mathrm{ff,cor}$"
# The mean densities, in Msun/pc3, at which steep profiles have been observed.
_STEEP_DENSITIES = (700, 2.1e4)
_LANE = 5e-5


def mean_shell_radius(profile: CoredPowerLaw) -> u.Quantity:
    """Return the radius at which a profile starts at its own mean density."""
    mean = TopHat(profile.m_clump, profile.r_clump)(0 * u.pc)
    contrast = (profile.rho_center / mean).to_value(u.one)
    return profile.r_core.quantity * np.sqrt(contrast ** (2 / profile.p0.value) - 1)


@style.journal
def density_evolution() -> Figure:
    """Figure 1: the mean shell of a steep clump keeps pace with the top-hat."""
    steep = CoredPowerLaw.from_central_density(MASS, RADIUS, 3, RHO_CENTER)
    shell = mean_shell_radius(steep).value
    radii = np.geomspace(3e-3, 1, 120) * u.pc
    colors = ScalarMappable(Normalize(0, 2.5), "viridis")
    figure = style.new_figure(style.COLUMN, 5.2)
    axes = figure.subplots(2, sharex=True)
    zoom = axes[0].inset_axes(
        [0.19, 0.1, 0.3, 0.22], xlim=(0.8 * shell, 1.2 * shell), ylim=(5200, 9000)
    )
    for time in u.Quantity([0, 0.05, 0.25, 0.5, 1, 1.5, 2, 2.5], u.Myr):
        for profile, marker in [(steep, "o"), (TopHat(MASS, RADIUS), "")]:
            clump = StarFormingClump(profile, EPS_TRUE, time)
            look = {
                "color": colors.to_rgba(time.value),
                "lw": 0.9,
                "marker": marker,
                "ms": 3,
                "mfc": "white",
                "markevery": 4,
            }
            for ax in (axes[0], zoom):
                ax.plot(radii.value, clump.gas_density(radii).value, **look)
            if time > 0:
                axes[1].plot(radii.value, clump.stellar_density(radii).value, **look)
    top_hat = StarFormingClump(TopHat(MASS, RADIUS), EPS_TRUE, [0, 0.05, 2.5] * u.Myr)
    gas, stars = (
        model(shell * u.pc).value
        for model in (top_hat.gas_density, top_hat.stellar_density)
    )
    for ax in (axes[0], zoom):
        _arrow(ax, shell, gas[0], 16, "green")
        _arrow(ax, shell, gas[2], -16, "magenta")
    for density in stars[1:]:
        _arrow(axes[1], shell, density, -16, "magenta")
    for ax in (*axes, zoom):
        ax.axvline(shell, color="0.4", ls="--", lw=0.8)
    zoom.tick_params(labelsize=style.SMALL)
    axes[0].set(**_LOG, ylabel=_RHO_GAS, ylim=(30, 1.5e7))
    axes[0].set_title(
        "$p_0 = 3$ (circles), top-hat (lines),\nmean shell (dashed)", size="medium"
    )
    axes[1].set(**_LOG, ylabel=_RHO_STARS, xlabel="$r$ (pc)")
    figure.colorbar(colors, ax=axes, label="$t$ (Myr)", aspect=40)
    return figure


def _arrow(ax: Axes, x: float, y: float, points: float, color: str) -> None:
    ax.annotate(
        "",
        (x, y),
        (0, points),
        textcoords="offset points",
        arrowprops={"arrowstyle": "->", "color": color},
    )


@style.journal
def local_relations() -> Figure:
    """Figure 2: relations of volume and of surface density, through the top-hat's."""
    figure = style.new_figure(style.COLUMN, 6)
    volume, surface = figure.subplots(2)
    radii = np.geomspace(1e-3, 0.995, 200) * u.pc
    for slope, color, width in [
        (4, style.GAS, 1.2),
        (3, style.FIT, 2.5),
        (2, "#CC79A7", 4),
    ]:
        clump = StarFormingClump(
            CoredPowerLaw(MASS, RADIUS, slope, R_CORE), EPS_TRUE, AGE
        )
        look = {
            "color": color,
            "lw": width,
            "label": f"$p_0 = {slope}$",
            "zorder": slope,
        }
        gas, stars = clump.gas_density(radii).value, clump.stellar_density(radii).value
        volume.plot(gas, stars, **look)
        surface.plot(
            clump.gas_surface_density(radii).value,
            clump.stellar_surface_density(radii).value,
            **look,
        )
        for end in (0, -1) if slope < 4 else ():
            _arrow(volume, gas[end], stars[end], -22, color)
    track = StarFormingClump(TopHat(MASS, RADIUS), EPS_TRUE, TIMES[::7])
    densities = (
        model(0 * u.pc).value for model in (track.gas_density, track.stellar_density)
    )
    volume.plot(
        *densities, ".", color=_ORANGE, ms=4, label="Top-hat, 0.05 to 2.5 Myr", zorder=5
    )
    for eps, label in [(EPS_TRUE, "0.01"), (0.05, "0.05 and 0.002"), (0.002, None)]:
        clump = StarFormingClump(TopHat(MASS, RADIUS), eps, AGE)
        look = {
            "color": _ORANGE,
            "zorder": 6,
            "label": label and f"Top-hat, ${style.EPS_INT}$ = {label}",
        }
        point = clump.gas_density(0 * u.pc).value, clump.stellar_density(0 * u.pc).value
        volume.plot(*point, "D", mfc=_ORANGE if eps == EPS_TRUE else "white", **look)
        gas, stars = clump.annulus_relation(np.linspace(0, 1, 21) * u.pc)
        surface.plot(gas.value, stars.value, lw=5 if eps == EPS_TRUE else 2, **look)
    volume.set(**_LOG, xlabel=_RHO_GAS, ylabel=_RHO_STARS)
    surface.set(**_LOG, **_SIGMAS)
    for ax in (volume, surface):
        style.legend(ax)
    return figure


@style.journal
def ladders() -> Figure:
    """Figure 3: four steep clumps, each on its ladder."""
    figure = style.new_figure(style.PAGE, 6.2)
    # The palest yellows would vanish against the page.
    shades = ListedColormap(colormaps["plasma"](np.linspace(0, 0.87, 200)))
    rungs = 10 ** np.arange(-4, 1.1, 0.5)
    for ax, (mass, radius, slope) in zip(
        figure.subplots(2, 2).flat, _LADDER_CLUMPS, strict=True
    ):
        size = mass * u.Msun, radius * u.pc
        clump = StarFormingClump(CoredPowerLaw(*size, slope, R_CORE), EPS_TRUE, AGE)
        # A rung falls steeply at the rim, where evenly spaced radii would leave gaps.
        edges = radius * np.sin(np.linspace(0, np.pi / 2, 101)[:-1])
        look: dict[str, Any] = {"cmap": shades, "norm": Normalize(0, radius)}
        gas, stars = (
            x.value
            for x in TopHatLadder(*size, AGE, rungs).annulus_relation(edges * u.pc)
        )
        for path in np.stack([gas, stars], axis=-1):
            pieces = list(np.stack([path[:-1], path[1:]], axis=1))
            ax.add_collection(LineCollection(pieces, array=edges[1:-1], lw=1.2, **look))
        for rung, x, y in zip(rungs[::2], gas[::2, 0], stars[::2, 0], strict=True):
            name = ax.annotate(f"  {rung:g}", (x, y), size=style.SMALL, va="center")
            name.set_path_effects([withStroke(linewidth=2.5, foreground="white")])
        edges = np.append(0, np.geomspace(2e-3, radius, 160))
        relation = (x.value for x in clump.annulus_relation(edges * u.pc))
        points = ax.scatter(*relation, c=edges[1:], s=7, lw=0, **look)
        ax.set(**_LOG, **_SIGMAS)
        ax.set_title(
            rf"{mass:g} $M_\odot$, {radius} pc, $t$ = {AGE:g}, "
            f"$(p_0, r_c)$ = ({slope}, {R_CORE:g})"
            f"\n${style.EPS_MEAS}$ = {clump.eps_meas:.2g}, "
            f"ladder: {clump.eps_ladder:.2g}",
            size="medium",
        )
        figure.colorbar(points, ax=ax, label="$r$ (pc)")
    return figure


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
