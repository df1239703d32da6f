"""The ordinary explanations that a verdict on a law has to survive.

Each changes a dataset, or returns it as it is if the explanation cannot apply.
"""

from collections.abc import Callable
from typing import NamedTuple

from astroclump.datasets.dataset import Dataset
from astroclump.datasets.envelopes import ENVELOPE_SCALE
from astroclump.extraction.map_checks import map_floor
from astroclump.volumes.gas_grid import MapSource

#: A floor or an outline is tried only if it takes this share of the gas or of the area.
LEAST_CHANGE = 0.03


def _smoothed(data: Dataset) -> Dataset:
    """Subtracting the envelopes' mean mass is not enough, as the larger ones remain."""
    step, mass = data.volume.step, data.envelope_mass
    may_show = (mass is None or mass.value > 0) and not data._placed.older.all()
    is_sharp = max(step.beam, step.scale) < ENVELOPE_SCALE
    is_map = isinstance(data.volume.source, MapSource)
    return data._smoothed(ENVELOPE_SCALE) if may_show and is_sharp and is_map else data


def _without_floor(data: Dataset) -> Dataset:
    gas, image = data.volume.gas, data.volume.gas.image
    if gas.assumptions.gas_background or not isinstance(data.volume.source, MapSource):
        return data
    floor = map_floor(gas.gas_map)
    if not LEAST_CHANGE < floor / image.filled[image.inside].mean() < 1:
        return data
    return data._with_volume(data.volume.with_column(image.sigma - floor))


def _within_outline(data: Dataset) -> Dataset:
    seen = data._seen
    if (
        seen.outline is None
        or seen.outline[seen.image.inside].mean() > 1 - LEAST_CHANGE
    ):
        return data
    return data._with_seen(seen.within(seen.outline))


class Alternative(NamedTuple):
    """A change to the data, in words too, and what a user can give to settle it."""

    applied: Callable[[Dataset], Dataset]
    description: str
    remedy: str


SMOOTHED = Alternative(
    _smoothed,
    f"at {ENVELOPE_SCALE} pc",
    "The protostars' envelopes may be the cause. If the maps hold none, give "
    "envelope_mass=0 (--envelope-mass 0Msun).",
)
ALTERNATIVES = (
    SMOOTHED,
    Alternative(
        _within_outline,
        "inside each catalogue's outline",
        "A catalogue may not cover its region. Give footprint (--footprint).",
    ),
    Alternative(
        _without_floor,
        "without each map's floor",
        "A foreground may be the cause. Give gas_background (--gas-background).",
    ),
)
