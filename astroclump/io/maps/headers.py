"""What an image says of itself: its place on the sky, its unit and its beam."""

import astropy.units as u
import numpy as np

from astroclump.errors import InputError
from astroclump.input_types import Record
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
    return parse_map_unit(image.unit, f"{comment} {image.header.get('BTYPE', '')}")


def header_beam(image: Image) -> u.Quantity | None:
    """Return the round beam with the area of the one in the header."""
    major = image.header.get("BMAJ")
    axes = {"BMAJ": major, "BMIN": image.header.get("BMIN") or major}
    if not all(isinstance(x, int | float) and x > 0 for x in axes.values()):
        return None
    # The standard unit is the degree, but some writers name another beside it.
    comment = image.header.comments["BMAJ"].lower()
    unit = next((x for x in ("arcsec", "arcmin") if x in comment), "deg")
    if "deg" in comment:
        unit = "deg"
    return (np.sqrt(axes["BMAJ"] * axes["BMIN"]) * u.Unit(unit)).to(u.arcsec)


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
