"""A million-row CSV, a million neighbour circles, and inputs past the size limits."""

import gzip
import resource
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from astropy.io import fits
from astropy.table import Table
from timing import astroclump as command
from timing import best_times, compare, python, report

import astroclump

PLACE = [
    "--center",
    "52.27 31.31",
    "--radius",
    "1pc",
    "--distance",
    "400pc",
    "--age",
    "1Myr",
]


def against_astropy(path: Path, columns: list[str]) -> None:
    """Read some of the columns of a table with names, classes and blank cells."""
    rng, count = np.random.default_rng(0), 10**6
    Table(
        {
            "name": np.char.add("YSO-", np.arange(count).astype(str)),
            "ra": rng.uniform(50, 55, count).round(6),
            "dec": rng.uniform(30, 33, count).round(6),
            "class": rng.choice(["I", "II", "Flat"], count),
            "alpha": np.ma.array(
                rng.normal(size=count).round(2), mask=rng.random(count) < 0.1
            ),
        }
    )[columns].write(path, overwrite=True)
    fast = partial(Table.read, path, format="ascii.csv", guess=False, fast_reader=True)
    compare(
        f"CSV of {len(columns)} columns / Astropy: time",
        partial(astroclump.read_catalog, path),
        fast,
        2,
        3,
    )
    ours = python(f"import astroclump; astroclump.read_catalog({str(path)!r})")
    theirs = python(
        f"from astropy.io import ascii; ascii.read({str(path)!r}, format='csv', "
        "guess=False)"
    )
    report(
        "The same: peak memory",
        ours / theirs,
        1.5,
        f"{ours:.0f} MB against {theirs:.0f} MB",
    )


def neighbors_against_annuli(folder: Path) -> None:
    """Fit a clump of a million YSOs."""
    mock = astroclump.simulate(m_clump="1e6 Msun", eps_int=0.006)
    mock.map.writeto(folder / "map.fits")
    mock.catalog.meta.clear()
    mock.catalog.write(folder / "ysos.fits")
    fit = partial(command, "fit", folder / "map.fits", folder / "ysos.fits", *PLACE)
    ours, annuli = fit("--binning", "neighbors"), fit("--method", "ladder")
    detail = f"{ours:.0f} MB against {annuli:.0f} MB, {len(mock.catalog)} YSOs"
    report("Neighbours / annuli: peak memory", ours / annuli, 2, detail)


def past_the_limits(folder: Path) -> None:
    """Time the refusal of each kind of huge input, under a cap of 3 GB."""
    header = fits.getheader(folder / "map.fits")
    header.update(NAXIS1=40_000, NAXIS2=40_000, CRPIX1=20_000, CRPIX2=20_000)
    table = fits.getheader(folder / "ysos.fits", 1)
    table["NAXIS2"] = 360 * 10**6
    starts = {
        "huge.csv": (b"ra,dec\n", 5 * 2**30),
        "huge.reg": (b"icrs\n" + b"circle(52.27,31.31,1)\n" * 5000, 5 * 2**30),
        "huge.fits": (header.tostring().encode(), 4 * 40_000**2 + 2880),
        "rows.fits": (
            (fits.PrimaryHDU().header.tostring() + table.tostring()).encode(),
            16 * 360 * 10**6,
        ),
    }
    mask = header.copy()
    mask.update(BITPIX=8, NAXIS1=50_000, NAXIS2=50_000)
    starts["mask.fits"] = mask.tostring().encode(), 50_000**2 + 2880
    table.update(ORDERING="RANGE", MOCDIM="SPACE")
    start = fits.PrimaryHDU().header.tostring() + table.tostring()
    starts["moc.fits"] = start.encode(), 16 * 360 * 10**6
    text = pa.DictionaryArray.from_arrays(np.zeros(10**6, np.int8), ["x" * 5000])
    pq.write_table(pa.table({"note": text}), folder / "text.parquet")
    for name, (start, size) in starts.items():
        with (folder / name).open("wb") as file:  # Sparse, so it takes no disk.
            file.write(start)
            file.truncate(len(start) + size // 2880 * 2880)
    zeros = gzip.compress(bytes(2**26))
    (folder / "huge.fits.gz").write_bytes(
        gzip.compress(starts["huge.fits"][0]) + 96 * zeros
    )
    (folder / "huge.csv.gz").write_bytes(gzip.compress(b"ra,dec\n") + 80 * zeros)

    def cap() -> None:
        resource.setrlimit(resource.RLIMIT_AS, (3 * 10**9, 3 * 10**9))

    def refuse(words: list[str]) -> None:
        place = ["--distance=400pc", "--age=1Myr"] if "--region" in words else PLACE
        done = subprocess.run(
            [sys.executable, "-m", "astroclump", "fit", *place, *words],
            cwd=folder,
            capture_output=True,
            text=True,
            preexec_fn=cap,
            check=False,
        )
        assert " over " in done.stderr, done.stderr

    for words in [
        ["map.fits", "huge.csv"],
        ["map.fits", "huge.csv.gz"],
        ["map.fits", "rows.fits"],
        ["map.fits", "text.parquet"],
        ["map.fits", "ysos.fits", "--footprint", "moc.fits"],
        ["map.fits", "ysos.fits", "--footprint", "huge.reg"],
        ["map.fits", "ysos.fits", "--region", "mask.fits"],
        ["huge.fits.gz", "ysos.fits"],
        ["huge.fits", "ysos.fits", "--radius", "69pc"],
        ["huge.fits", "ysos.fits", "--radius", "69pc", "--method", "map"],
    ]:
        (seconds,) = best_times(partial(refuse, words), repeats=3)
        report("Seconds to refuse", seconds, 3, " ".join(words))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        for wanted in (["ra", "dec"], ["name", "ra", "dec", "class", "alpha"]):
            against_astropy(Path(name) / "ysos.csv", wanted)
        neighbors_against_annuli(Path(name))
        past_the_limits(Path(name))
