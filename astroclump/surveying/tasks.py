"""A clump's task: what a worker needs for one row of a survey."""

import pickle
import warnings
from dataclasses import dataclass, replace
from functools import lru_cache

import astropy.units as u
import numpy as np

from astroclump.errors import AstroclumpWarning, InputError
from astroclump.extraction.cutout import center_pixel, check_limit
from astroclump.extraction.map_checks import context_of
from astroclump.extraction.surroundings import MARGIN_BEAMS
from astroclump.io import files
from astroclump.io.maps.gas_map import GasMap
from astroclump.io.maps.map_file import read_map
from astroclump.options.analysis import AnalysisOptions, GivenAge
from astroclump.sky.clump import Clump
from astroclump.sky.coordinates import displaced
from astroclump.surveying.rows import NearbyYSOs, SurveyRow, WithoutYSOs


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
    stars: NearbyYSOs | WithoutYSOs
    clump: Clump
    age: GivenAge
    options: AnalysisOptions
    #: Send the whole result back.
    keep_result: bool

    def row(self) -> SurveyRow:
        """Return the clump's row."""
        source = self.map
        try:
            gas_map = (
                _open(source) if isinstance(source, MapFile) else pickle.loads(source)
            )
        except (InputError, OSError) as error:
            return SurveyRow.failure(f"A worker could not read the map. {error}")
        try:
            row = self.stars.row(gas_map, self.clump, self.age, self.options)
        except InputError as error:
            return SurveyRow(str(error))
        if self.keep_result and row.result:  # Its model holds all the gas.
            return replace(row, result=replace(row.result, _yso_model=None))
        return replace(row, result=None)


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
    return pickle.dumps(gas_map.cutout(*window, context_of(gas_map, clump)))
