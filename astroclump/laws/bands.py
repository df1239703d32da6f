"""The efficiency in bands of volume density, with no law assumed."""

from collections.abc import Iterable

import astropy.units as u
import numpy as np
from astropy.modeling import Model
from astropy.table import QTable

from astroclump.datasets.dataset import Dataset
from astroclump.datasets.dataset_list import DatasetList
from astroclump.errors import InputError
from astroclump.io import records
from astroclump.laws.fitted import FittedLaw
from astroclump.models.laws import PIVOT_DENSITY, VolumeLaw
from astroclump.models.parameters import efficiency_parameter
from astroclump.units import DENSITY

#: By default, a band at either end would have this many YSOs at a constant efficiency.
FEWEST_YSOS = 5
_MOST_BANDS = 12


def efficiency_by_density(
    datasets: Iterable[Dataset], *, edges: u.Quantity | None = None
) -> QTable:
    """Measure the efficiency per free-fall time in bands of volume density.

    All bands are fitted together, as `LawFitter` fits a law. A line of sight crosses
    several bands, so neighbours err in opposite directions. Judge a law with
    `compare_laws`, and not by eye from these values.

    Parameters
    ----------
    datasets : list of `Dataset`
        As for `LawFitter`.
    edges : `~astropy.units.Quantity`, optional
        The densities or n(H2) that part the bands. The first band holds all the gas
        below them, and the last all above. By default they are a decade apart.

    Returns
    -------
    `~astropy.table.QTable`
        For each band: its limits ``density_low`` and ``density_high``, the typical
        ``density`` of its star formation, and ``eps_int`` with its 68% interval
        ``eps_int_low`` to ``eps_int_high``. Where a band may have no stars,
        ``eps_int_low`` is zero and ``eps_int`` is the upper limit. ``meta`` has the
        ``resolution`` in pc, and ``flags``, ``messages`` and ``withheld``.

    Examples
    --------
    >>> import astropy.units as u
    >>> import astroclump
    >>> law = astroclump.models.ThresholdEfficiency(0.1, 1e5 * u.cm**-3)
    >>> mock = astroclump.simulate("turbulent", law=law, drift="0.02 pc", seed=1)
    >>> volume = astroclump.deproject(mock.map, distance="400 pc")
    >>> data = astroclump.Dataset(volume, mock.catalog, age=mock.age)
    >>> bands = astroclump.efficiency_by_density([data], edges=[3e4] * u.cm**-3)
    >>> (bands["eps_int_low"] > 0).tolist()
    [False, True]
    """
    (sample := DatasetList.of(datasets)).screening.warn()
    return bands_of(sample, edges)


def bands_of(sample: DatasetList, edges: u.Quantity | None = None) -> QTable:
    """Return the table of `efficiency_by_density`."""
    response = sample.response(of_column=False)
    gas, formed = response.gas, response.formed
    formed = formed * (eps := sample.counts.sum() / formed.sum())
    parts = _default_edges(gas, formed) if edges is None else _checked(edges)
    band = np.searchsorted(parts, gas, "right")
    expected = np.bincount(band, formed, len(parts) + 1)
    if not expected.all():
        raise InputError(
            f"A band has no gas: the densities are {gas.min():.3g} to {gas.max():.3g} "
            f"{DENSITY}. Change the edges."
        )
    fit = FittedLaw(_steps(parts, eps), sample)
    values, low, high = np.transpose(list(fit.intervals.values()))
    typical = np.exp(np.bincount(band, formed * np.log(gas)) / expected)
    ends = np.array([0, *parts, np.inf]) * DENSITY
    table = QTable(
        [
            ends[:-1],
            ends[1:],
            typical * DENSITY,
            np.where(low, values, high),
            low,
            high,
        ],
        names=[
            "density_low",
            "density_high",
            "density",
            *(f"eps_int{x}" for x in records.ENDS),
        ],
    )
    for column in table.itercols():
        column.info.format = ".3g"
    table.meta = records.stamp() | sample.record(fit.messages)
    return table


def _checked(edges: u.Quantity) -> np.ndarray:
    parts = np.ravel(VolumeLaw.gas.strip(edges, "edges"))
    if not (
        len(parts) < _MOST_BANDS
        and np.all(np.diff([0, *parts]) > 0)
        and np.isfinite(parts).all()
    ):
        raise InputError(
            f"edges must be fewer than {_MOST_BANDS} densities that rise from above "
            f"zero, not {edges}."
        )
    return parts


def _default_edges(gas: np.ndarray, formed: np.ndarray) -> np.ndarray:
    edges = PIVOT_DENSITY * 10.0 ** np.arange(-1, 4)
    below = np.array([formed[gas < edge].sum() for edge in edges])
    return edges[np.minimum(below, formed.sum() - below) >= FEWEST_YSOS]


def _steps(edges: np.ndarray, start: float) -> Model:
    """Return a law that has an efficiency of its own in each band."""

    def formula(_: Model, density: np.ndarray, *values: np.ndarray) -> np.ndarray:
        return np.ravel(values)[np.searchsorted(edges, density, "right")]

    bands = {f"band_{n}": efficiency_parameter(start) for n in range(len(edges) + 1)}
    return type("Bands", (VolumeLaw,), bands | {"formula": formula})()
