"""Maps in sky coordinates, with the beam, a scale bar, circles and YSOs on them."""

from collections.abc import Sequence

import astropy.units as u
import numpy as np
from astropy.visualization.wcsaxes import WCSAxes
from matplotlib.axes import Axes
from matplotlib.colors import AsinhNorm
from matplotlib.font_manager import FontProperties
from matplotlib.offsetbox import AnchoredOffsetbox, AuxTransformBox
from matplotlib.patches import Polygon
from matplotlib.ticker import LogLocator, NullLocator
from mpl_toolkits.axes_grid1.anchored_artists import AnchoredSizeBar

from astroclump.checks import short_signature
from astroclump.errors import InputError
from astroclump.extraction.cutout import ASSUMED_BEAM_PIXELS
from astroclump.input_types import Part, QuantityLike, UnitLike
from astroclump.io.catalogs.catalog import CatalogLike
from astroclump.io.catalogs.catalog_file import as_catalog
from astroclump.io.maps.bad_pixels import screen
from astroclump.io.maps.gas_map import GasMap, MapLike
from astroclump.io.maps.map_file import as_recorded_map
from astroclump.options.reading import MapOptions
from astroclump.plotting import style
from astroclump.results.result import Result
from astroclump.sky.clump import RING
from astroclump.sky.coordinates import SkyGrid, displaced, unit_vectors

_MARGIN = 1.15
_MAX_PIXELS = 1500
#: A figure of one sky panel, and where its axes go; automatic layouts misjudge them.
SKY_SIZE, SKY_BOX = (style.COLUMN, 4.2), (0.18, 0.1, 0.62, 0.78)
_AXIS_NAMES = {
    "RA": ("Right ascension", "Declination"),
    "GLON": ("Galactic longitude", "Galactic latitude"),
    "ELON": ("Ecliptic longitude", "Ecliptic latitude"),
    "SLON": ("Supergalactic longitude", "Supergalactic latitude"),
}


@style.journal
@short_signature
def plot_map(
    result: Result,
    map: MapLike,
    catalog: CatalogLike | None,
    *,
    ax: WCSAxes | None = None,
    map_unit: UnitLike | None = None,
    hdu: Part | None = None,
    beam: QuantityLike | None = None,
    noise: QuantityLike | float | None = None,
    tracer: str | None = None,
    accept: Sequence[str] | str | None = None,
) -> WCSAxes:
    """Draw the gas around a clump, with its YSOs, and its annuli or prediction.

    Parameters
    ----------
    result : `~astroclump.Result`
        From `~astroclump.analyze`.
    map, catalog
        What was given to `~astroclump.analyze`.
    ax : `~astropy.visualization.wcsaxes.WCSAxes` or `~matplotlib.axes.Axes`, optional
        Axes with ``projection=gas_map.wcs``. Plain axes are replaced by such.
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
    >>> result = astroclump.analyze(mock.map, mock.catalog, **mock.clump)
    >>> ax = Figure().add_subplot()
    >>> ax = astroclump.plotting.plot_map(result, mock.map, mock.catalog, ax=ax)
    """
    gas_map = as_recorded_map(
        map, result.inputs["map"], MapOptions.from_arguments(locals()).keywords()
    )
    place = result.inputs["clump"]
    center = unit_vectors(place["ra_deg"], place["dec_deg"])
    angle = float(result.radius / result.distance)
    extent = np.radians(place.get("extent_arcsec", 0) / 3600) or angle
    prediction = _prediction(result, gas_map)
    frame = circle(gas_map, center, extent)
    if prediction is not None and "extent_arcsec" in place:
        frame = prediction[0][~np.isnan(prediction[1])]
    low, high = np.nanmin(frame, axis=0), np.nanmax(frame, axis=0)
    middle, half = (low + high) / 2, _MARGIN * (high - low) / 2
    scale = np.nan_to_num(gas_map.provenance["pixel_arcsec"], nan=1)
    half = np.max(half * scale) / scale
    ax = draw_gas(gas_map, ax, middle - half, middle + half)
    draw_scales(ax, gas_map, center, result.distance.value)

    relation = result.relation
    inner = relation["r_out"][:-1] if "r_out" in relation.colnames else []
    for radius in inner[:: max(len(inner) // 30, 1)]:
        ring = circle(gas_map, center, float(radius / result.distance))
        ax.plot(*ring.T, color=style.GAS, lw=0.4, alpha=0.4)
    if "extent_arcsec" not in place:
        ax.plot(*circle(gas_map, center, angle).T, color=style.GAS, lw=0.9)
    if prediction is not None:
        _draw_prediction(ax, *prediction, outline="extent_arcsec" in place)
    if catalog is None:
        return ax
    stars = as_catalog(catalog).near(center, 1.5 * _MARGIN * extent)
    if result.assumed.is_of_protostars:
        stars = stars.protostars(result.assumed.flat or "disk")
    draw_ysos(ax, gas_map, stars.vectors)
    return ax


def draw_ysos(ax: WCSAxes, gas_map: GasMap, vectors: np.ndarray) -> None:
    """Draw those within the axes, the smaller the more there are."""
    pixels, (low, high) = gas_map.grid.locate(vectors), np.array(ax.viewLim)
    x, y = pixels[np.all((pixels > low) & (pixels < high), axis=1)].T
    size = float(np.clip(600 / max(len(x), 1), 0.4, 7))
    ax.set_autoscale_on(False)
    ax.scatter(
        x, y, s=size, color=style.STARS, edgecolor="white", lw=size / 30, zorder=3
    )


def _prediction(
    result: Result, gas_map: GasMap
) -> tuple[np.ndarray, np.ndarray] | None:
    """Return where a map fit's pixels lie on the map, and its YSOs in each."""
    if not (images := result.images):
        return None
    image = images["yso_density"]
    y, x = np.indices(image.shape)
    return gas_map.grid.to_pixels(SkyGrid(image.wcs).to_vectors(x, y)), image.data


def _draw_prediction(
    ax: WCSAxes, pixels: np.ndarray, density: np.ndarray, *, outline: bool
) -> None:
    x, y = np.moveaxis(pixels, -1, 0)
    if outline:
        ax.contour(x, y, np.isnan(density), [0.5], colors=style.GAS, linewidths=0.9)
    ranked = np.sort(density[~np.isnan(density)])
    levels = np.unique(np.interp([0.1, 0.5], np.cumsum(ranked) / ranked.sum(), ranked))
    ax.contour(x, y, density, levels, colors=style.FIT, linewidths=0.7, zorder=4)
    ax.plot([], [], color=style.FIT, lw=0.9, label="Predicted: 50%, 90% of YSOs")
    style.legend(ax)


def circle(gas_map: GasMap, center: np.ndarray, angle: float) -> np.ndarray:
    """Return the pixel positions of a circle on the sky, broken at the map's seam."""
    turn = np.linspace(0, 2 * np.pi, 181)
    offsets = angle * np.transpose([np.cos(turn), np.sin(turn)])
    pixels = gas_map.grid.to_pixels(displaced(center, offsets))
    jumps = np.abs(pixels - gas_map.grid.to_pixels(center))[:, 0]
    pixels[jumps > max(gas_map.shape[1] / 2, 10 * np.nanpercentile(jumps, 25))] = np.nan
    return pixels


def draw_gas(
    gas_map: GasMap, ax: WCSAxes | None, low: np.ndarray, high: np.ndarray
) -> WCSAxes:
    """Show the pixels between two corners, on sky axes with a colour bar."""
    ax = _sky_axes(gas_map, ax)
    start = np.maximum(np.floor(low), 0).astype(int).tolist()
    stop = np.minimum(np.ceil(high) + 1, gas_map.shape[::-1]).astype(int).tolist()
    if start[0] >= stop[0] or start[1] >= stop[1]:
        raise InputError(
            "The clump is not on this map. Give the map that was analysed."
        )
    step = -(-max(stop[0] - start[0], stop[1] - start[1]) // _MAX_PIXELS)
    values = gas_map.values(
        slice(start[1], stop[1], step), slice(start[0], stop[0], step)
    )
    sigma, _ = screen(gas_map, values, np.ones(values.shape, dtype=bool))
    known = np.abs(sigma[~np.isnan(sigma)])
    knee, top = np.percentile(known, [60, 99.9]) if known.any() else (1, 2)
    floor = max(np.nanpercentile(sigma, 1), 0) if known.size else 0
    top = max(top, floor * 1.01)
    norm = AsinhNorm(max(knee, top / 100), floor, top)
    right, upper = np.add(start, np.multiply(sigma.shape[::-1], step)) - 0.5
    extent = start[0] - 0.5, right, start[1] - 0.5, upper
    across, up = gas_map.provenance["pixel_arcsec"]
    aspect = np.nan_to_num(up / across, nan=1)
    picture = ax.imshow(
        sigma, origin="lower", cmap="gray_r", norm=norm, extent=extent, aspect=aspect
    )
    picture.set_cmap(picture.get_cmap().with_extremes(bad="#f6ecd9"))
    bar = ax.figure.colorbar(
        picture, cax=ax.inset_axes([1.02, 0, 0.04, 1]), format="%g"
    )
    least = max(floor, knee / 2, top / 200)
    ticks = LogLocator(subs=(1, 2, 5)).tick_values(least, top)
    bar.set_ticks([tick for tick in ticks if least <= tick <= top])
    bar.ax.yaxis.set_minor_locator(NullLocator())
    bar.set_label(f"{style.SIGMA_GAS} {style.COLUMN_UNIT}")
    ax.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]))
    _label_axes(gas_map, ax)
    return ax


def _sky_axes(gas_map: GasMap, ax: WCSAxes | None) -> WCSAxes:
    if ax is not None and not hasattr(ax, "coords"):
        figure, slot, box = ax.figure, ax.get_subplotspec(), ax.get_position()
        ax.remove()
        if slot is None:
            return figure.add_axes(box, projection=gas_map.wcs)
        return figure.add_subplot(slot, projection=gas_map.wcs)
    if ax is not None and not ax.wcs.wcs.compare(
        gas_map.wcs.wcs, cmp=1, tolerance=1e-9
    ):
        raise InputError(
            "The axes have another WCS. Make them with the map's, or plain."
        )
    if ax is not None:
        return ax
    ax = style.current_axes(None, SKY_SIZE, layout=None, projection=gas_map.wcs)
    ax.set_position(SKY_BOX)
    return ax


def _label_axes(gas_map: GasMap, ax: WCSAxes) -> None:
    wcs = gas_map.wcs.wcs
    # Decimal degrees are short enough for a small panel.
    span = (
        np.ptp(ax.get_xlim())
        * np.nan_to_num(gas_map.provenance["pixel_arcsec"][0], nan=3600)
        / 3600
    )
    step_format = (
        "d." + "d" * int(np.clip(np.ceil(-np.log10(span / 2.5)), 0, 6))
    ).rstrip(".")
    for index, name in zip((wcs.lng, wcs.lat), _AXIS_NAMES[wcs.lngtyp], strict=True):
        frame = f" ({gas_map.grid.frame.name.upper()})" if wcs.lngtyp == "RA" else ""
        ax.coords[index].set_axislabel(name + frame, minpad=0.8)
        ax.coords[index].set_ticks(number=4, direction="in")
        ax.coords[index].set_major_formatter(step_format)
        ax.coords[index].set_ticklabel(exclude_overlapping=True)


def draw_scales(
    ax: Axes, gas_map: GasMap, center: np.ndarray, distance: float | None
) -> None:
    """Draw both as they are at one direction. An assumed beam is left open.

    Astropy's own take the pixel at the WCS's origin, which is wrong far from it.
    """
    jacobian = gas_map.grid.jacobian(center)
    assumed = ASSUMED_BEAM_PIXELS * np.sqrt(abs(np.linalg.det(jacobian)))
    beam = assumed if gas_map.beam is None else gas_map.beam.to_value(u.rad)
    outline = AuxTransformBox(ax.transData)
    outline.add_artist(
        Polygon(
            RING * beam / 2 @ np.linalg.inv(jacobian).T,
            ec="black",
            lw=0.5,
            fill=gas_map.beam is not None,
            fc="black",
        )
    )

    per_pixel = np.linalg.norm(jacobian[:, 0]) * (distance or u.rad.to(u.arcmin))
    most = 0.3 * np.ptp(ax.get_xlim()) * per_pixel
    steps = 10 ** np.floor(np.log10(most)) * np.array([1, 2, 5])
    length = steps[steps <= most][-1]
    label = f"{length:g} {'pc' if distance else 'arcmin'}"
    font = FontProperties(size=style.SMALL)
    for ruler in (
        AnchoredOffsetbox(
            "lower left", child=outline, pad=0.25, borderpad=0.3, prop=font
        ),
        AnchoredSizeBar(
            ax.transData,
            length / per_pixel,
            label,
            "lower right",
            pad=0.25,
            borderpad=0.3,
            label_top=True,
            fontproperties=font,
        ),
    ):
        ruler.patch.set(alpha=0.7, lw=0)
        ax.add_artist(ruler)
