"""One law's fit, with the alternatives that its values and its verdict must survive."""

from functools import cached_property

import astropy.units as u
import numpy as np
from astropy.modeling import Model
from astropy.table import QTable

from astroclump.datasets.alternatives import ALTERNATIVES, SMOOTHED, Alternative
from astroclump.datasets.dataset_list import DatasetList
from astroclump.datasets.envelopes import ENVELOPE_SCALE
from astroclump.datasets.likelihood import LawLikelihood
from astroclump.fitting.parameters import with_covariance
from astroclump.flags import flag
from astroclump.io.records import Interval
from astroclump.laws.maximum import MARGIN, LawFit
from astroclump.models.law_form import LawForm
from astroclump.models.laws import PowerLawEfficiency, SchmidtLaw


class FittedLaw:
    """A law's fit to the maps, with an allowance for the protostars' envelopes."""

    def __init__(self, law: Model, sample: DatasetList) -> None:
        self.sample, self.sharp = sample, LawFit(law, sample)
        self._fits = {sample: self.sharp}

    @property
    def _law(self) -> Model:
        likelihood = self.sharp.likelihood
        return likelihood.applied_to(likelihood.model.copy(), self.sharp.values)

    def under(self, alternative: Alternative) -> LawFit:
        """Return the fit to the datasets as an alternative changes them."""
        if (sample := self.sample.under(alternative)) not in self._fits:
            self._fits[sample] = LawFit(self._law, sample)
        return self._fits[sample]

    @property
    def smoothed(self) -> LawFit:
        """The fit at a resolution that hides envelopes, if the maps may show some."""
        return self.under(SMOOTHED)

    def loses_to(self, best: "FittedLaw", margins: float = 1) -> bool:
        """Tell whether this law fits the unchanged datasets worse by the margin."""
        loss = (best.sharp.log_likelihood - self.sharp.log_likelihood) / margins
        return loss > MARGIN[0] and loss > best.sharp.margin

    def saved_by(self, best: "FittedLaw", *rivals: "FittedLaw") -> Alternative | None:
        """Return an alternative under which this law no longer loses.

        It is held against the best law, and against the best rival on smoothed maps.
        """
        for alternative in ALTERNATIVES:
            least = self.under(alternative).log_likelihood + best.sharp.margin
            if best.under(alternative).log_likelihood <= least:
                other = max(rivals or [best], key=lambda x: x.smoothed.log_likelihood)
                if other.under(alternative).log_likelihood <= least:
                    return alternative
        return None

    @cached_property
    def without_threshold(self) -> "FittedLaw | None":
        """The fit with its thresholds at zero, unless the data require them."""
        law, likelihood = self._law, self.sharp.likelihood
        lows = dict(zip(likelihood.names, likelihood.bounds[0], strict=True))
        names = [x for x in lows if x.startswith("threshold") and not lows[x]]
        if not names:
            return None
        for name in names:
            getattr(law, name).value, getattr(law, name).fixed = 0, True
        plain = FittedLaw(law, self.sample)
        if not plain.loses_to(self) or plain.saved_by(self):
            return plain
        # A threshold may only be standing in for a steep law.
        power = SchmidtLaw(threshold=0, fixed={"threshold": True})
        rival = power if likelihood.form.is_of_column else PowerLawEfficiency()
        is_better = (
            LawFit(rival, self.sample).log_likelihood > self.sharp.log_likelihood
        )
        return plain if is_better else None

    @cached_property
    def fits(self) -> list[LawFit]:
        """The fit to report, and then any other that its intervals have to include."""
        if not self.sharp.is_on_peaks or self.smoothed is self.sharp:
            return [self.sharp]
        # Envelopes can only steepen a law.
        excess = self.sharp.slope - self.smoothed.slope
        fits = [self.sharp, self.smoothed]
        return (
            fits[::-1] if excess > np.hypot(*self.smoothed.index_errors) > 0 else fits
        )

    @property
    def best(self) -> LawFit:
        """The fit to report."""
        return self.fits[0]

    @cached_property
    def intervals(self) -> dict[str, Interval]:
        """Each free parameter. A threshold that is not required is an upper limit."""
        found: dict[str, Interval] = {}
        plain = self.without_threshold
        for fit in self.fits + ([plain.sharp] if plain else []):
            for name, x in zip(fit.likelihood.names, fit.intervals, strict=True):
                value, low, high = found.get(name, x)
                is_limit = plain and name not in plain.sharp.likelihood.names
                low = 0.0 if is_limit else min(low, x.low)
                found[name] = Interval(value, low, max(high, x.high))
        return found

    @cached_property
    def messages(self) -> dict[str, str]:
        """The flags of the datasets, and those of this fit."""
        best = self.best
        messages = self.sample.messages | best.likelihood.bound_flags(best.values)
        if not best.mixture.is_detected:
            messages |= flag("upper_limit", "The YSOs may all be contaminants.")
        elif names := best.undetermined:
            messages |= flag("degenerate", f"They are {' and '.join(names)}. Fix one.")
        return messages | self.envelope_flags

    @property
    def envelope_flags(self) -> dict[str, str]:
        """A flag if the law may rest on envelopes."""
        way = (
            "values are those of"
            if self.best is not self.sharp
            else "intervals include"
        )
        detail = f"So the law's {way} the fit at {ENVELOPE_SCALE} pc."
        return flag("envelopes", detail) if len(self.fits) > 1 else {}

    @property
    def model(self) -> Model:
        """A copy of the law with the values to report."""
        likelihood = self.best.likelihood
        return likelihood.applied_to(likelihood.model.copy(), self.best.values)

    def applied_to(self, model: Model) -> Model:
        """Give a model the fitted values, with ``cov_matrix`` and ``stds``."""
        self.best.likelihood.applied_to(model, self.best.values)
        return with_covariance(
            model, self.best.fit.covariance([*self.intervals.values()])
        )

    def regions(self) -> QTable:
        """Return what was fitted to each dataset; the drift is the larger one."""
        expected, others, drifts, _ = self.best.by_dataset
        areas = [x._placed.true_area for x in self.sample.datasets] * u.pc**2
        screening = self.sample.screening
        return QTable(
            {
                "name": screening.names,
                "n_yso": self.sample.counts,
                "n_expected": expected,
                "n_contaminants": others,
                "yso_background": others / areas,
                "drift": drifts * u.pc,
                "flags": [",".join(own) for own, _ in screening.flagged],
                "withheld": [",".join(own) for _, own in screening.flagged],
            }
        )


def fit_of(law: Model, sample: DatasetList) -> FittedLaw:
    """Check a user's law, and fit it at the resolution that its kind needs."""
    sample = sample.for_law(of_column=LawForm(law).is_of_column)
    likelihood = LawLikelihood(law, sample)
    start = np.clip(likelihood.start, *likelihood.bounds)
    likelihood.applied_to(likelihood.model, start)
    likelihood.form.checked(likelihood.response.gas)
    return FittedLaw(law, sample)
