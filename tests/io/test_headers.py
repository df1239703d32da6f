"""What a map says about itself, in a header or as an object."""

import gzip
import json

import astropy.units as u
import numpy as np
import pytest
from astropy.coordinates import SkyCoord
from astropy.io import fits
from astropy.nddata import CCDData, Cutout2D, NDDataRef, StdDevUncertainty
from astropy.wcs import WCS
from helpers import (
    CENTER,
    PER_MOLECULE,
    STARS,
    blob_mass,
    extract,
    gas_mass,
    make_map,
    make_stars,
    make_wcs,
)
from numpy.testing import assert_allclose
from typer.testing import CliRunner

from astroclump import AstroclumpWarning, InputError, read_catalog, read_map
from astroclump.checks import positive
from astroclump.cli import app
from astroclump.io import files as file_tools
from astroclump.io.maps.map_units import parse_column, parse_map_unit


def whole(source, **options):
    assert_allclose(gas_mass(read_map(source, **options)), blob_mass(), rtol=1e-3)


@pytest.mark.parametrize(
    ("unit", "comment", "worth"),
    [
        ("cm-2", "Total hydrogen column density", 0.5),
        ("cm-2", "N(H) from dust emission", 0.5),
        ("cm-2", "molecular hydrogen", 1),
        ("cm-2", "N(H2) derived from 13CO", 1),
        ("H2/cm2", "N(H2) = N(H)/2", 1),
        ("Msun/pc2", "gas, for a gas-to-dust ratio of 100", 1 / PER_MOLECULE),
        ("cm-2", "N(H2) = N(H)/2", None),
        ("cm-2", "hydrogen column density", None),
        ("cm-2", "13CO column density", None),
        ("H2/cm2", "total N(H)", None),
        ("g/cm2", "dust surface density", None),
        ("Msun(dust)/pc2", "", None),
        ("Av (2MASS)", "", None),
        ("Av 2", "", None),
        ("cm-2 / 1e21", "", None),
        ("N(H2) x 1e-21 cm-2", "", None),
        ("(cm-2", "", None),
    ],
)
def test_unit_and_comment_are_read_together(hdu, unit, comment, worth):
    hdu.header["BUNIT"] = unit, comment
    if worth is None:
        with pytest.raises(InputError, match="--map-unit"):
            read_map(hdu)
    else:
        hdu.data /= worth
        whole(hdu)


def test_dust_needs_its_ratio(hdu):
    with pytest.raises(InputError, match="for a map of dust mass"):
        read_map(hdu, gas_to_dust=100)
    hdu.data *= PER_MOLECULE / 150
    hdu.header["BUNIT"] = "Msun(dust)/pc2"
    whole(hdu, gas_to_dust=150)


@pytest.mark.parametrize(
    "text",
    ["10^21 cm-2", "10**21 cm^-2", "1 x 10^21 H2/cm2", "1e21/cm2", "2e21 N(H) cm-2"],
)
def test_columns_with_powers_of_ten(text):
    assert_allclose(parse_column(text, "x", {}), 1e21 * PER_MOLECULE, rtol=1e-4)


@pytest.mark.parametrize(
    "text", ["1,5 Av", "2 1e21 cm-2", "1e21 cm-2 x", "2..5 Av", "Av 2"]
)
def test_columns_with_anything_left_over(text):
    with pytest.raises(InputError, match="gas column"):
        parse_column(text, "x", {})


@pytest.mark.parametrize(
    "text", ["2myr", "2 MYR", "2e6 yr", "2x10^6 years", "0.002Gyr", "+2 Myr"]
)
def test_ages(text):
    assert_allclose(positive(text, "age", u.Myr).value, 2)


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("age", "6 yr"),
        ("age", "2e6 Myr"),
        ("distance", "0.4 pc"),
        ("distance", "1 500 pc"),
        ("distance", "1,500 pc"),
        ("yso_mass", "0.5 g"),
    ],
)
def test_values_that_cannot_be_meant(name, text):
    with pytest.raises(InputError, match=name):
        positive(text, name, u.Myr, u.pc, u.Msun)


@pytest.mark.parametrize(
    "cards",
    [
        {"BMAJ": (0.01, "36 arcsec")},
        {"BMAJ": (36, "36.0 arcsec FWHM")},
        {"BMAJ": (0.6, "[arcmin]"), "BMIN": (0.01, "[deg]")},
        {"BMAJ": "36 arcsec"},
        {"HISTORY": "AIPS   CLEAN BMAJ=  2.0000E-02 BMIN=  5.0000E-03 BPA=  45.00"},
    ],
)
def test_beams(hdu, cards):
    hdu.header.update(cards)
    assert_allclose(read_map(hdu).beam.value, 36)


def test_beam_in_a_casa_table_or_an_object(hdu):
    columns = [
        fits.Column(x, "E", "arcsec", array=[size])
        for x, size in [("BMAJ", 72), ("BMIN", 18)]
    ]
    assert (
        read_map(
            fits.HDUList([hdu, fits.BinTableHDU.from_columns(columns, name="BEAMS")])
        ).beam.value
        == 36
    )
    beam = pytest.importorskip("radio_beam").Beam(
        72 * u.arcsec, 0.3 * u.arcmin, 10 * u.deg
    )
    assert_allclose(read_map(hdu, beam=beam).beam.value, 36)
    hdu.header["BMAJ"] = 0.01, "[arcsec]"
    with pytest.warns(AstroclumpWarning, match="far smaller"):
        assert read_map(hdu).beam is None


@pytest.mark.filterwarnings("ignore:transforming other coordinates")
def test_quoted_and_empty_cards():
    old = make_wcs(SkyCoord(CENTER.fk4.ra, CENTER.fk4.dec))
    old.wcs.radesys, old.wcs.equinox = "FK4", 1950
    hdu = make_map(old)
    del hdu.header["RADESYS"]
    hdu.header.update(EQUINOX="B1950", CDELT1="-0.005")
    whole(hdu)
    hdu = make_map()
    del hdu.header["RADESYS"]
    hdu.header["EQUINOX"] = 0.0
    whole(hdu)


@pytest.mark.parametrize(
    ("cards", "message"),
    [
        ({"CD1_1": -0.003, "CD2_2": 0.003, "PC1_1": 1, "PC2_2": 1}, "CD matrix and PC"),
        ({"CDELT1": None}, "CDELT1"),
        ({"CRPIX2": None}, "CRPIX2"),
        ({"CRVAL2": "north"}, "CRVAL2"),
        ({"CD1_1": -0.005}, "CD2_2"),
        ({"CTYPE1": "GLON---TAN"}, "CTYPE1"),
    ],
)
def test_faulty_cards_are_named(hdu, cards, message):
    for key, value in cards.items():
        hdu.header.remove(key) if value is None else hdu.header.set(key, value)
    with pytest.raises(InputError, match=message):
        read_map(hdu)


def test_map_that_runs_past_180_degrees():
    center = SkyCoord(205.4, -14.4, unit="deg", frame="galactic")
    near = make_wcs(SkyCoord(205.4, 0, unit="deg", frame="galactic"), projection="CAR")
    near.wcs.crpix[1] += 14.4 / 0.005
    hdu = make_map(near, center)
    hdu.header.update(CRVAL1=0, CRPIX1=hdu.header["CRPIX1"] + 205.4 / 0.005)
    assert_allclose(
        gas_mass(hdu, catalog=make_stars(center), center=center), blob_mass(), rtol=1e-3
    )


@pytest.mark.filterwarnings("default::astroclump.AstroclumpWarning")
def test_astropy_keeps_off_standard_output(files):
    with fits.open(files[0], mode="update") as hdus:
        hdus[0].header.update(A_ORDER=2, B_ORDER=2, A_2_0=1e-7, B_0_2=1e-7)
    words = [
        "fit",
        *map(str, files),
        "--center",
        "52.27 31.31",
        "--radius",
        "1pc",
        "--json",
    ]
    done = CliRunner().invoke(app, [*words, "--distance", "300pc", "--age", "1Myr"])
    assert "SIP" in done.stderr
    assert json.loads(done.stdout)["n_yso"] == 200


def test_planes_that_add_up_with_their_errors(hdu, tmp_path):
    shares = np.reshape([0.1, 0.2, 0.3, 0.4], (4, 1, 1))
    cube = fits.PrimaryHDU(shares * hdu.data, hdu.header)
    with pytest.raises(InputError, match="--plane sum"):
        read_map(cube)
    whole(cube, plane="sum")
    fits.writeto(tmp_path / "errors.fits", np.full(cube.shape, 1e20))
    summed, one = (
        extract(read_map(cube, plane=plane, error_map=tmp_path / "errors.fits"))[
            "sigma_gas_err"
        ]
        for plane in ("sum", "3")
    )
    assert u.allclose(summed, 2 * one)
    with pytest.raises(InputError, match="cannot be summed"):
        read_map(cube, plane="sum", map_unit="log cm-2")


def test_errors_are_of_the_same_quantity(hdu):
    hdu.header["BUNIT"] = "cm-2", "N(H)"
    errors = np.full(hdu.shape, 1e20, "f4")
    expected = extract(read_map(hdu, error_map=errors))["sigma_gas_err"]
    for gas_map in [
        read_map(
            hdu, error_map=fits.PrimaryHDU(errors, fits.Header({"BUNIT": "cm^-2"}))
        ),
        read_map(
            hdu,
            error_map=fits.PrimaryHDU(
                errors / 1e20, fits.Header({"BUNIT": "1e20 cm-2"})
            ),
        ),
        CCDData(
            hdu.data,
            StdDevUncertainty(errors),
            wcs=WCS(hdu.header),
            meta=hdu.header,
            unit="cm-2",
        ),
    ]:
        assert u.allclose(extract(gas_map)["sigma_gas_err"], expected, rtol=1e-6)


def test_signed_bytes(hdu):
    small = fits.PrimaryHDU(np.full(hdu.shape, 99, "i1"), hdu.header)
    assert read_map(small, map_unit="Av").values(slice(1), slice(1)) == 99


def test_other_grids_are_refused(hdu, tmp_path):
    fits.HDUList([hdu, fits.ImageHDU(hdu.data[:50, :50])]).writeto(
        tmp_path / "two.fits"
    )
    with pytest.raises(InputError, match="no celestial WCS"):
        read_map(tmp_path / "two.fits", hdu=1, map_unit="cm-2")
    with pytest.raises(InputError, match=r"two\.fits\[1\]"):
        read_map(hdu, error_map=tmp_path / "two.fits")
    skies = [
        fits.PrimaryHDU(
            np.ones((180, 360)),
            make_wcs(
                SkyCoord(0, 0, unit="deg", frame=x), size=180, pixel=1, projection="AIT"
            ).to_header(),
        )
        for x in ("galactic", "icrs")
    ]
    with pytest.raises(InputError, match="pixel grid"):
        read_map(skies[0], map_unit="Av", mask=skies[1])
    healpix = fits.BinTableHDU.from_columns(
        [fits.Column("TAU", "E", array=np.ones(12))]
    )
    healpix.header["PIXTYPE"] = "HEALPIX"
    with pytest.raises(InputError, match=r"HEALPix.*reproject"):
        read_map(fits.HDUList([fits.PrimaryHDU(), healpix]))


def test_sizes_are_refused_before_they_are_read(files, tmp_path, monkeypatch):
    (tmp_path / "map.gz").write_bytes(gzip.compress(files[0].read_bytes()[:5760]))
    monkeypatch.setattr(file_tools, "MAX_BYTES_IN_MEMORY", 5000)
    for read, path in [(read_map, tmp_path / "map.gz"), (read_catalog, files[1])]:
        with pytest.raises(InputError, match="holds over"):
            read(path)


def test_cutouts_and_slices(hdu):
    wcs = WCS(hdu.header)
    whole(Cutout2D(hdu.data / u.cm**2, CENTER, 100, wcs=wcs))
    whole(Cutout2D(hdu.data, CENTER, 100, wcs=wcs), map_unit="cm-2")
    whole(CCDData(hdu.data, wcs=wcs, unit="cm-2")[10:, 7:115])
    whole(NDDataRef(hdu.data, wcs=wcs, unit="cm-2")[10:, 7:115][1:])
    deep = wcs.sub([1, 2, 0])
    whole(
        NDDataRef(np.stack([0 * hdu.data, hdu.data]), wcs=deep, unit="cm-2")[1, 10:, 7:]
    )


def test_projection_of_spectral_cube(hdu):
    projection = pytest.importorskip("spectral_cube").Projection
    hdu.header.update(BMAJ=0.02, BMIN=0.005, BPA=0)
    loaded = projection.from_hdu(hdu)
    whole(loaded)
    assert_allclose(read_map(loaded).beam.value, 36)
    include = np.ones(hdu.shape, bool)
    include[58:61, 80:84] = False
    masked = projection(
        np.where(include, hdu.data, 3e23), unit="cm-2", wcs=loaded.wcs, mask=include
    )
    whole(masked)
    assert "12 of" in extract(masked).meta["flags"]["blank_pixels"]


@pytest.mark.parametrize(
    ("unit", "comment"),
    [("cm-2", "total N(H)"), ("H2/cm2", ""), ("1e21 cm-2", ""), ("H/cm2", "")],
)
def test_ccddata_gives_what_its_file_gives(hdu, tmp_path, unit, comment):
    hdu.data /= parse_map_unit(unit).scale
    hdu.header["BUNIT"] = unit, comment
    hdu.header["BMAJ"] = 0.6, "[arcmin]"
    hdu.writeto(tmp_path / "map.fits")
    by_path, by_object = (
        extract(x, STARS)
        for x in (tmp_path / "map.fits", CCDData.read(tmp_path / "map.fits"))
    )
    assert u.allclose(by_object["sigma_gas_err"], by_path["sigma_gas_err"])
    assert u.allclose(by_object.meta["m_gas"], by_path.meta["m_gas"])


def test_ccddata_with_a_doubtful_wcs_warns(hdu):
    hdu.header.update(CD1_1=-0.003, CD2_2=0.003, PC1_1=1, PC2_2=1)
    with pytest.warns(Warning) as caught:  # noqa: PT030
        read_map(CCDData(hdu.data, wcs=WCS(hdu.header), unit="cm-2"))
    assert "disagrees" in str(caught[-1].message)


@pytest.mark.parametrize(
    "cards",
    [
        {"CROTA": 30},
        {"CROTA1": 30},
        {"CROTA1": 30, "CROTA2": 0},
        {"CROTA2": 9, "PC1_1": 1},
    ],
)
def test_a_rotation_that_is_not_used_is_refused(hdu, cards):
    hdu.header.update(cards)
    with pytest.raises(InputError, match=r"CROTA.*does not use"):
        read_map(hdu)


def test_a_rotation_may_be_stated_twice(hdu):
    hdu.header.update(CROTA1=30, CROTA2=30, CROTA=30)
    assert read_map(hdu).wcs.wcs.get_pc()[0, 0] == pytest.approx(np.sqrt(3) / 2)


@pytest.mark.parametrize(
    ("value", "comment"),
    [
        (np.radians(0.01), "[rad]"),
        (36, "[arcsec] degraded"),
        (0.6, "[arcmin] was in deg"),
        (0.01, "radius, degraded"),
    ],
)
def test_the_unit_in_brackets_is_that_of_the_beam(hdu, value, comment):
    hdu.header["BMAJ"] = value, comment
    assert read_map(hdu).beam.value == pytest.approx(36)
