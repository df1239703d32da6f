"""A user's own cube of gas density, as the map fit needs it."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from astropy.wcs import WCS

from astroclump.errors import InputError
from astroclump.extraction.cutout import ClumpImage
from astroclump.extraction.observation import ObservedGas
from astroclump.input_types import ImageLike, QuantityLike
from astroclump.io.maps.cubes import densities, depth_of_plane
from astroclump.io.maps.gas_map import GasMap
from astroclump.io.maps.images import open_image
from astroclump.io.maps.map_file import read_map
from astroclump.physics import images
from astroclump.physics.depth import Strip
from astroclump.sky.coordinates import displaced
from astroclump.units import SURFACE_DENSITY
from astroclump.volumes.gas_grid import block_size

#: No cube is read or built with more cells. In single precision they take 1 GB.
MAX_CUBE_CELLS = 2**28
_STRIP_CELLS = 2**22
# Where the cube's pixels are not the image's, each of these is sampled so many times
# along a side.
_SAMPLES = 4


def check_cube_size(shape: tuple[int, ...], remedy: str) -> None:
    """Refuse a cube that is too large to hold."""
    if np.prod(shape, dtype=float) > MAX_CUBE_CELLS:
        raise InputError(
            f"A cube of {' x '.join(map(str, shape))} cells is too large for memory: "
            f"the limit is {MAX_CUBE_CELLS:,} cells. {remedy}"
        )


@dataclass(frozen=True, eq=False)
class DensityCube:
    """Densities in Msun/pc3, on the axes depth, row and column. Blanks are NaN."""

    density: np.ndarray
    wcs: WCS
    plane_depth: float

    @classmethod
    def read(
        cls,
        source: ImageLike,
        wcs: WCS | None,
        plane_depth: QuantityLike | None,
    ) -> "DensityCube":
        """Check a cube, and take from its own WCS whatever is not given."""
        image = open_image(source, "density cube", plane="sum", wcs=wcs)
        if len(image.selectors[0]) != 3 or not all(image.shape):
            raise InputError(
                f"density must be a cube with its depth first, but {image.name} has "
                f"{len(image.selectors[0])} axes."
            )
        if image.wcs is None:
            raise InputError(
                "The cube needs a wcs that places its last two axes on the sky."
            )
        if image.selectors[0][0] is None:
            raise InputError(
                "The cube's first array axis must be its depth, which is the last axis "
                "of a WCS. Transpose the array, and give wcs.celestial."
            )
        shape = len(image.selectors), *image.shape
        check_cube_size(shape, "Cut it down to the cloud, or bin it.")
        step = depth_of_plane(
            image, plane_depth, is_of_cards=image.hdu is not None and wcs is None
        )
        return cls(densities(image), image.wcs, step)

    def as_map(self) -> GasMap:
        """Return its column. A line of sight with a blank cell is blank."""
        column = self.density.sum(axis=0, dtype=float) * self.plane_depth
        return read_map(
            column,
            wcs=self.wcs,
            map_unit=SURFACE_DENSITY,
            valid_range=(0, None),
            keep_zeros=True,
        )


@dataclass(frozen=True, eq=False)
class CubeSource:
    """A cube's lines of sight through the pixels of a clump's image."""

    cube: DensityCube
    image: ClumpImage
    #: The cube's row and column for each sample of each pixel; -1 where there is none.
    rays: np.ndarray

    @classmethod
    def of(cls, cube: DensityCube, gas: ObservedGas) -> "CubeSource":
        """Find the lines of sight."""
        image, clump = gas.image, gas.clump
        known = images.padded(~np.isnan(image.sigma), block_size(image), "constant")
        pixels: np.ndarray = np.indices(known.shape)

        def on_cube(right: float, up: float) -> np.ndarray:
            offsets = (
                image.to_offsets(pixels[1] + right, pixels[0] + up) / clump.distance
            )
            found = gas.gas_map.grid.locate(displaced(clump.center, offsets))
            return np.moveaxis(found, -1, 0)[::-1]

        samples = [centers := on_cube(0, 0)]
        if np.abs(centers - np.rint(centers))[:, known].max() > 0.3:
            steps = (np.arange(_SAMPLES) + 0.5) / _SAMPLES - 0.5
            samples = [on_cube(right, up) for right in steps for up in steps]
        rays = np.nan_to_num(np.rint(samples), nan=-1).astype(np.int32).swapaxes(0, 1)
        shape = np.reshape(cube.density.shape[1:], (2, 1, 1, 1))
        rays[:, ~(known & np.all((rays >= 0) & (rays < shape), axis=0))] = -1
        return cls(cube, image, rays)

    @cached_property
    def column(self) -> np.ndarray:
        """The column that those lines of sight give."""
        strips = [
            np.einsum("zyx,z->yx", x.density, x.thickness) for x in self.strips(1)
        ]
        return np.concatenate(strips)

    @property
    def pixel(self) -> float:
        """The side of the image's pixels."""
        return self.image.pixel

    @property
    def peak(self) -> float:
        """The highest density on any of the lines of sight."""
        highest = np.fmax.reduce(self.cube.density, axis=0)
        return float(np.nanmax(highest[*self.rays[:, self.rays[0] >= 0]]))

    @property
    def depth_axis(self) -> tuple[int, float]:
        """The number of planes, and the depth of each."""
        return len(self.cube.density), self.cube.plane_depth

    def strips(self, multiple: int, slices: int = 0) -> Iterator[Strip]:
        """Yield the cube's own planes, once for each sample of a pixel."""
        samples, rows, columns = self.rays.shape[1:]
        count = samples * len(self.cube.density)
        thickness = np.full(count, self.cube.plane_depth / samples, np.float32)
        height = multiple * max(_STRIP_CELLS // (count * columns * multiple), 1)
        for start in range(0, rows, height):
            density = self._along(self.rays[:, :, start : start + height])
            yield Strip(start, density.reshape(count, -1, columns), thickness)

    def planes(self, rows: slice, columns: slice) -> np.ndarray:
        """Return the mean densities of a window."""
        samples = self.rays[:, :, rows, columns].swapaxes(0, 1)
        return np.asarray(sum(map(self._along, samples))) / len(samples)

    def _along(self, rays: np.ndarray) -> np.ndarray:
        return np.nan_to_num(self.cube.density[:, rays[0], rays[1]]) * (rays[0] >= 0)
