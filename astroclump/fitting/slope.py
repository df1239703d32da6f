"""The power-law slope of a whole relation."""

import numpy as np
from astropy.table import QTable

from astroclump.errors import InputError
from astroclump.extraction.relation import Relation
from astroclump.fitting.regression import fit_line
from astroclump.fitting.samples import Samples


def relation_slope(relation: QTable) -> tuple[float, float]:
    """Fit the slope of stellar against gas surface density, by Poisson likelihood.

    Empty rows count, a YSO background is allowed for, and rows without gas above
    zero are left out.

    Parameters
    ----------
    relation : `~astropy.table.QTable`
        From `extract_relation`, in any binning.

    Returns
    -------
    slope, error : float
        The exponent and its Poisson standard error; NaN if the data leave it open.

    Examples
    --------
    >>> import astroclump
    >>> mock = astroclump.simulate(seed=1)
    >>> relation = astroclump.analyze(mock.map, mock.catalog, **mock.clump).relation
    >>> slope, error = astroclump.relation_slope(relation)
    >>> 1.5 < slope < 2 and error < 0.1
    True
    """
    samples = Samples.from_relation(Relation.from_table(relation))
    try:
        samples = samples.usable()
    except InputError:
        return np.nan, np.nan
    log_gas = np.log(samples.gas)
    typical = np.average(log_gas, weights=samples.counts)
    # With every YSO at one end of the range of gas, the best slope is infinite.
    if not log_gas.min() + 1e-6 < typical < log_gas.max() - 1e-6:
        return np.nan, np.nan
    line = fit_line(samples, np.exp(typical))
    return float(line.slope), float(np.sqrt(line.influence[1] ** 2 @ line.expected))
