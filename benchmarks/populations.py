"""Print how well a survey recovers a population's mean, scatter and trend."""

import sys
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import astropy.units as u
import numpy as np
from astropy.io import fits
from astropy.table import QTable, vstack
from astropy.wcs import WCS

import astroclump

#: Each clump is a tile of this many pixels, with 12 to its radius.
SIDE = 49
DISTANCE = 2 * u.kpc
SCATTER = 0.3
_FIELD = {"yso_background": "0.5 pc-2"}
#: The greatest drift in radii, more keywords of the mocks, and those of the survey.
KINDS = {
    "At rest": (0.0, {}, {}),
    "Drift up to 0.3 radii": (0.3, {}, {}),
    "As many background YSOs": (0.15, _FIELD, _FIELD),
    "Ages from classes": (0.15, {"protostar_lifetime": "0.5Myr"}, {"age": "classes"}),
    "A mass column": (0.15, {}, {"masses": True}),
}


def tiled_survey(
    clumps: list[dict], seed: int, masses: bool = False, **options: object
) -> QTable:
    """Lay mocks side by side on one map, and survey them by the map fit."""
    across = int(np.ceil(np.sqrt(len(clumps))))
    look = {"distance": DISTANCE, "pixels_per_radius": 12, "beam_pixels": 2, "noise": 0}
    header = astroclump.simulate(**look).map.header
    wcs, image = WCS(header), np.zeros((across * SIDE, across * SIDE))
    catalogs, places = [], []
    for number, clump in enumerate(clumps):
        y, x = SIDE * np.array(divmod(number, across)) + SIDE // 2
        center = wcs.pixel_to_world(x, y)
        mock = astroclump.simulate(
            seed=1000 * seed + number, center=center, **look, **clump
        )
        half = len(mock.map.data) // 2
        image[y - half : y + half + 1, x - half : x + half + 1] = mock.map.data
        mock.catalog.meta.clear()
        catalogs.append(mock.catalog)
        places.append((center.ra, center.dec, 1 * u.pc))
    image += np.random.default_rng(seed).normal(0, 0.02 * image.mean(), image.shape)
    ysos = vstack(catalogs)
    ysos["mass"] = np.random.default_rng(seed).lognormal(
        np.log(0.5) - 0.5, 1, len(ysos)
    )
    columns = {
        "mass_column": "mass" if masses else None,
        "class_column": "class" if "class" in ysos.colnames else None,
    }
    return astroclump.survey(
        fits.PrimaryHDU(image, header),
        astroclump.read_catalog(ysos, **columns),
        clumps=QTable(rows=places, names=["ra", "dec", "radius"]),
        distance=DISTANCE,
        **{"age": 1 * u.Myr, "method": "map"} | options,
    )


def faint_population(kind: str, seed: int) -> np.ndarray:
    """Return the errors of mean and scatter, for 200 clumps of about two YSOs."""
    rng, (drift, look, options) = np.random.default_rng([seed, 3]), KINDS[kind]
    logs = rng.normal(np.log10(0.0033), SCATTER, 200)
    clumps = [
        {
            "eps_int": 10**log,
            "m_clump": rng.uniform(100, 300) * u.Msun,
            "p0": rng.uniform(1.5, 2.5),
            "drift": rng.uniform(0, drift) * u.pc,
            "r_core": 0.15 * u.pc,
        }
        | look
        for log in logs
    ]
    table = tiled_survey(clumps, seed, **options)
    found = astroclump.fit_population(table)
    mean = np.log10(found.eps_int) - logs.mean()
    return np.array([table["n_yso"].mean(), mean, found.scatter - logs.std()])


def trend(slope: float, seed: int) -> np.ndarray:
    """Return the slopes found where profiles steepen along the same column."""
    rng = np.random.default_rng([seed, 4])
    x = rng.uniform(-0.5, 0.5, 40)
    clumps = [
        {
            "eps_int": 0.01 * 10 ** (slope * own + rng.normal(0, 0.1)),
            "m_clump": 2000 * u.Msun,
            "p0": 2.5 + 2 * own,
            "r_core": 0.15 * u.pc,
        }
        for own in x
    ]
    table = tiled_survey(clumps, seed)
    table["environment"] = 10**x
    found = astroclump.fit_trend(table, "environment")
    measured = np.polyfit(x, np.log10(table["eps_meas"]), 1)[0]
    return np.array([found.slope, found.slope_low < slope < found.slope_high, measured])


def main(count: int) -> None:
    """Run so many surveys of each kind."""
    with ProcessPoolExecutor() as pool:
        for kind in KINDS:
            job = partial(faint_population, kind)
            runs = np.array(list(pool.map(job, range(count))))
            stars, *bias = runs.mean(axis=0)
            rms = np.sqrt(np.mean(runs[:, 1:] ** 2, axis=0))
            print(
                f"{kind}, {stars:.1f} YSOs a clump: "
                f"mean {bias[0]:+.3f} dex (rms {rms[0]:.3f}), "
                f"scatter {bias[1]:+.3f} dex (rms {rms[1]:.3f})"
            )
        for slope in (0.0, 0.5):
            runs = np.array(list(pool.map(partial(trend, slope), range(count))))
            found, covered, measured = runs.mean(axis=0)
            print(
                f"true slope {slope}: map fit {found:+.2f} (spread "
                f"{runs[:, 0].std():.2f}, coverage {covered:.0%}), "
                f"eps_meas {measured:+.2f}"
            )


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 12)
