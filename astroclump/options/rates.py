"""A star formation rate that takes the place of a catalogue."""

import math
from dataclasses import dataclass, fields
from typing import Self

import astropy.units as u

from astroclump.checks import as_quantity, label, positive, reject_unused
from astroclump.errors import InputError
from astroclump.input_types import ErrorLike, QuantityLike, Record
from astroclump.options.analysis import AnalysisOptions, GivenAge

RATE = u.Msun / u.Myr
#: The efficiency for which the rate of a clump is predicted, if the user names none.
ASSUMED_EFFICIENCY = 0.01
_OF_THE_GAS = ("method", "resolution", "gas_background", "background_annulus")
_OF_A_RATE = ("distance_error", "calibration_error", "beam_error")


@dataclass(frozen=True)
class Rate:
    """A rate in Msun/Myr, and the error of its logarithm if that is known."""

    value: float
    error: float | None = None

    @classmethod
    def read(cls, sfr: QuantityLike | None, sfr_error: ErrorLike | None) -> Self:
        """Check what the user gave."""
        if sfr is None:
            raise InputError(
                f"The star formation rate is missing. Give {label('sfr')}, or a "
                "catalogue of YSOs. For a map alone, use deproject."
            )
        value = float(positive(getattr(sfr, "physical", sfr), "sfr", RATE).value)
        if sfr_error is None:
            return cls(value)
        error = as_quantity(sfr_error, "sfr_error", u.one, RATE, u.dex)
        scale = {u.one: 1, RATE: 1 / value, u.dex: math.log(10)}[error.unit]
        if not 0 <= error.value * scale < (1 if error.unit == u.one else 3):
            raise InputError(
                f"{label('sfr_error')} must be a fraction below 1, a percentage, up to "
                f"1.3 dex, or a rate under 3 times sfr; {sfr_error} is out of range."
            )
        return cls(value, float(error.value * scale))


def options_without_ysos(arguments: Record, *usable: str) -> AnalysisOptions:
    """Return the options of the map fit, and refuse those that need a catalogue."""
    method = "map" if arguments["method"] == "ladder" else arguments["method"]
    options = AnalysisOptions.from_arguments(arguments | {"method": method})
    names = {x.name for x in fields(options)} - {*_OF_THE_GAS, *_OF_A_RATE, *usable}
    refused = [x for x in options.keywords() if x in names]
    if method != "map":
        refused.append("method")
    reject_unused(dict.fromkeys(refused, "It needs a catalogue of YSOs"))
    return options


def age_without_ysos(age: GivenAge) -> float:
    """Refuse a word for the age, since there are no classes."""
    if isinstance(age, str):
        raise InputError(f"age={age!r} (--age {age}) needs a catalogue of YSOs.")
    return age
