"""What a survey is to do, once all of its inputs are read and checked."""

from contextlib import suppress
from dataclasses import dataclass, replace

import astropy.units as u
import numpy as np
from astropy.table import QTable

from astroclump import __version__
from astroclump.analysis.analyze import check_classes
from astroclump.analysis.rates import assumed_efficiency
from astroclump.checks import is_word, positive, reject_unused
from astroclump.errors import InputError
from astroclump.extraction.ysos import SurveyCoverage
from astroclump.input_types import (
    Record,
)
from astroclump.io import records
from astroclump.io.clump_columns import RATES, parse_roles
from astroclump.io.clump_lists import Listing, read_listing
from astroclump.io.maps.gas_map import map_keywords
from astroclump.options.analysis import (
    COARSEST,
    AnalysisOptions,
    parse_age,
)
from astroclump.options.declaring import as_recorded
from astroclump.options.rates import ASSUMED_EFFICIENCY, age_without_ysos
from astroclump.populations.joint_index import fit_law
from astroclump.resolution import REFERENCE
from astroclump.surveying.fingerprint import digest
from astroclump.surveying.found_clumps import FoundClumps, find_for_survey
from astroclump.surveying.rows import Row
from astroclump.surveying.sources import Sources, as_sent
from astroclump.surveying.table import survey_table
from astroclump.surveying.targets import Target, make_targets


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
    def read(cls, arguments: Record, given: AnalysisOptions) -> "Plan":
        """Read the inputs that `survey` was given."""
        clumps, distance, age = (arguments[x] for x in ("clumps", "distance", "age"))
        roles = parse_roles(arguments["clump_columns"])
        if distance is not None:
            positive(distance, "distance", u.pc)
        common_age = None if age is None else parse_age(age)
        if clumps is not None and arguments["threshold"] is not None:
            reject_unused(
                {"threshold": "it is for finding clumps, and clumps is given"}
            )
        map_options = (arguments["map_options"] or {}) | map_keywords(arguments)
        catalog_options = arguments["catalog_options"] or {}
        sources = Sources(
            arguments["map"], arguments["catalog"], map_options, catalog_options
        )
        catalog = sources.catalog
        eps_int = _assumed_efficiency(arguments, roles)
        if catalog is None:
            age_without_ysos(common_age or np.nan)
        elif isinstance(common_age, str):
            check_classes(catalog, common_age)
            given.relative_errors(np.inf, common_age)
        options = _with_coverage_read(given, sources)

        found = None
        if clumps is None:
            found = find_for_survey(sources.map, arguments["threshold"], options.method)
        listing = read_listing(
            found.clumps if found else clumps,
            roles,
            sources.map,
            with_rates=catalog is None,
            hidden_rows=catalog_options.get("hidden_rows"),
        )
        if catalog is None:
            _check_without_catalog(listing, arguments)
        targets = make_targets(listing, distance, age, has_catalog=catalog is not None)
        given.warn_of(
            given.unused(
                has_classes=catalog is not None and catalog.classes is not None,
                uses_lifetime=catalog is None
                or any(isinstance(x.age, str) for x in targets),
            )
        )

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
            *(
                arguments[x]
                for x in ("map", "catalog", "clumps", "footprint", "completeness")
            ),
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


def _assumed_efficiency(arguments: Record, roles: dict[str, str]) -> float:
    """Return it, and refuse what only a survey without a catalogue can use."""
    eps_int = arguments["eps_int"]
    if arguments["catalog"] is not None:
        reason = "A rate or an assumed efficiency is for a survey without a catalogue"
        if eps_int is not None or roles.keys() & RATES:
            reject_unused({"clump_columns" if eps_int is None else "eps_int": reason})
    return assumed_efficiency(ASSUMED_EFFICIENCY if eps_int is None else eps_int)


def _check_without_catalog(listing: Listing, arguments: Record) -> None:
    if any(entry.catalog for entry in listing.entries):
        raise InputError(
            "The list of clumps names catalogues of YSOs. To use them, give one of "
            "them as the catalogue of the survey. Otherwise, remove that column."
        )
    if "sfr" not in listing.columns and arguments["results"] is not None:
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
