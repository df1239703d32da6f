"""What ``--plot-residuals`` draws."""

from pathlib import Path

from astropy.table import QTable

from astroclump.analysis.analyze import analyze_clump
from astroclump.datasets.dataset import Dataset
from astroclump.datasets.residuals import Residuals
from astroclump.extraction.request import Request
from astroclump.input_types import Record
from astroclump.io.catalogs.catalog import Catalog
from astroclump.io.maps.gas_map import GasMap
from astroclump.laws.maximum import LawFit
from astroclump.options.analysis import PROTOSTARS, parse_age
from astroclump.plotting import style
from astroclump.plotting.residuals import plot_residuals
from astroclump.results.result import Result
from astroclump.surveying.datasets import dataset_keywords


def _saved(regions: list[tuple[str, Residuals]], model: str, path: Path) -> QTable:
    """Save the figure, and return the highest peak of each region."""
    style.save(plot_residuals(regions, model), path)
    rows = [{"name": name} | own.as_record() for name, own in regions]
    return QTable(rows, units={"ra": "deg", "dec": "deg"})


def residuals_of_fit(
    result: Result,
    gas_map: GasMap,
    catalog: Catalog,
    given: Record,
    title: str | None,
    path: Path,
) -> QTable:
    """Save the figure of one clump's map fit, and return its peak."""
    request = Request.of(given)
    options = request.options.for_method("map")
    if result.method != "map":
        clump, age = request.place.on(gas_map), parse_age(given["age"])
        result = analyze_clump(gas_map, catalog, clump, age, options)
    age = PROTOSTARS if result.assumed.is_of_protostars else result.age
    model = result.yso_model
    data = Dataset(model.volume, catalog, age=age, **dataset_keywords(options))
    return _saved([(title or "", data._residuals(model))], "map fit", path)


def residuals_of_law(fit: LawFit, name: str, path: Path) -> QTable:
    """Do so for a law, with the amplitude that fits each field."""
    parts, sample = list(fit.predictions(is_rescaled=True)), fit.sample
    regions = [
        Residuals.of(data._seen.clump, [x for x in parts if x.dataset == number])
        for number, data in enumerate(sample.datasets)
    ]
    named = zip(sample.screening.names, regions, strict=True)
    return _saved([*named], name, path)
