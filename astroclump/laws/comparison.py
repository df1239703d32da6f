"""Which star formation laws the data reject."""

from collections.abc import Callable, Iterable
from math import hypot

import astropy.units as u
import numpy as np
from astropy.modeling import Model
from astropy.table import QTable

from astroclump.datasets.alternatives import ALTERNATIVES
from astroclump.datasets.dataset import Dataset
from astroclump.datasets.dataset_list import DatasetList
from astroclump.fitting.error_sharing import column
from astroclump.flags import Weight, by_weight
from astroclump.io import records
from astroclump.io.records import Interval
from astroclump.laws.fitted import FittedLaw
from astroclump.laws.verdicts import Verdict, listed_laws, verdicts_on
from astroclump.models.law_form import LawForm, law_name
from astroclump.reporting.columns import COLUMNS, OF_LAWS, described
from astroclump.reporting.tables import AdvisedTable


class LawComparison(AdvisedTable):
    """The table of `compare_laws`. Its copies and files do not keep ``models``."""

    models: tuple[Model, ...] = ()
    #: What a figure needs.
    _fits: tuple[FittedLaw, ...] = ()
    _sample: DatasetList


def compare_laws(
    datasets: Iterable[Dataset], laws: Iterable[Model] | None = None
) -> QTable:
    """Fit several star formation laws, and say which of them the data reject.

    A law is rejected only if another fits much better, also under three alternatives:
    on maps that are smoothed to hide the protostars' envelopes, inside each catalogue's
    outline, and without each map's floor. A law that is not rejected is not thereby
    shown to be true.

    Parameters
    ----------
    datasets : list of `Dataset`
        As for `LawFitter`.
    laws : list of `~astropy.modeling.Model`, optional
        Each as for `LawFitter`. By default, the five of `astroclump.models`.

    Returns
    -------
    `~astropy.table.QTable`
        A row for each ``law``, which is the model's name if it has one, or else that of
        its class. It has ``rejected``, and the log-likelihood less the best:
        ``log_likelihood`` on the maps, and ``log_likelihood_smoothed``. Each parameter
        has a column, with ``_low`` and ``_high``. Its value holds at the row's
        ``resolution``, and does not depend on the other laws. ``meta["advice"]`` gives
        the verdict in words; see :ref:`law-tables` for the rest. The table's attribute
        ``models`` holds the fitted laws.

    Examples
    --------
    >>> import astroclump
    >>> from astroclump.models import ConstantEfficiency, DenseGasLaw
    >>> law = ConstantEfficiency(0.05)
    >>> mock = astroclump.simulate("turbulent", law=law, drift="0.02 pc", seed=1)
    >>> volume = astroclump.deproject(mock.map, distance="400 pc")
    >>> data = astroclump.Dataset(volume, mock.catalog, age=mock.age)
    >>> astroclump.compare_laws([data], [law, DenseGasLaw()])["rejected"].tolist()
    [False, True]
    """
    return compared(datasets, laws)


def compared(
    datasets: Iterable[Dataset],
    laws: Iterable[Model] | None,
    show: Callable[[int], None] = lambda _: None,
) -> LawComparison:
    """Return the table of `compare_laws`, and show how many of its steps are done.

    There are three for each law: its fit, its verdict and its intervals.
    """
    laws = listed_laws(laws)
    (sample := DatasetList.of(datasets)).screening.warn()
    verdicts = verdicts_on(laws, sample, show)
    fits = [x.law for x in verdicts]
    for number, verdict in enumerate(verdicts):
        verdict.rests_on  # noqa: B018
        show(len(laws) + 2 * number + 1)
        verdict.law.intervals  # noqa: B018
        show(len(laws) + 2 * number + 2)
    best = max(fits, key=lambda x: x.sharp.log_likelihood).sharp
    table = LawComparison(
        {
            "law": [law_name(law) for law in laws],
            "rejected": [x.is_rejected for x in verdicts],
            "log_likelihood": [x.log_likelihoods[0] for x in verdicts],
            "log_likelihood_smoothed": [x.log_likelihoods[1] for x in verdicts],
            "resolution": [fit.sample.scale for fit in fits] * u.pc,
        }
    )
    add_parameters(table, [x.model for x in fits], [x.intervals for x in fits])
    table["flags"] = [",".join(fit.messages) for fit in fits]
    table["withheld"] = ",".join(sample.screening.withheld)
    messages = {name: text for fit in fits for name, text in fit.messages.items()}
    finest = min((x.sample for x in fits), key=lambda x: x.scale)
    table.meta = records.stamp() | finest.record(messages)
    table.meta |= {"dispersion": best.dispersion, "margin": best.margin}
    remarks = _remarks(np.asarray(table["law"]), verdicts)
    table.meta["advice"] = "\n".join(_advice(table, sample, remarks))
    table.models = tuple(
        fit.applied_to(law.copy()) for law, fit in zip(laws, fits, strict=True)
    )
    table._fits, table._sample = tuple(fits), sample
    return table


def add_parameters(
    table: QTable, models: list[Model], intervals: list[dict[str, Interval]]
) -> None:
    """Add each parameter with its ends. One that was not fitted has no interval."""
    columns: dict[str, u.Quantity] = {}
    taken = (*table.colnames, "flags", "withheld")
    for row, model in enumerate(models):
        for name in (x for x in model.param_names if not x.startswith("output_unit")):
            parameter, key = getattr(model, name), name
            ends = intervals[row].get(name, [parameter.value, np.nan, np.nan])
            ends = u.Quantity(ends, parameter.unit)
            if LawForm(model).is_of_column and name == "threshold":
                key = "column_threshold"
            # Another law, or the table itself, may mean something else by the name.
            known = described(key) if key in COLUMNS else columns.get(key, ends)
            if known.unit != ends.unit or key in taken:
                key = f"{name}_of_law_{row + 1}"
            blank = np.full((3, len(models)), np.nan) * ends.unit
            columns.setdefault(key, blank)[:, row] = ends
    for name in dict.fromkeys(
        x for x in ("eps_int", *OF_LAWS, *columns) if x in columns
    ):
        for end, values in zip(records.ENDS, columns[name], strict=True):
            table[name + end] = values.value if values.unit == u.one else values
    for name in table.colnames[2:]:
        table[name].info.format = ".3g" if "likelihood" not in name else ".1f"


def _remarks(names: np.ndarray, verdicts: list[Verdict]) -> list[str]:
    """Return a line on each alternative that saves a law, and on fragile verdicts."""
    saved = [x.saved_by for x in verdicts]
    return [
        f"The data disfavour {listed(names[[y is x for y in saved]])}, but not "
        f"{x.description}. {x.remedy}"
        for x in filter(None, dict.fromkeys(saved))
    ] + [
        f"{name} would not be rejected without {' or without '.join(regions)}."
        for name, x in zip(names, verdicts, strict=True)
        if (regions := x.rests_on)
    ]


def _advice(table: QTable, sample: DatasetList, remarks: list[str]) -> list[str]:
    """Return the verdict, and then a line for each remark."""
    names, meta = np.asarray(table["law"]), table.meta
    rejected, kept = names[table["rejected"]], names[~table["rejected"]]
    verdict = f"The data reject {listed(rejected) if len(rejected) else 'no law'}."
    if len(kept) > 1:
        verdict += f" They cannot tell apart {listed(kept)}."
    else:
        verdict += f" Of these laws, only {kept[0]} is left."
    if len(names) == 1:
        verdict = "One law alone is not tested. Give others to compare it with."
    lines = [verdict]
    if sample.screening.withheld:
        lines = [
            f"Quote none of these yet ({', '.join(sample.screening.withheld)}).",
            *(
                f"{name}: {meta['messages'][name]}"
                for name in sample.screening.withheld
            ),
            f"If the inputs were sound, the verdict would be this. {verdict}",
        ]
    lines += remarks
    lows = (column(table, f"{x}threshold_low") == 0 for x in ("", "column_"))
    if (limited := names[np.logical_or(*lows) & ~table["rejected"]]).size:
        lines.append(
            f"The data require no threshold in {listed(limited)}, and give an upper "
            "limit on it."
        )
    stated = by_weight(meta["flags"], sample.screening.withheld)[Weight.STATED]
    lines += [f"{name}: {meta['messages'][name]}" for name in stated]
    if "overlapping" in meta["flags"]:
        lines.append(f"overlapping: {meta['messages']['overlapping']}")
    grouped = (
        f" That allows for counts whose variance is {meta['dispersion']:.1f} times "
        "Poisson's, even about the best law."
    )
    if len(names) > 1:
        lines.append(
            f"A law is rejected if it loses by {meta['margin']:.1f} in ln L, and also "
            f"{listed([x.description for x in ALTERNATIVES])}."
            f"{grouped if meta['dispersion'] > 1.05 else ''}"
        )
    scales = " or ".join(dict.fromkeys(f"{x:.2g}" for x in table["resolution"].value))
    lines.append(
        f"The fit uses {meta['n_yso']} YSOs at a resolution of {scales} pc. "
        "The intervals leave out a systematic uncertainty of "
        f"{hypot(*sample.systematics.values()):.2f} dex in the efficiency."
    )
    return lines


def listed(names: np.ndarray | list[str]) -> str:
    """Return names as a sentence lists them."""
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))
