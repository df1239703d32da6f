"""An idle option does nothing, and the form of the inputs does not matter."""

import astropy.units as u
import numpy as np
import pytest
import regions
from astropy.coordinates import SkyCoord
from astropy.io import fits
from astropy.table import Table
from astropy.wcs import WCS
from helpers import (
    CENTER,
    DISTANCE,
    PER_MOLECULE,
    STARS,
    analyze,
    extract,
    make_map,
    make_stars,
    make_wcs,
)
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from astroclump import read_catalog, read_map

PC = np.degrees(1 / DISTANCE) * u.deg
EVERYWHERE = regions.CircleSkyRegion(CENTER, 5 * PC)
#: Each is for `read_map`, `read_catalog` or `analyze`.
IDLE = [
    ("map", {"mask": np.zeros((121, 121), bool)}),
    ("map", {"valid_range": (1, 1e30), "blank": -1}),
    ("catalog", {"weight_column": "one"}),
    ("catalog", {"mass_column": "half"}),
    ("catalog", {"select": "one>0"}),
    ("fit", {"completeness": 1}),
    ("fit", {"completeness": "1Av:1,20Av:1"}),
    ("fit", {"completeness": lambda column: np.ones(column.shape)}),
    ("fit", {"footprint": EVERYWHERE}),
    ("fit", {"footprint": EVERYWHERE | regions.CircleSkyRegion(CENTER, 1 * PC)}),
    ("fit", {"footprint": np.ones((121, 121), bool)}),
    ("fit", {"gas_background": "0 Av"}),
    ("fit", {"yso_background": "0 pc-2"}),
    ("fit", {"age_error": 0, "distance_error": "0%"}),
]
WAYS = [
    {},
    {"binning": "contours"},
    {"binning": "neighbors"},
    {"method": "forward"},
    {"method": "map"},
]
HOLED = make_map()
HOLED.data[50:64, 62:80] = np.nan
TABLE = Table(
    {
        "ra": STARS.ra.deg,
        "dec": STARS.dec.deg,
        "one": np.ones(200),
        "half": np.full(200, 0.5),
    }
)


def numbers(result):
    return [result.n_yso, result.m_gas.value, result.m_stars.value, result.eps_int]


def run(changes, **options):
    given = {
        part: {k: v for where, x in changes if where == part for k, v in x.items()}
        for part in ("map", "catalog", "fit")
    }
    return numbers(
        analyze(
            read_map(HOLED, **given["map"]),
            read_catalog(TABLE, **given["catalog"]),
            **options | given["fit"],
        )
    )


@pytest.mark.parametrize("way", WAYS)
@given(st.lists(st.sampled_from(IDLE), min_size=1, max_size=2))
@pytest.mark.slow
def test_idle_options_alone_and_in_pairs(way, changes):
    assert_allclose(run(changes, **way), run([], **way), rtol=1e-4)


@pytest.mark.parametrize("way", WAYS)
def test_full_completeness_keeps_the_footprint_on_blank_pixels(way):
    north = regions.RectangleSkyRegion(
        CENTER.directional_offset_by(0 * u.deg, 2 * PC), 4 * PC, 4.2 * PC
    )
    assert_allclose(
        run([IDLE[6]], footprint=north, **way),
        run([], footprint=north, **way),
        rtol=1e-4,
    )


@given(
    st.sampled_from(["icrs", "galactic"]),
    st.sampled_from(["TAN", "SIN", "CAR", "AIT", "ZEA"]),
    st.floats(0, 360),
    st.sampled_from(
        [
            ("cm-2", 1),
            ("Av", 0.94e21),
            ("N(H) cm-2", 0.5),
            ("Msun/pc2", 1 / PER_MOLECULE),
        ]
    ),
    st.sampled_from(["fits", "votable", "csv", "ascii.ipac", "ascii.latex"]),
    st.sampled_from(WAYS[::2]),
)
def test_frame_projection_rotation_unit_and_format(
    tmp_path_factory, frame, projection, rotation, unit, form, way
):
    hdu = make_map(
        make_wcs(
            CENTER.transform_to(frame),
            size=161,
            projection=projection,
            rotation=rotation,
        ),
        shape=(161, 161),
    )
    hdu.data /= unit[1]
    path, stars = (
        tmp_path_factory.getbasetemp() / "stars",
        STARS.transform_to(frame).spherical,
    )
    names = ["GLON", "GLAT"] if frame == "galactic" else ["RA", "Dec"]
    Table([stars.lon.deg, stars.lat.deg], names=names).write(
        path, format=form, overwrite=True
    )
    found = analyze(read_map(hdu, map_unit=unit[0]), path, **way)
    assert_allclose(numbers(found), numbers(analyze(make_map(), **way)), rtol=0.01)


def uniform_stars(count):
    """A sunflower's spiral, which has less noise than random stars."""
    turns = np.arange(count) + 0.5
    return CENTER.directional_offset_by(
        137.508 * turns * u.deg, np.sqrt(turns / count) * PC
    )


@pytest.mark.parametrize("side", np.arange(0.9, 1.45, 0.05))
def test_no_sliver_of_footprint_stands_for_the_rest(hdu, side):
    square = regions.RectangleSkyRegion(CENTER, side * PC, side * PC)
    assert_allclose(
        extract(hdu, uniform_stars(2000), footprint=square).meta["m_stars"].value,
        1000,
        rtol=0.04,
    )


@pytest.mark.parametrize("method", ["ladder", "map"])
def test_distributed_ysos_weigh_what_the_others_do(hdu, method):
    table = TABLE.copy()
    table["mass"] = 2.0
    result = analyze(
        hdu,
        read_catalog(table, mass_column="mass"),
        yso_background="10 pc-2",
        method=method,
    )
    assert_allclose(result.m_stars.value, 2 * (200 - 10 * np.pi), rtol=1e-3)


def test_footprint_is_a_circle_on_the_sky_not_among_the_pixels():
    center = SkyCoord(120, 60, unit="deg")
    wcs = make_wcs(SkyCoord(120, 0, unit="deg"), size=181, projection="CAR")
    wcs.wcs.crpix[1] -= 60 / 0.005
    hdu, stars = make_map(wcs, center, shape=(181, 181)), make_stars(center)
    for footprint in (
        regions.CircleSkyRegion(center, 1 * PC),
        getattr(regions, "CircleSphericalSkyRegion", regions.CircleSkyRegion)(
            center, 1 * PC
        ),
    ):
        assert analyze(hdu, stars, center=center, footprint=footprint).n_yso == 200


@pytest.mark.parametrize("axes", [("SLON", "SLAT"), ("ELON", "ELAT")])
def test_regions_on_maps_in_other_frames(hdu, axes):
    hdu.header.update(CTYPE1=f"{axes[0]}-TAN", CTYPE2=f"{axes[1]}-TAN")
    frame = "supergalactic" if axes[0] == "SLON" else "barycentricmeanecliptic"
    center = SkyCoord(52.27, 31.31, unit="deg", frame=frame).icrs
    circle = regions.CirclePixelRegion(regions.PixCoord(59.7, 60.4), (PC / 0.005).value)
    place = {"center": None, "radius": None, "region": circle}
    result = analyze(
        hdu,
        make_stars(center),
        **place,
        footprint=regions.CircleSkyRegion(center, 2 * PC),
    )
    assert result.n_yso == 200


@pytest.mark.parametrize(
    "options", [{"gas_background": "annulus"}, {"binning": "neighbors"}]
)
def test_zero_padding_is_as_blank_as_nan(hdu, options):
    y, x = np.indices(hdu.shape)
    outside = (
        WCS(hdu.header).pixel_to_world(x, y).separation(CENTER)
        > (1.05 + 0.3 * (x > 50)) * PC
    )
    padded, blank = (
        analyze(
            fits.PrimaryHDU(np.where(outside, value, hdu.data), hdu.header),
            uniform_stars(150),
            **options,
        )
        for value in (0, np.nan)
    )
    assert numbers(padded) == numbers(blank)
