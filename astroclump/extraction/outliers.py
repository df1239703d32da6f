"""Outliers in the gas that a fit uses: what they add, and how to remove them."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from astroclump.extraction.cutout import ClumpImage
from astroclump.io.maps.bad_pixels import screen
from astroclump.io.maps.gas_map import GasMap
from astroclump.io.quality_flags import QualityFlag
from astroclump.sky.clump import Clump
from astroclump.sky.coordinates import angles, displaced


def find_outliers(
    gas_map: GasMap,
    clump: Clump,
    image: ClumpImage,
    reach: float,
    cut: Callable[[GasMap, Clump, float], ClumpImage],
) -> list[QualityFlag]:
    """Return any flag on the outliers of an image, which was cut in this way."""
    inside, nearby = (image.pixel_counts[x] for x in ("outlier", "outlier_nearby"))
    if not inside + nearby or "outlier_pixels" in gas_map.provenance["accept"]:
        return []
    sound = cut(replace(gas_map, keeps_outliers=False), clump, reach).sigma
    excess = np.where(np.isnan(image.sigma), 0, image.sigma - sound)
    # The corners of the image of a circle are not used.
    used = image.share is not None or image.radii <= reach * image.radius
    if not np.any((excess != 0) & used):
        return []
    sizes = np.where(excess != 0, np.abs(image.sigma), 0)
    y, x = np.array(np.unravel_index(np.argmax(sizes), sizes.shape))
    worst = displaced(clump.center, image.to_offsets(x, y) / clump.distance)
    evidence = (
        f"They are {inside} of {image.pixel_counts['in_clump']} pixels in the clump, "
        f"and {nearby} around it. The largest is at "
        + "{:.4f} {:.4f}".format(*angles(worst))
    )
    ends = _sound_range(gas_map, clump, image)
    remedy = "Blank them with " + (f"--valid-range {ends}" if ends else "--mask")
    return [QualityFlag("outlier_pixels", evidence, remedy, excess=excess)]


def _sound_range(gas_map: GasMap, clump: Clump, image: ClumpImage) -> str:
    """Return the range of the file's sound values at the image, if that would help."""
    record = gas_map.provenance
    if (gas_map.dust is None and "opacity_cm2_g" in record) or "combined" in record:
        return ""  # The values of the file are no longer at hand.
    corners = np.array([(0, 0), (0, 1), (1, 0), (1, 1)]) * image.sigma.shape[::-1]
    offsets = image.to_offsets(*corners.T) / clump.distance
    pixels = gas_map.grid.to_pixels(displaced(clump.center, offsets))
    ends = np.clip([pixels.min(0), pixels.max(0) + 1], 0, gas_map.shape[::-1])
    columns, rows = (slice(*x) for x in np.nan_to_num(ends).astype(int).T.tolist())
    values = gas_map.values(rows, columns)
    if not values.size:
        return ""
    everywhere = np.ones(values.shape, dtype=bool)
    kept, _ = screen(gas_map, values.copy(), everywhere)
    sound, _ = screen(replace(gas_map, keeps_outliers=False), values, everywhere)
    if not np.nanmax(np.abs(kept), initial=0) > np.nanmax(np.abs(sound), initial=0):
        return ""
    stored = replace(gas_map, dust=None).values(rows, columns)[~np.isnan(sound)]
    # Three digits, rounded outwards.
    low, high = stored.min(), stored.max()
    low = min(low - 0.006 * abs(low), 0)
    return f"{low:.3g} {high + 0.006 * abs(high):.3g}".replace("e+", "e")
