"""A shape means what its format says."""

import astropy.units as u
import numpy as np
import pytest
import regions
from astropy.coordinates import SkyCoord
from astropy.table import Table
from astropy.wcs import WCS
from helpers import CENTER, DISTANCE, make_map, make_wcs
from hypothesis import given, settings
from hypothesis import strategies as st

import astroclump
from astroclump import InputError
from astroclump.io.sky_areas import read_area
from astroclump.sky.coordinates import directions_of

FRAMES = {
    "icrs": ("icrs", "ICRS"),
    "fk5": ("fk5", "J2000"),
    "fk4": ("fk4", "B1950"),
    "galactic": ("galactic", "GALACTIC"),
    "barycentricmeanecliptic": ("ecliptic", "ECLIPTIC"),
}
RNG = np.random.default_rng(0)
POINTS = CENTER.directional_offset_by(
    RNG.uniform(0, 360, 1500) * u.deg, 0.2 * np.sqrt(RNG.uniform(0, 1, 1500)) * u.deg
)
RADII = POINTS.separation(CENTER).deg
HERE = "52.27,31.31"


def gas_map(frame="icrs", rotation=0.0, mirrored=False):
    wcs = make_wcs(CENTER.transform_to(frame), rotation=rotation)
    wcs.wcs.cdelt = wcs.wcs.cdelt * [-1 if mirrored else 1, 1]
    return make_map(wcs)


PLAIN = astroclump.read_map(gas_map())


@pytest.fixture(scope="module")
def covers(tmp_path_factory):
    """Tell which of the points the text of a region file covers."""
    path = tmp_path_factory.mktemp("regions") / "file"

    def read(text, gas=PLAIN):
        path.write_text(text)
        return read_area(path, "region", gas).contains(directions_of(POINTS))

    read.path = path
    return read


def by_regions(shape, frame):
    """Ask `regions`, on a plain map in the shape's frame, where its versions agree."""
    middle = CENTER.transform_to(frame)
    points = POINTS.transform_to(frame).spherical
    wcs = make_wcs(SkyCoord(middle.spherical.lon, middle.spherical.lat))
    return shape.contains(SkyCoord(points.lon, points.lat), wcs)


@settings(max_examples=60)
@given(
    kind=st.sampled_from(["circle", "annulus", "ellipse", "box", "polygon", "hollow"]),
    frame=st.sampled_from(list(FRAMES)),
    is_crtf=st.booleans(),
    map_frame=st.sampled_from(["icrs", "galactic"]),
    rotation=st.sampled_from([0, 33, 200]),
    mirrored=st.booleans(),
    angle=st.integers(-180, 360),
    sizes=st.tuples(st.floats(0.1, 0.17), st.floats(0.03, 0.08)),
)
def test_every_shape_in_every_frame_on_every_map(
    covers, kind, frame, is_crtf, map_frame, rotation, mirrored, angle, sizes
):
    middle = CENTER.transform_to(frame).spherical
    x, y, (a, b) = middle.lon.deg, middle.lat.deg, sizes
    at, turn = SkyCoord(x, y, unit="deg"), angle * u.deg
    long, short = a * u.deg, b * u.deg
    corners = np.array([[x - a, y - b], [x + b, y - a], [x + a, y + b], [x, y + b / 2]])
    point = f"[{x}deg, {y}deg]"
    shape, ds9, crtf = {
        "circle": (
            regions.CircleSkyRegion(at, long),
            f"circle({x},{y},{a})",
            f"circle[{point}, {a}deg]",
        ),
        "annulus": (
            regions.CircleAnnulusSkyRegion(at, short, long),
            f"annulus({x},{y},{b * 60}',{a * 3600}\")",
            f"annulus[{point}, [{b * 60}arcmin, {a}deg]]",
        ),
        "ellipse": (
            regions.EllipseSkyRegion(at, 2 * long, 2 * short, turn),
            f"ellipse({x},{y},{a},{b},{angle})",
            f"ellipse[{point}, [{a}deg, {b}deg], {angle - 90}deg]",
        ),
        "box": (
            regions.RectangleSkyRegion(at, long, short, turn),
            f"box {x} {y} {a}d {b}d {angle}",
            f"rotbox[{point}, [{a}deg, {b}deg], {np.radians(angle)}rad]",
        ),
        "polygon": (
            regions.PolygonSkyRegion(SkyCoord(corners, unit="deg")),
            f"polygon({','.join(map(str, corners.ravel()))})",
            f"poly[{', '.join(f'[{p}deg, {q}deg]' for p, q in corners)}]",
        ),
        "hollow": (
            regions.EllipseAnnulusSkyRegion(at, long, 2 * long, short, 2 * short, turn),
            f"ellipse({x},{y},{a / 2},{b / 2},{a},{b},{angle})",
            f"ellipse[{point}, [{a}deg, {b}deg], {angle - 90}deg]\n"
            f"-ellipse[{point}, [{a / 2}deg, {b / 2}deg], {angle - 90}deg]",
        ),
    }[kind]
    words = FRAMES[frame]
    text = (
        f"#CRTF\nglobal coord={words[1]}\n{crtf}" if is_crtf else f"{words[0]}\n{ds9}"
    )
    gas = astroclump.read_map(gas_map(map_frame, rotation, mirrored))
    expected = by_regions(shape, frame)
    assert expected.sum() > 15
    assert np.sum(covers(text, gas) != expected) <= 1


@pytest.mark.parametrize("mirrored", [False, True])
@pytest.mark.parametrize("map_frame", ["icrs", "galactic"])
def test_shapes_in_pixels_turn_with_the_pixels(covers, map_frame, mirrored):
    hdu = gas_map(map_frame, 33, mirrored)
    shape = regions.EllipsePixelRegion(regions.PixCoord(60, 55), 50, 16, 25 * u.deg)
    expected = shape.contains(regions.PixCoord.from_sky(POINTS, WCS(hdu.header)))
    for text in (
        "image; ellipse(61,56,25,8,25)",
        "#CRTF\nellipse[[60pix, 55pix], [25pix, 8pix], 115deg]",
    ):
        assert np.array_equal(covers(text, astroclump.read_map(hdu)), expected)


def disc(radius, sign=""):
    return f"{sign}circle[[52.27deg, 31.31deg], {radius}deg]"


INNER, RING = RADII < 0.1, (RADII > 0.05) & (RADII < 0.1)
OFF = POINTS.spherical.lon.deg - 52.27, POINTS.spherical.lat.deg - 31.31
EAST, NORTH = (x.deg for x in CENTER.spherical_offsets_to(POINTS))
MEANINGS = {
    f"icrs; circle({HERE},0.1); annulus({HERE},0.12,0.2) # background": INNER,
    f"icrs\ncircle({HERE},0.1)\ncircle({HERE},0.2) # source=0 color=red": INNER,
    f"icrs\nglobal source=0\ncircle({HERE},0.1) # source\ncircle({HERE},0.2)": INNER,
    f"icrs\ncircle({HERE},0.1) # text={{a; background}} tag={{b}} dashlist=8 3": INNER,
    f"icrs\ncircle({HERE},0.1)\n# old; circle({HERE},0.2)": INNER,
    f"icrs\ncircle({HERE},0.1)\ncircle point({HERE})\ntext {HERE} {{a#b}}": INNER,
    f"icrs\ncircle({HERE},0.1)\n# composite({HERE},0) || composite=1 background\n"
    f"circle({HERE},0.15) ||\ncircle({HERE},0.2)\n-circle({HERE},0.05)": RING,
    f"icrs\n-circle({HERE},0.05)\ncircle({HERE},0.1)": RING,
    f"icrs\ncircle({HERE},0.1)\ncircle({HERE},0.05) # include=0": RING,
    f"icrs\nannulus({HERE},0.05,0.07,0.1)": RING,
    f"icrs\nannulus {HERE} 0.05 0.1 n=4": RING,
    f"icrs\nannulus({HERE},0,0.1)": INNER,
    "# Region file format: DS9\nwcs\ncircle(3:29:04.8,+31:18:36,6')": INNER,
    f"icrs\nellipse({HERE},0.15,0.05)": np.hypot(EAST / 0.15, NORTH / 0.05) < 1,
    f"#CRTF\n{disc(0.1)}\nann {disc(0.2)}\n-ann {disc(0.05)}": INNER,
    f"#CRTF\n{disc(0.05, '-')}\n{disc(0.1)}": INNER,
    f"#CRTF\n{disc(0.1)}\n{disc(0.05, '-')}\n{disc(0.03, '+')}": RING | (RADII < 0.03),
    f"#CRTF\n{disc('1e-1')} coord=ICRS, corr=[I, Q], label='a, b=[c]'": INNER,
    f"#CRTF\n{disc(0.1)}\ntext[[1deg, 2deg], 'a']\nsymbol[[1deg, 2deg], .]": INNER,
    "#CRTF\nannulus[[03:29:04.8, +031.18.36.0], [6arcmin, 180arcsec]]": RING,
    '#CRTF\ncircle[[3h29m04.8s, 31d18m36s], 360"]': INNER,
    "#CRTF\nbox[[52.42deg, 31.26deg], [52.17deg, 31.41deg]], coord=ICRS": (
        (OFF[0] > -0.1) & (OFF[0] < 0.15) & (OFF[1] > -0.05) & (OFF[1] < 0.1)
    ),
    "#CRTF\ncenterbox[[52.27deg, 31.31deg], [0.2deg, 0.1deg]]": (abs(EAST) < 0.1)
    & (abs(NORTH) < 0.05),
}


@pytest.mark.parametrize("text", MEANINGS)
def test_properties_are_honoured_or_only_decoration(covers, text):
    assert np.array_equal(covers(text), MEANINGS[text])


@pytest.mark.parametrize(
    ("text", "named"),
    [
        (f"icrs\npanda({HERE},0,90,1,0,0.1,1)", "panda"),
        (f"icrs\nannulus({HERE},0.1,0.2) # panda=(0 90)(1 2)", "property panda"),
        (f"icrs\ncircle({HERE},0.1) # shift=3", "property shift"),
        (f"icrs\nlinear\ncircle({HERE},0.1)", "linear"),
        (f"icrs\nwcsa\ncircle({HERE},0.1)", "wcsa"),
        (f"icrs\ntile 2\ncircle({HERE},0.1)", "tile"),
        (f"icrs\ncircle({HERE},20i)", "mixes pixels"),
        (f"icrs\ncircle({HERE},0.1,0.2)", "4 numbers"),
        (f"icrs\nbox({HERE},0.1)", "3 numbers"),
        (f"icrs\ncircle({HERE},0.1)*!circle({HERE},0.05)", "Line 2"),
        (f"icrs\ncircle({HERE},-0.1)", "negative size"),
        (f"icrs\ncircle({HERE},0.1) # background", "only annotations or backgrounds"),
        ("icrs\npolygon(1,2,3,4,5,6,7)", "lacks a coordinate"),
        ("icrs\ncircle(10,95,1)", "beyond 90"),
        ('circle(3:29:04.8,+31:18:36,6")', "names no frame"),
        (f"#CRTF\n{disc(0.1)}, coord=AZEL", "coord=AZEL"),
        (f"#CRTF\n{disc(0.1)}, shift=2", "shift=2"),
        (f"#CRTF\n{disc(0.1)} twice", "'twice'"),
        ("#CRTF\nblob[[1deg, 2deg]]", "blob"),
        ("#CRTF\ncircle[[52.27deg, 31.31deg]]", "not laid out"),
        ("#CRTF\ncircle[[52.27, 31.31], 0.1deg]", "units"),
        ("#CRTF\ncircle[[60pix, 60pix], 0.1deg]", "mixes pixels"),
        ("#CRTF\ncircle[[03:29:04.8, 02:18:36], 0.1deg]", "colons mean hours"),
    ],
)
def test_the_rest_is_refused_by_name(covers, text, named):
    with pytest.raises(InputError, match=named):
        covers(text)


def test_a_corner_box_may_span_zero(covers):
    covers("#CRTF\nbox[[359deg, -1deg], [1deg, 1deg]]")
    points = SkyCoord([0, 359.5, 2, 180], [0.99, 0, 0, 0], unit="deg")
    area = read_area(covers.path, "footprint", PLAIN)
    assert area.contains(directions_of(points)).tolist() == [True, True, False, False]


def counts(clumps):
    place = {"distance": DISTANCE * u.pc, "age": "1Myr", "method": "map"}
    return astroclump.survey(gas_map(), POINTS, clumps=clumps, **place)[
        "n_yso"
    ].tolist()


def test_a_listed_hole_of_crtf_is_cut_only_from_earlier_shapes(covers):
    covers(f"#CRTF\n{disc(0.1)}\n{disc(0.05, '-')}\n{disc(0.1)}\nann {disc(0.2)}")
    assert counts(covers.path) == [RING.sum(), INNER.sum()]


@pytest.mark.parametrize(
    ("frame", "said", "north"),
    [
        ("icrs", "", "icrs"),
        ("galactic", "", "galactic"),
        ("icrs", "From Galactic north", "galactic"),
        ("galactic", "East of north (J2000)", "icrs"),
    ],
)
def test_a_position_angle_starts_from_its_own_north(frame, said, north):
    middle = CENTER.transform_to(frame).spherical
    names = ["ra", "dec"] if frame == "icrs" else ["glon", "glat"]
    clumps = Table(
        rows=[(middle.lon.deg, middle.lat.deg, 0.3, 0.1, 25.0)],
        names=[*names, "amaj", "amin", "PA"],
        units=["deg"] * 5,
        descriptions={"PA": said},
    )
    turn = CENTER.transform_to(north).position_angle(POINTS).rad - np.radians(25)
    inside = np.hypot(np.cos(turn) / 0.15, np.sin(turn) / 0.05) * RADII < 1
    assert counts(clumps) == [inside.sum()]
