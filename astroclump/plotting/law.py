"""The test of the law."""

from collections.abc import Collection

import numpy as np
from astropy.table import Table
from matplotlib.axes import Axes

from astroclump.errors import InputError
from astroclump.fitting.law_index import (
    FINE,
    KEYS,
    LAW,
    MISMATCH_SIGMAS,
    IndexLikelihood,
)
from astroclump.plotting import style
from astroclump.results.law import joint_curve
from astroclump.results.result import Result

_DEPTH = 8


@style.journal
def plot_law(
    tested: Result | Table,
    *,
    exclude_flags: Collection[str] = (),
    ax: Axes | None = None,
) -> Axes:
    """Draw the likelihood of the power of density, with every error.

    Parameters
    ----------
    tested : `~astroclump.Result` or `~astropy.table.Table`
        From `~astroclump.analyze` or `~astroclump.survey`, with ``test_law=True``.
    exclude_flags : list of str
        For a survey, as for `~astroclump.fit_law`.
    ax : `~matplotlib.axes.Axes`, optional
        Where to draw; by default a new pyplot figure.

    Returns
    -------
    `~matplotlib.axes.Axes`
        The axes.

    Examples
    --------
    >>> import astroclump
    >>> from matplotlib.figure import Figure
    >>> mock = astroclump.simulate(seed=1)
    >>> result = astroclump.analyze(
    ...     mock.map, mock.catalog, **mock.clump, method="map", test_law=True
    ... )
    >>> ax = astroclump.plotting.plot_law(result, ax=Figure().add_subplot())
    """
    if not isinstance(tested, Result):
        curve, _ = joint_curve(tested, exclude_flags)
        numbers = curve.summary
    elif KEYS[0] in tested.details:
        curve = IndexLikelihood.through(np.array([tested.details[key] for key in KEYS]))
        numbers = {name: tested.details[name] for name in curve.summary}
    else:
        raise InputError(
            "The result has no test of the law. That needs YSOs, method='map' and "
            "test_law=True (--method map --test-law)."
        )
    ax, (best, low, high) = (
        style.current_axes(ax, (style.COLUMN, 2.8)),
        numbers.values(),
    )
    ax.plot(
        FINE, curve.logs, color=style.FIT, label=f"$n = {style.value(best, low, high)}$"
    )
    ax.axvspan(low, high, color=style.FIT, alpha=0.15, lw=0, label="68% interval")
    ax.axvline(LAW, color="black", ls="--", lw=0.8, label=f"The law, $n = {LAW}$")
    ax.axhline(
        -(MISMATCH_SIGMAS**2) / 2,
        color=style.MUTED,
        ls=":",
        lw=0.8,
        label="Excluded below this",
    )
    shown = [*FINE[curve.logs > -_DEPTH], LAW - 0.1, LAW + 0.1]
    ax.set(xlim=(min(shown), max(shown)), ylim=(-_DEPTH, 0.4))
    ax.set_xlabel(
        r"Power $n$ in $\dot{\rho}_\mathrm{stars} \propto \rho_\mathrm{gas}^n$"
    )
    ax.set_ylabel(r"$\ln(L / L_\mathrm{max})$")
    style.legend(ax)
    return ax
