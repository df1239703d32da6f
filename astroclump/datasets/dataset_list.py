"""A list of datasets at one resolution, and the errors that they share."""

import operator
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
from astropy.table import Table

from astroclump import resolution
from astroclump.datasets.alternatives import Alternative
from astroclump.datasets.dataset import NEEDS_AGE, Dataset
from astroclump.datasets.levels import LawResponse, Levels, near_gas
from astroclump.datasets.overlaps import without_overlaps
from astroclump.datasets.screening import Screening, rate_error
from astroclump.errors import InputError
from astroclump.fitting import systematics
from astroclump.fitting.error_sharing import LABELS, Sharing
from astroclump.fitting.shared_errors import SharedErrors
from astroclump.flags import flag
from astroclump.input_types import Record
from astroclump.physics.law import LAW_INDEX
from astroclump.resolution import SAME_SCALE
from astroclump.volumes.gas_grid import MapSource

#: The error of ln(rate) from the unseen depth that no number of regions averages away.
SHARED_RATE_ERROR = 0.07


@dataclass(frozen=True, eq=False)
class RateErrors:
    """The errors of each field's ln(rate), apart from a scatter that is not known."""

    known: SharedErrors
    #: Which regions may scatter; and a column for each map whose calibration may.
    scattering: np.ndarray
    maps: np.ndarray

    @property
    def unknown(self) -> tuple[bool, bool]:
        """Whether there is a scatter of regions to infer, and one of maps."""
        return bool(self.scattering.any()), bool(self.maps.size)

    def with_scatter(self, of_regions: float, of_maps: float) -> SharedErrors:
        """Return all the errors."""
        return SharedErrors(
            np.hstack([self.known.apart, of_maps * self.maps]),
            self.known.common,
            np.hypot(self.known.own, of_regions * self.scattering),
        )


@dataclass(frozen=True, eq=False)
class DatasetList:
    """Datasets whose gas is at one resolution."""

    datasets: list[Dataset]
    #: How many YSOs were in more than one of those that were given.
    n_repeated: int = 0
    #: The variance of the counts over Poisson's is taken to be no less than this.
    least_dispersion: float = 1.0
    _others: dict[object, Any] = field(default_factory=dict)

    @classmethod
    def of(cls, given: Dataset | Iterable[Dataset]) -> "DatasetList":
        """Check the datasets, and smooth them to the coarsest resolution."""
        datasets = list(given) if isinstance(given, Iterable) else [given]
        if not datasets or not all(isinstance(x, Dataset) for x in datasets):
            raise InputError(
                "A law is fitted to a list of astroclump.Dataset, such as "
                "[Dataset(deproject(...), catalog, age='protostars')]."
            )
        if any(data.age is None for data in datasets):
            raise InputError(NEEDS_AGE)
        if not any(data.n_yso for data in datasets):
            raise InputError(
                "The datasets have no YSO, so they say nothing of the law. MapFitter "
                "gives an upper limit on the efficiency."
            )
        searched = Screening.searched(datasets)
        scale = max(data.volume.step.scale for data in searched)
        own = without_overlaps([_at(x, scale) for x in searched])
        repeated = sum(x.n_yso for x in searched) - sum(x.n_yso for x in own)
        return cls(own, repeated)._with_shared_drifts()

    def under(self, alternative: Alternative) -> "DatasetList":
        """Return the list as an alternative changes it, which may be not at all."""
        if alternative not in self._others:
            changed = list(map(alternative.applied, self.datasets))
            is_same = all(map(operator.is_, changed, self.datasets))
            # A list that held itself would keep its maps in memory.
            self._others[alternative] = None if is_same else DatasetList(changed)
        return self._others[alternative] or self

    def for_law(self, *, of_column: bool) -> "DatasetList":
        """Return the list for a kind of law.

        Columns cannot be extrapolated below the beam, as volume densities are. So for a
        law of the column, maps with different beams are smoothed to the widest.
        """
        beams = [max(data.volume.step.beam, self.scale) for data in self.datasets]
        if not (of_column and max(beams) > SAME_SCALE * min(beams)):
            return self
        if "widest" not in self._others:
            datasets = [_at(x, max(beams), keeps_rate=True) for x in self.datasets]
            self._others["widest"] = replace(self, datasets=datasets, _others={})
        return self._others["widest"]

    @cached_property
    def fields(self) -> np.ndarray:
        """A number for each dataset, shared by the regions of one map and catalogue.

        Those are fitted as one, so that it does not matter how the sky is cut.
        """
        numbers: dict[str, int] = {}
        keys = (
            (
                [getattr(x, name) for name in (*LABELS, "calibration_error", "age")],
                x._seen.gas_map.identity,
                x._seen.inputs["catalog"]["identity"],
                x._seen.clump.distance,
                x._scene().background / x._placed.true_area,
            )
            for x in self.datasets
        )
        texts = (f"{key} {density:.2g}" for *key, density in keys)
        return np.array([numbers.setdefault(x, len(numbers)) for x in texts])

    def _with_shared_drifts(self) -> "DatasetList":
        """Return the list with one range of drifts for the regions of each field."""
        datasets = list(self.datasets)
        for shared in np.flatnonzero(np.bincount(self.fields) > 1):
            rows = np.flatnonzero(self.fields == shared)
            sizes = [
                (datasets[n]._placed.gas.pixel, datasets[n]._seen.image.radius)
                for n in rows
            ]
            own = [datasets[n]._with(_drift_range=np.max(sizes, axis=0)) for n in rows]
            masks = near_gas([x._scene(x.volume.at_beam) for x in own])
            for number, data, is_near in zip(rows, own, masks, strict=True):
                datasets[number] = data._with(_is_near=is_near)
        return replace(self, datasets=datasets)

    def levels(self, *, of_column: bool) -> list[Levels]:
        """Return what the gas of each level adds to each dataset's YSOs."""
        return [data._levels(of_column=of_column) for data in self.datasets]

    @property
    def scale(self) -> float:
        """The resolution, in pc."""
        return max(data.volume.step.scale for data in self.datasets)

    @property
    def counts(self) -> np.ndarray:
        """The number of YSOs of each dataset."""
        return np.array([data.n_yso for data in self.datasets])

    @property
    def is_reconstructed(self) -> bool:
        """Whether any of the densities come from a map."""
        return any(isinstance(x.volume.source, MapSource) for x in self.datasets)

    @property
    def octaves(self) -> float:
        """How far the maps are above the reference resolution, for the average YSO."""
        # An assumed beam may be an octave too narrow.
        octaves = [
            np.log2(max(x.volume.step.scale, x.volume.step.beam) / resolution.REFERENCE)
            + x._seen.assumptions.beam_assumed
            for x in self.datasets
        ]
        return float(np.average(np.maximum(octaves, 0), weights=self.counts))

    def response(self, *, of_column: bool) -> LawResponse:
        """Return what the gas gives for any law of this kind."""
        if of_column not in self._others:
            levels = self.levels(of_column=of_column)
            self._others[of_column] = LawResponse(levels, self.fields.tolist())
        return self._others[of_column]

    @cached_property
    def rate_errors(self) -> RateErrors:
        """The errors of each field's rate, but for a calibration that all share."""
        steps = [x.volume.resolution_errors.get("resolution", 0) for x in self.datasets]
        of_depth = SHARED_RATE_ERROR * self.is_reconstructed
        common = np.hypot(of_depth, resolution.SHARED * np.mean(steps))
        weights, first = (
            self.counts + 1e-9,
            np.unique(self.fields, return_index=True)[1],
        )
        sums = np.bincount(self.fields, weights * [*map(rate_error, self.datasets)])
        own, ones = sums / np.bincount(self.fields, weights), np.ones(len(sums))
        maps = self.sharing.errors["calibration"].columns(np.ones(len(weights)))[first]
        given = np.array([x.calibration_error for x in self.datasets], dtype=float)[
            first
        ]
        sizes = LAW_INDEX * np.fmax.reduce(np.where(maps.T, given, np.nan), axis=1)
        is_known = ~np.isnan(sizes)
        known = SharedErrors((maps * sizes)[:, is_known], common * ones[:, None], own)
        # The only region of a map cannot be told from its calibration.
        scattering = (maps @ (is_known | (maps.sum(axis=0) > 1)) > 0) & (len(own) > 1)
        return RateErrors(known, scattering, maps[:, ~is_known & (len(sizes) > 1)])

    @cached_property
    def sharing(self) -> Sharing:
        """The datasets' default systematics, and which of them share each."""
        rows = []
        for data in self.datasets:
            seen = data._seen
            typical = systematics.default_errors(seen.inputs["map"], seen.assumptions)
            if data.calibration_error is not None:
                typical["calibration"] = 0.0
            errors = systematics.in_dex(typical, systematics.PROPORTIONAL)
            rows.append(
                {f"systematic_{k}": x for k, x in errors.items() if k != "beam"}
                | {name: getattr(data, name) or "" for name in LABELS}
                | {"map_id": seen.gas_map.identity, "distance": seen.clump.distance}
                | {"catalog_id": seen.inputs["catalog"]["identity"]}
                | {"age": getattr(data.age, "value", np.nan)}
            )
        return Sharing.of(Table(rows))

    @property
    def systematics(self) -> dict[str, float]:
        """What is left of the rate's systematics, in dex, in the datasets' mean."""
        shares = self.counts / self.counts.sum()
        errors = {x: self.sharing.errors[x] for x in self.sharing.typical.systematics}
        return {
            name: float(np.linalg.norm(shares @ x.columns(x.systematic)))
            for name, x in errors.items()
        }

    @property
    def messages(self) -> dict[str, str]:
        """The flags of the datasets, and of their overlaps."""
        detail = (
            f"Its sky is used only once, which drops {self.n_repeated} repeated YSOs."
        )
        return self.screening.messages | (
            flag("overlapping", detail) if self.n_repeated else {}
        )

    @cached_property
    def screening(self) -> Screening:
        """The flags of the datasets."""
        return Screening(self.datasets)

    def record(self, messages: dict[str, str]) -> Record:
        """Return what a table's ``meta`` says of the datasets, with a fit's flags."""
        return {
            "resolution": self.scale,
            "n_yso": int(self.counts.sum()),
            "n_datasets": len(self.datasets),
            "flags": list(messages),
            "withheld": list(self.screening.withheld),
            "messages": messages,
            "systematics": self.systematics,
        }


def _at(data: Dataset, scale: float, *, keeps_rate: bool = False) -> Dataset:
    volume = data.volume
    if isinstance(volume.source, MapSource) and volume.step.scale != scale:
        if keeps_rate:
            return data._smoothed(scale)
        return data._with("_rate", volume=volume.at_scale(scale))
    if scale > SAME_SCALE * volume.step.scale:
        raise InputError(
            f"The datasets differ in resolution: a cube has {volume.step.scale:.3g} "
            f"pc, and another one {scale:.3g} pc. A cube is taken as it is, so bin it "
            "to that resolution, which is two of its cells."
        )
    return data
