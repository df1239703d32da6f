"""A survey's rows: each a clump at its distance and age, or the reason why not."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from astroclump.errors import InputError
from astroclump.input_types import QuantityLike
from astroclump.io.clump_lists import Entry, Listing
from astroclump.io.maps.gas_map import GasMap
from astroclump.options.analysis import GivenAge, parse_age
from astroclump.options.rates import Rate, age_without_ysos
from astroclump.sky.clump import Clump
from astroclump.sky.coordinates import angles

#: Shapes overlap if they share more of either than this, which sampling may not tell.
_MIN_OVERLAP = 0.005


@dataclass(frozen=True, eq=False)
class Target:
    """One row of a survey. If it cannot be a clump, ``problem`` says why."""

    name: str
    ra: float
    dec: float
    entry: Entry
    clump: Clump | None = None
    age: GivenAge = np.nan
    problem: str = ""
    rate: Rate | None = None

    @property
    def identity(self) -> list[object]:
        """All that the row's result depends on, but for its files."""
        size = self.clump and [self.clump.radius, self.clump.distance, self.clump.shape]
        return [self.name, self.ra, self.dec, size, self.age, self.problem, self.rate]


def make_targets(
    listing: Listing,
    distance: QuantityLike | None,
    age: QuantityLike | None,
    map_of: Callable[[Entry], GasMap],
    *,
    has_catalog: bool,
) -> list[Target]:
    """Return a target for each entry, in order."""
    needed = {"distance": distance} | ({"age": age} if has_catalog else {})
    for name, value in needed.items():
        if value is None and all(getattr(x, name) is None for x in listing.entries):
            why = (
                "The list names catalogues of YSOs. "
                if name == "age" and "catalog" in listing.columns
                else ""
            )
            raise InputError(f"{why}Give {name} (--{name}), or a column of that name.")
    return [
        _target(
            number, entry, distance, age, map_of, has_catalog, "sfr" in listing.columns
        )
        for number, entry in enumerate(listing.entries, start=1)
    ]


def _target(
    number: int,
    entry: Entry,
    distance: QuantityLike | None,
    age: QuantityLike | None,
    map_of: Callable[[Entry], GasMap],
    has_catalog: bool,
    has_rates: bool,
) -> Target:
    name = as_line(entry.name) or f"clump-{number}"
    distance = distance if entry.distance is None else entry.distance
    age = age if entry.age is None else entry.age
    try:
        if distance is None or (age is None and has_catalog):
            raise InputError(
                f"The row has no {'distance' if distance is None else 'age'}."
            )
        if has_rates and entry.sfr is None:
            raise InputError("The row has no star formation rate.")
        clump = entry.clump(distance, lambda: map_of(entry))
        myr = parse_age(age) if has_catalog else age_without_ysos(age)
        rate = Rate.read(entry.sfr, entry.sfr_error) if has_rates else None
    except InputError as error:
        return Target(name, *entry.position, entry, problem=str(error))
    ra, dec = entry.position if np.isfinite(entry.position[0]) else angles(clump.center)
    return Target(name, float(ra), float(dec), entry, clump, myr, rate=rate)


def as_line(text: str) -> str:
    """Return text on one line, with escapes for control characters."""
    return "".join(
        x if x.isprintable() else ascii(x)[1:-1] for x in " ".join(text.split())
    )


def overlaps(targets: list[Target]) -> set[int]:
    """Return the rows whose clumps overlap another's on the sky."""
    from scipy.spatial import KDTree

    rows = [row for row, target in enumerate(targets) if target.clump is not None]
    clumps = [target.clump for target in targets if target.clump is not None]
    if not clumps:
        return set()
    centers = np.array([clump.center for clump in clumps])
    sizes = np.array([clump.extent for clump in clumps])
    tree = KDTree(centers)
    found: set[int] = set()
    for index, center in enumerate(centers):
        # Any overlap shows within twice the larger clump's extent.
        near = np.setdiff1d(tree.query_ball_point(center, 2 * sizes[index]), index)
        apart = 2 * np.arcsin(np.linalg.norm(centers[near] - center, axis=1) / 2)
        for other in near[apart < sizes[near] + sizes[index]]:
            if not {rows[index], rows[other]} <= found and _share(
                clumps[index], clumps[other]
            ):
                found |= {rows[index], rows[other]}
    return found


def _share(first: Clump, second: Clump) -> bool:
    """Tell whether two clumps whose bounding circles meet have sky in common."""
    if first.shape is None and second.shape is None:
        return True
    for one, other in (first, second), (second, first):
        if (
            one.shape is not None
            and other.contains(one.shape.samples()[0]).mean() > _MIN_OVERLAP
        ):
            return True
    return any(
        a.shape is None and b.contains(a.center[np.newaxis])[0]
        for a, b in [(first, second), (second, first)]
    )
