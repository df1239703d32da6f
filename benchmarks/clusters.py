"""Print the tables of docs/validation.rst on protostars, gas supply and the law."""

import sys
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import astropy.units as u
import numpy as np
from beams import blurred
from families import draw, steady_cloud
from populations import tiled_survey
from validation import errors, score, show

import astroclump
from astroclump.io.records import read_interval

MIN_PROTOSTARS = 10
#: Each case's power, its beam over the sharp one, and whether its gas is steady.
LAWS = {
    "Steady, index 1": (1.0, 1, True),
    "Steady, index 1.5": (1.5, 1, True),
    "Steady, index 2": (2.0, 1, True),
    "Steady, index 2, protostars": (2.0, 1, True),
    "Steady, index 1.5, beam x4": (1.5, 4, True),
    "Whole clouds": (1.5, 1, False),
    "Whole clouds, beam x4": (1.5, 4, False),
}


def today(is_cleared: bool, seed: int) -> list[float] | None:
    """Score the protostars of an aged clump, whose older YSOs may have moved away."""
    mock = draw("aged clumps", seed)
    if is_cleared:
        mock.catalog["dec"][mock.catalog["class"] == "II"] += 5 * u.arcmin
    ysos = astroclump.read_catalog(mock.catalog, class_column="class")
    result = astroclump.analyze(
        mock.map, ysos, **mock.clump | {"age": "protostars"}, method="map"
    )
    scores = score(result, mock)
    return (
        [scores["error"], scores["covered"]] if result.n_yso >= MIN_PROTOSTARS else None
    )


def supplied(supply: str, seed: int) -> list[float]:
    """Score a steady cloud under either supply."""
    mock = steady_cloud(seed)
    result = astroclump.analyze(
        mock.map, mock.catalog, **mock.clump, method="map", gas_supply=supply
    )
    return [score(result, mock)[name] for name in ("error", "covered")]


def law(name: str, seed: int) -> list[float]:
    """Return the power's error, and what its interval and its flag said."""
    power, factor, is_steady = LAWS[name]
    mock = steady_cloud(seed, power) if is_steady else draw("whole clouds", seed)
    gas = blurred(mock.map, factor, "wrap")
    # YSOs without a class count as protostars if they are as young.
    clump = mock.clump | ({"age": 0.5 * u.Myr} if "protostars" in name else {})
    result = astroclump.analyze(gas, mock.catalog, **clump, method="map", test_law=True)
    best, low, high = read_interval(result.details, "law_index")
    return [best - power, low <= power <= high, "law_mismatch" in result.flags]


def joint_law(seed: int) -> list[float]:
    """Return the same for a survey of 30 spheres with about 25 YSOs each."""
    rng = np.random.default_rng([seed, 8])
    clumps = [
        {
            "eps_int": 0.01 * 10 ** rng.normal(0, 0.3),
            "m_clump": 400 * u.Msun,
            "p0": rng.uniform(2, 3),
            "drift": rng.uniform(0, 0.15) * u.pc,
            "r_core": 0.15 * u.pc,
        }
        for _ in range(30)
    ]
    found = astroclump.fit_law(tiled_survey(clumps, seed, test_law=True))
    return [
        found.law_index - 1.5,
        found.law_index_low <= 1.5 <= found.law_index_high,
        found.law_mismatch,
    ]


def main(count: int) -> None:
    """Run seeds 0 to count - 1, and a tenth as many surveys."""
    efficiencies = {
        "Protostars of aged clumps": partial(today, False),
        "The same, older YSOs moved away": partial(today, True),
        "Steady clouds, taken as steady": partial(supplied, "steady"),
        "Steady clouds, taken as closed": partial(supplied, "closed"),
    }
    powers = {name: partial(law, name) for name in LAWS} | {
        "Surveys of 30 spheres": joint_law
    }
    with ProcessPoolExecutor() as pool:
        for jobs, names in [
            (efficiencies, "mock;fits;bias;rms;coverage"),
            (powers, "mock;fits;bias;rms;coverage;law_mismatch"),
        ]:
            rows = []
            for name, job in jobs.items():
                seeds = range(count // 10 if job is joint_law else count)
                error, *shares = np.transpose(list(filter(None, pool.map(job, seeds))))
                rows.append(
                    [
                        name,
                        len(error),
                        *errors(error),
                        *(f"{x.mean():.0%}" for x in shares),
                    ]
                )
            show(rows, names)


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 240)
