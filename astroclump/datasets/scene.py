"""A region's YSOs on the grid of its gas."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from astroclump.errors import InputError
from astroclump.extraction.observation import Observation
from astroclump.physics import images
from astroclump.volumes.gas_grid import GasGrid

#: Of more YSOs than this, those in one pixel are taken together.
MOST_PLACES = 2**15


@dataclass(frozen=True, eq=False)
class Scene:
    """Lengths are in pixels of the grid, and stars in counts of ``count_mass``."""

    gas: GasGrid
    #: The probability that a YSO in each pixel is used: in the clump, mapped and found.
    window: np.ndarray
    #: The row and column of each YSO that is used, and its count.
    places: np.ndarray
    counts: np.ndarray
    #: Which of those are protostars, and which are known to be older.
    young: np.ndarray
    older: np.ndarray
    n_yso: int
    count_mass: float
    #: The counts of unrelated YSOs in the window; NaN if they are to be fitted.
    background: float
    #: If it shares its drift: the largest pixel and radius among those scenes, in pc.
    drift_range: tuple[float, float] | None = None

    @classmethod
    def of(cls, seen: Observation, gas: GasGrid) -> "Scene":
        """Put the YSOs on the grid. Blank pixels are left out, with their YSOs."""
        image = seen.image
        known, window = ~np.isnan(image.sigma), seen.window
        if not window.any():
            raise InputError(
                "The catalogue covers no mapped part of the clump. Check footprint and "
                "completeness (--footprint, --completeness)."
            )
        stars = seen.members.only(image.at(known, seen.members.offsets))
        count_mass = seen.members.count_mass(seen.options.mean_mass)
        area = float(window.sum(dtype=float)) * image.pixel_area
        scene = cls(
            gas,
            gas.mean(window),
            _within_gas(gas, gas.places(stars.offsets)),
            stars.masses / count_mass,
            stars.young,
            stars.older,
            len(stars),
            count_mass,
            seen.yso_background.level * area / count_mass,
        )
        return scene._merged() if len(stars) > MOST_PLACES else scene

    @cached_property
    def area(self) -> float:
        """The sum of the window."""
        return float(self.window.sum(dtype=float))

    @property
    def true_area(self) -> float:
        """That area in pc2."""
        return self.area * self.gas.pixel**2

    @property
    def drift_scales(self) -> tuple[float, float]:
        """The least drift that can be told, and the largest that is fitted."""
        if self.drift_range is None:
            return 1.0, self.gas.radius
        return self.drift_range[0] / self.gas.pixel, self.drift_range[
            1
        ] / self.gas.pixel

    @property
    def generations(self) -> list["Scene"]:
        """The YSOs that share a drift: all, or the older ones and then the protostars.

        Any background is of older YSOs.
        """
        if not (self.young.any() and self.older.any()):
            return [self]
        return [self.only(~self.young), replace(self.only(self.young), background=0)]

    def yields(
        self, eps_t: np.ndarray | float, ceiling: np.ndarray | float
    ) -> np.ndarray:
        """Return `GasGrid.yields` in counts."""
        return self.gas.yields(eps_t, ceiling) / self.count_mass

    def reaching(self, drift: float) -> np.ndarray:
        """Return the probability that a star born in each pixel is used."""
        return images.blurred(self.window, drift) if drift else self.window

    @property
    def pixels(self) -> np.ndarray:
        """The flat index of each YSO's pixel."""
        nearest = tuple(np.rint(self.places).astype(int))
        return np.ravel_multi_index(nearest, self.window.shape, "clip")

    def only(self, chosen: np.ndarray | slice) -> "Scene":
        """Return the scene with some of its YSOs."""
        own = {x: getattr(self, x)[chosen] for x in ("counts", "young", "older")}
        count = len(own["counts"]) if isinstance(chosen, slice) else self.n_yso
        return replace(self, places=self.places[:, chosen], n_yso=count, **own)

    def _merged(self) -> "Scene":
        keys = 3 * self.pixels + self.young - self.older
        _, first, index = np.unique(keys, return_index=True, return_inverse=True)
        counts = np.bincount(index, self.counts) + 1e-300
        places = [np.bincount(index, x * self.counts) for x in self.places] / counts
        return replace(self.only(first), places=places, counts=counts)


def _within_gas(gas: GasGrid, places: np.ndarray) -> np.ndarray:
    """Keep the interpolation from reaching past the edge of a cube.

    It would find no gas there, and the fit would make up for that with a false drift.
    """
    has_gas = (gas.known > 0) | (gas.cells.mass > 1e-9 * gas.cells.mass.max())
    ends = [np.flatnonzero(has_gas.any(axis=axis))[[0, -1]] for axis in (1, 0)]
    low, high = np.transpose(ends)[..., np.newaxis]
    return np.clip(places, low, high).astype(places.dtype)
