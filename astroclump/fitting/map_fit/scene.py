"""An observation as the map fit sees it: gas in depth, and counts on one grid."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from astroclump.extraction.cutout import ASSUMED_BEAM_PIXELS, ClumpImage
from astroclump.extraction.gas_profile import white_noise
from astroclump.extraction.observation import Observation
from astroclump.physics import depth, images, law, subbeam
from astroclump.physics.beam import FWHM_PER_SIGMA, Beam

#: Densities come from every pixel, but stars are compared on at most this many.
MAX_GRID_PIXELS = 768**2
#: So many negative pixels show how noisy a map without errors is, at the least.
_MIN_NEGATIVE = 30


@dataclass(frozen=True, eq=False)
class Scene:
    """Lengths are in pixels of the grid, and stars in counts of ``count_mass``."""

    cells: depth.GasCells
    #: The rate in each of the two finest bands of the map, on the same grid.
    bands: np.ndarray
    #: The chance that a YSO in each pixel is used: in the clump, mapped and found.
    window: np.ndarray
    #: The share of each pixel that has a measured column.
    known: np.ndarray
    #: The row and column of each YSO that is used, and its count.
    places: np.ndarray
    counts: np.ndarray
    #: Which of the clump's YSOs those are.
    used: np.ndarray
    count_mass: float
    #: The counts of distributed YSOs in a pixel.
    background: float
    #: The noise of the column, in Msun/pc2.
    noise: float | np.ndarray
    #: A pixel in pc, and in pixels of the observation.
    pixel: float
    block: int
    radius: float

    @cached_property
    def area(self) -> float:
        """The sum of the window."""
        return float(self.window.sum(dtype=float))

    def yields(
        self, eps_t: np.ndarray | float, ceiling: np.ndarray | float
    ) -> np.ndarray:
        """Return the counts for a unit of ``cells.rate``, with levels last."""
        density = self.cells.density
        formed = law.stars_per_gas(
            density, np.expand_dims(eps_t, -1), np.expand_dims(ceiling, -1)
        )
        return formed / (law.free_fall_rate(density) * self.count_mass)

    def born(self, yields: np.ndarray) -> np.ndarray:
        """Return the counts born in each pixel."""
        return np.einsum("...l,lyx->...yx", yields.astype(np.float32), self.cells.rate)

    def reaching(self, drift: float) -> np.ndarray:
        """Return the chance that a star born in each pixel is used."""
        return images.blurred(self.window, drift) if drift else self.window

    def rates(self, reaching: np.ndarray) -> np.ndarray:
        """Return each level's rate, weighted by that chance."""
        return np.einsum("lyx,yx->ly", self.cells.rate, reaching).sum(
            axis=1, dtype=float
        )

    def structure(self, reaching: np.ndarray) -> subbeam.Structure:
        """Return how fine the gas is that makes the YSOs which are used."""
        sums = np.sum(self.bands * reaching, axis=(1, 2), dtype=float)
        finest, next_finest = np.maximum(sums, 0).tolist()
        return subbeam.Structure(
            finest / max(self.rates(reaching).sum(), 1e-300),
            finest / max(next_finest, 1e-300),
        )

    def with_gain(self, gain: float) -> "Scene":
        """Return it with structure below the beam that adds this to ln(rate)."""
        return replace(self, cells=subbeam.spread(self.cells, gain))


def make_scene(seen: Observation, scale: float = 0.0) -> Scene:
    """Give the gas depth, and put the YSOs on its grid.

    With a scale in pc that is coarser than the beam, the gas is seen at that scale.
    """
    image, members = seen.image, seen.members
    assert image.share is not None
    pixel = float(np.sqrt(image.pixel_area))
    beam = float(np.hypot(image.beam, image.blur)) / FWHM_PER_SIGMA
    # Binning widens the beam, as it would that of a map which came at the scale.
    wanted = max(beam, beam * scale / image.beam)
    block = int(np.ceil(np.sqrt(image.sigma.size / MAX_GRID_PIXELS)))
    # In a well resolved clump, stars need no pixel much smaller than the beam.
    block = max(block, int(min(image.beam / 1.4, image.radius / 25) / pixel))
    white, total = _noise(image, seen.gas_background.level)
    known = ~np.isnan(image.sigma)
    smooth = float(np.sqrt(max(total**2 - white**2, 0)))
    # Gas that fills a blank has no noise, which thins the noise of the whole.
    thinning = float(np.sqrt(known.mean()))
    seen_by = Beam(beam / pixel, white * thinning, smooth * thinning)
    column = images.padded(image.filled, block, "edge")
    shown = max(wanted, image.resolution / FWHM_PER_SIGMA)
    bands = subbeam.band_rates(column, seen_by, shown / pixel, pixel, block)
    column = seen_by.sharpened(column, wanted / pixel)
    finest = max(wanted, ASSUMED_BEAM_PIXELS * pixel / FWHM_PER_SIGMA)

    def mean(layer: np.ndarray) -> np.ndarray:
        layer = images.padded(layer.astype(np.float32, copy=False), block, "constant")
        return images.block_sum(layer, block) / block**2

    window = image.share * known
    used = image.at(known, members.offsets)
    if seen.detection.chance is not None:
        window *= seen.detection.chance
    count_mass = members.count_mass(seen.options.mean_mass)
    noise: float | np.ndarray = total
    if image.error is not None:
        noise = np.sqrt(mean(np.nan_to_num(image.error, nan=total) ** 2))
    return Scene(
        cells=depth.gas_cells(column, pixel, finest, image.radius, block),
        bands=bands,
        window=mean(window),
        known=mean(known),
        places=((image.to_pixels(members.offsets[used]) + 0.5) / block - 0.5).T[::-1],
        counts=members.masses[used] / count_mass,
        used=used,
        count_mass=count_mass,
        background=seen.yso_background.level * (block * pixel) ** 2 / count_mass,
        noise=noise,
        pixel=block * pixel,
        block=block,
        radius=image.radius / (block * pixel),
    )


def _noise(image: ClumpImage, background: float) -> tuple[float, float]:
    """Return the white noise and all the noise of a typical pixel."""
    every = -(-len(image.sigma) // 256)
    # Bands of whole rows keep the neighbours that the stencil needs.
    rows = np.arange(len(image.sigma)) // 16 % every == 0
    sample = image.sigma[rows]
    white = white_noise(sample)
    if image.error is not None:
        errors = image.error[rows][~np.isnan(sample + image.error[rows])]
        return white, max(white, float(np.median(errors)) if errors.size else 0.0)
    negative = sample[sample < -background] + background
    shown = -np.median(negative) / 0.6745 if negative.size >= _MIN_NEGATIVE else 0.0
    # A median of negative pixels is itself noisy, so it must clear the white noise.
    return white, float(shown) if shown > 1.5 * white else white
