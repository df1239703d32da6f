"""Whether the efficiency varies with a property of the clumps."""

import re
from collections.abc import Collection
from dataclasses import dataclass

import astropy.units as u
import numpy as np
from astropy.table import Table

from astroclump.errors import InputError
from astroclump.fitting.shared_systematics import SharedSystematics
from astroclump.io.records import Interval, read_interval
from astroclump.io.tables.column_names import find_column
from astroclump.io.tables.numbers import as_numbers, is_fill_value
from astroclump.populations.likelihood import Likelihoods
from astroclump.populations.selection import check_resolutions
from astroclump.reporting.numbers import in_words

_LONGITUDE = r"_?(ra|ra_?(j2000|icrs|deg)|[ge]?lon(gitude)?|g?l)"
#: Columns whose zero is a convention, or that are logarithms already.
_WITHOUT_SCALE = re.compile(
    rf"{_LONGITUDE}|_?(dec?(l|_?j2000|_?icrs|_?deg)?|[ge]?lat(itude)?|g?b)|pa"
    r"|v_?(lsr|rad|sys|hel|los).*|(radial_?)?vel(ocity)?|.*(index|slope)|(log|ln_).*"
)
#: The efficiency is computed from these, so their errors alone give it a trend.
_IN_BOTH_AXES = {
    "The gas mass": (
        "virial_parameter",
        "m_gas",
        "sigma_gas",
        "rho_gas",
        "t_ff",
    ),
    "The amount of young stars": ("n_yso", "m_stars", "sfr", "sfe", "eps_meas"),
}


@dataclass(frozen=True)
class Trend(SharedSystematics):
    """A line in log10(efficiency), as `fit_trend` returns it.

    Attributes
    ----------
    column : str
        The name of the column against which the efficiency was fitted.
    log : bool
        Whether it is a power law of that column, or else linear in it.
    slope, slope_low, slope_high : float
        The slope and its 68% interval, in dex per dex, or in dex per unit of the
        column.
    pivot, eps_int : float
        The column's middle, in its own unit, and the mean efficiency there.
    scatter : float
        The intrinsic scatter about the line, in dex.
    n_clumps, n_limits : int
        The rows used, and how many of them are limits.
    systematics, scalings : mapping
        As for `Population`. Those that all clumps share move ``eps_int``, and not the
        slope or the scatter.
    caveat : str
        Says if the column is computed from the same data as the efficiency.

    Examples
    --------
    >>> from astroclump import Trend
    >>> print(Trend("m_gas", True, 0.5, 0.4, 0.6, 100, 0.01, 0.2, 40, 2))
    slope +0.50 (68%: +0.40 to +0.60) with log m_gas; 0.01 at 100, scatter 0.20 dex,
    from 40 clumps of which 2 are limits. The gas mass enters both axes, so its errors
    alone can give a trend.
    """

    column: str
    log: bool
    slope: float
    slope_low: float
    slope_high: float
    pivot: float
    eps_int: float
    scatter: float
    n_clumps: int
    n_limits: int

    @property
    def caveat(self) -> str:
        """A sentence if the column and the efficiency have an error in common."""
        return "".join(
            f"{what} enters both axes, so its errors alone can give a trend."
            for what, names in _IN_BOTH_AXES.items()
            if self.column in names
        )

    def __str__(self) -> str:
        slope, form = read_interval(vars(self), "slope"), "+.2f" if self.log else "+.3g"
        text = (
            f"slope {in_words(slope, form, may_be_zero=True)} with "
            f"{'log ' if self.log else ''}{self.column}; {self.eps_int:.3g} at "
            f"{self.pivot:.4g}, scatter {self.scatter:.2f} dex, from {self.n_clumps} "
            f"clumps of which {self.n_limits} are limits"
        )
        if self.systematic > 0:
            text += (
                f"; the systematics, {self.systematic:.2f} dex, do not change the slope"
            )
        return f"{text}. {self.caveat}" if self.caveat else text


def trend_values(table: Table, column: str) -> np.ndarray:
    """Return a column's numbers, with NaN for fill values such as -999."""
    values = as_numbers(table[column])
    values = np.where(is_fill_value(values) & (values < 0), np.nan, values)
    is_in_degrees = getattr(table[column], "unit", None) in (None, u.deg)
    if is_in_degrees and re.fullmatch(_LONGITUDE, _heading(column)):
        known = values[np.isfinite(values)]
        # Clumps on both sides of zero are neighbours.
        if known.size and np.ptp((known + 180) % 360) < np.ptp(known) - 1e-6:
            return (values + 180) % 360 - 180
    return values


def _heading(column: str) -> str:
    return re.sub(r"\s*[(\[].*", "", column.lower()).removeprefix("list_")


def _has_scale(table: Table, column: str, values: np.ndarray) -> bool:
    """Tell whether a column's ratios mean something, and so its logarithm."""
    unit = getattr(table[column], "unit", None)
    return not (
        np.any(values <= 0)
        or _WITHOUT_SCALE.fullmatch(_heading(column))
        or isinstance(unit, u.FunctionUnitBase)
        or unit == u.dex
        or (unit == u.deg and not re.search("rad|size|diam|maj|min", column.lower()))
    )


def fit_trend(
    table: Table,
    column: str,
    *,
    log: bool | None = None,
    exclude_flags: Collection[str] = (),
) -> Trend:
    """Fit the intrinsic efficiency against a column, with limits and intrinsic scatter.

    The likelihood is that of `fit_population`. The column is taken to have no error.

    Parameters
    ----------
    table : `~astropy.table.Table`
        From `survey`.
    column : str
        Such as ``sigma_gas``, ``m_gas``, ``rho_gas``, or one of your list of clumps.
        Rows without a number there are passed over.
    log : bool, optional
        Fit against the column's logarithm. That is the default if it is all above zero,
        unless it is a position, a velocity, an index or a logarithm already.
    exclude_flags : list of str
        Leave out the clumps with any of these flags.

    Returns
    -------
    `Trend`
        With the slope's interval from the profile likelihood.

    Examples
    --------
    >>> import numpy as np
    >>> from astropy.table import Table
    >>> from astroclump import fit_trend
    >>> mass = np.array([1, 10, 100, 1000])
    >>> eps = 0.001 * mass**0.5
    >>> names = ["mass", "eps_int", "eps_int_low", "eps_int_high"]
    >>> table = Table([mass, eps, eps / 1.2, eps * 1.2], names=names)
    >>> print(f"{fit_trend(table, 'mass').slope:.2f}")
    0.50
    """
    name = find_column(list(getattr(table, "colnames", ())), column, "trend")
    values = trend_values(table, name)
    if log is None:
        log = _has_scale(table, name, values)
    if not np.isfinite(values).any():
        raise InputError(
            f"The column {name} holds no numbers. Choose another for the trend."
        )
    clumps = Likelihoods.of(
        table, exclude_flags, np.isfinite(values) & ((values > 0) | (not log))
    )
    check_resolutions(table[clumps.rows])
    x = np.log10(values[clumps.rows]) if log else values[clumps.rows]
    middle, width = x.mean(), x.std()
    if not width > 1e-9 * abs(middle):
        raise InputError(
            f"The column {name} is the same for every clump, so it has no trend."
        )
    fit = clumps.fit_line((x - middle) / width)
    variance, mean, _ = fit.values.tolist()
    return Trend(
        name,
        log,
        *Interval(*(float(slope / width) for slope in fit.interval(2))),
        float(10**middle if log else middle),
        10**mean,
        variance**0.5,
        clumps.count,
        clumps.n_limits,
        **vars(clumps.sharing.common),
    )
