import gzip

import astropy.units as u
import numpy as np
import pytest
from astropy.io import fits
from astropy.nddata import CCDData, NDData, UnknownUncertainty, VarianceUncertainty
from astropy.table import Table
from astropy.utils.masked import Masked
from astropy.wcs import WCS
from helpers import PER_MOLECULE, blob_mass, extract, gas_mass
from numpy.testing import assert_allclose

from astroclump import AstroclumpWarning, InputError, read_map
from astroclump.io.maps.images import OnDisk


def with_extra_axes(hdu, planes=1):
    cube = fits.PrimaryHDU(
        np.stack([hdu.data * (n + 1) for n in range(planes)])[None], hdu.header
    )
    cube.header.update(
        WCSAXES=4, CTYPE3="FREQ", CRVAL3=1e11, CDELT3=1e6, CTYPE4="STOKES"
    )
    return cube


def scaled_integers(hdu):
    raw = fits.PrimaryHDU(np.rint(hdu.data / 1e18 - 1000).astype(np.int16), hdu.header)
    raw.header.update(BSCALE=1e18, BZERO=1e21, BLANK=0)
    raw.data[raw.data == 0] = 1
    raw.data[50, 40] = 0
    return raw


def unsigned_integers(hdu):
    raw = fits.PrimaryHDU(np.rint(hdu.data / 5e17).astype(np.uint16), hdu.header)
    raw.header["BUNIT"] = "5e17 cm-2"
    return raw


def header_in_primary(hdu):
    return fits.HDUList([fits.PrimaryHDU(header=hdu.header), fits.ImageHDU(hdu.data)])


def in_extension(kind):
    return lambda hdu: fits.HDUList(
        [fits.PrimaryHDU(), kind(hdu.data.astype("f4"), hdu.header)]
    )


LAYOUTS = {
    "degenerate axes": with_extra_axes,
    "scaled integers": scaled_integers,
    "unsigned": unsigned_integers,
    "header in primary": header_in_primary,
    "extension": in_extension(fits.ImageHDU),
    "tiles": in_extension(fits.CompImageHDU),
}


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("route", ["memory", "file", "gzip", "opened"])
def test_layouts(hdu, tmp_path, layout, route):
    source, path = LAYOUTS[layout](hdu), tmp_path / "map.fits"
    if route != "memory":
        source.writeto(path)
        source = path
    if route == "gzip":
        path.write_bytes(gzip.compress(path.read_bytes()))
    if route == "opened":
        with fits.open(path) as hdus:
            source = read_map(hdus)
    assert_allclose(gas_mass(source), blob_mass(), rtol=1e-3)


def test_blank_integers_are_counted(hdu, tmp_path):
    scaled_integers(hdu).writeto(tmp_path / "map.fits")
    assert extract(tmp_path / "map.fits").meta["inputs"]["pixels"]["blank"] == 1


def test_objects_in_memory_are_left_as_they_were(hdu):
    wcs, data = WCS(hdu.header), hdu.data.copy()
    for gas_map in [
        CCDData(data, wcs=wcs, unit="cm-2"),
        NDData(data, wcs=wcs, meta={"BUNIT": "H2/cm2"}),
        read_map(data * PER_MOLECULE * u.Msun / u.pc**2, wcs=wcs),
        read_map(np.log10(data) * u.dex(u.cm**-2), wcs=wcs),
        read_map(data, wcs=wcs, map_unit="cm-2", blank=data[0, 0]),
    ]:
        assert_allclose(gas_mass(gas_map), blob_mass(), rtol=1e-3)
    assert np.array_equal(data, hdu.data)


def test_masks_of_every_kind(hdu, tmp_path):
    wcs, bad = WCS(hdu.header), np.zeros(hdu.data.shape, dtype=bool)
    bad[58:61, 80:84] = True
    hdu.data[bad] = 3e23
    fits.writeto(tmp_path / "mask.fits", bad.astype(np.uint8))
    for gas_map in [
        CCDData(hdu.data, wcs=wcs, unit="cm-2", mask=bad),
        read_map(Masked(hdu.data / u.cm**2, bad), wcs=wcs),
        read_map(np.ma.array(hdu.data, mask=bad), wcs=wcs, map_unit="cm-2"),
        read_map(hdu, mask=bad),
        read_map(hdu, mask=tmp_path / "mask.fits"),
        read_map(hdu, blank=3e23),
        read_map(hdu, valid_range=(None, 1e23)),
    ]:
        meta = extract(gas_map).meta
        assert_allclose(meta["m_gas"].value, blob_mass(), rtol=1e-3)
        assert "12 of" in meta["flags"]["blank_pixels"]


def test_error_maps_of_every_kind(hdu, tmp_path):
    hdu.header["BMAJ"] = 0.015
    errors = np.full(hdu.data.shape, 1e21, dtype="f4")
    other_unit = fits.ImageHDU(errors / 0.94e21, hdu.header, name="ERR")
    other_unit.header["BUNIT"] = "Av"
    fits.HDUList([hdu, other_unit]).writeto(tmp_path / "both.fits")
    variance = VarianceUncertainty(errors.astype(float) ** 2)
    logged = fits.PrimaryHDU(np.log10(hdu.data), hdu.header)
    for gas_map in [
        read_map(hdu, error_map=errors),
        read_map(hdu, error_map=f"{tmp_path}/both.fits[ERR]"),
        CCDData(
            hdu.data,
            wcs=WCS(hdu.header),
            meta=hdu.header,
            unit="cm-2",
            uncertainty=variance,
        ),
        read_map(logged, map_unit="log cm-2", error_map=errors / hdu.data / np.log(10)),
    ]:
        relation = extract(gas_map, n_annuli=4)
        beams = relation["area"].value / (1.1331 * (np.radians(0.015) * 300) ** 2)
        expected = 1e21 * PER_MOLECULE / np.sqrt(beams)
        assert_allclose(relation["sigma_gas_err"].value, expected, rtol=1e-3)


def test_several_images_and_cubes_list_their_choices(hdu):
    hdus = fits.HDUList([hdu, fits.ImageHDU(2 * hdu.data, hdu.header, name="TWICE")])
    with pytest.raises(InputError, match=r"--hdu\): 0 \(PRIMARY\), 1 \(TWICE\)"):
        read_map(hdus)
    with pytest.raises(InputError, match="no part 'X'"):
        read_map(hdus, hdu="X")
    cube = with_extra_axes(hdu, planes=3)
    with pytest.raises(InputError, match=r"--plane\): 0 to 2"):
        read_map(cube)
    with pytest.raises(InputError, match="0 to 2, not 3"):
        read_map(cube, plane=3)
    for second in (
        read_map(hdus, hdu="twice"),
        read_map(hdus, hdu=1),
        read_map(cube, plane=1),
    ):
        assert_allclose(gas_mass(second), 2 * blob_mass(), rtol=1e-3)


def test_beam(hdu):
    assert read_map(hdu).beam is None
    hdu.header.update(BMAJ=0.02, BMIN=0.005)
    assert_allclose(read_map(hdu).beam.to_value(u.arcsec), 36)
    assert read_map(hdu, beam="1 arcmin").beam == 60 * u.arcsec
    hdu.header.update(BMAJ=(18.0, "[arcsec]"), BMIN=18.0)
    assert read_map(hdu).beam == 18 * u.arcsec


def test_header_may_say_that_it_counts_nuclei(hdu):
    hdu.header["BUNIT"] = "cm-2", "total N(H)"
    assert_allclose(gas_mass(hdu), blob_mass() / 2, rtol=1e-3)


def test_conversions_are_used_and_recorded(hdu):
    hdu.data /= 1e22
    relation = extract(
        read_map(hdu, map_unit="Ak", mu_h2=1.4, ak_per_av=0.1, nh2_per_av="1e21 cm-2")
    )
    assert_allclose(relation.meta["m_gas"].value, blob_mass() / 2, rtol=1e-3)
    assert relation.meta["assumptions"]["mu_h2"] == 1.4
    assert relation.meta["inputs"]["map"]["header_unit"] == "cm-2"


@pytest.mark.parametrize(("scale", "unit"), [(1e-21, "cm-2"), (1, "Av")])
def test_implausible_values(hdu, scale, unit):
    hdu.data *= scale
    with pytest.warns(AstroclumpWarning, match="--map-unit"):
        gas_map = read_map(hdu, map_unit=unit)
    assert "implausible_values" in extract(gas_map).meta["flags"]


@pytest.mark.parametrize("layout", ["extension", "tiles"])
@pytest.mark.parametrize("zipped", [False, True])
@pytest.mark.parametrize("share", [0.02, 0.5, 0.8])
def test_truncated_files(hdu, tmp_path, layout, zipped, share):
    path = tmp_path / "map.fits"
    LAYOUTS[layout](hdu).writeto(path)
    content = gzip.compress(path.read_bytes()) if zipped else path.read_bytes()
    path.write_bytes(content[: int(share * len(content))])
    with pytest.raises(InputError, match="truncated"):
        read_map(path)


def without(hdu, *keys):
    for key in keys:
        del hdu.header[key]
    return hdu


def changed(hdu, **cards):
    hdu.header.update(cards)
    return hdu


@pytest.mark.parametrize(
    ("read", "message"),
    [
        (lambda h: read_map(without(h, "CTYPE1", "CTYPE2")), "no celestial WCS"),
        (lambda h: read_map(without(h, "CDELT1", "CDELT2")), "no celestial WCS"),
        (
            lambda h: read_map(changed(h, CTYPE1="TLON-TAN", CTYPE2="TLAT-TAN")),
            "sky frame",
        ),
        (lambda h: read_map(changed(h, CTYPE1="RA", CTYPE2="DEC")), "no projection"),
        (lambda h: read_map(h.data / u.cm**2), "wcs="),
        (lambda h: read_map(h.data, wcs=WCS(naxis=2)), "celestial"),
        (lambda h: read_map(h.data[0], wcs=WCS(h.header)), "two sky axes"),
        (lambda h: read_map(Table({"a": [1]})), "swapped"),
        (lambda h: read_map(fits.HDUList([fits.PrimaryHDU()])), "no image"),
        (lambda h: read_map(h, mask=h.data[1:]), "pixel grid"),
        (lambda h: read_map(h, error_map=changed(h.copy(), CRPIX1=3)), "pixel grid"),
        (
            lambda h: read_map(h, error_map=changed(h.copy(), BUNIT="K")),
            "does not convert",
        ),
        (lambda h: read_map(h, valid_range=(2, 1)), "--valid-range"),
        (lambda h: read_map(h, valid_range=2), "--valid-range"),
        (lambda h: read_map(h, beam=36), "no unit"),
        (lambda h: read_map(h, mu_h2=0), "--mu-h2"),
        (lambda h: extract(read_map(h), map_unit="Av"), "already read"),
        (
            lambda h: read_map(
                NDData(
                    h.data, UnknownUncertainty(h.data), wcs=WCS(h.header), unit="cm-2"
                )
            ),
            "StdDevUncertainty",
        ),
    ],
)
def test_refusals(hdu, read, message):
    with pytest.raises(InputError, match=message):
        read(hdu)


@pytest.mark.parametrize("dtype", ["u1", "i2", "i4", "i8", "f4", "f8"])
@pytest.mark.parametrize(
    "key",
    [
        np.s_[1, 0, 2:9, 3:7],
        np.s_[0, 2, 1:11:3, 0:40:2],
        np.s_[1, 1:3, 4, :],
        np.s_[:, 0, 2:5, 6],
        np.s_[0, 0, 4:4, 2:5],
        np.s_[0, 0, 2:5, 4:4],
    ],
)
def test_a_window_on_disk_is_that_slice_of_the_array(tmp_path, dtype, key):
    data = np.random.default_rng(0).integers(200, size=(2, 3, 11, 13)).astype(dtype)
    hdus = fits.HDUList([fits.PrimaryHDU(np.ones((40, 40))), fits.ImageHDU(data)])
    hdus.writeto(tmp_path / "map.fits")
    window = OnDisk(tmp_path / "map.fits", 1)[key]
    assert window.shape == data[key].shape
    assert np.array_equal(window, data[key])


def test_a_map_that_is_cut_short_after_opening_is_refused(tmp_path):
    fits.writeto(path := tmp_path / "map.fits", np.ones((100, 100)))
    path.write_bytes(path.read_bytes()[:28800])
    with pytest.raises(InputError, match="truncated"):
        OnDisk(path, 0)[80:90, 0:10]
