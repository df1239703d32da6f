"""Choosing the edges of the annuli."""

import numpy as np

from astroclump.errors import InputError
from astroclump.options.extraction import MIN_ANNULI, ExtractionOptions
from astroclump.sky.clump import Clump

_DEFAULT_RANGE = (4, 30)


def annulus_edges(
    options: ExtractionOptions, clump: Clump, beam: float, yso_radii: np.ndarray
) -> np.ndarray:
    """Return edges in pc, from zero to the clump radius."""
    if options.edges is not None:
        return _given_edges(np.array([clump.length(x) for x in options.edges]), clump)
    annuli, n_annuli = options.annuli, options.n_annuli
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
        return int(n_annuli)
    # The margin keeps a whole number of beams from hanging on rounding.
    return int(np.clip(min(beams * 1.001, 3 * np.sqrt(n_yso)), *_DEFAULT_RANGE))


def _given_edges(edges: np.ndarray, clump: Clump) -> np.ndarray:
    if edges[0] < 0 or np.any(np.diff(edges) <= 0) or edges[-1] > clump.radius * 1.001:
        raise InputError(
            "The edges in annuli (--annuli) must increase, from zero or more up to at "
            f"most the clump radius, {clump.radius:.4g} pc."
        )
    inner = edges[(edges > 0) & (edges < clump.radius * 0.999)]
    if len(inner) + 1 < MIN_ANNULI:
        raise InputError(f"annuli (--annuli) must make at least {MIN_ANNULI} annuli.")
    return np.array([0, *inner, clump.radius])
