"""Print the tables of docs/validation.rst on what a wider beam does to each method.

The rows on Herschel maps need ASTROCLUMP_TEST_DATA.
"""

import os
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import astropy.units as u
import numpy as np
from astropy.io import fits
from astropy.table import QTable
from astropy.wcs import WCS
from families import draw
from scipy import ndimage
from validation import errors, show

import astroclump
from astroclump.io.maps.map_units import parse_map_unit
from astroclump.physics.beam import FWHM_PER_SIGMA

HERSCHEL = {
    "NGC 1333": ("perseus/NGC1333_NH2_regrid.fits", 300 * u.pc),
    "L1688": ("ophiuchus/L1688_NH2_regrid.fits", 138 * u.pc),
}
BEAM, RADIUS = 36 * u.arcsec, 560 * u.arcsec


def blurred(hdu: fits.PrimaryHDU, factor: float, mode: str) -> fits.PrimaryHDU:
    """Return a map with a beam so many times wider."""
    header = hdu.header.copy()
    width = header["BMAJ"] / abs(header["CDELT2"]) / FWHM_PER_SIGMA
    header["BMAJ"] = header["BMIN"] = factor * header["BMAJ"]
    width *= np.sqrt(factor**2 - 1)
    image = ndimage.gaussian_filter(hdu.data.astype(float), width, mode=mode)
    return fits.PrimaryHDU(image, header)


def herschel(path: Path, distance: u.Quantity, seed: int) -> tuple:
    """Return real gas, YSOs that go as the square of its column, and a circle."""
    image, header = fits.getdata(path, header=True)
    header["BMAJ"] = header["BMIN"] = BEAM.to_value(u.deg)
    wcs, pixel = WCS(header).celestial, abs(header["CDELT2"]) * u.deg
    rng, radius = np.random.default_rng([seed, 5]), float(RADIUS / pixel)
    center = rng.uniform(radius, np.subtract(image.shape[::-1], radius))
    pixels = np.indices(image.shape)[::-1].reshape(2, -1).T
    inside = np.linalg.norm(pixels - center, axis=1) < radius
    mass = image.ravel().astype(float) * parse_map_unit("cm-2").factor({})
    mass *= (pixel.to_value(u.rad) * distance.value) ** 2
    mean = mass**2 * 0.3 * mass[inside].sum() / np.sum(mass[inside] ** 2)
    stars = rng.normal(pixels.repeat(rng.poisson(mean), axis=0), 0.12 * radius)
    place = {"center": wcs.pixel_to_world(*center), "radius": RADIUS}
    return (
        fits.PrimaryHDU(image, header),
        wcs.pixel_to_world(*stars.T),
        place | {"distance": distance, "age": 2 * u.Myr},
    )


def scores(result: astroclump.Result, truth: float) -> list[float]:
    """Return the error at the beam and at the scale, and whether the interval holds."""
    values = result.details.get("eps_int_beam", result.eps_int), result.eps_int
    return [
        *np.log10(np.divide(values, truth)),
        result.eps_int_low < truth < result.eps_int_high,
        "coarse_beam" in result.flags,
    ]


def on_herschel(
    name: str, factors: tuple[int, ...], seed: int, stated: float = 1
) -> list[list[float]]:
    """Score blurred maps against the sharp one, with a beam stated so much too wide."""
    path, distance = HERSCHEL[name]
    folder = Path(os.environ["ASTROCLUMP_TEST_DATA"])
    gas, stars, place = herschel(folder / path, distance, seed)
    fit = partial(astroclump.analyze, catalog=stars, **place, method="map")
    sharp = fit(gas, resolution="beam")
    maps = (
        astroclump.read_map(blurred(gas, x, "reflect"), beam=stated * x * BEAM)
        for x in factors
    )
    return [scores(fit(x, resolution=sharp.resolution), sharp.eps_int) for x in maps]


def on_mocks(
    family: str, method: str, factors: tuple[int, ...], seed: int
) -> list[list[float]]:
    """Score blurred maps against the truth."""
    mock = draw(family, seed)
    fit = partial(astroclump.analyze, catalog=mock.catalog, **mock.clump, method=method)
    return [scores(fit(blurred(mock.map, x, "wrap")), mock.eps_int) for x in factors]


def with_distance(family: str, seed: int) -> list[float]:
    """Fit a trend to 12 clouds of one efficiency, seen with one beam from afar."""
    rng, rows = np.random.default_rng([seed, 6]), []
    with tempfile.TemporaryDirectory() as folder:
        for number, distance in enumerate(np.geomspace(150, 1500, 12)):
            own = {"distance": distance * u.pc, "eps_int": 0.015}
            own["beam_pixels"] = 2 * distance / 150
            mock = draw(family, int(rng.integers(10_000)), **own)
            paths = map(str, mock.write(Path(folder, str(number))))
            rows.append(
                (mock.center.ra, mock.center.dec, mock.radius, mock.distance, *paths)
            )
        clumps = QTable(rows=rows, names="ra dec radius distance map catalog".split())  # noqa: SIM905
        table = astroclump.survey(
            mock.map, mock.catalog, clumps=clumps, age="1Myr", method="map"
        )
    trend = astroclump.fit_trend(table, "distance")
    before = np.polyfit(*np.log10([table["distance"].value, table["eps_int_beam"]]), 1)
    half_width = (trend.slope_high - trend.slope_low) / 2
    return [before[0], trend.slope, half_width, trend.slope_low < 0 < trend.slope_high]


def real_pair() -> None:
    """Fit NGC 1333 on Herschel's map, on 2MASS's, and on the first blurred to that."""
    folder = Path(os.environ["ASTROCLUMP_TEST_DATA"])
    sharp, *_ = herschel(folder / HERSCHEL["NGC 1333"][0], 300 * u.pc, 0)
    extinction = folder / "perseus/PerA_Extn2MASS_F_Gal.fits"
    maps = {
        "Herschel, 36 arcsec": sharp,
        "Herschel blurred to 5 arcmin": blurred(sharp, 300 / 36, "reflect"),
        "2MASS, 5 arcmin": astroclump.read_map(
            extinction, map_unit="Av", beam="5arcmin"
        ),
    }
    place = {"center": "52.27 31.31", "distance": "300pc", "age": "2Myr"}
    ysos = folder / "gouldbelt/Dunham_YSOs.dat"
    classed, rows = astroclump.read_catalog(ysos, class_column="Class"), []
    for name, gas in maps.items():
        fit = partial(astroclump.analyze, gas, ysos, **place, method="map")
        x, core = fit(radius="0.8pc"), fit(radius="0.25pc")
        value = f"{x.eps_int:.3f} ({x.eps_int_low:.3f} to {x.eps_int_high:.3f})"
        masses = f"{x.m_gas.value:.0f}", f"{core.m_gas.value:.0f}"
        today = astroclump.analyze(
            gas, classed, **place | {"age": "protostars"}, radius="0.8pc", method="map"
        )
        at_beam = f"{x.details['eps_int_beam']:.3f}"
        rows.append([name, at_beam, value, f"{today.eps_int:.3f}", *masses])
    show(rows, "map;at its beam;at 0.05 pc;protostars;gas (Msun);within 0.25 pc")


def main(count: int) -> None:
    """Run seeds 0 to count - 1."""
    mocks = {"whole clouds": (2, 4, 8, 12), "fractal": (1, 2, 4, 8, 16)}
    mocks |= {"spherical": (2, 4), "filaments": (2, 4)}
    jobs = [(x, f, partial(on_mocks, x, "map", f)) for x, f in mocks.items()]
    if "ASTROCLUMP_TEST_DATA" in os.environ:
        jobs += [(x, (2, 4, 8), partial(on_herschel, x, (2, 4, 8))) for x in HERSCHEL]
        jobs += [
            (f"L1688, beam {word}", (4,), partial(on_herschel, "L1688", (4,), stated=x))
            for word, x in [("15% understated", 0.85), ("15% overstated", 1.15)]
        ]
    carried, others = [], []
    with ProcessPoolExecutor() as pool:
        for name, factors, job in jobs:
            runs = np.array(list(pool.map(job, range(count)))).transpose(1, 2, 0)
            for factor, (before, after, held, _) in zip(factors, runs, strict=True):
                numbers = errors(before)[1], *errors(after), f"{held.mean():.0%}"
                carried.append([name, f"x{factor}", *numbers])
        for family in ("spherical", "turbulent", "cloud clumps"):
            for method in ("ladder", "forward"):
                job = partial(on_mocks, family, method, (1, 2, 4, 6))
                runs = np.array(list(pool.map(job, range(count)))).transpose(1, 2, 0)
                cells = [
                    f"{errors(error)[0]}, {held.mean():.0%}, {flagged.mean():.0%}"
                    for _, error, held, flagged in runs
                ]
                others.append([family, method, *cells])
        trends = []
        for family in ("whole clouds", "fractal"):
            runs = np.array(list(pool.map(partial(with_distance, family), range(20))))
            before, after, width, held = runs.mean(axis=0)
            numbers = f"{before:+.2f}", f"{after:+.2f}", f"{width:.2f}", f"{held:.0%}"
            trends.append([family, *numbers])
    show(trends, "gas;slope at the beam;slope;half-width;holds zero")
    if "ASTROCLUMP_TEST_DATA" in os.environ:
        real_pair()
    show(carried, "gas;beam;rms at the beam;bias;rms;coverage")
    show(others, "mock;method;x1;x2;x4;x6")


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 120)
