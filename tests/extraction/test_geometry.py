"""Gas masses against a closed form, on every kind of celestial grid."""

import astropy.units as u
import numpy as np
import pytest
from astropy.coordinates import FK4, BarycentricMeanEcliptic, SkyCoord
from astropy.io import fits
from astropy.wcs import WCS
from helpers import (
    CENTER,
    PER_MOLECULE,
    STARS,
    analyze,
    blob,
    blob_mass,
    extract,
    make_map,
    make_stars,
    make_wcs,
)
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from astroclump import InputError
from astroclump.extraction import cutout


def galactic(lon, lat):
    return SkyCoord(lon, lat, unit="deg", frame="galactic")


def grid(center, matrix=None, *, projection="TAN", tangent=None, pixel=0.005, size=161):
    """Return a WCS whose middle is the centre, wherever its tangent point is."""
    wcs = make_wcs(
        center if tangent is None else tangent, projection=projection, pixel=pixel
    )
    if matrix is not None:
        del wcs.wcs.pc
        wcs.wcs.cdelt = 1, 1
        wcs.wcs.cd = np.multiply(matrix, pixel)
    wcs.wcs.crpix += size / 2 + 0.3 - np.array(wcs.world_to_pixel(center))
    return wcs


HIGH = galactic(30, 60)
GRIDS = {
    "flipped": (CENTER, {"matrix": [[1, 0], [0, -1]]}),
    "rotated CD": (CENTER, {"matrix": [[-0.8, 0.6], [0.6, 0.8]]}),
    "oblong": (CENTER, {"matrix": [[-0.6, 0], [0, 1.5]]}),
    "oblong and sheared": (CENTER, {"matrix": [[-0.9, 0.7], [0.5, 1.4]]}),
    "far from the tangent point": (CENTER, {"tangent": SkyCoord(75, 45, unit="deg")}),
    "far in SIN": (
        CENTER,
        {"tangent": SkyCoord(80, 10, unit="deg"), "projection": "SIN"},
    ),
    "CAR at b = 60": (HIGH, {"tangent": galactic(0, 0), "projection": "CAR"}),
    "across l = 0": (
        galactic(0.02, -19),
        {"tangent": galactic(0, 0), "projection": "CAR"},
    ),
    "across RA = 0": (SkyCoord(359.97, -5, unit="deg"), {}),
    "on the pole": (SkyCoord(10, 89.95, unit="deg"), {}),
    "Aitoff": (galactic(120, -40), {"tangent": galactic(0, 0), "projection": "AIT"}),
}


@pytest.mark.parametrize("name", GRIDS)
def test_gas_and_counts_on_any_grid(name):
    center, options = GRIDS[name]
    hdu = make_map(grid(center, **options), center, shape=(161, 161))
    stars = make_stars(center)
    relation = extract(hdu, stars, center=center, n_annuli=5)
    edges = np.linspace(0, 1, 6)
    assert_allclose(relation.meta["m_gas"].value, blob_mass(), rtol=1e-3)
    masses = (relation["sigma_gas"] * relation["area"]).value
    assert_allclose(masses, np.diff(blob_mass(edges)), rtol=5e-3)
    counts = np.histogram(stars.separation(center).rad * 300, edges)[0]
    assert list(relation["n_yso"]) == list(counts)
    assert_allclose(relation["coverage"], 1)


@pytest.mark.parametrize(
    "center", [galactic(30, 60), galactic(179.5, 10), galactic(40, 88)]
)
def test_large_clump_on_an_all_sky_map(center):
    """Here circles are not ellipses, or wrap around the map's seam or its pole."""
    wcs = make_wcs(galactic(0, 0), projection="CAR", pixel=0.25)
    wcs.wcs.crpix = 720.5, 360.5
    lon, lat = np.meshgrid(
        np.radians(179.875 - 0.25 * np.arange(1440)),
        np.radians(0.25 * np.arange(720) - 89.875),
    )
    r = galactic(lon * u.rad, lat * u.rad).separation(center).rad * 12
    hdu = fits.PrimaryHDU(blob(r) / PER_MOLECULE, wcs.to_header())
    options = {"center": center, "distance": "12 pc", "map_unit": "cm-2"}
    relation = extract(hdu, make_stars(center, distance=12), **options)
    assert_allclose(relation.meta["m_gas"].value, blob_mass(), rtol=2e-3)


@pytest.mark.parametrize(
    ("frame", "cards"),
    [
        (FK4(), {"RADESYS": "FK4", "EQUINOX": 1950.0}),
        (BarycentricMeanEcliptic(), {"CTYPE1": "ELON-TAN", "CTYPE2": "ELAT-TAN"}),
        ("galactic", {"CTYPE1": "GLON-TAN", "CTYPE2": "GLAT-TAN", "RADESYS": "FK5"}),
        ("supergalactic", {"CTYPE1": "SLON-TAN", "CTYPE2": "SLAT-TAN"}),
    ],
)
def test_frames(hdu, frame, cards):
    point = CENTER.transform_to(frame).spherical
    hdu.header.update(cards, CRVAL1=point.lon.deg, CRVAL2=point.lat.deg, LATPOLE=90.0)
    assert_allclose(extract(hdu).meta["m_gas"].value, blob_mass(), rtol=1e-3)


def test_latitude_on_the_first_axis(hdu):
    swapped = fits.PrimaryHDU(hdu.data.T, WCS(hdu.header).swapaxes(0, 1).to_header())
    assert_allclose(
        extract(swapped, map_unit="cm-2").meta["m_gas"].value, blob_mass(), rtol=1e-3
    )


@pytest.fixture(scope="module")
def baseline(blob_hdu):
    return analyze(blob_hdu, n_annuli=15).eps_int


@given(
    rotation=st.floats(0, 360),
    frame=st.sampled_from(["icrs", "galactic"]),
    unit=st.sampled_from(
        [("Msun/pc2", PER_MOLECULE), ("Av", 1 / 0.94e21), ("N(H) m-2", 2e4)]
    ),
    order=st.randoms(use_true_random=False),
)
def test_answer_ignores_unit_frame_rotation_and_row_order(
    baseline, rotation, frame, unit, order
):
    hdu = make_map(make_wcs(CENTER.transform_to(frame), rotation=rotation))
    hdu.data, hdu.header["BUNIT"] = hdu.data * unit[1], unit[0]
    stars = STARS[order.sample(range(len(STARS)), len(STARS))].transform_to(frame)
    assert_allclose(analyze(hdu, stars, n_annuli=15).eps_int, baseline, rtol=1e-3)


def test_cutout_limit_is_checked_before_reading(hdu, monkeypatch):
    monkeypatch.setattr(cutout, "MAX_CUTOUT_PIXELS", 1000)
    with pytest.raises(InputError, match="over the limit of 1,000"):
        extract(hdu)
