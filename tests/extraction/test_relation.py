import astropy.units as u
import numpy as np
import pytest
from astropy.coordinates import SkyCoord
from astropy.table import QTable, Table
from astropy.wcs import WCS
from helpers import CENTER, FLOOR, STARS, blob_mass, extract, make_map, mock_relation
from numpy.testing import assert_allclose
from regions import CircleSkyRegion, RectangleSkyRegion, Regions

import astroclump
from astroclump import InputError, read_catalog, read_map

ANGLE = (1 / 300 * u.rad).to(u.arcsec)
CIRCLE = CircleSkyRegion(CENTER, ANGLE)
RADII = STARS.separation(CENTER).rad * 300


def uniform_stars(density, seed=0, reach=1.55):
    rng = np.random.default_rng(seed)
    count = rng.poisson(density * np.pi * reach**2)
    r = reach * np.sqrt(rng.uniform(size=count))
    return CENTER.directional_offset_by(
        rng.uniform(0, 360, count) * u.deg, r / 300 * u.rad
    )


@pytest.mark.parametrize(
    ("options", "edges"),
    [
        ({"n_annuli": 4}, [0.25, 0.5, 0.75, 1]),
        ({"annuli": [0.2, 0.5] * u.pc}, [0.2, 0.5, 1]),
        ({"annuli": [0, 0.2, 0.5, 1] * ANGLE}, [0.2, 0.5, 1]),
        ({"annuli": "0.2pc,0.5pc"}, [0.2, 0.5, 1]),
        ({"annuli": "log", "n_annuli": 3}, np.geomspace(np.radians(0.005) * 300, 1, 3)),
    ],
)
def test_annuli(hdu, options, edges):
    relation = extract(hdu, yso_mass=2 * u.Msun, **options)
    edges = np.append(0, edges)
    counts, area = np.histogram(RADII, edges)[0], np.pi * np.diff(edges**2)
    assert isinstance(relation, QTable)
    assert_allclose(relation["r_out"].to_value(u.pc), edges[1:], rtol=1e-6)
    assert_allclose(
        relation["sigma_gas"].value, np.diff(blob_mass(edges)) / area, rtol=3e-3
    )
    assert_allclose(relation["sigma_stars"].value, 2 * counts / area, rtol=1e-5)
    errors = 2 * np.sqrt(np.maximum(counts, 1)) / area
    assert_allclose(relation["sigma_stars_err"].value, errors, rtol=1e-5)
    assert_allclose(relation.meta["m_stars"].value, 400)


def test_equal_count_annuli(hdu):
    assert list(extract(hdu, annuli="equal-count", n_annuli=8)["n_yso"]) == [25] * 8
    assert extract(hdu, STARS[:40], annuli="equal-count")["n_yso"].min() == 5


def test_default_annuli_suit_the_beam_and_the_stars(hdu):
    assert len(extract(read_map(hdu, beam=ANGLE / 7))) == 7
    assert len(extract(hdu, STARS[:9])) == 9


@pytest.mark.parametrize("form", ["angle", "text", "region", "pixels", "ds9", "crtf"])
def test_ways_to_give_the_clump(hdu, tmp_path, form):
    place = {"center": None, "radius": None, "region": CIRCLE}
    if form == "angle":
        place = {"center": CENTER.galactic, "radius": ANGLE}
    elif form == "text":
        place = {"center": "03:29:04.8, +31:18:36", "radius": "1pc"}
    elif form == "pixels":
        place["region"] = CIRCLE.to_pixel(WCS(hdu.header))
    elif form != "region":
        place["region"] = tmp_path / f"clump.{form}"
        Regions([CIRCLE]).write(place["region"], format=form)
    assert_allclose(extract(hdu, **place).meta["m_gas"].value, blob_mass(), rtol=1e-3)


def test_mass_column_with_gaps(hdu):
    masses = np.append(np.linspace(0.1, 3, 190), [np.nan] * 10)
    table = Table({"ra": STARS.ra.deg, "dec": STARS.dec.deg, "mass": masses})
    meta = extract(hdu, read_catalog(table, mass_column="mass")).meta
    assert_allclose(meta["m_stars"].value, 190 * 1.55 + 10 * 0.5)
    assert "10 of 200" in meta["flags"]["missing_masses"]


def test_rows_that_need_a_word(hdu):
    table = Table(
        {
            "ra": [*STARS.ra.deg[[0, 0, 1]], np.nan],
            "dec": [*STARS.dec.deg[[0, 0, 1]], 1],
        }
    )
    flags = extract(hdu, table).meta["flags"]
    assert {"dropped_rows", "duplicate_positions", "few_ysos"} <= set(flags)


@pytest.mark.parametrize("background", [FLOOR * u.Msun / u.pc**2, "annulus"])
def test_gas_background(hdu, background):
    meta = extract(hdu, gas_background=background).meta
    assert_allclose(meta["m_gas"].value, blob_mass() - np.pi * FLOOR, rtol=2e-3)


def test_zeros_around_the_clump_are_not_its_background(hdu):
    y, x = np.indices(hdu.data.shape) - 60
    hdu.data[(np.hypot(x, y) > 41) & (x < 15)] = 0
    meta = extract(hdu, gas_background="annulus").meta
    assert_allclose(meta["gas_background"].value, FLOOR, rtol=0.01)
    assert meta["inputs"]["pixels"]["blank_in_background"] > 2000


@pytest.mark.parametrize(
    "background", ["annulus", "40 pc-2", "40/pc2", 40 * 300**2 / u.sr]
)
def test_yso_background(hdu, background):
    field = uniform_stars(40)
    stars = SkyCoord([*STARS.ra, *field.ra], [*STARS.dec, *field.dec])
    meta = extract(hdu, stars, yso_background=background).meta
    r = field.separation(CENTER).rad * 300
    density = 40
    if isinstance(background, str) and background == "annulus":
        density = np.sum((r > 1.1) & (r < 1.5)) / (np.pi * (1.5**2 - 1.1**2))
    assert_allclose(
        meta["m_stars"].value, 0.5 * (200 + np.sum(r < 1) - np.pi * density)
    )


def test_completeness_in_each_form(hdu):
    table = Table({"ra": STARS.ra.deg, "dec": STARS.dec.deg, "w": [1.25] * 200})
    for relation in [
        extract(hdu, completeness=0.8),
        extract(hdu, completeness="0.8"),
        extract(hdu, completeness="1Av:0.8,50Av:0.8"),
        extract(hdu, read_catalog(table, weight_column="w")),
    ]:
        assert_allclose(relation.meta["m_stars"].value, 125)
        assert relation.meta["n_yso"] == 200


def test_completeness_that_falls_with_column(hdu):
    # The gas is above this column within 0.3 pc.
    limit = (FLOOR + 600 * np.exp(-0.5)) * u.Msun / u.pc**2
    relation = extract(
        hdu,
        annuli=[0.25, 0.35] * u.pc,
        completeness=lambda s: np.where(s > limit, 0.5, 1),
    )
    assert_allclose(
        (relation["effective_area"] / relation["area"]).value,
        [0.5, 0.771, 1],
        atol=0.01,
    )


@pytest.mark.parametrize("include", [True, False])
def test_footprint_of_half_the_clump(hdu, include):
    north = CENTER.directional_offset_by(0 * u.deg, 1 * u.deg)
    box = RectangleSkyRegion(north, 2 * u.deg, 2 * u.deg, meta={"include": include})
    relation = extract(hdu, footprint=box, n_annuli=4)
    seen = np.sum((STARS.dec > CENTER.dec) == include)
    # The box's edge is not quite the parallel.
    assert_allclose(relation.meta["n_yso"], seen, atol=2)
    assert_allclose(relation.meta["m_stars"].value, seen, rtol=0.03)
    assert "poor_coverage" in relation.meta["flags"]


def test_contours_of_a_round_clump_are_annuli(hdu):
    relation = extract(hdu, binning="contours", n_annuli=6)
    inner = np.cumsum(relation["area"].value[::-1])
    assert_allclose(inner[-1], np.pi, rtol=1e-6)
    masses = np.cumsum((relation["sigma_gas"] * relation["area"]).value[::-1])
    assert_allclose(masses, blob_mass(np.sqrt(inner / np.pi)), rtol=2e-3)
    counts = np.searchsorted(np.sort(RADII), np.sqrt(inner / np.pi))
    assert_allclose(np.cumsum(relation["n_yso"][::-1]), counts, atol=5)


@pytest.mark.parametrize("neighbor", [3, 11])
def test_neighbours_are_unbiased_on_a_uniform_field(hdu, neighbor):
    """Counting the star itself would raise this by n / (n - 1)."""
    stars = uniform_stars(2000)
    relation = extract(
        hdu, stars, binning="neighbors", neighbor=neighbor, completeness=0.5
    )
    density = relation.meta["m_stars"].value / np.pi
    assert len(relation) == relation.meta["n_yso"]
    assert_allclose(relation["sigma_stars"].mean().value, density, rtol=0.03)
    assert_allclose(relation["effective_area"].sum().value, np.pi / 2, rtol=0.03)


def test_centre_and_radius_from_the_map():
    mock = astroclump.simulate(center="120 -40", gas_background="1Av")
    for given in [{}, {"center": mock.center}, {"radius": 1 * u.pc}]:
        meta = mock_relation(mock, **{"center": None, "radius": None} | given).meta
        place = meta["inputs"]["clump"]
        assert_allclose([place["ra_deg"], place["dec_deg"]], [120, -40], atol=1e-3)
        assert 0.8 < meta["radius"].value < 1.05
        assert "estimated_clump" in meta["flags"]
    with pytest.raises(InputError, match="No clump was found at the centre"):
        mock_relation(mock, center="120.2 -40.15", radius=None)


def test_nothing_to_find_in_noise():
    hdu = make_map(column=lambda r: np.random.default_rng(0).normal(50, 1, r.shape))
    with pytest.raises(InputError, match="No clump of"):
        extract(hdu, center=None, radius=None)


NO_PLACE = {"center": None, "radius": None}


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"center": "60 31"}, "off the map"),
        ({"center": "232.27 -31.31"}, "off the map"),
        ({"center": "52.27"}, "one position"),
        ({"center": "52.27 131"}, "one position"),
        ({"center": STARS}, "one position"),
        ({"radius": "0.03pc"}, "smaller than the beam"),
        ({"radius": "20pc"}, "far larger than the map"),
        ({"radius": "200pc"}, "the limit is 10 deg"),
        ({"radius": 1}, "no unit"),
        ({"radius": "1 kg"}, "wrong kind of unit"),
        ({"radius": "-1pc"}, "above zero"),
        ({"radius": [1, 2] * u.pc}, "one finite value"),
        ({"distance": "far"}, "not a number"),
        ({"catalog": SkyCoord(10, 10, unit="deg")}, "No YSO"),
        ({"region": CIRCLE}, "either region"),
        ({"region": Regions([CIRCLE, CIRCLE])} | NO_PLACE, "--method map"),
        (
            {"region": RectangleSkyRegion(CENTER, ANGLE, ANGLE)} | NO_PLACE,
            "plain circle",
        ),
        ({"region": 3} | NO_PLACE, "no region"),
        ({"region": __file__} | NO_PLACE, "not a DS9 or CRTF"),
        ({"n_annuli": 10**9}, "from 3 to 1000"),
        ({"annuli": 10}, "--n-annuli"),
        ({"annuli": [0.5, 0.2] * u.pc}, "must increase"),
        ({"annuli": [0.5, 2] * u.pc}, "must increase"),
        ({"annuli": [0, 1] * u.pc}, "at least 3"),
        ({"annuli": [0.2, 0.5] * u.pc, "n_annuli": 4}, "not both"),
        ({"annuli": "equal-count", "n_annuli": 300}, "cannot fill"),
        ({"binning": "rings"}, "--binning"),
        ({"binning": "neighbors", "neighbor": 300}, "too few"),
        ({"binning": "neighbors", "catalog": STARS[[0] * 20]}, "share one position"),
        ({"gas_background": "100 Av"}, "gas mass comes to"),
        ({"gas_background": "annulus", "background_annulus": (3, 4)}, "too little"),
        ({"background_annulus": (2, 1.5)}, "inner and an outer"),
        ({"yso_background": "100 pc-2"}, "no YSOs in excess"),
        ({"yso_background": "annulus", "footprint": CIRCLE}, "does not cover"),
        ({"completeness": 80}, "--completeness"),
        ({"completeness": lambda s: s}, "plain numbers|from 0 to 1"),
        ({"completeness": lambda s: s + 1}, "plain numbers"),
    ],
)
def test_mistakes(hdu, options, message):
    with pytest.raises(InputError, match=message):
        extract(hdu, **options)
