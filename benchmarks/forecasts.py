"""Print the figures of docs/validation.rst on forecasts and on residual maps."""

import sys
import time
import warnings
from concurrent.futures import ProcessPoolExecutor

import astropy.units as u
import numpy as np
from astropy.table import QTable, vstack
from families import protostar_survey
from laws import survey
from validation import show

import astroclump
from astroclump import models

SIZES = (70, 150, 300)
LAWS = (models.ConstantEfficiency(), models.ThresholdEfficiency())
CLUSTER, CLUSTER_WIDTH = 20, 0.05 * u.pc


def _volume(mock: astroclump.Mock) -> astroclump.GasVolume:
    place = {name: mock.clump[name] for name in ("center", "radius", "distance")}
    return astroclump.deproject(mock.map, **place)


def _thinned(catalog: QTable, kept: float, rng: np.random.Generator) -> QTable:
    """Keep a share of the rows, and at least one: an empty table is refused."""
    draws = rng.random(len(catalog))
    return catalog[(draws < kept) | (draws == draws.min())]


def rejections(seed: int) -> list[list[float]]:
    """Tell whether a survey of each size rejects the constant law, and its forecast."""
    warnings.simplefilter("ignore", astroclump.AstroclumpWarning)
    truth, mocks = protostar_survey(seed, LAWS[1], is_turned=seed % 2)
    volumes, rng, found = [*map(_volume, mocks)], np.random.default_rng(seed), []
    pairs = [*zip(volumes, mocks, strict=True)]
    count = sum(astroclump.Dataset(x, y.catalog).n_yso for x, y in pairs)
    for size in SIZES:
        kept = size / count
        datasets = [
            astroclump.Dataset(
                volume,
                _thinned(mock.catalog, kept, rng),
                age=mock.age,
                completeness=kept,
            )
            for volume, mock in pairs
        ]
        real = astroclump.compare_laws(datasets, LAWS)["rejected"][0]
        table = astroclump.forecast(
            datasets, truth, laws=LAWS, n_yso=size, trials=3, seed=seed
        )
        found.append([real, table["rejected_fraction"][0]])
    return found


def peaks(seed: int) -> list[list[bool]]:
    """Tell which maps of a survey have a peak: as they are, and with a cluster."""
    law, mocks = protostar_survey(seed, LAWS[0], is_turned=seed % 2)
    rng, found = np.random.default_rng(seed), []
    for mock in mocks:
        turn, apart = rng.uniform(0, 360) * u.deg, 1.6 * u.pc * np.sqrt(rng.random())
        middle = mock.center.directional_offset_by(turn, apart / mock.distance * u.rad)
        offsets = rng.normal(size=(2, CLUSTER)) * CLUSTER_WIDTH / mock.distance * u.rad
        stars = middle.spherical_offsets_by(*offsets)
        cluster = QTable({"ra": stars.ra, "dec": stars.dec})
        catalogs = mock.catalog, vstack([mock.catalog["ra", "dec"], cluster])
        volume = _volume(mock)
        images = (
            astroclump.Dataset(volume, x, age=mock.age).residuals(law) for x in catalogs
        )
        found.append([np.nanmax(x.data) > x.header["LEVEL"] for x in images])
    return found


def cost(case: str) -> float:
    """Return the time of one of 40 trials, over that of the comparison."""
    (law, datasets), again = survey(case, 0), survey(case, 0)[1]
    times = [time.process_time()]
    astroclump.compare_laws(again)
    times.append(time.process_time())
    astroclump.forecast(datasets, law, progress=False)
    once, trials = np.diff([*times, time.process_time()])
    return trials / 40 / once


if __name__ == "__main__":
    seeds = range(int(sys.argv[1]) if len(sys.argv) > 1 else 24)
    with ProcessPoolExecutor() as pool:
        rates = np.mean([*pool.map(rejections, seeds)], axis=0)
        shares = np.concatenate([*pool.map(peaks, seeds)]).mean(axis=0)
        costs = [*pool.map(cost, ["constant", "threshold 1e4"])]
    rows = [
        [n, *(f"{x:.0%}" for x in own)] for n, own in zip(SIZES, rates, strict=True)
    ]
    show(rows, "protostars;surveys;forecast")
    print("Maps with a peak: {:.0%}, and with the cluster {:.0%}".format(*shares))
    print("A trial over compare_laws: {:.2f}, with a threshold {:.2f}".format(*costs))
