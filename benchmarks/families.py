"""The families of mocks that docs/validation.rst defines."""

from functools import cache
from pathlib import Path

import astropy.units as u
import numpy as np

import astroclump
from astroclump.simulation.mocks import KINDS, random_clump
from astroclump.simulation.skies import log_uniform

CLOUDS = sorted((Path(__file__).parent / "clouds").glob("*.npz"))
FAMILIES = (*KINDS, "drifted spheres", "filaments", "cloud clumps", "whole clouds")


@cache
def cloud(path: Path) -> np.ndarray:
    """Return a simulated cloud's density, in units of its mean."""
    with np.load(path) as arrays:
        return np.exp(arrays["ln_low"] + arrays["ln_step"] * arrays["steps"])


def draw(
    family: str, seed: int, clouds: list[Path] = CLOUDS, **changes: object
) -> astroclump.Mock:
    """Return one mock of a family, or of "aged clumps" or "fractal"."""
    if family in KINDS:
        return astroclump.simulate(family, **random_clump(seed))
    rng = np.random.default_rng([seed, 2])
    if family == "drifted spheres":
        clump = random_clump(seed)
        return astroclump.simulate(**clump, drift=rng.uniform(0, 0.3) * clump["radius"])
    mass, eps_t = log_uniform(rng, (2000, 6300), (0.008, 0.03))
    drift, radius = rng.uniform(0, 0.25), rng.uniform(0.6, 1.1)
    age = rng.uniform(0.8, 3) if family == "aged clumps" else 1
    common = {
        "seed": seed,
        "m_clump": mass * u.Msun,
        "eps_int": eps_t / age,
        "age": age * u.Myr,
        "beam_pixels": 2,
        "drift": drift * u.pc,
    } | changes
    if family == "fractal":
        return astroclump.simulate(family, **common, box=3.2 * u.pc, radius=1.4 * u.pc)
    if family == "filaments":
        return astroclump.simulate(
            "filament",
            **common,
            radius=1.5 * u.pc,
            length=rng.uniform(0.8, 1.3) * u.pc,
            r_core=rng.uniform(0.06, 0.15) * u.pc,
            tilt=rng.uniform(0, 60) * u.deg,
        )
    return astroclump.simulate(
        **common,
        density=cloud(clouds[seed % len(clouds)]),
        axis=seed // len(clouds) % 3,
        periodic=True,
        radius=(1.8 if family == "whole clouds" else radius) * u.pc,
        protostar_lifetime=0.5 * u.Myr if family == "aged clumps" else None,
    )
