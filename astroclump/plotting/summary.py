"""The three panels of one result, together."""

import textwrap

from matplotlib.figure import Figure

from astroclump.checks import short_signature
from astroclump.input_types import (
    Part,
    QuantityLike,
    UnitLike,
)
from astroclump.io.catalogs.catalog import CatalogLike
from astroclump.io.maps.gas_map import MapLike, map_keywords
from astroclump.plotting import style
from astroclump.plotting.map_fit import plot_counts, plot_prediction
from astroclump.plotting.relation import plot_ladder, plot_profiles
from astroclump.plotting.sky import plot_map
from astroclump.results.quantities import assumptions_of, diagnostics_of
from astroclump.results.report import rounded
from astroclump.results.result import Result


@style.journal
@short_signature
def plot_result(
    result: Result,
    map: MapLike,
    catalog: CatalogLike,
    *,
    title: str | None = None,
    map_unit: UnitLike | None = None,
    hdu: Part | None = None,
    beam: QuantityLike | None = None,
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
    map_unit, hdu, beam : optional
        As for `~astroclump.read_map`. By default, they are those that the analysis
        recorded.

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
    map_options = map_keywords(locals())
    on_map = result.method == "map"
    notes = _numbers(result)
    flags = (
        textwrap.fill(f"Flags: {', '.join(result.flags)}", 140) if result.flags else ""
    )
    # Laid out by hand, in inches: automatic layouts misjudge sky axes.
    side, bottom = 1.5, 0.48 + 0.14 * len(flags.splitlines())
    legends = 0.5 if on_map else 0.75
    height = bottom + side + legends + 0.16 + 0.22 * bool(title)
    figure = style.new_figure(width := style.PAGE, height, layout=None)
    sky, profiles, ladder = (
        figure.add_axes((left / width, bottom / height, side / width, side / height))
        for left in (0.68, 3.57, 5.78)
    )
    plot_map(result, map, catalog, ax=sky, **map_options)
    (plot_prediction if on_map else plot_profiles)(result, ax=profiles)
    (plot_counts if on_map else plot_ladder)(result, ax=ladder)
    figure.text(
        0.5,
        (bottom + side + legends - 0.04) / height,
        notes,
        ha="center",
        va="bottom",
        size=style.SMALL,
    )
    if title:
        figure.suptitle(title, y=1 - 0.05 / height, parse_math=False, usetex=False)
    if flags:
        figure.supxlabel(
            flags, y=0.04 / height, color="0.35", parse_math=False, usetex=False
        )
    return figure


def _numbers(result: Result) -> str:
    kind = "protostars" if assumptions_of(result).is_of_protostars else "YSOs"
    relation = ">" if "upper_limit" in result.flags else "="
    on_map = diagnostics_of(result).map_fit
    drift = f", drift {rounded(on_map.drift.value, 2)} pc" if on_map else ""
    return (
        f"{result.n_yso} {kind} in {rounded(result.m_gas.value)} $M_\\odot$ of gas at "
        f"{result.distance:g}, {result.age:.3g}{drift}; "
        f"${style.EPS_MEAS}={rounded(result.eps_meas, 2)}$, "
        f"$\\zeta{relation}{rounded(result.zeta, 2)}$ ({result.method}, at "
        f"{rounded(result.resolution.value, 2)} pc)"
    )
