"""Maps and catalogues with known content, made without the package's simulator."""

import multiprocessing
import os

import astropy.units as u
import numpy as np
from astropy.coordinates import SkyCoord
from astropy.io import fits
from astropy.wcs import WCS

import astroclump

CENTER = SkyCoord(52.27, 31.31, unit="deg")
DISTANCE = 300.0
# Msun/pc2 for each H2/cm2 at 2.8 hydrogen masses, from cgs constants.
PER_MOLECULE = 2.8 * 1.67356e-24 * 3.0856776e18**2 / 1.98841e33
PEAK, WIDTH, FLOOR = 600.0, 0.3, 40.0


def blob(r):
    """A Gaussian on a floor, in Msun/pc2 at r in pc."""
    return FLOOR + PEAK * np.exp(-0.5 * (r / WIDTH) ** 2)


def blob_mass(r=1.0):
    gaussian = 2 * np.pi * PEAK * WIDTH**2 * -np.expm1(-0.5 * (r / WIDTH) ** 2)
    return np.pi * r**2 * FLOOR + gaussian


def make_wcs(center=CENTER, *, size=121, pixel=0.005, projection="TAN", rotation=0.0):
    wcs = WCS(naxis=2)
    galactic = center.frame.name == "galactic"
    axes = ("GLON", "GLAT") if galactic else ("RA--", "DEC-")
    wcs.wcs.ctype = [f"{axis}-{projection}" for axis in axes]
    wcs.wcs.crval = center.spherical.lon.deg, center.spherical.lat.deg
    wcs.wcs.crpix = size / 2 + 0.2, size / 2 + 0.9
    wcs.wcs.cdelt = -pixel, pixel
    c, s = np.cos(np.radians(rotation)), np.sin(np.radians(rotation))
    wcs.wcs.pc = [[c, -s], [s, c]]
    return wcs


def make_map(
    wcs=None, center=CENTER, *, shape=(121, 121), column=blob, distance=DISTANCE
):
    """Return an N(H2) map that samples column(r) at true separations."""
    wcs = wcs or make_wcs(center)
    y, x = np.indices(shape)
    r = wcs.pixel_to_world(x, y).separation(center).rad * distance
    header = wcs.to_header()
    header["BUNIT"] = "cm-2"
    return fits.PrimaryHDU(column(r) / PER_MOLECULE, header)


def make_stars(center=CENTER, count=200, seed=0, distance=DISTANCE):
    """Return stars in a Gaussian narrower than the gas, all within 1 pc."""
    rng = np.random.default_rng(seed)
    r = np.minimum(rng.rayleigh(0.27, count), 0.95)
    return center.directional_offset_by(
        rng.uniform(0, 360, count) * u.deg, r / distance * u.rad
    )


STARS = make_stars()
PLACE = {"center": CENTER, "radius": 1 * u.pc, "distance": DISTANCE * u.pc}


def extract(map, catalog=STARS, **options):
    return astroclump.extract_relation(map, catalog, **PLACE | options)


def analyze(map, catalog=STARS, **options):
    return astroclump.analyze(map, catalog, **PLACE | {"age": 2 * u.Myr} | options)


def gas_mass(map, **options):
    return extract(map, **options).meta["m_gas"].to_value(u.Msun)


def mock_relation(mock, **options):
    place = {name: mock.clump[name] for name in PLACE}
    return astroclump.extract_relation(mock.map, mock.catalog, **place | options)


def survey(cloud, **options):
    """Survey the `cloud` fixture, by default with its true list of clumps."""
    defaults = {"map": cloud[0], "catalog": cloud[1], "clumps": cloud[2]}
    return astroclump.survey(
        **defaults | {"distance": "400 pc", "age": "1 Myr"} | options
    )


def assert_same_rows(first, second):
    assert first.colnames == second.colnames
    for name in first.colnames:
        np.testing.assert_array_equal(first[name], second[name], err_msg=name)


def fatal_completeness(column):
    """Kill the worker that meets the cloud's densest clump."""
    if multiprocessing.parent_process() and column.value.max() > float(
        os.environ["FATAL_COLUMN"]
    ):
        os._exit(1)
    return np.ones(column.shape)
