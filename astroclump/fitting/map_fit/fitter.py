"""From an observation of any shape to an estimate."""

from dataclasses import replace

import astropy.units as u
import numpy as np

from astroclump.extraction.gas_profile import clump_window
from astroclump.extraction.gas_volume import GasVolume
from astroclump.extraction.measurement import contour_relation, field_gas
from astroclump.extraction.morphology import MIN_YSOS
from astroclump.extraction.observation import Observation
from astroclump.fitting.diagnostics import (
    Diagnostics,
    GoodnessOfFit,
    LawTest,
    MapDiagnostics,
)
from astroclump.fitting.estimate import POOR_FIT, Estimate, Images, Variants
from astroclump.fitting.map_fit.drift import Drift
from astroclump.fitting.map_fit.goodness import Goodness, judge
from astroclump.fitting.map_fit.law_test import fit_index
from astroclump.fitting.map_fit.scene import Scene
from astroclump.fitting.map_fit.solution import Solution, YSOFit
from astroclump.flags import flag
from astroclump.io.records import Interval
from astroclump.options.analysis import SUPPLIES, AnalysisOptions
from astroclump.physics import images, law
from astroclump.physics.beam import FWHM_PER_SIGMA
from astroclump.sky.directions import angles

#: Flagged: the drift's interval reaches this many clump radii. Its range ends at 1.
MAX_DRIFT = 0.8
#: The births are uncertain in width by this share of the beam's, and this of the drift.
_WIDTH_ERROR = (0.3, 0.03)


def estimate(seen: Observation, age: float, options: AnalysisOptions) -> Estimate:
    """Fit the efficiency and the drift to the positions of the YSOs."""
    m_gas, flags = field_gas(seen, seen.detection.searched)
    volume, at_beam, fit = _solve(
        GasVolume.from_gas(seen, options), seen, options.gas_supply
    )
    scale = volume.step.scale
    generations, counts, low, high = fit.generations, fit.counts, fit.low, fit.high
    solution, eps_t = generations.solution, fit.eps_t
    scene, drift = solution.scene, solution.drift
    at_rest = replace(solution, rates=scene.gas.rates(scene.window))
    births = scene.gas.born(solution.yields(counts))
    predicted = generations.predict(counts)
    goodness = judge(scene, predicted)

    # The counts grow as this power of the efficiency.
    power = 0.2 / np.log(
        solution.eps_t(counts * np.exp(0.1)) / solution.eps_t(counts / np.exp(0.1))
    )
    beam = seen.image.beam / scene.gas.pixel
    errors = volume.errors(births, solution.reaching)
    spreads = {
        "drift": generations.older.error / power,
        "depth": float(
            np.hypot(
                errors["depth"],
                solution.ceiling_error(counts),
            )
        ),
        "map_noise": errors["map_noise"] / power,
    } | volume.resolution_errors
    unmapped = volume.unmapped_share(births, solution.reaching)
    flags |= _flags(
        seen, solution, goodness, volume.map_flags(unmapped), limit=low == 0
    )
    flags |= volume.resolution_flags
    tested = LawTest() if options.test_law else None
    if options.test_law and low:
        tested, mismatch = fit_index(
            seen, fit, max(scale, volume.step.beam), options.gas_supply
        )
        flags |= mismatch
    # Where the stars miss the model by more than chance, the counts say less.
    widening = (
        np.sqrt(goodness.deviance / goodness.freedom) if "poor_fit" in flags else 1
    )
    eps_low, eps_high = (
        eps_t * (solution.eps_t(end) / eps_t) ** widening if end else 0.0
        for end in (low, high)
    )

    surface = predicted * (scene.count_mass / scene.gas.pixel**2)
    relation = contour_relation(
        seen, m_gas, _on_observation(surface, seen, scene), flags
    )
    # Without a YSO, a count is one of the mean mass.
    per_yso = float(scene.counts.mean()) if len(scene.counts) else 1.0
    cells = {
        "expected": goodness.expected.tolist(),
        "observed": goodness.observed.tolist(),
        "area": (goodness.area * scene.gas.pixel**2).tolist(),
    }

    closed, steady = (
        fit if x == options.gas_supply else YSOFit.of(seen, scene, x) for x in SUPPLIES
    )
    variants = Variants(closed.variant, steady.variant, at_beam.variant)
    return Estimate(
        eps_t / age,
        eps_low / age,
        (eps_high if low else eps_t) / age,
        relation.eps_meas(age),
        age * u.Myr,
        flags,
        diagnostics=Diagnostics(
            map_fit=MapDiagnostics(
                _drift_interval(generations.older, scene, beam),
                None
                if generations.young is None
                else _drift_interval(generations.young, scene, beam),
                beam=volume.step.beam,
                counts=float(drift.information / widening**2) if low else 0.0,
                n_used=len(scene.counts),
                n_background=scene.background * scene.area / per_yso,
                n_own=counts / per_yso,
                widening=float(widening),
                drift_gain=eps_t / at_rest.eps_t(counts),
                rest_odds=drift.rest_odds,
                unmapped_share=float(unmapped),
            ),
            goodness=GoodnessOfFit(
                goodness.deviance, goodness.freedom, goodness.p_value
            ),
            law_test=tested,
            alternatives=variants.at_ages(age, age, age),
        ),
        errors={name: (spread, spread) for name, spread in spreads.items()},
        relation=replace(relation, cells=cells),
        clock=generations.clock,
        resolution=volume.step.scale,
        variants=variants,
        images=pictures(seen, scene, predicted),
    )


def efficiency(seen: Observation, age: float, options: AnalysisOptions) -> float:
    """Return the efficiency alone."""
    volume = GasVolume.from_gas(seen, options)
    return _solve(volume, seen, options.gas_supply)[2].eps_t / age


def _solve(
    volume: GasVolume, seen: Observation, supply: str
) -> tuple[GasVolume, YSOFit, YSOFit]:
    """Return the gas as the YSOs weight it, and fits at its beam and its resolution."""
    at_beam = fit = YSOFit.of(seen, scene := Scene.of(seen, volume.at_beam), supply)
    volume = volume.weighted(at_beam.generations.solution.reaching)
    if volume.step.octaves:
        fit = YSOFit.of(seen, replace(scene, gas=volume.grid), supply)
    return volume, at_beam, fit


def _flags(
    seen: Observation,
    solution: Solution,
    goodness: Goodness,
    of_map: dict[str, str],
    *,
    limit: bool,
) -> dict[str, str]:
    flags: dict[str, str] = {}
    if len(seen.members) < MIN_YSOS:
        flags |= flag("few_ysos", f"The clump has {len(seen.members)}.")
    flags |= of_map
    if limit:
        return flags | flag("upper_limit")
    if solution.drift.quantile(0.84) > MAX_DRIFT * solution.scene.gas.radius:
        flags |= flag(
            "at_bound", "The drift reaches the clump's radius: use a larger region."
        )
    if goodness.p_value < POOR_FIT:
        flags |= flag(
            "poor_fit",
            f"Its deviance is {goodness.deviance:.0f} for {goodness.freedom} degrees "
            "of freedom: the YSOs do not follow the gas, which may have been cleared.",
        )
    return flags


def _drift_interval(fit: Drift, scene: Scene, beam: float) -> Interval:
    drift, low, high = (fit.quantile(share) for share in (0.5, 0.16, 0.84))
    # Widths add in quadrature, so the births' own error is one of the drift's square.
    blur = np.hypot(
        _WIDTH_ERROR[0] * 2 * (beam / FWHM_PER_SIGMA) ** 2,
        2 * _WIDTH_ERROR[1] * drift**2,
    )
    low = np.sqrt(max(drift**2 - np.hypot(drift**2 - low**2, blur), 0))
    high = np.sqrt(drift**2 + np.hypot(high**2 - drift**2, blur))
    return Interval(*np.multiply([drift, low, high], scene.gas.pixel).tolist())


def _on_observation(image: np.ndarray, seen: Observation, scene: Scene) -> np.ndarray:
    rows, columns = seen.image.sigma.shape
    return image.repeat(scene.gas.block, 0)[:rows].repeat(scene.gas.block, 1)[
        :, :columns
    ]


def pictures(seen: Observation, scene: Scene, predicted: np.ndarray) -> Images:
    """Return the prediction and the gas in depth, within the clump."""
    image, cells = seen.image, scene.gas.cells
    assert image.share is not None
    rows, columns = (
        slice(
            max(part.start // scene.gas.block - 1, 0),
            (part.stop - 1) // scene.gas.block + 2,
        )
        for part in clump_window(image)[0]
    )
    inside = (
        images.block_sum(
            images.padded(image.share, scene.gas.block, "constant"), scene.gas.block
        )[rows, columns]
        >= scene.gas.block**2 / 2
    )
    mass, rate = cells.mass[rows, columns], cells.rate[:, rows, columns].sum(axis=0)
    has_gas = inside & (scene.gas.known[rows, columns] >= 0.5) & (mass > 0)
    t_ff = np.where(has_gas, mass, np.nan) / np.maximum(rate, 1e-30)
    center = (image.center + 0.5) / scene.gas.block - 0.5 - [columns.start, rows.start]
    ra, dec = angles(seen.clump.center)
    return Images(
        {
            "yso_density": np.where(inside, predicted[rows, columns], np.nan)
            * (
                scene.count_mass
                / seen.members.mean_mass(seen.options.mean_mass)
                / scene.gas.pixel**2
            ),
            "gas_density": (t_ff * float(law.free_fall_rate(1.0))) ** -2,
            "t_ff": t_ff,
        },
        (float(ra), float(dec)),
        center,
        np.degrees(image.jacobian * scene.gas.block / seen.clump.distance),
    )
