"""What every kind of list becomes."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from astroclump.input_types import QuantityLike
from astroclump.sky.clump import Clump


@dataclass(frozen=True, eq=False)
class Entry:
    """One clump of a list. What it lacks is None, and comes from the survey."""

    name: str
    #: Makes the clump at a distance, or raises why the row cannot be one.
    place: Callable[[QuantityLike], Clump]
    #: ICRS degrees, if they are known without making the clump.
    position: tuple[float, float] = (np.nan, np.nan)
    distance: QuantityLike | None = None
    age: QuantityLike | None = None
    map: str | None = None
    catalog: str | None = None
    map_unit: str | None = None
    #: What the list itself calls for.
    flags: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False)
class Listing:
    """A list's clumps in order, and what was made of its columns."""

    entries: list[Entry]
    #: The column that was read for each role.
    columns: dict[str, str] = field(default_factory=dict)
    #: The other columns, which a survey's table carries along.
    unused: dict[str, np.ndarray] = field(default_factory=dict)
    #: No two clumps can overlap.
    is_disjoint: bool = False
