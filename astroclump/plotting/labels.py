"""Names beside points, placed so that they do not collide."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patheffects import withStroke

from astroclump.plotting.style import SMALL

#: More names than this would hide the figure.
MAX_LABELS = 50
_LINE = {"arrowstyle": "-", "lw": 0.4, "color": "0.4", "shrinkA": 0, "shrinkB": 1}
_TURNS = np.radians([90, 270, 0, 180, 45, 135, 315, 225])


def draw_names(
    ax: Axes, points: np.ndarray, names: Sequence[str], *, marked: bool = True
) -> None:
    """Put each name at the nearest free place, with a line to it if that is far.

    A point that is not marked takes its name on top, or else always gets a line.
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
    boxes = [(place, np.full(2, 2.5 if marked else -np.inf)) for place in places]
    for ruler in ax.artists:
        corners = ruler.get_window_extent().get_points() / per_point
        boxes.append((corners.mean(axis=0), np.ptp(corners, axis=0) / 2))
    ways = np.transpose([np.cos(_TURNS), np.sin(_TURNS)])
    for point, place, name in zip(points, places, names, strict=True):
        half = np.array([0.3 * len(name) + 0.3, 0.65]) * SMALL
        rings = [ways * (half + gap) for gap in (4, 12, 22, 34, 50, 70)]
        nearest = rings[0] if marked else np.zeros((1, 2))
        steps = np.concatenate([nearest, *rings[1:]])
        middles, halves = (np.array(part) for part in zip(*boxes, strict=True))
        trials = place + steps
        clashes = np.all(np.abs(trials[:, None] - middles) < half + halves, axis=2).sum(
            axis=1
        )
        outside = np.any((trials - half < low) | (trials + half > high), axis=1)
        best = int(np.argmin(clashes + 9 * outside))
        boxes.append((trials[best], half))
        if best >= len(nearest):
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
