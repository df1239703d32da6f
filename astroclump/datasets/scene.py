"""A clump's YSOs on the grid of its gas, and the likelihood of their positions."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import ndimage

from astroclump.errors import InputError
from astroclump.extraction.observation import Observation
from astroclump.physics import images
from astroclump.physics.numerics import Floats
from astroclump.volumes.gas_grid import GasGrid

#: This share of the YSOs may lie anywhere, so that one stray cannot set the drift.
STRAYS = 0.02


def log_likelihood(
    counts: np.ndarray, intensities: np.ndarray, total: Floats
) -> Floats:
    """Return that of a Poisson point process, apart from a constant.

    The YSOs are on the last axis of the intensities, and any others are for models.
    """
    return np.log(intensities) @ counts - total


def with_strays(own: np.ndarray, uniform: float) -> np.ndarray:
    """Return an intensity, once a share of it is spread as this uniform one is."""
    return (1 - STRAYS) * own + STRAYS * uniform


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
    count_mass: float
    #: The counts of distributed YSOs in a pixel.
    background: float

    @classmethod
    def of(cls, seen: Observation, gas: GasGrid) -> "Scene":
        """Put the YSOs on the grid."""
        image, members = seen.image, seen.members
        assert image.share is not None
        known = ~np.isnan(image.sigma)
        window, used = image.share * known, image.at(known, members.offsets)
        if seen.detection.probability is not None:
            window *= seen.detection.probability
        if not window.any():
            raise InputError(
                "The catalogue covers no mapped part of the clump. Check footprint and "
                "completeness (--footprint, --completeness)."
            )
        count_mass = members.count_mass(seen.options.mean_mass)
        return cls(
            gas,
            gas.mean(window),
            _within_gas(gas, gas.places(members.offsets[used])),
            members.masses[used] / count_mass,
            members.young[used],
            members.older[used],
            count_mass,
            seen.yso_background.level * gas.pixel**2 / count_mass,
        )

    @cached_property
    def area(self) -> float:
        """The sum of the window."""
        return float(self.window.sum(dtype=float))

    def yields(
        self, eps_t: np.ndarray | float, ceiling: np.ndarray | float
    ) -> np.ndarray:
        """Return `GasGrid.yields` in counts."""
        return self.gas.yields(eps_t, ceiling) / self.count_mass

    def reaching(self, drift: float) -> np.ndarray:
        """Return the probability that a star born in each pixel is used."""
        return images.blurred(self.window, drift) if drift else self.window

    def with_strays(self, own: np.ndarray, total: float) -> np.ndarray:
        """Return counts in a pixel, once a share of their total lies anywhere."""
        return with_strays(own, total / self.area)

    def intensities(self, masses: list[np.ndarray]) -> tuple[np.ndarray, float]:
        """Return the counts in a pixel at each YSO, and the clump's own in all.

        The masses are one image of all YSOs, or those of the older YSOs and of the
        protostars. The background is of older YSOs, and one without a class is either.
        """
        at_ysos, total = [], 0.0
        for mass in masses:
            own = ndimage.map_coordinates(mass, self.places, float, 1, "nearest")
            total += (used := float(np.sum(mass * self.window, dtype=float)))
            at_ysos.append(self.with_strays(own, used) / self.count_mass)
        counts = at_ysos[0] + self.background
        if len(masses) > 1:
            counts[self.young] = 0
            counts += np.where(self.older, 0, at_ysos[1])
        return counts, total / self.count_mass


def _within_gas(gas: GasGrid, places: np.ndarray) -> np.ndarray:
    """Keep the interpolation from reaching past the edge of a cube.

    It would find no gas there, and the fit would make up for that with a false drift.
    """
    has_gas = (gas.known > 0) | (gas.cells.mass > 1e-9 * gas.cells.mass.max())
    ends = [np.flatnonzero(has_gas.any(axis=axis))[[0, -1]] for axis in (1, 0)]
    low, high = np.transpose(ends)[..., np.newaxis]
    return np.clip(places, low, high).astype(places.dtype)
