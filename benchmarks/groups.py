"""Print the table of docs/validation.rst on the comparison of groups.

The surveys are tables with errors drawn at their default sizes. No map is fitted.
"""

from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np
from astropy.table import Table
from validation import show

import astroclump

#: The default systematics of a map fit of protostars, and of a rate, in dex.
OF_YSOS = {
    "calibration": 0.21,
    "beam": 0.03,
    "geometry": 0.15,
    "protostar_lifetime": 0.14,
    "yso_mass": 0.08,
}
OF_RATES = {"calibration": 0.23, "beam": 0.03, "geometry": 0.15, "sfr": 0.3}
#: Clouds, clumps in each, maps, YSOs in a clump (None for rates), scatter, and the
#: offset in dex of the first cloud.
CASES = {
    "4 clouds of one clump": (4, 1, 4, 25, 0, 0),
    "8 clouds of 3 clumps": (8, 3, 8, 25, 0, 0),
    "4 clouds of 8 faint clumps": (4, 8, 4, 2, 0, 0),
    "4 clouds on one map": (4, 3, 1, 25, 0, 0),
    "4 clouds of 5 rates": (4, 5, 4, None, 0, 0),
    "3 clouds of 3 clumps, scatter 0.4": (3, 3, 3, 25, 0.4, 0),
    "8 clouds of 5 clumps, scatter 0.4": (8, 5, 8, 25, 0.4, 0),
    "4 clouds of 10 rates, scatter 0.4": (4, 10, 4, None, 0.4, 0),
    "4 clouds, one 10 times higher": (4, 3, 4, 25, 0, 1),
}


def mock_survey(
    seed: int,
    n_clouds: int,
    n_clumps: int,
    n_maps: int,
    n_yso: float | None,
    scatter: float = 0,
    offset: float = 0,
) -> Table:
    """Return a survey whose clumps have a typical true efficiency of 0.01."""
    rng = np.random.default_rng([seed, 12])
    clouds = np.repeat(np.arange(n_clouds), n_clumps)
    count, maps = len(clouds), clouds % n_maps
    table = Table({"cloud": clouds, "map": [f"{x}.fits" for x in maps]})
    table["distance"] = 200 + 50.0 * clouds
    sharers = {
        "calibration": maps,
        "beam": maps,
        "geometry": clouds,
        "sfr": np.arange(count),
    }
    logs = rng.normal(offset * (clouds == 0), np.hypot(scatter, 0.05))
    for name, size in (OF_YSOS if n_yso else OF_RATES).items():
        table[f"systematic_{name}"] = size
        logs += rng.normal(0, size, count)[sharers.get(name, 0 * clouds)]
    eps, errors = 0.01 * 10**logs, np.full(count, 0.05)
    if n_yso:
        table["n_yso"] = table["counts"] = counts = rng.poisson(n_yso * 10**logs)
        table["m_stars"], table["eps_per_count"] = 0.5 * counts, 0.01 / n_yso
        table["mean_mass"], table["eps_spread"] = 0.5, 0.05
        eps = np.maximum(counts, 1) * 0.01 / n_yso
        errors = np.hypot(errors, 1 / np.log(10) / np.sqrt(np.maximum(counts, 1)))
    table["eps_int"], table["eps_int_high"] = eps, eps * 10**errors
    table["eps_int_low"] = eps / 10**errors * (table["counts"] > 0 if n_yso else 1)
    return table


def trial(case: tuple, seed: int) -> list[float]:
    """Return the verdict, the scatter, and whether each interval holds the truth."""
    table = mock_survey(seed, *case)
    groups = astroclump.compare_groups(table, "cloud")
    population = astroclump.fit_population(table)
    return [
        groups.meta["p_value"] < 0.05,
        groups["ratio_low"][-1] < 10.0 ** -case[-1] < groups["ratio_high"][-1],
        population.scatter_low == 0,
        population.scatter,
    ]


if __name__ == "__main__":
    rows = []
    with ProcessPoolExecutor() as pool:
        for name, case in CASES.items():
            *shares, scatter = np.transpose(
                list(pool.map(partial(trial, case), range(200)))
            )
            found = f"{scatter.mean():.2f} ± {scatter.std():.2f}"
            rows.append([name, *(f"{x.mean():.0%}" for x in shares), found])
    show(rows, "survey;p < 0.05;ratio covered;scatter reaches 0;scatter")
