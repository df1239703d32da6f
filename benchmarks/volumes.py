"""Print the tables of docs/validation.rst on deproject, and on cubes of known depth."""

import sys
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import astropy.units as u
import numpy as np
from astropy.wcs import WCS
from families import CLOUDS, cloud, steady_cloud
from validation import errors, show

import astroclump
from astroclump.physics import law
from astroclump.simulation.cubes import read_cube
from astroclump.units import DENSITY


def true_gas(seed: int, clouds: list = CLOUDS) -> tuple[np.ndarray, float]:
    """Return the densities of `steady_cloud` on the axes of its map, and their cell."""
    density = cloud(clouds[seed % len(clouds)])
    cube = read_cube(density, 4, 4000, seed // len(clouds) % 3, periodic=True)
    return cube.density[..., ::-1], cube.cell


def zeta_error(radius: float, seed: int, clouds: list = CLOUDS) -> list[float]:
    """Score zeta from a map alone, in a circle on the densest column or beside it."""
    mock, (density, cell) = steady_cloud(seed, clouds=clouds), true_gas(seed, clouds)
    wcs, rng = WCS(mock.map.header), np.random.default_rng([seed, 8])
    middle = wcs.wcs.crpix - 1
    x, y = middle + (seed >= 12) * rng.uniform(-1, 1, 2) * (1.9 - radius) / cell
    rows, columns = np.indices(density.shape[1:])
    gas = density[:, np.hypot(columns - x, rows - y) < radius / cell]
    rate = np.sum(gas * law.free_fall_rate(gas)) * cell**3
    truth = law.measured_efficiency(rate, gas.sum() * cell**3, radius)
    volume = astroclump.deproject(
        mock.map,
        distance=mock.distance,
        center=wcs.pixel_to_world(x, y),
        radius=radius * u.pc,
    )
    return [np.log10(volume.zeta / truth), volume.zeta_low < truth < volume.zeta_high]


def flattened(factor: float, seed: int) -> list[float]:
    """Score fits of a cloud so many times thinner, from its map and its cube."""
    mock, (density, cell) = steady_cloud(seed), true_gas(seed)
    place = {name: mock.clump[name] for name in ("center", "radius", "distance")}
    volumes = (
        astroclump.deproject(mock.map, **place),
        astroclump.GasVolume.from_cube(
            factor * density * DENSITY,
            WCS(mock.map.header),
            cell / factor * u.pc,
            **place,
        ),
    )
    truth, fitter, scores = mock.eps_int / np.sqrt(factor), astroclump.MapFitter(), []
    for volume in volumes:
        guess = astroclump.models.YSOSurfaceDensity(
            volume, 0.01, mock.age, gas_supply="steady"
        )
        fitter(guess, mock.catalog)
        fit = fitter.fit_info
        scores += [
            np.log10(fit.eps_int / truth),
            fit.eps_int_low < truth < fit.eps_int_high,
        ]
    return [*scores, fit.error_budget["statistical"]]


def main(count: int) -> None:
    """Run seeds 0 to count - 1."""
    rows = []
    with ProcessPoolExecutor() as pool:
        for radius in (0.8, 1.8):
            runs = np.array(list(pool.map(partial(zeta_error, radius), range(count))))
            for place, (error, held) in [
                ("densest column", runs[:12].T),
                ("at random", runs[12:].T),
            ]:
                rows.append(
                    [
                        f"{radius} pc, {place}",
                        len(error),
                        *errors(error),
                        f"{held.mean():.0%}",
                    ]
                )
        show(rows, "circle;fits;bias;rms;coverage")
        runs = np.array(list(pool.map(partial(flattened, 5), range(count)))).T
    rows = [
        [name, *errors(error), f"{held.mean():.0%}"]
        for name, (error, held) in [("the map", runs[:2]), ("the true cube", runs[2:4])]
    ]
    show(rows, "densities from;bias;rms;coverage")
    print(f"Poisson noise alone: {np.mean(runs[4]):.3f} dex")


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 132)
