import astropy.units as u
import numpy as np
import pytest
from astropy.io import fits
from helpers import CENTER, blob, extract, make_map, make_stars, make_wcs, mock_relation
from numpy.testing import assert_allclose
from random_clumps import random_clump

from astroclump import read_map, simulate


def flags(*args, **options):
    return set(extract(*args, **options).meta["flags"])


def test_round_clump_has_no_flag(hdu):
    assert flags(hdu) == set()


def test_uniform_sphere_is_concentrated_enough():
    assert (
        flags(make_map(column=lambda r: 1 + 300 * np.sqrt(np.maximum(1 - r**2, 0))))
        == set()
    )


def test_flat_and_cleared_gas():
    flat = make_map(column=lambda r: 100 - 10 * r)
    assert flags(flat) == {"flat_profile", "high_background"}
    assert "central_hole" in flags(make_map(column=lambda r: blob(r - 0.5)))


def test_elongation(hdu):
    y, x = np.indices(hdu.data.shape) - 60
    hdu.data = 3e22 * np.exp(-0.5 * ((x + y) ** 2 / 15**2 + (x - y) ** 2 / 6**2))
    meta = extract(hdu).meta
    assert_allclose(meta["axis_ratio"], 0.4, atol=0.02)
    assert "elongated" in meta["flags"]


def test_offset_stars(hdu):
    elsewhere = CENTER.directional_offset_by(0 * u.deg, 0.35 / 300 * u.rad)
    assert flags(hdu, make_stars(elsewhere)) == {"offset_stars", "drifted_stars"}


def test_unresolved_core(hdu):
    assert "unresolved_core" in flags(read_map(hdu, beam=0.4 / 300 * u.rad))
    point = make_map(column=lambda r: 40 + 2000 * np.exp(-0.5 * (r / 0.05) ** 2))
    assert "unresolved_core" in flags(read_map(point, beam=0.1 / 300 * u.rad))


def test_blank_stripe_does_not_split_a_peak(hdu):
    hdu.data[:, 59:62] = np.nan
    assert "multiple_peaks" not in flags(hdu)


def test_fine_map_gives_the_same_scatter():
    wcs = make_wcs(size=501, pixel=0.001)
    fine = make_map(wcs, shape=(501, 501))
    noise = np.random.default_rng(0).normal(0, 1e21, fine.data.shape)
    relation = extract(fits.PrimaryHDU(fine.data + noise, fine.header), n_annuli=4)
    assert_allclose(relation["sigma_gas_scatter"].value, 22.44, rtol=0.1)
    assert_allclose(relation.meta["pixel_noise"].value, 22.44, rtol=0.1)


@pytest.mark.parametrize(
    ("kind", "low", "high"), [("blended", 0.9, 1), ("spherical", 0, 0.1)]
)
@pytest.mark.slow
def test_blends_are_flagged_and_spheres_are_not(kind, low, high):
    relations = [
        mock_relation(simulate(kind, **random_clump(seed))) for seed in range(30)
    ]
    assert (
        low <= np.mean(["multiple_peaks" in r.meta["flags"] for r in relations]) <= high
    )
