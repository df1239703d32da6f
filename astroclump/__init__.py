"""The intrinsic star formation efficiency per free-fall time of molecular clumps.

Names are imported on first use. Astropy loads this package as a plugin in every
process that uses `astropy.modeling`, and must not pay for the rest of it.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

__version__ = "0.5.0"

if TYPE_CHECKING:
    from astroclump import models, plotting, units
    from astroclump.analysis.analyze import analyze
    from astroclump.analysis.compare import compare
    from astroclump.analysis.contours import contour_efficiency
    from astroclump.analysis.sensitivity import sensitivity
    from astroclump.datasets.dataset import Dataset
    from astroclump.datasets.likelihood import LawLikelihood
    from astroclump.errors import AstroclumpWarning, InputError
    from astroclump.extraction.clump_finder import find_clumps
    from astroclump.extraction.measurement import extract_relation
    from astroclump.fitting.forward import ForwardFitter
    from astroclump.fitting.forward_likelihood import ForwardLikelihood
    from astroclump.fitting.ladder_fitter import TopHatLadderFitter
    from astroclump.fitting.poisson import relation_slope
    from astroclump.io.catalogs.catalog import Catalog
    from astroclump.io.catalogs.catalog_file import read_catalog
    from astroclump.io.maps.gas_map import GasMap
    from astroclump.io.maps.map_file import combine_maps, read_map
    from astroclump.laws.bands import efficiency_by_density
    from astroclump.laws.comparison import compare_laws
    from astroclump.laws.fitter import LawFitter
    from astroclump.map_fit.fitter import MapFitter
    from astroclump.map_fit.likelihood import MapLikelihood
    from astroclump.populations.groups import compare_groups
    from astroclump.populations.joint_index import Law, fit_law
    from astroclump.populations.population import Population, fit_population
    from astroclump.populations.trend import Trend, fit_trend
    from astroclump.reproduction.reproduce import reproduce
    from astroclump.results.result import Result, read_result
    from astroclump.simulation.mocks import Mock, simulate
    from astroclump.surveying.survey import survey
    from astroclump.volumes.gas_volume import GasVolume, deproject
    from astroclump.volumes.kinematics import Kinematics

_SUBMODULES = ("models", "plotting", "units")
_HOMES = {
    "AstroclumpWarning": "errors",
    "Catalog": "io.catalogs.catalog",
    "Dataset": "datasets.dataset",
    "ForwardFitter": "fitting.forward",
    "ForwardLikelihood": "fitting.forward_likelihood",
    "GasMap": "io.maps.gas_map",
    "GasVolume": "volumes.gas_volume",
    "InputError": "errors",
    "Kinematics": "volumes.kinematics",
    "Law": "populations.joint_index",
    "LawFitter": "laws.fitter",
    "LawLikelihood": "datasets.likelihood",
    "MapFitter": "map_fit.fitter",
    "MapLikelihood": "map_fit.likelihood",
    "Mock": "simulation.mocks",
    "Population": "populations.population",
    "Result": "results.result",
    "TopHatLadderFitter": "fitting.ladder_fitter",
    "Trend": "populations.trend",
    "analyze": "analysis.analyze",
    "combine_maps": "io.maps.map_file",
    "compare": "analysis.compare",
    "compare_groups": "populations.groups",
    "compare_laws": "laws.comparison",
    "contour_efficiency": "analysis.contours",
    "deproject": "volumes.gas_volume",
    "efficiency_by_density": "laws.bands",
    "extract_relation": "extraction.measurement",
    "find_clumps": "extraction.clump_finder",
    "fit_law": "populations.joint_index",
    "fit_population": "populations.population",
    "fit_trend": "populations.trend",
    "read_catalog": "io.catalogs.catalog_file",
    "read_map": "io.maps.map_file",
    "read_result": "results.result",
    "relation_slope": "fitting.poisson",
    "reproduce": "reproduction.reproduce",
    "sensitivity": "analysis.sensitivity",
    "simulate": "simulation.mocks",
    "survey": "surveying.survey",
}
__all__ = [
    "AstroclumpWarning",
    "Catalog",
    "Dataset",
    "ForwardFitter",
    "ForwardLikelihood",
    "GasMap",
    "GasVolume",
    "InputError",
    "Kinematics",
    "Law",
    "LawFitter",
    "LawLikelihood",
    "MapFitter",
    "MapLikelihood",
    "Mock",
    "Population",
    "Result",
    "TopHatLadderFitter",
    "Trend",
    "analyze",
    "combine_maps",
    "compare",
    "compare_groups",
    "compare_laws",
    "contour_efficiency",
    "deproject",
    "efficiency_by_density",
    "extract_relation",
    "find_clumps",
    "fit_law",
    "fit_population",
    "fit_trend",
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


# A type checker that saw this would accept any misspelt name.
if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        if name in _SUBMODULES:
            return import_module(f"{__name__}.{name}")
        if name in _HOMES:
            return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
