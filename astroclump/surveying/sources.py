"""A survey's maps and catalogues: each read once, and handed out a clump at a time."""

import pickle
from collections.abc import Callable
from contextlib import suppress
from functools import lru_cache
from pathlib import Path
from typing import TypeAlias, TypeVar

from astroclump.checks import reject_unused
from astroclump.errors import InputError
from astroclump.extraction.cutout import own_scale
from astroclump.extraction.ysos import catalog_reaches, search_angle
from astroclump.input_types import PathLike, Record, UnitLike
from astroclump.io import files
from astroclump.io.catalogs.catalog import Catalog, CatalogLike
from astroclump.io.catalogs.catalog_file import as_catalog, read_catalog
from astroclump.io.maps.gas_map import GasMap, MapLike
from astroclump.io.maps.images import open_image, own_unit
from astroclump.io.maps.intensity import intensity_unit
from astroclump.io.maps.map_file import as_map, read_map
from astroclump.io.maps.map_units import parse_map_unit
from astroclump.options.analysis import AnalysisOptions
from astroclump.resolution import REFERENCE
from astroclump.sky.clump import Clump
from astroclump.surveying.fingerprint import digest
from astroclump.surveying.rows import NearbyYSOs, WithoutYSOs
from astroclump.surveying.targets import Target
from astroclump.surveying.workers import MapFile, Task, pickled_cutout

_OPEN_FILES = 16
_Value = TypeVar("_Value")


#: A row's own map, unit and dust temperature; None for those of the survey.
MapKey: TypeAlias = tuple[str | None, str | None, str | None]


class Sources:
    """The survey's own map and catalogue, and any that rows name instead."""

    def __init__(
        self,
        map: MapLike,
        catalog: CatalogLike | None,
        map_options: Record,
        catalog_options: Record,
    ) -> None:
        self._map_source, self._map_options = map, map_options
        self.map = as_map(map, **map_options)
        if isinstance(catalog, Catalog):
            reason = "The catalogue is already read. Give it to read_catalog"
            reject_unused(dict.fromkeys(catalog_options, reason))
        if catalog is None:
            unused = catalog_options.keys() - {"accept", "hidden_rows"}
            reject_unused(dict.fromkeys(unused, "There is no catalogue"))
        accept = map_options.get("accept")
        catalog_options = {"accept": accept} | catalog_options
        self.catalog = (
            None
            if catalog is None
            else as_catalog(catalog, accept)
            if isinstance(catalog, Catalog)
            else read_catalog(catalog, **catalog_options)
        )
        self._other_map = lru_cache(_OPEN_FILES)(self._read_other)
        self._other_catalog = lru_cache(_OPEN_FILES)(
            lambda path: read_catalog(path, **catalog_options)
        )
        self._map_digests: dict[MapKey, str] = {}

    def _read_other(self, key: MapKey) -> tuple[GasMap, Record, bool]:
        """Return a row's map, how it was read, and if that was against map_unit."""
        path, unit, temperature = key
        options: Record = self._map_options | {"map_unit": unit}
        options |= {"temperature": temperature} if temperature else {}
        common = self._map_options.get("map_unit")
        if path is None or _is_same_file(path, self._map_source):
            if isinstance(self._map_source, GasMap):
                raise InputError(
                    "The map is already read, so a row cannot give it a unit or a "
                    "temperature."
                )
            options["map_unit"] = unit or common
            return read_map(self._map_source, **options), options, False
        if unit is None and common is not None and not _states_its_unit(path, options):
            options["map_unit"] = common
        gas_map = read_map(path, **options)
        against = (
            options["map_unit"] is None
            and common is not None
            and not _is_in_unit(gas_map, common)
        )
        return gas_map, options, against

    def _map_of(self, target: Target) -> tuple[GasMap, Record, bool]:
        key = _map_key(target)
        return (
            self._other_map(key) if any(key) else (self.map, self._map_options, False)
        )

    def inputs_of(self, target: Target) -> tuple[GasMap, Catalog | None]:
        """Return a row's map and catalogue."""
        return self._map_of(target)[0], self._catalog(target.entry.catalog)

    def about_map(self, target: Target) -> tuple[str, bool]:
        """Return the unit of a row's map, and whether that is against map_unit."""
        try:
            gas_map, _, against = self._map_of(target)
        except InputError:
            return "", False
        return gas_map.provenance["unit"], against

    def widest_beam(self, targets: list[Target], most: float) -> float:
        """Return the widest beam of the rows in pc, or ``most`` if that is less."""
        scale = 0.0
        for target in targets:
            if target.clump is not None and scale < most:
                # Such a row fails later, and says why.
                with suppress(InputError):
                    own = own_scale(self._map_of(target)[0], target.clump)
                    scale = max(scale, min(own, most))
        return scale or REFERENCE

    def _catalog(self, path: str | None) -> Catalog | None:
        return self.catalog if path is None else self._other_catalog(path)

    def _map_digest(self, target: Target) -> str:
        key = _map_key(target)
        if key not in self._map_digests:
            self._map_digests[key] = _or_reason(lambda: digest(self._map_of(target)[0]))
        return self._map_digests[key]

    def digest(self, targets: list[Target]) -> str:
        """Return a digest of the content of every file that the rows use."""
        paths = [target.entry.catalog for target in targets]
        known = {
            path: _or_reason(lambda path=path: digest(self._catalog(path)))  # type: ignore[misc]
            for path in dict.fromkeys(paths)
        }
        return digest(
            repr(
                [list(map(self._map_digest, targets)), [known[path] for path in paths]]
            )
        )

    def task(
        self,
        target: Target,
        options: AnalysisOptions,
        eps_int: float,
        *,
        keep_result: bool,
    ) -> Task:
        """Return what a worker needs for a row, or raise why the row is bad."""
        clump = target.clump
        if clump is None:
            raise InputError(target.problem)
        gas_map, map_options, _ = self._map_of(target)
        path = target.entry.map or self._map_source
        extras = {
            name: map_options.get(name) for name in ("error_map", "mask", "wide_map")
        }
        if gas_map.dust and gas_map.provenance["temperature_map"]:
            extras["temperature"] = map_options.get("temperature")
        source: MapFile | bytes
        if files.is_path(path) and all(
            x is None or files.is_path(x) for x in extras.values()
        ):
            # Workers may have another working folder.
            absolute = {name: x and _absolute(x) for name, x in extras.items()}
            source = MapFile(
                _absolute(path),
                pickle.dumps(map_options | absolute),
                self._map_digest(target),
            )
        else:
            source = pickled_cutout(gas_map, clump, options.reach)
        catalog = self._catalog(target.entry.catalog)
        return Task(
            source,
            WithoutYSOs(target.rate, eps_int)
            if catalog is None
            else _stars(catalog, clump, options),
            as_sent(clump) if clump.shape else clump,
            target.age,
            options,
            keep_result,
        )


def _map_key(target: Target) -> MapKey:
    kelvin = target.entry.temperature
    return (
        target.entry.map,
        target.entry.map_unit,
        None if kelvin is None else str(kelvin),
    )


def _stars(catalog: Catalog, clump: Clump, options: AnalysisOptions) -> NearbyYSOs:
    stars = catalog.near(clump.center, 1.001 * search_angle(clump, options.reach))
    is_known = options.footprint is not None or options.has_completeness_image
    return NearbyYSOs(
        stars, "yes" if len(stars) or is_known else catalog_reaches(catalog, clump)
    )


def as_sent(value: _Value) -> _Value:
    """Return a value as a worker gets it, so that a run in this process is the same."""
    return pickle.loads(pickle.dumps(value))


def _is_same_file(path: str, other: object) -> bool:
    return files.is_path(other) and _absolute(path) == _absolute(other)


def _states_its_unit(path: str, options: Record) -> bool:
    image = open_image(path, hdu=options.get("hdu"), plane=options.get("plane"))
    try:
        return bool(intensity_unit(image.unit) or own_unit(image))
    except InputError:
        return False


def _is_in_unit(gas_map: GasMap, unit: UnitLike) -> bool:
    if (intensity := intensity_unit(unit)) or gas_map.dust:
        return intensity == intensity_unit(gas_map.image.unit)
    return gas_map.unit == parse_map_unit(unit)


def _absolute(path: PathLike) -> str:
    return str(Path(path).expanduser().absolute())


def _or_reason(digest_of: Callable[[], str]) -> str:
    try:
        return digest_of()
    except InputError as error:
        return str(error)
