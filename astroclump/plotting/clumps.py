"""The clumps of a survey on their maps."""

import textwrap
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
from astropy.table import Table
from astropy.visualization.wcsaxes import WCSAxes
from matplotlib.figure import Figure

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
from astroclump.plotting.names import draw_names
from astroclump.plotting.sky import (
    SKY_BOX,
    SKY_SIZE,
    circle,
    draw_gas,
    draw_scales,
    draw_ysos,
)
from astroclump.populations.selection import without_flags
from astroclump.sky.clump import Clump
from astroclump.sky.coordinates import displaced, unit_vectors

_LOOKS = {
    "Fitted": {"color": style.GAS, "ls": "-"},
    "Method does not apply": {"color": style.STARS, "ls": "-"},
    "Upper limit": {"color": style.GAS, "ls": ":"},
    "No result": {"color": style.MUTED, "ls": "--"},
}
# Around the clumps, as a share of the width that they span.
_MARGIN = 0.14


class Panel(NamedTuple):
    """A map and its rows of the table. A row without a clump is drawn as a circle."""

    gas_map: GasMap
    clumps: dict[int, Clump | None]
    #: The directions of the YSOs of each of its catalogues.
    ysos: dict[str, np.ndarray]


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
    clump_of: dict[int, Clump | None] = dict.fromkeys(range(len(table)))
    if clumps is not None:
        entries = read_listing(clumps, _roles(table), lambda: gas_map).entries
        if len(entries) != len(table):
            raise InputError(
                "The clumps are not those of this table. Give the survey's own list."
            )
        for row in _on_map(table, gas_map, clump_of):
            distance = f"{as_numbers(table['distance'])[row]} pc"
            clump_of[row] = entries[row].clump(distance, lambda: gas_map)
    return _draw(table, Panel(gas_map, clump_of, {}), ax)


@style.journal
def plot_on_maps(table: Table, panels: list[Panel]) -> Figure:
    """Draw a panel for each of a survey's maps."""
    columns = min(len(panels), max(2, round(np.sqrt(len(panels) / 1.5))))
    rows = -(-len(panels) // columns)
    (width, height), (left, bottom, *size) = SKY_SIZE, SKY_BOX
    if len(panels) > 1:  # Square panels, with room for a title.
        height, bottom, size[1] = 3.3, 0.14, size[0] * width / 3.3
    spacing = 1.04 if columns > 1 else 1
    figure = style.new_figure(columns * width * spacing, rows * height, layout=None)
    for number, panel in enumerate(panels):
        row, column = divmod(number, columns)
        corner = column + left, rows - 1 - row + bottom
        box = np.divide([*corner, size[0] / spacing, size[1]], [columns, rows] * 2)
        ax = _draw(table, panel, figure.add_axes(tuple(box)))
        if len(panels) > 1:
            lines = len(ax.get_legend_handles_labels()[0])
            names = ", ".join(as_text(table["name"])[list(panel.clumps)])
            title = textwrap.shorten(names, 45, placeholder=" and others")
            ax.set_title(title, pad=5 + 9.5 * lines, parse_math=False, usetex=False)
    return figure


def _on_map(
    table: Table, gas_map: GasMap, rows: Iterable[int]
) -> dict[int, np.ndarray]:
    """Return the pixel of each of these rows that has a size, if it is on the map."""
    centers = unit_vectors(as_numbers(table["ra"]), as_numbers(table["dec"]))
    is_sized = np.isfinite(as_numbers(table["radius"]) / as_numbers(table["distance"]))
    corner = np.array(gas_map.shape[::-1]) - 0.5
    places = {
        row: gas_map.grid.to_pixels(centers[row]) for row in rows if is_sized[row]
    }
    return {k: x for k, x in places.items() if np.all((x >= -0.5) & (x <= corner))}


def _draw(table: Table, panel: Panel, ax: WCSAxes | None) -> WCSAxes:
    gas_map = panel.gas_map
    centers = unit_vectors(as_numbers(table["ra"]), as_numbers(table["dec"]))
    distances = as_numbers(table["distance"])
    angles = as_numbers(table["radius"]) / distances
    middles = _on_map(table, gas_map, panel.clumps)
    outlines = {
        row: outline(clump, gas_map)
        if (clump := panel.clumps[row])
        else circle(gas_map, centers[row], angles[row])
        for row in middles
    }
    whole = np.array([(0, 0), gas_map.shape[::-1]]) - 0.5
    ax = draw_around(gas_map, ax, np.concatenate([*outlines.values()] or [whole]))
    if shown := list(middles):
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
    for vectors in panel.ysos.values():
        draw_ysos(ax, gas_map, vectors)
    if panel.ysos:
        ax.plot([], [], ".", color=style.STARS, label="YSOs")
    style.legend(ax)
    names = as_text(table["name"])[shown].tolist()
    draw_names(ax, np.array([*middles.values()]), names, [*outlines.values()])
    return ax


def draw_around(gas_map: GasMap, ax: WCSAxes | None, points: np.ndarray) -> WCSAxes:
    """Show some pixels, with room for names, and below for the beam and a scale bar."""
    low, high = np.nanmin(points, axis=0), np.nanmax(points, axis=0)
    margin = _MARGIN * np.max(high - low)
    strip = 0.3 * margin + max(margin, 1.3 * gas_map.beam_in_pixels)
    return draw_gas(gas_map, ax, low - [margin, strip], high + margin)


def outline(clump: Clump, gas_map: GasMap) -> np.ndarray:
    """Return the edge of a clump among the map's pixels, with NaN between its parts."""
    from skimage.measure import find_contours

    if clump.shape is None:
        return circle(gas_map, clump.center, clump.angle)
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
