"""What a survey is to do, once all of its inputs are read and checked."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Self

import astropy.units as u
import numpy as np
from astropy.table import QTable

from astroclump import __version__
from astroclump.analysis.rates import assumed_efficiency
from astroclump.checks import is_word, positive, reject_unused
from astroclump.errors import InputError
from astroclump.extraction.observation import check_classes
from astroclump.extraction.request import Request
from astroclump.extraction.ysos import SurveyCoverage
from astroclump.input_types import ClumpsLike, PathLike, QuantityLike, Record
from astroclump.io import records
from astroclump.io.catalogs.catalog import CatalogLike
from astroclump.io.clump_columns import RATES, parse_roles
from astroclump.io.clump_lists import Listing, read_listing
from astroclump.io.maps.gas_map import MapLike
from astroclump.options.analysis import COARSEST, PROTOSTARS, AnalysisOptions, parse_age
from astroclump.options.declaring import Arguments, as_recorded
from astroclump.options.rates import age_without_ysos
from astroclump.options.reading import MapOptions
from astroclump.populations.joint_index import fit_law
from astroclump.resolution import REFERENCE
from astroclump.surveying.fingerprint import digest
from astroclump.surveying.found_clumps import FoundClumps, find_for_survey
from astroclump.surveying.rows import Row
from astroclump.surveying.sources import Sources, as_sent
from astroclump.surveying.table import survey_table
from astroclump.surveying.targets import Target, make_targets

_FOR_RATES = "A rate or an assumed efficiency is for a survey without a catalogue"


@dataclass(frozen=True, eq=False, kw_only=True)
class SurveyRequest(Arguments):
    """The keywords of `survey` that decide its table."""

    options: AnalysisOptions
    reading: MapOptions
    distance: QuantityLike | None = None
    age: QuantityLike | None = None
    clumps: ClumpsLike | None = None
    clump_columns: Mapping[str, str] | str | None = None
    threshold: QuantityLike | None = None
    eps_int: float | None = None
    results: PathLike | None = None
    map_options: Record = field(default_factory=dict)
    catalog_options: Record = field(default_factory=dict)

    @classmethod
    def of(cls, arguments: Record, **changes: object) -> Self:
        """Sort and check the function's ``locals()``, before any file is read."""
        return cls.from_arguments(arguments, **vars(Request.of(arguments, **changes)))


@dataclass(frozen=True, eq=False)
class Plan:
    """A survey's clumps, with the files and the options that they share."""

    sources: Sources
    options: AnalysisOptions
    listing: Listing
    targets: list[Target]
    #: The clumps, if the survey had to find them.
    found: FoundClumps | None
    #: The same for two runs only if they give the same table.
    fingerprint: str
    #: The options as they were given, for the table's record.
    settings: Record
    #: Everything that might name an input file, which no output may replace.
    files: list[object]
    #: Without a catalogue, the efficiency for which rates are predicted.
    eps_int: float

    @classmethod
    def read(
        cls, map: MapLike, ysos: CatalogLike | None, request: SurveyRequest
    ) -> Self:
        """Read the inputs that `survey` was given."""
        clumps, distance, age = request.clumps, request.distance, request.age
        given, roles = request.options, parse_roles(request.clump_columns)
        if distance is not None:
            positive(distance, "distance", u.pc)
        common_age = None if age is None else parse_age(age)
        if clumps is not None and request.threshold is not None:
            reject_unused(
                {"threshold": "it is for finding clumps, and clumps is given"}
            )
        map_options = request.map_options | request.reading.keywords()
        catalog_options = request.catalog_options
        sources = Sources(map, ysos, map_options, catalog_options)
        catalog, eps_int = sources.catalog, request.eps_int
        if catalog is None:
            age_without_ysos(age)
        elif eps_int is not None or roles.keys() & RATES:
            reject_unused(
                {"clump_columns" if eps_int is None else "eps_int": _FOR_RATES}
            )
        elif isinstance(common_age, str):
            check_classes(catalog, common_age)
            given.relative_errors(np.inf, common_age)
        eps_int = assumed_efficiency(eps_int)
        options = _with_coverage_read(given, sources)

        found = None
        if clumps is None:
            found = find_for_survey(sources.map, request.threshold, options.method)
        listing = read_listing(
            found.clumps if found else clumps,
            roles,
            sources.map,
            with_rates=catalog is None,
            hidden_rows=catalog_options.get("hidden_rows"),
        )
        if catalog is None:
            _check_without_catalog(listing, request)
        targets = make_targets(listing, distance, age, has_catalog=catalog is not None)
        word = next((x.age for x in targets if isinstance(x.age, str)), np.nan)
        given.warn_of(given.unused(catalog, PROTOSTARS if catalog is None else word))

        identities = [target.identity for target in targets]
        fingerprint = digest(
            [
                __version__,
                options.given(),
                eps_int,
                identities,
                listing.unused,
                sources.digest(targets),
            ]
        )
        is_coarsest = is_word(options.resolution, COARSEST)
        if options.uses("resolution") and (options.resolution is None or is_coarsest):
            scale = sources.widest_beam(targets, np.inf if is_coarsest else REFERENCE)
            options = replace(options, resolution=scale * u.pc)
        settings = _as_text(given.given() | dict(sources.map.conversions))
        named = [
            *(map, ysos, clumps, given.footprint, given.completeness),
            *map_options.values(),
            *catalog_options.values(),
            None if catalog is None else catalog.provenance.get("readme"),
            *(
                x
                for target in targets
                for x in (target.entry.map, target.entry.catalog)
            ),
        ]
        settings["clump_columns"] = roles
        return cls(
            sources,
            options,
            listing,
            targets,
            found,
            fingerprint[:32],
            settings,
            named,
            eps_int,
        )

    def table(self, rows: dict[int, Row]) -> QTable:
        """Return the table of all rows, with a record of how it was made."""
        sources, listing = self.sources, self.listing
        table = survey_table(listing, self.targets, rows, sources)
        inputs = {
            "map": sources.map.provenance,
            "catalog": None if sources.catalog is None else sources.catalog.provenance,
            "clumps": {
                "columns": listing.columns,
                "unused_columns": list(listing.unused),
            },
        }
        table.meta = records.stamp() | {
            "fingerprint": self.fingerprint,
            "n_clumps": len(table),
            "settings": self.settings,
            "inputs": records.plain(inputs),
        }
        if self.options.test_law:
            with suppress(InputError):
                table.meta |= vars(fit_law(table)) | {"n_clumps": len(table)}
        return table


def _check_without_catalog(listing: Listing, request: SurveyRequest) -> None:
    if any(entry.catalog for entry in listing.entries):
        raise InputError(
            "The list of clumps names catalogues of YSOs. To use them, give one of "
            "them as the catalogue of the survey. Otherwise, remove that column."
        )
    if "sfr" not in listing.columns and request.results is not None:
        reject_unused({"results": "Without YSOs or rates, a clump has only its row"})


def _with_coverage_read(options: AnalysisOptions, sources: Sources) -> AnalysisOptions:
    """Read the footprint and the completeness once, for all clumps."""
    coverage = as_sent(SurveyCoverage.of(options, sources.map))
    return replace(
        options,
        footprint=coverage.footprint,
        completeness=coverage.shares or options.completeness,
    )


def _as_text(settings: Record) -> Record:
    return {
        name: records.plain(value)
        if isinstance(value, int | float | str | tuple | None)
        else getattr(value, "__qualname__", None) or as_recorded(value)
        for name, value in settings.items()
    }
