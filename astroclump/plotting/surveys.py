"""The figures of a survey."""

from collections.abc import Collection, Sequence

import numpy as np
from astropy.table import Table
from astropy.visualization.wcsaxes import WCSAxes
from matplotlib.axes import Axes

from astroclump.checks import short_signature
from astroclump.errors import InputError
from astroclump.fitting.estimate import widened
from astroclump.flags import WITHHELD
from astroclump.input_types import ClumpsLike, Part, QuantityLike, Record, UnitLike
from astroclump.io.clump_lists import read_listing
from astroclump.io.error_sharing import Sharing
from astroclump.io.maps.gas_map import GasMap, MapLike
from astroclump.io.maps.map_file import as_recorded_map
from astroclump.io.tables.cells import as_text
from astroclump.io.tables.numbers import as_numbers
from astroclump.options.reading import MapOptions
from astroclump.plotting import style
from astroclump.plotting.sky import circle, draw_gas, draw_scales
from astroclump.plotting.style import draw_names
from astroclump.populations.likelihood import Likelihoods
from astroclump.populations.population import Population
from astroclump.populations.selection import without_flags
from astroclump.populations.trend import Trend, trend_values
from astroclump.results.report import quoted
from astroclump.sky.clump import Clump
from astroclump.sky.coordinates import displaced, unit_vectors

_SYMBOLS = {
    "m_gas": r"$M_\mathrm{gas}$ ($M_\odot$)",
    "m_stars": r"$M_\mathrm{stars}$ ($M_\odot$)",
    "n_yso": r"$N_\mathrm{YSO}$",
    "radius": "$R$ (pc)",
    "distance": "$d$ (pc)",
    "age": "$t$ (Myr)",
    "t_ff": r"$\tau_\mathrm{ff}$ (Myr)",
    "resolution": "Resolution (pc)",
    "drift": "Drift (pc)",
    "zeta": r"$\zeta$",
    "eps_meas": f"${style.EPS_MEAS}$",
    "sfe": "SFE",
    "sfr": r"SFR ($M_\odot\,\mathrm{Myr}^{-1}$)",
    "sigma_gas": f"{style.SIGMA_GAS} {style.COLUMN_UNIT}",
    "rho_gas": r"$\rho_\mathrm{gas}$ ($M_\odot\,\mathrm{pc}^{-3}$)",
    "ra": "Right ascension (deg)",
    "dec": "Declination (deg)",
}

_LOOKS = {
    "Fitted": {"color": style.GAS, "ls": "-"},
    "Method does not apply": {"color": style.STARS, "ls": "-"},
    "Upper limit": {"color": style.GAS, "ls": ":"},
    "No result": {"color": style.MUTED, "ls": "--"},
}


def _for_comparing(table: Table, shown: np.ndarray) -> np.ndarray:
    """Return each efficiency and its ends, with the errors that set the rows apart."""
    ends = np.array([as_numbers(table[f"eps_int{x}"]) for x in ("", "_low", "_high")])
    errors = np.log(10) * Sharing.of(table[shown]).apart
    for row, error in zip(np.flatnonzero(shown), errors, strict=True):
        value, low, high = ends[:, row]
        if error and 0 < low < high < np.inf:
            ends[1:, row] = widened(value, low, high, error, error)
    return ends


def _draw_clumps(
    ax: Axes,
    table: Table,
    places: tuple[np.ndarray, np.ndarray],
    shown: np.ndarray,
    along: int,
) -> None:
    """Draw the rows by what is to be made of them; the efficiency is along one axis."""
    eps, low, high = _for_comparing(table, shown)
    applies = without_flags(table, WITHHELD)
    many = without_flags(table, ["few_ysos"])
    measured, (x, y) = (low > 0) & (high < np.inf), places
    for label, rows, marker, color, face in [
        ("Intrinsic", measured & applies & many, "o", style.GAS, style.GAS),
        ("Few YSOs", measured & applies & ~many, "o", style.GAS, "white"),
        ("Method does not apply", measured & ~applies, "s", style.STARS, style.STARS),
        ("Upper limit", (low == 0) & applies, "<v"[along], style.GAS, "white"),
        ("Lower limit", (high == np.inf) & applies, ">^"[along], style.GAS, "white"),
        (
            "Limit; does not apply",
            (low == 0) & ~applies,
            "<v"[along],
            style.STARS,
            style.STARS,
        ),
        (
            "Limit; does not apply",
            (high == np.inf) & ~applies,
            ">^"[along],
            style.STARS,
            style.STARS,
        ),
    ]:
        look: Record = {
            "ms": 4,
            "color": color,
            "mfc": face,
            "mew": 0.8,
            "label": label,
        }
        if (rows := rows & shown).any() and marker in "os":
            look["xy"[along] + "err"] = np.array([eps - low, high - eps])[:, rows]
            ax.errorbar(x[rows], y[rows], fmt=marker, lw=0.7, **look)
        elif rows.any():
            ax.plot(x[rows], y[rows], marker, **look)


@style.journal
def plot_efficiencies(
    table: Table, *, population: Population | None = None, ax: Axes | None = None
) -> Axes:
    """Draw each clump's measured efficiency against its intrinsic one.

    Parameters
    ----------
    table : `~astropy.table.Table`
        From `~astroclump.survey`. Clumps with few YSOs get open symbols, and those to
        which the method does not apply another colour. Up to 50 are named.
    population : `~astroclump.Population`, optional
        Its mean and intrinsic scatter are drawn as a band.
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
    >>> mock = astroclump.simulate(seed=1)
    >>> table = astroclump.survey(mock.map, mock.catalog, distance="400pc", age="1Myr")
    >>> ax = astroclump.plotting.plot_efficiencies(table, ax=Figure().add_subplot())
    """
    ax = style.current_axes(ax)
    eps, low, high = _for_comparing(table, np.isfinite(as_numbers(table["eps_int"])))
    measured = as_numbers(table["eps_meas"])
    # Without a YSO nothing is measured, so such limits stand on the lower edge.
    shown = np.concatenate([low, high, measured])
    shown = shown[(shown > 0) & np.isfinite(shown)]
    ends = np.array([shown.min() / 1.5, shown.max() * 1.5] if shown.size else [1e-3, 1])
    places = (
        np.vectorize(quoted, [float])(eps, low, high),
        np.where(measured == 0, 1.12 * ends[0], measured),
    )
    _draw_clumps(ax, table, places, np.isfinite(eps), along=0)
    if population is not None:
        spread = 10**population.scatter
        ax.axvline(population.eps_int, color=style.FIT, lw=1)
        band = population.eps_int / spread, population.eps_int * spread
        ax.axvspan(*band, color=style.FIT, alpha=0.15, lw=0, label="Mean and scatter")
    ax.set(xscale="log", yscale="log")
    for zeta in (1, 10, 100):
        ax.plot(
            ends,
            zeta * ends,
            color=style.MUTED,
            lw=0.8,
            ls="-" if zeta == 1 else ":",
            zorder=1,
        )
        if 5 * zeta * ends[0] < ends[1]:
            ax.annotate(
                rf"$\zeta = {zeta}$",
                (1.3 * ends[0], 1.3 * zeta * ends[0]),
                rotation=45,
                rotation_mode="anchor",
                va="bottom",
                color="0.35",
                size=style.SMALL,
            )
    ax.set(xlim=ends, ylim=ends)
    ax.set(
        xlabel=f"Intrinsic, ${style.EPS_INT}$", ylabel=f"Measured, ${style.EPS_MEAS}$"
    )
    style.plain_log_ticks(ax.xaxis)
    style.plain_log_ticks(ax.yaxis)
    if shown.size:
        style.legend(ax)
    style.note_systematics(ax, table)
    if "name" in table.colnames:
        named = (eps > 0) & (measured >= 0)
        draw_names(
            ax, np.transpose(places)[named], as_text(table["name"])[named].tolist()
        )
    return ax


@style.journal
def plot_trend(
    table: Table,
    trend: Trend,
    *,
    exclude_flags: Collection[str] = (),
    ax: Axes | None = None,
) -> Axes:
    """Draw the intrinsic efficiency against a column, with the fitted trend.

    Parameters
    ----------
    table : `~astropy.table.Table`
        From `~astroclump.survey`.
    trend : `~astroclump.Trend`
        From `~astroclump.fit_trend`.
    exclude_flags : list of str
        The flags that were given to that function. Such clumps are drawn in grey.
    ax : `~matplotlib.axes.Axes`, optional
        Where to draw; by default a new pyplot figure.

    Returns
    -------
    `~matplotlib.axes.Axes`
        The axes.

    Examples
    --------
    >>> import astroclump
    >>> import numpy as np
    >>> from astropy.table import Table
    >>> from matplotlib.figure import Figure
    >>> eps = np.array([0.01, 0.02, 0.03])
    >>> names = ["mass", "eps_int", "eps_int_low", "eps_int_high"]
    >>> table = Table([[1, 10, 100], eps, eps / 1.2, eps * 1.2], names=names)
    >>> trend = astroclump.fit_trend(table, "mass")
    >>> ax = astroclump.plotting.plot_trend(table, trend, ax=Figure().add_subplot())
    """
    ax, x = style.current_axes(ax), trend_values(table, trend.column)
    eps, low, high = (
        as_numbers(table[f"eps_int{end}"]) for end in ("", "_low", "_high")
    )
    eps = np.vectorize(quoted, [float])(eps, low, high)
    known = np.isfinite(x + eps) & ((x > 0) | (not trend.log))
    used = np.isin(
        np.arange(len(table)), Likelihoods.of(table, exclude_flags, known).rows
    )
    _draw_clumps(ax, table, (x, eps), used, along=1)
    if (unused := known & ~used).any():
        ax.plot(
            x[unused],
            eps[unused],
            "x",
            ms=4,
            color=style.MUTED,
            label="Left out for its flags",
        )
    ends = np.array([x[used].min(), x[used].max()])
    line = trend.eps_int * 10 ** (
        trend.slope
        * (np.log10(ends / trend.pivot) if trend.log else ends - trend.pivot)
    )
    text = f"Slope {trend.slope:.2g} ({trend.slope_low:.2g} to {trend.slope_high:.2g})"
    ax.plot(ends, line, color=style.FIT, label=text)
    spread = 10**trend.scatter
    ax.fill_between(
        ends,
        line / spread,
        line * spread,
        color=style.FIT,
        alpha=0.15,
        lw=0,
        label="Intrinsic scatter",
    )
    ax.set(
        xscale="log" if trend.log else "linear",
        yscale="log",
        ylabel=f"${style.EPS_INT}$",
    )
    if trend.column in _SYMBOLS:
        ax.set_xlabel(_SYMBOLS[trend.column])
    else:
        unit = getattr(table[trend.column], "unit", None)
        words = trend.column + (f" ({unit.to_string('unicode')})" if unit else "")
        ax.set_xlabel(words, parse_math=False, usetex=False)
    if trend.log:
        style.plain_log_ticks(ax.xaxis)
    style.plain_log_ticks(ax.yaxis)
    style.legend(ax)
    style.note_systematics(ax, table[used])
    return ax


@style.journal
@short_signature
def plot_clumps(
    table: Table,
    map: MapLike,
    *,
    clumps: ClumpsLike | None = None,
    ax: WCSAxes | None = None,
    map_unit: UnitLike | None = None,
    hdu: Part | None = None,
    beam: QuantityLike | None = None,
    noise: QuantityLike | float | None = None,
    tracer: str | None = None,
    accept: Sequence[str] | str | None = None,
) -> WCSAxes:
    """Draw a survey's clumps on the map: limits dotted, failures dashed.

    Parameters
    ----------
    table : `~astropy.table.Table`
        From `~astroclump.survey`. Up to 50 clumps are named.
    map : path, HDU, NDData or `~astroclump.GasMap`
        The gas map.
    clumps : path, Table, regions or label image, optional
        The survey's list, for the true outlines. The default is circles of equal area.
    ax : `~matplotlib.axes.Axes`, optional
        As for `plot_map`.
    map_unit, hdu, beam, noise, tracer, accept : optional
        As for `~astroclump.read_map`. By default, they are those that the analysis
        recorded.

    Returns
    -------
    `~astropy.visualization.wcsaxes.WCSAxes`
        The axes.

    Examples
    --------
    >>> import astroclump
    >>> from matplotlib.figure import Figure
    >>> mock = astroclump.simulate(seed=1)
    >>> table = astroclump.survey(mock.map, mock.catalog, distance="400pc", age="1Myr")
    >>> ax = astroclump.plotting.plot_clumps(table, mock.map, ax=Figure().add_subplot())
    """
    # A FITS table keeps no nested record.
    inputs = table.meta.get("inputs")
    recorded = inputs["map"] if isinstance(inputs, dict) else {}
    gas_map = as_recorded_map(
        map, recorded, MapOptions.from_arguments(locals()).keywords()
    )
    corner = np.array(gas_map.shape[::-1]) - 0.5
    centers = unit_vectors(as_numbers(table["ra"]), as_numbers(table["dec"]))
    distances = as_numbers(table["distance"])
    angles = as_numbers(table["radius"]) / distances
    entries = (
        None
        if clumps is None
        else read_listing(clumps, _roles(table), lambda: gas_map).entries
    )
    if entries is not None and len(entries) != len(table):
        raise InputError(
            "The clumps are not those of this table. Give the survey's own list."
        )
    outlines, middles = {}, {}
    for row in np.flatnonzero(~np.isnan(angles)):
        middle = gas_map.grid.to_pixels(centers[row])
        if np.all((middle >= -0.5) & (middle <= corner)):
            clump = (
                entries[row].clump(f"{distances[row]} pc", lambda: gas_map)
                if entries
                else None
            )
            shaped = clump is not None and clump.shape is not None
            outlines[row] = (
                _outline(clump, gas_map)
                if clump and shaped
                else circle(gas_map, centers[row], angles[row])
            )
            middles[row] = middle
    # Show the part of the map that has clumps, so that their names have room.
    points = np.concatenate(list(outlines.values()) or [np.array([(0, 0), corner])])
    low, high = np.nanmin(points, axis=0), np.nanmax(points, axis=0)
    margin = 0.08 * np.max(high - low)
    ax = draw_gas(
        gas_map, ax, np.maximum(low - margin, -0.5), np.minimum(high + margin, corner)
    )
    if middles:
        shown = list(middles)
        common = float(distances[shown[0]]) if np.ptp(distances[shown]) == 0 else None
        draw_scales(ax, gas_map, centers[shown[0]], common)
    kinds = np.select(
        [
            as_text(table["status"]) != "ok",
            ~without_flags(table, WITHHELD),
            as_numbers(table["eps_int_low"]) == 0,
        ],
        ["No result", "Method does not apply", "Upper limit"],
        "Fitted",
    )
    for kind, look in _LOOKS.items():
        lines = [
            part
            for row, x in outlines.items()
            if kinds[row] == kind
            for part in (x, [[np.nan] * 2])
        ]
        if lines:
            ax.plot(*np.concatenate(lines).T, lw=1, label=kind, **look)
    if outlines:
        style.legend(ax)
    draw_names(
        ax,
        np.array(list(middles.values())),
        as_text(table["name"])[list(middles)].tolist(),
        marked=False,
    )
    return ax


def _outline(clump: Clump, gas_map: GasMap) -> np.ndarray:
    """Return the edge of a shape among the map's pixels, with NaN between its parts."""
    from skimage.measure import find_contours

    axis = np.linspace(-1.2, 1.2, 160) * clump.extent
    inside = clump.contains(
        displaced(
            clump.center, np.stack(np.meshgrid(axis, axis, indexing="ij"), axis=-1)
        )
    )
    parts = []
    for edge in find_contours(np.pad(inside, 1).astype(float), 0.5):
        offsets = axis[0] + (edge - 1) * (axis[1] - axis[0])
        parts += [
            gas_map.grid.to_pixels(displaced(clump.center, offsets)),
            np.full((1, 2), np.nan),
        ]
    return np.concatenate(parts or [gas_map.grid.to_pixels(clump.center[np.newaxis])])


def _roles(table: Table) -> dict[str, str]:
    settings = table.meta.get("settings")
    return (
        dict(settings.get("clump_columns") or {}) if isinstance(settings, dict) else {}
    )
