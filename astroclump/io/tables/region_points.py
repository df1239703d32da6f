"""The points of a region file, as a catalogue."""

import warnings
from typing import TYPE_CHECKING

import numpy as np
from astropy.table import Table

from astroclump.errors import AstroclumpWarning, InputError
from astroclump.io.outlines.region_file import (
    is_background,
    read_regions,
    region_format,
)
from astroclump.io.tables.source import Source
from astroclump.sky.directions import angles, directions_of
from astroclump.sky.shapes import Shapes, has_area, is_included

if TYPE_CHECKING:
    from regions import Region

_MARK_SIZE = np.radians(5 / 3600)


def is_regions(source: Source) -> bool:
    """Recognise the format by its shapes."""
    return bool(region_format(source.head))


def read_points(source: Source) -> Table:
    """Return the shapes that mark a source: not holes, and not outlines of several."""
    shapes = read_regions(path := source.path, "catalogue")
    marks = [
        x
        for x in shapes
        if hasattr(x, "center") and is_included(x) and not is_background(x)
    ]
    if not marks:
        raise InputError(f"{path} holds shapes without a centre. Keep only its points.")
    vectors = np.array([directions_of(shape.center) for shape in marks])
    sizes = np.array([_half_size(shape) for shape in marks])
    keep = np.ones(len(marks), dtype=bool)
    for row in np.flatnonzero(sizes > 5 * max(np.median(sizes), _MARK_SIZE)):
        keep[row] = (
            np.sum(np.linalg.norm(vectors - vectors[row], axis=1) < sizes[row]) < 3
        )
    if holes := [x for x in shapes if has_area(x) and not is_included(x)]:
        keep &= Shapes(holes, None).contains(vectors)
    if left_out := len(shapes) - keep.sum():
        warnings.warn(
            f"{left_out} of the {len(shapes)} shapes in {path} are not counted as "
            "sources: they are excluded, lie in an excluded shape, or outline several "
            "sources.",
            AstroclumpWarning,
            stacklevel=5,
        )
    ra, dec = angles(vectors)
    texts = [shape.meta.get("text", "") for shape in marks]
    return Table({"ra": ra, "dec": dec, "text": texts})[keep]


def _half_size(shape: "Region") -> float:
    """Return about half the size of a shape in radians, and 0 for a point."""
    shares = {"radius": 1, "outer_radius": 1, "width": 0.5, "outer_width": 0.5}
    sizes = (
        x * getattr(shape, n).to_value("rad")
        for n, x in shares.items()
        if hasattr(shape, n)
    )
    return next(sizes, 0.0)
