"""Measure the response of the reconstruction, for astroclump/physics/response.py.

Give the files of the clouds, which are numbers 1 to 4 for the package's coefficients.
"""

import sys
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from typing import NamedTuple

import astropy.units as u
import numpy as np
from families import cloud, turned
from scipy.optimize import minimize
from scipy.sparse import csr_array

import astroclump
from astroclump.physics import response
from astroclump.simulation.cubes import read_cube

#: Rates are compared in blocks of sky of this side, in pc.
BLOCK = 0.09
RIDGE = 3e-4


class View(NamedTuple):
    """The reconstructed rate by block and kind of cell, and the true one by level."""

    rates: csr_array
    densities: np.ndarray
    terms: np.ndarray
    truth: np.ndarray


def views(paths: list[Path], number: int) -> list[View]:
    """Return one direction of one cloud, at several beams, radii and resolutions."""
    rng = np.random.default_rng([10000, number])
    density, axis = cloud(paths[number % len(paths)]), number // len(paths)
    if axis > 2:
        density, axis = turned(density, 10000 + number), 0
    cube, found = read_cube(density, 4, 4000, axis, periodic=True), []
    levels = np.log(cube.density) - response.TRUE_LEVELS[0]
    levels = np.rint(levels / response.TRUE_STEP).astype(int).reshape(len(density), -1)
    offsets = (np.indices(density.shape[1:])[::-1].reshape(2, -1).T - 64) * cube.cell
    for beam in (2, 2, 4, 8):
        place = {"radius": rng.choice([0.6, 1, 1.8, 1.8]) * u.pc, "distance": "400 pc"}
        mock = astroclump.simulate(
            density=cube.density * u.Msun / u.pc**3,
            eps_int=0,
            periodic=True,
            beam_pixels=beam,
            seed=10000 + number,
        )
        volume = astroclump.deproject(mock.map, center=mock.center, **place)
        for own in volume, volume.at_scale(rng.choice([0.1, 0.2, 0.2, 0.4])):
            found.append(_view(own, levels, cube.density**1.5, offsets))
    return found


def _view(
    volume: astroclump.GasVolume,
    levels: np.ndarray,
    rate: np.ndarray,
    offsets: np.ndarray,
) -> View:
    gas, count = volume.grid, len(response.TRUE_LEVELS)
    side, inside = max(round(BLOCK / gas.pixel), 1), gas.share > 0.99
    y, x = np.indices(inside.shape) // side
    blocks = np.unique(np.where(inside, y * x.size + x, -1), return_inverse=True)[1]
    blocks = blocks.reshape(inside.shape) - 1
    y, x = np.clip(np.rint(gas.places(offsets)).T, 0, np.array(inside.shape) - 1).T
    own = blocks[y.astype(int), x.astype(int)]
    index = (own * count + levels)[:, own >= 0].ravel()
    weights = rate.reshape(levels.shape)[:, own >= 0].ravel()
    truth = np.bincount(index, weights, (blocks.max() + 1) * count).reshape(-1, count)
    columns = response.column_classes(gas.cells.mass / gas.pixel**2)
    level, y, x = np.nonzero(gas.cells.rate * inside)
    logs = np.log(gas.cells.density[level])
    kinds, index = np.unique([logs, columns[y, x]], axis=1, return_inverse=True)
    places = blocks[y, x], index.ravel()
    rates = csr_array((gas.cells.rate[level, y, x].astype(float), places))
    terms = volume.seeing.terms(kinds[1] - kinds[0])
    return View(rates / rates.sum(), kinds[0], terms, truth / truth.sum())


def cost(values: np.ndarray, every: list[View]) -> tuple[float, np.ndarray]:
    """Return the mean of -ln L for a star of each view, and its gradient."""
    coefficients = values.reshape(3, -1)
    total, gradient = 0.0, np.zeros_like(coefficients)
    for rates, densities, terms, truth in every:
        kernel, pulls, width = response.kernels(densities, terms, 1, coefficients)
        model = rates @ kernel + 1e-4 / truth.size
        total += np.log(model.sum()) - np.sum(truth * np.log(model))
        slopes = kernel * (rates.T @ (1 / model.sum() - truth / model))
        widening = 1 - (response.TRUE_STEP / 2 / width) ** 2
        parts = pulls / width, (pulls**2 - 1) * widening, 1
        gradient += np.array([np.sum(slopes * x, axis=1) for x in parts]) @ terms.T
    return (
        total / len(every) + RIDGE * values @ values / 2,
        gradient.ravel() / len(every) + RIDGE * values,
    )


if __name__ == "__main__":
    paths = [*map(Path, sys.argv[1:])]
    with ProcessPoolExecutor() as pool:
        each = pool.map(partial(views, paths), range(5 * len(paths)))
        every = [x for own in each for x in own]
    start = np.zeros(3 * len(every[0].terms))
    best = minimize(cost, start, (every,), "L-BFGS-B", True, options={"maxiter": 80})
    print(best.x.reshape(3, -1).round(2).tolist())
