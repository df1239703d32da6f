"""A clump's place: a circle on the sky at a distance."""

from dataclasses import dataclass

import astropy.units as u
import numpy as np

from astroclump.checks import positive
from astroclump.errors import InputError
from astroclump.input_types import QuantityLike
from astroclump.sky.directions import angles

#: Beyond this, a clump is no longer a flat disc at one distance.
MAX_ANGULAR_RADIUS = 10 * u.deg


@dataclass(frozen=True, eq=False)
class Clump:
    """An ICRS unit vector, with a radius and a distance in pc."""

    center: np.ndarray
    radius: float
    distance: float
    #: The region that the user gave, as text.
    region: str | None = None
    #: Whether the map had to supply the centre or the radius.
    estimated: bool = False

    @property
    def angle(self) -> float:
        """The radius in radians."""
        return self.radius / self.distance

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
        }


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
