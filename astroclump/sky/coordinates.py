"""Directions as ICRS unit vectors, their offsets, and their pixels on a map."""

import pickle
from functools import cached_property, lru_cache

import astropy.units as u
import numpy as np
from astropy.coordinates import (
    FK4,
    BarycentricMeanEcliptic,
    BaseCoordinateFrame,
    FK4NoETerms,
    Galactic,
    SkyCoord,
    Supergalactic,
)
from astropy.time import Time
from astropy.wcs import WCS
from astropy.wcs.utils import wcs_to_celestial_frame

from astroclump.errors import InputError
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


class SkyGrid:
    """A celestial WCS, addressed by ICRS unit vectors."""

    def __init__(self, wcs: WCS) -> None:
        self.wcs = wcs
        self.frame = _frame_of(wcs)
        self._order = [wcs.wcs.lng, wcs.wcs.lat]

    def __reduce__(self) -> tuple:
        # A survey sends one grid with every clump, and a WCS is slow to pickle.
        return _unpickled, (self._pickled,)

    @cached_property
    def _pickled(self) -> bytes:
        return pickle.dumps(self.wcs)

    @cached_property
    def _rotation(self) -> np.ndarray:
        # Without its E-terms, at most 0.35 arcsec, FK4 too is a pure rotation.
        frame = self.frame
        if isinstance(frame, FK4):
            frame = FK4NoETerms(equinox=frame.equinox)
        return sky_coord(np.eye(3)).transform_to(frame).cartesian.xyz.value

    def to_pixels(self, vectors: np.ndarray) -> np.ndarray:
        """Return x and y on the last axis; NaN where the projection has none."""
        world = np.stack(angles(vectors @ self._rotation.T), axis=-1)[..., self._order]
        pixels = self.wcs.all_world2pix(world.reshape(-1, 2), 0, quiet=True)
        return pixels.reshape(world.shape)

    def locate(self, vectors: np.ndarray) -> np.ndarray:
        """Return `to_pixels`, but NaN for what a projection folds back onto the map."""
        if not vectors.size:
            return vectors[..., :2]
        pixels = self.to_pixels(vectors)
        back = self.to_vectors(pixels[..., 0], pixels[..., 1])
        pixels[~(np.sum(back * vectors, axis=-1) > 1 - 1e-8)] = np.nan
        return pixels

    def to_vectors(self, x: Floats, y: Floats) -> np.ndarray:
        """Return the directions of pixel positions."""
        world = self.wcs.all_pix2world(x, y, 0)
        return unit_vectors(*(world[axis] for axis in self._order)) @ self._rotation

    def jacobian(self, center: np.ndarray) -> np.ndarray:
        """Return the matrix from pixel steps to east and north offsets in radians."""
        x, y = self.to_pixels(center)
        step = 0.05
        points = self.to_vectors(
            x + step * np.array([1, 0, -1, 0]), y + step * np.array([0, 1, 0, -1])
        )
        offsets = offsets_from(center, points)
        return (offsets[:2] - offsets[2:]).T / (2 * step)


@lru_cache(maxsize=4)
def _unpickled(pickled: bytes) -> SkyGrid:
    grid = SkyGrid(pickle.loads(pickled))
    # Pickling rounds a WCS, which must happen only once.
    vars(grid)["_pickled"] = pickled
    return grid


def _frame_of(wcs: WCS) -> BaseCoordinateFrame:
    if not all(axis[5:8].strip("- ") for axis in wcs.wcs.ctype):
        raise InputError(
            f"The map's axes ({', '.join(wcs.wcs.ctype)}) name no projection, so the "
            "size of its pixels is unclear. Complete CTYPE, as in RA---TAN."
        )
    # The axis names decide: headers often keep a RADESYS that does not apply.
    kind = wcs.wcs.lngtyp
    if kind == "RA" and wcs.wcs.radesys != "GAPPT":
        return wcs_to_celestial_frame(wcs)
    if kind == "ELON":
        equinox = wcs.wcs.equinox if np.isfinite(wcs.wcs.equinox) else 2000.0
        return BarycentricMeanEcliptic(equinox=Time(equinox, format="jyear"))
    if kind in ("GLON", "SLON"):
        return Galactic() if kind == "GLON" else Supergalactic()
    raise InputError(
        f"The map's axes ({', '.join(wcs.wcs.ctype)}) are in no fixed sky frame. "
        "Reproject it to equatorial, Galactic or ecliptic coordinates."
    )


def tangent_wcs(
    center_deg: tuple[float, float], center: np.ndarray, jacobian: np.ndarray
) -> WCS:
    """Return the WCS of a plane whose pixel ``center`` touches the sky at a point.

    The Jacobian turns pixel steps into degrees east and north.
    """
    wcs, pixel = WCS(naxis=2), np.sqrt(abs(np.linalg.det(jacobian)))
    wcs.wcs.ctype, wcs.wcs.radesys = ("RA---ARC", "DEC--ARC"), "ICRS"
    wcs.wcs.crval, wcs.wcs.crpix = center_deg, center + 1
    wcs.wcs.cdelt, wcs.wcs.pc, wcs.wcs.lonpole = [pixel] * 2, jacobian / pixel, 180
    return wcs
