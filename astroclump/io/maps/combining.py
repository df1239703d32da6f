"""Restoring the large scales of a filtered map from a coarser one."""

import warnings
from dataclasses import dataclass, fields, replace
from functools import partial

import astropy.units as u
import numpy as np

from astroclump.errors import AstroclumpWarning, InputError
from astroclump.io.maps.bad_pixels import screen
from astroclump.io.maps.companions import Companion, no_overlap
from astroclump.io.maps.gas_map import GasMap
from astroclump.io.maps.map_units import parse_map_unit
from astroclump.physics import images
from astroclump.physics.beam import FWHM_PER_SIGMA
from astroclump.units import SURFACE_DENSITY

#: On the scales that both see, two maps disagree beyond this factor. Below this
#: correlation they have no scale in common.
MAX_RATIO, MIN_CORRELATION = 1.4, 0.5
# The standard deviations of margin that smoothing needs, and the side of a tile.
_MARGIN, _SIDE = 5, 512


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class CombinedMap(GasMap):
    """A sharp map plus a wide one, less what the wide one's beam sees of the first."""

    sharp: GasMap
    wide: Companion
    #: The smoothing from one beam to the other, in pixels along each axis.
    widths: np.ndarray

    def values(self, rows: slice, columns: slice) -> np.ndarray:
        """Return a window in Msun/pc2. It is blank where either map is."""
        fine, smoothed = self.sharp_and_smoothed(rows, columns)
        return fine - smoothed + self.wide.window(rows, columns)

    def errors(
        self, values: np.ndarray, rows: slice, columns: slice
    ) -> np.ndarray | None:
        """Return those of the sharp map."""
        own = self.sharp.values(rows, columns) if self.error else values
        return self.sharp.errors(own, rows, columns)

    def sharp_and_smoothed(self, rows: slice, columns: slice) -> np.ndarray:
        """Return a window of the sharp map, at its own beam and at the wide one."""
        y, x = np.arange(self.shape[0])[rows], np.arange(self.shape[1])[columns]
        margins = np.ceil(_MARGIN * self.widths).astype(int)
        bands, parts = (y - y[0]) // max(_SIDE, 4 * margins[0]), []
        for some in (y[bands == band] for band in np.unique(bands)):
            up, across = (
                slice(max(n[0] - margin, 0), min(n[-1] + margin + 1, size))
                for n, margin, size in zip((some, x), margins, self.shape, strict=True)
            )
            fine = _columns(self.sharp, up, across)
            wanted = np.ix_(some - up.start, x - across.start)
            parts.append([fine[wanted], _smoothed(fine, self.widths)[wanted]])
        return np.concatenate(parts, axis=1)


def combined(sharp: GasMap, wide: GasMap) -> GasMap:
    """Return what `astroclump.combine_maps` documents."""
    widths = _widths(sharp, wide)
    large = Companion.of(wide.image, partial(_columns, wide), "wide map", sharp.image)
    own = {x.name: getattr(sharp, x.name) for x in fields(GasMap)}
    own.update(unit=parse_map_unit(SURFACE_DENSITY), factor=1.0, dust=None)
    own.update(valid_range=(-np.inf, np.inf))
    both = CombinedMap(**own, sharp=sharp, wide=large, widths=widths)
    record = {
        "wide": wide.image.name,
        "wide_unit": wide.provenance["unit"],
        "wide_beam_arcsec": wide.provenance["beam_arcsec"],
        **_agreement(*_finest_band(both)),
    }
    return replace(both, provenance=sharp.provenance | {"combined": record})


def _finest_band(both: CombinedMap) -> list[np.ndarray]:
    """Return what both maps show of the scales that a filter has harmed least.

    On a large map, they are compared around the highest column that both have.
    """
    values, places = both.wide.sample()
    size, side = np.array(both.shape), np.maximum(_SIDE, 16 * both.widths).astype(int)
    places = np.clip(places[:, ::-1], 0, size - 1).astype(int)
    coarse = -(-size // _SIDE)
    stored = both.sharp.image.window(
        slice(None, None, coarse[0]), slice(None, None, coarse[1])
    )
    has_gas = np.abs(stored[*(places // coarse).T]) > 0
    peak = places[np.lexsort([values, has_gas])[-1]] if values.size else size // 2
    low = np.clip(peak - side // 2, 0, np.maximum(size - side, 0))
    # Both are smooth, so every pixel need not be compared.
    steps = np.maximum(both.widths // 2, 1).astype(int)
    window = list(map(slice, low, low + side, steps))
    fine, smoothed = both.sharp_and_smoothed(*window)
    large = both.wide.window(*window)
    if not (shared := ~np.isnan(fine + large)).any():
        raise no_overlap("wide map", both.wide.name)
    pair = np.where(shared, [smoothed, large], np.nan)
    return [(x - _smoothed(x, both.widths / steps))[shared] for x in pair]


def _smoothed(image: np.ndarray, widths: np.ndarray) -> np.ndarray:
    """Return the Gaussian mean of the known pixels. The width adds no cost."""
    known = ~np.isnan(image)
    up, across = (
        np.exp(-((images.waves(size) * width) ** 2) / 2)
        for size, width in zip(image.shape, widths, strict=True)
    )
    spectra = images.transformed(np.array([np.where(known, image, 0), known]))
    total, weight = images.restored(spectra * up[:, np.newaxis] * across)
    return total / np.maximum(weight, 1e-12)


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


def _columns(gas_map: GasMap, rows: slice, columns: slice) -> np.ndarray:
    """Return a window in Msun/pc2, with its bad pixels blank."""
    values = gas_map.values(rows, columns)
    return screen(gas_map, values, np.ones(values.shape, dtype=bool))[0]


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
