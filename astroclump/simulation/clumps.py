"""Noise-free mock clumps: a gas column on a grid, and star positions, in pc."""

from dataclasses import dataclass, replace

import astropy.units as u
import numpy as np

from astroclump.errors import InputError
from astroclump.models import CoredPowerLaw, StarFormingClump
from astroclump.physics import law

AXIS_RANGE = (0.6, 1.0)
SLOPES = (1.5, 4.0)
CORES = (0.02, 0.16)
MAX_STARS = 5_000_000
_OVERSAMPLING = 3


@dataclass(frozen=True)
class Truth:
    """A cored power-law clump, in Msun, pc and Myr."""

    m_clump: float
    radius: float
    p0: float
    r_core: float
    eps_int: float
    age: float

    @property
    def profile(self) -> CoredPowerLaw:
        """The initial density."""
        return CoredPowerLaw(self.m_clump, self.radius, self.p0, self.r_core)

    def initial(self, radii: np.ndarray) -> np.ndarray:
        """Return the initial density at some radii."""
        profile = self.profile
        return profile.density_function(*profile.physical_values())(radii)

    @property
    def clump(self) -> StarFormingClump:
        """The sphere at its age."""
        return StarFormingClump(self.profile, self.eps_int, self.age)


@dataclass(frozen=True, eq=False)
class Sky:
    """A mock before it is observed."""

    #: Msun/pc2, with east along the columns and zero offset in the middle pixel.
    gas: np.ndarray
    #: East and north offsets of the stars' birthplaces.
    stars: np.ndarray
    #: The initial density at each birthplace.
    birth_density: np.ndarray


def star_count(expected: float, rng: np.random.Generator) -> int:
    """Draw a number of stars."""
    if expected > MAX_STARS:
        raise InputError(
            f"The mock would have {expected:.3g} YSOs, over the limit of "
            f"{MAX_STARS:,}. Lower its mass, efficiency or background, or raise "
            "yso_mass (--yso-mass)."
        )
    return int(rng.poisson(expected))


def sphere(
    truth: Truth,
    axis: np.ndarray,
    yso_mass: float,
    rng: np.random.Generator,
    shift: tuple[float, float] = (0.0, 0.0),
) -> Sky:
    """Return the pixel means of a sphere's gas column, and its stars."""
    clump, pixel = truth.clump, axis[1] - axis[0]
    # The radii crowd towards the core, and towards the edge, where the column ends.
    angles = np.geomspace(1e-2 * min(truth.r_core / truth.radius, 1), np.pi / 2, 300)
    radii = truth.radius * np.sin(
        np.unique([0, *angles, *np.linspace(0, np.pi / 2, 200)])
    )
    column = clump.gas_surface_density(radii * u.pc).value
    steps = ((np.arange(_OVERSAMPLING) + 0.5) / _OVERSAMPLING - 0.5) * pixel
    fine = (axis[:, None] + steps).ravel()
    gas = np.interp(np.hypot(fine - shift[0], fine[:, None] - shift[1]), radii, column)
    gas = gas.reshape(len(axis), _OVERSAMPLING, -1, _OVERSAMPLING).mean(axis=(1, 3))

    enclosed = clump.enclosed_mass(radii, "stars").value
    count = star_count(enclosed[-1] / yso_mass, rng)
    directions = rng.normal(size=(count, 3))
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    r = np.interp(rng.uniform(0, enclosed[-1], count), enclosed, radii)
    return Sky(gas, r[:, None] * directions[:, :2] + shift, truth.initial(r))


def ellipsoid_cells(
    truth: Truth,
    axis: np.ndarray,
    rng: np.random.Generator,
    sigma_ln: float,
    spectrum: float,
    *,
    is_round: bool = False,
) -> tuple[tuple[np.ndarray, ...], np.ndarray]:
    """Return where on the axis the cells of an ellipsoid are, and their densities."""
    from scipy.spatial.transform import Rotation

    pixel = axis[1] - axis[0]
    inner = np.abs(axis) < truth.radius + pixel / 2
    z, y, x = np.ix_(*[axis[inner]] * 3)
    tilt = Rotation.from_quat(rng.normal(size=4)).as_matrix()
    stretch = tilt if is_round else tilt / rng.uniform(*AXIS_RANGE, size=(3, 1))
    r = np.sqrt(sum((a * x + b * y + c * z) ** 2 for a, b, c in stretch))
    cells = np.nonzero(r <= truth.radius)
    initial = truth.initial(r[cells])
    if sigma_ln > 0:
        initial *= np.exp(sigma_ln * gaussian_field(len(r), spectrum, rng)[cells])
    initial *= truth.m_clump / (initial.sum() * pixel**3)
    return tuple(x + np.argmax(inner) for x in cells), initial


def ellipsoid(
    truth: Truth,
    axis: np.ndarray,
    yso_mass: float,
    rng: np.random.Generator,
    sigma_ln: float,
    spectrum: float,
) -> Sky:
    """Return a tilted, lognormally perturbed ellipsoid, evolved cell by cell."""
    cells, initial = ellipsoid_cells(truth, axis, rng, sigma_ln, spectrum)
    eps_t, pixel = truth.eps_int * truth.age, axis[1] - axis[0]
    flat = cells[1] * len(axis) + cells[2]
    gas = np.bincount(flat, law.gas_density(initial, eps_t) * pixel, len(axis) ** 2)
    stars = np.cumsum(law.stellar_density(initial, eps_t)) * pixel**3
    count = star_count(stars[-1] / yso_mass, rng)
    hosts = np.searchsorted(stars, rng.uniform(0, stars[-1], count))
    positions = axis[np.transpose([cells[2][hosts], cells[1][hosts]])]
    positions += pixel * rng.uniform(-0.5, 0.5, (count, 2))
    return Sky(gas.reshape(len(axis), -1), positions, initial[hosts])


def blend(
    truth: Truth, axis: np.ndarray, yso_mass: float, rng: np.random.Generator
) -> Sky:
    """Return a sphere with a companion."""
    first = sphere(truth, axis, yso_mass, rng)
    companion = replace(
        truth,
        m_clump=truth.m_clump * rng.uniform(0.5, 1),
        p0=rng.uniform(*SLOPES),
        r_core=truth.radius * log_uniform(rng, CORES)[0],
    )
    shift = truth.radius * rng.uniform(0.5, 0.9) * np.exp(2j * np.pi * rng.uniform())
    second = sphere(companion, axis, yso_mass, rng, (shift.real, shift.imag))
    return Sky(
        first.gas + second.gas,
        np.concatenate([first.stars, second.stars]),
        np.concatenate([first.birth_density, second.birth_density]),
    )


def log_uniform(rng: np.random.Generator, *ranges: tuple[float, float]) -> list[float]:
    """Draw one value in each range."""
    return np.exp(rng.uniform(*np.log(ranges).T)).tolist()


def gaussian_field(size: int, spectrum: float, rng: np.random.Generator) -> np.ndarray:
    """Return a periodic cube of unit variance, with power k**-spectrum a mode."""
    from scipy import fft

    side = fft.next_fast_len(size, real=True)
    kz, ky, kx = np.ix_(fft.fftfreq(side), fft.fftfreq(side), fft.rfftfreq(side))
    squared = (kx**2 + ky**2 + kz**2).astype(np.float32)
    squared[0, 0, 0] = np.inf
    white = fft.rfftn(rng.standard_normal((side,) * 3, dtype=np.float32))
    field = fft.irfftn(white * squared ** np.float32(-spectrum / 4), (side,) * 3)
    return field[:size, :size, :size] / field.std()
