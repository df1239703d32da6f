"""Which method is used, and which errors it carries."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Final, Literal, NamedTuple, Self, TypeAlias

import astropy.units as u
import numpy as np

from astroclump.checks import (
    as_quantity,
    is_word,
    label,
    number_within,
    one_of,
    positive,
    reject_unused,
)
from astroclump.errors import InputError
from astroclump.input_types import ErrorLike, QuantityLike, Record
from astroclump.options.declaring import declare
from astroclump.options.extraction import CLASSES, METHOD, ExtractionOptions, is_fitted
from astroclump.physics.ladder import PAPER_RUNGS
from astroclump.resolution import default_scale

if TYPE_CHECKING:
    from astroclump.io.catalogs.catalog import Catalog
    from astroclump.sky.clump import Clump

#: An age in Myr, or the word that stands in its place.
GivenAge: TypeAlias = float | Literal["classes", "protostars"]
BY_CLASSES: Final = "classes"
PROTOSTARS: Final = "protostars"
PROTOSTAR_LIFETIME = 0.5 * u.Myr
#: As a resolution: the widest beam among the clumps of a survey, in pc.
COARSEST = "coarsest"
#: With ``flat="protostar"``, in Myr: Dunham et al. (2015) find that phase 0.64 as long.
LIFETIME_WITH_FLAT = 0.82
#: As a method: the map fit, with the ladder beside it or, where that applies, instead.
AUTO = "auto"
SUPPLIES = ("closed", "steady")

_ERRORS = "Errors to propagate"
_ERROR_UNITS = {
    "distance": u.pc,
    "age": u.Myr,
    "yso_mass": u.Msun,
    "calibration": u.one,
    "beam": u.arcsec,
    "protostar_lifetime": u.Myr,
}


class MethodRules(NamedTuple):
    """The module that holds a method as ``METHOD``, and the options that it takes."""

    module: str
    #: The binnings that it can take; empty for any.
    binnings: tuple[str, ...]
    #: Options that it refuses, each with the value that stands for none.
    refused: Record
    #: Options that have no effect on it, each with the reason.
    idle: dict[str, str]


#: The options on how a relation is binned and matched to the ladder.
OF_RELATIONS = ("rungs", "binning", "annuli", "n_annuli", "neighbor")
_MAP_FIT_ONLY: Record = {"resolution": None, "gas_supply": None, "test_law": False}
_RUNGS = {"rungs": "Only the ladder has rungs"}
_BEAM = {"beam_error": "Only the map fit depends on the stated beam"}
METHODS = {
    "ladder": MethodRules("astroclump.fitting.ladder", (), _MAP_FIT_ONLY, _BEAM),
    "forward": MethodRules(
        "astroclump.fitting.forward", ("annuli",), _MAP_FIT_ONLY, _RUNGS | _BEAM
    ),
    "map": MethodRules(
        "astroclump.map_fit.fitter",
        ("annuli", "contours"),
        {},
        _RUNGS | {"annuli": "The map fit uses no annuli"},
    ),
}


def rules_of(method: str) -> MethodRules:
    """Return the rules of a method. Those of the default are the map fit's."""
    return METHODS["map" if method == AUTO else method]


@dataclass(frozen=True, eq=False, kw_only=True)
class AnalysisOptions(ExtractionOptions):
    """The options that `astroclump.analyze` documents."""

    method: str = declare(
        AUTO,
        "NAME",
        f"{', '.join(METHODS)}. By default, fit uses the ladder where it applies and "
        "otherwise the map fit, and survey uses the map fit.",
        METHOD,
    )
    resolution: QuantityLike | None = declare(
        None,
        "SIZE",
        "Resolution of the map fit, such as 0.1pc or 'beam'; in a survey also "
        "'coarsest'. Default 0.05pc, or the beam if it is finer.",
        METHOD,
    )
    gas_supply: str | None = declare(
        None,
        "NAME",
        "Gas supply of the map fit: closed, or steady through inflow. By default it is "
        "closed, and the difference is a systematic.",
        METHOD,
    )
    test_law: bool = declare(
        False,
        "",
        "Also fit the power-law index of the star formation law (map fit only).",
        METHOD,
        bool,
    )
    rungs: Sequence[float] | str = declare(
        PAPER_RUNGS,
        "EPS,EPS",
        "Trial efficiencies of the ladder. Default 0.005 to 0.1.",
        METHOD,
    )
    protostar_lifetime: QuantityLike | None = declare(
        None,
        "TIME",
        "Protostellar lifetime, for --age classes or protostars. Default 0.5Myr, "
        "or 0.82Myr with --flat protostar.",
        CLASSES,
    )
    protostar_lifetime_error: ErrorLike | None = declare(
        None, "ERROR", "Error of that lifetime, such as 0.1Myr, 0.2 or 20%.", CLASSES
    )
    distance_error: ErrorLike | None = declare(
        None, "ERROR", "Error of the distance, such as 20pc, 0.07 or 7%.", _ERRORS
    )
    age_error: ErrorLike | None = declare(
        None, "ERROR", "Error of the age, such as 1Myr, 0.5 or 50%.", _ERRORS
    )
    yso_mass_error: ErrorLike | None = declare(
        None, "ERROR", "Error of the mean YSO mass, such as 0.1Msun or 20%.", _ERRORS
    )
    calibration_error: ErrorLike | None = declare(
        None, "ERROR", "Error of the map's calibration, such as 0.3 or 30%.", _ERRORS
    )

    beam_error: ErrorLike | None = declare(
        None, "ERROR", "Error of the beam, such as 3arcsec. Default 10%.", _ERRORS
    )

    def __post_init__(self) -> None:
        one_of(self.method, "method", [AUTO, *METHODS])
        super().__post_init__()
        if self.method == AUTO and (
            self.keywords().keys() & {"rungs", "annuli"} or self.binning == "neighbors"
        ):
            object.__setattr__(self, "method", "ladder")
        method = rules_of(self.method)
        if method.binnings and self.binning not in method.binnings:
            raise InputError(
                f"The {self.method} fit needs binning (--binning) "
                f"{' or '.join(method.binnings)}. Use that, or the ladder."
            )
        one_of(self.supply, "gas_supply", SUPPLIES)
        if not isinstance(self.test_law, bool | np.bool_):
            raise InputError(f"test_law must be True or False, not {self.test_law!r}.")
        reason = (
            f"Only the map fit takes this option. The {self.method} method works at "
            "the beam, and assumes a closed clump and the standard star formation "
            "law. Use method='map' (--method map), or leave it out"
        )
        reject_unused({name: reason for name in method.refused if self._asked[name]})
        if method.refused and is_fitted(self.yso_background):
            raise InputError(
                "Only the map fit (--method map) can fit yso_background "
                "(--yso-background). Otherwise give a density, or 'annulus'."
            )
        self._share("yso_mass", self.mean_mass)
        self._share("protostar_lifetime", self.lifetime)

    @property
    def supply(self) -> str:
        """The gas supply, chosen or not."""
        return self.gas_supply or "closed"

    @property
    def _asked(self) -> dict[str, bool]:
        return {
            "resolution": self.scale is not None,
            "gas_supply": self.supply != "closed",
            "test_law": self.test_law,
            "yso_background": is_fitted(self.yso_background),
            "beam_error": self.beam_error is not None,
        }

    @property
    def needs_map_fit(self) -> bool:
        """Whether an option is given that only the map fit takes."""
        return any(self._asked.values())

    def unused(
        self, catalog: "Catalog | None", age: GivenAge = PROTOSTARS
    ) -> dict[str, str]:
        """Return why each option would have no effect, for those that would not."""
        reasons = super().unused(catalog) | rules_of(self.method).idle
        if not isinstance(age, str):
            reason = "It is for age='classes' or age='protostars'"
            reasons |= dict.fromkeys(
                ("protostar_lifetime", "protostar_lifetime_error"), reason
            )
            if self.lifetime == PROTOSTAR_LIFETIME.value:
                del reasons["protostar_lifetime"]
        return reasons

    def for_method(self, name: str) -> Self:
        """Return them for another method, on annuli, less those that it cannot take."""
        changes = METHODS[name].refused
        if changes and is_fitted(self.yso_background):
            changes = changes | {"yso_background": None}
        return replace(self, method=name, binning="annuli", **changes)

    def uses(self, option: str) -> bool:
        """Tell whether the method depends on an option."""
        rules = rules_of(self.method)
        return option not in rules.refused | rules.idle

    @cached_property
    def lifetime(self) -> float:
        """How long a YSO is a protostar, in Myr."""
        if (given := self.protostar_lifetime) is None:
            with_flat = self.flat == "protostar"
            return LIFETIME_WITH_FLAT if with_flat else float(PROTOSTAR_LIFETIME.value)
        return float(positive(given, "protostar_lifetime", u.Myr).value)

    @cached_property
    def scale(self) -> u.Quantity | None:
        """The resolution in pc or radians, if one is given as a number."""
        if self.resolution is None or any(
            is_word(self.resolution, word) for word in ("beam", COARSEST)
        ):
            return None
        try:
            return positive(self.resolution, "resolution", u.pc, u.rad)
        except InputError as error:
            raise InputError(f"{error} It may also be 'beam' or 'coarsest'.") from None

    def scale_for(self, clump: "Clump", beam: float) -> float:
        """Return the scale in pc at which to fit a map that has this beam."""
        if self.scale is None:
            return default_scale(beam) if self.resolution is None else beam
        return clump.length(self.scale)

    @cached_property
    def rung_values(self) -> np.ndarray:
        """The rungs, in order."""
        rungs = self.rungs.split(",") if isinstance(self.rungs, str) else self.rungs
        return np.unique(
            [number_within(x, "rungs", 1e-9, 1e3) for x in np.ravel(rungs)]
        )

    @cached_property
    def errors(self) -> dict[str, u.Quantity]:
        """Each error, as a fraction or in the working unit."""
        errors = {}
        for name, unit in _ERROR_UNITS.items():
            given = getattr(self, f"{name}_error")
            units = dict.fromkeys([u.one, unit])
            errors[name] = error = as_quantity(
                0 if given is None else given, f"{name}_error", *units
            )
            if not 0 <= error.value < (1 if error.unit == u.one else np.inf):
                raise self._out_of_range(name)
        return errors

    def for_protostars(self) -> Self:
        """Return them for a fit of the protostars, which needs no age."""
        return replace(self, age_error=None)

    def relative_errors(self, distance: float, age: GivenAge) -> dict[str, float]:
        """Return each error as a share of this clump's value, in pc and Myr."""
        values = {
            "distance": distance,
            "age": 1.0 if isinstance(age, str) else age,
            "yso_mass": self.mean_mass,
            "calibration": 1.0,
        }
        if isinstance(age, str):
            if self.errors["age"].value:
                reason = (
                    f"With age={age!r}, the time is set by the protostellar lifetime. "
                    "Instead, give protostar_lifetime_error"
                )
                reject_unused({"age_error": reason})
            values["protostar_lifetime"] = self.lifetime
        return {name: self._share(name, value) for name, value in values.items()}

    def systematic_errors(
        self, defaults: dict[str, float], beam: float | None
    ) -> dict[str, float]:
        """Return the relative errors that the interval does not hold.

        An error that was given is in the interval, and so is that of a beam which is
        not known, in arcsec. The error of a stated beam is not.
        """
        errors = {
            name: error if getattr(self, f"{name}_error", None) is None else 0.0
            for name, error in defaults.items()
        }
        if beam is None:
            return errors | {"beam": 0.0}
        return errors | (
            {} if self.beam_error is None else {"beam": self._share("beam", beam)}
        )

    def _share(self, name: str, value: float) -> float:
        error = self.errors[name]
        share = float(error.value) / (1 if error.unit == u.one else value)
        if share >= 2:
            raise self._out_of_range(name)
        return share

    def _out_of_range(self, name: str) -> InputError:
        with_unit = ", or have a unit and be under twice the value"
        if name == "calibration":
            with_unit = ""
        return InputError(
            f"{label(f'{name}_error')} must be a fraction below 1, a percentage such "
            f"as '10%'{with_unit}; {getattr(self, f'{name}_error')} is out of range."
        )


def parse_age(age: QuantityLike | None) -> GivenAge:
    """Return an age in Myr, or the word that was given for it."""
    if age is None:
        raise InputError(
            "Give age (--age): the time since star formation began, such as 2Myr, "
            "or 'classes' or 'protostars'."
        )
    for word in (BY_CLASSES, PROTOSTARS):
        if is_word(age, word):
            return word
    try:
        return float(positive(age, "age", u.Myr).value)
    except InputError as error:
        raise InputError(f"{error} It may also be 'classes' or 'protostars'.") from None
