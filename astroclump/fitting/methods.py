"""What a method needs of a clump, and what it does with that."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from importlib import import_module
from typing import Any

from astroclump.extraction.cutout import cut_out
from astroclump.extraction.measurement import measure_relation
from astroclump.extraction.observation import Cutter, Observation
from astroclump.fitting.estimate import Estimate
from astroclump.options.analysis import AnalysisOptions, rules_of


@dataclass(frozen=True)
class Method:
    """A way to estimate the efficiency; by default from a round clump's relation."""

    #: Of a `subject`, an age in Myr and the options.
    estimate: Callable[[Any, float, AnalysisOptions], Estimate]
    cut: Cutter = cut_out
    takes_any_shape: bool = False

    def subject(self, seen: Observation) -> Any:
        """Return what is fitted."""
        return measure_relation(seen)

    def efficiency(self, subject: Any, age: float, options: AnalysisOptions) -> float:
        """Return the efficiency alone, for a refit with changed inputs."""
        return self.estimate(subject, age, options).eps_int

    def for_counting(self, options: AnalysisOptions) -> AnalysisOptions:
        """Return the options of a fit that works on few YSOs, or on none."""
        return replace(options.for_method("map"), resolution="beam")


def method_named(name: str) -> Method:
    """Return a method. Its module is not imported until now."""
    return import_module(rules_of(name).module).METHOD
