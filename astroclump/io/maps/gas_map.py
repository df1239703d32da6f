"""A gas map: an image on the sky, and how its values become surface density."""

import hashlib
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import NamedTuple, TypeAlias

import astropy.units as u
import numpy as np
from astropy.wcs import WCS

from astroclump.input_types import ImageLike, Record
from astroclump.io.maps import continuum
from astroclump.io.maps.blanks import find_fills
from astroclump.io.maps.companions import Companion
from astroclump.io.maps.images import Image
from astroclump.io.maps.map_units import Conversions, MapUnit
from astroclump.io.maps.regridding import Plane
from astroclump.sky.coordinates import SkyGrid

#: Typical columns outside this range, in Msun/pc2, suggest a wrong unit.
PLAUSIBLE_COLUMNS = (0.05, 1e5)
#: The FWHM of a beam that is not stated, and the least that pixels can show.
ASSUMED_BEAM_PIXELS = 2
_PEAK_PIXELS = 2**22
_SAMPLE_SIDE, _BESIDE_ZERO = 256, 0.05


class Context(NamedTuple):
    """What a map shows far around a clump, in Msun/pc2."""

    floor: float
    #: The highest floor that may be the cloud's own; infinite if the map cannot tell.
    own_floor: float
    in_plane: bool
    #: The highest column of a whole extinction map; NaN for other maps.
    peak: float
    #: The share of the whole map's pixels that are negative, for a continuum map.
    negative: float


@dataclass(frozen=True, eq=False)
class GasMap:
    """A map of gas column, as `read_map` returns it.

    Attributes
    ----------
    shape : tuple of int
        Rows and columns.
    wcs : `~astropy.wcs.WCS`
        The celestial WCS.
    beam : `~astropy.units.Quantity` or None
        The beam's full width at half maximum, if it is known.
    provenance : dict
        How the map was read. Results keep a copy.

    Examples
    --------
    >>> import astroclump
    >>> astroclump.read_map(astroclump.simulate(seed=1).map)
    <GasMap <PrimaryHDU>: 193 x 193 pixels, N(H2) in cm-2>
    """

    image: Image
    grid: SkyGrid
    unit: MapUnit
    factor: float
    conversions: Conversions
    beam: u.Quantity | None
    error: Companion | None
    mask: Image | None
    blank: float | None
    valid_range: tuple[float, float]
    keep_zeros: bool
    provenance: Record = field(default_factory=dict)
    #: "emission" or "extinction".
    tracer: str = "emission"
    #: The stated noise of a pixel, in Msun/pc2.
    noise: float | None = None
    #: For the cutout of one clump, what the whole map showed.
    context: Context | None = None
    #: For a map of dust emission. Its `values` are then in Msun/pc2.
    dust: continuum.Dust | None = None

    @property
    def shape(self) -> tuple[int, ...]:
        """Rows and columns."""
        return self.image.shape

    @property
    def wcs(self) -> WCS:
        """The celestial WCS."""
        return self.grid.wcs

    @property
    def beam_in_pixels(self) -> float:
        """The FWHM of the beam, stated or assumed."""
        beam = getattr(self.beam, "value", np.nan)
        beam /= np.sqrt(np.prod(self.provenance["pixel_arcsec"]))
        return float(beam if np.isfinite(beam) else ASSUMED_BEAM_PIXELS)

    @cached_property
    def peak(self) -> float:
        """The highest column, from at most a few million pixels, and without spikes."""
        rows, columns = self.shape
        step = -(-rows * columns // _PEAK_PIXELS)
        sigma = self.to_column(self.values(slice(0, rows, step), slice(0, columns)))
        sigma[~(sigma < PLAUSIBLE_COLUMNS[1])] = -np.inf
        # No real peak is over twice as high as both pixels beside it.
        beside = np.maximum(sigma[:, :-2], sigma[:, 2:])
        return float(
            np.max(sigma[:, 1:-1], where=sigma[:, 1:-1] < 2 * beside, initial=0)
        )

    @cached_property
    def identity(self) -> str:
        """A short checksum that tells it from other maps, however it was read."""
        rows, columns = self.shape
        sample = self.image.window(
            slice(rows // 16, rows, -(-rows // 8)),
            slice(0, columns, -(-columns // 512)),
        )
        about = self.shape, self.image.selectors, self.wcs.wcs.crval.round(6).tolist()
        return hashlib.sha256(repr(about).encode() + sample.tobytes()).hexdigest()[:12]

    @property
    def is_continuum(self) -> bool:
        """Whether it is of dust emission at one wavelength, with no scales added."""
        return "opacity_cm2_g" in self.provenance and "combined" not in self.provenance

    @cached_property
    def negative_share(self) -> float:
        """The share of stored pixels that are negative, or were blanked for that."""
        window = (slice(0, n, -(-n // _SAMPLE_SIDE)) for n in self.shape)
        sample = replace(self, dust=None).values(*window)
        values = sample[~np.isnan(sample) & ~np.isin(sample, [0, *find_fills(sample)])]
        if not values.size:
            return 0.0
        # A border ends at any brightness, but a cut at zero leaves values beside zero.
        faint, median = np.percentile(values, [1, 50])
        if values.min() > 0 and faint < _BESIDE_ZERO * median:
            return float(np.isnan(sample).mean())
        return float(np.mean(values < 0))

    def values(self, rows: slice, columns: slice) -> np.ndarray:
        """Return a window in the map's own unit, with NaN where it is blank."""
        values = self.image.window(rows, columns, self.blank)
        low, high = self.valid_range
        if not self.finds_fills:
            values[(values < low) | (values > high)] = np.nan
        if self.mask is not None:
            values[self.mask.window(rows, columns) != 0] = np.nan
        values[np.isinf(values)] = np.nan
        if self.dust is None:
            return values
        if self.finds_fills:  # They could no longer be known as columns.
            values[np.isin(values, find_fills(values))] = np.nan
        return self.dust.column(values, rows, columns)

    @property
    def finds_fills(self) -> bool:
        """Whether fill values are sought, which they are unless a range is given."""
        return self.valid_range == (-np.inf, np.inf)

    def errors(
        self, values: np.ndarray, rows: slice, columns: slice
    ) -> np.ndarray | None:
        """Return the errors in Msun/pc2, if any are stated, of a window's `values`."""
        if self.noise is not None:
            return np.full(values.shape, self.noise)
        if self.error is None:
            return None
        error = self.error.window(rows, columns) * self._slope(values, rows, columns)
        return np.where(np.isfinite(error), error, np.nan)

    def _slope(
        self, values: np.ndarray, rows: slice, columns: slice
    ) -> np.ndarray | float:
        if self.dust:
            return self.dust.slope(values, rows, columns)
        base = self.unit.log_base
        return self.factor if base is None else self.to_column(values) * np.log(base)

    def cutout(self, rows: slice, columns: slice, context: Context) -> "GasMap":
        """Return a window as a map in memory, which needs none of the files."""
        values, grid = self.values(rows, columns), SkyGrid(self.wcs[rows, columns])
        own = {x.name: getattr(self, x.name) for x in fields(GasMap)}
        own.update(image=Image.of_array(self.image.name, values), grid=grid)
        own.update(context=context, mask=None, blank=None, dust=None, error=None)
        if not self.finds_fills:  # The range has been applied, in the stored unit.
            own["valid_range"] = np.finfo(float).min, np.inf
        if self.error and (errors := self.errors(values, rows, columns)) is not None:
            with np.errstate(all="ignore"):
                errors /= GasMap(**own)._slope(values, rows, columns)
            plane = Plane(Image.of_array("", errors).window, values.shape, grid)
            own["error"] = Companion(self.error.name, plane, values.shape)
        return GasMap(**own)

    def to_column(self, values: np.ndarray) -> np.ndarray:
        """Return values in the map's own unit as Msun/pc2."""
        with np.errstate(over="ignore"):
            base = self.unit.log_base
            return self.factor * (values if base is None else base**values)

    def __repr__(self) -> str:
        rows, columns = self.shape
        unit = self.provenance.get("unit", self.unit)
        return f"<GasMap {self.image.name}: {columns} x {rows} pixels, {unit}>"


MapLike: TypeAlias = ImageLike | GasMap


def implausibility(unit: str, column: float) -> str:
    """Return a sentence if a typical column suggests a wrong unit."""
    low, high = PLAUSIBLE_COLUMNS
    if not (column < low or column > high):
        return ""
    return (
        f"Read as {unit}, the map's typical column is {column:.2g} Msun/pc2; "
        f"clouds have {low:g} to {high:g}. Check map_unit (--map-unit)."
    )
