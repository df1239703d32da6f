"""From a cloud, or a list of clumps, to a table of efficiencies."""

import pickle
import sys
from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import Executor
from contextlib import closing
from typing import Any

from astropy.table import QTable

from astroclump.checks import short_signature
from astroclump.errors import InputError
from astroclump.input_types import (
    AreaLike,
    ClumpsLike,
    CompletenessLike,
    ErrorLike,
    Part,
    PathLike,
    QuantityLike,
    Record,
    UnitLike,
)
from astroclump.io import files
from astroclump.io.catalogs.catalog import CatalogLike
from astroclump.io.maps.gas_map import MapLike
from astroclump.options.analysis import AnalysisOptions
from astroclump.options.extraction import BACKGROUND_ANNULUS, YSO_MASS
from astroclump.options.rates import method_for
from astroclump.reporting import exports
from astroclump.surveying.output import Output
from astroclump.surveying.plan import Plan, SurveyRequest
from astroclump.surveying.rows import SurveyRow
from astroclump.workers import Failure, Numbered, Workers, progress_bar


@short_signature
def survey(
    map: MapLike | None,
    catalog: CatalogLike | None,
    *,
    distance: QuantityLike | None = None,
    age: QuantityLike | None = None,
    clumps: ClumpsLike | None = None,
    clump_columns: Mapping[str, str] | str | None = None,
    threshold: QuantityLike | None = None,
    eps_int: float | None = None,
    output: PathLike | None = None,
    results: PathLike | None = None,
    overwrite: bool = False,
    jobs: int = 1,
    scheduler: str | None = None,
    executor: Executor | None = None,
    progress: bool = True,
    map_unit: UnitLike | None = None,
    hdu: Part | None = None,
    beam: QuantityLike | None = None,
    noise: QuantityLike | float | None = None,
    tracer: str | None = None,
    accept: Sequence[str] | str | None = None,
    map_options: Record | None = None,
    catalog_options: Record | None = None,
    method: str | None = None,
    resolution: QuantityLike | None = None,
    gas_supply: str | None = None,
    test_law: bool = False,
    rungs: Sequence[float] | str | None = None,
    protostar_lifetime: QuantityLike | None = None,
    protostar_lifetime_error: ErrorLike | None = None,
    distance_error: ErrorLike | None = None,
    age_error: ErrorLike | None = None,
    yso_mass_error: ErrorLike | None = None,
    calibration_error: ErrorLike | None = None,
    beam_error: ErrorLike | None = None,
    yso_mass: QuantityLike = YSO_MASS,
    binning: str = "annuli",
    annuli: QuantityLike | Sequence[QuantityLike] = "linear",
    n_annuli: int | None = None,
    neighbor: int = 11,
    gas_background: QuantityLike | None = None,
    yso_background: QuantityLike | None = None,
    background_annulus: tuple[float, float] = BACKGROUND_ANNULUS,
    completeness: CompletenessLike | None = None,
    footprint: AreaLike | None = None,
    flat: str = "disk",
    class_iii: str = "count",
) -> QTable:
    """Analyse many clumps. The table is the same however the work is shared out.

    Parameters
    ----------
    map, catalog
        As for `analyze`; used for every clump that does not name its own. Either may
        be None. Without any catalogue, each clump gets zeta from its map. It also gets
        an efficiency if ``clumps`` has a column of star formation rates.
    distance, age : `~astropy.units.Quantity`, optional
        For every clump that does not have its own. The age may be ``"classes"``
        or ``"protostars"``.
    clumps : path, Table, `regions.Regions` or label image, optional
        A table of positions and sizes, with any of ``name, distance, age, map,
        map_unit, catalog, sfr, sfr_error``; regions; or whole numbers on the map's
        grid, with 0 for no clump. By default they are found, and saved beside the
        output: as circles in ``<output>_clumps.reg``, or for ``method="map"`` as
        ``<output>_clumps.fits``.
    clump_columns : dict or str, optional
        A table's columns that are not recognised, as ``"ra=x,dec=y,radius=R:pc"``.
        Any of ``map_options`` or ``catalog_options`` may have a column, and so may
        ``footprint``, ``completeness`` and ``region``.
    threshold : `~astropy.units.Quantity` or str, optional
        For `find_clumps`.
    eps_int : float, optional
        Without a catalogue: the efficiency for which the rate and the number of
        protostars are predicted. The default is 0.01.
    output : path, optional
        An ``.ecsv`` or ``.fits`` file, or an export to ``.csv`` or ``.tex``. With it,
        each row is kept on disk as it
        finishes, and the same call resumes an interrupted survey.
    results : path, optional
        A folder for each clump's own result and figure.
    overwrite : bool
        Replace an output of other inputs or settings, which is otherwise refused.
    jobs : int
        The number of local processes.
    scheduler : str, optional
        The address of a dask.distributed scheduler.
    executor : `concurrent.futures.Executor`, optional
        Any other place to run the clumps. It is left open.
    progress : bool
        Say on standard error when a run resumes, and show a bar if that is a terminal.
    map_unit : str or unit, optional
        Overrides the unit of ``map``. A row's own map keeps any that it states.
    map_options, catalog_options : dict, optional
        Keywords of `read_map` and `read_catalog`, for every file. A row's cell comes
        first, and then the header of the row's own file. For the virial parameter,
        ``map_options`` also takes ``dispersion``, ``velocity``, ``gas_temperature`` and
        ``molecular_weight``; see `GasVolume.kinematics`.
    method, resolution
        These, and every other keyword, are as for `analyze`. The default method is the
        map fit, with the ladder's value in ``eps_ladder``. The map fit brings every
        row to one ``resolution``: by default 0.05 pc, or the widest beam if finer.
        For distant clumps, ``"coarsest"`` smooths all to the widest beam in pc.

    Returns
    -------
    `~astropy.table.QTable`
        One row a clump, in order: ``name``, ``ra``, ``dec``, the numbers of a
        `Result`, ``flags``, and ``status``, which is "ok" or the reason why not.
        :doc:`/surveys` lists the others. A starless clump has an upper limit. With
        ``test_law``, ``meta`` has the numbers that `fit_law` gives for all clumps.

    Examples
    --------
    >>> import astroclump
    >>> mock = astroclump.simulate(seed=1)
    >>> table = astroclump.survey(mock.map, mock.catalog, distance="400pc", age="1Myr")
    >>> print(table["name"][0], table["status"][0], f"{table['eps_int'][0]:.2f}")
    clump-1 ok 0.01
    """
    return run_survey(**locals())[0]


def run_survey(
    map: MapLike | None,
    catalog: CatalogLike | None,
    *,
    output: PathLike | None,
    overwrite: bool,
    jobs: int,
    scheduler: str | None,
    executor: Executor | None = None,
    progress: bool = True,
    **arguments: Any,
) -> tuple[QTable, Plan]:
    """Return the table of `survey`, and its plan, which has each row's map."""
    method = method_for(catalog, arguments.get("method"))
    request = SurveyRequest.of(arguments, method=method)
    workers = Workers(jobs, scheduler, executor)
    if jobs > 1:
        _check_importable(request.options)
    if output is not None:
        files.check_output(output, exports.SUFFIXES, overwrite=True)
    plan = Plan.read(map, catalog, request)
    saved = Output(plan, output, request.results, overwrite=overwrite)
    table = table_of(plan, saved, workers, progress=progress)
    saved.finish(table)
    table.meta["n_resumed"] = saved.n_resumed
    return table, plan


def table_of(plan: Plan, saved: Output, workers: Workers, *, progress: bool) -> QTable:
    """Analyse the clumps that are left, and keep each row as it finishes."""
    total = len(plan.targets)
    if progress and 0 < saved.n_resumed < total:
        print(
            f"Resuming: {saved.n_resumed} of {total} clumps are done already.",
            file=sys.stderr,
        )
    with (
        closing(workers.run(_tasks(plan, saved))) as finished,
        progress_bar(total, wanted=progress) as show,
    ):
        for index, row in finished:
            saved.add(
                index, SurveyRow.failure(*row) if isinstance(row, Failure) else row
            )
            show(len(saved.rows))
    return plan.table(saved.rows)


def _tasks(plan: Plan, saved: Output) -> Iterator[Numbered]:
    """Yield the work that is left. A row that cannot be begun gets its reason."""
    for index, target in enumerate(plan.targets):
        if index not in saved.rows:
            try:
                task = plan.sources.task(
                    target, plan.options, plan.eps_int, keep_result=saved.keeps_results
                )
                yield index, task.row
            except InputError as error:
                saved.rows[index] = SurveyRow(str(error))


def _check_importable(options: AnalysisOptions) -> None:
    try:
        pickle.dumps(options)
    except (pickle.PicklingError, AttributeError, TypeError):
        raise InputError(
            "With jobs, a completeness function must be importable: define it at "
            "the top level of a module, not as a lambda."
        ) from None
