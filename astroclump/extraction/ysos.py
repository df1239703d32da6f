"""A clump's YSOs, and the survey coverage and completeness of their catalogue."""

from dataclasses import dataclass, fields
from functools import cached_property

import numpy as np

from astroclump.errors import InputError
from astroclump.extraction.cutout import ClumpImage
from astroclump.extraction.surroundings import pixel_shares
from astroclump.flags import flag
from astroclump.io.catalogs import classes
from astroclump.io.catalogs.catalog import Catalog
from astroclump.io.maps.gas_map import GasMap
from astroclump.io.maps.map_units import Conversions
from astroclump.io.maps.regridding import Reader
from astroclump.io.sky_areas import Layer, read_footprint, read_layer
from astroclump.options.extraction import ExtractionOptions
from astroclump.sky.clump import Clump
from astroclump.sky.coordinates import displaced, offsets_from
from astroclump.sky.shapes import Coverage
from astroclump.units import SURFACE_DENSITY

NEEDS_CLASSES = (
    "needs the classes of the YSOs. Give read_catalog a class_column or an "
    "index_column (--class-column, --index-column)."
)

_SAMPLES = 2**20

#: Without a footprint, a catalogue with no source this near does not cover a clump:
#: in clump radii, and at least in radians.
FAR = (30, np.radians(3))
#: It surely does if its sources lie all around, or one is within this many radii.
NEAR = 5


@dataclass(frozen=True, eq=False)
class Stars:
    """East and north offsets in pc, and the mass in Msun that each YSO stands for."""

    offsets: np.ndarray
    masses: np.ndarray
    #: How many YSOs each stands for.
    weights: np.ndarray
    #: Which of them are in the clump.
    inside: np.ndarray
    #: Which are protostars, and which are known to be older.
    young: np.ndarray
    older: np.ndarray

    def __len__(self) -> int:
        return len(self.masses)

    @cached_property
    def radii(self) -> np.ndarray:
        """Each YSO's distance from the centre."""
        return np.linalg.norm(self.offsets, axis=1)

    def only(self, keep: np.ndarray) -> "Stars":
        """Return some of them."""
        return Stars(*(getattr(self, column.name)[keep] for column in fields(self)))

    @classmethod
    def joined(cls, parts: list["Stars"]) -> "Stars":
        """Return the YSOs of several lists, in their order."""
        names = (column.name for column in fields(cls))
        return cls(
            *(np.concatenate([getattr(x, name) for x in parts]) for name in names)
        )

    def between(self, inner: float, outer: float) -> "Stars":
        """Return the YSOs in an annulus."""
        return self.only((self.radii >= inner) & (self.radii <= outer))

    def mean_mass(self, default: float) -> float:
        """Return the mass of one YSO."""
        return float(self.masses.sum() / self.weights.sum()) if len(self) else default

    def count_mass(self, default: float) -> float:
        """Return the mass of one count: unequal masses make a sum noisier."""
        return (
            float(np.average(self.masses, weights=self.masses))
            if len(self)
            else default
        )


def search_angle(clump: Clump, reach: float) -> float:
    """Return how far from the centre YSOs are needed, in radians."""
    return (
        clump.extent * (1 if clump.shape is None else 1.1) + (reach - 1) * clump.angle
    )


def find_stars(
    catalog: Catalog,
    clump: Clump,
    options: ExtractionOptions,
    search: Coverage,
) -> tuple[Stars, dict[str, str], Catalog]:
    """Return the YSOs that the options need, flags on their rows, and the members."""
    near = catalog.near(clump.center, search_angle(clump, options.reach))
    if options.class_iii == "drop":
        if near.classes is None:
            raise InputError(f"class_iii (--class-iii) {NEEDS_CLASSES}")
        near = near.rows(np.flatnonzero(near.classes != classes.DISKLESS))
    yso_mass = options.mean_mass
    near = near.rows(np.flatnonzero(search.contains(near.vectors)))
    inside = clump.contains(near.vectors)
    members = near.rows(np.flatnonzero(inside))
    flags: dict[str, str] = {}
    masses = np.full(len(near), yso_mass)
    if near.masses is not None:
        masses = np.where(np.isnan(near.masses), yso_mass, near.masses)
        if missing := np.isnan(near.masses[inside]).sum():
            flags |= flag("missing_masses", f"They are {missing} of {len(members)}.")
    weights = np.ones(len(near)) if near.weights is None else near.weights
    offsets = offsets_from(clump.center, near.vectors) * clump.distance
    kinds = np.full(len(near), classes.NONE) if near.classes is None else near.classes
    young = classes.is_protostar(kinds, options.flat)
    older = ~young & (kinds != classes.NONE)
    return (
        Stars(offsets, masses * weights, weights, inside, young, older),
        flags,
        members,
    )


@dataclass(frozen=True, eq=False)
class Detection:
    """Layers on a clump's image; None stands for 1 everywhere."""

    #: The share of each pixel that the catalogue's footprint covers.
    searched: np.ndarray | None
    #: That, times the completeness.
    probability: np.ndarray | None


@dataclass(frozen=True, eq=False)
class SurveyCoverage:
    """What is known of where YSOs were sought. Sky without completeness was not."""

    footprint: Coverage | None
    shares: Layer | None

    @classmethod
    def of(cls, options: ExtractionOptions, gas_map: GasMap) -> "SurveyCoverage":
        """Read the footprint, and the completeness if that is an image."""
        return cls(
            None
            if options.footprint is None
            else read_footprint(options.footprint, gas_map),
            read_layer(options.completeness, "completeness", gas_map)
            if options.has_completeness_image
            else None,
        )

    @property
    def parts(self) -> list[Coverage]:
        """Those that are given."""
        return [part for part in (self.footprint, self.shares) if part is not None]

    def contains(self, vectors: np.ndarray) -> np.ndarray:
        """Tell which directions lie in the survey coverage."""
        inside = np.ones(vectors.shape[:-1], dtype=bool)
        for part in self.parts if inside.size else ():
            inside &= part.contains(vectors)
        return inside


def detection_probability(
    image: ClumpImage,
    gas_background: float,
    clump: Clump,
    search: SurveyCoverage,
    options: ExtractionOptions,
    conversions: Conversions,
) -> Detection:
    """Return the survey coverage and the completeness on a clump's image."""

    def directions(x: np.ndarray, y: np.ndarray) -> np.ndarray:
        return displaced(clump.center, image.to_offsets(x, y) / clump.distance)

    def mean(layer: Layer, read: Reader) -> np.ndarray:
        parts = int(np.clip(np.sqrt(_SAMPLES / image.sigma.size), 1, 16))
        y, x = map(np.arange, shape)
        return layer.plane(read).averaged(directions, y, x, parts).astype(dtype)

    shape, dtype, searched = image.sigma.shape, image.sigma.dtype, None
    if isinstance(footprint := search.footprint, Layer):
        searched = mean(footprint, footprint.covered)
    elif footprint is not None:
        across = image.radius / image.pixel
        searched = pixel_shares(
            lambda x, y: footprint.contains(directions(x, y)), shape, across
        ).astype(dtype)
    if options.completeness is None:
        return Detection(searched, searched)
    within = np.float32(1) if searched is None else searched
    if (layer := search.shares) is not None:
        return Detection(
            within * mean(layer, layer.covered), within * mean(layer, layer.shares)
        )
    # Where the map is blank, the column is that of the gas around.
    share = _completeness(image.filled + gas_background, options, conversions)
    return Detection(searched, within * share)


def _completeness(
    sigma: np.ndarray, options: ExtractionOptions, conversions: Conversions
) -> np.ndarray:
    """Return the share of YSOs that are found at each gas column."""
    if not callable(options.completeness):
        columns, shares = np.transpose(options.completeness_points(conversions))
        return np.interp(sigma, columns, shares).astype(sigma.dtype)
    layer = np.empty_like(sigma)
    try:
        layer[:] = np.reshape(
            options.completeness(
                np.maximum(sigma, 0, dtype=float).ravel() * SURFACE_DENSITY
            )
            * np.ones(sigma.size),
            sigma.shape,
        )
    except (TypeError, ValueError) as error:
        raise InputError(
            "The completeness function must turn an array Quantity in Msun/pc2 into "
            f"plain numbers: {error}"
        ) from error
    if not np.all((layer >= 0) & (layer <= 1)):
        raise InputError("The completeness function must return values from 0 to 1.")
    return layer


def catalog_reaches(catalog: Catalog, clump: Clump) -> str:
    """Judge from the sources around a clump if it is searched: yes, perhaps or no."""
    if len(catalog.near(clump.center, NEAR * clump.extent)):
        return "yes"
    around = catalog.near(clump.center, min(max(FAR[0] * clump.angle, FAR[1]), 1))
    if not len(around):
        return "no"
    east, north = offsets_from(clump.center, around.vectors).T
    turns = np.sort(np.arctan2(east, north))
    return (
        "yes"
        if np.diff(turns, append=turns[0] + 2 * np.pi).max() < np.pi
        else "perhaps"
    )
