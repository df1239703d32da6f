"""Which rows of a table share each error, whether it was given or is a default."""

import os
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from astropy.table import Table

from astroclump.fitting.shared_errors import SharedErrors
from astroclump.fitting.shared_systematics import SCALED, SOURCES, SharedSystematics
from astroclump.io.tables.cells import as_text
from astroclump.io.tables.column_names import find_column, has_column
from astroclump.io.tables.numbers import as_numbers
from astroclump.io.text import is_blank

#: What the rows have in common, if they share the error of each source.
SHARED_BY = {
    "yso_mass": "survey",
    "protostar_lifetime": "survey",
    "resolution": "survey",
    "gas_supply": "survey",
    "calibration": "calibration",
    "catalog": "catalogue",
    "beam": "map",
    "geometry": "cloud",
    "distance": "distance",
    "age": "age",
    "sfr": "row",
}
#: With these columns, a user says which rows lie in one cloud or share a calibration.
LABELS = ("cloud", "calibration_group")


def column(table: Table, name: str) -> np.ndarray:
    """Return a column's numbers; all NaN if the table lacks it."""
    if name in table.colnames:
        return as_numbers(table[name])
    return np.full(len(table), np.nan)


@dataclass(frozen=True, eq=False)
class SourceError:
    """One source's effect on each row's efficiency, in dex."""

    #: The part that the row's interval holds, and the part that it leaves out.
    given: np.ndarray
    systematic: np.ndarray
    #: Rows with the same number have the same error.
    groups: np.ndarray

    @property
    def is_common(self) -> bool:
        """Whether it moves all rows together."""
        return not self.groups.any()

    @property
    def is_alone(self) -> np.ndarray:
        """Which rows share it with no other."""
        return np.bincount(self.groups)[self.groups] == 1

    def columns(self, sizes: np.ndarray) -> np.ndarray:
        """Return a column for each group: the sizes of the error in its rows."""
        members = self.groups[:, np.newaxis] == np.unique(self.groups[sizes > 0])
        return members * sizes[:, np.newaxis]

    @property
    def counted(self) -> np.ndarray:
        """The part that the interval of a mean holds."""
        return self.given if self.is_common else np.hypot(self.given, self.systematic)


@dataclass(frozen=True, eq=False)
class Sharing:
    """The errors of a table's rows. Those that set rows apart count in every fit."""

    errors: dict[str, SourceError]
    #: The means over the rows, each of which has all of them in its total interval.
    typical: SharedSystematics

    @classmethod
    def of(cls, table: Table, parts: np.ndarray | None = None) -> "Sharing":
        """Read the columns. Rows in different ``parts`` are never of one cloud."""
        sizes = np.array(
            [
                [column(table, f"{x}_{name}") for x in ("error", "systematic")]
                for name in SHARED_BY
            ]
        )
        # A row without a result has no errors, and so sets no other row apart.
        used = np.isfinite(column(table, "eps_int")) | np.isfinite(sizes).any(
            axis=(0, 1)
        )
        keys = _keys(table, parts)
        errors = {
            name: SourceError(given, systematic, _numbered(keys[SHARED_BY[name]], used))
            for name, (given, systematic) in zip(
                SHARED_BY, np.nan_to_num(sizes), strict=True
            )
        }
        return cls(errors, _means(table))

    @property
    def common(self) -> SharedSystematics:
        """The systematics that all rows share. Others are zero, as fits hold them."""
        return SharedSystematics(
            systematics={
                name: x * self.errors[name].is_common
                for name, x in self.typical.systematics.items()
            },
            scalings=self.typical.scalings,
        )

    @property
    def apart(self) -> np.ndarray:
        """Each row's systematics that some other row does not share."""
        own = [x.systematic * (not x.is_common) for x in self.errors.values()]
        return np.linalg.norm(own, axis=0)

    def own_variance(self, error: np.ndarray) -> np.ndarray:
        """Return what no other row shares, given the width of each row's interval."""
        errors = self.errors.values()
        shared = sum(x.given**2 for x in errors)
        return np.maximum(error**2 - shared, 1e-12) + sum(
            x.counted**2 * x.is_alone for x in errors
        )

    @cached_property
    def shared(self) -> SharedErrors:
        """The errors that two or more rows share."""
        # The errors that the same rows share act as one, which keeps a fit small.
        merged: dict[object, tuple[SourceError, np.ndarray]] = {}
        for name, error in self.errors.items():
            key = name if error.is_common else error.groups.tobytes()
            before = merged[key][1] if key in merged else 0
            merged[key] = error, np.hypot(before, error.counted * ~error.is_alone)
        found = [[np.empty((len(self.apart), 0))] for _ in range(2)]
        for error, sizes in merged.values():
            found[error.is_common].append(error.columns(sizes))
        return SharedErrors(*map(np.hstack, found))

    def in_words(self) -> str:
        """Say which systematics differ among the rows, if any do."""
        parts: dict[str, list[str]] = {}
        for name, size in self.typical.systematics.items():
            if size and not (error := self.errors[name]).is_common:
                kind = {"age": "cloud"}.get(SHARED_BY[name], SHARED_BY[name])
                if np.array_equal(error.groups, self.errors["beam"].groups):
                    kind = "map" if kind == "calibration" else kind
                whose = f"each of {error.groups.max() + 1} {kind}s"
                parts.setdefault(whose, []).append(f"{name} {size:.2f}")
        return "; ".join(f"{', '.join(own)} dex for {x}" for x, own in parts.items())


def _keys(table: Table, parts: np.ndarray | None) -> dict[str, list]:
    """Return, for each kind of sharing, what is equal for the rows that share."""
    count = len(table)
    maps = _files(table, "map")
    distances, ages = (
        np.nan_to_num(column(table, x)).tolist() for x in ("distance", "age")
    )
    named, calibrated = (group_names(table, name) for name in LABELS)
    clouds = [
        (name or own, part)
        for name, own, part in zip(
            named,
            zip(maps, distances, strict=True),
            [0] * count if parts is None else parts,
            strict=True,
        )
    ]
    return {
        "survey": [0] * count,
        "map": maps,
        "catalogue": _files(table, "catalog"),
        "calibration": [x or own for x, own in zip(calibrated, maps, strict=True)],
        "cloud": clouds,
        "distance": list(zip(clouds, distances, strict=True)),
        "age": list(zip(clouds, ages, strict=True)),
        "row": list(range(count)),
    }


def _files(table: Table, name: str) -> list[tuple[str, str]]:
    """Return each row's map or catalogue. Older surveys have only the paths."""
    paths = [x and os.path.normpath(x) for x in labels(table, name)]
    rows = list(zip(labels(table, f"{name}_id"), paths, strict=True))
    # A row may name the survey's own file, which the other rows leave blank.
    named = {identity: path for identity, path in rows if identity and path}
    return [(identity, path or named.get(identity, "")) for identity, path in rows]


def labels(table: Table, name: str) -> list[str]:
    """Return a column's cells as names; '' for a blank, or if the table lacks it."""
    if not has_column(table.colnames, name):
        return [""] * len(table)
    own = table[find_column(table.colnames, name, "clumps")]
    cells = as_text(own).tolist()
    if np.asarray(own).dtype.kind == "f":
        cells = [x.removesuffix(".0") for x in cells]
    return ["" if is_blank(x) else x for x in cells]


def group_names(table: Table, name: str) -> list[str]:
    """Return `labels`. Those that differ only in their case are spelt as the first."""
    first: dict[str, str] = {}
    return [first.setdefault(x.casefold(), x) for x in labels(table, name)]


def _numbered(keys: list, used: np.ndarray) -> np.ndarray:
    numbers: dict[object, int] = {}
    return np.array(
        [
            numbers.setdefault(x, len(numbers)) if y else 0
            for x, y in zip(keys, used, strict=True)
        ],
        dtype=int,
    )


def _means(table: Table) -> SharedSystematics:
    # The clump averages, in a comparison, are no estimate of the intrinsic efficiency.
    used = np.array(labels(table, "method")) != "averages"

    def means(prefix: str, names: tuple[str, ...]) -> dict[str, float]:
        values = np.array([column(table, f"{prefix}_{x}")[used] for x in names])
        rows = ~np.isnan(values).all(axis=0)
        return {
            name: float(np.nan_to_num(own[rows]).mean())
            for name, own in zip(names, values, strict=True)
            if not np.isnan(own).all()
        }

    return SharedSystematics(
        systematics=means("systematic", SOURCES), scalings=means("scaling", SCALED)
    )
