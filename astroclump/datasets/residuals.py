"""Where a region has more YSOs than a model expects, or fewer."""

from dataclasses import dataclass

import numpy as np
from astropy.io import fits
from scipy.special import betainc, ndtri

from astroclump.datasets.goodness import seen_counts
from astroclump.datasets.prediction import Prediction
from astroclump.datasets.scene import Scene
from astroclump.input_types import Record
from astroclump.sky.clump import Clump
from astroclump.sky.coordinates import angles, displaced, tangent_wcs

#: The radius in pc within which YSOs are counted, unless the beam is wider.
APERTURE = 0.15
#: The unseen depth makes the prediction for such an aperture wrong by this share.
APERTURE_SCATTER = 0.3
#: The share of maps whose highest peak passes the stated level by chance.
FALSE_ALARMS = 0.05
#: Apertures overlap, so each one's area counts as this many independent trials.
TRIALS_PER_APERTURE = 8


@dataclass(frozen=True, eq=False)
class Residuals:
    """The counts within an aperture around each pixel of a region's grid."""

    clump: Clump
    scenes: list[Scene]
    #: The aperture's radius, in pixels.
    radius: float
    observed: np.ndarray
    expected: np.ndarray
    #: In standard deviations; NaN where the region was not searched.
    significance: np.ndarray

    @classmethod
    def of(cls, clump: Clump, parts: list[Prediction]) -> "Residuals":
        """Compare the YSOs of a region's generations with their prediction."""
        from scipy.signal import fftconvolve

        gas, window = parts[0].scene.gas, parts[0].scene.window
        radius = max(min(APERTURE / gas.pixel, gas.radius / 4), gas.beam, 1.5)
        steps = np.arange(-int(radius), int(radius) + 1)
        disc = np.hypot.outer(steps, steps) <= radius
        stars = sum(
            np.bincount(x.scene.pixels, x.scene.counts, window.size) for x in parts
        )
        model = sum(seen_counts(x.scene, x.counts) for x in parts)
        observed, expected = (
            np.maximum(fftconvolve(np.reshape(x, window.shape), disc, "same"), 0).round(
                9
            )
            for x in (stars, model)
        )
        significance, used = np.full(window.shape, np.nan), window > 0
        significance[used] = _significance(observed[used], expected[used])
        return cls(
            clump, [x.scene for x in parts], radius, observed, expected, significance
        )

    @property
    def level(self) -> float:
        """The significance that a peak needs, given the size of the region."""
        apertures = np.count_nonzero(self.scenes[0].window) / (np.pi * self.radius**2)
        return float(-ndtri(FALSE_ALARMS / (1 + TRIALS_PER_APERTURE * apertures)))

    def offsets(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        """Return how far places on the grid lie east and north, in pc."""
        gas = self.scenes[0].gas
        return gas.image.to_offsets(
            *((x + 0.5) * gas.block - 0.5 for x in (columns, rows))
        )

    @property
    def peak(self) -> tuple[np.ndarray, ...]:
        """The row and the column of the highest significance."""
        return np.divmod(np.nanargmax(self.significance), self.significance.shape[1])

    def as_record(self) -> Record:
        """Return the highest peak, with its counts and its place."""
        offset = self.offsets(*self.peak) / self.clump.distance
        ra, dec = angles(displaced(self.clump.center, offset))
        return {
            "peak": float(self.significance[self.peak]),
            "needed": self.level,
            "observed": float(self.observed[self.peak]),
            "predicted": float(self.expected[self.peak]),
            "ra": float(ra),
            "dec": float(dec),
        }

    def as_hdu(self) -> fits.ImageHDU:
        """Return the significance as an image."""
        gas = self.scenes[0].gas
        header = tangent_wcs(
            angles(self.clump.center),
            (gas.image.center + 0.5) / gas.block - 0.5,
            np.degrees(gas.image.jacobian * gas.block / self.clump.distance),
        ).to_header()
        header["BTYPE"] = "Excess of YSOs, in standard deviations"
        header["APERTURE"] = self.radius * gas.pixel, "[pc] Radius of the counts"
        header["LEVEL"] = self.level, f"Passed by chance in {FALSE_ALARMS:.0%} of maps"
        return fits.ImageHDU(self.significance.astype(np.float32), header, "RESIDUALS")


def _significance(observed: np.ndarray, expected: np.ndarray) -> np.ndarray:
    """Return the mid-p value of a negative binomial count, in standard deviations."""
    shape = APERTURE_SCATTER**-2
    share = (expected + 1e-9) / (expected + 1e-9 + shape)
    counts = np.add.outer([1e-300, 1], observed)
    above = betainc(counts, shape, share).mean(axis=0)
    below = betainc(shape, counts, 1 - share).mean(axis=0)
    return np.where(above < 0.5, -ndtri(above + 1e-300), ndtri(below + 1e-300))
