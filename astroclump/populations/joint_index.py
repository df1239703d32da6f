"""The power-law index of the star formation law, from all of a survey's clumps."""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np
from astropy.table import Table

from astroclump import resolution
from astroclump.errors import InputError
from astroclump.fitting.diagnostics import INDEX_KEYS
from astroclump.fitting.error_sharing import column
from astroclump.fitting.law_index import FINE, IndexLikelihood, depth_error
from astroclump.io.records import read_interval
from astroclump.populations.selection import without_flags
from astroclump.results.report import index_in_words


@dataclass(frozen=True)
class Law:
    """The power-law index of the star formation law, as `fit_law` returns it.

    Attributes
    ----------
    law_index, law_index_low, law_index_high : float
        The index and its 68% interval, within 0.5 to 3.5. The methods assume 1.5.
    law_mismatch : bool
        Whether 1.5 is over three standard errors away.
    n_clumps : int
        The rows used.

    Examples
    --------
    >>> from astroclump import Law
    >>> print(Law(1.55, 1.4, 1.7, False, 12))
    1.55 (68%: 1.40 to 1.70), from 12 clumps
    """

    law_index: float
    law_index_low: float
    law_index_high: float
    law_mismatch: bool
    n_clumps: int

    def __str__(self) -> str:
        verdict = "; this excludes 1.5 (law_mismatch)" if self.law_mismatch else ""
        index = read_interval(vars(self), "law_index")
        return f"{index_in_words(index)}, from {self.n_clumps} clumps{verdict}"


def fit_law(table: Table, *, exclude_flags: Collection[str] = ()) -> Law:
    """Fit one power-law index to many clumps, each with its own efficiency and drift.

    Incomplete survey coverage and incompleteness both bias the index, so give the
    survey its ``footprint`` and ``completeness``.

    Parameters
    ----------
    table : `~astropy.table.Table`
        From `survey` with ``method="map"`` and ``test_law=True``. Its clumps should
        not overlap.
    exclude_flags : list of str
        Leave out the clumps with any of these flags.

    Returns
    -------
    `Law`
        The index, with an interval that includes the unknown depth and the beam.

    Examples
    --------
    >>> import astroclump
    >>> mock = astroclump.simulate(seed=1)
    >>> table = astroclump.survey(
    ...     mock.map, mock.catalog, distance="400pc", age="1Myr", method="map",
    ...     test_law=True,
    ... )
    >>> astroclump.fit_law(table).law_mismatch
    False
    """
    curve, count = joint_curve(table, exclude_flags)
    index = curve.interval
    return Law(*index, bool(curve.flags(index.value)), count)


def joint_curve(
    table: Table, exclude_flags: Collection[str]
) -> tuple[IndexLikelihood, int]:
    """Return the likelihood of the index, and the number of clumps in it."""
    logs = np.transpose([column(table, key) for key in INDEX_KEYS])
    used = np.isfinite(logs).all(axis=1) & without_flags(table, exclude_flags)
    if not used.any():
        raise InputError(
            "No clump has a test of the law. That needs YSOs, method='map' and "
            "test_law=True (--method map --test-law)."
        )
    curve = IndexLikelihood.through(logs[used].sum(axis=0))
    beam = np.average(
        column(table, "law_beam_error")[used], weights=column(table, "n_yso")[used]
    )
    # One clump's curve holds all of its errors already.
    shared = np.hypot(depth_error(FINE), resolution.SHARED * beam) * np.sqrt(
        1 - 1 / used.sum()
    )
    return curve.widened(shared), int(used.sum())
