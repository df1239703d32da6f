"""Gas in three dimensions, against closed forms."""

import copy
import pickle

import astropy.units as u
import numpy as np
import pytest
from astropy.constants import G
from astropy.nddata import CCDData, NDData
from helpers import CENTER, DISTANCE, PLACE, analyze, make_map, make_wcs
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from regions import RectangleSkyRegion

import astroclump
from astroclump import GasVolume, InputError, deproject
from astroclump.units import DENSITY, number_density

PIXEL = np.radians(0.005) * DISTANCE
SIGMA, MASS = 0.2, 500.0
PEAK = MASS / (2 * np.pi * SIGMA**2) ** 1.5


def rate_of(mass, density):
    t_ff = np.sqrt(3 * np.pi / (32 * G * density))
    return np.sum(mass / t_ff).to_value(u.Msun / u.Myr)


# The integral of density**1.5 over a Gaussian.
RATE = rate_of(MASS * u.Msun, PEAK * DENSITY) / 1.5**1.5


def gaussian_cube(wcs, shape=(121, 121), thinner=1):
    y, x = np.indices(shape)
    r = wcs.pixel_to_world(x, y).separation(CENTER).rad * DISTANCE
    z = np.arange(-20, 21)[:, None, None] * SIGMA / 4
    density = thinner * PEAK * np.exp(-(r**2 + z**2) / (2 * SIGMA**2))
    return density * DENSITY, wcs, SIGMA / 4 / thinner * u.pc


@pytest.fixture(scope="module")
def gaussian_map():
    return make_map(
        column=lambda r: (
            1e-3 + MASS * np.exp(-0.5 * (r / SIGMA) ** 2) / (2 * np.pi * SIGMA**2)
        )
    )


@pytest.fixture(scope="module")
def volume(gaussian_map):
    return deproject(
        astroclump.read_map(gaussian_map, beam="36arcsec"), **PLACE, resolution="beam"
    )


def test_a_round_cloud_has_its_closed_form(volume):
    assert_allclose(volume.m_gas.value, MASS, rtol=1e-3)
    assert_allclose(volume.sfr(0.01).to_value(u.Msun / u.Myr), 0.01 * RATE, rtol=0.05)
    uniform = rate_of(MASS * u.Msun, MASS / (4 / 3 * np.pi) * DENSITY)
    assert volume.zeta_low < RATE / uniform < volume.zeta_high
    assert volume.flags == ()


def test_the_cube_holds_the_mass_and_the_rate(volume, tmp_path):
    volume.cube().write(path := tmp_path / "cube.fits")
    cube = CCDData.read(path)
    mass = cube.data * PIXEL**3 * u.Msun
    assert_allclose(mass.sum(), volume.m_gas, rtol=0.01)
    filled = cube.data > 0
    assert_allclose(
        rate_of(mass[filled], cube.data[filled] * cube.unit),
        volume.sfr(1).value,
        rtol=0.02,
    )
    z, y, x = np.unravel_index(np.argmax(cube.data), cube.shape)
    sky, depth = cube.wcs.pixel_to_world(x, y, z)
    assert sky.separation(CENTER) < 0.005 * u.deg
    assert abs(depth) < 1e-6 * u.pc
    assert_allclose(GasVolume.from_cube(path, **PLACE).zeta, volume.zeta, rtol=0.02)


@pytest.mark.parametrize("resolution", ["beam", "0.03pc", "0.4pc"])
def test_the_distribution_holds_the_mass_and_the_rate(resolution):
    mock = astroclump.simulate("fractal")
    place = {name: mock.clump[name] for name in PLACE}
    volume = deproject(mock.map, **place, resolution=resolution)
    pdf = volume.density_pdf()
    assert np.all(np.diff(pdf["density"]) > 0)
    assert_allclose(pdf["mass"].sum(), volume.m_gas)
    assert_allclose(
        rate_of(pdf["mass"], pdf["density"]), volume.sfr(1).value, rtol=0.03
    )
    assert (volume.cube().meta["SUBBEAM"] > 1) == (resolution == "0.03pc")


@pytest.mark.parametrize("grid", ["plain", "turned", "galactic", "oblong"])
def test_a_cube_is_used_as_it_is_on_any_grid(grid):
    wcs = make_wcs(
        CENTER.galactic if grid == "galactic" else CENTER,
        rotation=30 * (grid == "turned"),
    )
    if grid == "oblong":
        wcs.wcs.cdelt = -0.004, 0.007
    volume = GasVolume.from_cube(*gaussian_cube(wcs, thinner=9), **PLACE)
    assert_allclose(volume.m_gas.value, MASS, rtol=0.01)
    assert_allclose(volume.sfr(1).value, 3 * RATE, rtol=0.01)
    assert volume.zeta_low == volume.zeta == pytest.approx(volume.zeta_high)
    cube = volume.cube()
    assert_allclose(
        cube.data.sum() * np.prod(cube.wcs.wcs.cdelt) * np.radians(DISTANCE) ** 2,
        MASS,
        rtol=0.01,
    )


@given(
    st.floats(1e-2, 1e6),
    st.floats(0.01, 3),
    st.sampled_from(["cm-3", "g/cm3", "Msun/pc3"]),
)
def test_a_uniform_slab_in_any_unit(density, depth, unit):
    values = (np.full((3, 61, 61), density) * DENSITY).to(unit, number_density())
    box = RectangleSkyRegion(CENTER, 0.1 * u.deg, 0.15 * u.deg)
    volume = GasVolume.from_cube(
        values,
        make_wcs(size=61),
        depth / 3 * u.pc,
        region=box,
        distance=PLACE["distance"],
    )
    mass = density * depth * 20 * 30 * PIXEL**2 * u.Msun
    assert_allclose(volume.m_gas, mass, rtol=0.01)
    assert_allclose(volume.sfr(1).value, rate_of(mass, density * DENSITY), rtol=0.01)
    assert_allclose(volume.density_pdf()["density"].value, [density], rtol=1e-4)


def test_a_blank_cell_takes_its_line_of_sight_out_and_is_flagged():
    density, wcs, step = gaussian_cube(make_wcs())
    mask = np.zeros(density.shape, dtype=bool)
    mask[20, :, 60:] = True
    cube = NDData(density.value, unit=density.unit, wcs=wcs, mask=mask)
    volume = GasVolume.from_cube(cube, plane_depth=step, **PLACE)
    assert_allclose(
        volume.m_gas.value,
        density.value[..., :60].sum() * step.value * PIXEL**2,
        rtol=1e-3,
    )
    assert {"blank_pixels", "poor_coverage"} <= set(volume.flags)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"density": np.ones((3, 9, 9))}, "must have a unit"),
        ({"density": np.ones((3, 9, 9)) * u.K}, "must have a unit"),
        ({"density": np.ones((9, 9)) * DENSITY}, "must be a cube"),
        ({"density": -np.ones((3, 9, 9)) * DENSITY}, "negative"),
        (
            {"density": np.broadcast_to(1 * DENSITY, (5000,) * 3, subok=True)},
            "too large",
        ),
        ({"wcs": None}, "needs a wcs"),
        ({"wcs": make_wcs().sub([0, 1, 2])}, "first array axis"),
        ({"plane_depth": None}, "Give plane_depth"),
        ({"plane_depth": 0.1}, "no unit"),
    ],
)
def test_bad_cubes(change, words):
    good = {
        "density": np.ones((3, 121, 121)) * DENSITY,
        "wcs": make_wcs(),
        "plane_depth": "0.1pc",
    }
    with pytest.raises(InputError, match=words):
        GasVolume.from_cube(**good | change, **PLACE)


def test_a_cube_too_large_is_refused_before_it_is_built(hdu):
    # Pixels of 1e-5 pc in a clump that lies in a cloud a thousand times deeper.
    hdu.header["CDELT1"], hdu.header["CDELT2"] = -2e-8, 2e-8
    volume = deproject(
        hdu, center=CENTER, radius=1e-6 * u.deg, distance=PLACE["distance"]
    )
    with pytest.raises(InputError, match="too large for memory"):
        volume.cube()


def test_it_pickles_and_is_shared_by_copies(volume):
    assert pickle.loads(pickle.dumps(volume)).zeta == volume.zeta
    assert copy.deepcopy(volume) is volume
    assert "zeta" in repr(volume)


def test_it_is_the_gas_of_the_map_fit(hdu):

    volume = deproject(hdu, **PLACE, gas_background="1Av")
    result = analyze(hdu, method="map", gas_background="1Av")
    assert (volume.m_gas, volume.t_ff, volume.resolution) == (
        result.m_gas,
        result.t_ff,
        result.resolution,
    )
    assert "assumed_beam" in volume.flags
    assert volume.error_budget["beam"] >= 0.085
