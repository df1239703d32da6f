"""Areas of sky of any shape: regions, masks and their combinations.

`regions` tests a sky shape among a map's pixels, where a projection may have
stretched it. Here each is tested in a projection about its own centre.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Protocol, TypeAlias, runtime_checkable

import astropy.units as u
import numpy as np
from astropy.wcs import WCS

from astroclump.errors import InputError
from astroclump.sky.coordinates import (
    SkyGrid,
    angles,
    directions_of,
    displaced,
    local_axes,
    offsets_from,
    sky_coord,
)

if TYPE_CHECKING:
    from regions import PixelRegion, Region

#: A shape's number, or an operator with each operand and whether it is included.
_Tree: TypeAlias = int | tuple
_SAMPLES = 96
#: The pixel of a shape's own projection, in radians.
_UNIT = np.radians(1 / 3600)


class Coverage(Protocol):
    """A part of the sky."""

    def contains(self, vectors: np.ndarray) -> np.ndarray:
        """Tell which directions, on the last axis, are in it."""


@runtime_checkable
class Area(Coverage, Protocol):
    """A part of the sky whose extent is known."""

    def samples(self) -> tuple[np.ndarray, np.ndarray]:
        """Return directions spread over it, and the solid angle of each."""


@dataclass(frozen=True, eq=False)
class Mask:
    """Some pixels of a map."""

    #: Cut down to the pixels that are set; its first pixel is at ``corner``.
    chosen: np.ndarray
    corner: tuple[int, int]
    grid: SkyGrid

    @classmethod
    def of(cls, chosen: np.ndarray, grid: SkyGrid) -> "Mask":
        """Cut a whole image down."""
        y, x = (np.flatnonzero(chosen.any(axis=axis)) for axis in (1, 0))
        return cls(
            chosen[y[0] : y[-1] + 1, x[0] : x[-1] + 1], (int(x[0]), int(y[0])), grid
        )

    def contains(self, vectors: np.ndarray) -> np.ndarray:
        """Tell which directions fall in a chosen pixel."""
        return self.holds(self.grid.locate(vectors))

    def holds(self, pixels: np.ndarray) -> np.ndarray:
        """Tell the same of places on the mask's own grid, with x and y last."""
        pixels = np.floor(pixels + 0.5) - self.corner
        inside = np.all((pixels >= 0) & (pixels < self.chosen.shape[::-1]), axis=-1)
        x, y = pixels[inside].astype(int).T
        inside[inside] = self.chosen[y, x]
        return inside

    def samples(self) -> tuple[np.ndarray, np.ndarray]:
        """Return the chosen pixels, thinned if they are many."""
        flat = np.flatnonzero(self.chosen)
        step = -(-flat.size // 50_000)
        y, x = np.unravel_index(flat[::step], self.chosen.shape)
        return _with_areas(self.grid, x + self.corner[0], y + self.corner[1], step)


@dataclass(frozen=True, eq=False)
class Moved:
    """An area scaled about one direction, and carried to another."""

    area: Area
    old: np.ndarray
    new: np.ndarray
    scale: float

    def contains(self, vectors: np.ndarray) -> np.ndarray:
        """Tell which directions are in it."""
        return self.area.contains(
            displaced(self.old, offsets_from(self.new, vectors) / self.scale)
        )

    def samples(self) -> tuple[np.ndarray, np.ndarray]:
        """Return directions spread over it, and the solid angle of each."""
        vectors, areas = self.area.samples()
        return displaced(
            self.new, self.scale * offsets_from(self.old, vectors)
        ), areas * self.scale**2


def _with_areas(
    grid: SkyGrid, x: np.ndarray, y: np.ndarray, pixels: float
) -> tuple[np.ndarray, np.ndarray]:
    here, right, up = (
        grid.to_vectors(x + a, y + b) for a, b in [(0, 0), (0.1, 0), (0, 0.1)]
    )
    areas = 100 * pixels * np.linalg.norm(np.cross(right - here, up - here), axis=-1)
    return here[np.isfinite(areas)], areas[np.isfinite(areas)]


@dataclass(frozen=True, eq=False)
class _Drawn:
    """One shape on a plane: the map's pixels, or a projection about a centre."""

    shape: "PixelRegion"
    grid: SkyGrid | None = None
    center: np.ndarray | None = None
    #: Straight lines are great circles. Otherwise distances from the centre are true.
    gnomonic: bool = False

    def contains(self, vectors: np.ndarray) -> np.ndarray:
        return self._holds(*np.moveaxis(self._to_plane(vectors), -1, 0))

    def _holds(self, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        from regions import PixCoord

        left, right, bottom, top = self.shape.bounding_box.extent
        inside = (x >= left) & (x <= right) & (y >= bottom) & (y <= top)
        if inside.any():
            inside[inside] = self.shape.contains(PixCoord(x[inside], y[inside]))
        return inside

    def _to_plane(self, vectors: np.ndarray) -> np.ndarray:
        if self.grid is not None:
            return self.grid.locate(vectors)
        assert self.center is not None
        if not self.gnomonic:
            return offsets_from(self.center, vectors) * [-1, 1] / _UNIT
        local = vectors @ local_axes(self.center).T
        # The far half of the sky has no place on this plane.
        depth = np.where(local[..., 2:] > 1e-9, local[..., 2:], np.nan)
        return local[..., :2] * [-1, 1] / depth / _UNIT

    def samples(self) -> tuple[np.ndarray, np.ndarray]:
        left, right, bottom, top = self.shape.bounding_box.extent
        steps = (np.arange(_SAMPLES) + 0.5) / _SAMPLES
        x, y = np.meshgrid(
            left + (right - left) * steps, bottom + (top - bottom) * steps
        )
        inside, cell = self._holds(x, y), (right - left) * (top - bottom) / _SAMPLES**2
        if self.grid is not None:
            return _with_areas(self.grid, x[inside], y[inside], cell)
        assert self.center is not None
        offsets = np.transpose([-x[inside], y[inside]]) * _UNIT
        if self.gnomonic:
            reach = np.maximum(np.linalg.norm(offsets, axis=1, keepdims=True), 1e-300)
            offsets *= np.arctan(reach) / reach
        return displaced(self.center, offsets), np.full(len(offsets), cell * _UNIT**2)


@dataclass(frozen=True, eq=False)
class _Spherical:
    """One of the spherical regions of `regions`, which need no projection."""

    shape: "Region"

    def contains(self, vectors: np.ndarray) -> np.ndarray:
        known = np.isfinite(vectors[..., 0])
        known[known] = self.shape.contains(sky_coord(vectors[known]))
        return known

    def samples(self) -> tuple[np.ndarray, np.ndarray]:
        from regions import CircleSkyRegion

        bound = self.shape.bounding_circle
        vectors, areas = _leaf(
            CircleSkyRegion(bound.center, bound.radius), None
        ).samples()
        return vectors[inside := self.contains(vectors)], areas[inside]


class Shapes:
    """The sky in any of some regions, less that in the excluded ones.

    In CRTF, an excluded shape is cut only from those before it.
    """

    def __init__(self, regions: Sequence["Region"], grid: SkyGrid | None) -> None:
        self.leaves: list[Area] = []
        in_turn = sorted(regions, key=lambda x: not (is_included(x) or is_ordered(x)))
        self.trees = [
            (is_included(shape), self._tree(shape, grid)) for shape in in_turn
        ]

    def _tree(self, shape: "Region", grid: SkyGrid | None) -> _Tree:
        if not hasattr(shape, "region1"):
            self.leaves.append(_leaf(shape, grid))
            return len(self.leaves) - 1
        parts = shape.region1, shape.region2
        return shape.operator, *((is_included(x), self._tree(x, grid)) for x in parts)

    def _combined(self, hits: list[np.ndarray]) -> np.ndarray:
        def value(tree: _Tree) -> np.ndarray:
            if isinstance(tree, int):
                return hits[tree]
            operator, *parts = tree
            return operator(*(value(part) == included for included, part in parts))

        inside = np.full_like(hits[0], not any(kept for kept, _ in self.trees))
        for included, tree in self.trees:
            inside = inside | value(tree) if included else inside & ~value(tree)
        return inside

    def contains(self, vectors: np.ndarray) -> np.ndarray:
        """Tell which directions are covered."""
        return self._combined([leaf.contains(vectors) for leaf in self.leaves])

    @cached_property
    def is_bounded(self) -> bool:
        """False if it is all of the sky but for some holes."""
        return not self._combined([np.zeros(1, bool)] * len(self.leaves))[0]

    def samples(self) -> tuple[np.ndarray, np.ndarray]:
        """Return directions spread over it, and the solid angle of each."""
        parts = [leaf.samples() for leaf in self.leaves]
        vectors, areas = (np.concatenate(column) for column in zip(*parts, strict=True))
        hits = [leaf.contains(vectors) for leaf in self.leaves]
        inside = self._combined(hits)
        return vectors[inside], (areas / np.maximum(np.sum(hits, axis=0), 1))[inside]


def is_included(shape: "Region") -> bool:
    """Tell a shape from a hole. A compound shares its first operand's ``meta``."""
    if hasattr(shape, "region1") and shape.meta == shape.region1.meta:
        return True
    return bool(shape.meta.get("include", True))


def is_ordered(shape: "Region") -> bool:
    """Tell a shape of CRTF, whose shapes apply one after another."""
    return shape.meta.get("type") == "reg"


def has_area(shape: "Region") -> bool:
    """Tell a shape from a point, a line or a label."""
    return not type(shape).__name__.startswith(("Point", "Line", "Text"))


def _leaf(shape: "Region", grid: SkyGrid | None) -> Area:
    from regions import PixelRegion, SkyRegion

    if not has_area(shape):
        raise InputError(
            f"A {type(shape).__name__} has no area. Keep only shapes such as circles, "
            "ellipses, boxes and polygons."
        )
    # Versions of `regions` differ on what an excluded shape contains.
    plain = shape if is_included(shape) else shape.copy(meta={})
    if isinstance(plain, PixelRegion):
        return _Drawn(plain, grid)
    if not isinstance(plain, SkyRegion):
        return _Spherical(plain)
    gnomonic = hasattr(plain, "vertices")
    center = (
        directions_of(plain.vertices if gnomonic else plain.center)
        .reshape(-1, 3)
        .mean(axis=0)
    )
    center /= np.linalg.norm(center)
    if hasattr(plain, "angle"):
        # Versions of `regions` differ on whose north an angle starts from.
        north = plain.center.directional_offset_by(0 * u.deg, 1 * u.arcsec)
        turn = np.arctan2(*offsets_from(center, directions_of(north))) * u.rad
        plain = plain.copy(center=sky_coord(center), angle=plain.angle + turn)
    wcs = WCS(naxis=2)
    wcs.wcs.ctype = [
        axis + ("TAN" if gnomonic else "ARC") for axis in ("RA---", "DEC--")
    ]
    wcs.wcs.crval, wcs.wcs.crpix, wcs.wcs.lonpole = angles(center), (1, 1), 180
    wcs.wcs.cdelt = np.degrees([-_UNIT, _UNIT])
    return _Drawn(plain.to_pixel(wcs), None, center, gnomonic)
