"""A star formation rate that takes the place of a catalogue."""

import math
from dataclasses import dataclass
from typing import Self

import astropy.units as u

from astroclump.checks import as_quantity, label, positive, reject_unused, split_limit
from astroclump.errors import InputError
from astroclump.input_types import ErrorLike, QuantityLike
from astroclump.options.analysis import AUTO, AnalysisOptions, parse_age

RATE = u.Msun / u.Myr
#: The efficiency for which the rate of a clump is predicted, if the user names none.
ASSUMED_EFFICIENCY = 0.01
_OF_THE_GAS = ("resolution", "gas_background", "background_annulus")
_OF_A_RATE = ("distance_error", "calibration_error", "beam_error")


@dataclass(frozen=True)
class Rate:
    """A rate in Msun/Myr, and the error of its logarithm if that is known."""

    value: float
    error: float | None = None
    #: "<" or ">" if it is only a limit.
    limit: str = ""

    @classmethod
    def read(cls, sfr: QuantityLike | None, sfr_error: ErrorLike | None) -> Self:
        """Check what the user gave."""
        if sfr is None:
            raise InputError(
                f"The star formation rate is missing. Give {label('sfr')}, or a "
                "catalogue of YSOs. For a map alone, use deproject."
            )
        limit, sfr = split_limit(sfr)
        value = float(positive(getattr(sfr, "physical", sfr), "sfr", RATE).value)
        if sfr_error is None:
            return cls(value, None, limit)
        error = as_quantity(sfr_error, "sfr_error", u.one, RATE, u.dex)
        scale = {u.one: 1, RATE: 1 / value, u.dex: math.log(10)}[error.unit]
        if not 0 <= error.value * scale < (1 if error.unit == u.one else 3):
            raise InputError(
                f"{label('sfr_error')} must be a fraction below 1, a percentage, up to "
                f"1.3 dex, or a rate under 3 times sfr; {sfr_error} is out of range."
            )
        return cls(value, float(error.value * scale), limit)


def method_for(catalog: object, method: str | None) -> str | None:
    """Return the method. Without a catalogue, the default is the map fit."""
    return "map" if catalog is None and method in (None, AUTO, "ladder") else method


def refuse_yso_options(options: AnalysisOptions, *usable: str) -> None:
    """Refuse the options that need a catalogue."""
    usable += (
        _OF_THE_GAS + _OF_A_RATE + (("method",) if options.method == "map" else ())
    )
    usable += ("gas_supply",) * (options.supply == "closed")
    refused = (name for name in options.keywords() if name not in usable)
    reject_unused(dict.fromkeys(refused, "It needs a catalogue of YSOs"))


def age_without_ysos(age: QuantityLike | None) -> float:
    """Return an age in Myr, or NaN for none. Refuse a word, which needs classes."""
    if isinstance(myr := math.nan if age is None else parse_age(age), str):
        raise InputError(f"age={myr!r} (--age {myr}) needs a catalogue of YSOs.")
    return myr
