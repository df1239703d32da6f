"""Three ways to sample the local relation: annuli, gas contours, YSO neighbours.

Each returns columns of floats in Msun and pc. A row's stellar mass is a Poisson
sum over its ``effective_area``, which is all that the fitters need to know.
"""

import numpy as np
from scipy import ndimage

from astroclump.errors import InputError
from astroclump.extraction.cutout import ClumpImage
from astroclump.extraction.gas_profile import (
    GasAnnuli,
    annulus_means,
    clump_window,
    mean_error,
)
from astroclump.extraction.relation import Columns
from astroclump.extraction.ysos import Detection, Stars
from astroclump.options.extraction import MIN_ANNULI, ExtractionOptions
from astroclump.physics.images import mean_of_known
from astroclump.sky.clump import Clump

# The gas in a neighbour circle is sampled at this many points, so many at a time.
_SAMPLES, _BATCH = 200, 2**18

_DEFAULT_RANGE = (4, 30)

#: A row with under this share of the best row's footprint cannot speak for itself.
MIN_COVERED = 0.3


def in_annuli(
    image: ClumpImage, gas: GasAnnuli, members: Stars, detection: Detection
) -> Columns:
    """Return one row for each annulus."""
    searched, found = (
        1.0
        if layer is None
        else annulus_means(image, [layer], gas.edges)[0][0].round(9)
        for layer in (detection.searched, detection.probability)
    )
    index = np.searchsorted(gas.edges[1:-1], members.radii, side="right")
    return {
        "r_in": gas.edges[:-1],
        "r_out": gas.edges[1:],
        "area": gas.area,
        "effective_area": gas.area * found,
        "searched_area": gas.area * searched,
        "coverage": gas.coverage,
        "sigma_gas": gas.sigma,
        "sigma_gas_err": gas.error,
        "sigma_gas_scatter": gas.scatter,
    } | _star_columns(index, members.masses, len(gas.area))


def between_contours(
    image: ClumpImage,
    members: Stars,
    detection: Detection,
    count: int,
    model: np.ndarray | None = None,
) -> Columns:
    """Return one row for each band between logarithmically spaced gas contours.

    ``model`` is a stellar surface density in each pixel, to be averaged likewise.
    """
    window, share = clump_window(image)
    used = (share > 0) & ~np.isnan(image.sigma[window])
    sigma, area = image.sigma[window][used], share[used] * image.pixel_area
    lowest = max(
        np.percentile(sigma, 5), abs(np.average(sigma, weights=area)) / 30, 1e-30
    )
    levels = np.geomspace(lowest, max(sigma.max(), lowest), count + 1)
    levels[0] = min(sigma.min(), lowest)
    band = np.searchsorted(levels[1:-1], sigma)

    def total(values: np.ndarray | float) -> np.ndarray:
        return np.bincount(band, area * values, minlength=count)

    searched, probability = (
        1.0 if x is None else x[window][used]
        for x in (detection.searched, detection.probability)
    )
    at_stars = image.at(image.sigma, members.offsets)
    seen = ~np.isnan(at_stars)
    keep = total(1.0) > 0
    band_area = np.where(keep, total(1.0), np.nan)
    mean = total(sigma) / band_area
    scatter = np.sqrt(total((sigma - mean[band]) ** 2) / band_area)
    noise = scatter
    if image.error is not None:
        variance = image.error[window][used] ** 2
        noise = np.sqrt(
            total(np.where(np.isnan(variance), scatter[band] ** 2, variance))
            / band_area
        )
    columns = {
        "level_low": levels[:-1],
        "level_high": levels[1:],
        "area": band_area,
        "effective_area": total(probability),
        "searched_area": total(searched),
        "coverage": np.ones(count),
        "sigma_gas": mean,
        "sigma_gas_err": mean_error(image, noise, band_area),
        "sigma_gas_scatter": scatter,
    } | _star_columns(
        np.searchsorted(levels[1:-1], at_stars[seen]), members.masses[seen], count
    )
    if model is not None:
        found = np.where(total(probability) > 0, total(probability), np.nan)
        columns["sigma_stars_model"] = total(model[window][used] * probability) / found
    return {name: values[keep] for name, values in columns.items()}


def at_neighbors(
    image: ClumpImage, stars: Stars, detection: np.ndarray | None, neighbor: int
) -> Columns:
    """Return one row for each YSO, from the circle out to its n-th neighbour.

    A YSO lies in about n such circles, so a row stands for one YSO and an n-th
    of its circle. The gas is averaged over the same circle as the stars.
    """
    from scipy.spatial import KDTree

    if len(stars) <= neighbor:
        raise InputError(
            f"The clump has only {len(stars)} YSOs in and around it, too few for "
            f"neighbor (--neighbor) = {neighbor}. Choose a lower one."
        )
    members, tree = stars.only(stars.inside), KDTree(stars.offsets)
    reach, masses, mean, coverage, scatter, found = np.ones((6, len(members)))
    for start in range(
        0, len(members), batch := max(_BATCH // max(neighbor, _SAMPLES), 1)
    ):
        some = slice(start, start + batch)
        centers = members.offsets[some]
        # The nearest hit is the YSO itself.
        distances, indices = tree.query(centers, k=neighbor + 1)
        reach[some], masses[some] = (
            distances[:, -1],
            stars.masses[indices[:, 1:]].mean(axis=1),
        )
        gas = _circle_samples(image, image.sigma, centers, reach[some])
        mean[some], coverage[some] = (
            mean_of_known(gas, 1),
            np.mean(~np.isnan(gas), axis=1),
        )
        scatter[some] = np.sqrt(mean_of_known((gas - mean[some, np.newaxis]) ** 2, 1))
        if detection is not None:
            found[some] = mean_of_known(
                _circle_samples(image, detection, centers, reach[some]), 1
            )
    if not np.all(reach > 0):
        raise InputError(
            f"More than {neighbor} YSOs share one position. Remove the duplicates."
        )
    area = np.pi * reach**2
    return {
        "r": members.radii,
        "area": area,
        "effective_area": area * found / neighbor,
        "coverage": coverage,
        "sigma_gas": mean,
        "sigma_gas_err": mean_error(image, scatter, area * coverage),
        "sigma_gas_scatter": scatter,
        "n_yso": np.ones(len(members), dtype=int),
        "m_stars": masses,
    }


def _star_columns(index: np.ndarray, masses: np.ndarray, count: int) -> Columns:
    return {
        "n_yso": np.bincount(index, minlength=count),
        "m_stars": np.bincount(index, masses, minlength=count).astype(float),
    }


def _circle_samples(
    image: ClumpImage, layer: np.ndarray, centers: np.ndarray, radii: np.ndarray
) -> np.ndarray:
    """Sample each circle evenly, on a sunflower spiral."""
    turns = np.arange(_SAMPLES) + 0.5
    angle = turns * np.pi * (3 - np.sqrt(5))
    spiral = np.sqrt(turns / len(turns))[:, None] * np.transpose(
        [np.cos(angle), np.sin(angle)]
    )
    pixels = image.to_pixels(centers[:, None] + radii[:, None, None] * spiral)
    return ndimage.map_coordinates(
        layer, [pixels[..., 1], pixels[..., 0]], order=1, cval=np.nan
    )


def annulus_edges(
    options: ExtractionOptions, clump: Clump, beam: float, yso_radii: np.ndarray
) -> np.ndarray:
    """Return edges in pc, from zero to the clump radius."""
    if options.edges is not None:
        return _given_edges(np.array([clump.length(x) for x in options.edges]), clump)
    annuli, n_annuli = options.annuli, options.n_annuli
    count = bin_count(n_annuli, clump.radius / beam, len(yso_radii))
    if annuli == "linear":
        return np.linspace(0, clump.radius, count + 1)
    if annuli == "log":
        first = min(beam / 2, clump.radius / count)
        return np.append(0, np.geomspace(first, clump.radius, count))
    radii = np.sort(yso_radii)
    if n_annuli is None:
        count = max(min(count, len(radii) // 5), MIN_ANNULI)
    if len(radii) < count:
        raise InputError(
            f"{len(radii)} YSOs cannot fill {count} equal-count annuli. Use fewer "
            "(--n-annuli), or linear ones (--annuli)."
        )
    cuts = np.rint(np.arange(1, count) * len(radii) / count).astype(int)
    return np.unique([0, *(radii[cuts - 1] + radii[cuts]) / 2, clump.radius])


def bin_count(n_annuli: int | None, beams: float, n_yso: int) -> int:
    """Return the number asked for, or by default one a beam, fewer for few YSOs."""
    if n_annuli is not None:
        return int(n_annuli)
    # The margin keeps a whole number of beams from hanging on rounding.
    return int(np.clip(min(beams * 1.001, 3 * np.sqrt(n_yso)), *_DEFAULT_RANGE))


def _given_edges(edges: np.ndarray, clump: Clump) -> np.ndarray:
    if edges[0] < 0 or np.any(np.diff(edges) <= 0) or edges[-1] > clump.radius * 1.001:
        raise InputError(
            "The edges in annuli (--annuli) must increase, from zero or more up to at "
            f"most the clump radius, {clump.radius:.4g} pc."
        )
    inner = edges[(edges > 0) & (edges < clump.radius * 0.999)]
    if len(inner) + 1 < MIN_ANNULI:
        raise InputError(f"annuli (--annuli) must make at least {MIN_ANNULI} annuli.")
    return np.array([0, *inner, clump.radius])


def stellar_mass(rows: Columns, background: float) -> float:
    """Return the mass in annuli or contour bands, corrected for what was missed.

    Rows that were hardly searched are pooled with their neighbours, until the pool has
    that share of their area. So no sliver stands for the rest.
    """
    area, effective, masses = (
        rows[name] for name in ("area", "effective_area", "m_stars")
    )
    if not effective.sum() > 0:
        return np.nan
    covered = rows["searched_area"] * (effective > 0)
    least = MIN_COVERED * np.max(covered / area)
    good = covered / area >= least
    mass = area[good] @ (masses[good] / effective[good] - background)
    for run in np.split(np.arange(len(area)), np.flatnonzero(np.diff(good)) + 1):
        if good[run[0]]:
            continue
        pool = slice(run[0], run[-1] + 1)
        while covered[pool].sum() < least * area[
            run
        ].sum() and pool.stop - pool.start < len(area):
            pool = slice(max(pool.start - 1, 0), min(pool.stop + 1, len(area)))
        mass += area[run].sum() * (
            masses[pool].sum() / effective[pool].sum() - background
        )
    return float(mass)
