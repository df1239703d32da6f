"""The map fit against the ladder, against a reconstruction alone, and at scale.

The peer, volume-density-mapper, is GPL and no dependency. Install it only for this.
"""

import contextlib
import io
import os
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
from astropy.io import fits
from astropy.table import Table
from astropy.wcs import WCS
from families import draw
from timing import astroclump as command
from timing import best_times, compare, report

import astroclump


def against_ladder() -> None:
    """Time the command on NGC 1333."""
    if "ASTROCLUMP_TEST_DATA" not in os.environ:
        print("ASTROCLUMP_TEST_DATA is not set, so NGC 1333 is skipped.")
        return
    data = Path(os.environ["ASTROCLUMP_TEST_DATA"])
    files = data / "perseus/NGC1333_NH2_regrid.fits", data / "gouldbelt/Dunham_YSOs.dat"
    place = "--radius 0.8pc --distance 300pc --age 2Myr --json".split()  # noqa: SIM905
    fit = partial(command, "fit", *files, "--center", "52.27 31.31", *place)
    runs = (partial(fit, "--method", name) for name in ("map", "ladder"))
    compare("fit --method map / ladder", *runs, 1.5, 7)


def against_peer() -> None:
    """Time the whole fit of a cloud against the peer's cube of the same map."""
    try:
        from volume_density_mapper import density_reconstruction_3d
    except ImportError:
        print("volume-density-mapper is not installed, so it is skipped.")
        return
    mock = draw("whole clouds", 0)

    def peer() -> None:
        with (
            contextlib.redirect_stdout(io.StringIO()),
            contextlib.redirect_stderr(io.StringIO()),
        ):
            density_reconstruction_3d(mock.map.data.astype(float), 1.0)

    ours = partial(
        astroclump.analyze, mock.map, mock.catalog, **mock.clump, method="map"
    )
    mine, theirs = best_times(ours, peer, repeats=5)
    detail = f"{mine:.3g} s against {theirs:.3g} s"
    report(
        "Speed-up over volume-density-mapper", theirs / mine, 5, detail, at_least=True
    )


def likelihood_calls() -> None:
    """Count the calls of the likelihood that take as long as one map fit."""
    mock, fitter = draw("whole clouds", 0), astroclump.MapFitter()
    place = {name: mock.clump[name] for name in ("center", "radius", "distance")}
    volume = astroclump.deproject(mock.map, **place)
    fitter(astroclump.models.YSOSurfaceDensity(volume, 0.01, mock.age), mock.catalog)
    whole, call = best_times(
        partial(astroclump.analyze, mock.map, mock.catalog, **mock.clump, method="map"),
        partial(fitter.likelihood, fitter.likelihood.start),
        repeats=10,
    )
    detail = f"{call:.3g} s against {whole:.3g} s"
    report("Likelihood calls in one map fit", whole / call, 20, detail, at_least=True)


def write_cloud(folder: Path, side: int) -> list[object]:
    """Tile a cloud, which is periodic, and return the words that fit all of it."""
    mock = draw("whole clouds", 0)
    tiles, header = -(-side // 128), mock.map.header.copy()
    header.update(
        CRPIX1=side / 2,
        CRPIX2=side / 2,
        CDELT1=-3e-4,
        CDELT2=3e-4,
        BMAJ=6e-4,
        BMIN=6e-4,
    )
    paths = [folder / f"{side}{name}" for name in (".fits", "_ysos.fits", ".reg")]
    fits.writeto(paths[0], np.tile(mock.map.data, (tiles, tiles))[:side, :side], header)
    rng, count = np.random.default_rng(0), round(1e5 * (side / 4096) ** 2)
    own = np.array(
        WCS(mock.map.header).all_world2pix(mock.catalog["ra"], mock.catalog["dec"], 0)
    )
    pixels = rng.choice(own, count, axis=1) + 128 * rng.integers(tiles, size=(2, count))
    Table(WCS(header).all_pix2world(*pixels, 0), names=["ra", "dec"]).write(paths[1])
    paths[2].write_text(
        f"image\nbox({side / 2 + 0.5},{side / 2 + 0.5},{side},{side},0)\n"
    )
    return [
        "fit",
        *paths[:2],
        "--region",
        paths[2],
        "--method",
        "map",
        "--distance",
        "6kpc",
        "--age",
        "1Myr",
    ]


def at_scale(folder: Path) -> None:
    """Fit 4096 x 4096 pixels with 1e5 YSOs, and a tenth of both."""
    large, small = (
        partial(command, *write_cloud(folder, side)) for side in (4096, 1295)
    )
    report("4096 x 4096: peak memory, MB", large(), 2000)
    compare("4096 x 4096 / a tenth: the command", large, small, 13, 2)
    calls = (
        partial(
            astroclump.analyze,
            *(folder / f"{side}{name}" for name in (".fits", "_ysos.fits")),
            region=folder / f"{side}.reg",
            method="map",
            distance="6kpc",
            age="1Myr",
        )
        for side in (4096, 1295)
    )
    compare("4096 x 4096 / a tenth: analyze()", *calls, 13, 2)


def long_catalog(folder: Path) -> None:
    """Fit a million YSOs on 1024 x 1024 pixels, by the map fit and by the ladder."""
    mock = astroclump.simulate(pixels_per_radius=320, yso_mass="3e-4 Msun")
    paths = folder / "many.fits", folder / "many_ysos.fits"
    mock.map.writeto(paths[0])
    Table(mock.catalog, meta={}).write(paths[1])
    place = "--radius 1pc --distance 400pc --age 1Myr --yso-mass 3e-4Msun".split()  # noqa: SIM905
    fit = partial(command, "fit", *paths, "--center", "52.27 31.31", *place)
    ours, ladder = fit("--method", "map"), fit("--method", "ladder")
    detail = f"{ours:.0f} MB against {ladder:.0f} MB, {len(mock.catalog)} YSOs"
    report("A million YSOs: memory over the ladder's", ours / ladder, 2, detail)


if __name__ == "__main__":
    against_ladder()
    against_peer()
    likelihood_calls()
    with tempfile.TemporaryDirectory() as name:
        long_catalog(Path(name))
        at_scale(Path(name))
