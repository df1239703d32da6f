"""What an image says of itself: its place on the sky, its unit and its beam."""

import warnings

import astropy.units as u
import numpy as np

from astroclump.errors import AstroclumpWarning, InputError
from astroclump.input_types import Record
from astroclump.io.maps.beams import header_beam
from astroclump.io.maps.images import Image
from astroclump.io.maps.units import MapUnit, parse_map_unit
from astroclump.sky.directions import angles, offsets_from
from astroclump.sky.grid import SkyGrid


def sky_grid(image: Image) -> SkyGrid:
    """Return the image's place on the sky."""
    if image.wcs is None:
        raise InputError(
            f"{image.name} has no celestial WCS. Give the map a header with CTYPE, "
            "CRVAL, CRPIX and CDELT or CD, or pass wcs= to read_map."
        )
    return SkyGrid(image.wcs)


def own_unit(image: Image) -> MapUnit:
    """Return the unit that an image states."""
    comment = image.header.comments["BUNIT"] if "BUNIT" in image.header else ""
    return parse_map_unit(
        image.unit, f"{comment}; {image.header.get('BTYPE', '')}".strip("; ")
    )


def own_beam(image: Image, grid: SkyGrid) -> u.Quantity | None:
    """Return the beam that an image states, unless it cannot be this map's."""
    beam = header_beam(image.header) if image.beam is None else image.beam
    pixel = np.min(geometry(image, grid)["pixel_arcsec"])
    if beam is None or not beam.value < pixel / 100:
        return beam
    warnings.warn(
        f"The beam of {image.name}, {beam:.2g}, is far smaller than its pixels, and is "
        "ignored. Give beam (--beam).",
        AstroclumpWarning,
        stacklevel=3,
    )
    return None


def geometry(image: Image, grid: SkyGrid) -> Record:
    """Describe an image's size, frame, pixels and middle."""
    rows, columns = image.shape
    middle = grid.to_vectors((columns - 1) / 2, (rows - 1) / 2)
    steps = grid.to_vectors(
        (columns + np.array([1, -1])) / 2, (rows + np.array([-1, 1])) / 2
    )
    pixel = np.degrees(np.linalg.norm(offsets_from(middle, steps), axis=-1)) * 3600
    return {
        "shape": [rows, columns],
        "frame": grid.frame.name,
        "axes": list(grid.wcs.wcs.ctype),
        "pixel_arcsec": pixel.tolist(),
        "middle_icrs_deg": [float(angle) for angle in angles(middle)],
    }
