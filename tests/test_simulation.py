import astropy.units as u
import numpy as np
import pytest
from helpers import PER_MOLECULE, mock_relation
from numpy.testing import assert_allclose

from astroclump import InputError, simulate
from astroclump.simulation import skies
from astroclump.simulation.mocks import KINDS


def test_sphere_matches_the_reference_clump():
    """The second row of model_clumps.csv."""
    mock = simulate(
        m_clump="32000 Msun", r_core="0.02 pc", age="0.5 Myr", noise=0, beam_pixels=0
    )
    assert_allclose(mock.map.data[96, 126] * PER_MOLECULE, 4708.728, rtol=1e-3)
    assert_allclose(len(mock.catalog), 10139.24 / 0.5, rtol=0.02)
    ring = mock_relation(mock, annuli=[0.45, 0.55] * u.pc)[1]
    assert_allclose(ring["sigma_stars"].value, 175.7, rtol=0.25)


@pytest.mark.parametrize("kind", KINDS[:3])
def test_mass_is_conserved(kind):
    mock = simulate(kind, noise=0, yso_mass="0.01 Msun", pixels_per_radius=30)
    gas = mock.map.data.sum(dtype=float) * PER_MOLECULE / 30**2
    assert_allclose(gas + 0.01 * len(mock.catalog), 3000, rtol=3e-3)


@pytest.mark.parametrize("kind", KINDS)
def test_seeded(kind):
    first, again, other = (
        simulate(kind, seed=s, pixels_per_radius=12) for s in (1, 1, 2)
    )
    assert np.array_equal(first.map.data, again.map.data)
    assert np.array_equal(first.catalog["ra"], again.catalog["ra"])
    assert not np.array_equal(first.map.data, other.map.data)


@pytest.mark.parametrize("kind", ["turbulent", "blended"])
def test_stars_follow_the_gas_on_the_sky(kind):
    relation = mock_relation(simulate(kind, seed=3), binning="contours")
    assert relation["sigma_stars"][-1] > 30 * relation["sigma_stars"][:8].mean()
    assert "offset_stars" not in relation.meta["flags"]


def test_field_has_the_asked_spectrum():
    field = skies._gaussian_field(64, 11 / 3, np.random.default_rng(0))
    k = np.linalg.norm(np.meshgrid(*[np.fft.fftfreq(64)] * 3), axis=0).ravel()[1:]
    power = np.abs(np.fft.fftn(field)).ravel()[1:] ** 2
    assert_allclose(np.polyfit(np.log(k), np.log(power), 1)[0], -11 / 3, atol=0.03)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"kind": "flat"}, "--kind"),
        ({"kind": "turbulent", "pixels_per_radius": 500}, "3 to 150"),
        ({"m_clump": "1e9 Msun"}, "over the limit"),
        ({"seed": -1}, "--seed"),
    ],
)
def test_mistakes(options, message):
    with pytest.raises(InputError, match=message):
        simulate(**options)
