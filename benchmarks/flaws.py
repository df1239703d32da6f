"""Print the tables of docs/validation.rst on flawed maps, from the test data."""

import os
import sys
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
from astropy.io import fits
from beams import HERSCHEL, blurred, herschel
from families import FAMILIES, draw
from scipy import ndimage
from validation import errors, show

import astroclump
from astroclump.flags import MAP_FLAGS
from astroclump.physics.beam import FWHM_PER_SIGMA

DATA = Path(os.environ.get("ASTROCLUMP_TEST_DATA", "."))
#: N(H2) for a magnitude of visual extinction.
MAG = 0.94e21
#: Each kind of flaw, the flag that it should raise, and its sizes.
FLAWS = {
    "clipped": ("saturated_map", (5, 10, 20, 30, 50)),
    "soft saturation": ("saturated_map", (8, 15, 30, 50)),
    "filtered": ("filtered_map", (3, 5, 10, 20)),
    "filtered, with a floor": ("filtered_map", (3, 5, 10, 20)),
    "filtered, with zeros": ("filtered_map", (3, 5, 10, 20)),
    "foreground": ("high_background", (2, 3, 5, 10, 30)),
}
#: A flaw is harmful if it moves the efficiency by so many dex.
HARMFUL = 0.15
YSOS = DATA / "gouldbelt/Dunham_YSOs.dat"


def in_pixels(hdu: fits.PrimaryHDU, degrees: float) -> float:
    """Return the standard deviation, in pixels, of a Gaussian of this FWHM."""
    return degrees / abs(hdu.header["CDELT2"]) / FWHM_PER_SIGMA


def with_noise(hdu: fits.PrimaryHDU, mag: float, seed: int) -> fits.PrimaryHDU:
    """Return a map with noise that its beam has smoothed."""
    white = np.random.default_rng([seed, 9]).normal(size=hdu.data.shape)
    noise = ndimage.gaussian_filter(white, in_pixels(hdu, hdu.header["BMAJ"]))
    return fits.PrimaryHDU(hdu.data + mag * MAG * noise / noise.std(), hdu.header)


def noise_error(name: str, seed: int) -> list[float]:
    """Score noisy maps, without an error map, against the sharp and quiet one."""
    path, distance = HERSCHEL[name]
    gas, stars, place = herschel(DATA / path, distance, seed)
    fit = partial(astroclump.analyze, catalog=stars, **place, method="map")
    sharp = fit(gas, resolution="beam")
    maps = with_noise(gas, 1, seed), with_noise(blurred(gas, 4, "reflect"), 0.3, seed)
    return [
        np.log10(fit(x, resolution=sharp.resolution).eps_int / sharp.eps_int)
        for x in maps
    ]


def noise_table(pool: ProcessPoolExecutor, count: int) -> None:
    """Print the errors that smoothed noise leaves."""
    rows = []
    for name in HERSCHEL:
        runs = np.transpose(list(pool.map(partial(noise_error, name), range(count))))
        for noise, run in zip(("1 mag, x1", "0.3 mag, x4"), runs, strict=True):
            rows.append([name, noise, *errors(run)])
    show(rows, "gas;noise and beam;bias;rms")


def flawed(hdu: fits.PrimaryHDU, kind: str, size: float) -> astroclump.GasMap:
    """Return a map with a flaw, whose size is in mag or, for a filter, arcmin."""
    mag = hdu.data.astype(float) / MAG
    if kind.startswith("filtered"):
        mag = mag - ndimage.gaussian_filter(mag, in_pixels(hdu, size / 60))
    changed = {
        "sound": mag,
        "clipped": np.minimum(mag, size),
        "soft saturation": size * np.tanh(mag / size),
        "filtered": mag,
        "filtered, with a floor": np.maximum(mag, 0.05),
        "filtered, with zeros": np.maximum(mag, 0),
        "foreground": mag + size,
    }[kind]
    tracer = "extinction" if kind == "soft saturation" else "emission"
    return astroclump.read_map(
        fits.PrimaryHDU(changed * MAG, hdu.header), tracer=tracer
    )


def flaw_trials(name: str, seed: int) -> list[tuple[str, float, bool]]:
    """Return each flaw's kind, its effect in dex, and whether it raised its flag."""
    path, distance = HERSCHEL[name]
    gas, stars, place = herschel(DATA / path, distance, seed)
    fit = partial(
        astroclump.analyze, catalog=stars, **place, method="map", resolution="0.05pc"
    )
    sound = fit(gas)
    trials = [("sound", 0.0, not set(MAP_FLAGS).isdisjoint(sound.flags))]
    for kind, (flag, sizes) in FLAWS.items():
        for size in sizes:
            try:
                result = fit(flawed(gas, kind, size))
            except astroclump.InputError:
                continue
            shift = np.log10(result.eps_int / sound.eps_int)
            trials.append((kind, shift, flag in result.flags))
    return trials


def flaw_table(pool: ProcessPoolExecutor, count: int) -> None:
    """Print how many harmful flaws raise their flag."""
    runs = (pool.map(partial(flaw_trials, name), range(count)) for name in HERSCHEL)
    trials = [trial for run in runs for field in run for trial in field]
    rows = []
    for kind in ("sound", *FLAWS):
        own = [(x, raised) for name, x, raised in trials if name == kind]
        harmful = [raised for x, raised in own if kind == "sound" or abs(x) > HARMFUL]
        rows.append([kind, len(own), len(harmful), f"{np.mean(harmful):.0%}"])
    show(rows, "flaw;maps;harmful;of those, flagged")


def false_alarm(family: str, seed: int) -> bool:
    """Tell whether a sound mock raises a flag on its map."""
    mock = draw(family, seed)
    flags = astroclump.deproject(
        mock.map, **{k: x for k, x in mock.clump.items() if k != "age"}
    ).flags
    return not set(MAP_FLAGS).isdisjoint(flags)


def alarm_table(pool: ProcessPoolExecutor, count: int) -> None:
    """Print the share of false alarms in each family."""
    rows = [
        [x, f"{np.mean(list(pool.map(partial(false_alarm, x), range(count)))):.0%}"]
        for x in (*FAMILIES, "fractal")
    ]
    show(rows, "mock;false alarms")


def scaling_errors(name: str, factor: int, method: str, seed: int) -> list[float]:
    """Return by how many dex the scalings miss a refit at 1.3 times each quantity."""
    path, distance = HERSCHEL[name]
    gas, stars, place = herschel(DATA / path, distance, seed)
    gas = blurred(gas, factor, "reflect")
    fit = partial(astroclump.analyze, catalog=stars, **place, method=method)
    result = fit(gas)
    refits = {
        "column": fit(fits.PrimaryHDU(1.3 * gas.data, gas.header)),
        "distance": fit(gas, distance=1.3 * distance),
        "age": fit(gas, age=1.3 * place["age"]),
        "yso_mass": fit(gas, yso_mass="0.65 Msun"),
    }
    return [
        np.log10(x.eps_int / result.eps_int / 1.3 ** result.scalings[quantity])
        for quantity, x in refits.items()
    ]


def scaling_table(pool: ProcessPoolExecutor, count: int) -> None:
    """Print the largest of those misses."""
    rows = []
    for factor, method in [(1, "ladder"), (1, "map"), (4, "map")]:
        for name in HERSCHEL:
            trial = partial(scaling_errors, name, factor, method)
            worst = np.abs(list(pool.map(trial, range(count)))).max(axis=0)
            rows.append([name, f"{method}, x{factor}", *(f"{x:.3f}" for x in worst)])
    show(rows, "gas;method and beam;column;distance;age;YSO mass")


def pair_table() -> None:
    """Print the real fields that have two maps."""
    read, perseus = astroclump.read_map, DATA / "perseus"
    regridded = read(perseus / "NGC1333_NH2_regrid.fits", beam="36arcsec")
    pairs = {
        "NGC 1333 SE, two Herschel maps": (
            read(perseus / "NGC1333_SE_H2.fits", beam="18arcsec"),
            {"center": "52.29 31.25", "radius": "170arcsec"},
        ),
        "NGC 1333, Herschel and 2MASS": (
            read(perseus / "PerA_Extn2MASS_F_Gal.fits", map_unit="Av", beam="5arcmin"),
            {"center": "52.27 31.31", "radius": "0.8pc"},
        ),
    }
    rows = []
    for name, (other, place) in pairs.items():
        first, second = results = [
            astroclump.analyze(
                x,
                YSOS,
                **place,
                distance="300pc",
                age="2Myr",
                method="map",
                resolution="0.05pc",
            )
            for x in (regridded, other)
        ]
        parts = [
            np.hypot(x.systematics["calibration"], x.systematics["beam"])
            for x in results
        ]
        rows.append(
            [
                name,
                f"{first.eps_int:.2g}, {second.eps_int:.2g}",
                f"{abs(np.log10(first.eps_int / second.eps_int)):.2f}",
                ", ".join(f"{x:.2f}" for x in parts),
                ", ".join(x for x in MAP_FLAGS if x in first.flags + second.flags),
            ]
        )
    show(rows, "field;efficiencies;difference;each map's part;flag")


def white_errors(beam: int, seed: int) -> list[float]:
    """Return what 20% of white noise does: uniform, on a tight map, and by column."""
    quiet, noisy = (
        astroclump.simulate(seed=seed, beam_pixels=beam, noise=x) for x in (0, 0.2)
    )
    tight, by_column = noisy.map.copy(), quiet.map.copy()
    tight.data[np.abs(np.indices(tight.data.shape) - 96).max(axis=0) > 63] = np.nan
    by_column.data *= np.random.default_rng(seed).normal(1, 0.2, tight.data.shape)
    logs = [
        np.log10(
            astroclump.analyze(x, quiet.catalog, **quiet.clump, method="map").eps_int
        )
        for x in (quiet.map, noisy.map, tight, by_column)
    ]
    return [x - logs[0] for x in logs[1:]]


def white_table(pool: ProcessPoolExecutor, count: int) -> None:
    """Print the bias that white noise leaves."""
    rows = []
    for beam in (6, 12):
        runs = list(pool.map(partial(white_errors, beam), range(count)))
        rows.append([f"{beam} pixels", *(f"{x:+.3f}" for x in np.mean(runs, axis=0))])
    show(rows, "beam;uniform;uniform, map ends at the clump;by column")


if __name__ == "__main__":
    count = int(sys.argv[1]) if len(sys.argv) > 1 else 60
    pair_table()
    with ProcessPoolExecutor() as pool:
        scaling_table(pool, count // 6)
        flaw_table(pool, count // 6)
        alarm_table(pool, count)
        noise_table(pool, count)
        white_table(pool, count // 5)
