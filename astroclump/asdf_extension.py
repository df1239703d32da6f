"""Registers the models with ASDF.

ASDF loads this in every process that opens a file, so the models themselves are
imported only when one is met.
"""

from collections.abc import Sequence
from typing import Any

from astroclump.errors import require

_TAG = "asdf://astroclump/tags/{}-1.0.0"
#: Each tag's name, and the class that it stands for.
CLASSES = {
    "top_hat": "profiles.TopHat",
    "power_law": "profiles.PowerLaw",
    "cored_power_law": "profiles.CoredPowerLaw",
    "plummer": "profiles.Plummer",
    "bonnor_ebert": "profiles.BonnorEbert",
    "custom_profile": "custom.CustomProfile",
    "gas_density": "derived.GasDensity",
    "stellar_density": "derived.StellarDensity",
    "surface_density": "derived.SurfaceDensity",
    "annulus_surface_density": "derived.AnnulusSurfaceDensity",
    "top_hat_ladder": "ladder.TopHatLadder",
    "constant_efficiency": "laws.ConstantEfficiency",
    "power_law_efficiency": "laws.PowerLawEfficiency",
    "threshold_efficiency": "laws.ThresholdEfficiency",
    "schmidt_law": "laws.SchmidtLaw",
    "dense_gas_law": "laws.DenseGasLaw",
    "multi_free_fall": "theory.MultiFreeFall",
}


class _Converter:
    # ASDF knows a converter by these attributes on its class.
    tags: Sequence[str] = ()
    types: Sequence[str] = ()

    def __init__(self, name: str) -> None:
        self.tags = [_TAG.format(name)]
        self.types = [f"astroclump.models.{CLASSES[name]}"]

    def _delegate(self) -> Any:
        require("asdf_astropy", "asdf", "Saving or reading a model in ASDF")
        from astroclump.models.asdf_converter import ModelConverter

        return ModelConverter(self.types[0].rpartition(".")[2])

    def to_yaml_tree(self, model: Any, tag: str, context: Any) -> Any:
        return self._delegate().to_yaml_tree(model, tag, context)

    def from_yaml_tree(self, node: Any, tag: str, context: Any) -> Any:
        return self._delegate().from_yaml_tree(node, tag, context)


class _Extension:
    extension_uri = "asdf://astroclump/extensions/models-1.0.0"

    def __init__(self) -> None:
        self.converters = [_Converter(name) for name in CLASSES]
        self.tags = [converter.tags[0] for converter in self.converters]


def get_extensions() -> list[Any]:
    """Return what the ``asdf.extensions`` entry point provides."""
    return [_Extension()]
