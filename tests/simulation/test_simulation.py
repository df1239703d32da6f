import astropy.units as u
import numpy as np
import pytest
from astropy.constants import G
from helpers import PER_MOLECULE, mock_relation
from numpy.testing import assert_allclose

from astroclump import InputError, models, simulate
from astroclump.simulation import clumps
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
    field = clumps.gaussian_field(64, 11 / 3, np.random.default_rng(0))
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


def test_uniform_cube_follows_the_law():
    density = 1000 * u.Msun / u.pc**3
    mock = simulate(
        density=np.ones((16, 32, 32)) * density,
        box=2 * u.pc,
        radius=0.5 * u.pc,
        eps_int=0.05,
        yso_mass=0.01 * u.Msun,
        periodic=True,
        noise=0,
    )
    t_ff = np.sqrt(3 * np.pi / (32 * G * density)).to_value(u.Myr)
    left = 1 / (1 + 0.05 / (2 * t_ff)) ** 2
    assert_allclose(0.01 * len(mock.catalog), 4000 * (1 - left), rtol=0.02)
    assert_allclose(mock.map.data.mean() * PER_MOLECULE, 1000 * left, rtol=1e-3)


def test_drift_adds_its_variance_and_protostars_drift_less():
    def variances(drift):
        mock = simulate(
            drift=drift * u.pc, protostar_lifetime="0.4 Myr", yso_mass="0.005 Msun"
        )
        north = np.radians(mock.catalog["dec"].value - 31.31) * 400
        return np.array([north[mock.catalog["class"] == x].var() for x in ("II", "I")])

    assert_allclose(variances(0.6) - variances(0), [0.36, 0.36 / 16], rtol=0.15)


def test_a_tilted_filament_is_shorter_on_the_sky():
    def length(tilt):
        mock = simulate("filament", tilt=tilt * u.deg, length="0.8pc", noise=0)
        y, x = np.indices(mock.map.data.shape).reshape(2, -1)
        weights = np.maximum(mock.map.data.ravel(), 0)
        across, along = np.linalg.eigvalsh(np.cov([x, y], aweights=weights))
        return np.sqrt(along - across)

    assert_allclose(length(60) / length(0), 0.5, rtol=0.05)


def steady(law, **options):
    density = np.full((8, 8, 8), 100.0) * u.Msun / u.pc**3
    density[:, :, :4] *= 10
    return simulate(density=density, law=law, noise=0, beam_pixels=0, **options)


@pytest.mark.parametrize(
    ("law", "rate"),
    [
        # Each half holds 32 pc3, and the free-fall time is 0.809 Myr at 100 Msun/pc3.
        (models.ConstantEfficiency(0.01), 0.01 * 3200 / 0.809 * (1 + 10**1.5)),
        (models.ThresholdEfficiency(0.01, 500), 0.01 * 3200 / 0.809 * 10**1.5),
        (models.DenseGasLaw(0.05, 1000), 0.05 * 32000),
        (models.SchmidtLaw(0.1, 2), 0.1 * 8 * (4**2 + 40**2)),
    ],
)
def test_a_law_forms_its_protostars_from_todays_gas(law, rate):
    mock = steady(law)
    assert abs(len(mock.catalog) - rate) < 3.5 * np.sqrt(rate)
    assert set(mock.catalog["class"]) == {"I"}
    assert mock.age == 0.5 * u.Myr
    assert mock.map.data.max() / mock.map.data.min() == pytest.approx(10)


def test_envelopes_add_their_mass_and_change_nothing_else():
    bare, wrapped = (
        steady(models.DenseGasLaw(), envelope_mass=x) for x in (None, 2 * u.Msun)
    )
    assert np.array_equal(bare.catalog["ra"], wrapped.catalog["ra"])
    added = (wrapped.map.data.sum() / bare.map.data.sum() - 1) * 35200
    assert added == pytest.approx(2 * len(bare.catalog), rel=0.07)
    with pytest.raises(InputError, match="needs protostars"):
        simulate(envelope_mass="1 Msun")


def test_a_law_on_a_sphere():
    mock = simulate(p0=0, law=models.ConstantEfficiency(0.2), pixels_per_radius=20)
    assert len(mock.catalog) == pytest.approx(0.2 * 3000 / 0.302, rel=0.08)
