"""Time every command and its Python function, against reading the same files.

The small input is the field of NGC 1333, which needs ASTROCLUMP_TEST_DATA. The large
one is a mosaic of 3000 x 3000 pixels. Arguments may name some of the rows.
"""

import contextlib
import os
import shlex
import shutil
import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
from astropy.io import fits
from astropy.table import QTable, Table
from astropy.wcs import WCS
from families import protostar_survey
from timing import astroclump as command
from timing import python
from validation import show

from astroclump import models

SIDE, TILE, REGIONS, YSOS = 3000, 128, 100, 5000
IMPORTS = (
    "from astropy.io import fits; from astropy.table import Table; import astropy.wcs"
)
READING = "fits.getdata('map.fits').sum(); Table.read('ysos.csv')"
INPUTS = (
    "gas = a.read_map('map.fits'); "
    "ysos = a.read_catalog('ysos.csv', class_column='Class')"
)
FILES = "map.fits ysos.csv --class-column Class --distance {distance} --age protostars"
CIRCLE = "--center '{center}' --radius {radius}"
IN_PYTHON = "gas, ysos, distance='{distance}', age='protostars'"
ROUND = "center='{center}', radius='{radius}'"
WHOLE = "a.deproject(gas, distance='{distance}', region='whole')"
DATA = f"[a.Dataset({WHOLE}, ysos, age='protostars')]"
LAW = "a.models.ConstantEfficiency()"
#: Each row's command, and the same in Python.
JOBS = {
    "inspect": ("inspect map.fits", ""),
    "deproject": (
        "deproject map.fits --distance {distance} --region whole",
        f"{WHOLE}.zeta_low",
    ),
    "fit": (
        f"fit {FILES} --region whole --output x.json",
        f"a.analyze({IN_PYTHON}, region='whole')",
    ),
    "rerun": ("rerun x.json", ""),
    "compare": (f"compare {FILES} {CIRCLE}", f"a.compare({IN_PYTHON}, {ROUND})"),
    "contours": (
        f"contours {FILES} {CIRCLE}",
        f"a.contour_efficiency({IN_PYTHON}, {ROUND})",
    ),
    "fit --sensitivity": (
        f"fit {FILES} {CIRCLE} --sensitivity",
        f"a.sensitivity({IN_PYTHON}, {ROUND})",
    ),
    "fit --plot-residuals": (
        f"fit {FILES} --region whole --plot-residuals x.png",
        f"{DATA}[0].residuals({LAW})",
    ),
    "survey": (
        f"survey {FILES} --clumps list.ecsv --output x.ecsv",
        f"a.survey({IN_PYTHON}, clumps='list.ecsv')",
    ),
    "laws": (f"laws {FILES}", f"a.compare_laws({DATA})"),
    "laws --clumps": (f"laws {FILES} --clumps list.ecsv", ""),
    "laws --forecast": (
        f"laws {FILES} --forecast constant --trials 10",
        f"a.forecast({DATA}, {LAW}, trials=10)",
    ),
}


class Place(NamedTuple):
    """What the jobs need to know of an input."""

    distance: str
    center: str
    radius: str


def write_field() -> Place:
    """Copy NGC 1333, with a list of one clump."""
    data = Path(os.environ["ASTROCLUMP_TEST_DATA"])
    shutil.copy(data / "perseus/NGC1333_NH2_regrid.fits", "map.fits")
    shutil.copy(data / "gouldbelt/Dunham_YSOs.dat", "ysos.csv")
    QTable({"ra": [52.27], "dec": [31.31], "radius": ["0.8pc"]}).write("list.ecsv")
    return Place("300pc", "52.27 31.31", "0.8pc")


def write_mosaic() -> Place:
    """Tile six clouds at random, with their protostars, and list some of the tiles."""
    mocks = protostar_survey(77, models.ConstantEfficiency(), is_turned=True)[1]
    rng, count = np.random.default_rng(77), -(-SIDE // TILE)
    chosen = rng.integers(len(mocks), size=(count, count))
    image = np.block([[mocks[n].map.data for n in row] for row in chosen])[:SIDE, :SIDE]
    header = mocks[0].map.header.copy()
    header.update(CRPIX1=SIDE / 2, CRPIX2=SIDE / 2)
    for name in ("CDELT1", "CDELT2", "BMAJ", "BMIN"):
        header[name] /= 10
    fits.writeto("map.fits", image, header)
    own = [
        WCS(x.map.header).all_world2pix(x.catalog["ra"], x.catalog["dec"], 0)
        for x in mocks
    ]
    pixels = np.hstack(
        [own[n] + TILE * np.array([[x], [y]]) for (y, x), n in np.ndenumerate(chosen)]
    )
    pixels = pixels[:, pixels.max(axis=0) < SIDE - 1]
    pixels = rng.choice(pixels, YSOS, replace=False, axis=1)
    pixels = pixels + rng.normal(0, 0.3, pixels.shape)
    ysos = Table(WCS(header).all_pix2world(*pixels, 0), names=["ra", "dec"])
    ysos["Class"] = "I"
    ysos.write("ysos.csv")
    middles = TILE * (np.array(np.divmod(np.arange(REGIONS), 10)) + 5.5)
    clumps = [*WCS(header).all_pix2world(*middles, 0), ["1.8pc"] * REGIONS]
    QTable(clumps, names=["ra", "dec", "radius"]).write("list.ecsv")
    return Place("4kpc", "52.27 31.31", "10pc")


def measured(job: partial) -> np.ndarray:
    """Return the time and the peak memory of a process; the best of three if short."""
    runs = []
    while len(runs) < 3 and sum(x[0] for x in runs) < 6:
        start = time.perf_counter()
        memory = job()
        runs.append([time.perf_counter() - start, memory])
    return np.min(runs, axis=0)


def call_time(setup: str, code: str) -> float:
    """Return the time of some code in a new process, without the imports."""
    script = f"import time\n{setup}\nt = time.time()\n{code}\nprint(time.time() - t)"
    return float(subprocess.check_output([sys.executable, "-Wignore", "-c", script]))


def table(place: Place, names: list[str]) -> None:
    """Print each job's time in seconds, and its ratios to the reading."""
    reading = measured(partial(python, f"{IMPORTS}; {READING}"))
    rows = [["reading", f"{reading[0]:.1f}", "1", "1", "1"]]
    read_time = call_time(IMPORTS, READING)
    for name in names:
        words, code = (x.format(**place._asdict()) for x in JOBS[name])
        words += " --overwrite" * (" x." in words)
        seconds, memory = measured(partial(command, *shlex.split(words)))
        ratios = [f"{x:.1f}" for x in (seconds, *np.divide([seconds, memory], reading))]
        if code:
            setup = "from astroclump import *; import astroclump as a"
            code = f"{call_time(setup, f'{INPUTS}; {code}') / read_time:.0f}"
        rows.append([name, *ratios, code or "n/a"])
    print(f"Reading takes {reading[1]:.0f} MB, and {read_time:.2g} s in Python.")
    show(rows, "command;seconds;time;memory;in Python")


if __name__ == "__main__":
    has_data = "ASTROCLUMP_TEST_DATA" in os.environ
    for write in (write_field, write_mosaic)[not has_data :]:
        with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
            table(write(), sys.argv[1:] or list(JOBS))
