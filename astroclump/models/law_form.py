"""Any Astropy model, read as a star formation law."""

import re
from collections.abc import Iterator

import astropy.units as u
import numpy as np
from astropy.modeling import CompoundModel, Model

from astroclump.checks import one_of
from astroclump.errors import InputError
from astroclump.models import laws
from astroclump.models.base import PhysicalModel
from astroclump.models.laws import ColumnLaw, StarFormationLaw, VolumeLaw
from astroclump.units import DENSITY

#: Our laws, by the names that the command line knows.
LAWS: dict[str, type[StarFormationLaw]] = {
    "constant": laws.ConstantEfficiency,
    "power-law": laws.PowerLawEfficiency,
    "threshold": laws.ThresholdEfficiency,
    "schmidt": laws.SchmidtLaw,
    "dense-gas": laws.DenseGasLaw,
}
#: And as a figure or a paper names them.
IN_WORDS = {
    "ConstantEfficiency": "Constant efficiency",
    "PowerLawEfficiency": "Power law of density",
    "ThresholdEfficiency": "Density threshold",
    "SchmidtLaw": "Power law of column",
    "DenseGasLaw": "Dense-gas law",
}
_WHAT_A_LAW_IS = (
    "A law is one of astroclump.models, such as ConstantEfficiency(0.01), or an "
    "Astropy model that takes a density in Msun/pc3 and gives the efficiency per "
    "free-fall time."
)


class LawForm:
    """A model as a function of floats: a volume density, or else a column density."""

    def __init__(self, model: Model) -> None:
        if not (
            isinstance(model, Model)
            and model.n_inputs == model.n_outputs == 1
            and all(getattr(model, x).size == 1 for x in model.param_names)
        ):
            raise InputError(f"{model!r} is not one law. {_WHAT_A_LAW_IS}")
        self.model, parts = model, list(_leaves(model))
        others = [x for x in parts if not isinstance(x, StarFormationLaw)]
        if any(isinstance(x, PhysicalModel) for x in others):
            raise InputError(f"{law_name(model)} is no law. {_WHAT_A_LAW_IS}")
        self.is_of_column = any(isinstance(x, ColumnLaw) for x in parts)
        if self.is_of_column and any(isinstance(x, VolumeLaw) for x in parts):
            raise InputError(
                "The model joins a law of the column density to one of the volume "
                "density. Fit them apart."
            )
        self.kind = ColumnLaw if self.is_of_column else VolumeLaw
        self._is_plain = isinstance(model, StarFormationLaw) and not (
            model.overrides("evaluate") or model.overrides("__call__")
        )
        self._needs_units = any(
            x.uses_quantity or x.input_units is not None for x in others
        )

    def __call__(self, gas: np.ndarray) -> np.ndarray:
        """Return the efficiency at these densities, or the rate per area."""
        if self._is_plain:  # A fit makes many calls, and units cost more than the law.
            return self.model.formula(gas, *self.model.parameters[:-1])
        try:
            with np.errstate(all="ignore"):
                values = u.Quantity(self._evaluated(gas), self.kind.working_output)
        except (u.UnitsError, u.UnitTypeError) as error:
            raise InputError(
                f"The units of {law_name(self.model)} do not fit: {error} "
                f"{_WHAT_A_LAW_IS}"
            ) from None
        return np.broadcast_to(values.value, gas.shape)

    def checked(self, gas: np.ndarray, *, may_be_negative: bool = False) -> np.ndarray:
        """Return the values of a call, if none is negative or undefined."""
        values = self(gas)
        if (wrong := ~np.isfinite(values) | (values < 0) & (not may_be_negative)).any():
            raise InputError(
                f"{law_name(self.model)} gives {values[wrong][0]:.3g} at "
                f"{gas[wrong][0]:.3g} {self.kind.working_input}, but a law must be "
                "finite and not negative. Change its parameters."
            )
        return values

    def _evaluated(self, gas: np.ndarray) -> np.ndarray | u.Quantity:
        if not self._needs_units:
            return self.model(gas)
        with u.add_enabled_equivalencies(self.kind.gas.equivalencies()):
            return self.model(gas * self.kind.working_input)


def law_name(model: Model) -> str:
    """Return the name that the user gave to a model, or else that of its class."""
    return str(model.name or type(model).__name__)


def parse_law(text: str) -> Model:
    """Return the law of text such as 'schmidt:threshold=0'. Given values are fixed."""
    name, _, settings = text.partition(":")
    law = LAWS[one_of(name.strip(), "law", LAWS)]()
    for setting in filter(str.strip, settings.split(",")):
        key, _, value = (x.strip() for x in setting.partition("="))
        unit = getattr(
            law, one_of(key, f"A parameter of {name}", law.physical_names)
        ).unit
        if (
            key == "threshold"
            and re.fullmatch(r"[\d.eE+-]+", value)
            and value.strip("0.")
        ):
            units = "cm-3 or Msun/pc3" if unit == DENSITY else "Msun/pc2 or Av"
            raise InputError(
                f"Give the threshold of {name} a unit: {units}, as in "
                f"{name}:threshold={value}{units.split()[0]}."
            )
        setattr(law, key, value)
        getattr(law, key).fixed = True
    return law


def _leaves(model: Model) -> Iterator[Model]:
    if isinstance(model, CompoundModel):
        for part in (model.left, model.right):
            if isinstance(part, Model):
                yield from _leaves(part)
    else:
        yield model
