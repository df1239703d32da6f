"""The virial parameter and the Mach number of a region, from a spectral line."""

from dataclasses import dataclass

import astropy.units as u
import numpy as np
from astropy import constants

from astroclump.errors import InputError
from astroclump.extraction.gas_profile import clump_window
from astroclump.extraction.measurement import field_gas
from astroclump.extraction.observation import ObservedGas
from astroclump.flags import flag
from astroclump.io.maps.lines import SPEED, SpectralLine
from astroclump.io.maps.regridding import Plane
from astroclump.sky.coordinates import displaced

#: In hydrogen masses.
MEAN_PARTICLE = 2.37
#: Flagged: a smaller share of the mass has a line.
LEAST_COVERAGE = 1 / 3
#: The thermal variance of a hydrogen atom at 1 K, in km2/s2.
_THERMAL = float(constants.k_B * u.K / (constants.m_p + constants.m_e) / SPEED**2)
# So many standard deviations from the others, a velocity of zero is a blank.
_FAR = 5
_MOST_SAMPLES = 2**21


@dataclass(frozen=True)
class Kinematics:
    """The motions of a region's gas, as `GasVolume.kinematics` returns them.

    Attributes
    ----------
    virial_parameter : float
        5 sigma^2 R / (G M), where sigma includes the sound speed.
    mach : float
        The three-dimensional non-thermal dispersion, over the sound speed.
    coverage : float
        The share of the region's mass that has a line.
    dispersion : `~astropy.units.Quantity`
        The observed dispersion, with the changes of velocity across the region.
    temperature : `~astropy.units.Quantity`
        The mean temperature of the gas that has a line.

    Examples
    --------
    >>> import astroclump
    >>> volume = astroclump.deproject(astroclump.simulate().map, distance="400 pc")
    >>> print(volume.kinematics("0.5 km/s").coverage)
    1.0
    """

    virial_parameter: float
    mach: float
    coverage: float
    dispersion: u.Quantity
    temperature: u.Quantity

    @classmethod
    def of(cls, gas: ObservedGas, line: SpectralLine) -> "Kinematics":
        """Average a line over a region, with the gas column as the weight."""
        mass, (width, velocity, kelvin) = _samples(gas, line)
        if isinstance(line.velocity, Plane):
            is_fitted = isinstance(line.dispersion, Plane)
            if not (is_fitted and _is_zero_near(mass, width, velocity)):
                velocity[velocity == 0] = np.nan
        weights = mass * np.isfinite(width + velocity)
        for what, values in [("a line", width), ("a gas temperature", kelvin)]:
            if not np.any(weights * np.isfinite(values)):
                raise InputError(
                    f"No pixel of the region has {what}. Check that the maps show the "
                    "same sky, and their units. A value of zero counts as blank."
                )
        variance, temperature = (
            _variance(weights, width, velocity),
            _mean(kelvin, weights),
        )
        turbulent = variance - _THERMAL * temperature / line.molecular_weight
        if turbulent <= 0:
            raise InputError(
                f"The dispersion, {variance**0.5:.2g} km/s, is below the thermal one "
                f"of that molecule at {temperature:.3g} K. Check the temperature and "
                "molecular_weight, and whether the thermal part was removed already."
            )
        sound = _THERMAL * temperature / MEAN_PARTICLE
        binding = constants.G * field_gas(gas)[0] * u.Msun / (gas.clump.radius * u.pc)
        return cls(
            float(5 * (turbulent + sound) * SPEED**2 / binding),
            float(np.sqrt(3 * turbulent / sound)),
            float(weights.sum() / mass.sum()),
            np.sqrt(variance) * SPEED,
            temperature * u.K,
        )

    def as_record(self) -> dict[str, float]:
        """Return it as the columns of a survey, in km/s and K."""
        return {
            "virial_parameter": self.virial_parameter,
            "mach": self.mach,
            "line_coverage": self.coverage,
            "line_dispersion": float(self.dispersion.value),
            "line_temperature": float(self.temperature.value),
        }

    @property
    def messages(self) -> dict[str, str]:
        """The sentence of each flag."""
        if self.coverage >= LEAST_COVERAGE:
            return {}
        return flag("sparse_line", f"The share is {self.coverage:.0%}.")


def _samples(
    gas: ObservedGas, line: SpectralLine
) -> tuple[np.ndarray, list[np.ndarray]]:
    """Return the mass and the line at points that are as close as the finest pixels.

    Nothing is interpolated, because that would lower the variance of the velocity.
    """
    image, clump = gas.image, gas.clump
    (rows, columns), share = clump_window(image)
    mass = share * np.maximum(image.filled[rows, columns], 0, dtype=float)
    y, x = np.nonzero(mass)
    planes = [part for part in line.parts if isinstance(part, Plane)]
    areas = [abs(np.linalg.det(own.grid.jacobian(clump.center))) for own in planes]
    ratio = image.pixel / clump.distance / np.sqrt(np.nanmin([np.inf, *areas]))
    count = int(max(min(np.ceil(0.99 * ratio), np.sqrt(_MOST_SAMPLES / len(x))), 1))
    steps = (np.arange(count) + 0.5) / count - 0.5
    across, up = (axis.ravel() for axis in np.meshgrid(steps, steps))
    offsets = image.to_offsets(
        np.add.outer(x + columns.start, across), np.add.outer(y + rows.start, up)
    )
    vectors = displaced(clump.center, offsets.reshape(-1, 2) / clump.distance)
    return np.repeat(mass[y, x], count**2), [
        part.at(vectors) if isinstance(part, Plane) else np.full(len(vectors), part)
        for part in line.parts
    ]


def _is_zero_near(mass: np.ndarray, width: np.ndarray, velocity: np.ndarray) -> bool:
    """Tell whether a velocity of zero is like the others, and so a measurement."""
    others = mass * np.isfinite(width + velocity) * (velocity != 0)
    return not others.any() or (
        _mean(velocity, others) ** 2 < _FAR**2 * _variance(others, width, velocity)
    )


def _mean(values: np.ndarray, weights: np.ndarray) -> float:
    known = np.isfinite(values)
    return float(np.average(values[known], weights=weights[known]))


def _variance(weights: np.ndarray, width: np.ndarray, velocity: np.ndarray) -> float:
    return _mean(width**2 + (velocity - _mean(velocity, weights)) ** 2, weights)
