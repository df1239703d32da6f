"""Observing a mock clump: beam, noise, backgrounds, and the files they make."""

from dataclasses import asdict, dataclass, replace
from pathlib import Path

import astropy.units as u
import numpy as np
from astropy.coordinates import SkyCoord
from astropy.io import fits
from astropy.table import QTable
from astropy.wcs import WCS

from astroclump.checks import (
    integer_within,
    number_within,
    one_of,
    positive,
    star_density,
)
from astroclump.input_types import CenterLike, PathLike, QuantityLike, Record
from astroclump.io import files
from astroclump.io.maps.units import parse_column, parse_map_unit
from astroclump.io.places import parse_center
from astroclump.physics.ladder import mean_surface_density
from astroclump.physics.shells import FWHM_PER_SIGMA
from astroclump.simulation import skies
from astroclump.sky.clump import make_clump
from astroclump.sky.directions import angles, displaced, sky_coord

KINDS = ("spherical", "triaxial", "turbulent", "blended")
FILE_NAMES = ("map.fits", "ysos.ecsv")
# The map reaches this many clump radii, beyond the default background annulus.
_REACH = 1.6
_SLOPES = (1.5, 4.0)
_CORES = (0.02, 0.16)


@dataclass(frozen=True, eq=False)
class Mock:
    """A simulated observation, as `simulate` returns it.

    Attributes
    ----------
    map : `~astropy.io.fits.PrimaryHDU`
        N(H2) in cm-2, with a WCS and a beam.
    catalog : `~astropy.table.QTable`
        Columns ``ra`` and ``dec``; ``meta["truth"]`` holds every setting.
    center, radius, distance, age, eps_int
        The truth.

    Examples
    --------
    >>> import astroclump
    >>> astroclump.simulate(seed=1).eps_int
    0.01
    """

    map: fits.PrimaryHDU
    catalog: QTable
    center: SkyCoord
    radius: u.Quantity
    distance: u.Quantity
    age: u.Quantity
    eps_int: float

    @property
    def clump(self) -> Record:
        """The centre, radius, distance and age, as keywords for `analyze`."""
        return {n: getattr(self, n) for n in ("center", "radius", "distance", "age")}

    def write(self, folder: PathLike, *, overwrite: bool = False) -> list[Path]:
        """Save ``map.fits`` and ``ysos.ecsv``.

        Parameters
        ----------
        folder : path
            It is made if need be.
        overwrite : bool
            Replace files that exist.

        Returns
        -------
        list of `~pathlib.Path`
            The map and the catalogue.

        Examples
        --------
        >>> import tempfile
        >>> import astroclump
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     [path.name for path in astroclump.simulate().write(folder)]
        ['map.fits', 'ysos.ecsv']
        """
        paths = files.output_folder(folder, FILE_NAMES, overwrite=overwrite)
        with files.replacing(paths[0]) as image, files.replacing(paths[1]) as table:
            self.map.writeto(image)
            self.catalog.write(table)
        return paths


def simulate(
    kind: str = "spherical",
    *,
    seed: int = 0,
    m_clump: QuantityLike = 3000 * u.Msun,
    radius: QuantityLike = 1 * u.pc,
    p0: float = 3.0,
    r_core: QuantityLike = 0.08 * u.pc,
    eps_int: float = 0.01,
    age: QuantityLike = 1 * u.Myr,
    distance: QuantityLike = 400 * u.pc,
    center: CenterLike = "52.27 31.31",
    yso_mass: QuantityLike = 0.5 * u.Msun,
    pixels_per_radius: int = 60,
    beam_pixels: float = 3.0,
    noise: float = 0.02,
    gas_background: QuantityLike | None = None,
    yso_background: QuantityLike | None = None,
    sigma_ln: float = 0.8,
    spectrum: float = 11 / 3,
) -> Mock:
    """Simulate the map and the YSOs of a cored power-law clump.

    Parameters
    ----------
    kind : {"spherical", "triaxial", "turbulent", "blended"}
        A triaxial clump has each axis scaled by 0.6 to 1, at a random tilt. A
        turbulent one is also multiplied by a lognormal field. A blended one has
        a companion of 0.5 to 1 times its mass, 0.5 to 0.9 radii away.
    seed : int
        The same seed gives the same mock.
    m_clump, radius, r_core : `~astropy.units.Quantity`
        Total mass, radius and initial core radius.
    p0 : float
        Initial slope.
    eps_int : float
        The true efficiency per free-fall time.
    age, distance : `~astropy.units.Quantity`
        Time since star formation began, and distance.
    center : `~astropy.coordinates.SkyCoord` or str
        Where to put the clump.
    yso_mass : `~astropy.units.Quantity`
        The mass of every YSO.
    pixels_per_radius : int
        At most 1000, or 150 for triaxial and turbulent clumps.
    beam_pixels : float
        The beam's full width at half maximum.
    noise : float
        White noise, as a share of the clump's mean gas column.
    gas_background : `~astropy.units.Quantity` or str, optional
        A uniform column, such as ``"2 Av"``.
    yso_background : `~astropy.units.Quantity`, optional
        Uniform YSOs per pc2.
    sigma_ln, spectrum : float
        For a turbulent clump: the spread of ln(density), and the field's power
        per mode as ``k**-spectrum``. The default is Kolmogorov's.

    Returns
    -------
    `Mock`
        The map, the catalogue and the truth.

    Examples
    --------
    >>> import astroclump
    >>> mock = astroclump.simulate(eps_int=0.02, seed=3)
    >>> result = astroclump.analyze(mock.map, mock.catalog, **mock.clump)
    >>> print(f"{result.eps_int:.2f}")
    0.02
    """
    in_cells = one_of(kind, "kind", KINDS) in ("triaxial", "turbulent")
    rng = np.random.default_rng(integer_within(seed, "seed", 0, 2**63))
    place = make_clump(parse_center(center), radius, distance)
    truth = skies.Truth(
        float(positive(m_clump, "m_clump", u.Msun).value),
        place.radius,
        number_within(p0, "p0", 0, 10),
        float(positive(r_core, "r_core", u.pc).value),
        number_within(eps_int, "eps_int", 0, 100),
        float(positive(age, "age", u.Myr).value),
    )
    settings = {
        "yso_mass": float(positive(yso_mass, "yso_mass", u.Msun).value),
        "pixels_per_radius": integer_within(
            pixels_per_radius, "pixels_per_radius", 3, 150 if in_cells else 1000
        ),
        "beam_pixels": number_within(beam_pixels, "beam_pixels", 0, 100),
        "noise": number_within(noise, "noise", 0, 100),
        "gas_background": 0.0
        if gas_background is None
        else parse_column(gas_background, "gas_background", {}),
        "yso_background": 0.0
        if yso_background is None
        else place.per_area(star_density(yso_background, "yso_background")),
        "sigma_ln": number_within(sigma_ln, "sigma_ln", 0, 3) * (kind == "turbulent"),
        "spectrum": number_within(spectrum, "spectrum", 1, 6),
    }
    pixel = truth.radius / pixels_per_radius
    half = round(_REACH * pixels_per_radius)
    axis = np.arange(-half, half + 1) * pixel
    gas, stars = _sky(kind, truth, axis, settings, rng)
    gas, stars = _observe(gas, stars, axis, truth.radius, settings, rng)

    hdu = _map(gas, place.center, np.degrees(pixel / place.distance), beam_pixels)
    ra, dec = angles(displaced(place.center, stars / place.distance))
    record = (
        {"kind": kind, "seed": int(seed)} | asdict(truth) | place.describe() | settings
    )
    catalog = QTable({"ra": ra * u.deg, "dec": dec * u.deg}, meta={"truth": record})
    sizes = truth.radius * u.pc, place.distance * u.pc, truth.age * u.Myr
    return Mock(hdu, catalog, sky_coord(place.center), *sizes, truth.eps_int)


def random_clump(seed: int) -> Record:
    """Draw `simulate` keywords from the population that docs/validation.rst defines."""
    rng = np.random.default_rng([seed, 1])
    while True:
        mass, radius, core, eps_t = _log_uniform(
            rng, (500, 1e4), (0.5, 2), _CORES, (0.005, 0.03)
        )
        truth = skies.Truth(
            mass, radius, rng.uniform(*_SLOPES), core * radius, eps_t, 1.0
        )
        if truth.clump.m_stars.value >= 50 * 0.5:
            return {
                "seed": seed,
                "m_clump": mass * u.Msun,
                "radius": radius * u.pc,
                "p0": truth.p0,
                "r_core": truth.r_core * u.pc,
                "eps_int": eps_t,
                "age": 1 * u.Myr,
            }


def _log_uniform(rng: np.random.Generator, *ranges: tuple[float, float]) -> list[float]:
    return np.exp(rng.uniform(*np.log(ranges).T)).tolist()


def _sky(
    kind: str,
    truth: skies.Truth,
    axis: np.ndarray,
    settings: dict,
    rng: np.random.Generator,
) -> tuple[np.ndarray, np.ndarray]:
    """Return the gas, with east along its columns, and the stars."""
    common = axis, settings["yso_mass"], rng
    if kind in ("triaxial", "turbulent"):
        return skies.ellipsoid(
            truth, *common, settings["sigma_ln"], settings["spectrum"]
        )
    gas, stars = skies.sphere(truth, *common)
    if kind == "spherical":
        return gas, stars
    companion = replace(
        truth,
        m_clump=truth.m_clump * rng.uniform(0.5, 1),
        p0=rng.uniform(*_SLOPES),
        r_core=truth.radius * _log_uniform(rng, _CORES)[0],
    )
    shift = truth.radius * rng.uniform(0.5, 0.9) * np.exp(2j * np.pi * rng.uniform())
    more_gas, more_stars = skies.sphere(companion, *common, (shift.real, shift.imag))
    return gas + more_gas, np.concatenate([stars, more_stars])


def _observe(
    gas: np.ndarray,
    stars: np.ndarray,
    axis: np.ndarray,
    radius: float,
    settings: dict,
    rng: np.random.Generator,
) -> tuple[np.ndarray, np.ndarray]:
    from scipy.ndimage import gaussian_filter

    mean = mean_surface_density(gas.sum() * (axis[1] - axis[0]) ** 2, radius)
    gas = gaussian_filter(gas, settings["beam_pixels"] / FWHM_PER_SIGMA)
    gas += settings["gas_background"] + rng.normal(
        0, settings["noise"] * mean, gas.shape
    )
    count = skies.star_count(settings["yso_background"] * np.ptp(axis) ** 2, rng)
    return gas, np.concatenate([stars, rng.uniform(axis[0], axis[-1], (count, 2))])


def _map(
    gas: np.ndarray, center: np.ndarray, degrees: float, beam: float
) -> fits.PrimaryHDU:
    wcs = WCS(naxis=2)
    wcs.wcs.ctype = "RA---ARC", "DEC--ARC"
    wcs.wcs.crval = angles(center)
    wcs.wcs.crpix = [(len(gas) + 1) / 2] * 2
    wcs.wcs.cdelt = -degrees, degrees
    header = wcs.to_header()
    header["BUNIT"] = "cm-2", "H2 column density"
    # Without a beam, a pixel is still the limit of resolution.
    header["BMAJ"] = header["BMIN"] = max(beam, 1) * degrees
    column = gas[:, ::-1] / parse_map_unit("cm-2").factor({})
    return fits.PrimaryHDU(column.astype(np.float32), header)
