"""A protostar's own envelope is in the map, and would pass for a steep law.

Their mean mass can be subtracted, and a law is also judged on a smoothed map.
"""

import numpy as np

from astroclump.errors import InputError
from astroclump.extraction.observation import Observation
from astroclump.physics.beam import FWHM_PER_SIGMA
from astroclump.volumes.gas_grid import MapSource
from astroclump.volumes.gas_volume import GasVolume

#: At this resolution in pc, an envelope is a small part of the gas around it.
ENVELOPE_SCALE = 0.2


def subtracted(volume: GasVolume, seen: Observation, mass: float) -> GasVolume:
    """Return the gas less a point mass at each YSO that is not known to be older."""
    if not isinstance(volume.source, MapSource):
        raise InputError(
            "envelope_mass is subtracted from a map, and a cube is taken as it is. "
            "Take the envelopes out of the cube instead."
        )
    image, stars = volume.gas.image, seen.stars
    is_classed = (stars.young | stars.older).any()
    places = image.to_pixels(stars.offsets[stars.young if is_classed else ~stars.older])
    width = np.hypot(image.resolution, image.blur) / FWHM_PER_SIGMA / image.pixel
    columns, rows = (
        np.exp(-(((np.arange(size) - x[:, np.newaxis]) / width) ** 2) / 2)
        for size, x in zip(image.sigma.shape[::-1], places.T, strict=True)
    )
    envelopes = np.einsum("ny,nx->yx", rows, columns) / (2 * np.pi * width**2)
    # A contaminant has no envelope, and may lie where there is less gas than that.
    taken = np.minimum(envelopes * mass / image.pixel_area, np.maximum(image.sigma, 0))
    return volume.with_column(image.sigma - taken)
