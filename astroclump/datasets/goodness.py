"""Whether the YSOs are where the map fit puts them."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import chdtrc

from astroclump.datasets.mixture import with_strays
from astroclump.datasets.scene import Scene
from astroclump.fitting.poisson import deviance

#: The unseen depth alone makes a cell's prediction wrong by this share.
CELL_SCATTER = 0.15


@dataclass(frozen=True, eq=False)
class Goodness:
    """The counts in cells of sky, and the worse of two tests."""

    expected: np.ndarray
    observed: np.ndarray
    #: The window's sum in each cell.
    area: np.ndarray
    deviance: float
    freedom: int
    p_value: float


def seen_counts(scene: Scene, predicted: np.ndarray) -> np.ndarray:
    """Return the counts that a model expects in the catalogue, with the background."""
    own = with_strays(predicted, np.sum(predicted * scene.window) / scene.area)
    return (own + scene.background / scene.area) * scene.window


def judge(scene: Scene, predicted: np.ndarray) -> Goodness:
    """Compare counts in cells of sky and in bands of gas column, all expecting alike.

    Cells find a cluster in the wrong place, and bands one that has cleared its gas.
    """
    stars = np.bincount(scene.pixels, scene.counts, predicted.size)
    pixels = np.flatnonzero((scene.window.ravel() > 0) | (stars > 0))
    expected = seen_counts(scene, predicted).ravel()[pixels].astype(float)
    stars, total = stars[pixels], stars.sum()
    expected *= max(total, 1) / expected.sum()
    parts = _side(total)

    rows, columns = np.divmod(pixels, predicted.shape[1])
    strip = _equal_parts(columns, expected, parts)
    cell = np.zeros_like(strip)
    for number in range(parts):
        own = strip == number
        cell[own] = number * parts + _equal_parts(rows[own], expected[own], parts)
    rank = np.argsort(np.argsort(scene.gas.cells.mass.ravel()[pixels]))
    tests = [
        _test(groups, expected, stars, scene.window.ravel()[pixels])
        for groups in (cell, _equal_parts(rank, expected, parts + 1))
    ]
    worse = min(tests, key=lambda test: test.p_value)
    # The Bonferroni correction for two tests.
    p_value = min(2 * worse.p_value, 1.0)
    return replace(
        tests[0], deviance=worse.deviance, freedom=worse.freedom, p_value=p_value
    )


def chi_square(parts: list[tuple[Scene, np.ndarray]]) -> tuple[float, int]:
    """Return Pearson's statistic in the cells of some scenes, and its freedom."""
    counts, cells = sum(scene.counts.sum() for scene, _ in parts), []
    for scene, predicted in parts:
        own, total = judge(scene, predicted), seen_counts(scene, predicted).sum()
        cells.append([own.expected * total / own.expected.sum(), own.observed])
    expected, observed = np.hstack(cells)
    if len(parts) > 1:  # As many cells as one scene would have.
        groups = _equal_parts(np.arange(len(expected)), expected, _side(counts) ** 2)
        expected, observed = (np.bincount(groups, x) for x in (expected, observed))
    observed, expected = observed[expected > 0], expected[expected > 0]
    expected = expected * max(counts, 1) / expected.sum()
    variance = expected + (CELL_SCATTER * expected) ** 2
    statistic = float(np.sum((observed - expected) ** 2 / variance))
    return (statistic, len(expected) - 1) if counts else (0.0, 0)


def _side(counts: float) -> int:
    """Return the number of cells along each axis."""
    return int(np.clip(np.sqrt(counts / 6), 3, 6))


def _equal_parts(position: np.ndarray, weights: np.ndarray, parts: int) -> np.ndarray:
    """Number pixels by whole-number position, in parts of about equal weight."""
    if not position.size:
        return position
    sums = np.bincount(position, weights)
    middle = (np.cumsum(sums) - sums / 2) / max(sums.sum(), 1e-300)
    return np.minimum(parts * middle, parts - 1).astype(int)[position]


def _test(
    groups: np.ndarray, expected: np.ndarray, observed: np.ndarray, area: np.ndarray
) -> Goodness:
    sums = np.array(
        [np.bincount(groups, values) for values in (expected, observed, area)]
    )
    expected, observed, area = sums[:, sums[0] > 0]
    statistic = float(
        np.sum(deviance(observed, expected) / (1 + CELL_SCATTER**2 * expected))
    )
    freedom = max(expected.size - 1, 1)
    return Goodness(
        expected, observed, area, statistic, freedom, float(chdtrc(freedom, statistic))
    )
