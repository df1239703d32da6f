import pickle

import astropy.units as u
import numpy as np
import pytest
from astropy.io import fits
from astropy.nddata import CCDData
from helpers import CENTER, DISTANCE, FLOOR, PEAK, PLACE, WIDTH, blob_mass, make_wcs
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import astroclump
from astroclump import AstroclumpWarning, InputError, models

#: In pc km2/s2 per Msun, and km2/s2 per K for one hydrogen mass.
G, THERMAL = 4.3009e-3, 8.2500e-3
SAME = make_wcs()
FINE = make_wcs(CENTER.galactic, size=260, pixel=0.002, rotation=20)


@pytest.fixture(scope="module")
def volume(blob_hdu):
    return astroclump.deproject(blob_hdu, **PLACE)


def image(function, unit="km/s", wcs=SAME):
    """Return a map of a function of the offsets east and north, in pc."""
    y, x = np.indices([round(2 * wcs.wcs.crpix[0])] * 2)
    offsets = CENTER.spherical_offsets_to(wcs.pixel_to_world(x, y).icrs)
    header = wcs.to_header()
    header["BUNIT"] = unit
    return fits.PrimaryHDU(function(*(a.rad * DISTANCE for a in offsets)), header)


def uniform(value):
    return lambda east, _: value + 0 * east


@given(st.floats(0.3, 5), st.floats(5, 60), st.floats(17, 100))
def test_numbers_have_a_closed_form(volume, width, kelvin, weight):
    found = volume.kinematics(
        1e3 * width * u.m / u.s, "7 km/s", kelvin * u.K, molecular_weight=weight
    )
    turbulent, sound = width**2 - THERMAL * kelvin / weight, THERMAL * kelvin / 2.37
    assert_allclose(
        [found.virial_parameter, found.mach, found.coverage],
        [5 * (turbulent + sound) / G / blob_mass(), np.sqrt(3 * turbulent / sound), 1],
        rtol=0.003,
    )


@pytest.mark.parametrize("wcs", [SAME, FINE], ids=["same grid", "another frame"])
@pytest.mark.parametrize("mean", [0, -40])
def test_a_gradient_adds_the_variance_of_the_mass(volume, wcs, mean):
    r = np.linspace(0, 1, 2001)
    mass = r * (FLOOR + PEAK * np.exp(-0.5 * (r / WIDTH) ** 2))
    velocity = image(lambda east, _: 1e3 * (mean + 2 * east), "m s-1", wcs)
    found = volume.kinematics(image(uniform(0.3), "KM/S"), velocity)
    expected = 0.3**2 + 2**2 * np.average(r**2, weights=mass) / 2
    assert_allclose(found.dispersion.value**2, expected, rtol=0.005)


@pytest.mark.parametrize("blank", [0, np.nan, -999])
def test_pixels_without_a_line_only_lower_the_coverage(volume, blank):
    def half(value):
        return lambda east, _: np.where(east > 0, value, blank)

    whole = volume.kinematics("0.5 km/s", temperature="20 K")
    for maps in [
        (image(half(0.5), wcs=FINE), image(half(7.0)), image(half(20.0), "K")),
        (image(uniform(0.5)), image(half(7.0)), 20),
        ("0.5 km/s", image(half(7.0)), "20 K"),
    ]:
        found = volume.kinematics(*maps)
        assert_allclose(found.virial_parameter, whole.virial_parameter)
        assert_allclose(found.coverage, 0.5, atol=0.03)


def test_a_velocity_of_zero_among_its_like_is_a_measurement(volume):
    velocity = image(lambda east, _: 1.0 * (east > 0))
    found = volume.kinematics(image(uniform(0.5)), velocity)
    assert_allclose([found.dispersion.value**2, found.coverage], [0.5, 1], rtol=0.003)


def test_an_array_lies_on_the_map_and_an_nddata_on_its_own_grid(volume):
    array = np.full((121, 121), 0.5) * u.km / u.s
    own = CCDData(np.full((260, 260), 500.0), unit="m/s", wcs=FINE)
    for dispersion in (array, own):
        assert_allclose(volume.kinematics(dispersion).dispersion.value, 0.5)


def test_a_small_share_warns(volume):
    core = image(lambda east, north: 0.5 * (np.hypot(east, north) < 0.2))
    with pytest.warns(AstroclumpWarning, match="small share"):
        found = volume.kinematics(core)
    assert_allclose(found.coverage, blob_mass(0.2) / blob_mass(), rtol=0.03)


def test_refusals(volume):
    for arguments, message in [
        ([0.5], "no unit"),
        (["500 km/s"], "outside the range"),
        ([image(uniform(0.5), "")], "states no unit"),
        ([image(uniform(0.25), "K km/s")], "is in 'K km/s'"),
        ([image(uniform(0.0))], "has a line"),
        (["1 km/s", None, image(uniform(0.0), "K")], "has a gas temperature"),
        (["0.05 km/s", None, "30 K", 17], "below the thermal"),
    ]:
        with pytest.raises(InputError, match=message):
            volume.kinematics(*arguments)


def test_the_theory_has_its_reference_values(tmp_path):
    model = models.MultiFreeFall()
    assert_allclose(model([1.35, 5], [4.6, 10]), [0.3139, 0.2340], atol=5e-5)
    assert_allclose(model(5 * u.one, 10 * u.one), 0.2340, atol=5e-5)
    asdf = pytest.importorskip("asdf")
    model.forcing = 1
    asdf.AsdfFile({"model": model}).write_to(tmp_path / "theory.asdf")
    with asdf.open(tmp_path / "theory.asdf", lazy_load=False) as file:
        for twin in (file["model"], pickle.loads(pickle.dumps(model))):
            assert twin(5, 10) == model(5, 10) > 0.3


@given(st.floats(0.1, 20), st.floats(1, 30), st.floats(0.3, 1))
def test_the_theory_is_an_integral_over_the_lognormal(alpha, mach, forcing):
    from scipy.integrate import quad
    from scipy.stats import norm

    variance = np.log(1 + (forcing * mach) ** 2)
    critical = np.log(np.pi**2 * 0.19**2 * alpha * mach**2 / 5)
    pdf = norm(-variance / 2, variance**0.5).pdf
    dense = quad(lambda s: np.exp(1.5 * s) * pdf(s), critical, 40, points=[variance])[0]
    found = models.MultiFreeFall(forcing=forcing)(alpha, mach)
    assert_allclose(found, 0.5 * 0.49 * dense, rtol=1e-6)


def test_the_intervals_hold_the_mass_the_distance_and_the_coverage(volume):
    given = volume.kinematics("1 km/s", calibration_error="30%", distance_error="40%")
    assert_allclose(given.virial_parameter_high / given.virial_parameter, np.exp(0.5))
    assert given.mach_low == given.mach == given.mach_high
    half = image(lambda east, _: np.where(east > 0, 1.0, np.nan))
    found = volume.kinematics(half, calibration_error=0)
    factor = 1.5 ** (1 - found.coverage)
    assert_allclose([found.mach / found.mach_low, found.mach_high / found.mach], factor)
    assert_allclose(
        found.virial_parameter / found.virial_parameter_low, factor**2, 0.02
    )
    typical = volume.kinematics("1 km/s")
    assert_allclose(
        typical.virial_parameter / typical.virial_parameter_low, np.exp(0.35)
    )
