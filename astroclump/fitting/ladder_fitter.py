"""The ladder as an Astropy fitter.

Astropy imports this module in every process that uses `astropy.modeling`, while
that package is half made. So it imports the rest only when a fit is run.
"""

from typing import TYPE_CHECKING

import numpy as np
from astropy.modeling.fitting import Fitter
from astropy.table import QTable
from astropy.units import Quantity

import astroclump

if TYPE_CHECKING:
    from astroclump.fitting.estimate import Estimate


class TopHatLadderFitter(Fitter):
    """Match a local star formation relation to a ladder of uniform spheres.

    Attributes
    ----------
    fit_info
        After a call: ``eps_int``, its statistical 68% interval ``eps_int_low``
        to ``eps_int_high``, the best rung ``eps_rung``, ``eps_meas``, ``eps_t``,
        ``zeta``, ``flags`` and their ``messages``.

    Examples
    --------
    >>> import astroclump
    >>> mock = astroclump.simulate(eps_int=0.02, seed=3)
    >>> relation = astroclump.extract_relation(
    ...     mock.map, mock.catalog, center=mock.center, radius="1 pc", distance="400 pc"
    ... )
    >>> ladder = astroclump.models.TopHatLadder.from_relation(relation, mock.age)
    >>> fitter = astroclump.TopHatLadderFitter()
    >>> rung = fitter(ladder, relation)
    >>> print(f"{rung.eps_int.value:.2f}", fitter.fit_info.eps_rung)
    0.02 0.02
    """

    def __init__(self) -> None:
        self.fit_info: Estimate | None = None

    def __call__(
        self,
        model: "astroclump.models.TopHatLadder",
        x: QTable | Quantity,
        y: Quantity | None = None,
        weights: Quantity | None = None,
        *,
        inplace: bool = False,
    ) -> "astroclump.models.TopHatLadder":
        """Find the efficiency at which the ladder meets the relation.

        Parameters
        ----------
        model : `~astroclump.models.TopHatLadder`
            The clump's mass, radius and age, with the rungs to choose among.
        x : `~astropy.table.QTable` or `~astropy.units.Quantity`
            A relation from `extract_relation`, or gas surface densities.
        y : `~astropy.units.Quantity`, optional
            The stellar surface densities that go with those of the gas.
        weights : array-like, optional
            The inverse Poisson errors of ``y``; for an empty bin, that of one
            star. Without them the points are taken as noise-free, and the
            interval is from their scatter. Arrays give no ``eps_meas``.
        inplace : bool
            Change ``model`` rather than a copy.

        Returns
        -------
        `~astroclump.models.TopHatLadder`
            The one rung at the continuous solution.
        """
        from astroclump.fitting.ladder import fit_ladder
        from astroclump.fitting.parameters import free_names, with_covariance

        self.fit_info = None
        self.fit_info = info = fit_ladder(model, x, y, weights)
        fitted = model if inplace else model.copy()
        fitted.assign(eps_int=info.eps_int)
        # The ladder measures nothing else, even if it is free.
        variance = (info.eps_int_high - info.eps_int_low) ** 2 / 4
        errors = [variance if x == "eps_int" else np.nan for x in free_names(fitted)]
        return with_covariance(fitted, np.diag(errors))
