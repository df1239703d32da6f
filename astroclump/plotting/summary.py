"""The three panels of one result, together."""

import textwrap

from matplotlib.figure import Figure

from astroclump.input_types import CatalogLike, MapLike
from astroclump.plotting import style
from astroclump.plotting.map_fit import plot_counts, plot_prediction
from astroclump.plotting.panels import plot_ladder, plot_profiles
from astroclump.plotting.sky import plot_map
from astroclump.results.report import rounded
from astroclump.results.result import Result


def plot_result(
    result: Result, map: MapLike, catalog: CatalogLike, *, title: str | None = None
) -> Figure:
    """Draw the map, the radial profiles, and the relation on its ladder.

    For a map fit, the last two are `plot_prediction` and `plot_counts`.

    Parameters
    ----------
    result : `~astroclump.Result`
        From `~astroclump.analyze`. Its flags are printed under the panels.
    map, catalog
        What was given to `~astroclump.analyze`.
    title : str, optional
        Shown as typed, never as TeX.

    Returns
    -------
    `~matplotlib.figure.Figure`
        Save it with ``savefig``, or end a notebook cell with it.

    Examples
    --------
    >>> import astroclump
    >>> mock = astroclump.simulate(seed=1)
    >>> result = astroclump.analyze(mock.map, mock.catalog, **mock.clump)
    >>> figure = astroclump.plotting.plot_result(result, mock.map, mock.catalog)
    """
    # Laid out by hand, in inches: automatic layouts misjudge sky axes.
    side, bottom = 3.1, 0.9 if result.flags else 0.6
    width, height = 13.1, bottom + side + (0.7 if title else 0.35)
    figure = Figure(figsize=(width, height))
    sky, profiles, ladder = (
        figure.add_axes((left / width, bottom / height, side / width, side / height))
        for left in (1.0, 5.85, 9.85)
    )
    sky = plot_map(result, map, catalog, ax=sky)
    sky.set_title(
        f"{result.n_yso} YSOs, {rounded(result.m_gas.value)} $M_\\odot$ of gas",
        size="medium",
    )
    on_map = result.method == "map"
    (plot_prediction if on_map else plot_profiles)(result, ax=profiles)
    drift = f", drift {rounded(result.details['drift'], 2)} pc" if on_map else ""
    profiles.set_title(
        f"Distance {result.distance:g}, age {result.age:.3g}{drift}", size="medium"
    )
    (plot_counts if on_map else plot_ladder)(result, ax=ladder)
    relation = ">" if "upper_limit" in result.flags else "="
    ladder.set_title(
        f"${style.EPS_MEAS} = {rounded(result.eps_meas)}$, "
        f"$\\zeta {relation} {rounded(result.zeta, 2)}$ ({result.method}, "
        f"at {rounded(result.resolution.value, 2)} pc)",
        size="medium",
    )
    if title:
        figure.suptitle(title, parse_math=False, usetex=False)
    if result.flags:
        text = textwrap.fill(f"Flags: {', '.join(result.flags)}", 180)
        figure.supxlabel(
            text, y=0.02, size="small", color="0.35", parse_math=False, usetex=False
        )
    return figure
