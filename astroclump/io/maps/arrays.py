"""The parts of an image in memory: an array, NDData, Cutout2D or Projection."""

import math
import re
import warnings
from collections.abc import Mapping
from numbers import Real
from typing import Any

import astropy.units as u
import numpy as np
from astropy.io import fits
from astropy.nddata import Cutout2D, NDData, StdDevUncertainty
from astropy.wcs import WCS
from astropy.wcs.wcsapi import SlicedLowLevelWCS

from astroclump.errors import AstroclumpWarning, InputError
from astroclump.grammar import parse_unit
from astroclump.input_types import UnitLike
from astroclump.io.maps.header_cards import check_rotation, header_wcs


def _is_projection(source: object) -> bool:
    return any(
        kind.__name__ == "LowerDimensionalObject" for kind in type(source).__mro__
    )


def masked_values(source: Any) -> np.ndarray:
    """Return the numbers, masked where they are bad."""
    mask: Any = getattr(source, "mask", None)
    if _is_projection(source):
        # The masks of spectral-cube say what to include.
        good = mask.include() if hasattr(mask, "include") else mask
        values = np.asarray(source.value)
        return (
            values
            if good is None
            else np.ma.array(values, mask=~np.asarray(good, bool))
        )
    data = source.data if isinstance(source, NDData | Cutout2D) else source
    values = np.asarray(getattr(data, "unmasked", data))
    if values.dtype.kind not in "biuf":
        raise InputError(f"An image must hold numbers, not {values.dtype}.")
    for part in (mask, getattr(data, "mask", None)):
        if part is not None:
            values = np.ma.array(values, mask=part)
    return values


def header_of(source: Any) -> fits.Header:
    """Return the object's cards, with their comments."""
    meta = source.header if _is_projection(source) else getattr(source, "meta", None)
    if isinstance(meta, fits.Header):
        return meta.copy()
    header = fits.Header()
    for key, value in meta.items() if isinstance(meta, Mapping) else ():
        if re.fullmatch(r"[A-Za-z\d_-]{1,8}", str(key)):
            is_number = isinstance(value, Real) and math.isfinite(value)
            header[str(key)] = float(value) if is_number else ascii(str(value))[1:-1]
    return header


def unit_of(source: Any, header: fits.Header) -> UnitLike | None:
    """Return the object's unit, or the BUNIT that Astropy has misread into it."""
    data = source.data if isinstance(source, Cutout2D) else source
    unit, written = getattr(data, "unit", None), header.get("BUNIT")
    if unit is None or unit == u.one:
        return written
    # As H2/cm2, which becomes henries squared.
    return written if written and parse_unit(written) == unit else unit


def beam_of(source: Any) -> u.Quantity | None:
    """Return a `radio_beam.Beam` that the object carries."""
    meta = getattr(source, "meta", None)
    beam = meta.get("beam") if isinstance(meta, dict) else None
    return beam if isinstance(beam, u.Quantity) else getattr(source, "_beam", None)


def wcs_of(source: Any, name: str) -> WCS | None:
    """Return the object's FITS WCS, also after slicing has wrapped it."""
    wcs = getattr(source, "wcs", None)
    inner = getattr(wcs, "low_level_wcs", wcs)
    if isinstance(inner, SlicedLowLevelWCS) and isinstance(inner._wcs, WCS):
        cuts = inner._slices_array
        whole = inner._wcs.deepcopy()
        whole.pixel_shape = None
        starts = (getattr(cut, "start", cut) or 0 for cut in cuts)
        # An axis that was cut away goes last, since it says which plane this is.
        axes = sorted(
            range(len(cuts)), key=lambda x: not isinstance(cuts[-1 - x], slice)
        )
        wcs = whole[tuple(slice(x, None) for x in starts)].sub([x + 1 for x in axes])
    meta = getattr(source, "meta", None)
    if wcs is None and isinstance(meta, fits.Header):
        return header_wcs(meta, None, name)
    if isinstance(wcs, WCS) and wcs.has_celestial:
        _warn_of_defaults(wcs, name)
        if isinstance(meta, fits.Header):
            check_rotation(meta, wcs, name)
    return wcs


def _warn_of_defaults(wcs: WCS, name: str) -> None:
    """Say where Astropy's own reading of a header may differ from ours."""
    sky, problems = wcs.celestial, []
    if np.any(np.abs(sky.pixel_scale_matrix) == 1):
        problems.append("pixels of exactly one degree, as when a CDELT card is missing")
    if wcs.wcs.has_cd() and wcs.wcs.has_pc():
        axes = np.ix_(*[sorted([wcs.wcs.lng, wcs.wcs.lat])] * 2)
        if not np.allclose(wcs.wcs.cd[axes], sky.pixel_scale_matrix, rtol=1e-4, atol=0):
            problems.append("a CD matrix that disagrees with its PC matrix")
    if problems:
        warnings.warn(
            f"The WCS of {name} has {' and '.join(problems)}. Give the file's path "
            "instead.",
            AstroclumpWarning,
            stacklevel=2,
        )


def standard_deviation(data: NDData) -> np.ndarray:
    """Return an NDData's uncertainty as standard deviations."""
    own = data.uncertainty
    try:
        # A float32 column of 1e20 overflows when it is squared.
        wide = type(own)(np.asarray(own.array, dtype=float), unit=own.unit)
        deviation = wide.represent_as(StdDevUncertainty)
    except TypeError:
        raise InputError(
            "The map's uncertainty is of unknown type. Make it a StdDevUncertainty."
        ) from None
    in_own_unit = deviation.unit is None or deviation.unit == data.unit
    return deviation.array if in_own_unit else deviation.quantity
