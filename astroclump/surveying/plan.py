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
from astroclump.extraction.cutout import own_scale
from astroclump.extraction.observation import check_classes
from astroclump.extraction.request import Request
from astroclump.input_types import ClumpsLike, PathLike, QuantityLike, Record
from astroclump.io import records
from astroclump.io.catalogs.catalog import CatalogLike
from astroclump.io.clump_columns import RATES, parse_roles
from astroclump.io.clump_lists import Listing, read_listing
from astroclump.io.maps.gas_map import MapLike
from astroclump.options.analysis import (
    AUTO,
    COARSEST,
    PROTOSTARS,
    AnalysisOptions,
    parse_age,
)
from astroclump.options.declaring import Arguments, as_recorded
from astroclump.options.rates import age_without_ysos, refuse_yso_options
from astroclump.options.reading import MapOptions
from astroclump.populations.joint_index import fit_law
from astroclump.resolution import REFERENCE
from astroclump.surveying.fingerprint import digest
from astroclump.surveying.found_clumps import FoundClumps, find_for_survey
from astroclump.surveying.lines import Lines
from astroclump.surveying.row_options import OF_COVERAGE, OF_DUST, OF_LINE, ROLES
from astroclump.surveying.rows import SurveyRow
from astroclump.surveying.sources import Catalogs, Maps, Sources, read_coverage
from astroclump.surveying.table import survey_table
from astroclump.surveying.targets import Target, make_targets
from astroclump.workers import run_here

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
    #: As it was given. Without a catalogue, the options have the map fit.
    method: str = AUTO
    map_options: Record = field(default_factory=dict)
    catalog_options: Record = field(default_factory=dict)

    @classmethod
    def of(cls, arguments: Record, **changes: object) -> Self:
        """Sort and check the function's ``locals()``, before any file is read."""
        return cls.from_arguments(arguments, **vars(Request.of(arguments, **changes)))

    def check(self) -> None:
        """Refuse what is wrong whatever the files hold."""
        if self.distance is not None:
            positive(self.distance, "distance", u.pc)
        if self.age is not None:
            parse_age(self.age)
        if self.clumps is not None and self.threshold is not None:
            reason = "It is for finding clumps, and clumps is given"
            reject_unused({"threshold": reason})

    def options_for(self, listing: Listing, *, has_catalog: bool) -> AnalysisOptions:
        """Return the options, once it is known whether the clumps have YSOs."""
        if not has_catalog:
            refuse_yso_options(self.options, "protostar_lifetime", "yso_mass")
            age_without_ysos(self.age)
            unused = listing.columns.keys() & OF_COVERAGE
            reject_unused(dict.fromkeys(unused, "It needs a catalogue of YSOs"))
            if "sfr" not in listing.columns and self.results is not None:
                reason = "Without YSOs or rates, a clump has only its row"
                reject_unused({"results": reason})
            return self.options
        if self.eps_int is not None or listing.columns.keys() & RATES:
            name = "clump_columns" if self.eps_int is None else "eps_int"
            reject_unused({name: _FOR_RATES})
        options = replace(self.options, method=self.method)
        if self.age is not None and isinstance(word := parse_age(self.age), str):
            options.relative_errors(np.inf, word)
        return options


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
    lines: Lines | None

    @classmethod
    def read(
        cls, map: MapLike | None, catalog: CatalogLike | None, request: SurveyRequest
    ) -> Self:
        """Read the inputs that `survey` was given."""
        roles = parse_roles(request.clump_columns, ROLES)
        request.check()
        map_options = request.map_options | request.reading.keywords()
        of_line = {k: map_options.pop(k) for k in OF_LINE if k in map_options}
        maps = Maps(map, map_options)
        found = None
        if request.clumps is None:
            found = find_for_survey(
                maps.common, request.threshold, request.options.method
            )
        has_dust = (
            getattr(map, "dust", None)
            or "temperature" in map_options
            or "temperature" in roles
        )
        idle = [*(() if has_dust else OF_DUST), *OF_LINE.keys() - {"dispersion"}]
        wanted = [x for x in ROLES if x not in idle]
        listing = read_listing(
            found.clumps if found else request.clumps,
            roles,
            lambda: maps.common,
            wanted=[
                "distance",
                "age",
                *wanted,
                *(("sfr", "sfr_limit") if catalog is None else ()),
            ],
            hidden_rows=request.catalog_options.get("hidden_rows"),
        )
        entries = listing.entries
        has_catalog = catalog is not None or any(x.catalog for x in entries)
        given = request.options_for(listing, has_catalog=has_catalog)
        catalogs = Catalogs(catalog, request.catalog_options, map_options.get("accept"))
        maps.check(entries)
        catalogs.check(entries)
        sources = Sources(maps, catalogs, has_catalog=has_catalog)
        if catalogs.first and request.age is not None:
            check_classes(catalogs.first, parse_age(request.age))
        targets = make_targets(
            listing, request.distance, request.age, maps.of, has_catalog=has_catalog
        )
        word = next((x.age for x in targets if isinstance(x.age, str)), np.nan)
        given.refuse(given.unused(catalogs.first, word if has_catalog else PROTOSTARS))

        options = (
            replace(given, **read_coverage(given, maps.first)) if maps.first else given
        )
        eps_int = assumed_efficiency(request.eps_int)
        identities = [target.identity for target in targets]
        lines = Lines.read(targets, of_line, maps.of)
        content = [options.given(), eps_int, identities, listing.unused, lines]
        fingerprint = digest([__version__, *content, sources.digest(entries)])
        conversions = dict(maps.first.conversions) if maps.first else {}
        named = [
            *(map, catalog, request.clumps, given.footprint, given.completeness),
            *map_options.values(),
            *of_line.values(),
            *request.catalog_options.values(),
            catalogs.first and catalogs.first.provenance.get("readme"),
            *(
                x
                for own in entries
                for x in (own.map, own.catalog, own.region, *own.options.values())
            ),
        ]
        settings = _as_text(given.given() | conversions | of_line) | {
            "clump_columns": roles
        }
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
            lines,
        )._at_one_resolution()

    def _at_one_resolution(self) -> Self:
        """Return it with the widest beam among the rows that can be fitted."""
        is_coarsest = is_word(self.options.resolution, COARSEST)
        if not (
            self.options.uses("resolution")
            and (self.options.resolution is None or is_coarsest)
        ):
            return self
        scales = []
        for target in self.targets:
            with suppress(InputError):  # Such a row fails later, and says why.
                if target.clump is not None:
                    own = own_scale(self.sources.maps.of(target.entry), target.clump)
                    scales.append((own if is_coarsest else min(own, REFERENCE), target))
        scales.sort(key=lambda x: -x[0])
        for scale, target in scales:
            plan = replace(self, options=replace(self.options, resolution=scale * u.pc))
            # If all the rows that are left have one scale, it matters not which fit.
            if np.isclose(scale, scales[-1][0], rtol=1e-4) or plan._can_fit(target):
                return plan
        return replace(self, options=replace(self.options, resolution=REFERENCE * u.pc))

    def _can_fit(self, target: Target) -> bool:
        try:
            task = self.sources.task(
                target, self.options, self.eps_int, keep_result=False
            )
        except InputError:
            return False
        row = next(run_here(iter([(0, task.row)])))[1]
        return isinstance(row, SurveyRow) and row.is_ok

    def table(self, rows: dict[int, SurveyRow]) -> QTable:
        """Return the table of all rows, with a record of how it was made."""
        sources, listing = self.sources, self.listing
        motions = None
        if self.lines:
            motions = self.lines.measured(self.targets, sources.maps.of, self.options)
        table = survey_table(
            listing, self.targets, rows, sources, motions, self.options.flat
        )
        inputs = {
            "map": getattr(sources.maps.first, "provenance", None),
            "catalog": getattr(sources.catalogs.first, "provenance", None),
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


def _as_text(settings: Record) -> Record:
    return {
        name: records.plain(value)
        if isinstance(value, int | float | str | tuple | None)
        else getattr(value, "__qualname__", None) or as_recorded(value)
        for name, value in settings.items()
    }
