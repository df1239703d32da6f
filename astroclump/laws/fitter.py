"""Fitting a star formation law, as an Astropy fitter."""

import warnings
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import astropy.units as u
from astropy.modeling import Model
from astropy.modeling.fitting import Fitter
from astropy.table import QTable

from astroclump.datasets.dataset import Dataset
from astroclump.datasets.dataset_list import DatasetList
from astroclump.datasets.likelihood import LawLikelihood
from astroclump.errors import AstroclumpWarning
from astroclump.io.records import Interval
from astroclump.laws.fitted import fit_of


@dataclass(frozen=True, eq=False)
class LawFitInfo:
    """What `LawFitter` found besides the parameters."""

    log_likelihood: float
    dispersion: float
    intervals: Mapping[str, Interval]
    resolution: u.Quantity
    regions: QTable
    messages: Mapping[str, str]
    withheld: tuple[str, ...]

    @property
    def flags(self) -> tuple[str, ...]:
        """The names of the warnings."""
        return tuple(self.messages)


class LawFitter(Fitter):
    """Fit one star formation law to the protostars of many regions.

    The regions of one map and catalogue share their drift and their contaminants. The
    errors include the unseen depth, each map's calibration, and any further scatter
    among the regions. They leave out what all maps share, such as the dust opacity,
    the protostellar lifetime and the mean YSO mass.

    Attributes
    ----------
    fit_info
        After a call: ``intervals`` has the value and the 68% interval of each free
        parameter. ``resolution`` is that to which the datasets were brought, and
        ``regions`` is a table of each one's drift and contaminants. ``flags``, their
        ``messages`` and ``withheld`` are as for a `Result`, and include those of every
        dataset. ``dispersion`` is the factor by which the variances were raised,
        because the YSOs scatter about the law more than a Poisson process would. To
        choose among laws, use `compare_laws` and not ``log_likelihood``.
    likelihood : `LawLikelihood`
        After a call, the likelihood, with its ``start`` at the solution.

    Examples
    --------
    >>> import astroclump
    >>> from astroclump.models import PowerLawEfficiency
    >>> law = PowerLawEfficiency(0.03, 1.5)
    >>> mock = astroclump.simulate("turbulent", law=law, drift="0.02 pc", seed=2)
    >>> volume = astroclump.deproject(mock.map, distance="400 pc")
    >>> data = astroclump.Dataset(volume, mock.catalog, age=mock.age)
    >>> law = astroclump.LawFitter()(PowerLawEfficiency(0.01, 2), [data])
    >>> bool(abs(law.law_index - 1.5) < 2 * law.stds["law_index"])
    True
    """

    supported_constraints = ("fixed", "tied", "bounds")

    def __init__(self) -> None:
        self.fit_info: LawFitInfo | None = None
        self.likelihood: LawLikelihood | None = None

    def __call__(
        self, model: Model, datasets: Iterable[Dataset], *, inplace: bool = False
    ) -> Model:
        """Fit the free parameters.

        Parameters
        ----------
        model : `~astropy.modeling.Model`
            A law of `astroclump.models`. Any other model, also a compound one, is read
            as the efficiency per free-fall time at a density in Msun/pc3. Its
            ``fixed``, ``bounds`` and ``tied`` are honoured, and a ``prior`` is refused.
            Where a fitted law is negative, it forms no stars.
        datasets : list of `Dataset`
            Regions, whose YSOs are best ``age="protostars"``. Sky that several share is
            used once. They are smoothed to the coarsest of their resolutions, and for a
            law of the column to the widest of their beams.
        inplace : bool
            Change ``model`` rather than a copy.

        Returns
        -------
        `~astropy.modeling.Model`
            The fitted law, with ``stds`` and ``cov_matrix``.

        Warns
        -----
        AstroclumpWarning
            If a dataset may not be quoted, or has older YSOs, if the
            protostars' envelopes may have shaped the law, or if it is degenerate.
        """
        self.fit_info = self.likelihood = None
        (sample := DatasetList.of(datasets)).screening.warn()
        fit = fit_of(model, sample)
        for name in fit.messages.keys() & {"envelopes", "degenerate"}:
            warnings.warn(fit.messages[name], AstroclumpWarning, stacklevel=2)
        best, fitted = fit.best, fit.applied_to(model if inplace else model.copy())
        self.likelihood, best.likelihood.dispersion = best.likelihood, best.dispersion
        self.fit_info = LawFitInfo(
            best.fit.log_likelihood,
            best.dispersion,
            fit.intervals,
            fit.sample.scale * u.pc,
            fit.regions(),
            fit.messages,
            sample.screening.withheld,
        )
        return fitted
