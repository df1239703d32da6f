"""A value of a measured column that is too common to have been measured."""

import shlex
from dataclasses import dataclass, field

import numpy as np
from astropy.table import Table

from astroclump.io.catalogs.doubts import Doubt
from astroclump.io.tables.numbers import as_numbers, is_fill_value

#: A fill is in this share and this number of the rows, and so many times as common as
#: the next value, among at least so many values.
MIN_SHARE, MIN_COUNT, MIN_EXCESS, MIN_VALUES = 0.08, 5, 4, 8
_FATES = {
    "index": "are given no class",
    "mass": "are given the mean mass",
    "selection": "pass the selection",
}


def _common_value(numbers: np.ndarray) -> float | None:
    """Return such a value, apart from those like -999, which are known."""
    known = numbers[np.isfinite(numbers)]
    values, counts = np.unique(known, return_counts=True)
    values, counts = (x[~is_fill_value(values)] for x in (values, counts))
    if values.size < MIN_VALUES:
        return None
    runner_up, most = np.sort(counts)[-2:]
    if most < max(MIN_SHARE * counts.sum(), MIN_COUNT, MIN_EXCESS * runner_up):
        return None
    return float(values[np.argmax(counts)])


@dataclass
class Measured:
    """Reads a table's measured columns, and gathers the doubts about them."""

    table: Table
    rows: np.ndarray
    #: The fill that the user has named.
    fill: float | None
    is_accepted: bool
    doubts: list[Doubt] = field(default_factory=list)

    def numbers(self, name: str, role: str) -> np.ndarray:
        """Return the chosen rows of a column in this role, with NaN for fills."""
        numbers = as_numbers(self.table[name])
        if self.fill is not None and role != "selection":
            numbers[np.isclose(numbers, self.fill, rtol=1e-6, atol=0)] = np.nan
        if not self.is_accepted and (value := _common_value(numbers)) is not None:
            remedy = f"Drop them with --exclude {shlex.quote(f'{name}={value:.7g}')}"
            if role != "selection":
                remedy = f"Confirm that with --fill-value {value:.7g}. {remedy}"
            evidence = f"Rows with {name} = {value:.7g} {_FATES[role]}"
            rows = numbers[self.rows] == value
            self.doubts.append(
                Doubt("fill_values", evidence, remedy, rows, role == "index")
            )
            numbers[numbers == value] = np.nan
        return numbers[self.rows]
