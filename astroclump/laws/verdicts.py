"""Whether the data reject one law, and how firmly."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from astropy.modeling import Model

from astroclump.datasets.alternatives import ALTERNATIVES, Alternative
from astroclump.datasets.dataset_list import DatasetList
from astroclump.errors import InputError
from astroclump.laws.fitted import FittedLaw, fit_of
from astroclump.laws.maximum import MARGIN
from astroclump.models.law_form import LAWS, LawForm


@dataclass(frozen=True, eq=False)
class Verdict:
    """One law against the best of its rivals."""

    law: FittedLaw
    #: All the laws, with this one, on the same datasets.
    rivals: list[FittedLaw]

    @property
    def best(self) -> FittedLaw:
        """The law that fits the unchanged datasets best."""
        return max(self.rivals, key=lambda x: x.sharp.log_likelihood)

    @cached_property
    def saved_by(self) -> Alternative | None:
        """An alternative that saves the law, if it loses."""
        loses = self.law.loses_to(self.best)
        return self.law.saved_by(self.best, *self.rivals) if loses else None

    @property
    def is_rejected(self) -> bool:
        """Whether the law loses, also under every alternative."""
        return self.law.loses_to(self.best) and not self.saved_by

    @property
    def log_likelihoods(self) -> np.ndarray:
        """The law's less the best, on the maps as they are and on the smoothed ones."""
        if len(self.rivals) == 1:
            return np.zeros(2)
        logs = np.array(
            [[x.sharp.log_likelihood, x.smoothed.log_likelihood] for x in self.rivals]
        )
        return logs[self.rivals.index(self.law)] - logs.max(axis=0)

    @cached_property
    def rests_on(self) -> list[str]:
        """The regions without any one of which the law would not be rejected."""
        law, best, counts = self.law, self.best, self.law.sample.counts
        if not self.is_rejected or len(counts) == 1:
            return []
        pairs = [(best.sharp, law.sharp)]
        pairs += [(best.under(x), law.under(x)) for x in ALTERNATIVES]
        losses = [
            x.log_likelihood - y.log_likelihood - x.by_dataset[3] + y.by_dataset[3]
            for x, y in pairs
        ]
        margins = best.sharp.margin - best.sharp.dispersion * MARGIN[1] * counts
        is_needed = np.min(losses, axis=0) < margins
        return np.array(law.sample.screening.names)[is_needed][:3].tolist()


def listed_laws(laws: Iterable[Model] | None) -> list[Model]:
    """Return a user's laws as a list, or else ours."""
    laws = [x() for x in LAWS.values()] if laws is None else laws
    if not (laws := [laws] if isinstance(laws, Model) else list(laws)):
        raise InputError("Give one or more laws, or None for those of astroclump.")
    return [LawForm(law).model for law in laws]


def verdicts_on(
    laws: list[Model], sample: DatasetList, show: Callable[[int], None] = lambda _: None
) -> list[Verdict]:
    """Fit each law, and show how many are done. Verdicts are reached when read."""
    kinds, fits = [LawForm(law).is_of_column for law in laws], []
    for law in laws:
        fits.append(fit_of(law, sample))
        show(len(fits))
    # A law of the column needs one beam for all maps, and so do its rivals.
    rivals = dict.fromkeys([False, True], fits)
    if (common := sample.for_law(of_column=any(kinds))) is not sample:
        pairs = zip(laws, fits, strict=True)
        rivals[True] = [
            x if x.sample is common else FittedLaw(y, common) for y, x in pairs
        ]
    return [Verdict(x, rivals[y]) for x, y in zip(fits, kinds, strict=True)]
