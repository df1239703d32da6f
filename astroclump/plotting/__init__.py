"""Figures. Each panel is a function that draws on an ``ax`` and returns it."""

from astroclump.plotting.clumps import plot_clumps
from astroclump.plotting.groups import plot_groups
from astroclump.plotting.laws import plot_bands, plot_laws
from astroclump.plotting.relation import plot_ladder, plot_profiles
from astroclump.plotting.result import plot_counts, plot_prediction, plot_result
from astroclump.plotting.robustness import (
    plot_comparison,
    plot_contours,
    plot_law,
    plot_scales,
)
from astroclump.plotting.sky import plot_map
from astroclump.plotting.surveys import plot_efficiencies, plot_trend
from astroclump.plotting.volumes import plot_volume

__all__ = [
    "plot_bands",
    "plot_clumps",
    "plot_comparison",
    "plot_contours",
    "plot_counts",
    "plot_efficiencies",
    "plot_groups",
    "plot_ladder",
    "plot_law",
    "plot_laws",
    "plot_map",
    "plot_prediction",
    "plot_profiles",
    "plot_result",
    "plot_scales",
    "plot_trend",
    "plot_volume",
]
