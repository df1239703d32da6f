"""The map fit, on mocks whose truth is known."""

import pickle

import astropy.units as u
import numpy as np
import pytest
from astropy.constants import G
from astropy.coordinates import SkyCoord
from astropy.io import fits
from astropy.nddata import CCDData, Cutout2D
from astropy.table import vstack
from astropy.wcs import WCS
from helpers import PER_MOLECULE, make_stars, make_wcs
from numpy.testing import assert_allclose
from regions import CircleSkyRegion, RectangleSkyRegion
from scipy import ndimage

import astroclump
from astroclump import InputError, simulate
from astroclump.extraction import surroundings
from astroclump.fitting.poisson import count_interval
from astroclump.flags import NOT_SPHERICAL
from astroclump.physics import depth, images, law


def fit(mock, map=None, catalog=None, **options):
    return astroclump.analyze(
        mock.map if map is None else map,
        mock.catalog if catalog is None else catalog,
        **mock.clump | {"method": "map"} | options,
    )


def dex(first, second):
    return abs(np.log10(first.eps_int / second.eps_int))


@pytest.fixture(scope="module")
def mock():
    """A filament that runs out of the clump, with stars that have moved."""
    return simulate(
        "filament",
        radius="0.8 pc",
        r_core="0.12 pc",
        eps_int=0.03,
        drift="0.15 pc",
        tilt="30 deg",
    )


@pytest.fixture(scope="module")
def result(mock):
    return fit(mock)


def test_recovers_the_efficiency_and_the_drift(mock, result):
    assert dex(result, mock) < 0.06
    assert_allclose(result.details["drift"], 0.15, rtol=0.2)
    assert (
        result.details["drift_low"]
        < result.details["drift"]
        < result.details["drift_high"]
    )
    assert result.flags == ()
    assert result.error_budget["depth"] > 0.02
    assert result.zeta == result.eps_meas / result.eps_int
    assert "extension" in repr(result)


def test_totals_are_those_of_the_ladder(mock, result):
    ladder = fit(mock, method="ladder")
    assert (result.n_yso, result.m_stars.value) == (
        ladder.n_yso,
        pytest.approx(ladder.n_yso / 2),
    )
    assert_allclose(result.eps_meas, ladder.eps_meas, rtol=3e-3)
    assert "--method map" in ladder.messages["elongated"]


@pytest.mark.parametrize("kind", ["spherical", "turbulent", "blended"])
def test_clumps_of_any_kind(kind):
    mock = simulate(kind, seed=4, pixels_per_radius=40, eps_int=0.02)
    result = fit(mock)
    assert dex(result, mock) < 0.08
    assert result.details["drift"] < 0.03
    assert not set(result.flags) & set(NOT_SPHERICAL)


def test_gaussian_blob_gets_its_true_rate():
    """For a round Gaussian, the integral of density**1.5 has a closed form."""
    width, y, x = 8.0, *np.ogrid[-80:80, -80:80]
    column = np.exp(-(x**2 + y**2) / (2 * width**2)).astype(np.float32)
    cells = depth.gas_cells(depth.Deprojection.of(column, 1.0, 1.0, 50.0), 1)
    peak = 1 / (np.sqrt(2 * np.pi) * width)
    exact = law.free_fall_rate(1.0) * peak**1.5 * (2 * np.pi * width**2 / 1.5) ** 1.5
    assert_allclose(cells.rate.sum(), exact, rtol=0.08)
    assert_allclose(cells.mass.sum(), 2 * np.pi * width**2, rtol=1e-4)


def test_strips_and_blocks_keep_the_rate(monkeypatch):
    column = images.blurred(
        np.random.default_rng(0).lognormal(0, 2, (90, 75)).astype("f4"), 2
    )
    whole = depth.gas_cells(depth.Deprojection.of(column, 0.1, 0.1, 3.0), 1).rate.sum(
        axis=0
    )
    monkeypatch.setattr(depth, "_STRIP_PIXELS", 1000)
    parts = depth.gas_cells(depth.Deprojection.of(column, 0.1, 0.1, 3.0), 3).rate.sum(
        axis=0
    )
    assert_allclose(parts, whole.reshape(30, 3, 25, 3).sum(axis=(1, 3)), rtol=1e-4)


def test_inverse_law_undoes_the_law():
    initial = np.geomspace(1, 1e7, 20)
    gas, stars = law.gas_density(initial, 0.01), law.stellar_density(initial, 0.01)
    assert_allclose(gas * law.stars_per_gas(gas, 0.01, 0.9), stars)


@pytest.mark.parametrize(
    ("count", "interval"),
    [(0, (0, 1.841)), (1, (0.302, 2.358)), (100, (90.33, 110.34))],
)
def test_poisson_intervals(count, interval):
    """Where n ln(mean / n) - mean + n = -1/2; for none, exp(-mean) = 0.1587."""
    assert_allclose(count_interval(count, count, 0)[1:], interval, rtol=2e-3)


@pytest.mark.parametrize("radii", [1.0, 1.2, 1.6])
def test_map_around_the_clump_does_not_matter(mock, result, radii):
    size = 2 * radii * (mock.radius / mock.distance) * u.rad
    cut = Cutout2D(mock.map.data, mock.center, size, wcs=WCS(mock.map.header))
    cropped = fit(mock, astroclump.read_map(cut.data, wcs=cut.wcs, map_unit="cm-2"))
    assert dex(cropped, result) < 0.03


def regridded(mock, wcs, shape):
    y, x = np.indices(shape)
    x, y = WCS(mock.map.header).world_to_pixel(wcs.pixel_to_world(x, y))
    data = ndimage.map_coordinates(mock.map.data, [y, x], cval=np.nan)
    return astroclump.read_map(
        data, wcs=wcs, map_unit="cm-2", beam=mock.map.header["BMAJ"] * u.deg
    )


@pytest.mark.parametrize(
    ("rotation", "scale", "projection"),
    [
        (37, 1, "TAN"),
        (0, 0.37, "TAN"),
        (0, 1.5, "SIN"),
        (0, 1, "CAR"),
        (20, 0.6, "CAR"),
    ],
)
def test_pixels_do_not_matter(mock, result, rotation, scale, projection):
    size, pixel = int(150 / scale), scale * mock.map.header["CDELT2"]
    wcs = make_wcs(
        mock.center, size=size, pixel=pixel, projection=projection, rotation=rotation
    )
    if projection == "CAR":  # About the equator, so that its pixels are oblong here.
        wcs.wcs.crval = mock.center.ra.deg, 0
        wcs.wcs.crpix += size / 2 - np.array(wcs.world_to_pixel(mock.center))
    other = fit(mock, regridded(mock, wcs, (size, size)))
    assert dex(other, result) < 0.015
    assert other.n_yso == result.n_yso
    assert_allclose(other.m_gas, result.m_gas, rtol=0.01)
    assert_allclose(other.details["drift"], result.details["drift"], rtol=0.1)


def test_region_over_the_edge_is_fitted_on_what_is_mapped_and_flagged(mock, result):
    hdu = mock.map.copy()
    hdu.data = hdu.data[:, :72]
    partial = fit(mock, hdu)
    assert {"poor_coverage", "blank_pixels"} <= set(partial.flags)
    assert dex(partial, result) < 0.08
    hdu.data = hdu.data[:, :66]
    assert "map_edge" in fit(mock, hdu).flags


def test_stars_drift_in_from_gas_outside_the_region():
    """Beside a clump, nearly every star was born outside the region."""
    mock = simulate(
        drift="0.3 pc", eps_int=0.02, yso_mass="0.1 Msun", p0=2.5, r_core="0.15pc"
    )
    beside = mock.center.directional_offset_by(0 * u.deg, (0.6 / 400) * u.rad)
    result = fit(mock, center=beside, radius="0.45 pc", yso_mass="0.1 Msun")
    assert dex(result, mock) < 0.08


def test_completeness_footprint_masses_and_weights(mock, result):
    half = mock.catalog[::2]
    half["mass"], half["weight"] = 1.0, 2.0
    ways = [
        fit(mock, catalog=half, completeness=0.5),
        fit(mock, catalog=astroclump.read_catalog(half, mass_column="mass")),
        fit(mock, catalog=astroclump.read_catalog(half, weight_column="weight")),
    ]
    assert dex(ways[0], result) < 0.04
    assert_allclose([way.eps_int for way in ways], ways[0].eps_int, rtol=1e-4)
    assert (
        ways[1].error_budget["statistical"] > 1.3 * result.error_budget["statistical"]
    )
    north = mock.center.directional_offset_by(0 * u.deg, 0.5 * u.deg)
    partial = fit(mock, footprint=RectangleSkyRegion(north, 1 * u.deg, 1 * u.deg))
    assert dex(partial, result) < 0.05
    assert "poor_coverage" in partial.flags


@pytest.mark.parametrize(
    "options",
    [
        {"gas_background": "10 Av", "yso_background": "60 pc-2"},
        {"gas_background": "annulus", "yso_background": "annulus"},
    ],
)
def test_backgrounds(options):
    mock = simulate(
        gas_background="10 Av", yso_background="60 pc-2", pixels_per_radius=30
    )
    result = fit(mock, **options)
    assert dex(result, mock) < 0.06 < dex(fit(mock, gas_background="10 Av"), mock)
    assert ("yso_background" in result.error_budget) == ("annulus" in options.values())


def test_stars_that_are_all_background_give_a_limit():
    mock = simulate(seed=1, eps_int=0, yso_background="30 pc-2", pixels_per_radius=30)
    result = fit(mock, yso_background="30 pc-2")
    assert "upper_limit" in result.flags
    assert result.eps_int_low == 0 < result.eps_int < 1e-3


def test_error_map_keeps_noise_from_passing_for_lumps(mock, result):
    hdu = mock.map.copy()
    noise = ndimage.gaussian_filter(
        np.random.default_rng(0).normal(size=hdu.shape), 3 / 2.355
    )
    level = 0.25 * result.m_gas.value / (np.pi * 0.8**2) / PER_MOLECULE
    hdu.data = hdu.data + level * noise / noise.std() + 3 * level
    shift = {"gas_background": 3 * level / u.cm**2}
    blind = fit(mock, hdu, **shift)
    told = fit(
        mock, astroclump.read_map(hdu, error_map=np.full(hdu.shape, level)), **shift
    )
    assert dex(told, result) < min(0.02, dex(blind, result))
    assert told.error_budget["map_noise"] > 5 * result.error_budget["map_noise"]


def test_cluster_that_has_cleared_its_gas_is_a_poor_fit():
    mock = simulate(p0=2, r_core="0.3 pc", pixels_per_radius=30)
    y, x = np.indices(mock.map.shape) - 48
    mock.map.data *= 1 - 0.95 * np.exp(-((np.hypot(x, y) / 12) ** 4))
    stars = make_stars(count=150, distance=600)
    assert "poor_fit" in fit(mock, catalog=stars).flags


def test_a_stray_star_does_not_set_the_drift():
    mock = simulate(p0=4, r_core="0.03 pc", m_clump="200 Msun")
    stray = mock.catalog[:1].copy()
    stray["dec"] += 0.13 * u.deg
    stray.meta.clear()
    assert fit(mock, catalog=vstack([mock.catalog, stray])).details["drift"] < 0.03


def test_images(mock, result, tmp_path):
    pictures = result.images
    predicted = pictures["yso_density"]
    pixel = predicted.wcs.proj_plane_pixel_area().to_value(u.rad**2) * 400**2
    assert predicted.unit == u.pc**-2
    assert_allclose(np.nansum(predicted.data) * pixel, result.n_yso, rtol=0.02)
    y, x = np.nonzero(~np.isnan(predicted.data))
    middle = predicted.wcs.pixel_to_world(x.mean(), y.mean())
    assert middle.separation(mock.center) < 3 * u.arcsec
    # Stars sit where many are predicted, which a mirrored image would spoil.
    x, y = np.rint(
        predicted.wcs.world_to_pixel(SkyCoord(mock.catalog["ra"], mock.catalog["dec"]))
    )
    at_stars = ndimage.map_coordinates(predicted.data, [y, x], order=0, cval=np.nan)
    assert_allclose(
        np.nanmean(at_stars),
        np.nansum(predicted.data**2) / np.nansum(predicted.data),
        rtol=0.1,
    )
    t_ff = np.sqrt(
        3
        * np.pi
        / (
            32
            * G
            * u.Quantity(
                pictures["gas_density"].data, pictures["gas_density"].unit, float
            )
        )
    )
    assert_allclose(
        pictures["t_ff"].data, t_ff.to_value(pictures["t_ff"].unit), rtol=1e-4
    )

    result.write(tmp_path / "fit.fits")
    pictures["t_ff"].write(tmp_path / "t_ff.fits")
    assert CCDData.read(tmp_path / "t_ff.fits").unit == u.Myr
    assert (
        u.Unit(fits.getheader(tmp_path / "fit.fits", "GAS_DENSITY")["BUNIT"])
        == u.Msun / u.pc**3
    )
    for again in (
        astroclump.read_result(tmp_path / "fit.fits"),
        pickle.loads(pickle.dumps(result)),
    ):
        assert again == result
        np.testing.assert_array_equal(again.images["yso_density"].data, predicted.data)
        assert (
            again.images["t_ff"]
            .wcs.pixel_to_world(3, 5)
            .separation(predicted.wcs.pixel_to_world(3, 5))
            < 1 * u.mas
        )
    assert fit(mock, method="ladder").images == {}


def test_mistakes(mock, monkeypatch):
    far = CircleSkyRegion(SkyCoord(10, 10, unit="deg"), 1 * u.deg)
    for options, message in [
        ({"binning": "neighbors"}, "--binning"),
        ({"footprint": far}, "No YSO"),
        ({"gas_background": "1000 Av"}, "gas mass comes to"),
    ]:
        with pytest.raises(InputError, match=message):
            fit(mock, **options)
    monkeypatch.setattr(surroundings, "MAX_FIELD_PIXELS", 1000)
    with pytest.raises(InputError, match="over the map fit's limit"):
        fit(mock)
