import numpy as np
import pytest
from helpers import blob_mass, extract
from numpy.testing import assert_allclose

from astroclump import InputError, read_map

PATCH = np.s_[58:63, 75:81]


@pytest.mark.parametrize(
    ("value", "kind", "flag"),
    [
        (np.nan, "blank", "blank_pixels"),
        (np.inf, "blank", "blank_pixels"),
        (0, "zero", "suspect_pixels"),
        (-999, "fill", "suspect_pixels"),
        (1, "fill", "suspect_pixels"),
        (-1, "fill", "suspect_pixels"),
        (-1e30, "fill", "suspect_pixels"),
        (1e26, "fill", "suspect_pixels"),
        (np.geomspace(1e26, 1e28, 30).reshape(5, 6), "failed", "suspect_pixels"),
    ],
)
def test_bad_pixels_are_counted_and_do_not_bias_the_gas(hdu, value, kind, flag):
    hdu.data[PATCH] = value
    meta = extract(hdu).meta
    assert_allclose(meta["m_gas"].value, blob_mass(), rtol=1e-3)
    assert meta["inputs"]["pixels"][kind] == 30
    assert "30 of" in meta["flags"][flag]


@pytest.mark.parametrize("value", [-9999, 9999, -99.9, 32767])
def test_one_fill_value_in_an_extinction_map(hdu, value):
    hdu.data /= 0.94e21
    hdu.data[60, 70] = value
    meta = extract(hdu, map_unit="Av").meta
    assert_allclose(meta["m_gas"].value, blob_mass(), rtol=1e-3)
    assert meta["inputs"]["pixels"]["fill"] == 1


def test_line_of_zeros(hdu):
    hdu.data[60, 70:80] = 0
    meta = extract(hdu).meta
    assert_allclose(meta["m_gas"].value, blob_mass(), rtol=1e-3)
    assert meta["inputs"]["pixels"]["zero"] == 10


def test_clean_maps_lose_no_pixel(hdu):
    rng = np.random.default_rng(1)
    noisy = hdu.data + rng.normal(0, 1e21, hdu.data.shape)
    for data in (
        hdu.data,
        noisy,
        np.round(noisy / 1e21) * 1e21,
        np.minimum(hdu.data, 2e22),
    ):
        hdu.data = data
        meta = extract(hdu).meta
        assert not {"suspect_pixels", "outlier_pixels", "blank_pixels"} & set(
            meta["flags"]
        )


def test_negative_noise_is_kept(hdu):
    noise = np.random.default_rng(1).normal(0, 5e21, hdu.data.shape)
    clean = hdu.data.copy()
    masses = []
    for sign in (1, -1):
        hdu.data = clean + sign * noise
        meta = extract(hdu).meta
        masses.append(meta["m_gas"].value)
        assert (
            f"{meta['inputs']['pixels']['negative']} of"
            in meta["flags"]["negative_pixels"]
        )
    assert_allclose(np.mean(masses), blob_mass(), rtol=1e-3)


def test_spike_is_blanked_and_announced(hdu):
    hdu.data[60, 80] = 2e24
    meta = extract(hdu).meta
    assert_allclose(meta["m_gas"].value, blob_mass(), rtol=1e-3)
    assert "1 of" in meta["flags"]["suspect_pixels"]


def test_options_overrule_the_guesses(hdu):
    hdu.data[PATCH] = 0
    assert (
        extract(read_map(hdu, keep_zeros=True)).meta["m_gas"].value
        < 0.995 * blob_mass()
    )
    hdu.data[PATCH] = 1e26
    assert (
        extract(read_map(hdu, valid_range=(0, None), accept="outlier_pixels"))
        .meta["m_gas"]
        .value
        > 50 * blob_mass()
    )


def test_half_a_clump_stands_for_the_whole(hdu):
    hdu.data = hdu.data[:, :61]
    relation = extract(hdu, n_annuli=10)
    assert_allclose(relation.meta["m_gas"].value, blob_mass(), rtol=5e-3)
    assert_allclose(relation["coverage"][3:], 0.51, atol=0.02)
    assert "poor_coverage" in relation.meta["flags"]


def test_blank_centre(hdu):
    hdu.data[54:67, 54:67] = np.nan
    relation = extract(hdu, n_annuli=10)
    assert np.isnan(relation["sigma_gas"][0])
    assert_allclose(relation.meta["m_gas"].value, blob_mass(), rtol=0.02)
    assert "poor_coverage" in relation.meta["flags"]


def test_mostly_blank_clump_is_refused(hdu):
    hdu.data[:, 40:] = np.nan
    with pytest.raises(InputError, match="values in only"):
        extract(hdu)
