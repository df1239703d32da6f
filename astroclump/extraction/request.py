"""What a public function was asked for, and the one way from that to its inputs."""

from dataclasses import dataclass, replace
from typing import Self

import astropy.units as u

from astroclump.errors import InputError
from astroclump.extraction.clump_finder import estimate_circle
from astroclump.input_types import AreaLike, CenterLike, QuantityLike, Record
from astroclump.io.catalogs.catalog import Catalog, CatalogLike
from astroclump.io.catalogs.catalog_file import as_catalog
from astroclump.io.maps.gas_map import GasMap, MapLike
from astroclump.io.maps.map_file import as_map
from astroclump.io.sky_areas import parse_center, read_clump
from astroclump.options.analysis import AnalysisOptions
from astroclump.options.declaring import Arguments, as_recorded
from astroclump.options.reading import MapOptions
from astroclump.sky.clump import Clump, make_clump


@dataclass(frozen=True, eq=False, kw_only=True)
class ClumpChoice(Arguments):
    """Which clump, and how far."""

    distance: QuantityLike | None = None
    center: CenterLike | None = None
    radius: QuantityLike | None = None
    region: AreaLike | None = None

    def on(self, gas_map: GasMap) -> Clump:
        """Return the clump; a centre or a radius that is not given is the map's."""
        if self.region is not None:
            if self.center is not None or self.radius is not None:
                raise InputError("Give either region (--region), or center and radius.")
            clump = read_clump(self.region, gas_map, self.distance)
            return replace(clump, region=as_recorded(self.region))
        direction = None if self.center is None else parse_center(self.center)
        if direction is not None and self.radius is not None:
            return make_clump(direction, self.radius, self.distance)
        direction, angle = estimate_circle(gas_map, direction)
        radius = angle * u.rad if self.radius is None else self.radius
        return replace(make_clump(direction, radius, self.distance), estimated=True)


@dataclass(frozen=True, eq=False)
class Request:
    """The keywords of `analyze`, or of a function like it."""

    options: AnalysisOptions
    reading: MapOptions
    place: ClumpChoice

    @classmethod
    def of(cls, arguments: Record, **changes: object) -> Self:
        """Sort and check a function's ``locals()``, before any file is read."""
        return cls(
            AnalysisOptions.from_arguments(arguments, **changes),
            MapOptions.from_arguments(arguments),
            ClumpChoice.from_arguments(arguments),
        )

    def read_map(self, map: MapLike) -> GasMap:
        """Return the map."""
        return as_map(map, **self.reading.keywords())

    def read(self, map: MapLike, catalog: CatalogLike | None) -> tuple[GasMap, Catalog]:
        """Return the map and the catalogue."""
        if catalog is None:
            raise InputError(
                "This needs a catalogue of YSOs. With a rate, use analyze (fit --sfr). "
                "For a map alone, use deproject."
            )
        return self.read_map(map), as_catalog(catalog, self.reading.accept)
