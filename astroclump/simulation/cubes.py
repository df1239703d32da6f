"""Mock clouds from a cube of initial density: a user's own, a filament or a fractal."""

from dataclasses import dataclass, replace

import astropy.units as u
import numpy as np
from astropy.wcs.utils import proj_plane_pixel_scales
from scipy import ndimage

from astroclump.checks import reject_unused
from astroclump.errors import InputError
from astroclump.input_types import CubeLike
from astroclump.io import files
from astroclump.io.maps.cubes import densities, depth_of_plane
from astroclump.io.maps.images import open_image
from astroclump.models.law_form import LawForm
from astroclump.physics import law
from astroclump.simulation.clumps import (
    Sky,
    Truth,
    ellipsoid_cells,
    gaussian_field,
    star_count,
)
from astroclump.units import DENSITY, number_density
from astroclump.volumes.density_cube import check_cube_size

MAX_CELLS = 512**3
#: The side of a box, in pc, if nothing gives it.
BOX = 4.0
#: The side of a filament's cube, and of a fractal's.
CELLS = 128
#: A filament's gas fades beyond this share of the box from its axis.
_ENVELOPE = 0.2
#: The densest column is sought after smoothing by this share of the box.
_PEAK_SMOOTHING = 0.03


@dataclass(frozen=True, eq=False)
class Cube:
    """Initial densities in Msun/pc3, on the axes depth, north and east."""

    density: np.ndarray
    cell: float
    periodic: bool = False

    @property
    def mass(self) -> float:
        """The mass of all the cells."""
        return float(self.density.sum() * self.cell**3)


def read_cube(
    source: CubeLike,
    box: float | None,
    mass: float | None,
    axis: int,
    periodic: bool,
    distance: float = np.nan,
) -> Cube:
    """Return a user's cube; plain numbers are scaled to the given mass."""
    values, cell = _opened(source, distance)
    if cell and box:
        reject_unused({"box": "The cube's WCS gives its size"})
    if np.ndim(values) != 3 or min(np.shape(values)) < 2 or np.size(values) > MAX_CELLS:
        raise InputError(
            f"density (--density) must be a cube of 8 to {MAX_CELLS:,} cells, not of "
            f"shape {np.shape(values)}."
        )
    unit = getattr(values, "unit", u.one)
    if unit != u.one and not unit.is_equivalent(DENSITY, number_density()):
        raise InputError(f"density (--density) is in {unit}, which is no density.")
    if (unit == u.one) == (mass is None):
        raise InputError(
            "Give density (--density) either a unit or m_clump (--m-clump), the mass "
            "of the box, but not both."
        )
    cell = cell or (box or BOX) / max(np.shape(values))
    density = np.moveaxis(np.array(values, dtype=float), axis, 0)
    if np.ma.is_masked(values) or not (
        np.all((density >= 0) & (density < np.inf)) and density.any()
    ):
        raise InputError(
            "density (--density) has cells that are negative or blank, or is empty. If "
            "it holds logarithms, give the densities themselves."
        )
    if mass is None:
        density *= unit.to(DENSITY, 1.0, number_density())
    else:
        density *= mass / (density.sum() * cell**3)
    return Cube(_centred(density) if periodic else density, cell, periodic)


def _opened(source: CubeLike, distance: float) -> tuple[u.Quantity, float | None]:
    """Return a cube's values, and the side of its cells in pc if its WCS has that."""
    if isinstance(source, np.ndarray | list):
        return source, None
    if files.is_path(source):
        path = files.existing_file(source, "density cube")
        with files.parsing(path, "a FITS or .npy cube"):
            if not files.is_fits(path):
                return np.load(path, allow_pickle=False) * u.one, None
    image = open_image(source, "density cube", plane="sum")
    if image.unit:
        values = densities(image, float) * DENSITY
    else:
        planes = (replace(image, selectors=(x,)) for x in image.selectors)
        values = np.array([x.window(slice(None), slice(None)) for x in planes]) * u.one
    if image.wcs is None and not image.header.get("CUNIT3"):
        return values, None
    depth = depth_of_plane(image, None, is_of_cards=image.hdu is not None)
    if image.wcs is None:
        return values, depth
    sides = np.radians(proj_plane_pixel_scales(image.wcs))
    sides *= float(image.header.get("DISTANCE", distance))
    if not np.isclose(sides[0], sides[1], rtol=0.02):
        raise InputError("density (--density) needs square pixels. Resample the cube.")
    # Resampling the depth to cubic cells keeps the mass of each line of sight.
    cell = float(np.sqrt(sides.prod()))
    count = max(round(len(values) * depth / cell), 2)
    check_cube_size((count, *image.shape), "Resample it to cubic cells.")
    chosen = ((np.arange(count) + 0.5) * len(values) / count).astype(int)
    cubic = values[chosen]
    columns = values.sum(axis=0) * depth, cubic.sum(axis=0) * cell
    cubic = cubic * np.nan_to_num(
        np.divide(*(x.value + 1e-300 for x in columns)), nan=1
    )
    # East is to the left on the sky, and along the last axis in a mock.
    is_mirrored = np.linalg.det(image.wcs.pixel_scale_matrix) < 0
    return cubic[..., ::-1] if is_mirrored else cubic, cell


def _centred(density: np.ndarray) -> np.ndarray:
    """Roll a periodic cube so that its densest column is in the middle."""
    width = _PEAK_SMOOTHING * max(density.shape)
    column = ndimage.gaussian_filter(density.sum(axis=0), width, mode="wrap")
    peak = np.unravel_index(np.argmax(column), column.shape)
    return np.roll(density, np.array(column.shape) // 2 - peak, axis=(1, 2))


def filament(
    truth: Truth, box: float, length: float, tilt: float, rng: np.random.Generator
) -> Cube:
    """Return a cylinder at a tilt in radians from the sky, and any position angle."""
    cell, turn = box / CELLS, rng.uniform(0, np.pi)
    z, y, x = np.ix_(*[(np.arange(CELLS) - CELLS // 2) * cell] * 3)
    along = np.sin(tilt) * z + np.cos(tilt) * (np.cos(turn) * x + np.sin(turn) * y)
    across = np.maximum(x**2 + y**2 + z**2 - along**2, 0)
    density = np.exp(-((along / length) ** 2) - across / (_ENVELOPE * box) ** 2)
    density /= 1 + across / truth.r_core**2
    return Cube(density * truth.m_clump / (density.sum() * cell**3), cell)


def fractal(
    mass: float, box: float, sigma_ln: float, spectrum: float, rng: np.random.Generator
) -> Cube:
    """Return a periodic lognormal cloud, with structure on every scale of its cells."""
    density = np.exp(sigma_ln * gaussian_field(CELLS, spectrum, rng), dtype=float)
    cell = box / CELLS
    return Cube(_centred(density * mass / (density.sum() * cell**3)), cell, True)


def clump(
    kind: str,
    truth: Truth,
    axis: np.ndarray,
    sigma_ln: float,
    spectrum: float,
    rng: np.random.Generator,
) -> Cube:
    """Return a spherical, triaxial or turbulent clump as a cube."""
    (z, y, x), values = ellipsoid_cells(
        truth, axis, rng, sigma_ln, spectrum, is_round=kind == "spherical"
    )
    density = np.zeros((np.ptp(z) + 1, len(axis), len(axis)))
    density[z - z.min(), y, x] = values
    return Cube(density, axis[1] - axis[0])


def project(cube: Cube, eps_t: float, yso_mass: float, rng: np.random.Generator) -> Sky:
    """Apply the local law to each cell. The middle cell is at zero offset."""
    gas = law.gas_density(cube.density, eps_t).sum(axis=0) * cube.cell
    return _populated(
        cube, gas, law.stellar_density(cube.density, eps_t), yso_mass, rng
    )


def project_steady(
    cube: Cube, form: LawForm, time: float, yso_mass: float, rng: np.random.Generator
) -> Sky:
    """Take the cube to be today's gas, and add what a law forms in this time."""
    gas, has_gas = cube.density.sum(axis=0) * cube.cell, cube.density > 0
    density, rate = cube.density[has_gas], np.zeros_like(cube.density)
    if form.is_of_column:
        column = np.broadcast_to(gas, rate.shape)[has_gas]
        rate[has_gas] = density * form.checked(column) / column
    else:
        rate[has_gas] = density * form.checked(density) * law.free_fall_rate(density)
    return _populated(cube, gas, rate * time, yso_mass, rng)


def _populated(
    cube: Cube,
    gas: np.ndarray,
    formed: np.ndarray,
    yso_mass: float,
    rng: np.random.Generator,
) -> Sky:
    """Draw stars from their density in each cell."""
    stars = np.cumsum(formed) * cube.cell**3
    count = star_count(stars[-1] / yso_mass, rng)
    hosts = np.searchsorted(stars, rng.uniform(0, stars[-1], count))
    _, y, x = np.unravel_index(hosts, cube.density.shape)
    cells = np.transpose([x, y]) - np.array(gas.shape[::-1]) // 2
    offsets = (cells + rng.uniform(-0.5, 0.5, (count, 2))) * cube.cell
    return Sky(gas, offsets, cube.density.flat[hosts])
