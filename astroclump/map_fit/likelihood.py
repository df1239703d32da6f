"""The likelihood of YSO positions, and its maximum under a user's constraints."""

import numpy as np

from astroclump.checks import reject_unused, short_signature
from astroclump.datasets.dataset import Dataset, check_model
from astroclump.input_types import AreaLike, CompletenessLike, QuantityLike
from astroclump.io.catalogs.catalog import CatalogLike
from astroclump.io.records import Interval
from astroclump.models import YSOSurfaceDensity
from astroclump.models.base import FreeParameters
from astroclump.options.extraction import BACKGROUND_ANNULUS, ExtractionOptions
from astroclump.physics.numerics import Floats

#: These are fitted in their logarithms.
_AMPLITUDES = ("eps_int", "age")
DRIFTS = ("drift", "drift_protostars")
# No error is larger than this, in the coordinates of the fit.
_MAX_ERROR = 3.0


class MapLikelihood(FreeParameters):
    """The log-likelihood of a model's free parameters, for a sampler.

    It is `Dataset.log_likelihood`, as a function of a list of numbers or Quantities.

    Parameters
    ----------
    model : `~astroclump.models.YSOSurfaceDensity`
        Its fixed, tied and bounded parameters are honoured. A free drift is at most the
        region's radius.
    catalog : `Dataset`, path, Table, SkyCoord or `Catalog`
        The YSOs.
    footprint, completeness, yso_background, background_annulus
        As for `analyze`. A `Dataset` has its own.

    Attributes
    ----------
    names : tuple of str
        The free parameters, in the order that a call takes them.
    start : `~numpy.ndarray`
        Their values in the model, in pc and Myr.

    Examples
    --------
    >>> import astroclump
    >>> mock = astroclump.simulate(seed=1)
    >>> volume = astroclump.deproject(mock.map, distance="400 pc")
    >>> model = astroclump.models.YSOSurfaceDensity(volume, 0.01, mock.age)
    >>> likelihood = astroclump.MapLikelihood(model, mock.catalog)
    >>> likelihood.names, likelihood([0.01, 0.0]) > likelihood([0.02, 0.0])
    (('eps_int', 'drift'), True)
    """

    @short_signature
    def __init__(
        self,
        model: YSOSurfaceDensity,
        catalog: Dataset | CatalogLike,
        *,
        footprint: AreaLike | None = None,
        completeness: CompletenessLike | None = None,
        yso_background: QuantityLike | None = None,
        background_annulus: tuple[float, float] = BACKGROUND_ANNULUS,
    ) -> None:
        options = ExtractionOptions.from_arguments(locals())
        self.data = as_dataset(model, catalog, options)
        super().__init__(model, dict.fromkeys(DRIFTS, self.data.volume.radius.value))
        self.scene = self.data._scene

    def predict(self, free: Floats) -> np.ndarray:
        """Return the counts in each pixel of the grid, without any background."""
        return np.sum(self._masses(free), axis=0) / self.scene.count_mass

    def intensities(self, free: Floats) -> tuple[np.ndarray, float]:
        """Return the counts in a pixel at each YSO, and the clump's own in all."""
        return self.scene.intensities(self._masses(free))

    def _masses(self, free: Floats) -> list[np.ndarray]:
        return self.model.generations(*self.all_values(free))

    def __call__(self, free: Floats) -> float:
        """Return the log-likelihood, which is minus infinity beyond the bounds."""
        if (free := self.allowed(free)) is None:
            return -np.inf
        return self.data._log_likelihood(self.model, self.all_values(free))


def as_dataset(
    model: YSOSurfaceDensity, catalog: Dataset | CatalogLike, options: ExtractionOptions
) -> Dataset:
    """Return the data to which a model can be fitted."""
    if isinstance(catalog, Dataset):
        reject_unused(dict.fromkeys(options.keywords(), "Give it to the Dataset"))
        catalog._check(model)
        return catalog
    check_model(model)
    return Dataset(model.volume, catalog, yso_mass=model.yso_mass, **options.keywords())


class ConstrainedFit:
    """The maximum of a likelihood, in coordinates in which it is nearly quadratic.

    These are the logarithm of an amplitude, the square of the drift over the radius,
    and the power-law index.
    """

    def __init__(self, likelihood: MapLikelihood) -> None:
        self.likelihood = likelihood
        self._logged = np.isin(likelihood.names, _AMPLITUDES)
        self._squared = np.isin(likelihood.names, DRIFTS)
        self._radius = likelihood.scene.gas.image.radius
        self.limits = np.array([self._inward(x) for x in likelihood.bounds])
        self.point = np.clip(self._inward(likelihood.start), *self.limits)

    @property
    def values(self) -> np.ndarray:
        """The free parameters."""
        return self._outward(self.point)

    def maximize(self) -> None:
        """Move to the maximum."""
        from scipy.optimize import minimize

        for step in (0.1, 0.02) if self.point.size else ():
            steps = np.where(self._squared, step**2, step)
            steps *= np.where(self.point + steps < self.limits[1], 1, -1)
            self.point = minimize(
                lambda point: -self.likelihood(self._outward(point)),
                self.point,
                method="Nelder-Mead",
                bounds=self.limits.T,
                options={
                    "initial_simplex": [self.point, *(self.point + np.diag(steps))],
                    "fatol": 1e-3,
                },
            ).x

    def match(self, counts: float) -> None:
        """Change only the amplitude, until the model has these counts."""
        for _ in range(30):
            excess = np.log(self.likelihood.intensities(self.values)[1] / counts)
            self.point = np.clip(self.point - 0.6 * excess * self._logged, *self.limits)

    def errors(self) -> tuple[dict[str, Interval], np.ndarray, float]:
        """Return the intervals and the covariance, from the Fisher information.

        The last number is the error that the others add to ln(amplitude).
        """
        likelihood, size = self.likelihood, self.point.size
        steps = np.where(self._squared, 1e-4 + 0.05 * self.point, 0.02)
        at_ysos = likelihood.intensities(self.values)[0]
        slopes = np.zeros((size, at_ysos.size))
        for index, step in enumerate(np.diag(steps)):
            moved = likelihood.intensities(
                self._outward(self.point + step, clip=False)
            )[0]
            slopes[index] = np.log(moved / at_ysos) / steps[index]
        information = (
            slopes * likelihood.scene.counts @ slopes.T + np.eye(size) / _MAX_ERROR**2
        )
        covariance = np.linalg.inv(information)
        errors = np.sqrt(np.diag(covariance))
        ends = [self._outward(self.point + x * errors, clip=False) for x in (-1, 1)]
        # At no drift the derivative is infinite, so the interval gives the scale.
        scales = np.where(self._logged, self.values, (ends[1] - ends[0]) / 2 / errors)
        low, high = np.clip(ends, *likelihood.bounds).tolist()
        intervals = map(Interval, self.values.tolist(), low, high)
        added = np.sum((errors**2 - 1 / np.diag(information))[self._logged])
        return (
            dict(zip(likelihood.names, intervals, strict=True)),
            covariance * np.outer(scales, scales),
            float(np.sqrt(max(added, 0))),
        )

    @property
    def on_bounds(self) -> list[str]:
        """The parameters that ended on a bound, other than a drift of zero."""
        bounds = self.likelihood.bounds
        near = np.any(
            np.isclose(self.values, bounds, rtol=1e-3, atol=0) & (bounds > 0), axis=0
        )
        return [name for name, x in zip(self.likelihood.names, near, strict=True) if x]

    def _inward(self, values: np.ndarray) -> np.ndarray:
        logs = np.log(np.clip(values, 1e-12, 1e12))
        return np.select(
            [self._logged, self._squared], [logs, (values / self._radius) ** 2], values
        )

    def _outward(self, point: np.ndarray, *, clip: bool = True) -> np.ndarray:
        roots = self._radius * np.sqrt(np.maximum(point, 0))
        values = np.select([self._logged, self._squared], [np.exp(point), roots], point)
        return np.clip(values, *self.likelihood.bounds) if clip else values
