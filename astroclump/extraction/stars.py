"""The YSOs in and around a clump."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from astroclump.errors import InputError
from astroclump.flags import flag
from astroclump.io.catalogs.catalog import Catalog
from astroclump.sky.clump import Clump
from astroclump.sky.directions import offsets_from
from astroclump.sky.shapes import Footprint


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
