"""The clumps of a survey as datasets, for a fit of the star formation law."""

from collections.abc import Callable, Collection
from dataclasses import dataclass, replace

import astropy.units as u
from astropy.table import Table

from astroclump.datasets.dataset import Dataset
from astroclump.datasets.screening import Screening
from astroclump.errors import InputError
from astroclump.fitting.error_sharing import LABELS, labels
from astroclump.flags import FLAGS, WITHHELD
from astroclump.input_types import QuantityLike, Record
from astroclump.options.analysis import AnalysisOptions
from astroclump.options.extraction import is_estimated
from astroclump.surveying.plan import Plan
from astroclump.surveying.targets import Target
from astroclump.volumes.gas_volume import GasVolume

#: The options of a survey that a `Dataset` takes.
_OF_DATASET = (
    "protostar_lifetime",
    "yso_mass",
    "footprint",
    "completeness",
    "yso_background",
    "flat",
    "class_iii",
    "calibration_error",
)


@dataclass(frozen=True, eq=False)
class Datasets:
    """Those that can be used, and the name of each other clump with the reason."""

    used: list[Dataset]
    left_out: list[tuple[str, str]]

    @classmethod
    def of(
        cls,
        plan: Plan,
        envelope_mass: QuantityLike | None,
        excluded: Collection[str],
        show: Callable[[int], None] = lambda _: None,
    ) -> "Datasets":
        """Read every clump, and show how many are done."""
        found, listed = cls([], []), Table(plan.listing.unused)
        named = {name: labels(listed, name) for name in LABELS}
        for done, target in enumerate(plan.targets, 1):
            try:
                data = _dataset(plan, target, envelope_mass)
                for name, cells in named.items():
                    setattr(data, name, cells[done - 1] if cells else None)
                _refuse_flags(data, excluded)
                found.used.append(data)
            except InputError as error:
                found.left_out.append((target.name, str(error)))
            show(done)
        if not found.used:
            name, reason = found.left_out[0]
            raise InputError(f"No clump can be used. The first is {name}: {reason}")
        return found


def dataset_keywords(options: AnalysisOptions) -> Record:
    """Return those of an analysis's options that a `Dataset` takes."""
    wanted = _OF_DATASET + ("background_annulus",) * is_estimated(
        options.yso_background
    )
    return {k: x for k, x in options.keywords().items() if k in wanted}


def _refuse_flags(data: Dataset, excluded: Collection[str]) -> None:
    ((messages, withheld),) = Screening([data]).flagged
    if "outside_catalog" in messages:
        raise InputError(messages["outside_catalog"])
    unwanted = {*excluded, *(withheld if WITHHELD in excluded else ())}
    if found := [name for name in messages if name in unwanted]:
        raise InputError(f"It is excluded for {', '.join(found)}.")


def _dataset(plan: Plan, target: Target, envelope_mass: QuantityLike | None) -> Dataset:
    if target.clump is None:
        raise InputError(target.problem)
    sources = plan.sources
    gas_map, catalog = sources.inputs_of(target)
    assert catalog is not None
    options = sources.options_of(target, plan.options)
    data = Dataset(
        GasVolume.of(gas_map, target.clump, options),
        catalog,
        age=target.age if isinstance(target.age, str) else target.age * u.Myr,
        name=target.name,
        envelope_mass=envelope_mass,
        **dataset_keywords(options),
    )
    of_files = (name for x in sources.summaries(target.entry) for name in x.flags)
    of_row = {name: FLAGS[name] for name in (*target.entry.flags, *of_files)}
    data._seen = replace(data._seen, flags=of_row | data._seen.flags)
    return data
