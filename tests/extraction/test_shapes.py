"""Regions of any shape, checked on a uniform map by their areas."""

import astropy.units as u
import numpy as np
import pytest
import regions
from astropy.coordinates import SkyCoord
from astropy.io import fits
from astropy.wcs import WCS
from helpers import DISTANCE, make_map, make_wcs
from numpy.testing import assert_allclose
from typer.testing import CliRunner

import astroclump
from astroclump import InputError
from astroclump.cli import app

CENTER = SkyCoord(120, 60, unit="deg")
PC = np.degrees(1 / DISTANCE) * u.deg
COLUMN = 100.0
EAST, NORTH = np.random.default_rng(0).uniform(-1.2, 1.2, (2, 1500))


def at(east, north):
    return CENTER.directional_offset_by(
        np.arctan2(east, north) * u.rad, np.hypot(east, north) * PC
    )


def uniform_map(kind):
    wcs = make_wcs(
        CENTER.galactic if kind == "galactic" else CENTER, size=141, rotation=25
    )
    if kind == "CAR":  # Its pixels are twice as tall as they are wide.
        wcs = make_wcs(
            SkyCoord(120, 0, unit="deg"), size=141, pixel=0.008, projection="CAR"
        )
        wcs.wcs.crpix[1] -= 60 / 0.008
    return make_map(wcs, CENTER, shape=(141, 141), column=lambda r: COLUMN + 1e-6 * r)


def fit(hdu, region, **options):
    options = {"distance": DISTANCE * u.pc, "age": "1 Myr", "method": "map"} | options
    return astroclump.analyze(hdu, at(EAST, NORTH), region=region, **options)


def turned(degrees):
    """Offsets along and across an axis at an angle from west, towards north."""
    c, s = np.cos(np.radians(degrees)), np.sin(np.radians(degrees))
    return -EAST * c + NORTH * s, EAST * s + NORTH * c


DISC = regions.CircleSkyRegion(CENTER, 1 * PC)
HOLE = regions.CircleSkyRegion(at(0.3, 0), 0.5 * PC)
IN_DISC, IN_HOLE = np.hypot(EAST, NORTH) < 1, np.hypot(EAST - 0.3, NORTH) < 0.5
ALONG, ACROSS = turned(30)
SHAPES = {
    "box": (
        regions.RectangleSkyRegion(CENTER, 2 * PC, 1 * PC, 30 * u.deg),
        2.0,
        (abs(ALONG) < 1) & (abs(ACROSS) < 0.5),
    ),
    "ellipse": (
        regions.EllipseSkyRegion(CENTER, 2 * PC, 1 * PC, 30 * u.deg),
        np.pi / 2,
        np.hypot(ALONG, 2 * ACROSS) < 1,
    ),
    "triangle": (
        regions.PolygonSkyRegion(
            at(np.array([-1, 1, 1]), np.array([-1, -1, 1])).galactic
        ),
        2.0,
        (EAST < 1) & (NORTH > -1) & (EAST > NORTH),
    ),
    "ring": (
        regions.CircleAnnulusSkyRegion(CENTER, 0.5 * PC, 1 * PC),
        0.75 * np.pi,
        IN_DISC & (np.hypot(EAST, NORTH) > 0.5),
    ),
    "compound": (DISC ^ HOLE, 0.75 * np.pi, IN_DISC & ~IN_HOLE),
    "excluded": (
        [DISC, HOLE.copy(meta={"include": False})],
        0.75 * np.pi,
        IN_DISC & ~IN_HOLE,
    ),
    "union": (regions.Regions([DISC, HOLE]), np.pi, IN_DISC),
}


@pytest.mark.parametrize("kind", ["TAN", "CAR", "galactic"])
@pytest.mark.parametrize("name", SHAPES)
def test_shapes_are_true_on_the_sky(name, kind):
    region, area, inside = SHAPES[name]
    result = fit(uniform_map(kind), region)
    assert result.n_yso == inside.sum()
    assert_allclose(result.m_gas.value, COLUMN * area, rtol=4e-3)
    assert_allclose(result.radius.value, np.sqrt(area / np.pi), rtol=2e-3)


@pytest.mark.parametrize("kind", ["TAN", "CAR"])
@pytest.mark.parametrize("form", ["array", "file", "pixels", "ds9", "physical", "crtf"])
def test_a_box_of_pixels_in_every_form(tmp_path, form, kind):
    hdu, mask = uniform_map(kind), np.zeros((141, 141), bool)
    mask[55:85, 40:90] = True
    region = {
        "array": mask,
        "pixels": regions.RectanglePixelRegion(regions.PixCoord(64.5, 69.5), 50, 30),
    }.get(form, tmp_path / "region")
    if form == "file":
        fits.writeto(region, mask.astype(np.uint8), WCS(hdu.header).to_header())
    elif form in ("ds9", "physical"):
        region.write_text(f"{form.replace('ds9', 'image')}\nbox(65.5,70.5,50,30,0)\n")
    elif form == "crtf":
        region.write_text("#CRTFv0\nbox [[39.5pix, 54.5pix], [89.5pix, 84.5pix]]\n")
    result = fit(hdu, region)
    x, y = np.rint(WCS(hdu.header).world_to_pixel(at(EAST, NORTH))).astype(int)
    assert result.n_yso == mask[y, x].sum()
    pixel = (0.008**2 / 2 if kind == "CAR" else 0.005**2) / PC.value**2
    assert_allclose(result.m_gas.value, COLUMN * 1500 * pixel, rtol=5e-3)


def test_astrodendro_structure():
    astrodendro = pytest.importorskip("astrodendro")
    mock = astroclump.simulate("blended", seed=3, pixels_per_radius=20, noise=0)
    tree = astrodendro.Dendrogram.compute(mock.map.data, min_value=1e22, min_npix=20)
    place = {"distance": mock.distance, "age": mock.age, "method": "map"}
    first, second = (
        astroclump.analyze(mock.map, mock.catalog, region=region, **place)
        for region in (tree.trunk[0], tree.trunk[0].get_mask())
    )
    assert first.eps_int == second.eps_int == pytest.approx(0.01, rel=0.2)


def test_background_ring_follows_the_shape():
    result = fit(
        uniform_map("TAN"),
        regions.RectangleSkyRegion(CENTER, 1.6 * PC, 0.8 * PC),
        yso_background="annulus",
    )
    away = np.hypot(np.maximum(abs(EAST) - 0.8, 0), np.maximum(abs(NORTH) - 0.4, 0))
    near, far = np.sqrt(1.6 * 0.8 / np.pi) * np.array([0.1, 0.5])
    area = 4.8 * (far - near) + np.pi * (far**2 - near**2)
    density = 0.5 * np.sum((away > near) & (away < far)) / area
    assert_allclose(result.relation.meta["yso_background"].value, density, rtol=0.05)


def test_command_and_its_advice(tmp_path):
    mock = astroclump.simulate(pixels_per_radius=20)
    paths = mock.write(tmp_path)
    box = regions.RectangleSkyRegion(mock.center, 0.2 * u.deg, 0.1 * u.deg)
    box.write(str(tmp_path / "box.reg"))
    words = ["fit", *map(str, paths), "--region", str(tmp_path / "box.reg")]
    words += ["--distance", "400pc", "--age", "1Myr"]
    assert "--method map" in CliRunner().invoke(app, [*words, "--method=ladder"]).stderr
    words += ["--plot", str(tmp_path / "fit.png"), "--sensitivity"]
    done = CliRunner().invoke(app, words)
    assert "drift" in done.stdout
    assert (tmp_path / "fit.png").stat().st_size > 10_000


@pytest.mark.parametrize(
    ("region", "message"),
    [
        (np.zeros((141, 141), bool), "zero everywhere"),
        (np.ones((5, 5), bool), "not on the map's pixel grid"),
        (np.indices((141, 141))[0], "survey --clumps"),
        (regions.PointSkyRegion(CENTER), "no area"),
        (HOLE & regions.CircleSkyRegion(at(-1, 0), 0.1 * PC), "no area"),
        (regions.RectangleSkyRegion(at(30, 0), 1 * PC, 1 * PC), "off the map"),
    ],
)
def test_mistakes(region, message):
    with pytest.raises(InputError, match=message):
        fit(uniform_map("TAN"), region)
