"""The ladder's own error, which is not in the counts.

The ladder reads a clump as a smooth sphere. Whatever else speeds star formation
at a given column makes it come out high, so the error reaches mostly downwards.
"""

import numpy as np

from astroclump.extraction.relation import Relation

#: In dex, either way: what is left on a smooth sphere of little concentration.
FLOOR = 0.03
#: In dex downwards, for a unit of the root of the column's power around the rings.
PER_LUMPINESS = 0.145
#: Likewise for a dex of zeta: a steep centre leaks into the lines of sight of the rung.
PER_CONCENTRATION = 0.05
#: Neighbour circles of sparse stars reach into the dense centre.
NEIGHBOR_OFFSET = 0.12


def method_error(relation: Relation, zeta: float) -> tuple[float, float]:
    """Return the error of ln(efficiency), downwards and upwards."""
    power = relation.azimuthal_power["power"]
    # Elongation is the strongest of those waves, and stands in where they are unseen.
    lumpiness = np.sqrt(np.mean(power)) if power else -2 * np.log(relation.axis_ratio)
    offset = (
        PER_LUMPINESS * lumpiness
        + PER_CONCENTRATION * np.log10(max(zeta, 1))
        + NEIGHBOR_OFFSET * (relation.binning == "neighbors")
    )
    return float(np.log(10) * np.hypot(FLOOR, offset)), float(np.log(10) * FLOOR)
