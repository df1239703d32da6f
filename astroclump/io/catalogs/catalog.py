"""A catalogue of young stellar objects, indexed on the sky."""

from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np
from astropy.coordinates import SkyCoord

from astroclump.input_types import Record, TableLike
from astroclump.io.catalogs.classes import is_protostar
from astroclump.io.quality_flags import QualityFlag
from astroclump.sky.coordinates import sky_coord


@dataclass(frozen=True, eq=False)
class Catalog:
    """YSO positions, as `read_catalog` returns them. ``len`` counts the sources.

    Attributes
    ----------
    coordinates : `~astropy.coordinates.SkyCoord`
        ICRS positions, from south to north.
    provenance : dict
        How the catalogue was read. Results keep a copy.

    Examples
    --------
    >>> import astroclump
    >>> from astropy.coordinates import SkyCoord
    >>> astroclump.read_catalog(SkyCoord([52.2, 52.3], [31.3, 31.4], unit="deg"))
    <Catalog <SkyCoord>: 2 sources>
    """

    #: Unit vectors in order of declination, which is the index.
    vectors: np.ndarray
    #: Msun, NaN where a row has none; None without a mass column.
    masses: np.ndarray | None
    weights: np.ndarray | None
    provenance: Record
    #: Places in `CLASSES`; None without a class or index column.
    classes: np.ndarray | None = None
    #: What the checks on the whole have found, and the user has not accepted.
    doubts: tuple[QualityFlag, ...] = ()
    #: The step in arcsec to which each position was rounded, if many were.
    steps: np.ndarray | None = None
    #: For the part that one clump needs, the outline of the whole around that clump.
    outline: np.ndarray | None = None

    def __len__(self) -> int:
        return len(self.vectors)

    @property
    def coordinates(self) -> SkyCoord:
        """ICRS positions, from south to north."""
        return sky_coord(self.vectors)

    def protostars(self, flat: str) -> "Catalog":
        """Return the rows that are protostars, or all if they have no classes."""
        if self.classes is None:
            return self
        return self.rows(np.flatnonzero(is_protostar(self.classes, flat)))

    def near(self, center: np.ndarray, angle: float) -> "Catalog":
        """Return the sources within an angle in radians of a direction."""
        heights = self.vectors[:, 2]
        start, stop = np.searchsorted(heights, [center[2] - angle, center[2] + angle])
        box = (
            np.abs(self.vectors[start:stop, axis] - center[axis]) <= angle
            for axis in (0, 1)
        )
        close = start + np.flatnonzero(np.logical_and(*box))
        chords = np.linalg.norm(self.vectors[close] - center, axis=1)
        return self.rows(close[chords <= 2 * np.sin(angle / 2)])

    def rows(self, index: np.ndarray) -> "Catalog":
        """Return some of the sources, given in increasing order."""
        return replace(
            self,
            vectors=self.vectors[index],
            masses=None if self.masses is None else self.masses[index],
            weights=None if self.weights is None else self.weights[index],
            classes=None if self.classes is None else self.classes[index],
            doubts=tuple(problem.of(index) for problem in self.doubts),
            steps=None if self.steps is None else self.steps[index],
        )

    def duplicates(self) -> np.ndarray:
        """Tell which sources repeat the very position of the one before."""
        close = 1 + np.flatnonzero(np.diff(self.vectors[:, 2]) < 1e-12)
        found = np.zeros(len(self), dtype=bool)
        found[close] = np.all(
            np.abs(self.vectors[close] - self.vectors[close - 1]) < 1e-12, axis=1
        )
        return found

    def count_duplicates(self) -> int:
        """Count those."""
        return int(self.duplicates().sum())

    def __repr__(self) -> str:
        return f"<Catalog {self.provenance['source']}: {len(self)} sources>"


CatalogLike: TypeAlias = TableLike | Catalog
