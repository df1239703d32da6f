"""The names of clumps in a figure, placed where they hide nothing."""

from collections.abc import Callable, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patheffects import withStroke

from astroclump.plotting.style import SMALL

#: More names than this would hide the figure.
MAX_LABELS = 50
_LINE = {"arrowstyle": "-", "lw": 0.4, "color": "0.4", "shrinkA": 0, "shrinkB": 1}
_TURNS = np.radians([90, 270, 0, 180, 45, 135, 315, 225])
# How far a name is tried from a marker, and from the middle of an outline, in points.
_GAPS = (4, 12, 22, 34, 50, 70), range(4, 160, 4)


def draw_names(
    ax: Axes,
    points: np.ndarray,
    names: Sequence[str],
    outlines: Sequence[np.ndarray] = (),
) -> None:
    """Put each name at the nearest free place, with a line to it if that is far.

    If the points have outlines, the names stay outside all of them.
    """
    if not 0 < len(names) <= MAX_LABELS:
        return
    # The names must be placed on the axes as they will be laid out.
    if (figure := ax.get_figure(root=True)) and figure.get_layout_engine():
        figure.draw_without_rendering()
    ax.apply_aspect()
    # Numbers are enough for clumps that were only numbered.
    if all(name.startswith("clump-") for name in names):
        names = [name.removeprefix("clump-") for name in names]
    per_point = ax.figure.dpi / 72
    places = ax.transData.transform(points) / per_point
    low, high = ax.get_window_extent().get_points() / per_point
    # Each box is its middle and its half sizes; the points themselves are the first.
    boxes = [(place, np.full(2, 2.5)) for place in places]
    for ruler in ax.artists:
        corners = ruler.get_window_extent().get_points() / per_point
        boxes.append((corners.mean(axis=0), np.ptp(corners, axis=0) / 2))
    ways = np.transpose([np.cos(_TURNS), np.sin(_TURNS)])
    drawn = [ax.transData.transform(outline) / per_point for outline in outlines]
    hidden = _covering(drawn, low, high) if drawn else lambda *_: 0
    for index, (point, place, name) in enumerate(
        zip(points, places, names, strict=True)
    ):
        half = np.array([0.3 * len(name) + 0.3, 0.65]) * SMALL
        steps = np.concatenate([ways * (half + gap) for gap in _GAPS[bool(drawn)]])
        middles, halves = (np.array(part) for part in zip(*boxes, strict=True))
        trials = place + steps
        clashes = np.all(np.abs(trials[:, None] - middles) < half + halves, axis=2).sum(
            axis=1
        )
        outside = np.any((trials - half < low) | (trials + half > high), axis=1)
        best = int(np.argmin(clashes + 9 * outside + hidden(trials, half)))
        boxes.append((trials[best], half))
        if drawn:  # The line ends on the clump's edge, and so hides none of it.
            edge = np.linalg.norm(drawn[index] - trials[best], axis=1)
            point = outlines[index][end := np.nanargmin(edge)]
            steps = trials - drawn[index][end]
        # Among several outlines, a name without a line might be that of a neighbour.
        if len(drawn) > 1 or (not drawn and best >= len(ways)):
            ax.annotate(
                "",
                point,
                steps[best],
                textcoords="offset points",
                arrowprops=_LINE,
                zorder=2.5,
            ).set_in_layout(False)
        ax.annotate(
            name,
            point,
            steps[best],
            textcoords="offset points",
            ha="center",
            va="center",
            size=SMALL,
            bbox={"pad": 0, "lw": 0, "fc": "white", "alpha": 0.6},
            zorder=6,
            path_effects=[withStroke(linewidth=2, foreground="white")],
            parse_math=False,
            usetex=False,
        ).set_in_layout(False)


def _covering(
    outlines: list[np.ndarray], low: np.ndarray, high: np.ndarray
) -> Callable[[np.ndarray, np.ndarray], np.ndarray]:
    """Return a function that tells which boxes come near the inside of an outline."""
    from matplotlib.path import Path as Outline
    from scipy.spatial import KDTree

    grid = np.stack(np.meshgrid(*map(np.arange, low, high, (2, 2))), -1).reshape(-1, 2)
    edges = [x[np.isfinite(x).all(axis=1)] for x in outlines]
    inside = [grid[Outline(edge).contains_points(grid)] for edge in edges]
    taken = np.concatenate(edges + inside)

    def hides(middles: np.ndarray, half: np.ndarray) -> np.ndarray:
        reach = half + 3
        return KDTree(taken / reach).query(middles / reach, p=np.inf)[0] < 1

    return hides
