"""A clump of any shape with its surroundings, on square pixels that suit the beam."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy import ndimage

from astroclump.errors import InputError
from astroclump.extraction.cutout import (
    ClumpImage,
    center_pixel,
    read_window,
    resolution,
)
from astroclump.extraction.noise import sampled_rows, white_noise
from astroclump.io.maps.bad_pixels import screen
from astroclump.io.maps.gas_map import GasMap
from astroclump.physics import images
from astroclump.physics.beam import FWHM_PER_SIGMA
from astroclump.sky.clump import Clump
from astroclump.sky.coordinates import displaced
from astroclump.sky.shapes import Mask

#: Of the clump's bounding box and its margin together.
MAX_FIELD_PIXELS = 5000**2
#: The surroundings that are read: a clump radius, and at least this many beams.
MARGIN_BEAMS = 4
#: The least radius, which is about that of one beam's area.
MIN_RADIUS_BEAMS = 0.5
#: The map's own pixels are used if they are this square and even, as a share.
_TOLERANCE = 0.01
_STRIP_PIXELS = 2**20


def cut_field(gas_map: GasMap, clump: Clump, reach: float) -> ClumpImage:
    """Read and screen a clump, and at least ``reach - 1`` radii around it."""
    jacobian = _jacobian(gas_map, clump)
    pixel, beam = resolution(gas_map, clump, jacobian, MIN_RADIUS_BEAMS)
    outline = field_outline(clump, reach, pixel, beam)
    center = gas_map.grid.to_pixels(clump.center)
    corners = gas_map.grid.locate(displaced(clump.center, outline))
    even = center + outline * clump.distance @ np.linalg.inv(jacobian).T
    long, short = np.linalg.svd(jacobian)[1]
    stray = np.abs(corners - even).max()
    # A star must land within a fraction of a beam of its gas.
    if long / short < 1 + _TOLERANCE and stray < min(
        beam / pixel / 4, _TOLERANCE * np.ptp(even, axis=0).max()
    ):
        low, high = _box(even)
        sigma, error, share, counts = _read(
            gas_map, clump, low, high, pixel, center, jacobian
        )
        image = ClumpImage(
            sigma, error, center - low, jacobian, clump.radius, beam, counts, share
        )
    else:
        image = _resampled(gas_map, clump, outline, pixel, beam)
    image = _binned(image, int(1.001 * beam / pixel / 2))
    assert image.share is not None
    if clump.shape is None:
        return image
    area = image.share.sum(dtype=float) * image.pixel_area
    return replace(image, radius=float(np.sqrt(area / np.pi)))


def field_outline(clump: Clump, reach: float, pixel: float, beam: float) -> np.ndarray:
    """Return offsets in radians around all that is read, with any margin."""
    width, height = np.ptp(clump.outline(0), axis=0) * clump.distance / pixel
    needed = (reach - 1) * clump.radius / pixel + 2
    _check_limit(width + 2 * needed, height + 2 * needed)
    room = (
        np.sqrt((width - height) ** 2 + 4 * 0.9 * MAX_FIELD_PIXELS) - width - height
    ) / 4
    wanted = max(clump.radius, MARGIN_BEAMS * beam) / pixel
    return clump.outline(max(min(wanted, room), needed) * pixel / clump.distance)


def _check_limit(width: float, height: float) -> None:
    if float(width) * float(height) > MAX_FIELD_PIXELS:
        raise InputError(
            f"The region spans {width:.0f} x {height:.0f} pixels, over the map fit's "
            f"limit of {MAX_FIELD_PIXELS:,}. Split it, or bin the map."
        )


def _jacobian(gas_map: GasMap, clump: Clump) -> np.ndarray:
    # The middle of a ring or a crescent may well be off the map.
    if (
        clump.shape is None
        or np.isnan(gas_map.grid.locate(clump.center[np.newaxis])).any()
    ):
        center_pixel(gas_map, clump)
    return gas_map.grid.jacobian(clump.center) * clump.distance


def _box(points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    low, high = np.nanmin(points, axis=0), np.nanmax(points, axis=0)
    return np.floor(low).astype(int), np.ceil(high).astype(int) + 1


def _read(
    gas_map: GasMap,
    clump: Clump,
    low: np.ndarray,
    high: np.ndarray,
    pixel: float,
    center: np.ndarray | None = None,
    jacobian: np.ndarray | None = None,
) -> tuple[np.ndarray, np.ndarray | None, np.ndarray, dict[str, int]]:
    """Return a window's gas, errors, shares in the clump and counts of bad pixels."""
    if np.any(high <= 0) or np.any(low >= gas_map.shape[::-1]):
        raise InputError("The region is off the map. Check region (--region).")
    share = np.zeros((high - low)[::-1], dtype=np.float32)
    start, stop = low, high
    if center is not None:
        start, stop = _box(
            gas_map.grid.to_pixels(displaced(clump.center, clump.outline(0)))
        )
        start, stop = np.maximum(start - 1, low), np.minimum(stop + 1, high)

    def contains(x: np.ndarray, y: np.ndarray) -> np.ndarray:
        x, y = x + start[0], y + start[1]
        if clump.shape is None and center is not None and jacobian is not None:
            east, north = (
                a * (x - center[0]) + b * (y - center[1]) for a, b in jacobian
            )
            return east**2 + north**2 <= clump.radius**2
        if isinstance(clump.shape, Mask) and clump.shape.grid is gas_map.grid:
            return clump.shape.holds(np.stack([x, y], axis=-1))
        return clump.contains(gas_map.grid.to_vectors(x, y))

    (left, bottom), (right, top) = start - low, stop - low
    box = share[bottom:top, left:right]
    box[:] = pixel_shares(contains, box.shape, clump.radius / pixel)
    values, error = read_window(gas_map, low, high)
    error = None if error is None else error.astype(np.float32)
    sigma, counts = screen(gas_map, values, share >= 0.5)
    return sigma.astype(np.float32), error, share, counts


def _resampled(
    gas_map: GasMap, clump: Clump, outline: np.ndarray, pixel: float, beam: float
) -> ClumpImage:
    """Interpolate the map onto a plane that touches the sky at the clump."""
    low, high = _box(outline * [-1, 1] * clump.distance / pixel)
    shape = tuple((high - low)[::-1])
    plane = ClumpImage(
        np.empty((0, 0)),
        None,
        -low.astype(float),
        np.diag([-pixel, pixel]),
        clump.radius,
        beam,
        {},
    )

    def directions(x: np.ndarray, y: np.ndarray) -> np.ndarray:
        return displaced(clump.center, plane.to_offsets(x, y) / clump.distance)

    places = np.empty((2, *shape), dtype=np.float32)
    for top in range(0, shape[0], height := max(_STRIP_PIXELS // shape[1], 1)):
        y, x = np.mgrid[top : min(top + height, shape[0]), : shape[1]]
        found = gas_map.grid.locate(directions(x, y))
        places[::-1, top : top + height] = np.moveaxis(found, -1, 0)
    limits = np.reshape(gas_map.shape, (2, 1, 1)) - 0.5
    on_map = np.all((places >= -0.5) & (places < limits), axis=0)
    if not on_map.any():
        raise InputError("The region is off the map. Check region (--region).")
    start, stop = _box(places[::-1, on_map].T)
    start, stop = np.maximum(start - 2, 0), np.minimum(stop + 2, gas_map.shape[::-1])
    _check_limit(*(stop - start))
    sigma, error, _, counts = _read(gas_map, clump, start, stop, pixel)
    places -= np.reshape(start[::-1], (2, 1, 1))
    places[:, ~on_map] = 0

    def sampled(layer: np.ndarray, order: int) -> np.ndarray:
        return ndimage.map_coordinates(layer, places, order=order, mode="nearest")

    known = on_map & ~sampled(np.isnan(sigma), 0)
    share = pixel_shares(
        lambda x, y: clump.contains(directions(x, y)), shape, clump.radius / pixel
    )
    off_map = int(np.count_nonzero((share >= 0.5) & ~on_map))
    return replace(
        plane,
        sigma=np.where(known, sampled(images.filled(sigma), 3), np.nan),
        error=None if error is None else sampled(error, 0),
        pixel_counts=counts
        | {name: counts[name] + off_map for name in ("in_clump", "blank")},
        share=share,
    )


def _binned(image: ClumpImage, block: int) -> ClumpImage:
    """Average an oversampled map down to between two and four pixels a beam."""
    if block < 2:
        return image

    def mean(layer: np.ndarray) -> np.ndarray:
        known = ~np.isnan(layer)
        count = images.block_sum(known.astype(np.float32), block)
        total = images.block_sum(np.where(known, layer, 0), block)
        return total / np.where(2 * count >= block**2, count, np.nan)

    error = None
    if image.error is not None:
        # White noise averages down, and noise that the beam has smoothed does not.
        variance = mean(image.error**2)
        white = white_noise(image.sigma[sampled_rows(len(image.sigma))])
        error = np.sqrt(variance - np.minimum(white**2, variance) * (1 - block**-2))
    assert image.share is not None
    widening = FWHM_PER_SIGMA**2 * (block**2 - 1) * image.pixel_area / 12
    return replace(
        image,
        sigma=mean(image.sigma),
        error=error,
        center=(image.center + 0.5) / block - 0.5,
        jacobian=image.jacobian * block,
        share=images.block_sum(image.share, block) / block**2,
        blur=float(np.sqrt(widening)),
    )


def pixel_shares(
    contains: Callable[[np.ndarray, np.ndarray], np.ndarray],
    shape: tuple[int, ...],
    pixels_per_radius: float,
) -> np.ndarray:
    """Return each pixel's share that passes a test of x and y.

    Only the pixels on an edge are subdivided, the more finely the smaller the clump.
    """
    inside = np.empty(shape, dtype=bool)
    height = max(_STRIP_PIXELS // shape[1], 1)
    for top in range(0, shape[0], height):
        y, x = np.indices(inside[top : top + height].shape, dtype=float)
        inside[top : top + height] = contains(x, y + top)
    edge = ndimage.maximum_filter(inside, 3) & ~ndimage.minimum_filter(inside, 3)
    parts = int(np.clip(100 / pixels_per_radius, 4, 16))
    steps = (np.arange(parts) + 0.5) / parts - 0.5
    across, up = (axis.ravel() for axis in np.meshgrid(steps, steps))
    shares, pixels = inside.astype(np.float32), np.flatnonzero(edge)
    for start in range(0, pixels.size, batch := _STRIP_PIXELS // parts**2):
        y, x = np.unravel_index(some := pixels[start : start + batch], shape)
        shares.flat[some] = contains(x[:, None] + across, y[:, None] + up).mean(axis=1)
    return shares
