"""How a survey scales with clumps and jobs, on a catalogue of a million rows."""

import tempfile
from functools import partial
from pathlib import Path

import numpy as np
from astropy.io import fits
from astropy.table import QTable
from astropy.wcs import WCS
from timing import astroclump as command
from timing import best_times, report

import astroclump

ROWS, COLUMNS = 25, 40
STARS_EACH = 1000


def write_cloud(folder: Path) -> None:
    """Tile one mock 1000 times, and list the first 100 and all of the tiles."""
    mock = astroclump.simulate(eps_int=0.025, distance="2 kpc")
    wcs, side = WCS(mock.map.header), len(mock.map.data)
    fits.writeto(
        folder / "map.fits", np.tile(mock.map.data, (ROWS, COLUMNS)), mock.map.header
    )
    y, x = side * np.indices((ROWS, COLUMNS)).reshape(2, -1)
    own = wcs.all_world2pix(
        mock.catalog["ra"][:STARS_EACH], mock.catalog["dec"][:STARS_EACH], 0
    )
    stars = wcs.all_pix2world(
        (x[:, None] + own[0]).ravel(), (y[:, None] + own[1]).ravel(), 0
    )
    assert len(stars[0]) == 10**6
    QTable(stars, names=["ra", "dec"]).write(folder / "ysos.fits")
    centers = wcs.all_pix2world(x + side // 2, y + side // 2, 0)
    clumps = QTable([*centers, ["1pc"] * len(x)], names=["ra", "dec", "radius"])
    for count in (100, 1000):
        clumps[:count].write(folder / f"{count}.ecsv")


def map_fit_surveys(folder: Path) -> None:
    """Report the map fit's cost beside the ladder's, and how it grows."""
    gas, ysos = folder / "map.fits", astroclump.read_catalog(folder / "ysos.fits")
    clumps = QTable.read(folder / "1000.ecsv")

    def survey(count: int, method: str) -> None:
        astroclump.survey(
            gas, ysos, clumps=clumps[:count], distance="2kpc", age="1Myr", method=method
        )

    runs = [(300, "ladder"), (300, "map"), (30, "map")]
    ladder, many, few = best_times(*(partial(survey, *run) for run in runs), repeats=2)
    detail = f"{many:.3g} s against {ladder:.3g} s"
    report("300 clumps: map fit / ladder", many / ladder, 3, detail)
    report("Map fit: 300 / 30 clumps", many / few, 11)


def own_map_surveys(folder: Path) -> None:
    """Report how a survey grows whose clumps each have a map and a rate."""
    rows = []
    for number in range(1000):
        center = f"galactic {number / 5} 1"
        mock = astroclump.simulate(
            seed=number,
            eps_int=0,
            distance="2 kpc",
            center=center,
            pixels_per_radius=20,
        )
        mock.map.writeto(folder / f"own{number}.fits")
        rows.append((number / 5, 1.0, "1pc", "1e-4 Msun/yr", f"own{number}.fits"))
    clumps = QTable(rows=rows, names=["glon", "glat", "radius", "sfr", "map"])
    memory = {}

    def survey(count: int) -> None:
        clumps[:count].write(folder / "own.ecsv", overwrite=True)
        memory[count] = command(
            *("survey", folder / "own0.fits", "--clumps", folder / "own.ecsv"),
            *("--distance", "2kpc", "--output", folder / "out.ecsv", "--overwrite"),
        )

    few, many = best_times(partial(survey, 100), partial(survey, 1000), repeats=2)
    assert set(QTable.read(folder / "out.ecsv")["status"]) == {"ok"}
    report("Own maps, 1000 / 100: time", many / few, 12, f"{many:.3g} s")
    detail = f"{memory[1000]:.0f} MB against {memory[100]:.0f} MB"
    report("Own maps, 1000 / 100: peak memory", memory[1000] / memory[100], 1.1, detail)


def main() -> None:
    """Print the ratios. Those of the ladder include reading the catalogue."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        own_map_surveys(folder)
        write_cloud(folder)
        map_fit_surveys(folder)
        memory = {}

        def survey(count: int, jobs: int) -> None:
            memory[count, jobs] = command(
                *("survey", folder / "map.fits", folder / "ysos.fits", "--jobs", jobs),
                *("--clumps", folder / f"{count}.ecsv", "--method", "ladder"),
                *("--distance", "2kpc", "--age", "1Myr"),
                *("--output", folder / "out.ecsv", "--overwrite"),
            )

        runs = (partial(survey, *run) for run in [(100, 1), (1000, 1), (1000, 2)])
        few, many, shared = best_times(*runs, repeats=5)
        assert set(QTable.read(folder / "out.ecsv")["status"]) == {"ok"}
        report(
            "1000 / 100 clumps: time",
            many / few,
            11,
            f"{many:.3g} s against {few:.3g} s",
        )
        large, small = memory[1000, 1], memory[100, 1]
        report(
            "1000 / 100 clumps: peak memory",
            large / small,
            1.1,
            f"{large:.0f} MB against {small:.0f} MB",
        )
        report(
            "Speed-up of two jobs: the command",
            many / shared,
            1.6,
            f"{shared:.3g} s",
            at_least=True,
        )

        inputs = folder / "map.fits", folder / "ysos.fits"
        options = {"clumps": folder / "1000.ecsv", "distance": "2kpc", "age": "1Myr"}
        ladder = partial(astroclump.survey, *inputs, **options, method="ladder")
        calls = (partial(ladder, jobs=n) for n in (1, 2))
        one, two = best_times(*calls, repeats=5)
        report(
            "Speed-up of two jobs: survey()",
            one / two,
            1.6,
            f"{two:.3g} s against {one:.3g} s",
            at_least=True,
        )


if __name__ == "__main__":
    main()
