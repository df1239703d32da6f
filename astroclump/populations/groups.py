"""Whether groups of clumps, such as clouds, differ in their efficiency."""

import warnings
from collections.abc import Collection
from itertools import combinations

import numpy as np
from astropy.table import QTable, Table

from astroclump.errors import AstroclumpWarning, InputError
from astroclump.fitting.error_sharing import Sharing, group_names
from astroclump.fitting.estimate import total_interval, widened
from astroclump.fitting.optimizer import Fit
from astroclump.flags import flags_of
from astroclump.input_types import Record
from astroclump.io import records
from astroclump.io.tables.column_names import find_column
from astroclump.populations.likelihood import MAX_SCATTER, VARIANCE_KNEE, Likelihoods
from astroclump.populations.pooling import Pool
from astroclump.populations.selection import check_resolutions
from astroclump.reporting import numbers
from astroclump.reporting.columns import summary_table
from astroclump.reporting.tables import shown

#: Groups are said to differ below this p-value.
SIGNIFICANCE = 0.05
#: The scatter of clumps in dex, if no group has two from which to measure it.
ASSUMED_SCATTER = 0.3
_NUMBERS = [
    *(f"eps_int{x}" for x in (*records.ENDS, "_total_low", "_total_high")),
    *(f"ratio{x}" for x in records.ENDS),
]


def compare_groups(
    table: Table, column: str, *, exclude_flags: Collection[str] = ()
) -> QTable:
    """Test whether groups of clumps, such as clouds, differ in their efficiency.

    The test allows for every error that sets the groups apart, such as the calibration
    of each map; see :ref:`sharing`. Each group may have its own depth and age, even on
    one map. The scatter of the clumps within the groups counts as an error too.

    Parameters
    ----------
    table : `~astropy.table.Table`
        From `survey`, or as for `fit_population`.
    column : str
        The column that names each clump's group. One clump is enough for a group.
    exclude_flags : list of str
        Leave out the clumps with any of these flags.

    Returns
    -------
    `~astropy.table.QTable`
        A row for each group, named in ``column``. ``eps_int`` is the pooled efficiency
        of its ``n_clumps``. The 68% interval ``eps_int_low`` to ``eps_int_high`` is for
        comparing groups, and the total interval adds what all groups share. ``ratio``,
        with ``_low`` and ``_high``, is relative to the first group that is no limit.
        ``flags`` and ``withheld`` are those of its clumps. ``meta`` has the ``p_value``
        of one efficiency for all, the ``scatter`` within the groups in dex, and the
        verdict in words as ``advice``.

    Examples
    --------
    >>> import numpy as np
    >>> from astropy.table import Table
    >>> from astroclump import compare_groups
    >>> eps = np.array([0.01, 0.012])
    >>> names = ["cloud", "eps_int", "eps_int_low", "eps_int_high"]
    >>> table = Table([["A", "B"], eps, eps / 1.2, eps * 1.2], names=names)
    >>> groups = compare_groups(table, "cloud")
    >>> print(f"{groups['ratio'][1]:.1f}, p = {groups.meta['p_value']:.2f}")
    1.2, p = 0.86
    """
    name = find_column(list(getattr(table, "colnames", ())), column, "group")
    names = np.array(group_names(table, name))
    if blank := int(np.sum(names == "")):
        warnings.warn(
            f"{blank} rows have no {name}, and are in no group.",
            AstroclumpWarning,
            stacklevel=2,
        )
    clumps = Likelihoods.of(table, exclude_flags, names != "", parts=names)
    groups = list(dict.fromkeys(names[clumps.rows].tolist()))
    if len(groups) < 2:
        raise InputError(
            f"A comparison needs two or more groups with an efficiency, and the column "
            f"{name} has {len(groups)}. Check that column, and the status of the rows."
        )
    check_resolutions(used := table[clumps.rows])
    members = names[clumps.rows] == np.array(groups)[:, np.newaxis]
    scatter, p_value = _test(clumps, members)
    values, differences = _efficiencies(used, clumps.sharing, members, scatter)
    rows = {
        group: {"n_clumps": int(own.sum())} | x | _flags(used[own])
        for group, own, x in zip(groups, members, values, strict=True)
    }
    every = [x for x in dict.fromkeys(names.tolist()) if x]
    found = summary_table(
        [rows.get(x, {"n_clumps": 0}) for x in every], ["n_clumps", *_NUMBERS]
    )
    found.add_column(every, 0, "group" if name in found.colnames else name)
    for each in _NUMBERS:
        found[each].info.format = ".3g"
    found.meta = records.stamp() | {
        "group": name,
        "p_value": p_value,
        "scatter": scatter,
        "systematics": dict(clumps.sharing.common.systematics),
    }
    found.meta["advice"] = "\n".join(_advice(found, clumps.sharing, differences))
    return found


def _test(clumps: Likelihoods, members: np.ndarray) -> tuple[float, float]:
    """Return the scatter within the groups, and the p-value of a likelihood ratio."""
    from scipy.special import chdtrc, fdtrc

    start = np.full(clumps.count, np.median(clumps.center))
    apart, alike = map(clumps.sharing.shared.with_free_means, (members, None))
    freedom = clumps.count - len(members)
    variance, most = ASSUMED_SCATTER**2, np.nan
    if freedom:
        variance, _, most = Fit(
            lambda x: clumps.cost(start, x[0], apart).log_likelihood,
            VARIANCE_KNEE,
            (0, MAX_SCATTER**2),
            VARIANCE_KNEE,
        ).interval(0)
    worse, better = (clumps.cost(start, variance, x).least for x in (alike, apart))
    scatter = float(np.sqrt(variance))
    tested, statistic = len(members) - 1, 2 * max(worse - better, 0)
    if not freedom:
        return scatter, float(chdtrc(tested, statistic))
    # A scatter from few clumps is uncertain, even if it is fitted as zero. This is
    # Satterthwaite's approximation, for the upper end of its interval.
    without, including = (_variance(clumps, members, x) for x in (0, np.sqrt(most)))
    effective = freedom / max(1 - without / including, 1e-3) ** 2
    return scatter, float(fdtrc(tested, effective, statistic / tested))


def _variance(clumps: Likelihoods, members: np.ndarray, scatter: float) -> float:
    """Return a number in proportion to the variance of the groups' differences."""
    errors = clumps.sharing.shared.with_free_means(members)
    covariance = errors.covariance(clumps.gaussian(scatter)[1])
    covariance = covariance[: len(members), : len(members)]
    return float(np.diag(covariance).mean() - covariance.mean())


def _efficiencies(
    table: Table, sharing: Sharing, members: np.ndarray, scatter: float
) -> tuple[list[Record], np.ndarray]:
    """Return each group's numbers, and the errors in dex of all measured ratios."""
    pool = Pool.of(table, sharing)
    pooled = [pool.pooled(rows) for rows in members]
    influence = np.array([x.influence for x in pooled])
    shifts = influence @ np.column_stack(
        [sharing.shared.shifts, scatter * np.eye(len(table))]
    )
    measured = [
        n for n, x in enumerate(pooled) if 0 < x.interval.low < x.interval.high < np.inf
    ]

    def apart(one: int, other: int) -> float:
        """Return the error of ln(ratio), except for the first one's own."""
        _, low, high = pooled[other].interval
        shared = np.log(10) * np.linalg.norm(shifts[one] - shifts[other])
        return float(np.hypot(np.log(high / low) / 2, shared))

    rows = []
    for number, (own, shift) in enumerate(zip(pooled, shifts, strict=True)):
        # What moves every group alike cannot set them apart.
        ends = own.with_error(float(np.linalg.norm(shift - shifts.min(axis=0))))
        whole = own.with_error(float(np.linalg.norm(shift)))
        total = total_interval(*whole, sharing.common.systematics)
        ratio = np.full(3, np.nan)
        if measured and number == measured[0]:
            ratio[:] = 1
        elif measured:
            error, (value, low, high) = apart(number, measured[0]), own.interval
            ratio[:] = value, *widened(value, low, high, error, error)
            ratio /= pooled[measured[0]].interval.value
        rows.append(dict(zip(_NUMBERS, [*ends, *total, *ratio], strict=True)))
    errors = [
        np.hypot(
            apart(x, y), np.log(pooled[x].interval.high / pooled[x].interval.value)
        )
        for x, y in combinations(measured, 2)
    ]
    return rows, np.array(errors) / np.log(10)


def _flags(table: Table) -> Record:
    rows = [flags_of(row) for row in table] if "flags" in table.colnames else []
    return {
        name: dict.fromkeys(x for row in rows for x in row[index])
        for index, name in enumerate(("flags", "withheld"))
    }


def _advice(groups: QTable, sharing: Sharing, differences: np.ndarray) -> list[str]:
    """Return the verdict, and then a line for each remark."""
    p_value, count = groups.meta["p_value"], np.count_nonzero(groups["n_clumps"])
    p_text = p_in_words(p_value)
    if p_value < SIGNIFICANCE:
        lines = [f"The {count} groups differ in efficiency ({p_text})."]
    else:
        lines = [f"The {count} groups are consistent with one efficiency ({p_text})."]
        if differences.size:
            factor = 10 ** (2 * np.median(differences))
            lines.append(
                f"Two of them would have to differ by a factor of {factor:.1f} to be "
                "two standard errors apart."
            )
    if against := dict.fromkeys(x for row in groups for x in flags_of(row)[1]):
        lines[0] = (
            f"Do not quote this yet: some clumps are flagged {', '.join(against)}. "
            f"Mend them, or leave them out with exclude_flags (--exclude-flags "
            f"withheld). If they were sound, the verdict would be this. {lines[0]}"
        )
    allowed = [sharing.in_words()]
    if groups["n_clumps"].max() == 1:
        allowed.append(
            f"a scatter of {ASSUMED_SCATTER} dex among clumps, which is assumed since "
            "each group has only one"
        )
    elif (scatter := groups.meta["scatter"]) > 0.005:
        allowed.append(f"a scatter of {scatter:.2f} dex within the groups")
    if any(allowed):
        lines.append(f"The test allows for {'; '.join(filter(None, allowed))}.")
    return lines


def p_in_words(p_value: float) -> str:
    """Return a p-value, without the digits of a tail that no error model supports."""
    return f"p = {p_value:.2g}" if p_value >= 1e-4 else "p < 0.0001"


def in_words(groups: QTable) -> str:
    """Return each group's pooled efficiency, and the verdict."""
    pairs = zip(groups, shown(groups, "eps_int"), strict=True)
    values = (
        f"{row[0]}, {numbers.in_words(x, 2)}" for row, x in pairs if row["n_clumps"]
    )
    return (
        "The pooled efficiencies, with the intervals for comparing them, are: "
        f"{'; '.join(values)}. {groups.meta['advice']}"
    )
