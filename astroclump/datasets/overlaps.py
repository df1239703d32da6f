"""No star and no piece of sky counts twice, whichever files they come from."""

import numpy as np

from astroclump.datasets.dataset import Dataset
from astroclump.extraction.observation import Observation
from astroclump.extraction.surroundings import pixel_shares
from astroclump.sky.coordinates import displaced, offsets_from

#: Two catalogues are of one sky if this share of their YSOs match, beyond those that
#: match by chance, within so many arcsec.
MATCHED_SHARE, MATCH_ARCSEC = 0.3, 3.0
#: A dataset is left out if less than this share of its area is its own.
LEAST_AREA = 0.05


def without_overlaps(datasets: list[Dataset]) -> list[Dataset]:
    """Give shared sky to the sharpest map that has it, and then to the first."""
    kept: dict[int, Dataset] = {}
    beams = np.log([x._seen.assumptions.beam_arcsec for x in datasets]).round(2)
    for number in np.argsort(beams, kind="stable").tolist():
        data = datasets[number]
        others = [x._seen for x in kept.values() if _is_same_sky(x._seen, data._seen)]
        if (own := _less(data, others) if others else data) is not None:
            kept[number] = own
    return [kept[number] for number in sorted(kept)]


def _less(data: Dataset, others: list[Observation]) -> Dataset | None:
    seen, image = data._seen, data._seen.image

    def is_own(offsets: np.ndarray) -> np.ndarray:
        vectors = displaced(seen.clump.center, offsets / seen.clump.distance)
        return ~np.any([_uses(other, vectors) for other in others], axis=0)

    shares = pixel_shares(
        lambda x, y: is_own(image.to_offsets(x, y)), image.sigma.shape, 25
    )
    window = data._placed.window
    if not np.sum(data._placed.gas.mean(shares) * window) > LEAST_AREA * window.sum():
        return None
    if np.all(shares[image.inside] == 1):
        return data
    return data._with_seen(seen.within(shares, is_own(seen.stars.offsets)))


def _uses(seen: Observation, vectors: np.ndarray) -> np.ndarray:
    """Tell which directions are in a region, mapped and searched."""
    usable, found = ~np.isnan(seen.image.sigma), seen.clump.contains(vectors)
    if seen.detection.probability is not None:
        usable &= seen.detection.probability > 0
    offsets = offsets_from(seen.clump.center, vectors[found]) * seen.clump.distance
    found[found] = seen.image.at(usable, offsets)
    return found


def _is_same_sky(one: Observation, other: Observation) -> bool:
    """Mocks often have the same coordinates, so the YSOs have to agree too."""
    from scipy.spatial import KDTree

    apart = np.linalg.norm(one.clump.center - other.clump.center)
    if apart >= one.clump.extent + other.clump.extent:
        return False
    if one.inputs["catalog"]["identity"] == other.inputs["catalog"]["identity"]:
        return True
    first, second = (
        displaced(x.clump.center, x.members.offsets / x.clump.distance)
        for x in (one, other)
    )
    first, second = first[_uses(other, first)], second[_uses(one, second)]
    if not (len(first) and len(second)):
        return False
    fewer, more = sorted((first, second), key=len)
    tree, reach = KDTree(more), np.radians(MATCH_ARCSEC / 3600)
    shifted = (
        displaced(other.clump.center, np.array([3 * reach, 0])) - other.clump.center
    )
    matched, by_chance = (
        np.mean(tree.query(fewer + x)[0] < reach) for x in (0, shifted)
    )
    return bool(matched - by_chance > MATCHED_SHARE)
