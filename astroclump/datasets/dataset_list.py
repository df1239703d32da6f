"""A list of datasets, checked and brought to one resolution."""

import warnings
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from astropy.table import Table

from astroclump import resolution
from astroclump.datasets import envelopes
from astroclump.datasets.dataset import Dataset
from astroclump.datasets.levels import LevelResponse
from astroclump.datasets.scatter import Scatter
from astroclump.datasets.scene import Scene
from astroclump.errors import AstroclumpWarning, InputError
from astroclump.fitting import systematics
from astroclump.fitting.error_sharing import LABELS, Sharing
from astroclump.flags import flag
from astroclump.input_types import Record
from astroclump.io.quality_flags import Impact, withholding
from astroclump.physics.law import LAW_INDEX
from astroclump.resolution import SAME_SCALE
from astroclump.sky.coordinates import displaced
from astroclump.volumes.gas_grid import MapSource
from astroclump.volumes.gas_volume import GasVolume

#: The error of ln(rate) from the unseen depth that no number of regions averages away.
SHARED_RATE_ERROR = 0.04
# Today's gas is not used up, so its efficiency is in proportion to its stars.
_AT_PRESENT = systematics.LevelResponse(tuple(np.log(systematics.RATIOS)))


@dataclass(frozen=True, eq=False)
class DatasetList:
    """Datasets, and the gas of each at one resolution."""

    datasets: list[Dataset]
    volumes: list[GasVolume]
    _responses: dict[bool, list[LevelResponse]] = field(default_factory=dict)

    @classmethod
    def of(
        cls, given: Dataset | Iterable[Dataset], *, for_column: bool
    ) -> "DatasetList":
        """Check the datasets, and smooth them to the coarsest resolution.

        Columns cannot be extrapolated below the beam, as volume densities are. So for a
        law of the column, maps with different beams are smoothed to the widest.
        """
        datasets = _checked(given)
        steps = [data.volume.step for data in datasets]
        scale = max(step.scale for step in steps)
        beams = [max(step.beam, scale) for step in steps]
        if for_column and max(beams) > SAME_SCALE * min(beams):
            scale = max(beams)
        sample = cls(datasets, [_at_scale(x, scale) for x in datasets])
        sample._warn()
        return sample

    @property
    def scale(self) -> float:
        """The resolution, in pc."""
        return max(volume.step.scale for volume in self.volumes)

    @property
    def names(self) -> list[str]:
        """The datasets' names, or else their numbers."""
        return [str(x.name or f"dataset {n}") for n, x in enumerate(self.datasets, 1)]

    @property
    def n_yso(self) -> int:
        """The number of YSOs that are used."""
        return sum(len(scene.counts) for scene in self.scenes)

    @property
    def is_reconstructed(self) -> bool:
        """Whether any of the densities come from a map."""
        return any(isinstance(volume.source, MapSource) for volume in self.volumes)

    @cached_property
    def scenes(self) -> list[Scene]:
        """The YSOs of each dataset, on its gas."""
        pairs = zip(self.datasets, self.volumes, strict=True)
        return [replace(data._scene, gas=volume.grid) for data, volume in pairs]

    @property
    def ages(self) -> list[float]:
        """The time in which each dataset's YSOs formed, in Myr."""
        return [float(x.age.value) for x in self.datasets if x.age is not None]

    def responses(self, *, of_column: bool) -> list[LevelResponse]:
        """Return what each dataset's gas gives for a law of this kind."""
        if of_column not in self._responses:
            self._responses[of_column] = [
                LevelResponse.of(scene, age, of_column=of_column)
                for scene, age in zip(self.scenes, self.ages, strict=True)
            ]
        return self._responses[of_column]

    @cached_property
    def smoothed(self) -> "DatasetList | None":
        """It at a resolution that hides envelopes, if a map may show some.

        Subtracting their mean mass is not enough, since the larger ones remain.
        """
        if not any(
            (data.envelope_mass is None or data.envelope_mass.value > 0)
            and not data._scene.older.all()
            and envelopes.smoothed(volume) is not volume
            for data, volume in zip(self.datasets, self.volumes, strict=True)
        ):
            return None
        return DatasetList(self.datasets, list(map(envelopes.smoothed, self.volumes)))

    @cached_property
    def scatter(self) -> Scatter:
        """The errors of each dataset's rate."""
        own, shared = [], []
        for volume, scene in zip(self.volumes, self.scenes, strict=True):
            errors = volume.errors(scene.gas.cells.rate.sum(axis=0), scene.window)
            of_step = volume.resolution_errors
            own.append(float(np.linalg.norm([*errors.values(), *of_step.values()])))
            shared.append(resolution.SHARED * of_step.get("resolution", 0))
        maps = []
        for regions in self._groups("calibration"):
            given = [self.datasets[n].calibration_error for n in regions]
            known = [LAW_INDEX * x for x in given if x is not None]
            maps.append((regions, max(known, default=None)))
        of_depth = SHARED_RATE_ERROR * self.is_reconstructed
        return Scatter(own, maps, float(np.hypot(of_depth, np.mean(shared))))

    @cached_property
    def sharing(self) -> Sharing:
        """The datasets' default systematics, and which of them share each."""
        rows = []
        for data, age in zip(self.datasets, self.ages, strict=True):
            seen = data._seen
            typical = systematics.default_errors(seen.inputs["map"], seen.assumptions)
            if data.calibration_error is not None:
                typical["calibration"] = 0.0
            errors = systematics.in_dex(typical, _AT_PRESENT)
            rows.append(
                {f"systematic_{k}": x for k, x in errors.items() if k != "beam"}
                | {name: getattr(data, name) or "" for name in LABELS}
                | {
                    "map_id": seen.gas_map.identity,
                    "distance": seen.clump.distance,
                    "age": age,
                }
            )
        return Sharing.of(Table(rows))

    def _groups(self, source: str) -> list[list[int]]:
        """Return the numbers of the datasets that share each error of a source."""
        groups = self.sharing.errors[source].groups
        return [np.flatnonzero(groups == x).tolist() for x in np.unique(groups)]

    @cached_property
    def flagged(self) -> list[tuple[dict[str, str], tuple[str, ...]]]:
        """For each dataset: the sentences of its flags, and those that withhold it."""
        found = []
        for data, volume, error in zip(
            self.datasets, self.volumes, self.scatter.own, strict=True
        ):
            seen = data._seen
            # The catalogue may have accepted a flaw that the map was read with.
            accepted = volume.gas.flags.keys() - seen.flags.keys()
            messages = volume.messages | seen.flags
            messages = {k: v for k, v in messages.items() if k not in accepted}
            impacts = [Impact.from_record(x) for x in seen.inputs["doubts"]]
            in_dex = np.sqrt(error**2 + 1 / max(data.n_yso, 1)) / np.log(10)
            found.append((messages, withholding(messages, impacts, in_dex)))
        return found

    @cached_property
    def messages(self) -> dict[str, str]:
        """Each flag of any dataset, with the sentence of the first and their names."""
        messages = {}
        for name in dict.fromkeys(x for own, _ in self.flagged for x in own):
            pairs = list(zip(self.names, self.flagged, strict=True))
            rows = [(x, own) for x, (own, against) in pairs if name in against]
            rows = rows or [(x, own) for x, (own, _) in pairs if name in own]
            others = f" (and {len(rows) - 1} more)" if len(rows) > 1 else ""
            messages[name] = f"{rows[0][0]}{others}: {rows[0][1][name]}"
        return messages | self._own_flags

    @property
    def withheld(self) -> tuple[str, ...]:
        """The flags that forbid quoting one of the datasets, and so the result."""
        return tuple(dict.fromkeys(x for _, own in self.flagged for x in own))

    def record(self, messages: dict[str, str]) -> Record:
        """Return what a table's ``meta`` says of the sample, with a fit's flags."""
        return {
            "resolution": self.scale,
            "n_yso": self.n_yso,
            "n_datasets": len(self.datasets),
            "flags": list(messages),
            "withheld": list(self.withheld),
            "messages": messages,
            "systematics": self.systematics,
        }

    @property
    def systematics(self) -> dict[str, float]:
        """What is left of the rate's systematics, in dex, in the datasets' mean."""
        counts = np.array([len(scene.counts) for scene in self.scenes])
        errors = {x: self.sharing.errors[x] for x in self.sharing.typical.systematics}
        return {
            name: float(
                np.linalg.norm(
                    np.bincount(x.groups, x.systematic * counts / counts.sum())
                )
            )
            for name, x in errors.items()
        }

    @cached_property
    def _own_flags(self) -> dict[str, str]:
        flags: dict[str, str] = {}
        ages = zip(self.names, self.datasets, self.ages, strict=True)
        if old := [name for name, data, age in ages if _has_older_ysos(data, age)]:
            flags |= flag(
                "older_ysos",
                f"The YSOs of {', '.join(old[:3])} are older. Use age='protostars' "
                "(--age protostars).",
            )
        if twice := self._counted_twice():
            flags |= flag(
                "overlapping",
                f"{twice} YSOs are counted more than once, so the errors are too "
                "small. Use regions that do not overlap.",
            )
        return flags

    def _counted_twice(self) -> int:
        """Count the YSOs that an earlier dataset of the same map has too."""
        twice = 0
        for regions in self._groups("beam"):
            known: set[bytes] = set()
            for seen in (self.datasets[n]._seen for n in regions):
                offsets = seen.members.offsets / seen.clump.distance
                own = {
                    x.tobytes() for x in displaced(seen.clump.center, offsets).round(8)
                }
                twice, known = twice + len(own & known), own | known
        return twice

    def _warn(self) -> None:
        texts = [self.messages[name] for name in (*self.withheld, *self._own_flags)]
        for text in texts:
            warnings.warn(text, AstroclumpWarning, stacklevel=4)


def _checked(given: Dataset | Iterable[Dataset]) -> list[Dataset]:
    datasets = list(given) if isinstance(given, Iterable) else [given]
    if not datasets or not all(isinstance(x, Dataset) for x in datasets):
        raise InputError(
            "A law is fitted to a list of astroclump.Dataset, such as "
            "[Dataset(deproject(...), catalog, age='protostars')]."
        )
    if any(data.age is None for data in datasets):
        raise InputError(
            "A law gives a rate, so each Dataset needs its age. Give it "
            "age='protostars', or a time."
        )
    if not any(len(data._scene.counts) for data in datasets):
        raise InputError(
            "The datasets have no YSO, so they say nothing of the law. MapFitter gives "
            "an upper limit on the efficiency."
        )
    return datasets


def _at_scale(data: Dataset, scale: float) -> GasVolume:
    volume = data.volume
    if isinstance(volume.source, MapSource):
        return volume if volume.step.scale == scale else volume.at_scale(scale)
    if scale > SAME_SCALE * volume.step.scale:
        raise InputError(
            f"The datasets differ in resolution: a cube has {volume.step.scale:.3g} "
            f"pc, and another one {scale:.3g} pc. A cube is taken as it is, so bin it "
            "to that resolution, which is two of its cells."
        )
    return volume


def _has_older_ysos(data: Dataset, age: float) -> bool:
    lifetime = getattr(data._seen.options, "lifetime", np.inf)
    return bool(data._scene.older.any() or age > 1.01 * lifetime)
