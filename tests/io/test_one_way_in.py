"""Maps, cubes and their companions get the same checks, and give the same gas."""

import astropy.units as u
import numpy as np
import pytest
from astropy.constants import c, h, k_B
from astropy.io import fits
from astropy.nddata import CCDData, NDDataRef
from astropy.wcs import WCS
from helpers import (
    CENTER,
    DISTANCE,
    PER_MOLECULE,
    PLACE,
    blob,
    blob_mass,
    extract,
    gas_mass,
    make_map,
    make_wcs,
)
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from reproject import reproject_exact
from scipy import ndimage

import astroclump
from astroclump import AstroclumpWarning, GasVolume, InputError, read_map
from astroclump.io.maps.images import OnDisk

MASS, BEAM = blob_mass(), 36.0
GAUSSIAN = np.pi * BEAM**2 / (4 * np.log(2))
ALL = slice(None), slice(None)


def radii(wcs, size):
    sky = wcs.pixel_to_world(*np.indices((size, size))[::-1])
    return sky.icrs.separation(CENTER).rad * DISTANCE


def image(values, wcs, **cards):
    header = wcs.to_header()
    header.update(cards)
    return fits.PrimaryHDU(values, header)


def on_grid(function, pixel=0.012, frame="galactic", rotation=0, **cards):
    size = int(0.9 / pixel)
    wcs = make_wcs(
        CENTER.transform_to(frame), size=size, pixel=pixel, rotation=rotation
    )
    wcs.wcs.radesys = "" if frame == "galactic" else frame.upper()
    return image(function(radii(wcs, size)), wcs, **cards)


def mjy_sr(sigma, kelvin=20.0, ghz=352.7):
    """The Planck function, for the default opacity."""
    nu = ghz * u.GHz
    depth = (0.1 * (ghz / 1000) ** 2 * u.cm**2 / u.g * u.Msun / u.pc**2).to(
        u.one
    ) * sigma
    planck = 2 * h * nu**3 / c**2 / np.expm1((h * nu / k_B / (kelvin * u.K)).si)
    return planck.to_value(u.MJy) * -np.expm1(-depth.value)


def continuum(ghz=352.7, area=GAUSSIAN, kelvin=20.0, **cards):
    jansky = (
        mjy_sr(blob(radii(make_wcs(), 121)), kelvin, ghz)
        * 1e6
        * area
        * u.arcsec.to(u.rad) ** 2
    )
    return image(
        jansky, make_wcs(), **{"BUNIT": "Jy/beam", "BMAJ": BEAM / 3600} | cards
    )


def scuba(**cards):
    return continuum(WAVELEN=850e-6, **cards)


def alma(planes=(230,), stokes=1, **cards):
    data = np.array([[continuum(ghz).data for ghz in planes]])
    hdu = fits.PrimaryHDU(data, continuum().header)
    hdu.header.update(WCSAXES=4, TELESCOP="ALMA", RESTFRQ=217.1e9)
    hdu.header.update(CTYPE3="FREQ", CRVAL3=1e9 * planes[0], CDELT3=4e9, CRPIX3=1)
    hdu.header.update(CTYPE4="STOKES", CRVAL4=stokes, CDELT4=1, CRPIX4=1, **cards)
    return hdu


def mass(hdu, **options):
    return gas_mass(read_map(hdu, **{"temperature": "20K"} | options))


def warm(r):
    return 25 - 10 * np.exp(-0.5 * (r / 0.6) ** 2)


def wide_and_filtered():
    """The map at a wide beam, and the sharp map without any larger scale."""
    width = np.sqrt(150**2 - BEAM**2) / 2.3548 * u.arcsec.to(u.rad) * DISTANCE

    def blurred(r):
        both = 0.3**2 + width**2
        return 40 + 600 * 0.3**2 / both * np.exp(-0.5 * r**2 / both)

    return blurred, lambda r: blob(r) - 41 - 100 * np.exp(-0.5 * (r / 0.7) ** 2)


@given(
    st.sampled_from(["temperature", "error", "wide column", "wide continuum"]),
    st.sampled_from([0.002, 0.005, 0.007, 0.012]),
    st.sampled_from(["icrs", "galactic", "fk4"]),
    st.floats(0, 360),
    st.sampled_from([np.nan, 0, -999, 9999]),
)
def test_the_same_sky_gives_the_same_mass(kind, pixel, frame, rotation, fill):
    def companion(function, **cards):
        # Blanks lie around the clump, and the nearest come within a pixel of it.
        hdu = on_grid(function, pixel, frame, rotation, **cards)
        hdu.data[on_grid(np.abs, pixel, frame, rotation).data > 1.07] = fill
        return hdu

    blurred, filtered = wide_and_filtered()
    if kind == "temperature":
        hdu = scuba(kelvin=warm(radii(make_wcs(), 121)))
        gas_map = read_map(hdu, temperature=companion(warm, BUNIT="K"))
    elif kind == "error":
        errors = companion(lambda r: 0.1 + r / 10, BUNIT="Av")
        gas_map = read_map(make_map(), error_map=errors)
        found = gas_map.errors(gas_map.values(*ALL), *ALL)
        true = (0.1 + radii(gas_map.wcs, 121) / 10) * 0.94e21 * PER_MOLECULE
        assert_allclose(found[~np.isnan(found)], true[~np.isnan(found)], rtol=0.04)
    else:
        sharp, options = make_map(column=filtered), {"wide_beam": "150arcsec"}
        if kind == "wide column":
            options["wide_map"] = companion(blurred, BUNIT="Msun/pc2")
        else:
            options["wide_map"] = companion(
                lambda r: mjy_sr(blurred(r)), BUNIT="MJy/sr", WAVELEN=850e-6
            )
            options["temperature"] = "20K"
        gas_map = read_map(sharp, beam=BEAM * u.arcsec, **options)
    relation = extract(gas_map)
    assert "blank_pixels" not in relation.meta["flags"]
    assert_allclose(relation.meta["m_gas"].value, MASS, rtol=5e-3)


@pytest.mark.parametrize("fill", [0, -999, 9999, 999, 99.99])
@pytest.mark.parametrize("pixel", [0.002, 0.012])
def test_a_fill_value_among_the_temperatures_is_a_blank(fill, pixel):
    masses = []
    for value in fill, np.nan:
        kelvin = on_grid(
            lambda r, value=value: np.where(abs(r - 0.5) < 0.05, value, 20.0), pixel
        )
        masses.append(mass(scuba(), temperature=kelvin))
    assert masses[0] == masses[1]
    assert_allclose(masses[0], MASS, rtol=0.03)


def test_a_fill_value_in_a_continuum_map_is_a_blank():
    hdu = scuba()
    hdu.data[55:58, 70:73] = 9999
    assert_allclose(mass(hdu), MASS, rtol=2e-3)


@pytest.mark.parametrize("ratio", [2, 3, 4.3])
def test_a_finer_image_is_averaged(ratio):
    size = int(70 * ratio)
    fine = make_wcs(size=size, pixel=0.005 / ratio)
    kelvin = 20 + ndimage.gaussian_filter(
        np.random.default_rng(0).normal(0, 2, (size, size)), 0.4
    )
    kelvin[::2] += 6
    gas_map = read_map(scuba(), temperature=image(kelvin, fine))
    found = gas_map.dust.temperature.window(*ALL)[35:85, 35:85]
    exact = reproject_exact((kelvin, fine), make_wcs(), (121, 121))[0][35:85, 35:85]
    assert np.std(found - exact) < 0.2 * kelvin.std()
    assert_allclose(found.mean(), exact.mean(), rtol=1e-3)


@pytest.mark.parametrize("role", ["footprint", "completeness"])
def test_a_finer_image_of_coverage_is_averaged(role):
    stripes = np.ones((726, 726))
    stripes[::3] = 0
    layer = image(stripes, make_wcs(size=726, pixel=0.005 / 6))
    relation = extract(make_map(), **{role: layer})
    assert_allclose(relation["effective_area"] / relation["area"], 2 / 3, rtol=0.05)


def test_only_the_window_of_the_clump_is_read(tmp_path, monkeypatch):
    wcs = make_wcs(CENTER.galactic, size=2000)
    image(np.full((2000, 2000), 20, np.float32), wcs).writeto(tmp_path / "kelvin.fits")
    sky = image(
        np.ones((2000, 2000), np.float32),
        make_wcs(size=2000),
        BUNIT="MJy/sr",
        WAVELEN=850e-6,
    )
    sizes, read = [], OnDisk.__getitem__
    monkeypatch.setattr(
        OnDisk, "__getitem__", lambda *x: sizes.append((own := read(*x)).size) or own
    )
    mass(sky, temperature=tmp_path / "kelvin.fits")
    assert 0 < sum(sizes) < 2000**2 / 10


@pytest.mark.parametrize(
    ("hdu", "options"),
    [
        (lambda: scuba(), {"temperature": np.float32(20)}),
        (lambda: scuba(), {"opacity": "1.244cm2/g", "gas_to_dust": 100}),
        (lambda: scuba(BUNIT="beam-1 Jy"), {}),
        (lambda: scuba(area=1, BUNIT="arcsec^-2 Jy"), {}),
        (lambda: scuba(area=1e3, BUNIT="mJy per square arcsec"), {}),
        (
            lambda: scuba(
                area=1e-26 / u.arcsec.to(u.rad) ** 2, BUNIT="W m-2 Hz-1 sr-1"
            ),
            {},
        ),
        (lambda: continuum(FREQ=(352.7, "[GHz] 850 um band")), {}),
        (lambda: continuum(FREQ=(352.7, "the 850 micron band")), {}),
        (lambda: continuum(WAVELENG=(0.85, "mm (avoids CO 3-2)")), {}),
        (lambda: continuum(WAVELEN="850 um"), {}),
        (lambda: scuba(area=1804, TELESCOP="Herschel"), {"beam_area": "1804arcsec2"}),
        (lambda: scuba(area=1804, TELESCOP="JCMT", BEAMAREA=1804.0), {}),
        (lambda: scuba(area=1804, OMEGA_B=(4.2402e-8, "[sr]")), {}),
        (lambda: scuba(area=1804, XAREA=(1804.0, "Beam area in arcsec^2")), {}),
        (lambda: scuba(area=1804, PPBEAM=1804 / 18**2), {}),
        (lambda: alma(), {}),
        (lambda: alma((228, 232)), {"plane": 1}),
        (lambda: alma((228, 232), CDELT3="4.0E9"), {"plane": 1}),
        (
            lambda: alma(
                CTYPE3="VRAD", CRVAL3=-17813554.6, CDELT3=-2.76e6, CUNIT3="m/s"
            ),
            {},
        ),
        (lambda: alma(CTYPE3="WAVE", CRVAL3=1.30345, CDELT3=0.1, CUNIT3="mm"), {}),
        (lambda: alma(HISTORY="pbcor = True"), {}),
        (
            lambda: CCDData(
                (x := scuba()).data, wcs=make_wcs(), unit="Jy/beam", meta=x.header
            ),
            {},
        ),
    ],
)
def test_a_continuum_map_gives_its_gas(hdu, options):
    assert_allclose(mass(hdu(), **options), MASS, rtol=2e-3)


def as_object(hdu):
    return CCDData(hdu.data, wcs=WCS(hdu.header), unit="Jy/beam", meta={"BMAJ": 0.01})


@pytest.mark.parametrize(
    ("hdu", "options", "words"),
    [
        (scuba, {"gas_to_dust": 100}, "gas_to_dust.*already one per mass of gas"),
        (scuba, {"gas_to_dust": 100, "opacity": "0.0124cm2/g"}, "already one per mass"),
        (scuba, {"tracer": "extinction"}, "tracer"),
        (scuba, {"beam_area": "1804arcmin2"}, "times that of a Gaussian"),
        (lambda: scuba(BEAMAREA=7e4), {}, "BEAMAREA.*not clear"),
        (lambda: scuba(BUNIT="MJy/sr"), {"beam_area": "1804arcsec2"}, "beam_area"),
        (lambda: scuba(BUNIT="K"), {}, "brightness_temperature"),
        (lambda: scuba(BUNIT="km/s Jy/beam"), {}, "spectral line"),
        (lambda: scuba(BTYPE="Polarized intensity"), {}, "total intensity"),
        (lambda: alma(stokes=2), {}, "total intensity"),
        (lambda: alma(stokes=2), {"wavelength": "1.3mm"}, "total intensity"),
        (lambda: as_object(alma(stokes=3)), {}, "total intensity"),
        (lambda: alma(CDELT3=122e3), {}, "channel of a spectral line"),
        (lambda: alma(CDELT3=122e3), {"wavelength": "1.3mm"}, "channel of a spectral"),
        (lambda: alma(CTYPE3="VELO-LSR", CRVAL3=0, CDELT3=200), {}, "channel of a"),
        (lambda: alma((228, 232)), {"plane": "sum"}, "cannot be added"),
        (scuba, {"error_map": scuba(EXTNAME="VARIANCE")}, "not variances"),
    ],
)
def test_what_is_not_the_dust_continuum_is_refused(hdu, options, words):
    with pytest.raises(InputError, match=words):
        mass(hdu(), **options)


@pytest.mark.parametrize(
    ("hdu", "options", "words"),
    [
        (scuba, {"opacity": "1.24cm2/g"}, "99.7 times the usual.*gas_to_dust"),
        (scuba, {"wavelength": "1.3mm"}, "has 850 um"),
        (lambda: scuba(TELESCOP="Herschel"), {}, "single dish"),
        (lambda: scuba(LINE="CO(3-2)"), {}, "names the line"),
        (lambda: alma(HISTORY="pbcor       = False"), {}, "primary beam"),
    ],
)
def test_what_is_probably_wrong_gets_a_warning(hdu, options, words):
    with pytest.warns(AstroclumpWarning, match=words):
        mass(hdu(), **options)


def test_everything_follows_an_opacity_per_mass_of_dust():
    wide = on_grid(
        lambda r: mjy_sr(wide_and_filtered()[0](r), ghz=600),
        BUNIT="MJy/sr",
        FREQ=(600, "GHz"),
    )
    more = {"temperature": "20K", "wide_map": wide, "wide_beam": "150arcsec"}
    for noise in {"noise": "1mJy/beam"}, {"error_map": np.full((121, 121), 1e-3)}:
        gas, dust = (
            read_map(scuba(), **more, **noise, **x)
            for x in ({}, {"opacity": "1.24397cm2/g", "gas_to_dust": 100})
        )
        assert_allclose(dust.values(*ALL), values := gas.values(*ALL), rtol=1e-3)
        assert_allclose(dust.errors(values, *ALL), gas.errors(values, *ALL), rtol=1e-3)
        assert_allclose(dust.provenance["opacity_cm2_g"], 0.01244, rtol=1e-3)


def cube(per_unit=1.0, drop=(), **cards):
    """Ten planes of 0.03 pc, whose column is `blob`."""
    hydrogen = make_map().data / (0.3 * u.pc.to(u.cm))
    hdu = image(np.repeat([hydrogen * per_unit], 10, axis=0), make_wcs(), BUNIT="cm-3")
    hdu.header.update(
        {"WCSAXES": 3, "CTYPE3": "DEPTH", "CUNIT3": "pc", "CDELT3": 0.03} | cards
    )
    for key in drop:
        del hdu.header[key]
    return hdu


CD = {"CD1_1": -0.005, "CD2_2": 0.005, "drop": ("CDELT1", "CDELT2")}


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"CDELT3": "0.03"},
        CD,
        CD | {"CD3_3": 0.03, "CDELT3": 1.0},
        {"CDELT3": -3e-5, "CUNIT3": "kpc"},
        {"per_unit": 2, "BTYPE": "n(H)"},
        {"per_unit": 2, "BUNIT": "H/cm3"},
        {"per_unit": 1e6, "BUNIT": "m^-3"},
        {"per_unit": 2.8 * 1.67356e-24, "BUNIT": "g cm**-3"},
    ],
)
@pytest.mark.parametrize("is_file", [False, True])
def test_a_cube_gives_its_gas(options, is_file, tmp_path):
    (hdu := cube(**options)).writeto(path := tmp_path / "cube.fits")
    volume = GasVolume.from_cube(path if is_file else hdu, **PLACE)
    assert_allclose(volume.m_gas.value, MASS, rtol=2e-3)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"drop": ["CDELT3"]}, "plane_depth"),
        ({"CTYPE3": "DIST-LOG", "CRVAL3": 300.0}, "not evenly spaced"),
        ({"CTYPE3": "WAVE", "CUNIT3": "m"}, "plane_depth"),
        ({"PC3_1": 0.1}, "off-diagonal"),
        ({"drop": ["CDELT1"]}, "lacks the card CDELT1"),
        ({"BTYPE": "hydrogen density"}, r"n\(H\) cm-3"),
        ({"BUNIT": "g/cm3", "BTYPE": "dust density"}, "unit of gas density"),
    ],
)
def test_a_cube_that_is_not_clear_is_refused(options, words):
    with pytest.raises(InputError, match=words):
        GasVolume.from_cube(cube(**options), **PLACE)


def test_a_cube_has_blanks_and_defaults_like_a_map():
    hdu = cube()
    hdu.data[3, 60:62, 80:82] = -999
    volume = GasVolume.from_cube(hdu, **PLACE)
    assert "blank_pixels" in volume.flags
    assert_allclose(volume.m_gas.value, MASS, rtol=5e-3)
    with pytest.warns(AstroclumpWarning, match="exactly 1 pc"):
        GasVolume.from_cube(
            hdu.data / u.cm**3, WCS(cube(drop=["CDELT3"]).header), **PLACE
        )


def test_a_mock_reads_its_cube_in_the_same_way(tmp_path):
    maps = []
    for name, values in {"n(H2)": 1e3, "n(H)": 2e3}.items():
        header = fits.Header({"BUNIT": "cm-3", "BTYPE": name})
        fits.writeto(
            path := tmp_path / f"{values}.fits", np.full((16,) * 3, values), header
        )
        maps.append(astroclump.simulate("cube", density=path, m_clump=None).map.data)
    assert_allclose(*maps, rtol=1e-5)


def test_a_window_that_is_all_fill_values_is_blank():
    errors = np.full((121, 121), 1e20)
    errors[:30] = 9999
    gas_map = read_map(make_map(), error_map=errors)
    corner = slice(0, 9), slice(0, 9)
    assert np.isnan(gas_map.errors(gas_map.values(*corner), *corner)).all()


def test_a_plane_cut_from_a_cube_keeps_its_place():
    hdu = alma((228, 232))
    whole = NDDataRef(
        hdu.data, wcs=WCS(hdu.header), unit="Jy/beam", meta={"BMAJ": 0.01}
    )
    assert_allclose(mass(whole[0, 1]), MASS, rtol=2e-3)
