"""Cubes of gas density: their unit, their blanks and the depth of their planes."""

import re
import warnings
from dataclasses import replace

import astropy.units as u
import numpy as np

from astroclump.checks import positive
from astroclump.errors import AstroclumpWarning, InputError
from astroclump.grammar import parse_unit
from astroclump.input_types import QuantityLike
from astroclump.io.maps.bands import SPECTRAL_AXIS
from astroclump.io.maps.blanks import find_fills
from astroclump.io.maps.header_cards import axis_step
from astroclump.io.maps.images import Image, description
from astroclump.io.maps.map_units import parse_density_unit


def depth_of_plane(
    image: Image, given: QuantityLike | None, *, is_of_cards: bool
) -> float:
    """Return the depth of one plane in pc."""
    header, kind = image.header, str(image.header.get("CTYPE3", "")).upper()
    if re.search("LOG|-TAB", kind):
        raise InputError(
            f"The planes of {image.name} are not evenly spaced (CTYPE3 = {kind!r}). "
            "Resample the cube to planes of one depth."
        )
    if given is None:
        step, unit = (
            axis_step(header, 3, image.name),
            parse_unit(str(header.get("CUNIT3", ""))),
        )
        if not (step and unit and unit.is_equivalent(u.pc)) or SPECTRAL_AXIS.match(
            kind
        ):
            raise InputError(
                "The WCS gives no length for the depth of a plane. Give plane_depth, "
                "such as '0.02 pc', or the cards CDELT3 and CUNIT3."
            )
        if step == 1 and not is_of_cards:
            warnings.warn(
                f"The WCS has planes of exactly 1 {unit}, as when Astropy could not "
                "use the card CDELT3. Give plane_depth, or the file's path.",
                AstroclumpWarning,
                stacklevel=4,
            )
        given = abs(step) * unit
    return float(positive(given, "plane_depth", u.pc).value)


def densities(image: Image, dtype: type = np.float32) -> np.ndarray:
    """Return the planes of a cube in Msun/pc3, with NaN for its blanks."""
    density: np.ndarray = np.empty((len(image.selectors), *image.shape), dtype)
    unit, length = parse_density_unit(image.unit, description(image))
    factor = unit.factor({}) / length.to(u.pc)
    for plane, selector in zip(density, image.selectors, strict=True):
        values = replace(image, selectors=(selector,)).window(slice(None), slice(None))
        values[np.isin(values, find_fills(values, only_usual=True))] = np.nan
        with np.errstate(over="ignore"):
            # Densities in g/cm3 are near the limit of single precision.
            values = factor * (unit.log_base**values if unit.log_base else values)
        if np.any((values < 0) | (values > 1e20)):
            raise InputError(
                "density has cells that are negative or impossibly dense. If it holds "
                "logarithms, say so in its unit; set fill values to NaN."
            )
        plane[:] = values
    return density
