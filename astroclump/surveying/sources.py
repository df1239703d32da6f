"""A survey's maps and catalogues: each read once, and handed out a clump at a time."""

import pickle
from collections.abc import Callable
from functools import lru_cache
from pathlib import Path
from typing import Any

from astroclump.errors import InputError
from astroclump.input_types import CatalogLike, MapLike, PathLike, Record
from astroclump.io import files
from astroclump.io.catalogs.catalog import Catalog, read_catalog
from astroclump.io.maps.gas_map import GasMap, read_map
from astroclump.options.analysis import AnalysisOptions
from astroclump.surveying.digests import digest
from astroclump.surveying.targets import Target
from astroclump.surveying.tasks import MapFile, Task, pickled_cutout

_OPEN_FILES = 16


class Sources:
    """The survey's own map and catalogue, and any that rows name instead."""

    def __init__(
        self,
        map: MapLike,
        catalog: CatalogLike,
        map_options: Record,
        catalog_options: Record,
    ) -> None:
        self._map_source, self._map_options = map, map_options
        self.map = _as_read(map, GasMap, read_map, map_options)
        self.catalog = _as_read(catalog, Catalog, read_catalog, catalog_options)
        self._other_map = lru_cache(_OPEN_FILES)(
            lambda path: read_map(path, **map_options)
        )
        self._other_catalog = lru_cache(_OPEN_FILES)(
            lambda path: read_catalog(path, **catalog_options)
        )
        self._map_digests: dict[str | None, str] = {}

    def _gas_map(self, path: str | None) -> GasMap:
        return self.map if path is None else self._other_map(path)

    def _catalog(self, path: str | None) -> Catalog:
        return self.catalog if path is None else self._other_catalog(path)

    def _map_digest(self, path: str | None) -> str:
        if path not in self._map_digests:
            self._map_digests[path] = digest(self._gas_map(path))
        return self._map_digests[path]

    def digest(self, targets: list[Target]) -> str:
        """Return a digest of the content of every file that the rows use."""
        parts = []
        for attribute, digest_of in [
            ("map", self._map_digest),
            ("catalog", lambda path: digest(self._catalog(path))),
        ]:
            paths = [getattr(target, attribute) for target in targets]
            known = {path: _or_reason(digest_of, path) for path in dict.fromkeys(paths)}
            parts.append([known[path] for path in paths])
        return digest(repr(parts))

    def task(self, target: Target, options: AnalysisOptions) -> Task:
        """Return what a worker needs for a row, or raise why the row is bad."""
        if target.clump is None:
            raise InputError(target.problem)
        reach, gas_map = options.reach, self._gas_map(target.map)
        path = target.map or self._map_source
        extras = {name: self._map_options.get(name) for name in ("error_map", "mask")}
        source: MapFile | bytes
        if files.is_path(path) and all(
            x is None or files.is_path(x) for x in extras.values()
        ):
            # Workers may have another working folder.
            absolute = {name: x and _absolute(x) for name, x in extras.items()}
            pickled = pickle.dumps(self._map_options | absolute)
            source = MapFile(_absolute(path), pickled, self._map_digest(target.map))
        else:
            source = pickled_cutout(gas_map, target.clump, reach)
        stars = self._catalog(target.catalog).near(
            target.clump.center, 1.001 * reach * target.clump.angle
        )
        return Task(source, stars, target.clump, target.age, options)


def _as_read(source: Any, kind: type, read: Callable[..., Any], options: Record) -> Any:
    if not isinstance(source, kind):
        return read(source, **options)
    if options:
        raise InputError(
            f"This {kind.__name__} is already read. Give {', '.join(options)} to "
            f"{read.__name__} instead."
        )
    return source


def _absolute(path: PathLike) -> str:
    return str(Path(path).expanduser().absolute())


def _or_reason(digest_of: Callable[[Any], str], path: str | None) -> str:
    try:
        return digest_of(path)
    except InputError as error:
        return str(error)
