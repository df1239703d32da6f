"""What the rows of a survey have in common: their resolution and some errors."""

import warnings
from collections.abc import Collection
from dataclasses import dataclass

import numpy as np
from astropy.table import Table

from astroclump import resolution
from astroclump.checks import one_of
from astroclump.errors import AstroclumpWarning
from astroclump.flags import FLAGS, WITHHELD, flags_of
from astroclump.io.tables.cells import as_text
from astroclump.io.tables.numbers import as_numbers
from astroclump.results.result import Result

#: The share of each source's error that clumps have in common.
SHARED = {
    "age": 1.0,
    "distance": 1.0,
    "protostar_lifetime": 1.0,
    "yso_mass": 1.0,
    "calibration": 1.0,
    "beam": 1.0,
    "resolution": resolution.SHARED,
}


def shared_errors(result: Result) -> dict[str, float]:
    """Return the part of each error, in dex, that other clumps may have too."""
    errors = dict(result.error_budget)
    if result.diagnostics.class_age:  # That age is the clump's own.
        errors.pop("age", None)
    return {
        name: share * errors[name] for name, share in SHARED.items() if name in errors
    }


def column(table: Table, name: str) -> np.ndarray:
    """Return a column's numbers; all NaN if the table lacks it."""
    if name in table.colnames:
        return as_numbers(table[name])
    return np.full(len(table), np.nan)


def without_flags(table: Table, flags: Collection[str]) -> np.ndarray:
    """Tell which rows have none of these flags. `WITHHELD` stands for a row's own."""
    names = {
        one_of(x, "exclude_flags", [*FLAGS, WITHHELD])
        for x in ([flags] if isinstance(flags, str) else flags)
    }
    rows = map(flags_of, table) if names else [([], [])] * len(table)
    return np.array(
        [names.isdisjoint(own + [WITHHELD] * len(against)) for own, against in rows],
        dtype=bool,
    )


@dataclass(frozen=True, eq=False)
class CommonErrors:
    """The errors, in dex, that move many rows together."""

    #: For each source: its error in each row, and a number for each group of rows.
    sources: list[tuple[np.ndarray, np.ndarray]]
    count: int

    @classmethod
    def of(cls, table: Table) -> "CommonErrors":
        """Read the columns. Rows share an age or a distance only if it is the same."""
        sources = []
        for name in SHARED:
            errors = np.nan_to_num(column(table, f"error_{name}"))
            values = np.zeros(len(table))
            if name in ("age", "distance"):
                values = column(table, name)
            groups = np.unique(values, return_inverse=True)[1]
            sources.append((errors * (np.bincount(groups)[groups] > 1), groups))
        return cls(sources, len(table))

    @property
    def variance(self) -> np.ndarray:
        """What cannot set each row apart from the rest."""
        return np.sum(
            [
                errors**2 * np.bincount(groups)[groups] / self.count
                for errors, groups in self.sources
            ],
            axis=0,
        )

    def error(self, influence: np.ndarray) -> float:
        """Return the error of a number that follows each row by this much."""
        shifts = [np.bincount(groups, influence * x) for x, groups in self.sources]
        return float(np.linalg.norm(np.concatenate(shifts)))


def check_resolutions(table: Table) -> None:
    """Warn if these rows of a survey do not all belong to one known scale."""
    if not {"resolution", "eps_meas"} & set(table.colnames):
        return
    scales = column(table, "resolution")
    if missing := int(np.isnan(scales).sum()):
        problem = (
            f"{missing} of the {len(table)} rows have no resolution, because an older "
            "release saved them, so each is at its own beam"
        )
    elif scales.max() > resolution.SAME_SCALE * scales.min() and _scale_matters(
        table, scales
    ):
        problem = (
            f"The rows differ in resolution, from {scales.min():.2g} to "
            f"{scales.max():.2g} pc"
        )
    else:
        return
    warnings.warn(
        f"{problem}, and a wider beam alone raises the efficiency. Survey them again "
        "by the map fit (--method map), at one resolution (--resolution).",
        AstroclumpWarning,
        stacklevel=3,
    )


def _scale_matters(table: Table, scales: np.ndarray) -> bool:
    """The ladder and the forward fit depend on the beam only where it is coarse."""
    methods = as_text(table["method"]) if "method" in table.colnames else ["map"]
    starless = column(table, "n_yso") == 0
    by_map = np.any((np.asarray(methods) == "map") & ~starless)
    return bool(by_map or resolution.beam_flags(scales.max()))
