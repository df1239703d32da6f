"""How a verdict on many regions depends on each of them, and on the user's choices."""

import warnings
from collections.abc import Callable, Collection
from dataclasses import replace
from functools import partial
from typing import Any

import astropy.units as u
import numpy as np
from astropy.modeling import Model
from astropy.table import QTable

from astroclump.analysis.sensitivity import other_protostars, tabulated
from astroclump.datasets.dataset import Dataset
from astroclump.datasets.dataset_list import DatasetList
from astroclump.errors import AstroclumpWarning
from astroclump.flags import flags_of
from astroclump.input_types import Record
from astroclump.laws.comparison import listed
from astroclump.laws.verdicts import verdicts_on
from astroclump.models.law_form import law_name
from astroclump.options.analysis import AnalysisOptions
from astroclump.populations.groups import SIGNIFICANCE, compare_groups, p_in_words
from astroclump.populations.population import fit_population
from astroclump.surveying.output import Output
from astroclump.surveying.plan import Plan
from astroclump.surveying.survey import table_of
from astroclump.workers import Workers


def of_laws(
    plan: Plan,
    datasets: list[Dataset],
    read: Callable[[Plan], list[Dataset]],
    laws: list[Model],
) -> QTable:
    """Return the first law's efficiency, and the verdict, for each change."""

    def judged(own: list[Dataset]) -> Record:
        verdicts = verdicts_on(laws, sample := DatasetList.of(own))
        values = (
            x.law.model.eps_int.value
            for x in verdicts
            if hasattr(x.law.model, "eps_int")
        )
        names = [
            law_name(x) for x, y in zip(laws, verdicts, strict=True) if y.is_rejected
        ]
        verdict = f"rejects {listed(names or ['no law'])}"
        return _row(next(values, np.nan), verdict, sample.screening.withheld)

    others = [[x for x in datasets if x is not y] for y in datasets]
    without = zip((x.name for x in datasets), others, strict=True)
    scale = max(x.volume.step.scale for x in datasets)
    return _varied(plan, scale, datasets, [*without], read, judged)


def of_groups(
    plan: Plan, table: QTable, column: str, excluded: Collection[str], workers: Workers
) -> QTable:
    """Return the pooled efficiency, and whether the groups differ, for each change."""

    def judged(own: QTable) -> Record:
        groups = compare_groups(own, column, exclude_flags=excluded)
        word = (
            "differ" if (p := groups.meta["p_value"]) < SIGNIFICANCE else "consistent"
        )
        withheld = dict.fromkeys(x for row in groups for x in flags_of(row)[1])
        pooled = fit_population(own, exclude_flags=excluded).pooled
        return _row(pooled, f"{word} ({p_in_words(p)})", withheld)

    def read(other: Plan) -> QTable:
        unsaved = Output(other, None, None, overwrite=False)
        return table_of(other, unsaved, workers, progress=False)

    rows = np.arange(len(table))
    without = [
        (table["name"][n], table[rows != n]) for n in rows[table["status"] == "ok"]
    ]
    scale = (
        np.nanmax(table["resolution"].value) if plan.options.uses("resolution") else 0
    )
    return _varied(plan, scale, table, without, read, judged)


def _row(eps_int: float, verdict: str, withheld: Collection[str]) -> Record:
    remark = f"; do not quote ({', '.join(withheld)})" if withheld else ""
    return {"eps_int": float(eps_int), "verdict": verdict + remark}


def _varied(
    plan: Plan,
    scale: float,
    every: Any,
    without: list[tuple[Any, Any]],
    read: Callable[[Plan], Any],
    judged: Callable[[Any], Record],
) -> QTable:
    """Judge all the regions, those that are left without each, and other options."""
    choices: dict[str, AnalysisOptions] = {}
    if any(isinstance(x.age, str) for x in plan.targets):
        choices |= other_protostars(plan.options)
    if scale:
        coarser = replace(plan.options, resolution=2 * scale * u.pc)
        choices[f"resolution {2 * scale:.2g} pc"] = coarser

    def with_options(options: AnalysisOptions) -> Record:
        return judged(read(replace(plan, options=options)))

    changes = [(f"without {name}", partial(judged, x)) for name, x in without if len(x)]
    changes += [(name, partial(with_options, x)) for name, x in choices.items()]
    # The analysis itself has warned of what the changes would say again.
    with warnings.catch_warnings(action="ignore", category=AstroclumpWarning):
        return tabulated(judged(every), changes)
