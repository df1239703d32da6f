"""Finding pixels in a clump that are not measurements, and saying how many."""

import numpy as np
from scipy import ndimage

from astroclump.flags import flag
from astroclump.io.maps.blanks import find_fills
from astroclump.io.maps.gas_map import PLAUSIBLE_COLUMNS, GasMap
from astroclump.physics.beam import FWHM_PER_SIGMA

#: Msun/pc2, about 3e25 H2/cm2: above this a pixel is a failed fit.
MAX_COLUMN = 7e5
#: A pixel this many times its surroundings is an outlier. So is any that joins it, at
#: the second value times those surroundings.
OUTLIER_RATIO, PATCH_RATIO = 30, 10
#: Interpolation makes a patch of outliers ring, out to this many pixels.
RINGING_PIXELS = 6
#: Negative pixels are always counted, and flagged if they cancel this much gas.
MAX_NEGATIVE_SHARE = 0.01


def screen(
    gas_map: GasMap, values: np.ndarray, inside: np.ndarray
) -> tuple[np.ndarray, dict[str, int]]:
    """Return a window as Msun/pc2 with its bad pixels blank, and their counts."""
    counts = {
        "in_clump": _count(inside, inside),
        "blank": _count(np.isnan(values), inside),
    }
    counts["zero"] = 0 if gas_map.keep_zeros else _blank_zeros(values, inside)
    automatic = gas_map.finds_fills
    fills = find_fills(values) if automatic else []
    counts["fill"] = sum(_blank(values, values == fill, inside) for fill in fills)
    sigma = gas_map.to_column(values)
    size = np.abs(sigma)
    failed = size > MAX_COLUMN
    if failed.any():
        # If the whole clump is that high, the unit is at fault, not the pixels.
        least = np.nanmin(size[inside], initial=np.inf)
        if not (automatic and least < PLAUSIBLE_COLUMNS[1]):
            failed = np.isinf(size)
        size[failed] = np.nan
    counts["failed"] = _blank(sigma, failed, inside)
    counts["negative"] = _count(sigma < 0, inside)
    counts["outlier"] = counts["outlier_nearby"] = 0
    is_kept = "outlier_pixels" in gas_map.provenance["accept"]
    outliers = None if is_kept else find_outliers(size, inside, gas_map.beam_in_pixels)
    if outliers is not None:
        outliers |= _ringing(sigma, outliers)
        counts["outlier"] = _count(outliers, inside)
        counts["outlier_nearby"] = _count(outliers, ~inside)
        sigma[outliers] = np.nan
    return sigma, counts


def pixel_flags(counts: dict[str, int], cancelled: float) -> dict[str, str]:
    """Return a flag for each kind of bad pixel that was found."""
    flags: dict[str, str] = {}
    of_all = f"of {counts['in_clump']} pixels"
    if counts["blank"]:
        flags |= flag("blank_pixels", f"They are {counts['blank']} {of_all}.")
    keep = "(keep them with --accept outlier_pixels)"
    kinds = {
        "zero": f"{of_all} at exactly zero (keep them with --keep-zeros)",
        "fill": f"{of_all} at a fill value (override with --valid-range)",
        "failed": f"{of_all} beyond 3e25 H2/cm2 (override with --valid-range)",
        "outlier": f"{of_all} far above what the beam allows beside the others {keep}",
        "outlier_nearby": f"outliers around the clump {keep}",
    }
    if found := [f"{counts[k]} {text}" for k, text in kinds.items() if counts[k]]:
        flags |= flag("suspect_pixels", f"They are {'; '.join(found)}.")
    if cancelled > MAX_NEGATIVE_SHARE:
        detail = (
            f"They are {counts['negative']} {of_all} and lower the gas mass by "
            f"{cancelled:.0%}; --blank removes a fill value."
        )
        flags |= flag("negative_pixels", detail)
    return flags


def negative_share(sigma: np.ndarray, inside: np.ndarray) -> float:
    """Return the share of the clump's gas that its negative pixels cancel."""
    values = sigma[inside]
    return float(-values[values < 0].sum() / max(values[values > 0].sum(), 1e-300))


def _count(pixels: np.ndarray, inside: np.ndarray) -> int:
    return int(np.count_nonzero(pixels & inside))


def _blank(values: np.ndarray, bad: np.ndarray, inside: np.ndarray) -> int:
    if not bad.any():
        return 0
    values[bad] = np.nan
    return _count(bad, inside)


def _blank_zeros(values: np.ndarray, inside: np.ndarray) -> int:
    """Blank exact zeros, unless the map is rounded so coarsely that they are data."""
    zero = values == 0
    if not zero.any():
        return 0
    sizes = np.abs(values[~zero & ~np.isnan(values)])
    next_level = np.count_nonzero(sizes == sizes.min(initial=np.inf))
    # Eight pixels can match by symmetry in a noise-free model.
    if next_level > max(8, np.count_nonzero(zero) / 4):
        return 0
    return _blank(values, zero, inside)


def find_outliers(
    size: np.ndarray, inside: np.ndarray, beam: float
) -> np.ndarray | None:
    """Return the pixels far larger in size than both the clump and the gas nearby."""
    step = -(-max(size.shape) // 64)
    sample = size[::step, ::step][inside[::step, ::step]]
    sample = np.sort(sample[~np.isnan(sample)])
    if not sample.size:
        return None
    median, upper = sample[[sample.size // 2, 3 * sample.size // 4]]
    high = np.flatnonzero(is_high := size > OUTLIER_RATIO * upper)
    # A real peak falls off smoothly; a spike or a bad patch ends in a cliff.
    y, x = np.unravel_index(high, size.shape)
    steps = np.array([(0, 1), (1, 0), (0, -1), (-1, 0)])
    around = np.ravel_multi_index(
        (y + steps[:, :1], x + steps[:, 1:]), size.shape, mode="clip"
    )
    feet = np.fmax(np.fmin.reduce(size.flat[around]), median)
    # A Gaussian beam bounds how sharply the logarithm of any positive sky can bend.
    logs = np.log(np.fmax(size.flat[around], median) + 1e-300)
    bends = 2 * np.log(size.flat[high]) - np.minimum(*(logs[:2] + logs[2:]))
    is_cliff = size.flat[high] > OUTLIER_RATIO * feet
    if not (is_cliff := is_cliff & (bends > 2 * (FWHM_PER_SIGMA / beam) ** 2)).any():
        return None
    cliffs = np.zeros(size.shape, dtype=bool)
    cliffs.flat[high[is_cliff]] = True
    joins = is_high & (size > PATCH_RATIO * np.median(feet[is_cliff]))
    return ndimage.binary_propagation(cliffs, np.ones((3, 3)), joins | cliffs)


def _ringing(sigma: np.ndarray, outliers: np.ndarray) -> np.ndarray:
    """Return the area around outliers in which values swing below all other values."""
    near = ndimage.maximum_filter(outliers, width := 2 * RINGING_PIXELS + 1)
    far = sigma[~near & ~np.isnan(sigma)]
    troughs = near & (sigma < far.min(initial=0))
    if not troughs.any():
        return troughs
    # A closing joins the troughs, and the last crest lies one pixel beyond them.
    joined = ndimage.maximum_filter(troughs | outliers, width)
    return ndimage.minimum_filter(joined, width - 2)
