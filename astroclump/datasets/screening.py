"""The flags of a dataset, which every fit of it carries, and those of a list."""

import warnings
from functools import cached_property

import numpy as np

from astroclump.datasets.dataset import Dataset
from astroclump.errors import AstroclumpWarning
from astroclump.extraction.measurement import field_gas
from astroclump.extraction.morphology import MIN_YSOS
from astroclump.fitting.estimate import POOR_FIT
from astroclump.fitting.plausibility import impossibility
from astroclump.flags import flag
from astroclump.io.catalogs.classes import unlike_protostars
from astroclump.io.quality_flags import withholding
from astroclump.options.rates import ASSUMED_EFFICIENCY


def dataset_flags(data: Dataset, unmapped: float) -> tuple[float, dict[str, str]]:
    """Return the gas mass and the flags, given the share of stars from guessed gas."""
    seen, volume = data._seen, data.volume
    m_gas, flags = field_gas(seen, seen.detection.searched)
    if data.n_yso < MIN_YSOS:
        flags |= flag("few_ysos", f"The clump has {data.n_yso}.")
    if blank := len(seen.members) - data.n_yso:
        flags |= flag("unmapped_ysos", f"They are {blank} of {len(seen.members)}.")
    flags |= _coverage_flags(data) | volume.map_flags(unmapped)
    return m_gas, flags | volume.resolution_flags


def rate_error(data: Dataset) -> float:
    """Return the error of the logarithm of a region's rate, from its gas."""
    volume = data.volume
    errors = volume.errors(volume.rate, data._placed.window) | volume.resolution_errors
    return float(np.linalg.norm(list(errors.values())))


def _yield(data: Dataset) -> float:
    """Return the mass that today's gas forms in the age, at an efficiency of one."""
    return float(data._rate * getattr(data.age, "value", np.nan))


def _coverage_flags(data: Dataset) -> dict[str, str]:
    """Doubt that gas was searched, if it should show many YSOs and has none."""
    if data._seen.is_searched:
        return {}
    expected = ASSUMED_EFFICIENCY * _yield(data) / data._placed.count_mass
    if not np.exp(-expected) < POOR_FIT:
        return {}
    return flag(
        "outside_catalog",
        f"Its gas would form {expected:.0f} YSOs at an efficiency of "
        f"{ASSUMED_EFFICIENCY}. If it was searched, give footprint (--footprint).",
    )


class Screening:
    """The flags of some datasets, for a fit of the star formation law."""

    def __init__(self, datasets: list[Dataset]) -> None:
        self._datasets = datasets
        self.names = [str(x.name or f"dataset {n}") for n, x in enumerate(datasets, 1)]

    @classmethod
    def searched(cls, datasets: list[Dataset]) -> list[Dataset]:
        """Leave out, with a warning, the datasets that their catalogue may miss."""
        kept = []
        for data, name in zip(datasets, cls(datasets).names, strict=True):
            for text in (flags := _coverage_flags(data)).values():
                warnings.warn(f"{name} is left out. {text}", AstroclumpWarning, 4)
            kept += [data] * (not flags)
        return kept

    @cached_property
    def flagged(self) -> list[tuple[dict[str, str], tuple[str, ...]]]:
        """For each dataset: the sentences of its flags, and those that withhold it."""
        found = []
        for data in self._datasets:
            scene, volume, seen = data._placed, data.volume, data._seen
            m_gas, flags = dataset_flags(
                data, volume.unmapped_share(volume.rate, scene.window)
            )
            stars = (scene.counts.sum() - scene.background) * scene.count_mass
            age = getattr(data.age, "value", np.nan)
            flags |= impossibility(
                m_gas, stars, seen.clump.radius, age, stars / _yield(data)
            )
            error = np.sqrt(rate_error(data) ** 2 + 1 / max(data.n_yso, 1)) / np.log(10)
            uses_classes = seen.assumptions.is_of_protostars
            found.append(
                (flags, withholding(flags, seen.inputs["doubts"], error, uses_classes))
            )
        return found

    @cached_property
    def messages(self) -> dict[str, str]:
        """Each flag of any dataset, with the sentence of the first and their names."""
        messages, pairs = {}, list(zip(self.names, self.flagged, strict=True))
        for name in dict.fromkeys(x for own, _ in self.flagged for x in own):
            rows = [(x, own) for x, (own, against) in pairs if name in against]
            rows = rows or [(x, own) for x, (own, _) in pairs if name in own]
            others = f" (and {len(rows) - 1} more)" if len(rows) > 1 else ""
            messages[name] = f"{rows[0][0]}{others}: {rows[0][1][name]}"
        named = zip(self.names, self._datasets, strict=True)
        if old := [name for name, data in named if not data._is_of_protostars]:
            messages |= flag(
                "older_ysos",
                f"The YSOs of {', '.join(old[:3])} are older. Use age='protostars' "
                "(--age protostars).",
            )
        seen = [x._seen for x in self._datasets]
        is_unlike = unlike_protostars(
            [
                x.inputs["catalog"].get("flat_sources")
                if x.assumptions.is_of_protostars
                else None
                for x in seen
            ],
            [x.options.flat for x in seen],
        )
        if unlike := np.array(self.names)[is_unlike].tolist():
            messages |= flag("mixed_classes", f"This concerns {', '.join(unlike[:3])}.")
        return messages

    @property
    def withheld(self) -> tuple[str, ...]:
        """The flags that forbid quoting one of the datasets, and so the result."""
        return tuple(dict.fromkeys(x for _, own in self.flagged for x in own))

    def warn(self) -> None:
        """Warn of what forbids quoting a law, and of older YSOs."""
        for name, text in self.messages.items():
            if name in (*self.withheld, "older_ysos"):
                warnings.warn(text, AstroclumpWarning, stacklevel=3)
