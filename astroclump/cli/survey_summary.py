"""What ``astroclump survey`` says of all its clumps together."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, TypeVar

import astroclump
from astroclump.errors import InputError
from astroclump.flags import WITHHELD, Weight, by_weight, flags_of
from astroclump.input_types import Record

if TYPE_CHECKING:
    from astropy.table import QTable

_Fit = TypeVar("_Fit")


@dataclass(frozen=True)
class SurveySummary:
    """The population, with and without clumps to which the method does not apply."""

    table: "QTable"
    population: "astroclump.Population | None"
    applicable: "astroclump.Population | None"
    trend: "astroclump.Trend | None"
    groups: "QTable | None"
    law: "astroclump.Law | None"
    excluded: list[str]
    #: Why any of those is missing.
    problems: dict[str, str]

    @classmethod
    def of(
        cls, table: "QTable", excluded: list[str], column: str | None, group: str | None
    ) -> "SurveySummary":
        """Fit what can be fitted."""
        problems = {}

        def tried(name: str, fit: Callable[[], _Fit]) -> _Fit | None:
            try:
                return fit()
            except InputError as error:
                problems[name] = str(error)
                return None

        return cls(
            table,
            tried(
                "population",
                lambda: astroclump.fit_population(table, exclude_flags=excluded),
            ),
            tried(
                "applicable",
                lambda: astroclump.fit_population(
                    table, exclude_flags=[*excluded, WITHHELD]
                ),
            ),
            tried(
                "trend",
                lambda: astroclump.fit_trend(table, column, exclude_flags=excluded),
            )
            if column
            else None,
            tried(
                "groups",
                lambda: astroclump.compare_groups(table, group, exclude_flags=excluded),
            )
            if group
            else None,
            tried("law", lambda: astroclump.fit_law(table, exclude_flags=excluded))
            if table.meta["settings"]["test_law"]
            else None,
            excluded,
            problems,
        )

    @property
    def flag_counts(self) -> dict[str, int]:
        """How many clumps carry each flag, the commonest first."""
        names = (
            name for cell in self.table["flags"] for name in cell.split(",") if name
        )
        return dict(Counter(names).most_common())

    @property
    def counts_by_weight(self) -> dict[Weight, Counter[str]]:
        """The same, for each weight that a flag has in its clump."""
        rows = [by_weight(*flags_of(row)) for row in self.table]
        return {
            weight: Counter(name for row in rows for name in row[weight])
            for weight in by_weight((), ())
        }

    @property
    def is_of_maps_alone(self) -> bool:
        """Whether the survey had neither YSOs nor rates, and so no efficiencies."""
        inputs = self.table.meta["inputs"]
        return inputs["catalog"] is None and "sfr" not in inputs["clumps"]["columns"]

    @property
    def unused_columns(self) -> list[str]:
        """The columns of the list of clumps that were only carried along."""
        return self.table.meta["inputs"]["clumps"]["unused_columns"]

    @property
    def for_export(self) -> "QTable":
        """The table, with any groups and their verdict for the notes of a paper."""
        from astroclump.populations.groups import in_words

        table = self.table.copy(copy_data=False)
        if self.groups:
            table.meta["group"] = self.groups.meta["group"]
            table.meta["advice"] = in_words(self.groups)
        return table

    def record(self) -> Record:
        """Return the summary for JSON."""
        from astroclump.reporting.tables import table_records

        return {
            "population": self.population and vars(self.population),
            "population_applicable": self.applicable and vars(self.applicable),
            "trend": self.trend and vars(self.trend) | {"caveat": self.trend.caveat},
            "groups": self.groups
            and {"rows": table_records(self.groups)} | dict(self.groups.meta),
            "law": self.law and vars(self.law),
            "flag_counts": self.flag_counts,
            "withheld_counts": self.counts_by_weight[Weight.FORBIDS],
            "unused_columns": self.unused_columns,
            "n_resumed": self.table.meta["n_resumed"],
        }

    def rows(self) -> list[tuple[str, object]]:
        """Return it in words."""
        from astroclump.fitting.error_sharing import LABELS, Sharing
        from astroclump.fitting.law_index import CAVEAT
        from astroclump.fitting.shared_systematics import in_words, tracer_bias
        from astroclump.io.tables.column_names import has_column
        from astroclump.populations.population import pooled_in_words

        table, counts = self.table, self.counts_by_weight
        resumed = table.meta["n_resumed"]
        against, sharing = counts[Weight.FORBIDS], Sharing.of(table)
        apart = sharing.in_words()
        used = [*LABELS, self.groups.meta["group"] if self.groups else ""]
        unused = [x for x in self.unused_columns if not has_column(used, x)]
        rows = {
            "clumps": f"{sum(table['status'] == 'ok')} of {len(table)} ok",
            "resumed": resumed and f"{resumed} were done already",
            "unused columns": ", ".join(unused),
            **{
                weight.value: ", ".join(f"{x} {n}" for x, n in own.most_common())
                for weight, own in counts.items()
            },
        }
        rows |= (
            {}
            if self.is_of_maps_alone
            else {
                "population": _typical(self.population) or self.problems["population"],
                "whole cloud": pooled_in_words(self.population),
                "where it applies": "without the clumps that may not be quoted:"
                if against
                else "to every clump",
                "  population": bool(against)
                and (_typical(self.applicable) or self.problems["applicable"]),
                "  whole cloud": bool(against) and pooled_in_words(self.applicable),
                "trend": self.trend,
                **dict(in_words(self.population or sharing.common)),
                "not shared": apart
                and f"{apart}. The fits of many clumps allow for these.",
                **dict(tracer_bias(table.meta["inputs"].get("map"))),
                "law_index": f"{self.law}. {CAVEAT}"
                if self.law
                else self.problems.get("law"),
            }
        )
        return [(name, text) for name, text in rows.items() if text]


def _typical(population: "astroclump.Population | None") -> str:
    return f"a typical clump: {replace(population, pooled=0)}" if population else ""
