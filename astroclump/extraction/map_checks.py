"""Checks that a map is not saturated, filtered, opaque, or raised by a foreground."""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product

import astropy.units as u
import numpy as np
from astropy.stats import mad_std
from scipy import ndimage

from astroclump.extraction.cutout import ClumpImage
from astroclump.extraction.noise import measure_noise, white_noise
from astroclump.flags import MAP_FLAGS
from astroclump.io.maps.bad_pixels import screen
from astroclump.io.maps.gas_map import Context, GasMap
from astroclump.io.quality_flags import QualityFlag
from astroclump.physics import images
from astroclump.physics.beam import FWHM_PER_SIGMA, beam_area
from astroclump.sky.clump import Clump
from astroclump.sky.coordinates import unit_vectors
from astroclump.units import SURFACE_DENSITY, Av, column_density

# docs/flags.rst explains each threshold. Columns are in magnitudes of A_V.
#: The floor is sought out to this many pc from the clump's centre, and at least to
#: twice its extent. It is this percentile of the column.
FLOOR_REACH, FLOOR_PERCENTILE = 2.0, 5
#: A floor is high above this, plus its distance from the median, up to the second
#: value.
CLOUD_FLOOR, MAX_SPREAD = 3.0, 6.0
#: A map of less than this area in pc2, or one cut at a contour, may hold only dense
#: gas. Its floor counts only if the median is within this share of it.
MIN_FLOOR_AREA, PLATEAU = 3.0, 0.1
#: Within so many degrees of the Galactic plane, a floor is flagged if it would move
#: the efficiency by about this many dex.
PLANE_LATITUDE, PLANE_SHIFT = 2.0, 0.05
#: Values are piled up if a band near the top has this many times the pixels of the
#: bands below it. Each pair is a band's width as a share of the peak, and the least
#: excess, in standard deviations of a count of beams.
PILE_RATIO, PILE_BANDS = 2.5, ((0.005, 1), (0.05, 3))
#: An extinction map saturates above this share of its highest column, if that column is
#: in this range. It matters if such gas has this share of the squared column.
NEAR_PEAK, EXTINCTION_PEAKS, MIN_SATURATED = 0.6, (6.0, 40.0), 0.2
#: A bowl is this many times the noise, and this share of the clump's mean column.
BOWL_SIGMAS, MIN_BOWL = 5, 0.03
#: A floor that hides bowls covers this share of the clump's surroundings.
MIN_CLIPPED = 0.1
#: A continuum map scatters around zero if this share is negative: of the smoothed
#: surroundings of the clump, or of all its pixels.
NEGATIVE_NEAR, NEGATIVE_ANYWHERE = 0.1, 0.25
#: The efficiency is too high by this many dex times the saturated share of the squared
#: column, and by at least the second value on a filtered map.
SATURATION_SHIFT, FILTER_SHIFT = 0.7, 0.2
#: Dust emission is flagged if gas above this optical depth has this share of the
#: squared column.
THICK_DEPTH, MIN_THICK = 1.0, 0.1
# So many pixels can be equal by symmetry in a model without noise.
_SYMMETRIC = 12
_SIDE, _TILE = 128, 512
# A whole map has no distance, and is judged as if at this one, in pc.
_USUAL_DISTANCE = 400
_GOLDEN = (5**0.5 - 1) / 2
# The north Galactic pole, in ICRS degrees.
_POLE = 192.85948, 27.12825


@dataclass(frozen=True, eq=False)
class Patch:
    """A sample of the pixels of a map, in Msun/pc2. Exact zeros are kept."""

    sigma: np.ndarray
    #: The beam's FWHM, in pixels of the sample.
    beam: float
    #: The side of a pixel of the sample, in radians.
    pixel: float

    @classmethod
    def of(
        cls, gas_map: GasMap, low: np.ndarray, high: np.ndarray, side: int = _SIDE
    ) -> "Patch":
        """Read between two corners, with about so many pixels along a side at most."""
        (left, bottom), (right, top) = (
            np.clip([low, high], 0, gas_map.shape[::-1]).astype(int).tolist()
        )
        step = max(-(-max(right - left, top - bottom) // side), 1)
        values = np.full((1, 1), np.nan)
        if right > left and top > bottom:
            values = gas_map.values(slice(bottom, top, step), slice(left, right, step))
        everywhere = np.ones(values.shape, dtype=bool)
        sigma, _ = screen(replace(gas_map, keep_zeros=True), values, everywhere)
        pixel = np.sqrt(np.prod(gas_map.provenance["pixel_arcsec"])) / 3600
        return cls(sigma, gas_map.beam_in_pixels / step, np.radians(pixel) * step)

    @classmethod
    def around(cls, gas_map: GasMap, clump: Clump, angle: float) -> "Patch":
        """Read a square that reaches this angle in radians from a clump's centre."""
        center = gas_map.grid.to_pixels(clump.center)
        half = angle * np.linalg.norm(
            np.linalg.inv(gas_map.grid.jacobian(clump.center)), axis=1
        )
        return cls.of(gas_map, np.rint(center - half), np.rint(center + half) + 1)

    @cached_property
    def measured(self) -> np.ndarray:
        """The sample without its zeros, which mostly stand for blanks."""
        return np.where(self.sigma == 0, np.nan, self.sigma)

    def smoothed_image(self, width: float) -> np.ndarray:
        """Return the sample after smoothing by this standard deviation."""
        return images.smooth_known(self.measured, width, "reflect")[0]

    def smoothed(self, width: float) -> np.ndarray:
        """Return the pixels of `smoothed_image` that were measured."""
        return self.smoothed_image(width)[~np.isnan(self.measured)]

    @cached_property
    def floor(self) -> tuple[float, float]:
        """The lowest columns, and the median, after smoothing the white noise."""
        if not (smooth := self.smoothed(1.5)).size:
            return 0.0, 0.0
        low, median = np.percentile(smooth, [FLOOR_PERCENTILE, 50]).tolist()
        return low, median

    @property
    def bowl_width(self) -> float:
        """The standard deviation, in pixels, of the smoothing that reveals bowls."""
        return max(3 * self.beam / FWHM_PER_SIGMA, 2)

    @property
    def bowl(self) -> tuple[float, float]:
        """How far the smoothed map dips below zero, and how far noise could take it."""
        if not (self.sigma < 0).any():
            return 0.0, 0.0
        smooth = self.smoothed(width := self.bowl_width)
        depth = -float(np.percentile(smooth, 2))
        # Where there is no gas, the scatter about the smoothed map is the noise.
        residuals = self.measured[~np.isnan(self.measured)] - smooth
        scatter = mad_std(residuals[smooth <= np.median(smooth)])
        # White noise averages over pixels, and the rest only over beams.
        white, pixels = min(white_noise(self.measured), scatter), 4 * np.pi * width**2
        beams = 1 + pixels / max(2 * beam_area(self.beam), 1)
        noise = np.sqrt(white**2 / pixels + (scatter**2 - white**2) / beams)
        return depth, float(BOWL_SIGMAS * noise)

    @property
    def negative(self) -> float:
        """The share of the smoothed map that lies below zero."""
        if not (self.sigma < 0).any():
            return 0.0
        return float(np.mean(self.smoothed(self.bowl_width) < 0))

    @property
    def clipped(self) -> float:
        """The share at the lowest value, if the gas falls smoothly to that."""
        known = ~np.isnan(self.sigma)
        base = np.min(self.sigma[known], initial=np.inf)
        return self._hidden(self.sigma == base, known, base, 10, 0.4)

    @property
    def blanked(self) -> float:
        """The share that is blank, if the gas falls smoothly to zero beside that."""
        blank = np.isnan(self.measured)
        if (self.sigma < 0).any():
            return 0.0
        # The rim of any mask varies, so it must come much nearer to zero.
        return self._hidden(blank, np.ones_like(blank), 0, 2, 0.1)

    def _hidden(
        self, low: np.ndarray, area: np.ndarray, base: float, rank: int, ratio: float
    ) -> float:
        """Return the share of an area that these pixels take, if they hide bowls."""
        gas = area & ~low
        rim = self.sigma[ndimage.binary_dilation(low) & gas]
        if low.sum() < MIN_CLIPPED * area.sum() or rim.size < 20:
            return 0.0
        # A blank border, or a cut at a contour, ends in a step. Bowls lie among the
        # gas.
        least, typical = np.percentile(rim - base, [rank, 50])
        among = np.logical_or.reduce([_between(gas, axis) for axis in (0, 1)]) & low
        is_floor = least < ratio * typical and among.sum() > 0.2 * low.sum()
        return float(low.sum() / area.sum()) if is_floor else 0.0

    @property
    def is_cut(self) -> bool:
        """Whether faint gas was blanked: the lowest columns then lie beside blanks."""
        blank = np.isnan(self.measured)
        if blank.all() or not blank.any():
            return False
        faint = self.measured <= np.nanpercentile(self.measured, 2)
        return bool(np.mean(ndimage.maximum_filter(blank, 3)[faint]) > 0.5)

    @cached_property
    def rounding(self) -> tuple[float, float]:
        """The steps between the lowest and the highest values, if it is rounded."""
        levels = np.unique(known := self.sigma[~np.isnan(self.sigma)])
        if not 3 < levels.size < 0.1 * known.size:
            return 0.0, 0.0
        steps = np.diff(levels)
        return float(np.median(steps[:6])), float(np.median(steps[-6:]))

    def context(self, gas_map: GasMap, center: np.ndarray, distance: float) -> Context:
        """Return what it shows of a place at this distance in pc."""
        (floor, median), mag = self.floor, magnitude(gas_map)
        spread = max(median - floor, self.rounding[0])
        own = CLOUD_FLOOR * mag + min(spread, MAX_SPREAD * mag)
        area = np.isfinite(self.measured).sum() * (self.pixel * distance) ** 2
        if (area < MIN_FLOOR_AREA or self.is_cut) and median > (1 + PLATEAU) * floor:
            own = np.inf
        return Context(
            floor,
            own,
            _is_in_plane(center),
            gas_map.peak if gas_map.tracer == "extinction" else np.nan,
            gas_map.negative_share if gas_map.is_continuum else 0.0,
        )


def _is_in_plane(direction: np.ndarray) -> bool:
    return bool(
        abs(direction @ unit_vectors(*_POLE)) < np.sin(np.radians(PLANE_LATITUDE))
    )


def _between(chosen: np.ndarray, axis: int) -> np.ndarray:
    """Tell which pixels have a chosen one on both sides, along an axis."""
    count = np.cumsum(chosen, axis)
    return (count > 0) & (count < chosen.sum(axis, keepdims=True))


def context_of(gas_map: GasMap, clump: Clump, near: Patch | None = None) -> Context:
    """Return what the checks need of the map beyond a clump's own surroundings."""
    if gas_map.context is not None:
        return gas_map.context
    patch = near or Patch.around(gas_map, clump, 2 * clump.extent)
    # A clump that lies deep in its cloud has a high floor of the cloud's own.
    is_high = patch.floor[0] > CLOUD_FLOOR * magnitude(gas_map)
    if 2 * clump.extent * clump.distance < FLOOR_REACH and (
        is_high or _is_in_plane(clump.center)
    ):
        patch = Patch.around(gas_map, clump, FLOOR_REACH / clump.distance)
    return patch.context(gas_map, clump.center, clump.distance)


def check_map(
    gas_map: GasMap, clump: Clump, image: ClumpImage, *, has_background: bool
) -> list[QualityFlag]:
    """Return the flaws of a map at one clump, but for those that are accepted."""
    near = Patch.around(gas_map, clump, 2 * clump.extent)
    context = context_of(gas_map, clump, near)
    step = max(int(image.radius / image.pixel / _SIDE), 1)
    columns = image.sigma[::step, ::step][image.inside[::step, ::step]]
    beam = image.beam / image.pixel / step
    flaws = find_flaws(
        gas_map, columns[~np.isnan(columns)].astype(float), beam, near, context
    )
    return [x for x in flaws if not (has_background and x.flag == "high_background")]


def find_flaws(
    gas_map: GasMap, columns: np.ndarray, beam: float, near: Patch, context: Context
) -> list[QualityFlag]:
    """Judge a region by its columns and its surroundings. The beam is in pixels."""
    if not (columns > 0).any():
        return []
    mag = magnitude(gas_map)
    flaws = (
        _saturation(columns, beam, context, near.rounding[1], mag),
        _filtering(gas_map, columns, near, context),
        _high_floor(columns, context, mag),
        _optical_depth(columns, gas_map.provenance.get("opacity_cm2_g")),
    )
    return [x for x in flaws if x and x.flag not in gas_map.provenance["accept"]]


def map_floor(gas_map: GasMap) -> float:
    """Return the lowest columns of a whole map."""
    return Patch.of(gas_map, np.zeros(2), np.array(gas_map.shape[::-1])).floor[0]


def magnitude(gas_map: GasMap) -> float:
    """Return the Msun/pc2 of one magnitude of A_V."""
    return float(Av.to(SURFACE_DENSITY, 1.0, column_density(**gas_map.conversions)))


def _in_words(column: float, mag: float) -> str:
    return f"{column:.3g} Msun/pc2 (A_V = {column / mag:.3g})"


def _saturation(
    columns: np.ndarray, beam: float, context: Context, step: float, mag: float
) -> QualityFlag | None:
    base = max(context.floor, 0)
    gas = np.maximum(columns - base, 0)
    if not gas.max() > 0:
        return None
    # Rounded values pile up at every level, unless they are spread over their step.
    spread = step * (np.arange(gas.size) * _GOLDEN % 1)
    if ceiling := _pile(gas - spread, beam):
        level, share = (
            base + ceiling,
            np.sum(gas[gas > 0.9 * ceiling] ** 2) / np.sum(gas**2),
        )
        evidence = f"The pixel values pile up near {_in_words(level, mag)}"
    else:
        level = np.fmax(context.peak, columns.max())
        share = np.sum(gas[columns > NEAR_PEAK * level] ** 2) / np.sum(gas**2)
        in_range = EXTINCTION_PEAKS[0] < level / mag < EXTINCTION_PEAKS[1]
        if np.isnan(context.peak) or not in_range or share < MIN_SATURATED:
            return None
        evidence = (
            "Much of the star-forming gas lies near the highest extinction that the "
            f"map shows, A_V = {level / mag:.3g}"
        )
    remedy = "Use a map of dust emission that reaches higher columns"
    return QualityFlag(
        "saturated_map",
        evidence,
        remedy,
        shift=SATURATION_SHIFT * float(share),
        level=float(level),
    )


def _pile(gas: np.ndarray, beam: float) -> float:
    """Return the value near the top at which columns pile up, or 0."""
    area = max(beam_area(beam), 1)
    for width, sigmas in PILE_BANDS:
        edges = (1 - width * np.arange(12, -1, -1)) * gas.max()
        beams = np.histogram(gas, edges)[0] / area
        fullest = 6 + int(np.argmax(beams[6:]))
        below = beams[fullest - 6 : fullest - 1].mean()
        least = (
            PILE_RATIO * below,
            below + sigmas * np.sqrt(below + 1),
            _SYMMETRIC / area,
        )
        if beams[fullest] > max(least):
            return float(edges[fullest + 1])
    return 0.0


def _filtering(
    gas_map: GasMap, columns: np.ndarray, near: Patch, context: Context
) -> QualityFlag | None:
    gas, shift, level = np.maximum(columns, 0), FILTER_SHIFT, 0.0
    bowl, noise = near.bowl
    if bowl > max(noise, MIN_BOWL * gas.mean()):
        depth = _in_words(level := -bowl, magnitude(gas_map))
        evidence = f"The negative bowls reach {depth}"
        shift = float(np.clip(bowl * gas.sum() / np.sum(gas**2), shift, 1))
    elif clipped := near.clipped:
        level = float(np.nanmin(near.sigma))
        evidence = f"{clipped:.0%} of the pixels lie at its lowest value"
    elif gas_map.tracer == "emission" and (blank := near.blanked):
        evidence = f"{blank:.0%} of the pixels are blank, where the map falls to zero"
    elif gas_map.is_continuum and (
        context.negative > NEGATIVE_ANYWHERE or near.negative > NEGATIVE_NEAR
    ):
        evidence = "Its faint pixels scatter around zero, where real dust still emits"
    else:
        return None
    remedy = (
        "Clumps that were seen with one filter at similar distances can still be "
        "ranked. To settle the flag, add the large scales from a single dish or from "
        "Herschel, with combine_maps (--wide-map)"
    )
    return QualityFlag("filtered_map", evidence, remedy, shift=shift, level=level)


def _optical_depth(columns: np.ndarray, opacity: float | None) -> QualityFlag | None:
    if opacity is None:
        return None
    level = THICK_DEPTH * float((u.g / u.cm**2).to(SURFACE_DENSITY)) / opacity
    gas = np.maximum(columns, 0)
    if (share := np.sum(gas[gas > level] ** 2) / np.sum(gas**2)) < MIN_THICK:
        return None
    return QualityFlag(
        "optically_thick",
        f"The optical depth is over {THICK_DEPTH:g} in {share:.0%} of the star-forming "
        "gas. The column allows for that, but depends strongly on the temperature",
        "Check the temperature, or use a map at a longer wavelength",
        level=level,
    )


def _high_floor(
    columns: np.ndarray, context: Context, mag: float
) -> QualityFlag | None:
    floor = context.floor
    # A rough value, until a fit without the floor is made.
    shift = float(np.log10(max(1 - floor / abs(columns.mean()), 0.01)) / 2)
    matters = context.in_plane and shift < -PLANE_SHIFT and context.own_floor < np.inf
    if floor <= context.own_floor and not matters:
        return None
    return QualityFlag(
        "high_background",
        f"The column density hardly falls below {_in_words(floor, mag)}",
        f"Subtract it with --gas-background {floor / mag:.3g}Av, keep it with "
        "--gas-background 0",
        shift=shift,
        level=floor,
        excess=floor,
    )


@dataclass(frozen=True, eq=False)
class MapOverview:
    """The same checks for a whole map. Columns are in Msun/pc2."""

    columns: np.ndarray
    floor: float
    noise: float
    flaws: list[QualityFlag]
    #: Why each check that could not have failed was blind.
    undecided: dict[str, str]

    @classmethod
    def of(cls, gas_map: GasMap) -> "MapOverview":
        """Check a sample of the map's pixels."""
        patch = Patch.of(gas_map, np.zeros(2), np.array(gas_map.shape[::-1]), _TILE)
        columns = patch.measured[~np.isnan(patch.measured)].astype(float)
        middle = unit_vectors(*gas_map.provenance["middle_icrs_deg"])
        context = patch.context(gas_map, middle, _USUAL_DISTANCE)
        # The densest tenth stands for the clumps, which are a small part of a wide map.
        dense = np.sort(columns)[9 * columns.size // 10 :]
        flaws = find_flaws(gas_map, dense, patch.beam, patch, context)
        undecided = _blind_checks(gas_map, patch, context, dense, flaws)
        return cls(columns, context.floor, _map_noise(gas_map), flaws, undecided)


def _blind_checks(
    gas_map: GasMap,
    patch: Patch,
    context: Context,
    dense: np.ndarray,
    flaws: list[QualityFlag],
) -> dict[str, str]:
    if not (dense > 0).any():
        return dict.fromkeys(MAP_FLAGS, "the map shows no gas")
    blind, raised = {}, {x.flag for x in flaws}
    if "opacity_cm2_g" not in gas_map.provenance:
        blind["optically_thick"] = "the map is not of dust emission at one wavelength"
    if context.own_floor == np.inf:
        blind["high_background"] = "the map is too small to show its floor"
    if "filtered_map" in raised:
        blind["high_background"] = "filtering has removed any floor"
    elif patch.is_cut:
        blind |= dict.fromkeys(
            ("filtered_map", "high_background"), "faint gas is blank"
        )
    elif patch.bowl[1] > MIN_BOWL * dense.mean() and not gas_map.is_continuum:
        blind["filtered_map"] = "noise could hide the bowls"
    return {name: why for name, why in blind.items() if name not in raised}


def _map_noise(gas_map: GasMap) -> float:
    """Return the noise that was stated, or the median over up to nine tiles."""
    if gas_map.noise is not None:
        return gas_map.noise
    starts = (
        np.linspace(0, max(size - _TILE, 0), min(max(size // _TILE, 1), 3))
        for size in gas_map.shape[::-1]
    )
    found = []
    for corner in map(np.array, product(*starts)):
        tile = Patch.of(gas_map, corner, corner + _TILE, _TILE)
        if np.isfinite(tile.measured).sum() > 0.1 * tile.sigma.size:
            width = tile.beam / FWHM_PER_SIGMA
            found.append(measure_noise(tile.measured, None, width).total)
    return float(np.median(found)) if found else np.nan
