"""The virial parameter and the Mach number of a region, from a spectral line."""

from dataclasses import dataclass

import astropy.units as u
import numpy as np
from astropy import constants
from astropy.stats import mad_std

from astroclump.errors import InputError
from astroclump.extraction.calibration import calibration_error
from astroclump.extraction.gas_profile import clump_window
from astroclump.extraction.measurement import field_gas
from astroclump.extraction.observation import ObservedGas
from astroclump.flags import flag
from astroclump.io.maps.blanks import find_fills
from astroclump.io.maps.lines import SPEED, SpectralLine, without_spikes
from astroclump.io.maps.regridding import Plane
from astroclump.io.records import ENDS
from astroclump.options.analysis import AnalysisOptions
from astroclump.sky.coordinates import displaced

#: In hydrogen masses.
MEAN_PARTICLE = 2.37
#: Flagged: a smaller share of the mass has a line.
LEAST_COVERAGE = 1 / 3
#: The thermal variance of a hydrogen atom at 1 K, in km2/s2.
_THERMAL = float(constants.k_B * u.K / (constants.m_p + constants.m_e) / SPEED**2)
#: A fit may have failed if it is so many times the median, or dispersions from it.
FAR_OFF = 10
#: Such fits are kept if they change the variance and the temperature by less than this.
KEPT_EFFECT = 0.15
#: The dispersion of gas that has no line may be so many times higher or lower.
UNSEEN_FACTOR = 1.5
# So many standard deviations from the others, a velocity of zero is a blank.
_FAR = 5
_MOST_SAMPLES = 2**21


@dataclass(frozen=True)
class Kinematics:
    """The motions of a region's gas, as `GasVolume.kinematics` returns them.

    Attributes
    ----------
    virial_parameter, virial_parameter_low, virial_parameter_high : float
        5 sigma^2 R / (G M), where sigma includes the sound speed. Its 68% interval has
        the errors of the map's calibration, of the distance and of the line's coverage.
    mach, mach_low, mach_high : float
        The three-dimensional non-thermal dispersion, over the sound speed. Its interval
        has the error of the coverage alone.
    coverage : float
        The share of the region's mass that has a line.
    dispersion : `~astropy.units.Quantity`
        The observed dispersion, with the changes of velocity across the region.
    temperature : `~astropy.units.Quantity`
        The mean temperature of the gas that has a line.
    failed : float
        The share of the mass whose fit of the line has failed, and was left out.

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
    failed: float
    virial_parameter_low: float
    virial_parameter_high: float
    mach_low: float
    mach_high: float

    @classmethod
    def of(
        cls, gas: ObservedGas, line: SpectralLine, options: AnalysisOptions
    ) -> "Kinematics":
        """Average a line over a region, with the gas column as the weight."""
        mass, given, sound = _samples(gas, line)
        _blank_far(*sound)
        failed = np.any(np.isnan(sound) & ~np.isnan(given), axis=0)
        with np.errstate(invalid="ignore"):
            effects = _moments(mass, *given) / _moments(mass, *sound)
        # A few wide lines may be real, as in an outflow.
        failed &= np.any(abs(effects - 1) > KEPT_EFFECT)
        width, velocity, kelvin = sound if failed.any() else given
        weights = mass * np.isfinite(width + velocity)
        for what, values in [("a line", width), ("a gas temperature", kelvin)]:
            if not np.any(weights * np.isfinite(values)):
                raise InputError(
                    f"No pixel of the region has {what}. Check that the maps show the "
                    "same sky, and their units. A value of zero counts as blank."
                )
        variance, temperature = _moments(mass, width, velocity, kelvin).tolist()
        turbulent = variance - _THERMAL * temperature / line.molecular_weight
        if turbulent <= 0:
            raise InputError(
                f"The dispersion, {variance**0.5:.2g} km/s, is below the thermal one "
                f"of that molecule at {temperature:.3g} K. Check the temperature and "
                "molecular_weight, and whether the thermal part was removed already."
            )
        sound = _THERMAL * temperature / MEAN_PARTICLE
        binding = constants.G * field_gas(gas)[0] * u.Msun / (gas.clump.radius * u.pc)
        virial = float(5 * (turbulent + sound) * SPEED**2 / binding)
        mach, coverage = np.sqrt(3 * turbulent / sound), weights.sum() / mass.sum()
        unseen = (1 - coverage) * 2 * np.log(UNSEEN_FACTOR)
        errors = options.relative_errors(gas.clump.distance, np.inf)
        if options.calibration_error is None:
            errors["calibration"] = calibration_error(
                gas.inputs["map"], gas.assumptions
            )
        # At a fixed size on the sky, the radius over the mass falls as the distance.
        of_mass = np.hypot(errors["calibration"], errors["distance"])
        error = np.hypot(of_mass, unseen * turbulent / (turbulent + sound))
        return cls(
            virial,
            float(mach),
            float(coverage),
            np.sqrt(variance) * SPEED,
            temperature * u.K,
            float(mass[failed].sum() / mass.sum()),
            *(virial * np.exp([-error, error])).tolist(),
            *(mach * np.exp([-unseen / 2, unseen / 2])).tolist(),
        )

    def as_record(self) -> dict[str, float]:
        """Return the columns of a survey, in km/s and K."""
        names = (x + end for x in ("virial_parameter", "mach") for end in ENDS)
        return {name: getattr(self, name) for name in names} | {
            "line_coverage": self.coverage,
            "line_dispersion": float(self.dispersion.value),
            "line_temperature": float(self.temperature.value),
        }

    @property
    def messages(self) -> dict[str, str]:
        """The sentence of each flag."""
        flags: dict[str, str] = {}
        if self.coverage < LEAST_COVERAGE:
            flags |= flag("sparse_line", f"The share is {self.coverage:.0%}.")
        if self.failed:
            flags |= flag("failed_fits", f"They hold {self.failed:.1%} of the mass.")
        return flags


def _blank_far(width: np.ndarray, velocity: np.ndarray, kelvin: np.ndarray) -> None:
    """Blank what is far from the rest of the region, as a patch of failed fits is."""
    known = [x[~np.isnan(x)] for x in (width, velocity, kelvin)]
    if not all(map(len, known)):
        return
    typical, middle, usual = map(np.median, known)
    if (spread := mad_std(known[1])) > FAR_OFF**2 * typical:
        raise InputError(
            f"The velocities scatter by {spread:.3g} km/s, and the lines are only "
            f"{typical:.2g} km/s wide. The map may be in m/s: check its BUNIT."
        )
    width[width > FAR_OFF * typical] = kelvin[kelvin > FAR_OFF * usual] = np.nan
    velocity[abs(velocity - middle) > FAR_OFF * np.hypot(typical, spread)] = np.nan


def _moments(
    mass: np.ndarray, width: np.ndarray, velocity: np.ndarray, kelvin: np.ndarray
) -> np.ndarray:
    """Return the observed variance and the mean temperature."""
    weights = mass * np.isfinite(width + velocity)
    return np.array([_variance(weights, width, velocity), _mean(kelvin, weights)])


def _samples(
    gas: ObservedGas, line: SpectralLine
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the mass, the line, and that without spikes, as finely as any map has it.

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
    smooth = (without_spikes(x, is_velocity=n == 1) for n, x in enumerate(line.parts))
    given, sound = (
        np.array(
            [
                x.at(vectors) if isinstance(x, Plane) else np.full(len(vectors), x)
                for x in parts
            ]
        )
        for parts in (line.parts, smooth)
    )
    mass, (width, velocity, _) = np.repeat(mass[y, x], count**2), sound
    if isinstance(line.velocity, Plane):
        fills = find_fills(given[1])
        velocity[np.isin(velocity, fills)] = np.nan
        is_fitted = isinstance(line.dispersion, Plane)
        fills += [0] * (not (is_fitted and _is_zero_near(mass, width, velocity)))
        given[1, np.isin(given[1], fills)] = velocity[np.isin(velocity, fills)] = np.nan
    return mass, given, sound


def _is_zero_near(mass: np.ndarray, width: np.ndarray, velocity: np.ndarray) -> bool:
    """Tell whether a velocity of zero is like the others, and so a measurement."""
    others = mass * np.isfinite(width + velocity) * (velocity != 0)
    return not others.any() or (
        _mean(velocity, others) ** 2 < _FAR**2 * _variance(others, width, velocity)
    )


def _mean(values: np.ndarray, weights: np.ndarray) -> float:
    known = np.isfinite(values)
    return float(np.sum(values[known] * weights[known]) / weights[known].sum())


def _variance(weights: np.ndarray, width: np.ndarray, velocity: np.ndarray) -> float:
    return _mean(width**2 + (velocity - _mean(velocity, weights)) ** 2, weights)
