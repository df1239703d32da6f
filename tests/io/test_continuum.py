"""Maps of dust emission, against the Planck function written out."""

import astropy.units as u
import numpy as np
import pytest
from astropy.constants import c, h, k_B
from astropy.io import fits
from helpers import CENTER, make_wcs
from hypothesis import given
from hypothesis import strategies as st

import astroclump
from astroclump import AstroclumpWarning, InputError, read_map

ALL = slice(None), slice(None)
COLUMN = u.Msun / u.pc**2


def flat_map(value, unit, beam=14.0, **cards):
    header = make_wcs(CENTER, size=9, pixel=2 / 3600).to_header()
    header.update(BUNIT=unit, **({"BMAJ": beam / 3600} if beam else {}), **cards)
    return fits.PrimaryHDU(np.full((9, 9), float(value)), header)


def column(hdu, **options):
    return read_map(hdu, **options).values(slice(0, 9), slice(0, 9))[4, 4]


def emission(sigma, kelvin, micron=850.0):
    """Return MJy/sr, for the default opacity."""
    nu = c / (micron * u.um)
    kappa = 0.1 * u.cm**2 / u.g * (nu / u.THz) ** 2
    planck = 2 * h * nu**3 / c**2 / np.expm1((h * nu / k_B / (kelvin * u.K)).si)
    return planck.to_value(u.MJy) * -np.expm1(-(kappa * sigma).to_value(u.one))


def as_continuum(mock, kelvin):
    sigma = (mock.map.data * u.cm**-2).to(COLUMN, astroclump.units.column_density())
    header = mock.map.header.copy()
    header.update(BUNIT="MJy/sr", WAVELEN=850e-6)
    return fits.PrimaryHDU(emission(sigma, kelvin), header)


@pytest.mark.parametrize(
    ("jansky", "beam", "wavelength", "kelvin", "kappa", "expected"),
    [(0.1, 14, "850um", 20, 0.0125, 151.03), (0.02, 1, "1.3mm", 30, 0.009, 9950.5)],
)
def test_reference_columns(jansky, beam, wavelength, kelvin, kappa, expected):
    dust = {"wavelength": wavelength, "temperature": kelvin * u.K}
    found = column(flat_map(jansky, "Jy/beam", beam), **dust, opacity=f"{kappa} cm2/g")
    assert found == pytest.approx(expected, rel=2e-4)


@given(st.floats(1, 3e4), st.floats(8, 100), st.sampled_from([350, 850, 3000]))
def test_every_unit_gives_the_column_that_emits_it(sigma, kelvin, micron):
    jansky = emission(sigma * COLUMN, kelvin, micron) * 1e6 * u.arcsec.to(u.rad) ** 2
    beam = np.pi * 14 * 7 / (4 * np.log(2))
    for unit, factor in {
        "Jy/beam": beam,
        "mJy beam-1": 1e3 * beam,
        "JY/BEAM": beam,
        "Jy/pixel": 4,
        "mJy/arcsec**2": 1e3,
        "MJy/sr": 1e-6 / u.arcsec.to(u.rad) ** 2,
    }.items():
        hdu = flat_map(jansky * factor, unit, BMIN=7 / 3600, WAVELEN=micron * 1e-6)
        assert column(hdu, temperature=kelvin * u.K) == pytest.approx(sigma, rel=1e-4)


def alma_map():
    hdu = flat_map(0.1, "Jy/beam", RESTFRQ=230.538e9)
    hdu = fits.PrimaryHDU(hdu.data[np.newaxis, np.newaxis], hdu.header)
    hdu.header.update(WCSAXES=4, CTYPE3="FREQ", CRVAL3=2.2e11, CRPIX3=1, CDELT3=2e9)
    hdu.header.update(CUNIT3="Hz", CTYPE4="STOKES", CRVAL4=1, CRPIX4=1, CDELT4=1)
    return hdu


@pytest.mark.parametrize(
    ("hdu", "micron"),
    [
        (flat_map(1, "Jy/beam", WAVELEN=8.5e-4), 850),
        (flat_map(1, "MJy/sr", WAVELNTH=250.0), 250),
        (flat_map(1, "Jy/beam", WAVELEN=(1.1, "[mm] wavelength")), 1100),
        (flat_map(1, "Jy/beam", RESTFREQ=345e9), 869),
        (alma_map(), 1362.7),
    ],
)
def test_the_wavelength_comes_from_the_header(hdu, micron):
    record = read_map(hdu, temperature="20K").provenance
    assert record["wavelength_um"] == pytest.approx(micron, rel=1e-3)


@pytest.mark.parametrize(
    ("hdu", "options", "message"),
    [
        (flat_map(1, "Jy/beam"), {"temperature": None}, "--temperature"),
        (flat_map(1, "Jy/beam"), {}, "does not state its wavelength"),
        (flat_map(1, "Jy/beam", None, WAVELEN=8.5e-4), {}, "--beam"),
        (flat_map(1, "Jy/beam", WAVELEN=850.0), {}, "--wavelength"),
        (flat_map(1, "Jy/beam", WAVELEN=8.5e-4, WAVELNTH=250.0), {}, "disagree"),
        (flat_map(1, "MJY/BEAM", WAVELEN=8.5e-4), {}, "mJy or MJy"),
        (flat_map(1, "K km/s"), {}, "freeze out"),
        (flat_map(1, "Jy/beam.km/s"), {}, "freeze out"),
        (flat_map(1, "MJy/sr", WAVELEN=8.5e-4), {"temperature": "1K"}, "temperature"),
        (
            flat_map(1, "MJy/sr", WAVELEN=8.5e-4),
            {"temperature": flat_map(20, "cm-2")},
            "must be in K",
        ),
        (
            flat_map(1, "MJy/sr", WAVELEN=8.5e-4),
            {"temperature": flat_map(0, "K")},
            "has no value",
        ),
    ],
)
def test_refusals(hdu, options, message):
    with pytest.raises(InputError, match=message):
        read_map(hdu, **{"temperature": "20K"} | options)


def test_another_beam_rescales_a_map_that_is_per_beam():
    hdu = flat_map(1e-3, "Jy/beam", WAVELEN=8.5e-4)
    with pytest.warns(AstroclumpWarning, match="by 0.25"):
        wider = column(hdu, temperature=20, beam="28arcsec")
    assert wider == pytest.approx(column(hdu, temperature=20) / 4, rel=1e-3)


@pytest.mark.parametrize("method", ["ladder", "map"])
def test_the_result_is_that_of_the_converted_map(method):
    # Without faint dust around it, the clump would look filtered.
    mock = astroclump.simulate(seed=2, gas_background="2 Av")
    gas = read_map(as_continuum(mock, 17), temperature="17K")
    direct, converted = (
        astroclump.analyze(x, mock.catalog, **mock.clump, method=method)
        for x in (gas, mock.map)
    )
    assert direct.eps_int == pytest.approx(converted.eps_int, rel=1e-4)
    assert direct.flags == converted.flags
    assert direct.inputs["map"]["temperature_k"] == 17
    assert direct.systematics["calibration"] > converted.systematics["calibration"]
    assert "850 um, 17 K" in repr(direct)


def test_a_map_of_temperatures_may_be_on_another_grid():
    mock = astroclump.simulate(seed=2)
    coarse = make_wcs(mock.center.galactic, size=41, pixel=0.02)
    kelvin = 15 + np.indices((41, 41))[0] / 4
    sky = read_map(mock.map).wcs.pixel_to_world(*np.indices(mock.map.shape)[::-1])
    own = 15 + coarse.world_to_pixel(sky)[1] / 4
    plane = fits.PrimaryHDU(kelvin, coarse.to_header())
    gas = read_map(as_continuum(mock, own), temperature=plane)
    options = {"distance": "400pc", "age": "1Myr"}
    found, true = (
        astroclump.survey(x, mock.catalog, **options) for x in (gas, mock.map)
    )
    assert found["m_gas"].value == pytest.approx(true["m_gas"].value, rel=1e-3)


def test_opaque_dust_is_flagged():
    mock = astroclump.simulate(seed=2, p0=2.5, m_clump="3e4 Msun", eps_int=1e-3)
    hdu = as_continuum(mock, 20)
    thin, thick = (
        astroclump.analyze(
            read_map(hdu, temperature=kelvin), mock.catalog, **mock.clump
        )
        for kelvin in (20, 5)
    )
    assert "optically_thick" not in thin.flags
    assert "optically_thick" in thick.flags
