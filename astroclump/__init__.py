"""The intrinsic star formation efficiency per free-fall time of molecular clumps.

Names are imported on first use. Astropy loads this package as a plugin in every
process that uses `astropy.modeling`, and must not pay for the rest of it.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

__version__ = "0.1.0"

if TYPE_CHECKING:
    from astroclump import models, plotting, units
    from astroclump.analysis import analyze
    from astroclump.errors import AstroclumpWarning, InputError
    from astroclump.extraction.finding import find_clumps
    from astroclump.extraction.relation import extract_relation
    from astroclump.fitting.forward import ForwardFitter
    from astroclump.fitting.ladder_fitter import TopHatLadderFitter
    from astroclump.fitting.likelihood import ForwardLikelihood
    from astroclump.fitting.slope import relation_slope
    from astroclump.io.catalogs import Catalog, read_catalog
    from astroclump.io.maps import GasMap, read_map
    from astroclump.reproduction.reproduce import reproduce
    from astroclump.result import Result, read_result
    from astroclump.robustness import sensitivity
    from astroclump.simulation.mocks import Mock, simulate
    from astroclump.surveying.population import Population, fit_population
    from astroclump.surveying.survey import survey

_SUBMODULES = ("models", "plotting", "units")
_HOMES = {
    "AstroclumpWarning": "errors",
    "Catalog": "io.catalogs",
    "ForwardFitter": "fitting.forward",
    "ForwardLikelihood": "fitting.likelihood",
    "GasMap": "io.maps",
    "InputError": "errors",
    "Mock": "simulation.mocks",
    "Population": "surveying.population",
    "Result": "result",
    "TopHatLadderFitter": "fitting.ladder_fitter",
    "analyze": "analysis",
    "extract_relation": "extraction.relation",
    "find_clumps": "extraction.finding",
    "fit_population": "surveying.population",
    "read_catalog": "io.catalogs",
    "read_map": "io.maps",
    "read_result": "result",
    "relation_slope": "fitting.slope",
    "reproduce": "reproduction.reproduce",
    "sensitivity": "robustness",
    "simulate": "simulation.mocks",
    "survey": "surveying.survey",
}
__all__ = [
    "AstroclumpWarning",
    "Catalog",
    "ForwardFitter",
    "ForwardLikelihood",
    "GasMap",
    "InputError",
    "Mock",
    "Population",
    "Result",
    "TopHatLadderFitter",
    "analyze",
    "extract_relation",
    "find_clumps",
    "fit_population",
    "models",
    "plotting",
    "read_catalog",
    "read_map",
    "read_result",
    "relation_slope",
    "reproduce",
    "sensitivity",
    "simulate",
    "survey",
    "units",
]


def __getattr__(name: str) -> Any:
    if name in _SUBMODULES:
        return import_module(f"{__name__}.{name}")
    if name in _HOMES:
        return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
