"""Choosing the edges of the annuli."""

from typing import Any

import astropy.units as u
import numpy as np

from astroclump.errors import InputError, OptionError
from astroclump.io.clumps import Clump
from astroclump.quantities import as_quantity, integer_within

SPACINGS = ("linear", "log", "equal-count")
MIN_ANNULI = 3
MAX_ANNULI = 1000
_DEFAULT_RANGE = (4, 30)


def annulus_edges(
    annuli: Any, n_annuli: int | None, clump: Clump, beam: float, yso_radii: np.ndarray
) -> np.ndarray:
    """Return edges in pc, from zero to the clump radius."""
    if not (isinstance(annuli, str) and annuli in SPACINGS):
        if n_annuli is not None:
            raise OptionError("Give either edges in annuli or n_annuli, not both.")
        return _given_edges(annuli, clump)
    count = bin_count(n_annuli, clump.radius / beam, len(yso_radii))
    if annuli == "linear":
        return np.linspace(0, clump.radius, count + 1)
    if annuli == "log":
        first = min(beam / 2, clump.radius / count)
        return np.append(0, np.geomspace(first, clump.radius, count))
    radii = np.sort(yso_radii)
    if n_annuli is None:
        count = max(min(count, len(radii) // 5), MIN_ANNULI)
    if len(radii) < count:
        raise InputError(
            f"{len(radii)} YSOs cannot fill {count} equal-count annuli. Use fewer "
            "(--n-annuli), or linear ones (--annuli)."
        )
    cuts = np.rint(np.arange(1, count) * len(radii) / count).astype(int)
    return np.unique([0, *(radii[cuts - 1] + radii[cuts]) / 2, clump.radius])


def bin_count(n_annuli: int | None, beams: float, n_yso: int) -> int:
    """Return the number asked for, or by default one a beam, fewer for few YSOs."""
    if n_annuli is not None:
        return integer_within(n_annuli, "n_annuli", MIN_ANNULI, MAX_ANNULI)
    # The margin keeps a whole number of beams from hanging on rounding.
    return int(np.clip(min(beams * 1.001, 3 * np.sqrt(n_yso)), *_DEFAULT_RANGE))


def _given_edges(annuli: Any, clump: Clump) -> np.ndarray:
    given: Any = annuli.split(",") if isinstance(annuli, str) else annuli
    if not (np.iterable(given) and 2 <= len(list(given)) <= MAX_ANNULI):
        raise OptionError(
            f"annuli (--annuli) must be {', '.join(SPACINGS)}, or 2 to {MAX_ANNULI} "
            "edges with units such as '0.1pc,0.2pc,0.4pc'. For a number of annuli, "
            "use n_annuli (--n-annuli)."
        )
    sizes = [as_quantity(edge, "annuli", u.pc, u.rad) for edge in given]
    edges = np.array(
        [s.value * (clump.distance if s.unit == u.rad else 1) for s in sizes]
    )
    if edges[0] < 0 or np.any(np.diff(edges) <= 0) or edges[-1] > clump.radius * 1.001:
        raise InputError(
            "The edges in annuli (--annuli) must increase, from zero or more up to at "
            f"most the clump radius, {clump.radius:.4g} pc."
        )
    inner = edges[(edges > 0) & (edges < clump.radius * 0.999)]
    if len(inner) + 1 < MIN_ANNULI:
        raise InputError(f"annuli (--annuli) must make at least {MIN_ANNULI} annuli.")
    return np.array([0, *inner, clump.radius])
