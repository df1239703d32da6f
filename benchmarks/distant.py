"""Print the tables of docs/validation.rst on rates, distances and combined maps."""

import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import astropy.units as u
import numpy as np
from astropy.table import QTable
from beams import HERSCHEL, blurred, herschel
from families import CLOUDS, cloud, steady_cloud
from flaws import DATA, flawed
from validation import errors, show
from volumes import true_gas

import astroclump
from astroclump.physics import law

EFFICIENCY = 0.01
#: That of ATLASGAL, roughly.
BEAM = 18 * u.arcsec


def true_rate(seed: int, radius: float) -> u.Quantity:
    """Return the rate of a steady cloud, within a circle on its densest column."""
    density, cell = true_gas(seed)
    rows, columns = np.indices(density.shape[1:]) - (len(density) - 1) / 2
    gas = density[:, np.hypot(columns, rows) < radius / cell]
    rate = EFFICIENCY * np.sum(gas * law.free_fall_rate(gas)) * cell**3
    return rate * u.Msun / u.Myr


def rate_error(radius: float, seed: int) -> list[float]:
    """Score the efficiency from a map and the true rate."""
    mock = steady_cloud(seed)
    result = astroclump.analyze(
        mock.map,
        None,
        sfr=true_rate(seed, radius),
        center=mock.center,
        radius=radius * u.pc,
        distance=mock.distance,
    )
    held = result.eps_int_low < EFFICIENCY < result.eps_int_high
    return [np.log10(result.eps_int / EFFICIENCY), held]


def galactic_sample(folder: Path, distances: np.ndarray, count: int = 12) -> QTable:
    """Write each steady cloud as one telescope sees it at each distance in kpc."""
    rows = []
    for seed in range(count):
        for distance in distances * u.kpc:
            beam = (BEAM * distance).to_value(u.pc, u.dimensionless_angles())
            mock = astroclump.simulate(
                seed=seed,
                density=cloud(CLOUDS[seed % len(CLOUDS)]),
                axis=seed // len(CLOUDS) % 3,
                periodic=True,
                m_clump=4000 * u.Msun,
                eps_int=0,
                radius=1.8 * u.pc,
                distance=distance,
                center=f"galactic {10 + len(rows)} 0",
                beam_pixels=beam / true_gas(seed)[1],
            )
            mock.map.writeto(path := folder / f"{len(rows)}.fits")
            place = mock.center.icrs
            rate = true_rate(seed, 1.8)
            rows.append((place.ra, place.dec, mock.radius, distance, rate, str(path)))
    return QTable(rows=rows, names=["ra", "dec", "radius", "distance", "sfr", "map"])


def distance_table() -> None:
    """Print the trend with distance of a sample that has none."""
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        clumps = galactic_sample(Path(folder), np.geomspace(1, 10, 6))
        for resolution in ("beam", None, "coarsest"):
            table = astroclump.survey(
                clumps["map"][0], None, clumps=clumps, resolution=resolution, jobs=2
            )
            assert set(table["status"]) == {"ok"}
            logs = np.log10([table["distance"].value, table["eps_int"] / EFFICIENCY])
            slope = np.polyfit(*logs, 1)[0]
            rows.append([resolution or "0.05 pc", f"{slope:+.3f}", *errors(logs[1])])
    show(rows, "resolution;slope;bias;rms")


def combined_error(name: str, seed: int) -> list[float]:
    """Score a filtered map, alone and with its large scales, against the sound one."""
    path, distance = HERSCHEL[name]
    gas, stars, place = herschel(DATA / path, distance, seed)
    fit = partial(astroclump.analyze, catalog=stars, **place, method="map")
    filtered = flawed(gas, "filtered", 8)
    wide = blurred(gas, 4 / 60 / gas.header["BMAJ"], "reflect")
    combined = astroclump.combine_maps(filtered, wide)
    sound, scores = fit(gas).eps_int, []
    for gas_map in (filtered, combined):
        try:
            result = fit(gas_map)
        except astroclump.InputError:  # Too little gas is left.
            scores += [np.nan, True]
        else:
            scores += [np.log10(result.eps_int / sound), "filtered_map" in result.flags]
    return scores


def main(count: int) -> None:
    """Use so many circles on each real map."""
    with ProcessPoolExecutor() as pool:
        rows = []
        for radius in (0.8, 1.8):
            error, held = np.transpose(
                list(pool.map(partial(rate_error, radius), range(12)))
            )
            rows.append([f"{radius} pc", *errors(error), f"{held.mean():.0%}"])
        show(rows, "radius;bias;rms;coverage")
        rows = []
        for name in HERSCHEL:
            runs = np.transpose(
                list(pool.map(partial(combined_error, name), range(count)))
            )
            for kind, (error, flagged) in [
                ("filtered", runs[:2]),
                ("combined", runs[2:]),
            ]:
                known = error[~np.isnan(error)]
                rows.append([name, kind, *errors(known), f"{flagged.mean():.0%}"])
        show(rows, "gas;map;bias;rms;flagged")
    distance_table()


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 12)
