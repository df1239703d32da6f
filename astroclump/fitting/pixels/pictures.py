"""The map fit's images."""

import numpy as np

from astroclump.extraction.gas_profile import clump_window
from astroclump.extraction.observation import Observation
from astroclump.fitting.estimate import Images
from astroclump.fitting.pixels.scene import Scene
from astroclump.physics import images, law
from astroclump.sky.directions import angles


def pictures(seen: Observation, scene: Scene, predicted: np.ndarray) -> Images:
    """Return the prediction and the gas in depth, within the clump."""
    image, cells = seen.image, scene.cells
    assert image.share is not None
    rows, columns = (
        slice(max(part.start // scene.block - 1, 0), (part.stop - 1) // scene.block + 2)
        for part in clump_window(image)[0]
    )
    inside = (
        images.block_sum(
            images.padded(image.share, scene.block, "constant"), scene.block
        )[rows, columns]
        >= scene.block**2 / 2
    )
    mass, rate = cells.mass[rows, columns], cells.rate[:, rows, columns].sum(axis=0)
    has_gas = inside & (scene.known[rows, columns] >= 0.5) & (mass > 0)
    t_ff = np.where(has_gas, mass, np.nan) / np.maximum(rate, 1e-30)
    center = (image.center + 0.5) / scene.block - 0.5 - [columns.start, rows.start]
    ra, dec = angles(seen.clump.center)
    return Images(
        {
            "yso_density": np.where(inside, predicted[rows, columns], np.nan)
            * (
                scene.count_mass
                / seen.members.mean_mass(seen.options.mean_mass)
                / scene.pixel**2
            ),
            "gas_density": (t_ff * float(law.free_fall_rate(1.0))) ** -2,
            "t_ff": t_ff,
        },
        (float(ra), float(dec)),
        center,
        np.degrees(image.jacobian * scene.block / seen.clump.distance),
    )
