"""What some datasets could have shown, if a known law were true."""

from collections.abc import Iterable, Iterator
from concurrent.futures import Executor
from contextlib import closing
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from itertools import pairwise

import numpy as np
from astropy.modeling import Model
from astropy.table import QTable

from astroclump.checks import integer_within, number_within, short_signature
from astroclump.datasets.alternatives import Alternative
from astroclump.datasets.dataset import Dataset
from astroclump.datasets.dataset_list import DatasetList, RateErrors
from astroclump.datasets.levels import Levels
from astroclump.datasets.likelihood import LawLikelihood
from astroclump.datasets.prediction import likeliest, predictions
from astroclump.datasets.scene import MOST_PLACES
from astroclump.errors import InputError
from astroclump.extraction.ysos import Stars
from astroclump.fitting.parameters import free_names
from astroclump.io import records
from astroclump.io.records import Interval
from astroclump.laws.comparison import add_parameters, listed
from astroclump.laws.verdicts import listed_laws, verdicts_on
from astroclump.models.law_form import LawForm, law_name
from astroclump.reporting.tables import AdvisedTable, law_rows
from astroclump.workers import Failure, Workers, progress_bar

MOST_YSOS = 100_000
#: A trial's law that loses by so many margins is rejected without the alternatives.
SURE_LOSS = 4
# The gas is blurred once for so many trials.
_BATCH = 10
_CANNOT_TEST = (
    "The trials draw YSOs from our own reconstruction of the densities, within its "
    "errors. So they cannot test that reconstruction, and they have no envelopes and "
    "no unknown gaps in the catalogue."
)


@short_signature
def forecast(
    datasets: Iterable[Dataset],
    truth: Model,
    *,
    laws: Iterable[Model] | None = None,
    n_yso: float | None = None,
    trials: int = 40,
    seed: int = 0,
    jobs: int = 1,
    scheduler: str | None = None,
    executor: Executor | None = None,
    progress: bool = True,
) -> QTable:
    """Find how often each law would be rejected, if a known one were true.

    Each trial draws YSOs on the gas of the datasets, as `Dataset.simulate` does, and
    fits them as `compare_laws` does. The trials differ by the errors of depth, of
    calibration and of the response that the fit allows for. They start from our own
    reconstruction of the densities, and so cannot test it.

    Parameters
    ----------
    datasets : list of `Dataset`
        As for `LawFitter`. Their YSOs give only the drift, the contaminants, and any
        scatter beyond Poisson's, which widens the margin of a trial too.
    truth : `~astropy.modeling.Model`
        The law that forms the YSOs, with the values that it has.
    laws : list of `~astropy.modeling.Model`, optional
        As for `compare_laws`.
    n_yso : int, optional
        The typical number of YSOs in a trial, up to 100000. The gas, the efficiency and
        the share of contaminants stay the same, as in a deeper survey.
    trials : int
        The number of trials.
    seed : int
        The same seed gives the same table, however the work is shared out.
    jobs, scheduler, executor, progress
        As for `survey`.

    Returns
    -------
    `~astropy.table.QTable`
        A row for each ``law``, with its ``rejected_fraction``. Each parameter has its
        median over the trials, and in ``_low`` and ``_high`` the range of 68% of them.
        ``meta`` has the ``truth``, the ``trials``, their median ``n_yso``, and the
        ``advice`` in words.

    Examples
    --------
    >>> import astroclump
    >>> from astroclump.models import ConstantEfficiency, DenseGasLaw
    >>> law = ConstantEfficiency(0.05)
    >>> mock = astroclump.simulate("turbulent", law=law, drift="0.02 pc", seed=1)
    >>> volume = astroclump.deproject(mock.map, distance="400 pc")
    >>> data = astroclump.Dataset(volume, mock.catalog, age=mock.age)
    >>> table = astroclump.forecast([data], law, laws=[law, DenseGasLaw()], trials=3)
    >>> table["rejected_fraction"].tolist()
    [0.0, 1.0]
    """
    laws, workers = listed_laws(laws), Workers(jobs, scheduler, executor)
    trials = integer_within(trials, "trials", 1, 10_000)
    seed = integer_within(seed, "seed", 0, 2**63)
    (sample := DatasetList.of(datasets)).screening.warn()
    mocks = _Mocks(sample, truth, n_yso)
    # Real protostars scatter more than those of a trial, which widens the margin.
    dispersion = verdicts_on(laws, sample)[0].best.sharp.dispersion
    fitted = partial(_fitted, laws, dispersion)
    tasks = ((n, partial(fitted, *x)) for n, x in mocks.batches(seed, trials))
    found: dict[int, _Outcome] = {}
    with (
        closing(workers.run(tasks)) as finished,
        progress_bar(trials, wanted=progress, of="Trials") as show,
    ):
        for first, outcomes in finished:
            if isinstance(outcomes, Failure):
                raise InputError(f"A trial could not be fitted. {outcomes.reason}")
            found |= dict(enumerate(outcomes, first))
            show(len(found))
    return _table([found[n] for n in range(trials)], laws, truth, sample)


class _Mocks:
    """Draws the YSOs of the trials."""

    def __init__(self, sample: DatasetList, truth: Model, n_yso: float | None) -> None:
        self.sample, self.truth = sample, LawLikelihood(truth, sample)
        self.response = response = self.truth.response
        self.levels = sample.levels(of_column=response.is_of_column)
        weights = response.weights(LawForm(truth).checked(response.gas))
        self.mixture = likeliest(response, weights)
        parts = [*predictions(self.levels, response, weights, self.mixture)]
        if not sum(x.total - x.scene.background for x in parts) > 1e-6:
            raise InputError(
                f"The truth, {law_name(truth)}, forms no stars in this gas. Raise its "
                "efficiency, or lower its threshold."
            )
        expected = sum(x.total for x in parts)
        wanted = expected if n_yso is None else n_yso
        self.gain = number_within(wanted, "n_yso", 0.01, MOST_YSOS) / expected

    def drawn(self, rng: np.random.Generator) -> list[Stars]:
        """Return each dataset's YSOs, for one draw of every error."""
        truth, errors, response = self.truth, self.truth.errors, self.response
        law = truth.distorted(truth.start, *rng.normal(size=2)).law_at(truth.start)
        logs = errors.shifts @ rng.normal(size=errors.shifts.shape[1])
        factors = np.exp(rng.normal(logs, errors.own))[response.field]
        stars: list[list[Stars]] = [[] for _ in self.levels]
        for x in predictions(
            self.levels, response, response.weights(law), self.mixture
        ):
            own = x._replace(counts=x.counts * factors[x.row])
            seen = self.sample.datasets[x.dataset]._seen
            stars[x.dataset].append(own.drawn(seen, self.gain, rng))
        # A trial has one generation, as a fit of the law should.
        return [
            replace(x, young=x.young & ~x.older.any()) for x in map(Stars.joined, stars)
        ]

    def batches(self, seed: int, trials: int) -> Iterator[tuple[int, tuple]]:
        """Yield the first trial of each batch, with its YSOs and their numbers."""
        waiting: list[list[Stars]] = []
        for number in range(trials):
            stars = self.drawn(np.random.default_rng([seed, number]))
            count = sum(len(x) for own in (*waiting, stars) for x in own)
            # Beyond that many, a scene would merge the YSOs of different trials.
            if waiting and (len(waiting) == _BATCH or count > MOST_PLACES):
                yield number - len(waiting), self._batch(waiting, seed)
                waiting = []
            waiting.append(stars)
        yield trials - len(waiting), self._batch(waiting, seed)

    def _batch(self, trials: list[list[Stars]], seed: int) -> tuple:
        datasets = [
            data._with_mock(Stars.joined(own), seed, self.gain)
            for data, *own in zip(self.sample.datasets, *trials, strict=True)
        ]
        return datasets, [[*map(len, x)] for x in trials]


@dataclass(frozen=True, eq=False)
class _Trial(DatasetList):
    """The YSOs of one trial, out of those of a batch."""

    batch: DatasetList = field(kw_only=True)
    chosen: list[slice] = field(kw_only=True)

    @classmethod
    def among(cls, batch: DatasetList, chosen: list[slice]) -> "_Trial":
        pairs = zip(batch.datasets, chosen, strict=True)
        datasets = [x._with(_placed=x._placed.only(y)) for x, y in pairs]
        return cls(datasets, 0, batch.least_dispersion, batch=batch, chosen=chosen)

    def _like(self, other: DatasetList) -> DatasetList:
        if other is not self.batch and other not in self._others:
            self._others[other] = self.among(other, self.chosen)
        return self._others.get(other, self)

    def under(self, alternative: Alternative) -> DatasetList:
        return self._like(self.batch.under(alternative))

    def for_law(self, *, of_column: bool) -> DatasetList:
        return self._like(self.batch.for_law(of_column=of_column))

    def levels(self, *, of_column: bool) -> list[Levels]:
        return [*map(Levels.only, self.batch.levels(of_column=of_column), self.chosen)]

    @cached_property
    def rate_errors(self) -> RateErrors:
        return self.batch.rate_errors


#: The number of a trial's YSOs, and for each law its verdict and its parameters.
_Outcome = tuple[int, list[tuple[bool, np.ndarray]]]


def _fitted(
    laws: list[Model],
    dispersion: float,
    datasets: list[Dataset],
    counts: list[list[int]],
) -> list[_Outcome]:
    """Fit the trials of one batch."""
    batch, outcomes = DatasetList(datasets, least_dispersion=dispersion), []
    for start, stop in pairwise(np.cumsum([[0] * len(datasets), *counts], axis=0)):
        rows = [(False, np.nan * law.parameters) for law in laws]
        if total := sum(stop) - sum(start):
            chosen = [*map(slice, start, stop)]
            trial = _Trial.among(batch, chosen) if len(counts) > 1 else batch
            verdicts = verdicts_on(laws, trial)
            rows = [
                (
                    x.law.loses_to(x.best, SURE_LOSS) or x.is_rejected,
                    x.law.model.parameters,
                )
                for x in verdicts
            ]
        outcomes.append((int(total), rows))
    return outcomes


def _table(
    outcomes: list[_Outcome], laws: list[Model], truth: Model, sample: DatasetList
) -> QTable:
    counts, rows = zip(*outcomes, strict=True)
    if not any(counts):
        raise InputError(
            "No trial has a YSO. Raise n_yso (--n-yso), or the efficiency."
        )
    shares, intervals = [], []
    for law, *own in zip(laws, *rows, strict=True):
        is_rejected, values = zip(*own, strict=True)
        ends = np.nanpercentile(values, [50, 16, 84], axis=0).T.tolist()
        ends = dict(zip(law.param_names, ends, strict=True))
        shares.append(np.mean(is_rejected))
        intervals.append({name: Interval(*ends[name]) for name in free_names(law)})
    table = AdvisedTable({"law": [*map(law_name, laws)], "rejected_fraction": shares})
    add_parameters(table, laws, intervals)
    table.meta = records.stamp() | {
        "truth": _in_words(truth),
        "trials": len(counts),
        "n_yso": int(np.median(counts)),
    }
    lines = [
        "The truth is {truth}, in {trials} trials of about {n_yso} YSOs.".format(
            **table.meta
        ),
        f"A fraction is uncertain by up to {0.5 / np.sqrt(len(counts)):.2f}.",
        _CANNOT_TEST,
    ]
    if withheld := sample.screening.withheld:
        lines.insert(0, f"Quote none of these yet ({', '.join(withheld)}).")
    table.meta["advice"] = "\n".join(lines)
    return table


def _in_words(law: Model) -> str:
    add_parameters(table := QTable({"law": [law_name(law)]}), [law], [{}])
    values = (row[-1].removesuffix(" (fixed)") for row in law_rows(table)[1:])
    return f"{law_name(law)} with {listed([*values])}"
