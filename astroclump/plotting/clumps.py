"""The clumps of a survey on their maps."""

from collections.abc import Sequence

import numpy as np
from astropy.table import Table
from astropy.visualization.wcsaxes import WCSAxes

from astroclump.checks import short_signature
from astroclump.errors import InputError
from astroclump.flags import WITHHELD
from astroclump.input_types import ClumpsLike, Part, QuantityLike, UnitLike
from astroclump.io.clump_lists import read_listing
from astroclump.io.maps.gas_map import GasMap, MapLike
from astroclump.io.maps.map_file import as_recorded_map
from astroclump.io.tables.cells import as_text
from astroclump.io.tables.numbers import as_numbers
from astroclump.options.reading import MapOptions
from astroclump.plotting import style
from astroclump.plotting.sky import circle, draw_gas, draw_scales
from astroclump.plotting.style import draw_names
from astroclump.populations.selection import without_flags
from astroclump.sky.clump import Clump
from astroclump.sky.coordinates import displaced, unit_vectors

_LOOKS = {
    "Fitted": {"color": style.GAS, "ls": "-"},
    "Method does not apply": {"color": style.STARS, "ls": "-"},
    "Upper limit": {"color": style.GAS, "ls": ":"},
    "No result": {"color": style.MUTED, "ls": "--"},
}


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
