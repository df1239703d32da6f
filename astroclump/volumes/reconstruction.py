"""A region's gas in depth, brought from the map's beam to the wanted resolution."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from astroclump.errors import InputError
from astroclump.extraction.measurement import field_gas
from astroclump.extraction.observation import ObservedGas, observe_gas
from astroclump.extraction.surroundings import MIN_RADIUS_BEAMS
from astroclump.flags import flag
from astroclump.io.maps.gas_map import GasMap
from astroclump.options.analysis import AnalysisOptions
from astroclump.physics import depth
from astroclump.physics.beam import Structure
from astroclump.physics.response import Seeing
from astroclump.resolution import ASSUMED_BEAM_ERROR, Extrapolation
from astroclump.sky.clump import Clump
from astroclump.volumes.density_cube import CubeSource
from astroclump.volumes.gas_grid import GasGrid, MapSource, depth_error, shape_of

#: Flagged: this share of the stars comes from gas that is blank or off the map.
MAX_UNMAPPED = 0.05
#: Flagged: a region of fewer beams in radius shows little of its structure.
RESOLVED_BEAMS = 3
#: A wider stated beam sharpens the map more, and adds more structure below it. This is
#: the slope of ln(rate) with ln(beam), over the gains of one octave and of the step.
BEAM_RESPONSE = 3.0


@dataclass(frozen=True, eq=False)
class Reconstruction:
    """What the map fit needs of a `GasVolume`, in Msun, pc and Myr."""

    gas: ObservedGas
    source: MapSource | CubeSource
    #: The gas at the map's own resolution, and the step from there to that wanted.
    at_beam: GasGrid
    step: Extrapolation
    #: Where on the grid the structure below the beam is judged; by default the region.
    weights: np.ndarray | None = None

    @classmethod
    def of(cls, gas_map: GasMap, clump: Clump, options: AnalysisOptions) -> Self:
        """Read and screen a clump's gas, and reconstruct its densities."""

        def efficiency(gas: ObservedGas) -> float:
            grid = cls.from_gas(gas, options).grid
            return 1 / float(grid.rates(grid.share).sum())

        gas = observe_gas(gas_map, clump, options)
        return cls.from_gas(gas.measured(efficiency), options)

    @classmethod
    def from_gas(cls, gas: ObservedGas, options: AnalysisOptions) -> Self:
        """Reconstruct the densities of gas that has been read and screened."""
        field_gas(gas)  # Refuses a region that has too little gas.
        image = gas.image
        step = Extrapolation(
            image.resolution, options.scale_for(gas.clump, image.resolution)
        )
        if step.octaves < 0 and image.radius < MIN_RADIUS_BEAMS * step.scale:
            raise InputError(
                f"resolution (--resolution) is {step.scale:.3g} pc, wider than the "
                f"clump, whose radius is {image.radius:.3g} pc. Choose a finer one."
            )
        source = MapSource.of(gas)
        return cls(gas, source, GasGrid.of(image, source.densities(0)), step)

    @cached_property
    def grid(self) -> GasGrid:
        """The gas at the resolution: blurred, or extrapolated below the beam."""
        return self._extrapolated(self._blurred(self.step), self.step)

    @cached_property
    def rate(self) -> np.ndarray:
        """The mass over free-fall time in each pixel of that grid."""
        return self.grid.cells.rate.sum(axis=0)

    @property
    def seeing(self) -> Seeing:
        """What the response of the reconstruction depends on."""
        step, grid = self.step, self.grid
        shapelessness = shape_of(self.rate, grid.share, grid.beam)[0]
        return Seeing(self.gas.image.radius, step.beam, step.scale, shapelessness)

    def _blurred(self, step: Extrapolation) -> GasGrid:
        """Return the gas at the step's scale, or at the beam if that is wider."""
        if step.octaves < 0:
            return GasGrid.of(self.gas.image, self._densities(step))
        return self.at_beam

    def _extrapolated(self, grid: GasGrid, step: Extrapolation) -> GasGrid:
        """Add any structure between the beam and the step's scale."""
        if step.octaves > 0:
            return grid.with_gain(self.structure.gain(step.octaves))
        return grid

    def is_same_gas(self, other: "Reconstruction") -> bool:
        """Tell whether another has the same densities, at the same place."""
        return self.step == other.step and (
            self.at_beam is other.at_beam
            or (
                np.array_equal(self.gas.clump.center, other.gas.clump.center)
                and np.array_equal(self.at_beam.cells.rate, other.at_beam.cells.rate)
            )
        )

    def at_scale(self, scale: float) -> Self:
        """Return it at another resolution, in pc."""
        return replace(self, step=Extrapolation(self.step.beam, scale))

    def with_column(self, sigma: np.ndarray) -> Self:
        """Return the gas that another column on the same image gives."""
        image = replace(self.gas.image, sigma=sigma.astype(self.gas.image.sigma.dtype))
        source = MapSource.of(gas := replace(self.gas, image=image))
        at_beam = GasGrid.of(image, source.densities(0))
        return replace(self, gas=gas, source=source, at_beam=at_beam)

    def weighted(self, weights: np.ndarray) -> Self:
        """Return it with the structure below the beam judged from this gas."""
        return replace(self, weights=weights)

    def errors(
        self, births: np.ndarray, weights: np.ndarray, more: float = 1
    ) -> dict[str, float]:
        """Return the errors of the logarithm of a weighted sum of births."""
        if isinstance(self.source, CubeSource):
            return {"depth": 0.0, "map_noise": 0.0}
        return {
            "depth": depth_error(births, weights, self.grid.beam, more),
            "map_noise": self.grid.noise_error(births, weights, self.source.noise),
        }

    @property
    def resolution_errors(self) -> dict[str, float]:
        """The errors of ln(rate) from the step, and from an assumed beam."""
        step, errors = self.step, {}
        if step.octaves > 0:
            rough = self.structure.rough_gain(step.octaves)
            errors["resolution"] = step.error(self._gain, rough, self.gas.image.radius)
        if self._is_beam_assumed:
            # A map that is smoother than assumed hides its structure, hence the floor.
            error = max(self.structure.rough_gain(1), np.log(10) * ASSUMED_BEAM_ERROR)
            # Blurring makes the first beam matter less, as its share of the last's
            # area.
            errors["beam"] = error * min(2 * step.beam / step.scale, 1) ** 2
        return errors

    @cached_property
    def structure(self) -> Structure:
        """How fine the structure is that a map shows at its beam."""
        assert isinstance(self.source, MapSource)
        return self.at_beam.structure(self.source.bands(), self._weights)

    @property
    def beam_slope(self) -> float:
        """The derivative of ln(rate) with respect to ln(stated beam)."""
        step, structure = self.step, self.structure
        gains = structure.rough_gain(1) + structure.rough_gain(max(step.octaves, 0))
        return BEAM_RESPONSE * gains * min(step.beam / step.scale, 1) ** 2

    def gain_if_farther(
        self,
        factor: float,
        options: AnalysisOptions,
        weights: np.ndarray,
        rate: Callable[[GasGrid], float],
    ) -> float:
        """Return what ln(rate) gains from lengths in pc, at so many times the distance.

        These are the resolution, and the depth of the cloud around the clump. ``rate``
        is given the gas after `GasGrid.summed` with these weights.
        """
        clump, beam = self.gas.clump, self.step.beam
        farther = replace(clump, distance=factor * clump.distance)
        step = Extrapolation(beam, options.scale_for(farther, factor * beam) / factor)
        gain = float(np.log(factor)) / 4 * self.at_beam.cloud_share(self._weights)
        if np.isclose(step.octaves, self.step.octaves):
            return gain
        # Summing first spares the extrapolation of every pixel.
        far = self._extrapolated(self._blurred(step).summed(weights), step)
        return gain + float(np.log(rate(far) / rate(self.grid.summed(weights))))

    @property
    def _weights(self) -> np.ndarray:
        return self.at_beam.share if self.weights is None else self.weights

    def unmapped_share(self, births: np.ndarray, weights: np.ndarray) -> float:
        """Return the share of a weighted sum of births that is from guessed gas."""
        return float(
            np.sum(births * weights * (1 - self.grid.known)) / np.sum(births * weights)
        )

    def map_flags(self, unmapped: float) -> dict[str, str]:
        """Return the flags on the beam and the edge of the map."""
        image = self.gas.image
        flags: dict[str, str] = {}
        if image.radius < RESOLVED_BEAMS * image.beam:
            flags |= flag("unresolved_core", f"The beam is {image.beam:.2g} pc.")
        if unmapped > MAX_UNMAPPED:
            flags |= flag(
                "map_edge",
                f"That gas accounts for {unmapped:.0%} of the predicted YSOs.",
            )
        return flags

    @property
    def resolution_flags(self) -> dict[str, str]:
        """The flags on the step to the resolution, and on an assumed beam."""
        return self.step.flags(assumed=self._is_beam_assumed)

    @property
    def _is_beam_assumed(self) -> bool:
        return self.gas.assumptions.beam_assumed

    @property
    def _gain(self) -> float:
        return self.structure.gain(self.step.octaves) if self.step.octaves > 0 else 0.0

    def _densities(self, step: Extrapolation) -> depth.Densities:
        # They are made again when needed, since they take far more room than the grid.
        if isinstance(self.source, CubeSource):
            return self.source
        return self.source.densities(step.scale if step.octaves < 0 else 0)
