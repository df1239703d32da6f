"""A clump's place: a circle or any other shape, at a distance."""

from dataclasses import dataclass, replace

import astropy.units as u
import numpy as np

from astroclump.checks import positive
from astroclump.errors import InputError
from astroclump.input_types import QuantityLike
from astroclump.sky.coordinates import angles, displaced, offsets_from
from astroclump.sky.shapes import Area, Moved

#: Beyond this, a clump is no longer a flat disc at one distance.
MAX_ANGULAR_RADIUS = 10 * u.deg
RING = np.array([[np.cos(a), np.sin(a)] for a in np.arange(64) * np.pi / 32])


@dataclass(frozen=True, eq=False)
class Clump:
    """An ICRS unit vector, with a radius and a distance in pc.

    A shape other than a circle has its centroid, and the radius of its area.
    """

    center: np.ndarray
    radius: float
    distance: float
    #: The region that the user gave, as text.
    region: str | None = None
    #: Whether the map had to supply the centre or the radius.
    estimated: bool = False
    shape: Area | None = None
    #: East and north offsets in radians of points that enclose the shape.
    hull: np.ndarray | None = None

    @property
    def angle(self) -> float:
        """The radius in radians."""
        return self.radius / self.distance

    @property
    def extent(self) -> float:
        """The angle from the centre to the farthest point."""
        return (
            self.angle
            if self.hull is None
            else float(np.linalg.norm(self.hull, axis=1).max())
        )

    def outline(self, margin: float) -> np.ndarray:
        """Return offsets in radians of points around it, with an angle to spare."""
        if self.hull is None:
            return RING * (self.angle + margin)
        return self.hull + RING * margin

    def contains(self, vectors: np.ndarray) -> np.ndarray:
        """Tell which directions are in it."""
        if self.shape is not None:
            return self.shape.contains(vectors)
        return np.linalg.norm(vectors - self.center, axis=-1) <= 2 * np.sin(
            self.angle / 2
        )

    def moved(self, scale: float, offset: np.ndarray) -> "Clump":
        """Return it scaled about its centre, and shifted east and north by angles."""
        center = displaced(self.center, offset)
        clump = replace(self, center=center, radius=scale * self.radius)
        if self.shape is None or self.hull is None:
            return clump
        shape = Moved(self.shape, self.center, center, scale)
        return replace(clump, shape=shape, hull=scale * self.hull)

    def length(self, size: u.Quantity) -> float:
        """Return a size in pc or radians as pc."""
        return float(size.value) * (self.distance if size.unit == u.rad else 1)

    def per_area(self, density: u.Quantity) -> float:
        """Return a number per pc2 or per square radian as one per pc2."""
        return float(density.value) / (
            1 if density.unit == u.pc**-2 else self.distance**2
        )

    def describe(self) -> dict[str, float]:
        """Return the centre and size as plain numbers."""
        ra, dec = angles(self.center)
        return {
            "ra_deg": float(ra),
            "dec_deg": float(dec),
            "radius_arcsec": float(np.degrees(self.angle) * 3600),
            "distance_pc": self.distance,
        } | (
            {}
            if self.shape is None
            else {"extent_arcsec": float(np.degrees(self.extent) * 3600)}
        )


def make_clump(
    center: np.ndarray, radius: QuantityLike, distance: QuantityLike
) -> Clump:
    """Return a clump whose radius is given as a length or an angle."""
    parsecs = float(positive(distance, "distance", u.pc).value)
    size = positive(radius, "radius", u.pc, u.rad)
    clump = Clump(
        center, float(size.value) * (parsecs if size.unit == u.rad else 1), parsecs
    )
    if clump.angle > MAX_ANGULAR_RADIUS.to_value(u.rad):
        raise InputError(
            f"The radius spans {np.degrees(clump.angle):.3g} deg, far larger than a "
            f"clump's map; the limit is {MAX_ANGULAR_RADIUS:g}. Check radius and "
            "distance (--radius, --distance)."
        )
    return clump


def shaped_clump(shape: Area, distance: QuantityLike) -> Clump:
    """Return a clump of any shape."""
    vectors, areas = shape.samples()
    if not areas.sum() > 0:
        raise InputError("The region has no area. Check its shapes and exclusions.")
    center = np.einsum("i,ij", areas, vectors)
    center /= np.linalg.norm(center)
    clump = make_clump(center, np.sqrt(areas.sum() / np.pi) * u.rad, distance)
    offsets = offsets_from(center, vectors)
    farthest = offsets[[np.argmax(offsets @ way) for way in RING]]
    # Samples miss the tips of corners, so they are given some room.
    clump = replace(
        clump, shape=shape, hull=1.05 * farthest + 2 * np.sqrt(areas.max()) * RING
    )
    if clump.extent > 2 * MAX_ANGULAR_RADIUS.to_value(u.rad):
        raise InputError(
            f"The region reaches {np.degrees(clump.extent):.3g} deg from its middle; "
            f"the limit is {2 * MAX_ANGULAR_RADIUS:g}. Keep one cloud's shapes."
        )
    return clump
