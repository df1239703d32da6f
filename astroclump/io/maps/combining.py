"""Restoring the large scales of a filtered map from a coarser one."""

import warnings
from dataclasses import replace

import astropy.units as u
import numpy as np

from astroclump.errors import AstroclumpWarning, InputError
from astroclump.io.maps.bad_pixels import screen
from astroclump.io.maps.companions import check_in_memory, on_grid_of
from astroclump.io.maps.gas_map import GasMap
from astroclump.io.maps.images import Image
from astroclump.io.maps.map_units import parse_map_unit
from astroclump.physics import images
from astroclump.physics.beam import FWHM_PER_SIGMA
from astroclump.units import SURFACE_DENSITY

#: On the scales that both see, two maps disagree beyond this factor. Below this
#: correlation they have no scale in common.
MAX_RATIO, MIN_CORRELATION = 1.4, 0.5


def combined(sharp: GasMap, wide: GasMap) -> GasMap:
    """Return what `astroclump.combine_maps` documents."""
    widths = _widths(sharp, wide)
    fine, errors = _columns(sharp)
    coarse = Image.of_array(wide.image.name, _columns(wide)[0], wide.wcs)
    coarse = on_grid_of(sharp.image, coarse, "wide map")
    large = coarse.window(slice(None), slice(None))
    if not (shared := ~np.isnan(fine + large)).any():
        raise InputError(
            f"The wide map {wide.image.name} has no value where the sharp map has one. "
            "Check that both show the same sky."
        )
    smoothed, _ = images.smooth_known(fine, widths, "reflect")
    # The finest band of the wide map is the one that a filter has harmed least.
    first, second = (
        (x - images.smooth_known(x, widths, "reflect")[0])[shared]
        for x in np.where(shared, [smoothed, large], np.nan)
    )
    record = {
        "wide": wide.image.name,
        "wide_unit": wide.provenance["unit"],
        "wide_beam_arcsec": wide.provenance["beam_arcsec"],
        **_agreement(first, second),
    }
    return replace(
        sharp,
        image=Image.of_array(sharp.image.name, fine + large - smoothed, sharp.wcs),
        error=None if errors is None else Image.of_array("errors", errors),
        unit=parse_map_unit(SURFACE_DENSITY),
        factor=1.0,
        dust=None,
        mask=None,
        blank=None,
        valid_range=(-np.inf, np.inf),
        provenance=sharp.provenance | {"combined": record},
    )


def _widths(sharp: GasMap, wide: GasMap) -> np.ndarray:
    """Return the smoothing from one beam to the other, in pixels along each axis."""
    if sharp.beam is None or wide.beam is None:
        name = (wide if wide.beam is None else sharp).image.name
        raise InputError(
            f"{name} does not state its beam, which is needed to combine maps. Give "
            "beam to read_map (--beam, --wide-beam)."
        )
    if wide.beam <= sharp.beam:
        raise InputError(
            f"The wide map's beam, {wide.beam:.3g}, is not wider than the sharp map's, "
            f"{sharp.beam:.3g}. Are the maps swapped? Otherwise give the wide map's "
            "true resolution (--wide-beam)."
        )
    fwhm = np.sqrt(wide.beam**2 - sharp.beam**2).to_value(u.arcsec)
    return fwhm / FWHM_PER_SIGMA / np.array(sharp.provenance["pixel_arcsec"][::-1])


def _columns(gas_map: GasMap) -> tuple[np.ndarray, np.ndarray | None]:
    """Return a whole map and any error map, in Msun/pc2, with bad pixels blank."""
    check_in_memory(gas_map.image)
    rows, columns = (slice(0, size) for size in gas_map.shape)
    values = gas_map.values(rows, columns)
    errors = gas_map.errors(values, rows, columns) if gas_map.error else None
    return screen(gas_map, values, np.ones(values.shape, dtype=bool))[0], errors


def _agreement(sharp: np.ndarray, wide: np.ndarray) -> dict[str, float]:
    """Compare the same band of both maps, and warn if they disagree."""
    product = float(sharp @ wide)
    ratio = product / max(float(wide @ wide), 1e-300)
    correlation = product / max(
        float(np.linalg.norm(sharp) * np.linalg.norm(wide)), 1e-300
    )
    problem = ""
    if correlation < MIN_CORRELATION:
        problem = (
            f"The two maps share no scale: their correlation is {correlation:.2f}. The "
            "scales between them are still missing, so use a wide map with a finer "
            "beam."
        )
    elif not 1 / MAX_RATIO < ratio < MAX_RATIO:
        problem = (
            f"On the scales that both see, the sharp map is {ratio:.2f} times the wide "
            "one. Check their units and beams."
        ) + (" The sharp map may also lack those scales." if ratio < 1 else "")
    if problem:
        warnings.warn(problem, AstroclumpWarning, stacklevel=3)
    return {"ratio": ratio, "correlation": correlation}
