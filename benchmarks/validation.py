"""Print the mock tables of docs/validation.rst: each method on each family.

A second argument names a CSV file for the points of that page's figure.
"""

import sys
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np
from astropy.table import Table
from families import FAMILIES, draw

import astroclump

METHODS = {
    "ladder": {"method": "ladder"},
    "ladder, contours": {"method": "ladder", "binning": "contours"},
    "ladder, neighbors": {"method": "ladder", "binning": "neighbors"},
    "forward": {"method": "forward"},
    "map": {"method": "map"},
}
DRAWN = ("eps_meas", "ladder", "map")
Scores = dict[str, float]


def score(result: astroclump.Result, mock: astroclump.Mock) -> Scores:
    """Return a result's error in dex, and what its interval and flags said."""
    error = np.log10(result.eps_int / mock.eps_int)
    with np.errstate(divide="ignore"):
        ends = np.log10(
            np.array([result.eps_int_low, result.eps_int_high]) / result.eps_int
        )
    drift = mock.catalog.meta["truth"]["drift"]
    drifted = "drifted_stars" in result.flags
    return {
        "error": error,
        "truth": mock.eps_int,
        "covered": ends[0] < -error < ends[1],
        "width": (ends[1] - ends[0]) / 2,
        "drifted": drifted,
        "silent": not drifted and not 2 * ends[0] < -error < 2 * ends[1],
        "poor": "poor_fit" in result.flags,
        "drift": result.details.get("drift", np.nan) / drift if drift else np.nan,
    }


def recover(family: str, seed: int) -> dict[str, Scores]:
    """Score every method on one mock."""
    mock = draw(family, seed)
    results = {
        name: astroclump.analyze(mock.map, mock.catalog, **mock.clump, **options)
        for name, options in METHODS.items()
    }
    measured = {"error": np.log10(results["ladder"].eps_meas / mock.eps_int)}
    return {"eps_meas": measured} | {k: score(v, mock) for k, v in results.items()}


def date(seed: int) -> dict[str, Scores]:
    """Score each method on one aged clump, whose age it fits from the classes."""
    mock, scores = draw("aged clumps", seed), {}
    catalog = astroclump.read_catalog(mock.catalog, class_column="class")
    clump, age = mock.clump | {"age": "classes"}, mock.age.value
    for method in ("ladder", "forward", "map"):
        result = astroclump.analyze(mock.map, catalog, **clump, method=method)
        scores[method] = score(result, mock) | {
            "age": np.log10(result.age.value / age),
            "dated": result.details["age_low"] < age < result.details["age_high"],
        }
    return scores


def columns(mocks: list[dict[str, Scores]], method: str) -> dict[str, np.ndarray]:
    """Gather one method's scores over the mocks."""
    return {x: np.array([m[method][x] for m in mocks]) for x in mocks[0][method]}


def errors(dex: np.ndarray) -> tuple[str, str]:
    """Return the bias and the rms."""
    return f"{dex.mean():+.3f}", f"{np.sqrt(np.mean(dex**2)):.3f}"


def show(rows: list[list[str]], names: str) -> None:
    """Print a table as reStructuredText."""
    Table(rows=rows, names=names.split(";")).write(sys.stdout, format="ascii.rst")
    print()


def main(count: int, points: str | None) -> None:
    """Run seeds 0 to count - 1. No clump is left out, limits included."""
    accuracy, warnings, ages, drawn = [], [], [], []
    with ProcessPoolExecutor() as pool:
        for family in FAMILIES:
            mocks = list(pool.map(partial(recover, family), range(count)))
            for method in mocks[0]:
                own = columns(mocks, method)
                interval = ["n/a", "n/a"]
                if "covered" in own:
                    interval[0] = f"{own['covered'].mean():.0%}"
                    interval[1] = f"{np.median(own['width']):.3f}"
                accuracy.append([family, method, *errors(own["error"]), *interval])
            ladder, fit = columns(mocks, "ladder"), columns(mocks, "map")
            for mock in mocks[:40]:
                truth = mock["map"]["truth"]
                drawn.append(
                    [family, truth, *(truth * 10 ** mock[x]["error"] for x in DRAWN)]
                )
            shares = ladder["drifted"], ladder["silent"], fit["poor"]
            drift = f"{np.median(fit['drift']):.2f}".replace("nan", "n/a")
            warnings.append([family, *(f"{x.mean():.1%}" for x in shares), drift])
        mocks = list(pool.map(date, range(count)))
    for method in mocks[0]:
        own = columns(mocks, method)
        ages.append([method])
        for dex, held in ("error", "covered"), ("age", "dated"):
            ages[-1] += [*errors(own[dex]), f"{own[held].mean():.0%}"]
    if points:
        table = Table(rows=drawn, names=["family", "truth", *DRAWN])
        table.write(
            points, overwrite=True, formats=dict.fromkeys(table.colnames[1:], ".3g")
        )
    show(accuracy, "mock;method;bias;rms;coverage;half-width")
    show(warnings, "mock;drifted_stars;silent misses;poor_fit;drift over truth")
    show(ages, "method;bias;rms;coverage;age bias;age rms;age coverage")


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 240, (*sys.argv[2:], None)[0])
