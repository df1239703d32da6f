"""Finding clumps in a map, by photutils' segmentation and deblending."""

import warnings
from collections.abc import Sequence

import astropy.units as u
import numpy as np
from astropy.utils import minversion
from scipy import ndimage

from astroclump.checks import short_signature
from astroclump.errors import InputError
from astroclump.input_types import Part, QuantityLike, RegionList, UnitLike
from astroclump.io.maps.bad_pixels import screen
from astroclump.io.maps.gas_map import GasMap, MapLike
from astroclump.io.maps.map_file import as_map
from astroclump.io.maps.map_units import parse_column
from astroclump.options.reading import MapOptions
from astroclump.physics.beam import FWHM_PER_SIGMA, beam_area
from astroclump.physics.images import mean_of_known, smooth_known
from astroclump.sky.coordinates import offsets_from, sky_coord

#: A larger map is searched in blocks, so that its longer side has this many.
MAX_SEARCH_PIXELS = 4096
THRESHOLD_SIGMAS = 5
#: An island needs this many beams of area, and a peak one beam above its saddle.
MIN_AREA_BEAMS = 4
#: A peak with less than this share of its island's gas is not a clump of its own.
MIN_SHARE = 0.01
#: When one clump is sought, only peaks of this share split it.
MAJOR_SHARE = 0.2
#: A blank patch is a saturated peak if this share of its rim is above the threshold.
PEAK_RIM = 0.75


@short_signature
def find_clumps(
    map: MapLike,
    *,
    threshold: QuantityLike | None = None,
    map_unit: UnitLike | None = None,
    hdu: Part | None = None,
    beam: QuantityLike | None = None,
    noise: QuantityLike | float | None = None,
    tracer: str | None = None,
    accept: Sequence[str] | str | None = None,
) -> RegionList:
    """Find the clumps in a map, most massive first.

    The map is smoothed by its beam and cut at a threshold, and islands are
    split at their saddles. A clump's centre is the centroid of its upper half,
    and its radius that of a circle of its area.

    Parameters
    ----------
    map : path, HDU, NDData or `GasMap`
        The gas map.
    threshold : `~astropy.units.Quantity` or str, optional
        The column at a clump's edge, such as ``"4 Av"``. The default is five
        standard deviations above the background, both sigma-clipped.
    map_unit, hdu, beam, noise, tracer, accept : optional
        As for `~astroclump.read_map`.

    Returns
    -------
    `regions.Regions`
        Circles, named ``clump-1`` and so on in ``meta["text"]``.

    Examples
    --------
    >>> import astroclump
    >>> mock = astroclump.simulate(seed=1)
    >>> (circle,) = astroclump.find_clumps(mock.map)
    >>> print(circle.center.separation(mock.center).arcsec < 5)
    True
    """
    from regions import CircleSkyRegion, Regions

    found = search(
        as_map(map, **MapOptions.from_arguments(locals()).keywords()),
        threshold,
        MIN_SHARE,
    )
    return Regions(
        [
            CircleSkyRegion(
                sky_coord(center),
                np.degrees(angle) * u.deg,
                meta={"text": f"clump-{n}"},
            )
            for n, (center, angle) in enumerate(found, start=1)
        ]
    )


def find_labels(gas_map: GasMap, threshold: QuantityLike | None) -> np.ndarray:
    """Return the clumps' segments on the map's grid, from 1 for the most massive."""
    labels, block, clumps = _search(gas_map, threshold, MIN_SHARE)
    ranks = np.zeros(
        labels.max() + 1, dtype=np.int16 if len(clumps) < 2**15 else np.int32
    )
    ranks[[label for label, *_ in clumps]] = np.arange(len(clumps)) + 1
    whole = ranks[labels].repeat(block, 0).repeat(block, 1)
    return np.pad(
        whole, [(0, n - own) for n, own in zip(gas_map.shape, whole.shape, strict=True)]
    )


def search(
    gas_map: GasMap, threshold: QuantityLike | None, share: float
) -> list[tuple[np.ndarray, float]]:
    """Return each clump's direction and radius in radians, most massive first."""
    return [
        (center, radius) for _, center, radius in _search(gas_map, threshold, share)[2]
    ]


def _search(
    gas_map: GasMap, threshold: QuantityLike | None, share: float
) -> tuple[np.ndarray, int, list[tuple[int, np.ndarray, float]]]:
    """Return labels, the side of their blocks, and each clump's label and circle."""
    block = -(-max(gas_map.shape) // MAX_SEARCH_PIXELS)
    sigma = _overview(gas_map, block)
    beam = max(gas_map.beam_in_pixels / block, 1)
    known = ~np.isnan(sigma)
    smooth = _smoothed(sigma, beam)
    level = (
        _threshold(smooth[known])
        if threshold is None
        else parse_column(threshold, "threshold", gas_map.conversions)
    )
    if not known.all():
        smooth = _smoothed(_with_peaks(sigma, level), beam)
    excess = np.nan_to_num(smooth - level)
    labels = _segments(excess, int(np.ceil(beam_area(beam))), share)
    clumps = []
    for label, window in enumerate(ndimage.find_objects(labels), start=1):
        if window is None:
            continue
        own = np.where(labels[window] == label, excess[window], 0)
        y, x = ndimage.center_of_mass(np.maximum(own - own.max() / 2, 0))
        x, y = (
            np.array([x + window[1].start, y + window[0].start]) + 0.5
        ) * block - 0.5
        center = gas_map.grid.to_vectors(x, y)
        if np.all(np.isfinite(center)):
            area = abs(np.linalg.det(gas_map.grid.jacobian(center))) * block**2
            radius = float(np.sqrt(np.count_nonzero(own) * area / np.pi))
            clumps.append(
                (
                    (own.sum() + level * np.count_nonzero(own)) * area,
                    (label, center, radius),
                )
            )
    if not clumps:
        raise InputError(
            f"No clump of {MIN_AREA_BEAMS} beams or more rises above {level:.3g} "
            "Msun/pc2. Give its center and radius, or a lower threshold for a survey."
        )
    return labels, block, [clump for _, clump in sorted(clumps, key=lambda c: -c[0])]


def estimate_circle(
    gas_map: GasMap, center: np.ndarray | None
) -> tuple[np.ndarray, float]:
    """Return the most massive clump, or the radius of the one around a centre."""
    found = search(gas_map, None, MAJOR_SHARE)
    if center is None:
        return found[0]
    distances = [np.linalg.norm(offsets_from(center, c)) / angle for c, angle in found]
    if min(distances) > 1:
        raise InputError("No clump was found at the centre. Give radius (--radius).")
    return center, found[int(np.argmin(distances))][1]


def _overview(gas_map: GasMap, block: int) -> np.ndarray:
    """Return block means of the screened map, read in strips."""
    rows, columns = (n - n % block for n in gas_map.shape)
    height = block * max(MAX_SEARCH_PIXELS**2 // (4 * block * columns), 1)
    strips = []
    for top in range(0, rows, height):
        values = gas_map.values(slice(top, min(top + height, rows)), slice(0, columns))
        sigma, _ = screen(gas_map, values, np.ones(values.shape, dtype=bool))
        blocks = sigma.reshape(-1, block, columns // block, block)
        strips.append(mean_of_known(blocks, (1, 3)))
    overview = np.concatenate(strips)
    if np.isnan(overview).all():
        raise InputError("The map is blank. Check --valid-range, --blank and --mask.")
    return overview


def _smoothed(sigma: np.ndarray, beam: float) -> np.ndarray:
    smooth, weight = smooth_known(sigma, beam / FWHM_PER_SIGMA, "reflect")
    return np.where(weight > 0.3, smooth, np.nan)


def _with_peaks(sigma: np.ndarray, level: float) -> np.ndarray:
    """Raise each blank within dense gas to the top of its rim: peaks saturate."""
    patches, count = ndimage.label(blank := np.isnan(sigma))
    rims = np.where(blank, 0, ndimage.grey_dilation(patches, 3))
    numbers, values = rims[rims > 0], sigma[rims > 0]
    dense, length = (
        np.bincount(x, minlength=count + 1) for x in (numbers[values > level], numbers)
    )
    tops = np.full(count + 1, np.nan)
    np.fmax.at(tops, numbers, values)
    tops[dense < PEAK_RIM * length] = np.nan
    # A cloud that is cut out at a contour also has a dense rim, but no end to its
    # blank.
    tops[np.concatenate([patches[[0, -1]].ravel(), patches[:, [0, -1]].ravel()])] = (
        np.nan
    )
    return np.where(blank, tops[patches], sigma)


def _threshold(values: np.ndarray) -> float:
    from astropy.stats import sigma_clipped_stats

    values = values[~np.isnan(values)]
    _, median, spread = sigma_clipped_stats(
        values[:: -(-values.size // 10**6)], maxiters=None
    )
    return float(median + THRESHOLD_SIGMAS * spread)


def _segments(excess: np.ndarray, beam_pixels: int, share: float) -> np.ndarray:
    from photutils.segmentation import deblend_sources, detect_sources
    from photutils.utils import NoDetectionsWarning

    with warnings.catch_warnings():
        warnings.simplefilter("ignore", NoDetectionsWarning)
        islands = detect_sources(excess, 0.0, MIN_AREA_BEAMS * beam_pixels)
    if islands is None:
        return np.zeros(excess.shape, dtype=int)
    quiet = {} if minversion("photutils", "3.1") else {"progress_bar": False}
    # Sinh levels are fine near the peak and the floor, and need no positive floor.
    return deblend_sources(
        excess,
        islands,
        beam_pixels,
        contrast=share,
        mode="sinh",
        **quiet,
    ).data
