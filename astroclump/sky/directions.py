"""Directions as ICRS unit vectors, and offsets from a centre."""

import astropy.units as u
import numpy as np
from astropy.coordinates import (
    SkyCoord,
)

from astroclump.physics.numerics import Floats


def unit_vectors(lon: Floats, lat: Floats) -> np.ndarray:
    """Return directions for angles in degrees, with x, y, z on the last axis."""
    lon, lat = np.radians(lon), np.radians(lat)
    across = np.cos(lat)
    # Each component stays contiguous, which long catalogues need.
    return np.moveaxis(
        np.array([across * np.cos(lon), across * np.sin(lon), np.sin(lat)]), 0, -1
    )


def angles(vectors: np.ndarray) -> tuple[Floats, Floats]:
    """Return the longitudes and latitudes of directions, in degrees."""
    x, y, z = np.moveaxis(vectors, -1, 0)
    return np.degrees(np.arctan2(y, x)) % 360, np.degrees(np.arctan2(z, np.hypot(x, y)))


def sky_coord(vectors: np.ndarray) -> SkyCoord:
    """Return ICRS directions as coordinates."""
    return SkyCoord(*angles(vectors), unit=u.deg)


def directions_of(coordinates: SkyCoord) -> np.ndarray:
    """Return the directions of coordinates in any frame."""
    icrs = SkyCoord(coordinates).icrs.spherical
    return unit_vectors(icrs.lon.deg, icrs.lat.deg)


def local_axes(center: np.ndarray) -> np.ndarray:
    """Return the directions of east, north and the centre, as rows."""
    lon, lat = angles(center)
    return np.array([unit_vectors(lon + 90, 0.0), unit_vectors(lon, lat + 90), center])


def offsets_from(center: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    """Return east and north offsets in radians, as long as the true separation."""
    local = vectors @ local_axes(center).T
    sine = np.hypot(local[..., 0], local[..., 1])
    separation = np.arctan2(sine, local[..., 2])
    return local[..., :2] * (separation / np.maximum(sine, 1e-300))[..., np.newaxis]


def displaced(center: np.ndarray, offsets: np.ndarray) -> np.ndarray:
    """Return the directions at these offsets; the inverse of `offsets_from`."""
    separation = np.linalg.norm(offsets, axis=-1, keepdims=True)
    local = [offsets * np.sinc(separation / np.pi), np.cos(separation)]
    return np.concatenate(local, axis=-1) @ local_axes(center)
