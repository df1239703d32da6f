"""Footprints and completeness as people have them: other grids, other frames, MOCs."""

import gzip
import json

import astropy.units as u
import numpy as np
import pytest
from astropy.io import fits
from astropy.nddata import NDData
from astropy.table import QTable
from helpers import CENTER, DISTANCE, STARS, analyze, make_wcs
from numpy.testing import assert_allclose
from regions import CircleSkyRegion
from typer.testing import CliRunner

import astroclump
from astroclump import InputError
from astroclump.cli import app
from astroclump.io import files
from astroclump.io.maps.images import Image

ASIDE = CENTER.directional_offset_by(40 * u.deg, 4 * u.arcmin)
CIRCLE = CircleSkyRegion(ASIDE, 7 * u.arcmin)


def image(inside, outside, size=400):
    """A Galactic, rotated image with these values in the circle and around it."""
    wcs = make_wcs(CENTER.galactic, size=size, pixel=0.0011, rotation=25)
    y, x = np.indices((size, size))
    within = wcs.pixel_to_world(x, y).separation(ASIDE) < CIRCLE.radius
    return fits.PrimaryHDU(np.where(within, inside, outside), wcs.to_header())


def assert_alike(first, second):
    assert abs(first.n_yso - second.n_yso) <= 1
    for name in ("eps_int", "m_stars", "m_gas"):
        assert_allclose(getattr(first, name), getattr(second, name), rtol=0.02)


@pytest.mark.parametrize("method", ["ladder", "map"])
@pytest.mark.parametrize("outside", [0, np.nan, np.inf])
def test_a_mosaic_is_searched_where_it_has_data(hdu, method, outside):
    mosaic = image(np.random.default_rng(0).normal(size=(400, 400)), outside)
    assert_alike(*(analyze(hdu, footprint=x, method=method) for x in (mosaic, CIRCLE)))


def test_a_mask_on_another_grid_is_a_region(hdu):
    found = (
        analyze(hdu, center=None, radius=None, region=x, method="map")
        for x in (image(1.0, 0), CIRCLE)
    )
    assert_alike(*found)


def test_a_large_mosaic_is_read_only_around_the_clump(hdu, tmp_path, monkeypatch):
    header = make_wcs(size=4000, pixel=0.005).to_header()
    fits.writeto(tmp_path / "wide.fits", np.ones((4000, 4000), np.uint8), header)
    sizes, window = [], Image.window

    def counted(self, rows, columns, blank=None):
        sizes.append((values := window(self, rows, columns, blank)).size)
        return values

    monkeypatch.setattr(Image, "window", counted)
    assert_alike(analyze(hdu, footprint=tmp_path / "wide.fits"), analyze(hdu))
    assert max(sizes) < 200**2


@pytest.mark.parametrize("form", ["object", "fits", "json", "ascii"])
def test_a_moc(hdu, tmp_path, form):
    moc = pytest.importorskip("mocpy").MOC.from_cone(
        lon=ASIDE.ra, lat=ASIDE.dec, radius=CIRCLE.radius, max_depth=17
    )
    if form != "object":
        moc.save(str(tmp_path / "moc"), format=form)
        moc = tmp_path / "moc"
    circle = analyze(hdu, footprint=CIRCLE, method="map")
    assert_alike(analyze(hdu, footprint=moc, method="map"), circle)
    assert_allclose(surveyed(hdu, footprint=moc)["eps_int"], circle.eps_int, rtol=0.02)


def surveyed(hdu, **options):
    clumps = QTable({"at": CENTER.reshape(1), "radius": [1] * u.pc})
    return astroclump.survey(
        hdu,
        STARS,
        clumps=clumps,
        distance=DISTANCE * u.pc,
        age="2Myr",
        method="map",
        **options,
    )


@pytest.mark.parametrize("method", ["ladder", "map"])
def test_an_image_of_completeness(hdu, tmp_path, method):
    image(0.5, np.nan).writeto(path := str(tmp_path / "shares.fits"))
    expected = analyze(hdu, completeness=0.5, footprint=CIRCLE, method=method)
    assert_alike(analyze(hdu, completeness=path, method=method), expected)
    assert_alike(
        analyze(
            hdu, completeness=np.full(hdu.shape, 0.5), footprint=CIRCLE, method=method
        ),
        expected,
    )
    with pytest.raises(InputError, match="fractions from 0 to 1"):
        analyze(hdu, completeness=image(80, 50), method=method)


def test_a_survey_knows_its_image_of_completeness_by_content(hdu, tmp_path):
    table = surveyed(hdu, completeness=image(0.5, 0.5), output=tmp_path / "a.ecsv")
    assert_allclose(table["m_stars"].value, len(STARS))
    with pytest.raises(InputError, match="not made from these inputs"):
        surveyed(hdu, completeness=image(0.6, 0.5), output=tmp_path / "a.ecsv")


def test_a_footprint_of_the_dense_middle_swells_nothing():
    mock = astroclump.simulate(pixels_per_radius=30)
    middle = CircleSkyRegion(mock.center, (0.4 / 400 * u.rad).to("deg"))
    whole, part = (
        astroclump.analyze(
            mock.map, mock.catalog, **mock.clump, method="map", footprint=x
        )
        for x in (None, middle)
    )
    for name in ("m_stars", "eps_meas", "zeta"):
        assert_allclose(getattr(part, name), getattr(whole, name), rtol=0.06)


@pytest.mark.parametrize("fill", [-999, -9999.9, -1, 1e30])
def test_a_fill_value_is_blank_in_every_kind_of_image(hdu, fill):
    filled, sound = image(1.0, fill), image(1.0, 0)
    place = {"center": None, "radius": None, "method": "map"}
    for name, more in [("footprint", {}), ("completeness", {}), ("region", place)]:
        assert_alike(*(analyze(hdu, **{name: x}, **more) for x in (filled, sound)))


@pytest.mark.parametrize("method", [1, -1, 2])
def test_zeros_stay_blank_after_lossy_compression(hdu, tmp_path, method):
    def packed(plain, name):
        data = plain.data.astype(np.float32)
        lossy = fits.CompImageHDU(data, plain.header, quantize_method=method)
        lossy.writeto(tmp_path / name)
        return tmp_path / name

    mosaic = image(np.random.default_rng(0).normal(5, 1, (400, 400)), 0)
    assert_alike(*(analyze(hdu, footprint=x) for x in (packed(mosaic, "a.fz"), mosaic)))
    hdu.data[:, 75:] = 0
    lossy, exact = analyze(packed(hdu, "b.fz")), analyze(hdu)
    assert lossy.inputs["pixels"]["zero"] == exact.inputs["pixels"]["zero"] > 0
    assert_alike(lossy, exact)


def test_noise_near_zero_stays_noise_after_compression(hdu, tmp_path):
    hdu.data += np.random.default_rng(0).normal(-2e21, 2e21, hdu.shape)
    data = hdu.data.astype(np.float32)
    fits.CompImageHDU(data, hdu.header, quantize_method=1).writeto(tmp_path / "a")
    assert analyze(tmp_path / "a").inputs["pixels"]["zero"] == 0


def cone():
    return pytest.importorskip("mocpy").MOC.from_cone(
        lon=ASIDE.ra, lat=ASIDE.dec, radius=CIRCLE.radius, max_depth=17
    )


def test_mocs_in_their_other_forms(hdu, tmp_path):
    text, path = cone().to_string(), tmp_path / "moc"
    cone().save(str(path), format="fits")
    whole = analyze(hdu, footprint=path)
    for content in [
        gzip.compress(path.read_bytes()),
        gzip.compress(text.encode()),
        f"s{text}".encode(),
        f"#MOCORDER 17\n{text.replace(' ', ',')}\n".encode(),
    ]:
        path.write_bytes(content)
        assert analyze(hdu, footprint=path).eps_int == whole.eps_int
    facts = json.loads(CliRunner().invoke(app, ["inspect", str(path), "--json"]).stdout)
    assert facts["area_deg2"] == pytest.approx(np.pi * (7 / 60) ** 2, rel=0.03)


def test_mocs_that_cannot_serve(hdu, tmp_path, monkeypatch):
    cone().save(str(path := tmp_path / "moc"), format="fits")
    whole = path.read_bytes()
    for content, message in [
        (whole[:8640], "truncated"),
        (whole[:8000], "truncated"),
        (whole.replace(b"'SPACE'     ", b"'TIME.SPACE'"), "space-time"),
        (b"t61/1 s29/0-2", "space-time"),
    ]:
        path.write_bytes(content)
        with pytest.raises(InputError, match=message):
            analyze(hdu, footprint=path)
        assert message in CliRunner().invoke(app, ["inspect", str(path)]).stderr
    path.write_bytes(whole)
    monkeypatch.setattr(files, "MAX_BYTES_IN_MEMORY", 4 * len(whole))
    with pytest.raises(InputError, match="holds over"):
        analyze(hdu, footprint=path)


def test_a_huge_mask_is_refused_before_it_is_read(hdu):
    mask = NDData(np.broadcast_to(np.uint8(1), (50_000, 50_000)), wcs=make_wcs())
    with pytest.raises(InputError, match="read at once"):
        analyze(hdu, center=None, radius=None, region=mask, method="map")
