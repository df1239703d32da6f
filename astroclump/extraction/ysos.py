"""The YSOs in and around a clump."""

from dataclasses import dataclass, fields
from functools import cached_property

import numpy as np

from astroclump.errors import InputError
from astroclump.flags import flag
from astroclump.io.catalogs import classes
from astroclump.io.catalogs.catalog import Catalog
from astroclump.options.extraction import ExtractionOptions
from astroclump.sky.clump import Clump
from astroclump.sky.directions import offsets_from
from astroclump.sky.shapes import Coverage

NEEDS_CLASSES = (
    "needs the classes of the YSOs. Give read_catalog a class_column or an "
    "index_column (--class-column, --index-column)."
)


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
    read, reasons = catalog.provenance, []
    if dropped := read["n_without_position"]:
        reasons.append(f"They are {dropped} of {read['n_rows']}.")
    if commented := read.get("n_commented"):
        reasons.append(
            f"{commented} begin with a comment mark; remove it if they are sources."
        )
    if reasons:
        flags |= flag("dropped_rows", " ".join(reasons))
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
