"""A clump's YSOs on the grid of its gas."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from astroclump.errors import InputError
from astroclump.extraction.observation import Observation
from astroclump.physics import images
from astroclump.volumes.gas_grid import GasGrid


@dataclass(frozen=True, eq=False)
class Scene:
    """Lengths are in pixels of the grid, and stars in counts of ``count_mass``."""

    gas: GasGrid
    #: The probability that a YSO in each pixel is used: in the clump, mapped and found.
    window: np.ndarray
    #: The row and column of each YSO that is used, and its count.
    places: np.ndarray
    counts: np.ndarray
    #: Which of the clump's YSOs those are.
    used: np.ndarray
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
            gas.places(members.offsets[used]),
            members.masses[used] / count_mass,
            used,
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
