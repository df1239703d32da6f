"""How an efficiency scales with what was assumed, and its systematic uncertainty."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from astroclump.extraction.calibration import calibration_error
from astroclump.extraction.relation import Assumptions
from astroclump.io.records import Recorded

#: The scalings are slopes over this factor, so that they serve for real corrections.
FACTOR = 1.3
#: What it does to the ratio of stars to gas: in the YSO mass, the column and the
#: distance.
RATIOS = (FACTOR, 1 / FACTOR, 1 / FACTOR**2)
# docs/constants.rst gives the source of each default. They are errors of the logarithm.
BEAM_ERROR, AGE_ERROR, LIFETIME_ERROR, YSO_MASS_ERROR = 0.1, 0.5, 0.33, 0.2
#: Of the number of YSOs: two groups' catalogues of one field differ by up to 0.2 dex.
CATALOG_ERROR = 0.26
#: The gas may be this many times deeper or thinner than it is taken to be.
DEPTH_FACTOR = 2.0
#: A rate from a luminosity may be this many times too high or too low.
RATE_FACTOR = 2.0


@dataclass(frozen=True)
class Scalings(Recorded):
    """The efficiency goes as each quantity to this power."""

    column: float
    #: At a fixed size on the sky.
    distance: float
    age: float | None
    yso_mass: float | None
    sfr: float | None = None


@dataclass(frozen=True)
class InputResponse:
    """How a fit answers a change in its inputs."""

    #: The changes of ln(efficiency) if the ratio of stars to gas were `RATIOS` times
    #: what it is. But for its units, a fit depends on the inputs through that ratio.
    shifts: tuple[float, ...]
    #: What ln(rate) gains at `FACTOR` times the distance, from lengths that are fixed.
    gain: float = 0.0
    #: The derivative of ln(efficiency) with respect to ln(stated beam).
    beam: float = 0.0
    #: The stars are given as a rate, and not as a number, a mass and an age.
    is_of_rate: bool = False

    def with_class_age(self, shortening: float) -> "InputResponse":
        """Allow for a ln(age) that the use of gas has shortened by this much."""
        shifts = self.shifts + shortening * np.expm1(self.shifts)
        return replace(self, shifts=tuple(shifts.tolist()))

    @property
    def scalings(self) -> Scalings:
        """The slopes. The free-fall time goes as the root of size over column."""
        step = float(np.log(FACTOR))
        of_mass, of_column, of_distance = (shift / step for shift in self.shifts)
        of_gas = of_column - 0.5, of_distance + 0.5 - self.gain / step
        if self.is_of_rate:
            return Scalings(*of_gas, None, None, of_mass)
        return Scalings(*of_gas, -1.0, of_mass)


#: The response of an efficiency that is in proportion to the stars over the gas.
PROPORTIONAL = InputResponse(tuple(np.log(RATIOS).tolist()))


def default_errors(
    map_record: Mapping[str, Any], assumed: Assumptions
) -> dict[str, float]:
    """Return the typical relative error of each quantity that a result assumes."""
    clock = {"age": AGE_ERROR}
    if assumed.age_from is not None:
        clock = {"protostar_lifetime": LIFETIME_ERROR}
    return {
        "calibration": calibration_error(map_record, assumed),
        "beam": BEAM_ERROR,
        **clock,
        "yso_mass": YSO_MASS_ERROR,
        "catalog": CATALOG_ERROR,
        "sfr": float(np.log(RATE_FACTOR)),
        "geometry": float(np.log(DEPTH_FACTOR)),
    }


def in_dex(errors: dict[str, float], response: InputResponse) -> dict[str, float]:
    """Return what each relative error that applies does to log10(efficiency)."""
    scalings = response.scalings
    slopes = {
        "calibration": scalings.column,
        "distance": scalings.distance,
        "beam": response.beam,
        "age": scalings.age,
        "protostar_lifetime": scalings.age,
        "yso_mass": scalings.yso_mass,
        "catalog": scalings.yso_mass,
        "sfr": scalings.sfr,
        "geometry": 0.5,
    }
    return {
        name: float(abs(slope) * error / np.log(10))
        for name, error in errors.items()
        if (slope := slopes[name]) is not None
    }
