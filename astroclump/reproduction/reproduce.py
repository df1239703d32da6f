"""The whole paper in one call."""

from astropy.table import QTable

from astroclump.input_types import PathLike
from astroclump.io import files
from astroclump.plotting import style
from astroclump.reproduction import figures
from astroclump.reproduction.grid import IMPOSED, model_grid


def reproduce(folder: PathLike, *, overwrite: bool = False) -> QTable:
    """Recompute the 8000 models of Parmentier's paper, and redraw its figures.

    Parameters
    ----------
    folder : path
        It gets ``grid.ecsv``, and ``figure1.png`` to ``figure6.png``.
    overwrite : bool
        Replace files that exist.

    Returns
    -------
    `~astropy.table.QTable`
        The grid; see :doc:`/paper`.

    Examples
    --------
    >>> import tempfile
    >>> import astroclump
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     len(astroclump.reproduce(folder))
    8000
    """
    names = ["grid.ecsv", *(f"figure{number}.png" for number in range(1, 7))]
    table, *paths = files.output_folder(folder, names, overwrite=overwrite)
    grid = model_grid()
    drawn = [
        figures.density_evolution(),
        figures.local_relations(),
        figures.ladders(),
        *(figures.efficiency_maps(grid, imposed) for imposed in IMPOSED),
        figures.comparison(grid),
    ]
    with files.replacing(table) as scratch:
        grid.write(scratch)
    for figure, path in zip(drawn, paths, strict=True):
        style.save(figure, path)
    return grid
