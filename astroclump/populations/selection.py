"""Which rows of a survey are used, and whether they have one resolution."""

import warnings
from collections.abc import Collection

import numpy as np
from astropy.table import Table

from astroclump import resolution
from astroclump.checks import one_of
from astroclump.errors import AstroclumpWarning
from astroclump.fitting.error_sharing import column
from astroclump.flags import FLAGS, WITHHELD, flags_of
from astroclump.io.tables.cells import as_text


def without_flags(table: Table, flags: Collection[str]) -> np.ndarray:
    """Tell which rows have none of these flags. `WITHHELD` stands for a row's own."""
    names = {
        one_of(x, "exclude_flags", [*FLAGS, WITHHELD])
        for x in ([flags] if isinstance(flags, str) else flags)
    }
    rows = map(flags_of, table) if names else [([], [])] * len(table)
    return np.array(
        [names.isdisjoint(own + [WITHHELD] * len(against)) for own, against in rows],
        dtype=bool,
    )


def check_resolutions(table: Table) -> None:
    """Warn if these rows of a survey do not all belong to one known scale."""
    if not {"resolution", "eps_meas"} & set(table.colnames):
        return
    scales = column(table, "resolution")
    if missing := int(np.isnan(scales).sum()):
        problem = (
            f"{missing} of the {len(table)} rows have no resolution, because an older "
            "release saved them, so each is at its own beam"
        )
    elif scales.max() > resolution.SAME_SCALE * scales.min() and _scale_matters(
        table, scales
    ):
        problem = (
            f"The rows differ in resolution, from {scales.min():.2g} to "
            f"{scales.max():.2g} pc"
        )
    else:
        return
    warnings.warn(
        f"{problem}, and a wider beam alone raises the efficiency. Survey them again "
        "by the map fit (--method map), at one resolution (--resolution).",
        AstroclumpWarning,
        stacklevel=3,
    )


def _scale_matters(table: Table, scales: np.ndarray) -> bool:
    """The ladder and the forward fit depend on the beam only where it is coarse."""
    methods = as_text(table["method"]) if "method" in table.colnames else ["map"]
    starless = column(table, "n_yso") == 0
    by_map = np.any((np.asarray(methods) == "map") & ~starless)
    return bool(by_map or resolution.beam_flags(scales.max()))
