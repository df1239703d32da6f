"""A list of datasets at one resolution, and the errors that they share."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from astropy.table import Table

from astroclump import resolution
from astroclump.datasets.dataset import NEEDS_AGE, Dataset
from astroclump.datasets.envelopes import ENVELOPE_SCALE
from astroclump.datasets.levels import LawResponse
from astroclump.datasets.screening import Screening, rate_error
from astroclump.errors import InputError
from astroclump.fitting import systematics
from astroclump.fitting.error_sharing import LABELS, Sharing
from astroclump.fitting.shared_errors import SharedErrors
from astroclump.input_types import Record
from astroclump.physics.law import LAW_INDEX
from astroclump.resolution import SAME_SCALE
from astroclump.volumes.gas_grid import MapSource

#: The error of ln(rate) from the unseen depth that no number of regions averages away.
SHARED_RATE_ERROR = 0.04


@dataclass(frozen=True, eq=False)
class RateErrors:
    """The errors of each region's ln(rate), apart from a scatter that is not known."""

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
    _others: dict[float, "DatasetList"] = field(default_factory=dict)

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
        sample = cls(Screening.searched(datasets))
        return sample.at_scale(sample.scale)

    def at_scale(self, scale: float) -> "DatasetList":
        """Return the list with each map at a resolution in pc."""
        if all(data.volume.step.scale == scale for data in self.datasets):
            return self
        if scale not in self._others:
            self._others[scale] = DatasetList([_at(x, scale) for x in self.datasets])
        return self._others[scale]

    def for_law(self, *, of_column: bool) -> "DatasetList":
        """Return the list for a kind of law.

        Columns cannot be extrapolated below the beam, as volume densities are. So for a
        law of the column, maps with different beams are smoothed to the widest.
        """
        beams = [max(data.volume.step.beam, self.scale) for data in self.datasets]
        if of_column and max(beams) > SAME_SCALE * min(beams):
            return self.at_scale(max(beams))
        return self

    @cached_property
    def smoothed(self) -> "DatasetList | None":
        """The list at a resolution that hides envelopes, if a map may show some.

        Subtracting their mean mass is not enough, since the larger ones remain.
        """
        if not any(
            (data.envelope_mass is None or data.envelope_mass.value > 0)
            and not data._placed.older.all()
            and _resolves_envelopes(data)
            for data in self.datasets
        ):
            return None
        return DatasetList(
            [
                _at(x, ENVELOPE_SCALE) if _resolves_envelopes(x) else x
                for x in self.datasets
            ]
        )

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
        return LawResponse([x._levels(of_column=of_column) for x in self.datasets])

    @cached_property
    def rate_errors(self) -> RateErrors:
        """The errors of each dataset's rate, but for a calibration that all share."""
        steps = [x.volume.resolution_errors.get("resolution", 0) for x in self.datasets]
        of_depth = SHARED_RATE_ERROR * self.is_reconstructed
        common = np.hypot(of_depth, resolution.SHARED * np.mean(steps))
        own = np.array([rate_error(data) for data in self.datasets])
        maps = self.sharing.errors["calibration"].columns(ones := np.ones(len(own)))
        given = np.array([x.calibration_error for x in self.datasets], dtype=float)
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


def _resolves_envelopes(data: Dataset) -> bool:
    step = data.volume.step
    is_map = isinstance(data.volume.source, MapSource)
    return is_map and max(step.beam, step.scale) < ENVELOPE_SCALE


def _at(data: Dataset, scale: float) -> Dataset:
    volume = data.volume
    if isinstance(volume.source, MapSource) and volume.step.scale != scale:
        return data._with(volume=volume.at_scale(scale))
    if scale > SAME_SCALE * volume.step.scale:
        raise InputError(
            f"The datasets differ in resolution: a cube has {volume.step.scale:.3g} "
            f"pc, and another one {scale:.3g} pc. A cube is taken as it is, so bin it "
            "to that resolution, which is two of its cells."
        )
    return data
