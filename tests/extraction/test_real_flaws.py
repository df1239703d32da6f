"""Real flawed maps raise their flags, and harmless changes to sound maps raise none."""

import astropy.units as u
import numpy as np
import pytest
from astropy.coordinates import SkyCoord
from astropy.io import fits
from astropy.nddata import Cutout2D
from astropy.wcs import WCS

import astroclump
from astroclump import read_map
from astroclump.analysis.inspection import describe
from astroclump.flags import QUALITY_FLAGS

FAILED, MASKED = (f"orion/OrionA_NH2_regrid{x}.fits" for x in ("", "_masked"))
OMC1 = {"center": "83.82 -5.39", "radius": "0.8pc", "distance": "390pc", "age": "2Myr"}
MAG = 0.94e21


@pytest.fixture(scope="module")
def ysos(data):
    return astroclump.read_catalog(
        data / "orion/megeath_orion_table4.txt",
        class_column="Class",
        class_map="D=II,P=I,FP=I,RP=I",
    )


@pytest.mark.parametrize("age", ["2Myr", "protostars"])
def test_failed_fits_are_blanked_as_the_published_mask_does(data, ysos, age):
    found, truth = (
        astroclump.analyze(data / x, ysos, **OMC1 | {"age": age}, test_law=True)
        for x in (FAILED, MASKED)
    )
    assert abs(np.log10(found.eps_int / truth.eps_int)) < 0.15
    assert ("law_mismatch" in found.flags) == ("law_mismatch" in truth.flags)


def test_failed_fits_outside_the_region_leave_the_law_alone(data, ysos):
    place = OMC1 | {"center": "83.85 -5.09", "radius": "1pc", "age": "protostars"}
    found, truth = (
        astroclump.analyze(data / x, ysos, **place, method="map", test_law=True)
        for x in (FAILED, MASKED)
    )
    index = truth.details["law_index"]
    assert found.details["law_index"] == pytest.approx(index, abs=0.05)
    assert (found.flags, found.withheld) == (("suspect_pixels",), ())


def test_the_finder_passes_over_failed_fits(data):
    found, truth = (astroclump.find_clumps(data / x) for x in (FAILED, MASKED))
    assert len(found) > 0.8 * len(truth) > 20


def test_bolocam_is_filtered(data):
    path = data / "plane/gc_bolocam_gps.fits"
    gas = read_map(path, temperature="20K")
    place = {"center": "galactic 0.253 0.016", "radius": "4pc", "distance": "8.2kpc"}
    assert "filtered_map" in astroclump.deproject(gas, **place).withheld
    facts = describe(path, {"temperature": "20K"}, {})
    assert list(facts["doubts"]) == ["filtered_map"]
    assert "high_background" not in facts["checks_passed"]


def test_hi_gal_has_a_floor(data):
    gas = read_map(data / "plane/HIGAL_L_Fil10_N.fits", hdu=0)
    volume = astroclump.deproject(
        gas, center="galactic 332.25 -0.1", radius="20arcmin", distance="1.8kpc"
    )
    assert volume.withheld == ("high_background",)


CHANGES = {
    "one decimal of log10": lambda x: 10 ** np.round(np.log10(x), 1),
    "steps of 5 mag": lambda x: 5 * MAG * np.round(x / 5 / MAG),
    "blank below 7 mag": lambda x: np.where(x > 7 * MAG, x, np.nan),
    "zero below 7 mag": lambda x: np.where(x > 7 * MAG, x, 0),
    "cropped": None,
}


@pytest.mark.parametrize("change", CHANGES)
@pytest.mark.parametrize(
    ("path", "center", "distance"),
    [
        ("perseus/NGC1333_NH2_regrid.fits", "52.27 31.31", 300),
        ("ophiuchus/L1688_NH2_regrid.fits", "246.75 -24.5", 138),
    ],
)
def test_harmless_changes_raise_no_flag(data, path, center, distance, change):
    values, header = fits.getdata(data / path, header=True)
    values, wcs = np.squeeze(values).astype(float), WCS(header).celestial
    if CHANGES[change]:
        values = CHANGES[change](values)
    else:
        side = (0.7 / distance * u.rad).to(u.deg)
        part = Cutout2D(values, SkyCoord(center, unit="deg"), side, wcs=wcs)
        values, wcs = part.data, part.wcs
    hdu = fits.PrimaryHDU(values, wcs.to_header())
    gas = read_map(hdu, map_unit="cm-2", beam="36arcsec")
    volume = astroclump.deproject(
        gas, center=center, radius="0.3pc", distance=distance * u.pc
    )
    assert not QUALITY_FLAGS.keys() & set(volume.flags)
