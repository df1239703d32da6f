"""The typical error of a map's calibration."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from astroclump.extraction.relation import Assumptions

#: Errors of the logarithm. docs/constants.rst gives their sources.
CALIBRATION_ERRORS = {"emission": 0.35, "extinction": 0.6}
#: Between these beams in pc, an extinction map's error rises from that of emission.
EXTINCTION_BEAMS = (0.05, 0.2)


def calibration_error(map_record: Mapping[str, Any], assumed: Assumptions) -> float:
    """Return the error of ln(column), with that of any dust temperature."""
    beam = np.radians(assumed.beam_arcsec / 3600) * assumed.distance_pc
    ends = [CALIBRATION_ERRORS[x] for x in ("emission", map_record["tracer"])]
    return math.hypot(
        np.interp(np.log(beam), np.log(EXTINCTION_BEAMS), ends),
        map_record.get("temperature_error", 0),
    )
