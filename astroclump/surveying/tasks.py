"""What a worker is sent for one clump, and what it sends back."""

import pickle
import warnings
from dataclasses import dataclass, replace
from functools import lru_cache

import astropy.units as u
import numpy as np

from astroclump.errors import AstroclumpWarning, InputError
from astroclump.extraction.cutout import center_pixel, check_limit
from astroclump.extraction.surroundings import MARGIN_BEAMS
from astroclump.io import files
from astroclump.io.catalogs.catalog import Catalog
from astroclump.io.maps.gas_map import GasMap, read_map
from astroclump.io.maps.images import Image
from astroclump.options.analysis import AnalysisOptions, GivenAge
from astroclump.sky.clump import Clump
from astroclump.sky.directions import displaced
from astroclump.sky.grid import SkyGrid
from astroclump.surveying.rows import Row, clump_row


@dataclass(frozen=True)
class MapFile:
    """A map for the worker to open. The digest keeps it from reusing a stale one."""

    path: str
    pickled_options: bytes
    digest: str


@dataclass(frozen=True, eq=False)
class Task:
    """One clump, with its own YSOs and either a map's path or a pickled cutout."""

    map: MapFile | bytes
    catalog: Catalog
    clump: Clump
    age: GivenAge
    options: AnalysisOptions
    #: Whether the catalogue covers the clump: yes, perhaps or no.
    covered: str
    #: Send the whole result back.
    keep_result: bool


def run_task(task: Task) -> Row:
    """Return a clump's row."""
    try:
        gas_map = (
            _open(task.map) if isinstance(task.map, MapFile) else pickle.loads(task.map)
        )
    except (InputError, OSError) as error:
        return Row.failure(f"A worker could not read the map. {error}")
    try:
        row = clump_row(
            gas_map, task.catalog, task.clump, task.age, task.options, task.covered
        )
    except InputError as error:
        return Row(str(error))
    return row if task.keep_result else replace(row, result=None)


@lru_cache(maxsize=4)
def _open(source: MapFile) -> GasMap:
    # Any warning was given when the survey began, and is a flag on the row.
    with files.FILTERS_LOCK, warnings.catch_warnings():
        warnings.simplefilter("ignore", AstroclumpWarning)
        return read_map(source.path, **pickle.loads(source.pickled_options))


def pickled_cutout(gas_map: GasMap, clump: Clump, reach: float) -> bytes:
    """Return the map around a clump.

    Pickling rounds a WCS, so it is done here, for a run in this process as well.
    """
    if clump.shape is None:
        center_pixel(gas_map, clump)
    pixel = np.radians(np.nanmax([*gas_map.provenance["pixel_arcsec"], 0]) / 3600)
    beam = 2 * pixel if gas_map.beam is None else gas_map.beam.to_value(u.rad)
    # Even the ladder's clump may need the map fit, and so its margin.
    margin = max((reach - 1) * clump.angle, clump.angle, MARGIN_BEAMS * beam)
    steps = np.linspace(-1.05, 1.05, 21) * (clump.extent + margin)
    offsets = np.stack(np.meshgrid(steps, steps), axis=-1).reshape(-1, 2)
    pixels = gas_map.grid.to_pixels(displaced(clump.center, offsets))
    low = np.maximum(np.nanmin(pixels, axis=0) - 4, 0).astype(int)
    high = np.minimum(np.nanmax(pixels, axis=0) + 5, gas_map.shape[::-1]).astype(int)
    if not np.all(high > low):
        raise InputError("The clump is off the map. Check its position.")
    check_limit(*(high - low))
    window = slice(int(low[1]), int(high[1])), slice(int(low[0]), int(high[0]))

    def cut(image: Image) -> Image:
        values = image.window(
            *window, gas_map.blank if image is gas_map.image else None
        )
        return Image(image.name, values, ((None, None),), values.shape, None, None)

    return pickle.dumps(
        replace(
            gas_map,
            image=cut(gas_map.image),
            error=gas_map.error and cut(gas_map.error),
            mask=gas_map.mask and cut(gas_map.mask),
            grid=SkyGrid(gas_map.wcs[window]),
        )
    )
