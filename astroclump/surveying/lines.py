"""The virial parameter and the Mach number of each clump of a survey."""

import warnings
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass

from astroclump.checks import label, reject_unused
from astroclump.errors import AstroclumpWarning, InputError
from astroclump.extraction.observation import observe_gas
from astroclump.input_types import Record
from astroclump.io.clump_lists import Entry
from astroclump.io.maps.gas_map import GasMap
from astroclump.io.maps.lines import SpectralLine
from astroclump.options.analysis import AnalysisOptions
from astroclump.surveying.row_options import OF_LINE
from astroclump.surveying.targets import Target
from astroclump.volumes.kinematics import Kinematics


@dataclass(frozen=True, eq=False)
class Lines:
    """The lines that the rows use, and each row's place among them, if it has one."""

    lines: list[SpectralLine]
    places: list[int | None]

    @classmethod
    def read(
        cls, targets: list[Target], common: Record, its_map: Callable[[Entry], GasMap]
    ) -> "Lines | None":
        """Refuse a bad option, and warn of a bad cell. None means no dispersion."""
        cells: list[Record] = [
            {k: x for k, x in target.entry.options.items() if k in OF_LINE}
            for target in targets
        ]
        if "dispersion" not in (given := set(common).union(*cells)):
            reject_unused(dict.fromkeys(given, f"It needs a {label('dispersion')}"))
            return None
        found, problems = cls([], []), []
        seen: dict[object, int] = {}
        for target, own in zip(targets, cells, strict=True):
            key, image = (target.entry.map, *own.items()), None
            with suppress(InputError):  # The row's status says why.
                image = its_map(target.entry).image
            try:
                if image and key not in seen and "dispersion" in common | own:
                    found.lines.append(SpectralLine.read(image, **common | own))
                    seen[key] = len(found.lines) - 1
            except InputError as error:
                if not own:
                    raise
                problems.append(f"{target.name}: {error}")
            found.places.append(seen.get(key))
        _warn_of(problems)
        return found

    def measured(
        self,
        targets: list[Target],
        its_map: Callable[[Entry], GasMap],
        options: AnalysisOptions,
    ) -> list[tuple[Record, list[str]]]:
        """Return each row's numbers and flags."""
        rows: list[tuple[Record, list[str]]] = [({}, []) for _ in targets]
        problems = []
        for row, (target, place) in enumerate(zip(targets, self.places, strict=True)):
            gas = None
            with suppress(InputError):  # The row's status says why.
                if place is not None and target.clump:
                    gas = observe_gas(its_map(target.entry), target.clump, options)
            try:
                if place is not None and gas:
                    found = Kinematics.of(gas, self.lines[place], options)
                    rows[row] = found.as_record(), list(found.messages)
            except InputError as error:
                problems.append(f"{target.name}: {error}")
        _warn_of(problems)
        return rows


def _warn_of(problems: list[str]) -> None:
    if problems:
        warnings.warn(
            f"{len(problems)} of the clumps get no virial parameter. The first is "
            f"{problems[0]}",
            AstroclumpWarning,
            stacklevel=6,
        )
