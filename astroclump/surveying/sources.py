"""A survey's maps and catalogues: each read once, and handed out a clump at a time."""

import os
import pickle
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from functools import cached_property, lru_cache
from pathlib import Path
from typing import NamedTuple, TypeAlias, TypeVar

import astropy.units as u

from astroclump.checks import label, reject_unused
from astroclump.errors import InputError
from astroclump.extraction.outline import outline_of
from astroclump.extraction.ysos import SurveyCoverage, catalog_reaches, search_angle
from astroclump.input_types import PathLike, Record
from astroclump.io import files
from astroclump.io.catalogs.catalog import Catalog, CatalogLike
from astroclump.io.catalogs.catalog_file import as_catalog, read_catalog
from astroclump.io.clump_lists import Entry
from astroclump.io.maps import bands
from astroclump.io.maps.gas_map import GasMap, MapLike
from astroclump.io.maps.images import IMAGE_TYPES, Image, open_image
from astroclump.io.maps.map_file import as_map, read_map
from astroclump.options.analysis import AnalysisOptions
from astroclump.sky.clump import Clump
from astroclump.surveying.fingerprint import digest
from astroclump.surveying.row_options import (
    OF_CATALOG,
    OF_COVERAGE,
    OF_FIT,
    OF_MAP,
    Choice,
)
from astroclump.surveying.rows import NearbyYSOs, WithoutYSOs
from astroclump.surveying.targets import Target
from astroclump.surveying.tasks import MapFile, Task, pickled_cutout

_OPEN_FILES = 16
_Value = TypeVar("_Value")
#: A row's own file, or None for that of the survey, and its cells for the reader.
Key: TypeAlias = tuple[str | None, tuple[tuple[str, str], ...]]
_COMMON: Key = None, ()


class FileSummary(NamedTuple):
    """What is kept of a file once it has been read."""

    #: Of its content; or the reason why it cannot be read.
    digest: str
    unit: str = ""
    flags: tuple[str, ...] = ()
    identity: str = ""
    flat_sources: str | None = None


class Maps:
    """The survey's own map, and any that rows name or read in their own way."""

    def __init__(self, source: MapLike | None, options: Record) -> None:
        self._source, self._options = source, options
        self._read = lru_cache(_OPEN_FILES)(self._read_new)
        self._summaries: dict[Key, FileSummary] = {}
        self._idle: set[str] = set()
        self._used: set[str] = set()
        self._frequencies: list[u.Quantity] = []
        #: The survey's map, as its first row has it; or else that of any row.
        self.first: GasMap | None = None

    @cached_property
    def common(self) -> GasMap:
        """The survey's map, with the survey's options."""
        if self._source is None:
            raise InputError("Give a map, or a list of clumps with a column of maps.")
        return as_map(self._source, **self._options)

    def of(self, entry: Entry) -> GasMap:
        """Return a row's map."""
        return self._read(_key(entry.map, entry, OF_MAP))[0]

    def summary(self, entry: Entry) -> FileSummary:
        """Return what a row's map holds, and how it was read."""
        if (key := _key(entry.map, entry, OF_MAP)) not in self._summaries:
            try:
                gas_map, choice = self._read(key)
                found = FileSummary(
                    digest(gas_map),
                    gas_map.provenance["unit"],
                    tuple(choice.flags),
                    gas_map.identity,
                )
            except InputError as error:
                found = FileSummary(str(error))
            self._summaries[key] = found
        return self._summaries[key]

    def check(self, entries: list[Entry]) -> None:
        """Read every map, and refuse what is wrong for the survey as a whole."""
        if all(_key(x.map, x, OF_MAP) == _COMMON for x in entries):
            self.first = self.common
        elif self._source is not None and not isinstance(self._source, GasMap):
            choice = Choice.of(self._options, {}, OF_MAP)
            image = self._open(self._source, self._options)
            with suppress(InputError):  # Its rows may say how to read it.
                self._used |= self._options.keys() - choice.drop_idle(image)
        for entry in sorted(entries, key=lambda x: self._is_own(x.map)):
            if self.summary(entry).unit and self.first is None:
                self.first = self.of(entry)
        reason = "It is for a map of dust emission, and no map of the survey needs it"
        reject_unused(dict.fromkeys(sorted(self._idle - self._used), reason))
        if self._frequencies and not bands.is_same_band(
            max(self._frequencies), min(self._frequencies)
        ):
            raise InputError(
                f"The maps are at several frequencies, so one {label('opacity')} or "
                f"beam_area cannot serve all. Give its {label('wavelength')}, or a "
                f"column of them with {label('clump_columns')}."
            )

    def for_worker(self, entry: Entry, clump: Clump, reach: float) -> MapFile | bytes:
        """Return the path of a row's map, or a cutout if any image is in memory."""
        gas_map, choice = self._read(_key(entry.map, entry, OF_MAP))
        path, options = entry.map or self._source, choice.options
        in_memory = (
            isinstance(x, IMAGE_TYPES) and getattr(x, "ndim", 2) > 1
            for x in options.values()
        )
        if not files.is_path(path) or any(in_memory):
            return pickled_cutout(gas_map, clump, reach)
        # Workers may have another working folder.
        options = {
            name: _absolute(x) if _is_file(x) else x for name, x in options.items()
        }
        return MapFile(
            _absolute(path), pickle.dumps(options), self.summary(entry).digest
        )

    def _is_own(self, path: str | None) -> bool:
        return _is_other_file(path, self._source)

    def _open(self, source: MapLike, options: Record) -> Image:
        how: Record = {x: options.get(x) for x in ("hdu", "plane", "wcs")}
        return open_image(source, **how)

    def _read_new(self, key: Key) -> tuple[GasMap, Choice]:
        (path, cells), is_own = key, self._is_own(key[0])
        choice = Choice.of(self._options, dict(cells), OF_MAP)
        if (source := path if is_own else self._source) is None:
            raise InputError("The row names no map, and the survey has none.")
        if isinstance(source, GasMap) or (key == _COMMON and "common" in vars(self)):
            reason = "The map is already read, so a row cannot change it"
            reject_unused(dict.fromkeys(choice.own, reason))
            return self.common, choice
        image, asked = self._open(source, choice.options), choice.options.keys()
        if is_own:
            choice.follow_map(image)
        self._idle |= (idle := choice.drop_idle(image))
        self._used |= asked - idle
        if choice.intensity(image):
            frequency = _frequency(image, choice.options)
            if self._frequency is not None:
                choice.move_to_band(frequency, self._frequency)
            elif choice.common.keys() & {"opacity", "beam_area"}:
                self._frequencies.append(frequency)
        return read_map(
            image if files.is_path(source) else source, **choice.options
        ), choice

    @cached_property
    def _frequency(self) -> u.Quantity | None:
        """The frequency to which the survey's options belong, if it has one."""
        if (given := self._options.get("wavelength")) is not None:
            return bands.as_frequency(given)
        if isinstance(self._source, GasMap | None):
            return None
        with suppress(InputError):
            image = self._open(self._source, self._options)
            if Choice(self._options, {}).intensity(image):
                return bands.stated_frequency(image)
        return None


class Catalogs:
    """The survey's own catalogue, and any that rows name or read in their own way."""

    def __init__(
        self, source: CatalogLike | None, options: Record, accept: object
    ) -> None:
        self._source, self._given = source, options
        self._options = {"accept": accept} | options
        self._read = lru_cache(_OPEN_FILES)(self._read_new)
        self._summaries: dict[Key, FileSummary] = {}
        #: The first that a row uses; one with classes, if there is any.
        self.first: Catalog | None = None

    def of(self, entry: Entry) -> Catalog:
        """Return a row's catalogue."""
        return self._read(_key(entry.catalog, entry, OF_CATALOG))[0]

    def summary(self, entry: Entry) -> FileSummary:
        """Return what a row's catalogue holds, and how it was read."""
        if (key := _key(entry.catalog, entry, OF_CATALOG)) not in self._summaries:
            try:
                catalog, choice = self._read(key)
                found = FileSummary(
                    digest(catalog),
                    flags=tuple(choice.flags),
                    identity=catalog.provenance["identity"],
                    flat_sources=catalog.provenance.get("flat_sources"),
                )
                if self.first is None or (
                    self.first.classes is None and catalog.classes is not None
                ):
                    self.first = catalog
            except InputError as error:
                found = FileSummary(str(error))
            self._summaries[key] = found
        return self._summaries[key]

    def check(self, entries: list[Entry]) -> None:
        """Read every catalogue, and refuse what is wrong for the survey as a whole."""
        keys = {_key(x.catalog, x, OF_CATALOG) for x in entries}
        if self._source is None and not any(path for path, _ in keys):
            unused = {*self._given, *(name for _, cells in keys for name, _ in cells)}
            reject_unused(
                dict.fromkeys(
                    unused - {"accept", "hidden_rows"}, "There is no catalogue"
                )
            )
            return
        if isinstance(self._source, Catalog):
            reason = "The catalogue is already read. Give it to read_catalog"
            reject_unused(dict.fromkeys(self._given, reason))
        if self._source is not None and not any(cells for _, cells in keys):
            self.first = self._read(_COMMON)[0]
        for entry in entries:
            self.summary(entry)

    def _read_new(self, key: Key) -> tuple[Catalog, Choice]:
        path, cells = key
        choice = Choice.of(self._options, dict(cells), OF_CATALOG)
        if path is not None and _is_other_file(path, self._source):
            choice.follow_catalog(path)
        if (source := path or self._source) is None:
            raise InputError("The row names no catalogue, and the survey has none.")
        if not isinstance(source, Catalog):
            return read_catalog(source, **choice.options), choice
        reason = "The catalogue is already read, so a row cannot change it"
        reject_unused(dict.fromkeys(choice.own.keys() - {"accept"}, reason))
        return as_catalog(source, choice.options.get("accept")), choice


class Sources:
    """All the files of a survey."""

    def __init__(self, maps: Maps, catalogs: Catalogs, *, has_catalog: bool) -> None:
        self.maps, self.catalogs, self.has_catalog = maps, catalogs, has_catalog
        self._coverage = lru_cache(_OPEN_FILES)(self._read_coverage)

    def inputs_of(self, target: Target) -> tuple[GasMap, Catalog | None]:
        """Return a row's map and catalogue."""
        entry = target.entry
        return self.maps.of(entry), self.catalogs.of(
            entry
        ) if self.has_catalog else None

    def summaries(self, entry: Entry) -> list[FileSummary]:
        """Return those of a row's map, and of any catalogue."""
        found = [self.maps.summary(entry)]
        if self.has_catalog:
            found.append(self.catalogs.summary(entry))
        return found

    def digest(self, entries: Iterable[Entry]) -> str:
        """Return a digest of the content of every file that the rows use."""
        parts = [
            [x.digest for x in self.summaries(entry)]
            + [self._coverage_digest(entry), _key(None, entry, OF_FIT)]
            for entry in entries
        ]
        return digest(repr(parts))

    def _coverage_digest(self, entry: Entry) -> str:
        try:
            return digest(self._own_coverage(entry))
        except InputError as error:
            return str(error)

    def _own_coverage(self, entry: Entry) -> Record:
        cells = _key(None, entry, OF_COVERAGE)[1]
        return self._coverage(cells, self.maps.of(entry)) if cells else {}

    def _read_coverage(
        self, cells: tuple[tuple[str, str], ...], gas_map: GasMap
    ) -> Record:
        own: Record = dict(cells)
        return {
            name: x
            for name, x in read_coverage(AnalysisOptions(**own), gas_map).items()
            if name in own
        }

    def options_of(self, target: Target, options: AnalysisOptions) -> AnalysisOptions:
        """Return a survey's options, with any of the row's own."""
        own: Record = dict(_key(None, target.entry, OF_FIT)[1])
        own |= self._own_coverage(target.entry)
        return replace(options, **own) if own else options

    def task(
        self,
        target: Target,
        options: AnalysisOptions,
        eps_int: float,
        *,
        keep_result: bool,
    ) -> Task:
        """Return what a worker needs for a row, or raise why the row is bad."""
        if (clump := target.clump) is None:
            raise InputError(target.problem)
        options = self.options_of(target, options)
        source = self.maps.for_worker(target.entry, clump, options.reach)
        return Task(
            source,
            _stars(self.catalogs.of(target.entry), clump, options)
            if self.has_catalog
            else WithoutYSOs(target.rate, eps_int),
            as_sent(clump) if clump.shape else clump,
            target.age,
            options,
            keep_result,
        )


def read_coverage(options: AnalysisOptions, gas_map: GasMap) -> Record:
    """Return the footprint and the completeness, read once for all their clumps."""
    coverage = as_sent(SurveyCoverage.of(options, gas_map))
    return {
        "footprint": coverage.footprint,
        "completeness": coverage.shares or options.completeness,
    }


def _key(path: str | None, entry: Entry, names: Record) -> Key:
    return path, tuple(x for x in entry.options.items() if x[0] in names)


def _frequency(image: Image, options: Record) -> u.Quantity:
    given = options.get("wavelength")
    return bands.stated_frequency(image) if given is None else bands.as_frequency(given)


def _stars(catalog: Catalog, clump: Clump, options: AnalysisOptions) -> NearbyYSOs:
    stars = catalog.near(clump.center, 1.001 * search_angle(clump, options.reach))
    stars = replace(stars, outline=outline_of(catalog, clump))
    is_known = options.footprint is not None or options.has_completeness_image
    return NearbyYSOs(
        stars, "yes" if len(stars) or is_known else catalog_reaches(catalog, clump)
    )


def as_sent(value: _Value) -> _Value:
    """Return a value as a worker gets it, so that a run in this process is the same."""
    return pickle.loads(pickle.dumps(value))


def _is_other_file(path: str | None, common: object) -> bool:
    """Tell a row's own file from the survey's, which the survey's options describe."""
    return path is not None and not (
        files.is_path(common) and _absolute(path) == _absolute(common)
    )


def _is_file(value: object) -> bool:
    name = files.split_extension(value)[0]
    return files.is_path(name) and os.path.isfile(os.path.expanduser(name))  # noqa: PTH111, PTH113


def _absolute(path: PathLike) -> str:
    return str(Path(path).expanduser().absolute())
