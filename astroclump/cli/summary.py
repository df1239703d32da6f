"""What ``astroclump survey`` says of its table."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, TypeVar

import astroclump
from astroclump.errors import InputError
from astroclump.flags import DOES_NOT_APPLY
from astroclump.input_types import Record

if TYPE_CHECKING:
    from astropy.table import QTable

_Fit = TypeVar("_Fit")


@dataclass(frozen=True)
class Summary:
    """The population, with and without clumps to which the method does not apply."""

    table: "QTable"
    population: "astroclump.Population | None"
    applicable: "astroclump.Population | None"
    trend: "astroclump.Trend | None"
    law: "astroclump.Law | None"
    #: Why any of those is missing.
    problems: dict[str, str]

    @classmethod
    def of(cls, table: "QTable", excluded: list[str], column: str | None) -> "Summary":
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
                    table, exclude_flags=[*excluded, *DOES_NOT_APPLY]
                ),
            ),
            tried(
                "trend",
                lambda: astroclump.fit_trend(table, column, exclude_flags=excluded),
            )
            if column
            else None,
            tried("law", lambda: astroclump.fit_law(table, exclude_flags=excluded))
            if table.meta["settings"]["test_law"]
            else None,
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
    def unused_columns(self) -> list[str]:
        """The columns of the list of clumps that were only carried along."""
        return self.table.meta["inputs"]["clumps"]["unused_columns"]

    def record(self) -> Record:
        """Return it for JSON."""
        return {
            "population": self.population and vars(self.population),
            "population_applicable": self.applicable and vars(self.applicable),
            "trend": self.trend and vars(self.trend),
            "law": self.law and vars(self.law),
            "flag_counts": self.flag_counts,
            "unused_columns": self.unused_columns,
            "n_resumed": self.table.meta["n_resumed"],
        }

    def rows(self) -> list[tuple[str, object]]:
        """Return it in words."""
        from astroclump.fitting.law_index import CAVEAT
        from astroclump.results.population import pooled_in_words

        table, counts = self.table, self.flag_counts
        resumed = table.meta["n_resumed"]
        against = [name for name in counts if name in DOES_NOT_APPLY]
        rows = {
            "clumps": f"{sum(table['status'] == 'ok')} of {len(table)} ok",
            "resumed": resumed and f"{resumed} were done already",
            "unused columns": ", ".join(self.unused_columns),
            "flags": ", ".join(f"{name} {count}" for name, count in counts.items()),
            "population": _typical(self.population) or self.problems["population"],
            "whole cloud": pooled_in_words(self.population),
            "where it applies": f"without {', '.join(against)}:"
            if against
            else "to every clump",
            "  population": against
            and (_typical(self.applicable) or self.problems["applicable"]),
            "  whole cloud": against and pooled_in_words(self.applicable),
            "trend": self.trend,
            "law_index": f"{self.law}. {CAVEAT}"
            if self.law
            else self.problems.get("law"),
        }
        return [(name, text) for name, text in rows.items() if text]


def _typical(population: "astroclump.Population | None") -> str:
    return f"a typical clump: {replace(population, pooled=0)}" if population else ""
