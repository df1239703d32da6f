"""From a solution of the map fit to an estimate, with its errors, flags and images."""

from dataclasses import dataclass, replace

import astropy.units as u
import numpy as np

from astroclump.datasets.dataset import Dataset
from astroclump.datasets.goodness import Goodness, judge
from astroclump.datasets.scene import Scene
from astroclump.datasets.screening import dataset_flags
from astroclump.extraction.gas_profile import clump_window
from astroclump.extraction.measurement import contour_relation
from astroclump.extraction.observation import Observation
from astroclump.extraction.relation import Relation
from astroclump.fitting.diagnostics import (
    Diagnostics,
    GoodnessOfFit,
    LawTest,
    MapDiagnostics,
)
from astroclump.fitting.estimate import POOR_FIT, Estimate, Images
from astroclump.flags import flag
from astroclump.io.records import Interval
from astroclump.map_fit.solution import Drift, YSOFit
from astroclump.physics import law
from astroclump.physics.beam import FWHM_PER_SIGMA
from astroclump.sky.coordinates import angles
from astroclump.volumes.gas_volume import GasVolume

#: Flagged: the drift's interval reaches this many clump radii. Its range ends at 1.
MAX_DRIFT = 0.8
#: The births are uncertain in width by this share of the beam's, and this of the drift.
_WIDTH_ERROR = (0.3, 0.03)


@dataclass(frozen=True, eq=False)
class Parameters:
    """The fitted values in pc and Myr, and the counts that they put in each pixel."""

    eps_t: float
    #: The derivative of its logarithm with respect to that of the counts, if the counts
    #: do not go through the standard model.
    response: float | None
    drift: Interval
    predicted: np.ndarray
    #: The error that the drift, and any other free parameter, gives to ln(eps_t).
    drift_error: float
    drift_gain: float
    flags: dict[str, str]
    drift_protostars: Interval | None = None
    law_index: Interval | None = None
    #: False if the user's constraints leave the counts nothing to decide.
    is_measured: bool = True

    @classmethod
    def of(cls, fit: YSOFit) -> "Parameters":
        """Return those of a fit without constraints."""
        generations, scene = fit.generations, fit.scene
        flags = {}
        if (
            not fit.is_limit
            and generations.solution.drift.quantile(0.84) > MAX_DRIFT * scene.gas.radius
        ):
            flags = flag(
                "at_bound", "The drift reaches the clump's radius: use a larger region."
            )
        young, solution = generations.young, generations.solution
        at_rest = replace(solution, rates=scene.gas.rates(scene.window))
        return cls(
            fit.eps_t,
            None,
            _drift_interval(generations.older, scene),
            generations.predict(fit.counts),
            generations.older.error * fit.response,
            fit.eps_t / at_rest.eps_t(fit.counts),
            flags,
            None if young is None else _drift_interval(young, scene),
        )

    def ratios(self, fit: YSOFit, counts: Interval) -> np.ndarray:
        """Return the ends of an interval of counts, as factors on the efficiency."""
        if self.response is not None:
            return np.divide(counts[1:], fit.counts) ** self.response
        solution = fit.generations.solution
        return np.array([x and solution.eps_t(x) / fit.eps_t for x in counts[1:]])


def describe(data: Dataset, fit: YSOFit, best: Parameters, age: float) -> Estimate:
    """Return the estimate, with its statistical interval and its other errors apart."""
    seen, volume, scene, solution = (
        fit.seen,
        data.volume,
        fit.scene,
        fit.generations.solution,
    )
    births = scene.gas.born(solution.yields(fit.counts))
    unmapped = volume.unmapped_share(births, solution.reaching)
    goodness = judge(scene, best.predicted)
    m_gas, flags = dataset_flags(data, unmapped)
    flags |= best.flags | _fit_flags(fit, goodness)

    # Where the stars miss the model by more than Poisson noise, the counts say less.
    widening = (
        float(np.sqrt(goodness.deviance / goodness.freedom))
        if "poor_fit" in flags
        else 1.0
    )
    eps, counts = best.eps_t / age, fit.count_interval(with_contaminants=False)
    low, high = eps * best.ratios(fit, counts) ** widening
    errors = _errors(volume, fit, births) if best.is_measured else {}
    both_sides = {k: (x, x) for k, x in ({"drift": best.drift_error} | errors).items()}
    if solution.drift.mixture.ysos.is_fitted[0] and best.is_measured and low:
        wider = fit.count_interval(with_contaminants=True)
        whole, part = (np.log(best.ratios(fit, x)) ** 2 for x in (wider, counts))
        down, up = np.sqrt(np.maximum(whole - part, 0)).tolist()
        both_sides["yso_background"] = down, up
    relation = _relation(seen, scene, best.predicted, goodness, m_gas, flags)
    return Estimate(
        eps,
        float(low) if best.is_measured else eps,
        float(high) if best.is_measured else eps,
        relation.eps_meas(age),
        age * u.Myr,
        flags,
        diagnostics=Diagnostics(
            map_fit=_diagnostics(volume, fit, best, counts, widening, unmapped),
            goodness=GoodnessOfFit(
                goodness.deviance, goodness.freedom, goodness.p_value
            ),
            law_test=None if best.law_index is None else LawTest(best.law_index),
        ),
        errors=both_sides,
        relation=relation,
        images=_images(seen, scene, best.predicted),
        resolution=volume.step.scale,
        clock=fit.generations.clock,
    )


def _fit_flags(fit: YSOFit, goodness: Goodness) -> dict[str, str]:
    if fit.is_limit:
        return flag("upper_limit", "Too few YSOs are seen.")
    if goodness.p_value < POOR_FIT:
        return flag(
            "poor_fit",
            f"The deviance is {goodness.deviance:.0f} for {goodness.freedom} degrees "
            "of freedom: the YSOs do not follow the gas, which may have been cleared.",
        )
    return {}


def _errors(volume: GasVolume, fit: YSOFit, births: np.ndarray) -> dict[str, float]:
    """Return the errors of ln(efficiency) that come from the gas."""
    solution = fit.generations.solution
    errors = volume.errors(births, solution.reaching)
    errors["depth"] = float(
        np.hypot(errors["depth"], solution.ceiling_error(fit.counts))
    )
    errors["map_noise"] *= fit.response
    return errors | volume.resolution_errors


def _diagnostics(
    volume: GasVolume,
    fit: YSOFit,
    best: Parameters,
    counts: Interval,
    widening: float,
    unmapped: float,
) -> MapDiagnostics:
    scene, solution = fit.scene, fit.generations.solution
    # Without a YSO, a count is one of the mean mass.
    per_yso = float(scene.counts.sum() / scene.n_yso) if scene.n_yso else 1.0
    return MapDiagnostics(
        best.drift,
        best.drift_protostars,
        beam=volume.step.beam,
        counts=counts.low
        and float(np.log(counts.high / counts.low) * widening / 2) ** -2,
        n_used=scene.n_yso,
        n_background=scene.background / per_yso,
        n_own=fit.counts / per_yso,
        widening=widening,
        drift_gain=best.drift_gain,
        rest_odds=solution.drift.rest_odds,
        unmapped_share=unmapped,
    )


def _relation(
    seen: Observation,
    scene: Scene,
    predicted: np.ndarray,
    goodness: Goodness,
    m_gas: float,
    flags: dict[str, str],
) -> Relation:
    area, block = scene.gas.pixel**2, scene.gas.block
    rows, columns = seen.image.sigma.shape
    surface = predicted * (scene.count_mass / area)
    on_image = surface.repeat(block, 0)[:rows].repeat(block, 1)[:, :columns]
    cells = {
        "expected": goodness.expected.tolist(),
        "observed": goodness.observed.tolist(),
        "area": (goodness.area * area).tolist(),
    }
    relation = contour_relation(seen, m_gas, on_image, flags)
    return replace(relation, n_yso=scene.n_yso, cells=cells)


def _drift_interval(fit: Drift, scene: Scene) -> Interval:
    drift, low, high = (fit.quantile(share) for share in (0.5, 0.16, 0.84))
    # Widths add in quadrature, so the births' own error is one of the drift's square.
    blur = np.hypot(
        _WIDTH_ERROR[0] * 2 * (scene.gas.beam / FWHM_PER_SIGMA) ** 2,
        2 * _WIDTH_ERROR[1] * drift**2,
    )
    low = np.sqrt(max(drift**2 - np.hypot(drift**2 - low**2, blur), 0))
    high = np.sqrt(drift**2 + np.hypot(high**2 - drift**2, blur))
    return Interval(*np.multiply([drift, low, high], scene.gas.pixel).tolist())


def _images(seen: Observation, scene: Scene, predicted: np.ndarray) -> Images:
    """Return the prediction and the gas in depth, within the clump."""
    image, cells = seen.image, scene.gas.cells
    rows, columns = (
        slice(
            max(part.start // scene.gas.block - 1, 0),
            (part.stop - 1) // scene.gas.block + 2,
        )
        for part in clump_window(image)[0]
    )
    inside = scene.gas.share[rows, columns] >= 0.5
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
