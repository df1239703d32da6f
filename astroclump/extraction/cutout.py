"""The part of a map around one clump, in physical units."""

from dataclasses import dataclass, replace
from functools import cached_property

import astropy.units as u
import numpy as np

from astroclump.errors import InputError
from astroclump.io.maps.bad_pixels import screen
from astroclump.io.maps.gas_map import ASSUMED_BEAM_PIXELS, GasMap
from astroclump.physics import images
from astroclump.physics.beam import beam_area
from astroclump.sky.clump import Clump
from astroclump.sky.coordinates import angles, displaced

MAX_CUTOUT_PIXELS = 8000**2
#: A map that covers less of the clump than this is refused.
MIN_COVERAGE = 0.25
# Pixels show no finer a beam than two of them, less a header's rounding.
_FINEST_PIXELS = 1.99
# Where the clump's edge strays this far from an ellipse, the map is resampled.
_MAX_DISTORTION = 0.005
_RING = np.array([[np.cos(a), np.sin(a)] for a in np.arange(16) * np.pi / 8])


@dataclass(frozen=True, eq=False)
class ClumpImage:
    """Surface density in Msun/pc2, NaN where blank or off the map. Lengths in pc."""

    sigma: np.ndarray
    error: np.ndarray | None
    #: The clump's centre, as x and y in this array.
    center: np.ndarray
    #: From pixel steps to east and north offsets.
    jacobian: np.ndarray
    radius: float
    beam: float
    pixel_counts: dict[str, int]
    #: Each pixel's share in the clump; None for an exact circle of the radius.
    share: np.ndarray | None = None
    #: The FWHM by which binning has widened the beam, in quadrature.
    blur: float = 0.0

    @property
    def inside(self) -> np.ndarray:
        """Which pixels are in the clump."""
        return _within(self, self.radius) if self.share is None else self.share >= 0.5

    @cached_property
    def filled(self) -> np.ndarray:
        """The gas, continued across its blanks."""
        return images.filled(self.sigma)

    @cached_property
    def pixel_axes(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The singular value decomposition of the Jacobian."""
        return np.linalg.svd(self.jacobian)

    @cached_property
    def pixel_area(self) -> float:
        """The true area of a pixel at the clump."""
        return float(abs(np.linalg.det(self.jacobian)))

    @property
    def pixel(self) -> float:
        """The side of a square of that area."""
        return float(np.sqrt(self.pixel_area))

    @property
    def resolution(self) -> float:
        """The beam, or the finest that the pixels can show if that is wider."""
        return max(self.beam, _FINEST_PIXELS * self.pixel)

    @property
    def resolution_area(self) -> float:
        """The area over which noise is correlated."""
        return max(beam_area(self.beam), self.pixel_area)

    @cached_property
    def offsets(self) -> tuple[np.ndarray, np.ndarray]:
        """Each pixel's offsets east and north of the centre."""
        y, x = np.ogrid[: self.sigma.shape[0], : self.sigma.shape[1]]
        x, y = x - self.center[0], y - self.center[1]
        (a, b), (c, d) = self.jacobian
        return a * x + b * y, c * x + d * y

    @cached_property
    def radii(self) -> np.ndarray:
        """Each pixel's distance from the centre."""
        east, north = self.offsets
        return np.sqrt(east**2 + north**2)

    def to_pixels(self, offsets: np.ndarray) -> np.ndarray:
        """Return x and y in this array for east and north offsets."""
        return self.center + offsets @ np.linalg.inv(self.jacobian).T

    def to_offsets(self, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        """Return east and north offsets, on the last axis, for this array's x, y."""
        x, y = x - self.center[0], y - self.center[1]
        return np.stack([a * x + b * y for a, b in self.jacobian], axis=-1)

    def at(self, layer: np.ndarray, offsets: np.ndarray) -> np.ndarray:
        """Return the nearest pixel of a layer at each offset."""
        x, y = np.rint(self.to_pixels(offsets)).astype(int).T
        return layer[y.clip(0, len(layer) - 1), x.clip(0, layer.shape[1] - 1)]

    def thinned(self, pixels_per_radius: int) -> "ClumpImage":
        """Return every n-th pixel, which keeps the statistics of single pixels."""
        step = int(self.radius / np.sqrt(self.pixel_area) / pixels_per_radius)
        if step < 2:
            return self
        x, y = np.rint(self.center).astype(int) % step
        return replace(
            self,
            sigma=self.sigma[y::step, x::step],
            error=None,
            center=(self.center - [x, y]) / step,
            jacobian=self.jacobian * step,
        )


def cut_out(gas_map: GasMap, clump: Clump, reach: float = 1.0) -> ClumpImage:
    """Read and screen the pixels within ``reach`` clump radii of the centre."""
    if clump.shape is not None:
        raise InputError(
            "The region is not a plain circle, which the ladder and the forward fit "
            "need. Use method='map' (--method map), which takes any shape."
        )
    center = center_pixel(gas_map, clump)
    jacobian = gas_map.grid.jacobian(clump.center) * clump.distance
    pixel, beam = resolution(gas_map, clump, jacobian)
    extent = reach * clump.radius
    true_edge = gas_map.grid.to_pixels(
        displaced(clump.center, _RING * reach * clump.angle)
    )
    stray = np.linalg.norm((true_edge - center) @ jacobian.T / extent - _RING, axis=1)
    if not np.all(stray < _MAX_DISTORTION):
        return _resampled(gas_map, clump, extent, pixel, beam)
    half = extent * np.linalg.norm(np.linalg.inv(jacobian), axis=1) + 2
    low, high = (
        np.floor(center - half).astype(int),
        np.ceil(center + half).astype(int) + 1,
    )
    values, error = read_window(gas_map, low, high)
    image = ClumpImage(values, error, center - low, jacobian, clump.radius, beam, {})
    sigma, counts = screen(gas_map, values, _within(image, clump.radius))
    return replace(image, sigma=sigma, pixel_counts=counts)


def _within(image: ClumpImage, radius: float) -> np.ndarray:
    """Return ``image.radii <= radius``, solved row by row, which is far cheaper."""
    (xx, xy), (_, yy) = image.jacobian.T @ image.jacobian
    y, x = np.ogrid[: image.sigma.shape[0], : image.sigma.shape[1]]
    x, y = x - image.center[0], y - image.center[1]
    with np.errstate(invalid="ignore"):
        half = np.sqrt((xy * y) ** 2 - xx * (yy * y**2 - radius**2)) / xx
    return (x >= -xy * y / xx - half) & (x <= -xy * y / xx + half)


def center_pixel(gas_map: GasMap, clump: Clump) -> np.ndarray:
    """Return where the clump's centre is, which must be on the map."""
    center = gas_map.grid.to_pixels(clump.center)
    on_map = np.all((center >= -0.5) & (center <= np.array(gas_map.shape[::-1]) - 0.5))
    # Some projections fold the far side of the sky back onto the map.
    if not (on_map and gas_map.grid.to_vectors(*center) @ clump.center > 1 - 1e-8):
        ours, theirs = angles(clump.center), gas_map.provenance["middle_icrs_deg"]
        raise InputError(
            f"The centre ({ours[0]:.4f}, {ours[1]:.4f}) is off the map, whose middle "
            f"is at ({theirs[0]:.4f}, {theirs[1]:.4f}) in ICRS degrees. Check center "
            "(--center)."
        )
    return center


def _pixel_and_beam(
    gas_map: GasMap, clump: Clump, jacobian: np.ndarray
) -> tuple[float, float]:
    pixel = float(np.sqrt(abs(np.linalg.det(jacobian))))
    if gas_map.beam is None:
        return pixel, ASSUMED_BEAM_PIXELS * pixel
    return pixel, gas_map.beam.to_value(u.rad) * clump.distance


def own_scale(gas_map: GasMap, clump: Clump) -> float:
    """Return `ClumpImage.resolution` without reading a pixel."""
    center_pixel(gas_map, clump)
    jacobian = gas_map.grid.jacobian(clump.center) * clump.distance
    pixel, beam = _pixel_and_beam(gas_map, clump, jacobian)
    return max(beam, _FINEST_PIXELS * pixel)


def resolution(
    gas_map: GasMap, clump: Clump, jacobian: np.ndarray, least_beams: float = 1
) -> tuple[float, float]:
    """Return the pixel and the beam in pc, once the clump is known to be larger."""
    pixel, beam = _pixel_and_beam(gas_map, clump, jacobian)
    if clump.radius < max(least_beams * beam, pixel):
        raise InputError(
            f"The radius, {clump.radius:.3g} pc, is smaller than the beam, "
            f"{max(beam, pixel):.3g} pc, so the clump is not resolved. Check radius, "
            "distance and beam (--radius, --distance, --beam)."
        )
    rows, columns = gas_map.shape
    if rows * columns * pixel**2 < MIN_COVERAGE * np.pi * clump.radius**2:
        raise InputError(
            f"The radius, {clump.radius:.3g} pc, is far larger than the map, "
            f"{columns * pixel:.3g} x {rows * pixel:.3g} pc. Check radius and distance "
            "(--radius, --distance)."
        )
    return pixel, beam


def check_limit(width: float, height: float) -> None:
    """Refuse a window that is too large to hold."""
    if float(width) * float(height) > MAX_CUTOUT_PIXELS:
        raise InputError(
            f"The clump spans {width:.0f} x {height:.0f} pixels, over the limit of "
            f"{MAX_CUTOUT_PIXELS:,}. Check radius (--radius), or bin the map."
        )


def read_window(
    gas_map: GasMap, low: np.ndarray, high: np.ndarray
) -> tuple[np.ndarray, np.ndarray | None]:
    """Return a window's values in the map's unit, and its errors in Msun/pc2."""
    check_limit(*(high - low))
    start, stop = np.maximum(low, 0), np.minimum(high, gas_map.shape[::-1])
    window = slice(int(start[1]), int(stop[1])), slice(int(start[0]), int(stop[0]))
    padding = np.transpose([start - low, high - stop])[::-1]

    def padded(part: np.ndarray) -> np.ndarray:
        return np.pad(part, padding, constant_values=np.nan) if padding.any() else part

    values = gas_map.values(*window)
    errors = gas_map.errors(values, *window)
    return padded(values), None if errors is None else padded(errors)


def _resampled(
    gas_map: GasMap, clump: Clump, extent: float, pixel: float, beam: float
) -> ClumpImage:
    """Sample the map on a fine grid around the clump, for poles and seams."""
    step = min(pixel, max(pixel / 16, clump.radius / 300))
    half = int(np.ceil(extent / step)) + 2
    check_limit(2 * half + 1, 2 * half + 1)
    axis = np.arange(-half, half + 1) * step
    offsets = np.stack(np.meshgrid(axis, axis), axis=-1)
    pixels = np.rint(
        gas_map.grid.to_pixels(displaced(clump.center, offsets / clump.distance))
    )
    on_map = np.all((pixels >= 0) & (pixels < gas_map.shape[::-1]), axis=-1)
    hits = pixels[on_map].astype(int)
    low = hits.min(axis=0)
    values, error = read_window(gas_map, low, hits.max(axis=0) + 1)
    x, y = (hits - low).T
    in_clump = np.linalg.norm(offsets, axis=-1) <= clump.radius
    inside = np.zeros(values.shape, dtype=bool)
    inside[y[in_clump[on_map]], x[in_clump[on_map]]] = True
    sigma, counts = screen(gas_map, values, inside)
    off_map = round(np.sum(in_clump & ~on_map) * (step / pixel) ** 2)
    counts |= {name: counts[name] + off_map for name in ("in_clump", "blank")}

    def sampled(layer: np.ndarray) -> np.ndarray:
        grid = np.full(on_map.shape, np.nan)
        grid[on_map] = layer[y, x]
        return grid

    return ClumpImage(
        sampled(sigma),
        None if error is None else sampled(error),
        np.array([half, half], dtype=float),
        np.eye(2) * step,
        clump.radius,
        max(beam, pixel),
        counts,
    )
