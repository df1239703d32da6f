"""Print the tables of docs/validation.rst on the fit of the star formation law."""

import sys
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import astropy.units as u
import numpy as np
from astropy.modeling import Model
from astropy.table import vstack
from families import CLOUDS, protostar_survey
from validation import show

import astroclump
from astroclump import models

ENVELOPE = 0.5 * u.Msun
CASES = (
    "constant",
    "constant, envelopes",
    "constant, envelopes given",
    "constant, in pairs",
    "constant, calibration",
    "index 1.2 to 1.8",
    "threshold 3e3",
    "threshold 1e4",
    "threshold 3e4",
    "threshold 1e4, envelopes",
    "dense gas",
    "power of the column",
)


def true_law(case: str, rng: np.random.Generator) -> Model:
    """Return a case's law, apart from its amplitude."""
    first, *others = case.replace(",", "").split()
    if first == "threshold":
        return models.ThresholdEfficiency(threshold=float(others[0]) * u.cm**-3)
    return {
        "constant": models.ConstantEfficiency(),
        "index": models.PowerLawEfficiency(law_index=rng.uniform(1.2, 1.8)),
        "dense": models.DenseGasLaw(threshold=rng.uniform(120, 300)),
        "power": models.SchmidtLaw(law_index=rng.uniform(1.5, 2.5)),
    }[first]


def survey(
    case: str, seed: int, clouds: list[Path] = CLOUDS
) -> tuple[Model, list[astroclump.Dataset]]:
    """Return the law and the datasets of one protostar survey."""
    rng, datasets = np.random.default_rng([seed, 9]), []
    envelope = ENVELOPE if "envelopes" in case else None
    law, mocks = protostar_survey(seed, true_law(case, rng), clouds, envelope)
    for mock in mocks:
        catalog = mock.catalog
        if "pairs" in case:
            # Half of the protostars are dropped, and the others get a companion.
            first = catalog[rng.random(len(catalog)) < 0.5]
            second = first.copy()
            second["dec"] += rng.normal(0, 10, len(first)) * u.arcsec
            catalog = vstack([first, second], metadata_conflicts="silent")
        if "calibration" in case:
            mock.map.data *= rng.lognormal(0, 0.2)
        place = {x: mock.clump[x] for x in ("center", "radius", "distance")}
        datasets.append(
            astroclump.Dataset(
                astroclump.deproject(mock.map, **place),
                catalog,
                age=mock.age,
                envelope_mass=ENVELOPE if "given" in case else None,
            )
        )
    return law, datasets


def trial(case: str, clouds: list[Path], seed: int) -> dict[str, float]:
    """Return the verdicts, and the true law's errors and whether it is covered."""
    warnings.simplefilter("ignore", astroclump.AstroclumpWarning)
    law, datasets = survey(case, seed, clouds)
    table = astroclump.compare_laws(datasets)
    names = list(table["law"])
    own = table.models[names.index(type(law).__name__)]
    rejected = dict(zip(names, table["rejected"], strict=True))
    found = {"true": rejected[type(law).__name__]} | rejected
    for name in law.physical_names:
        true, fitted = (getattr(x, name).value for x in (law, own))
        if true:
            in_dex = np.log10(max(fitted, 1e-9) / true)
            found[name] = fitted - true if name == "law_index" else in_dex
            found[f"{name} covered"] = abs(fitted - true) < own.stds[name]
    return found


def tables(pool: ProcessPoolExecutor, seeds: range, clouds: list[Path]) -> None:
    """Print how often laws are rejected, and the errors of the true one."""
    verdicts, errors = [], []
    for number, case in enumerate(CASES):
        own = [seed + 100 * number for seed in seeds]
        trials = list(pool.map(partial(trial, case, clouds), own))
        runs = {name: np.array([x[name] for x in trials]) for name in trials[0]}
        shown = ("true", "ConstantEfficiency", "DenseGasLaw")
        verdicts.append([case, *(f"{runs[x].mean():.0%}" for x in shown)])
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
    show(verdicts, "truth;true law rejected;constant rejected;dense gas rejected")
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
