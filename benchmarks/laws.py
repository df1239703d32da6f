"""Print the tables of docs/validation.rst on the fit of the star formation law."""

import sys
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from itertools import product
from pathlib import Path

import astropy.units as u
import numpy as np
from astropy.coordinates import SkyCoord
from astropy.io import fits
from astropy.modeling import Model
from astropy.table import vstack
from families import CLOUDS, protostar_survey
from flaws import MAG, blurred
from validation import show

import astroclump
from astroclump import models
from astroclump.io.records import ENDS
from astroclump.models.law_form import LawForm

ENVELOPE = 0.5 * u.Msun
CASES = (
    "constant",
    "constant, envelopes",
    "constant, envelopes given",
    "constant, in pairs",
    "constant, calibration",
    "constant, 54 circles",
    "constant, catalogue stops",
    "constant, foreground",
    "constant, twice",
    "constant, one coarse map",
    "index 1.2 to 2",
    "threshold 3e3",
    "threshold 1e4",
    "threshold 3e4",
    "threshold 1e4, envelopes",
    "dense gas",
    "power of the column",
)
SHOWN = {
    "true": "true law",
    "ConstantEfficiency": "constant",
    "DenseGasLaw": "dense gas",
    "volume threshold": "in density",
    "column threshold": "in column",
    "beats power": "beats power law",
}


def true_law(case: str, rng: np.random.Generator) -> Model:
    """Return a case's law, apart from its amplitude."""
    first, *others = case.replace(",", "").split()
    if first == "threshold":
        return models.ThresholdEfficiency(threshold=float(others[0]) * u.cm**-3)
    return {
        "constant": models.ConstantEfficiency(),
        "index": models.PowerLawEfficiency(law_index=rng.uniform(1.2, 2)),
        "dense": models.DenseGasLaw(threshold=rng.uniform(120, 300)),
        "power": models.SchmidtLaw(law_index=rng.uniform(1.5, 2.5)),
    }[first]


def survey(
    case: str, seed: int, clouds: list[Path] = CLOUDS
) -> tuple[Model, list[astroclump.Dataset]]:
    """Return the law and the datasets of one protostar survey."""
    rng, datasets = np.random.default_rng([seed, 9]), []
    envelope = ENVELOPE if "envelopes" in case else None
    law = true_law(case, rng)
    law, mocks = protostar_survey(seed, law, clouds, envelope, is_turned=seed % 2)
    for mock in mocks:
        catalog, gas = mock.catalog, mock.map
        if "stops" in case:
            apart = mock.center.separation(SkyCoord(catalog["ra"], catalog["dec"]))
            catalog = catalog[apart.rad * mock.distance < 0.9 * u.pc]
        if "foreground" in case:
            gas.data += 2 * MAG
        if "coarse" in case and mock is mocks[0]:
            gas = blurred(gas, 10, "wrap")
        if "pairs" in case:
            # Half of the protostars are dropped, and the others get a companion.
            first = catalog[rng.random(len(catalog)) < 0.5]
            second = first.copy()
            second["dec"] += rng.normal(0, 10, len(first)) * u.arcsec
            catalog = vstack([first, second], metadata_conflicts="silent")
        if "calibration" in case:
            mock.map.data *= rng.lognormal(0, 0.2)
        regions = [(gas, mock.center, mock.radius)]
        if "circles" in case:
            steps = np.array([-1.2, 0, 1.2]) * u.pc / mock.distance * u.rad
            centers = (
                mock.center.spherical_offsets_by(*x) for x in product(steps, steps)
            )
            gas = astroclump.read_map(gas)
            regions = [(gas, center, 0.6 * u.pc) for center in centers]
        if "twice" in case:
            trimmed = fits.PrimaryHDU(gas.data[:-2, :-2], gas.header)
            regions.append((trimmed, mock.center, mock.radius))
        datasets += [
            astroclump.Dataset(
                astroclump.deproject(x, center=y, radius=z, distance=mock.distance),
                catalog,
                age=mock.age,
                envelope_mass=ENVELOPE if "given" in case else None,
            )
            for x, y, z in regions
        ]
    return law, datasets


def trial(case: str, clouds: list[Path], seed: int) -> dict[str, float]:
    """Return the verdicts, and the true law's errors and whether it is covered."""
    warnings.simplefilter("ignore", astroclump.AstroclumpWarning)
    law, datasets = survey(case, seed, clouds)
    table = astroclump.compare_laws(datasets)
    names = list(table["law"])
    row = table[names.index(type(law).__name__)]
    found = {"true": row["rejected"]} | dict(zip(names, table["rejected"], strict=True))
    found["beats power"] = table["log_likelihood"][2] > table["log_likelihood"][1]
    lows = table["threshold_low"][2], table["column_threshold_low"][3]
    found["volume threshold"], found["column threshold"] = (x > 0 for x in lows)
    for name in law.physical_names:
        key = (
            "column_threshold"
            if name == "threshold" and LawForm(law).is_of_column
            else name
        )
        fitted, low, high = (u.Quantity(row[key + x]).value for x in ENDS)
        if true := getattr(law, name).value:
            in_dex = np.log10(max(fitted, 1e-9) / true)
            found[name] = fitted - true if name == "law_index" else in_dex
            found[f"{name} covered"] = low <= true <= high
    return found


def tables(pool: ProcessPoolExecutor, seeds: range, clouds: list[Path]) -> None:
    """Print how often laws are rejected, and the errors of the true one."""
    verdicts, errors = [], []
    for number, case in enumerate(CASES):
        own = [seed + 100 * number for seed in seeds]
        trials = list(pool.map(partial(trial, case, clouds), own))
        runs = {name: np.array([x[name] for x in trials]) for name in trials[0]}
        verdicts.append([case, *(f"{runs[x].mean():.0%}" for x in SHOWN)])
        errors += [
            [
                case,
                name,
                f"{runs[name].mean():+.3f}",
                f"{np.sqrt(np.mean(runs[name] ** 2)):.3f}",
                f"{runs[f'{name} covered'].mean():.0%}",
            ]
            for name in ("eps_int", "sfr_per_mass", "law_index", "threshold")
            if name in runs
        ]
    show(verdicts, ";".join(["truth", *SHOWN.values()]))
    show(errors, "truth;parameter;bias;rms;coverage")


def band_errors(seed: int) -> np.ndarray:
    """Tell which bands of a constant efficiency hold the truth."""
    law, datasets = survey("constant", seed)
    bands = astroclump.efficiency_by_density(datasets)
    return (bands["eps_int_low"] < law.eps_int) & (bands["eps_int_high"] > law.eps_int)


def speed() -> None:
    """Print the cost of a comparison, against map fits and against its size."""
    warnings.simplefilter("ignore", astroclump.AstroclumpWarning)
    few, again, many = (
        [x for seed in seeds for x in survey("constant", seed)[1]]
        for seeds in ([0], [0], range(10))
    )
    astroclump.compare_laws(survey("constant", 11)[1][:1])  # Imports cost only once.
    times = [time.perf_counter()]
    for data in again:
        guess = models.YSOSurfaceDensity(data.volume, 0.01, data.age)
        astroclump.MapFitter()(guess, data)
    for datasets in (few, many):
        times.append(time.perf_counter())
        astroclump.compare_laws(datasets)
    map_fits, once, tenfold = np.diff([*times, time.perf_counter()])
    print(f"compare_laws over the map fits: {once / map_fits:.1f}")
    print(f"60 datasets over 6: {tenfold / once:.1f}")


if __name__ == "__main__":
    count = int(sys.argv[1]) if len(sys.argv) > 1 else 24
    with ProcessPoolExecutor() as pool:
        tables(pool, range(count), CLOUDS)
        held = np.concatenate(list(pool.map(band_errors, range(count))))
    print(f"Bands that hold a constant efficiency: {held.mean():.0%}")
    speed()
