"""The YSOs around a clump, and how completely they were searched for."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from astropy.wcs import WCS

from astroclump.errors import InputError, OptionError
from astroclump.extraction.cutout import ClumpImage
from astroclump.flags import flag
from astroclump.io.catalogs import Catalog
from astroclump.io.clumps import Clump
from astroclump.io.map_units import parse_column
from astroclump.io.maps import GasMap
from astroclump.io.region_files import sky_regions
from astroclump.io.sky import displaced, offsets_from, sky_coord
from astroclump.quantities import SURFACE_DENSITY, number_within


@dataclass(frozen=True, eq=False)
class Stars:
    """East and north offsets in pc, and the mass in Msun that each YSO stands for."""

    offsets: np.ndarray
    masses: np.ndarray

    def __len__(self) -> int:
        return len(self.masses)

    @cached_property
    def radii(self) -> np.ndarray:
        """Each YSO's distance from the centre."""
        return np.linalg.norm(self.offsets, axis=1)

    def between(self, inner: float, outer: float) -> "Stars":
        """Return the YSOs in an annulus."""
        keep = (self.radii >= inner) & (self.radii <= outer)
        return Stars(self.offsets[keep], self.masses[keep])


@dataclass(frozen=True, eq=False)
class Footprint:
    """The sky that a catalogue covers: some regions, less the excluded ones."""

    shapes: list[Any]
    wcs: WCS

    @classmethod
    def read(cls, source: Any, wcs: WCS) -> "Footprint":
        """Read a region, several, or a file of them."""
        return cls(sky_regions(source, "footprint", wcs), wcs)

    def contains(self, vectors: np.ndarray) -> np.ndarray:
        """Tell which directions are covered."""
        points = sky_coord(vectors)
        inside: dict[bool, list[np.ndarray]] = {True: [], False: []}
        for shape in self.shapes:
            # Versions of `regions` differ on what an excluded shape contains.
            plain = shape.copy(meta={})
            inside[bool(shape.meta.get("include", True))].append(
                plain.contains(points, self.wcs)
            )
        included = np.any(inside[True], axis=0) if inside[True] else True
        return included & ~np.any(inside[False], axis=0)

    def layer(self, image: ClumpImage, clump: Clump) -> np.ndarray:
        """Return the covered share of each pixel."""
        parts = int(np.ceil(100 * np.sqrt(image.pixel_area) / image.radius))
        steps = (np.arange(parts) + 0.5) / parts - 0.5
        shifts = np.stack(np.meshgrid(steps, steps), axis=-1).reshape(-1, 2)
        offsets = (
            np.stack(image.offsets, axis=-1)[..., None, :] + shifts @ image.jacobian.T
        )
        vectors = displaced(clump.center, offsets.reshape(-1, 2) / clump.distance)
        return self.contains(vectors).reshape(offsets.shape[:-1]).mean(axis=-1)


def find_stars(
    catalog: Catalog,
    clump: Clump,
    reach: float,
    yso_mass: float,
    footprint: Footprint | None,
) -> tuple[Stars, dict[str, str]]:
    """Return the YSOs within ``reach`` clump radii, and flags about their rows."""
    near = catalog.near(clump.center, reach * clump.angle)
    if footprint is not None and len(near):
        near = near.rows(np.flatnonzero(footprint.contains(near.vectors)))
    members = near.near(clump.center, clump.angle)
    if not len(members):
        raise InputError(
            "No YSO of the catalogue lies in the clump. Check center and radius "
            "(--center, --radius), any selection or footprint, and the positions that "
            "'astroclump inspect' shows."
        )
    flags: dict[str, str] = {}
    if dropped := catalog.provenance["n_without_position"]:
        flags |= flag(
            "dropped_rows", f"They are {dropped} of {catalog.provenance['n_rows']}."
        )
    if repeats := members.count_duplicates():
        flags |= flag(
            "duplicate_positions", f"{repeats} of {len(members)} repeat another."
        )
    masses = np.full(len(near), yso_mass)
    if near.masses is not None and members.masses is not None:
        masses = np.where(np.isnan(near.masses), yso_mass, near.masses)
        if missing := np.isnan(members.masses).sum():
            flags |= flag("missing_masses", f"They are {missing} of {len(members)}.")
    if near.weights is not None:
        masses = masses * near.weights
    return Stars(
        offsets_from(clump.center, near.vectors) * clump.distance, masses
    ), flags


def completeness_layer(
    completeness: Any, gas_map: GasMap, sigma: np.ndarray
) -> np.ndarray:
    """Return the share of YSOs that are found in each pixel; NaN where unknown."""
    if isinstance(completeness, str) and ":" in completeness:
        completeness = _interpolator(completeness, gas_map)
    if not callable(completeness):
        return np.full(
            sigma.shape, number_within(completeness, "completeness", 1e-3, 1)
        )
    known = ~np.isnan(sigma)
    layer = np.full(sigma.shape, np.nan)
    try:
        layer[known] = completeness(np.maximum(sigma[known], 0) * SURFACE_DENSITY)
    except (TypeError, ValueError) as error:
        raise OptionError(
            "The completeness function must turn an array Quantity in Msun/pc2 into "
            f"plain numbers: {error}"
        ) from error
    if not np.all((layer[known] >= 0) & (layer[known] <= 1)):
        raise InputError("The completeness function must return values from 0 to 1.")
    return layer


def _interpolator(text: str, gas_map: GasMap) -> Callable[[Any], np.ndarray]:
    """Read points such as '2Av:0.95,20Av:0.6', to be joined by straight lines."""
    points = sorted(
        (
            parse_column(column, "completeness", gas_map.conversions),
            number_within(share, "completeness", 0, 1),
        )
        for column, _, share in (point.partition(":") for point in text.split(","))
    )
    columns, shares = np.transpose(points)
    return lambda sigma: np.interp(sigma.value, columns, shares)
