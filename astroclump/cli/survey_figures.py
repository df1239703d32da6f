"""The figures that ``astroclump survey`` saves."""

from contextlib import suppress
from functools import cache
from pathlib import Path

from astroclump import plotting
from astroclump.cli.survey_summary import SurveySummary
from astroclump.errors import InputError
from astroclump.io.catalogs.catalog import Catalog
from astroclump.models import MultiFreeFall
from astroclump.options.analysis import PROTOSTARS
from astroclump.plotting import clumps, style
from astroclump.plotting.groups import height
from astroclump.surveying.plan import Plan


def save_figures(
    summary: SurveySummary,
    plan: Plan,
    efficiencies: Path | None,
    maps: Path | None,
    trend: Path | None,
    groups: Path | None,
    law: Path | None,
    *,
    theory: bool,
) -> list[Path | None]:
    """Save those that are wanted and can be drawn, and return their paths."""
    table, excluded = summary.table, summary.excluded
    panels = _panels(plan) if maps else []
    contents = [table, panels, summary.trend, summary.groups, summary.law]
    saved = []
    for path, content in zip(
        (efficiencies, maps, trend, groups, law), contents, strict=True
    ):
        if path and not content:  # An earlier figure would pass for that of this table.
            path.unlink(missing_ok=True)
        saved.append(path if content else None)
    if efficiencies:
        ax = style.new_axes(height=3.7)
        plotting.plot_efficiencies(table, population=summary.population, ax=ax)
        style.save(ax, efficiencies)
    if maps and panels:
        figure = clumps.plot_on_maps(table, panels)
        style.save(figure, maps, bbox_inches="tight", pad_inches=0.02)
    if trend and summary.trend:
        ax = plotting.plot_trend(
            table,
            summary.trend,
            exclude_flags=excluded,
            theory=MultiFreeFall() if theory else None,
            ax=style.new_axes(height=3.4 + 0.5 * theory),
        )
        style.save(ax, trend)
    if groups and summary.groups:
        ax = style.new_axes(height=height(summary.groups))
        plotting.plot_groups(summary.groups, table, exclude_flags=excluded, ax=ax)
        style.save(ax, groups)
    if law and summary.law:
        ax = style.new_axes(height=2.8)
        style.save(plotting.plot_law(table, exclude_flags=excluded, ax=ax), law)
    return saved


def _panels(plan: Plan) -> list[clumps.Panel]:
    """Return each map that could be read, with the clumps that were sought on it."""
    sources, panels = plan.sources, dict[object, clumps.Panel]()
    protostars = cache(Catalog.protostars)  # Many rows share one catalogue.
    for row, target in enumerate(plan.targets):
        if identity := sources.maps.summary(target.entry).identity:
            gas_map = sources.maps.of(target.entry)
            key = identity, Path(gas_map.image.name).name
            panel = panels.setdefault(key, clumps.Panel(gas_map, {}, {}))
            panel.clumps[row] = target.clump
            with suppress(InputError):  # The row's status says why.
                if sources.has_catalog and (stars := sources.catalogs.of(target.entry)):
                    flat = target.entry.options.get("flat", plan.options.flat)
                    shown = (
                        protostars(stars, flat) if target.age == PROTOSTARS else stars
                    )
                    panel.ysos[stars.provenance["identity"]] = shown.vectors
    return list(panels.values())
