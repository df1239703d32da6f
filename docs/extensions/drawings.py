"""The figures that need no real data, drawn into ``_drawn`` at each build."""

from pathlib import Path

import numpy as np
from astropy.table import Table
from matplotlib.colors import PowerNorm
from matplotlib.figure import Figure
from sphinx.application import Sphinx

import astroclump
from astroclump.plotting import plot_result, style
from astroclump.reproduction.figures import comparison
from astroclump.reproduction.grid import model_grid

DOCS = Path(__file__).parents[1]
METHODS = {
    "eps_meas": "Clump averages",
    "ladder": "The ladder",
    "map": "The map fit",
}


def overview() -> Figure:
    """Draw the example of the first page."""
    mock = astroclump.simulate("turbulent", eps_int=0.02, drift="0.2pc")
    result = astroclump.analyze(mock.map, mock.catalog, **mock.clump, method="map")
    return plot_result(result, mock.map, mock.catalog)


def ladder() -> Figure:
    """Draw the ladder on a mock sphere."""
    mock = astroclump.simulate(seed=1)
    result = astroclump.analyze(mock.map, mock.catalog, **mock.clump)
    return plot_result(result, mock.map, mock.catalog)


@style.journal
def steps() -> Figure:
    """Draw the map fit's steps on a mock."""
    mock = astroclump.simulate("turbulent", seed=2, r_core="0.4pc", drift="0.15pc")
    images = astroclump.analyze(
        mock.map, mock.catalog, **mock.clump, method="map"
    ).images
    gas = astroclump.read_map(mock.map)
    density, predicted = images["gas_density"], images["yso_density"]
    # While little gas is used, births go as the column over the free-fall time.
    rows, columns = np.indices(density.shape)
    x, y = gas.wcs.world_to_pixel(density.wcs.pixel_to_world(columns, rows))
    column = mock.map.data[y.round().astype(int), x.round().astype(int)]
    panels = {
        "The map,\n" r"$\Sigma_\mathrm{gas}$": column,
        "1, 2. Sharpen, give\n" r"depth: $\rho_\mathrm{gas}$": density.data,
        "3. Form stars:\nbirthplaces": column / images["t_ff"].data,
        "4. Let them drift:\npredicted YSOs": predicted.data,
        "5. Fit to the\nobserved YSOs": predicted.data,
    }
    figure = style.new_figure(style.PAGE, 1.75)
    axes = figure.subplots(1, len(panels), gridspec_kw={"wspace": 0.12})
    for ax, (title, image) in zip(axes, panels.items(), strict=True):
        ax.imshow(image, origin="lower", cmap="Greys", norm=PowerNorm(0.5, vmin=0))
        ax.set(title=title, xticks=[], yticks=[], autoscale_on=False)
        if ax is not axes[0]:
            arrow = {"arrowstyle": "-|>", "color": "k"}
            ax.annotate(
                "", (0, 0.5), (-0.2, 0.5), xycoords="axes fraction", arrowprops=arrow
            ).set_in_layout(False)
    stars = predicted.wcs.all_world2pix(mock.catalog["ra"], mock.catalog["dec"], 0)
    axes[-1].scatter(*stars, s=2, color=style.STARS, lw=0)
    return figure


@style.journal
def recovered() -> Figure:
    """Draw the points that benchmarks/validation.py saved."""
    table = Table.read(DOCS / "figures/recovered.csv")
    groups = {
        "Spheres, at rest": ["spherical", "triaxial", "turbulent", "blended"],
        "Drifted spheres, filaments": ["drifted spheres", "filaments"],
        "Simulated clouds": ["cloud clumps", "whole clouds"],
    }
    figure = style.new_figure(style.PAGE, 3.1)
    axes = figure.subplots(1, len(METHODS), sharex=True, sharey=True)
    for ax, (column, title) in zip(axes, METHODS.items(), strict=True):
        looks = zip((style.GAS, style.STARS, style.FIT), "os^", strict=True)
        for (label, families), (color, marker) in zip(
            groups.items(), looks, strict=True
        ):
            rows = table[np.isin(table["family"], families)]
            ax.plot(
                rows["truth"], rows[column], marker, ms=2, mew=0, c=color, label=label
            )
        ax.plot(*[[0.004, 0.04]] * 2, "k", lw=0.6, label="Equality")
        ax.set(title=title, xlabel=f"True ${style.EPS_INT}$")
    axes[0].set_ylabel(r"Recovered $\epsilon_\mathrm{ff}$")
    for ax in axes:
        style.log_axes(ax)
    figure.legend(
        handles=axes[0].lines,
        loc="outside upper center",
        ncols=4,
        frameon=False,
        markerscale=2,
    )
    return figure


def paper_figure6() -> Figure:
    """Draw the paper's last figure."""
    return comparison(model_grid())


def _draw(_sphinx: Sphinx) -> None:
    (folder := DOCS / "_drawn").mkdir(exist_ok=True)
    for draw in (overview, ladder, steps, recovered, paper_figure6):
        draw().savefig(folder / f"{draw.__name__}.png", dpi=200)


def setup(sphinx: Sphinx) -> None:
    """Draw before the pages are read."""
    sphinx.connect("builder-inited", _draw)
