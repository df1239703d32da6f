"""The families of mocks that docs/validation.rst defines."""

import sys
from dataclasses import replace
from functools import cache
from pathlib import Path

import astropy.units as u
import numpy as np
from astropy.modeling import Model
from astropy.table import QTable
from astropy.wcs import WCS
from scipy import ndimage
from scipy.spatial.transform import Rotation

import astroclump
from astroclump.models.law_form import LawForm
from astroclump.physics.law import free_fall_rate
from astroclump.simulation.clumps import log_uniform
from astroclump.simulation.cubes import read_cube
from astroclump.simulation.mocks import KINDS

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from random_clumps import random_clump

CLOUDS = sorted((Path(__file__).parent / "clouds").glob("*.npz"))
FAMILIES = (*KINDS, "drifted spheres", "filaments", "cloud clumps", "whole clouds")


@cache
def cloud(path: Path) -> np.ndarray:
    """Return a simulated cloud's density, in units of its mean."""
    with np.load(path) as arrays:
        return np.exp(arrays["ln_low"] + arrays["ln_step"] * arrays["steps"])


def turned(density: np.ndarray, seed: int) -> np.ndarray:
    """Return a periodic cube, rotated at random about its densest clump."""
    smooth = ndimage.gaussian_filter(density, 2, mode="wrap")
    peak = np.array(np.unravel_index(np.argmax(smooth), density.shape))
    matrix = Rotation.random(random_state=seed).as_matrix()
    offset = peak - matrix @ (np.array(density.shape) // 2)
    return ndimage.affine_transform(density, matrix, offset, order=1, mode="grid-wrap")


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


def steady_cloud(
    seed: int, index: float = 1.5, clouds: list[Path] = CLOUDS
) -> astroclump.Mock:
    """Return a cloud whose 500 YSOs go as this power of today's density."""
    rng, density = np.random.default_rng([seed, 7]), cloud(clouds[seed % len(clouds)])
    axis = seed // len(clouds) % 3
    mock = astroclump.simulate(
        seed=seed,
        density=density,
        m_clump=4000 * u.Msun,
        eps_int=0,
        axis=axis,
        periodic=True,
        radius=1.8 * u.pc,
        beam_pixels=2,
    )
    cube = read_cube(density, 4, 4000, axis, periodic=True)
    births = np.sum(cube.density**index, axis=0)[:, ::-1]
    hosts = rng.choice(births.size, rng.poisson(500), p=births.ravel() / births.sum())
    pixels = np.unravel_index(hosts, births.shape) + rng.uniform(
        -0.5, 0.5, (2, hosts.size)
    )
    y, x = (rng.normal(pixels, rng.uniform(0, 0.15) / cube.cell) + 0.5) % len(
        births
    ) - 0.5
    stars = WCS(mock.map.header).pixel_to_world(x, y)
    rate = np.sum(cube.density * free_fall_rate(cube.density)) * cube.cell**3
    catalog = QTable({"ra": stars.ra, "dec": stars.dec}, meta=mock.catalog.meta)
    return replace(mock, catalog=catalog, eps_int=250 / rate)


def protostar_survey(
    seed: int,
    law: "Model",
    clouds: list[Path] = CLOUDS,
    envelope_mass: u.Quantity | None = None,
    is_turned: bool = False,
) -> tuple["Model", list[astroclump.Mock]]:
    """Return six steady clouds with contaminants, and the law that they follow.

    That is the given law, scaled to give the average cloud 70 to 150 protostars.
    """
    rng = np.random.default_rng([seed, 8])
    views = rng.choice(3 * len(clouds), 6, replace=False)
    masses = log_uniform(rng, *[(2000, 6300)] * 6)
    cubes = [
        (cloud(clouds[x // 3]), mass, x % 3)
        for x, mass in zip(views, masses, strict=True)
    ]
    if is_turned:
        cubes = [(turned(x, 6 * seed + n), *y) for n, (x, *y) in enumerate(cubes)]
    counts = np.array([_protostars(law, *x) for x in cubes])
    factor = log_uniform(rng, (70, 150))[0] / counts.mean()
    law = law.copy()
    getattr(law, law.param_names[0]).value *= factor
    return law, [
        astroclump.simulate(
            seed=6 * seed + number,
            density=density,
            m_clump=mass * u.Msun,
            axis=axis,
            periodic=True,
            radius=1.8 * u.pc,
            beam_pixels=2,
            drift=0.03 * u.pc,
            law=law,
            envelope_mass=envelope_mass,
            yso_background=0.15 * factor * count / (np.pi * (1.8 * u.pc) ** 2),
        )
        for number, ((density, mass, axis), count) in enumerate(
            zip(cubes, counts, strict=True)
        )
    ]


def _protostars(law: "Model", density: np.ndarray, mass: float, axis: int) -> float:
    """Return about how many protostars a law forms in a box of 4 pc."""
    density, form = density * mass / 4**3 / density.mean(), LawForm(law)
    if form.is_of_column:
        return float(form(4 * density.mean(axis=axis)).mean() * 4**2)
    density = density[::2, ::2, ::2]
    return float(np.mean(form(density) * density * free_fall_rate(density)) * 4**3)
