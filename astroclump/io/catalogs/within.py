"""The doubts about a catalogue, for the part of it that is used."""

import numpy as np

from astroclump.io.catalogs.catalog import Catalog
from astroclump.io.catalogs.doubts import Doubt
from astroclump.io.catalogs.repeats import repeated, repeats

#: Fewer positions than this share, or this number, may look round by chance.
MIN_COARSE_SHARE, MIN_COARSE = 0.1, 3


def doubts_within(sources: Catalog, beam: float) -> list[Doubt]:
    """Return those that touch these sources, on a map with this beam in arcsec."""
    doubts = [x for x in sources.doubts if x.rows is None or x.rows.any()]
    settled = [*sources.provenance["accept"], *(x.flag for x in doubts)]
    if "duplicate_positions" not in settled:
        exact = sources.duplicates()
        doubts += repeats(sources.vectors) or [repeated(exact, 0.1)] * bool(exact.any())
    if sources.steps is not None:
        coarse = sources.steps > beam
        if coarse.sum() >= max(MIN_COARSE_SHARE * len(sources), MIN_COARSE):
            step = float(np.median(sources.steps[coarse]))
            doubts.append(
                Doubt(
                    "coarse_positions",
                    f"Rows are rounded to about {step:.0f} arcsec",
                    "Find better positions, drop them with --drop-coarser-than "
                    f"{beam:.3g}arcsec",
                    coarse,
                    step=step,
                )
            )
    return doubts
