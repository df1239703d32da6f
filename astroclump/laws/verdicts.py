"""Whether the data reject one law, and how firmly."""

from dataclasses import dataclass

import numpy as np

from astroclump.datasets.alternatives import ALTERNATIVES, Alternative
from astroclump.laws.fitted import FittedLaw
from astroclump.laws.maximum import MARGIN


@dataclass(frozen=True, eq=False)
class Verdict:
    """One law against the best of its rivals."""

    law: FittedLaw
    best: FittedLaw
    #: The law's less the best, on the maps as they are and on the smoothed ones.
    log_likelihoods: np.ndarray
    is_rejected: bool
    saved_by: Alternative | None

    @classmethod
    def of(cls, law: FittedLaw, rivals: list[FittedLaw]) -> "Verdict":
        """Judge a law, which is one of the rivals."""
        if len(rivals) == 1:
            return cls(law, law, np.zeros(2), is_rejected=False, saved_by=None)
        logs = np.array(
            [[x.sharp.log_likelihood, x.smoothed.log_likelihood] for x in rivals]
        )
        best, *others = (rivals[n] for n in dict.fromkeys(np.argmax(logs, axis=0)))
        loses = law.loses_to(best)
        saved_by = law.saved_by(best, *others) if loses else None
        relative = logs[rivals.index(law)] - logs.max(axis=0)
        return cls(law, best, relative, loses and not saved_by, saved_by)

    @property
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
