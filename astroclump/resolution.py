"""The resolution to which an efficiency belongs, and the error of reaching it."""

from dataclasses import dataclass

import numpy as np

from astroclump.flags import flag

#: In pc: about what Herschel resolves in the nearby clouds, and the size of a core.
REFERENCE = 0.05
#: Flagged: the map is extrapolated by more octaves than this.
COARSE_OCTAVES = 1
#: No extrapolation has been tested over more octaves, or to a finer scale in pc.
TESTED_OCTAVES, TESTED_SCALE = 4, 0.02
#: The error of an extrapolation: this share of its gain, and this many dex for each
#: octave.
GAIN_ERROR, OCTAVE_ERROR = 0.12, 0.004
#: That share doubles in variance for a region of this many beams in radius.
FEW_BEAMS = 3
#: Gas also looks smooth if its beam is understated: this share of what it forgoes.
SMOOTH_ERROR = 0.4
#: That is this many times larger for each octave past the tested range.
UNTESTED_GROWTH = 1.5
#: Clumps have this share of that error in common, as a standard deviation.
SHARED = 0.7
#: An assumed beam is uncertain by an octave, which costs at least this many dex.
ASSUMED_BEAM_ERROR = 0.085
ASK_FOR_BEAM = "Give the map's true FWHM with beam (--beam)."
_CHECK_BEAM = (
    "Check the stated beam: an error of 15% in it can change the efficiency by 0.15 "
    "dex."
)
#: Regions whose scales are within this factor can be compared.
SAME_SCALE = 1.1
# Scales that differ by less are one.
_SAME = 1e-4


def default_scale(beam: float) -> float:
    """Return the scale in pc for a map of this beam, if the user names none."""
    return min(REFERENCE, beam)


def beam_flags(beam: float) -> dict[str, str]:
    """Return what a beam in pc calls for in a method that stays at it."""
    if Extrapolation(beam, REFERENCE).octaves <= COARSE_OCTAVES + _SAME:
        return {}
    return flag(
        "coarse_beam",
        f"The beam is {beam:.2g} pc, and the interval does not allow for smaller "
        "substructure. The map fit (--method map) allows for it.",
    )


@dataclass(frozen=True)
class Extrapolation:
    """The step from a map's own resolution to another, in pc."""

    beam: float
    scale: float

    @property
    def octaves(self) -> float:
        """How far the scale is below the beam; negative if it is above."""
        octaves = float(np.log2(self.beam / self.scale))
        return octaves if abs(octaves) > _SAME else 0.0

    @property
    def _untested_octaves(self) -> float:
        too_fine = min(self.octaves, float(np.log2(TESTED_SCALE / self.scale)))
        return max(self.octaves - TESTED_OCTAVES, too_fine - _SAME, 0)

    def error(self, gain: float, rough_gain: float, radius: float) -> float:
        """Return the error of ln(efficiency), given what the step adds to ln(rate)."""
        parts = (
            GAIN_ERROR * rough_gain * np.hypot(1, FEW_BEAMS * self.beam / radius),
            SMOOTH_ERROR * (rough_gain - gain),
            np.log(10) * OCTAVE_ERROR * self.octaves,
        )
        return float(np.linalg.norm(parts) * UNTESTED_GROWTH**self._untested_octaves)

    def flags(self, *, assumed: bool) -> dict[str, str]:
        """Return what the step calls for, from a beam that may only be assumed."""
        flags: dict[str, str] = {}
        if assumed:
            flags |= flag(
                "assumed_beam",
                f"The assumed beam is {self.beam:.2g} pc. {ASK_FOR_BEAM}",
            )
        step = (
            f"The efficiency was extrapolated by {self.octaves:.1f} octaves, from "
            f"{self.beam:.2g} to {self.scale:.2g} pc."
        )
        if self.octaves > COARSE_OCTAVES + _SAME:
            flags |= flag(
                "coarse_beam", f"{step} {ASK_FOR_BEAM if assumed else _CHECK_BEAM}"
            )
        if self._untested_octaves:
            nearest = max(self.beam / 2**TESTED_OCTAVES, min(self.beam, TESTED_SCALE))
            flags |= flag(
                "untested_scale",
                f"{step} The method is tested only up to {TESTED_OCTAVES} octaves, "
                f"and down to {TESTED_SCALE} pc. Use a sharper map, or a resolution "
                f"(--resolution) over {nearest:.2g} pc, such as 'coarsest' in a "
                "survey.",
            )
        return flags
