"""Poisson statistics of YSO counts: intervals, and regression on the gas column."""

from dataclasses import dataclass

import astropy.units as u
import numpy as np
from astropy.table import QTable

from astroclump.checks import floats
from astroclump.errors import InputError
from astroclump.extraction.relation import Relation
from astroclump.physics.numerics import find_root
from astroclump.units import SURFACE_DENSITY

# A Poisson mean is below this, at one-sided 84% confidence, if nothing is seen.
EMPTY_LIMIT = 1.841


def count_interval(
    counts: float, information: float, background: float
) -> tuple[float, float, float]:
    """Return counts above a background and their 68% interval; a limit's starts at 0.

    ``information`` is the inverse variance of ln(counts), which is the counts
    themselves if there is no background.
    """
    if not _is_detection(counts, information, background):
        error = (
            counts / np.sqrt(information) if information > 0.01 else np.sqrt(background)
        )
        limit = float(counts + np.hypot(EMPTY_LIMIT, error))
        return limit, 0.0, limit
    # Where the log-likelihood has fallen by a half, in the logarithm of the mean.
    reach = 3 / min(information, np.sqrt(information))
    ends = find_root(
        lambda x: information * (np.expm1(x) - x) - 0.5,
        np.zeros(2),
        np.array([-reach, reach]),
        1e-8,
    )
    low, high = counts * np.exp(ends)
    return counts, float(low), float(high)


def _is_detection(counts: float, information: float, background: float) -> bool:
    """Tell whether the positions, or their mere number, show two standard errors."""
    if not background:
        return counts > 0
    gain = (counts + background) * np.log1p(counts / background) - counts
    return max(information, 2 * gain) >= 4


@dataclass(frozen=True, eq=False)
class Samples:
    """Columns in Msun/pc2. A row expects ``exposure * (stars + background)`` counts."""

    gas: np.ndarray
    gas_error: np.ndarray
    counts: np.ndarray
    exposure: np.ndarray
    area: np.ndarray
    background: float = 0.0
    #: False if the counts only weight the rows, and their scatter is the error.
    is_poisson: bool = True

    @classmethod
    def from_relation(cls, relation: Relation) -> "Samples":
        """Count a relation's stellar masses in units of one YSO."""
        columns, unit = relation.columns, relation.count_mass
        return cls(
            columns["sigma_gas"],
            columns["sigma_gas_err"],
            columns["m_stars"] / unit,
            columns["effective_area"] / unit,
            columns["area"],
            relation.yso_background,
        )

    @classmethod
    def from_arrays(
        cls,
        gas: u.Quantity,
        stars: u.Quantity,
        weights: u.Quantity | None,
        scale: float,
    ) -> "Samples":
        """Read columns, with weights of 1 / error in the stars' unit if known.

        ``scale`` is one Msun/pc2 in the unit of stars that are plain numbers.
        """
        if isinstance(stars, u.Quantity):
            scale = 1 / floats(1 * stars.unit, SURFACE_DENSITY)
        gas = floats(gas, SURFACE_DENSITY)
        stars = floats(getattr(stars, "value", stars), u.one) / scale
        if gas.shape != stars.shape or gas.ndim != 1 or np.any(stars < 0):
            raise InputError(
                "sigma_gas and sigma_stars must be arrays of one length, and "
                "sigma_stars cannot be negative."
            )
        if weights is None:
            exposure = np.where(stars > 0, 1 / np.where(stars > 0, stars, 1), 0)
        else:
            has_unit = isinstance(weights, u.Quantity)
            inverse = floats(weights, SURFACE_DENSITY**-1) * (1 if has_unit else scale)
            # A Poisson error is sqrt(counts) / exposure, and one count's if empty.
            exposure = np.where(stars > 0, stars * inverse**2, inverse)
        area = np.ones(gas.size) if weights is None else exposure
        return cls(
            gas, 0 * gas, stars * exposure, exposure, area, 0.0, weights is not None
        )

    def usable(self) -> "Samples":
        """Return the rows that have a logarithm of gas, and were searched for YSOs."""
        keep = (
            (self.gas > 0) & np.isfinite(self.gas + self.counts) & (self.exposure > 0)
        )
        if keep.sum() < 2 or not self.counts[keep].any():
            raise InputError(
                "The relation needs YSOs, and two or more rows with gas above zero. "
                "Check the radius, the backgrounds and the map's coverage."
            )
        rows = {k: v[keep] for k, v in vars(self).items() if isinstance(v, np.ndarray)}
        return Samples(**(vars(self) | rows))


@dataclass(frozen=True, eq=False)
class PowerLawFit:
    """ln(stars) = level + slope * ln(gas / pivot), with its fitted counts."""

    level: float
    slope: float
    #: Counts expected in each row, background included.
    expected: np.ndarray
    #: The change of level and slope for one more count in each row.
    influence: np.ndarray
    #: The change of level and slope for a unit rise in each row's ln(gas).
    gas_influence: np.ndarray
    #: The change of level if the slope's prior were off by its own width.
    prior_error: float


def fit_line(
    samples: Samples,
    pivot: float,
    weights: np.ndarray | float = 1.0,
    slope_prior: tuple[float, float] = (1.5, np.inf),
) -> PowerLawFit:
    """Maximise the weighted Poisson likelihood by Fisher scoring."""
    design = np.array([np.ones(samples.gas.size), np.log(samples.gas / pivot)])
    stiffness = np.diag([1e-12, slope_prior[1] ** -2.0 + 1e-12])
    centre = np.array([0.0, slope_prior[0]])
    reference = np.sum(weights * samples.exposure * np.exp(centre @ design))
    seen = max(np.sum(weights * samples.counts), 1e-9)
    line = np.array([np.log(seen / reference), slope_prior[0]])
    for _ in range(100):
        signal = samples.exposure * np.exp(np.clip(line @ design, -300, 300))
        expected = signal + samples.exposure * samples.background
        pull = weights * signal / expected * design
        inverse = np.linalg.inv((pull * signal) @ design.T + stiffness)
        step = inverse @ (
            pull @ (samples.counts - expected) - stiffness @ (line - centre)
        )
        size = np.abs(step).max()
        if size < 1e-9:
            break
        line = line + step / max(size, 1)
    influence = inverse @ pull
    gas_influence, prior_error = (
        -line[1] * signal * influence,
        inverse[0, 1] / slope_prior[1],
    )
    return PowerLawFit(
        line[0], line[1], expected, influence, gas_influence, prior_error
    )


def deviance(counts: np.ndarray, expected: np.ndarray) -> np.ndarray:
    """Return each row's Poisson deviance: twice its loss of log-likelihood."""
    ratio = np.where(counts > 0, counts, 1) / expected
    return np.maximum(2 * (counts * np.log(ratio) - counts + expected), 0)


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
