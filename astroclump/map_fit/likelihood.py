"""The likelihood of a model of YSOs on the sky, as a function of its parameters."""

import numpy as np

from astroclump.checks import reject_unused, short_signature
from astroclump.datasets.dataset import Dataset, check_model
from astroclump.fitting.parameters import Likelihood
from astroclump.input_types import AreaLike, CompletenessLike, QuantityLike
from astroclump.io.catalogs.catalog import CatalogLike
from astroclump.models import YSOSurfaceDensity
from astroclump.options.extraction import BACKGROUND_ANNULUS, ExtractionOptions
from astroclump.physics.numerics import Floats

DRIFTS = ("drift", "drift_protostars")


class MapLikelihood(Likelihood):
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

    def masses(self, free: Floats) -> list[np.ndarray]:
        """Return the model's stellar mass in each pixel, for each generation."""
        return self.model.generations(*self.all_values(free)[:-1])

    def _log_likelihood(self, free: np.ndarray) -> float:
        return self.data._mixture(self.masses(free)).log_likelihood()


def as_dataset(
    model: YSOSurfaceDensity, catalog: Dataset | CatalogLike, options: ExtractionOptions
) -> Dataset:
    """Return the data to which a model can be fitted."""
    if isinstance(catalog, Dataset):
        reject_unused(dict.fromkeys(options.keywords(), "Give it to the Dataset"))
        return catalog._for(model)
    check_model(model)
    data = Dataset(model.volume, catalog, yso_mass=model.yso_mass, **options.keywords())
    return data._for(model)
