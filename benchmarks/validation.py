"""Print the table of docs/validation.rst: each method on each kind of mock."""

import sys
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np
from astropy.table import Table

import astroclump
from astroclump.simulation.mocks import KINDS, random_clump

METHODS = {
    "ladder": {},
    "ladder, contours": {"binning": "contours"},
    "ladder, neighbors": {"binning": "neighbors"},
    "forward": {"method": "forward"},
}


def recover(kind: str, seed: int) -> dict[str, tuple]:
    """Return each method's error in dex, and what its interval and flags said."""
    mock = astroclump.simulate(kind, **random_clump(seed))
    rows = {}
    for name, options in METHODS.items():
        result = astroclump.analyze(mock.map, mock.catalog, **mock.clump, **options)
        rows[name] = (
            np.log10(result.eps_int / mock.eps_int),
            result.eps_int_low < mock.eps_int < result.eps_int_high,
            "upper_limit" in result.flags,
            "multiple_peaks" in result.flags,
        )
    return {
        "eps_meas": (np.log10(result.eps_meas / mock.eps_int), *[np.nan] * 3)
    } | rows


def main(count: int) -> None:
    """Run seeds 0 to count - 1. No clump is left out, limits included."""
    names = ["mock", "method", "bias", "scatter", "rms", "coverage", "limits", "peaks"]
    table = Table(names=names, dtype=[str] * len(names))
    with ProcessPoolExecutor() as pool:
        for kind in KINDS:
            clumps = list(pool.map(partial(recover, kind), range(count)))
            for method in clumps[0]:
                errors, *shares = np.transpose([clump[method] for clump in clumps])
                rms = np.sqrt(np.mean(errors**2))
                dex = f"{errors.mean():+.3f}", f"{errors.std():.3f}", f"{rms:.3f}"
                percents = (
                    "n/a" if np.isnan(x[0]) else f"{x.mean():.0%}" for x in shares
                )
                table.add_row([kind, method, *dex, *percents])
    table.write(sys.stdout, format="ascii.rst")


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 500)
