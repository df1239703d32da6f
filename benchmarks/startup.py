"""What the plugin costs others, and what a whole command costs."""

import os
from functools import partial
from pathlib import Path

from timing import astroclump, compare, python

# Both sides pay for the search of entry points; only one loads ours.
WITH_PLUGINS = """
import importlib.metadata as m
found = m.entry_points(group="astropy.modeling")
kept = m.EntryPoints(e for e in found if {} or "astroclump" not in e.value)
m.entry_points = lambda **_: kept
import astropy.modeling
"""
LIBRARIES = (
    "import astropy.modeling, astropy.wcs, astropy.table, astropy.coordinates, "
    "photutils.aperture, regions"
)


def main() -> None:
    """Print the ratios; those on NGC 1333 need ASTROCLUMP_TEST_DATA."""
    with_ours, without = (
        partial(python, WITH_PLUGINS.format(x)) for x in (True, False)
    )
    compare("import astropy.modeling, with / without us", with_ours, without, 1.1, 15)
    if "ASTROCLUMP_TEST_DATA" not in os.environ:
        print("ASTROCLUMP_TEST_DATA is not set, so NGC 1333 is skipped.")
        return
    data = Path(os.environ["ASTROCLUMP_TEST_DATA"])
    fit = partial(
        astroclump,
        *(
            "fit",
            data / "perseus/NGC1333_NH2_regrid.fits",
            data / "gouldbelt/Dunham_YSOs.dat",
        ),
        *("--center", "52.27 31.31", "--radius", "0.8pc", "--distance", "300pc"),
        *("--age", "2Myr", "--json"),
    )
    compare(
        "fit --json / importing the libraries", fit, partial(python, LIBRARIES), 1.4, 9
    )
    compare(
        "fit --method forward / ladder",
        partial(fit, "--method", "forward"),
        partial(fit, "--method", "ladder"),
        1.25,
        9,
    )


if __name__ == "__main__":
    main()
