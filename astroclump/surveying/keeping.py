"""Each clump's own result and figure, in a folder."""

import re
from pathlib import Path

from astroclump.input_types import PathLike
from astroclump.results.result import Result
from astroclump.surveying.sources import Sources
from astroclump.surveying.targets import Target


def result_paths(folder: PathLike, targets: list[Target]) -> list[tuple[Path, Path]]:
    """Return each row's two files. Its number keeps names apart, whatever they hold."""
    digits = len(str(len(targets)))
    stems = (
        f"{number:0{digits}}_"
        + re.sub(r"[^A-Za-z0-9+-]+", "_", target.name).strip("_")[:60]
        for number, target in enumerate(targets, start=1)
    )
    return [
        (Path(folder, f"{x}.fits").expanduser(), Path(folder, f"{x}.png").expanduser())
        for x in stems
    ]


def keep(
    result: Result, target: Target, sources: Sources, paths: tuple[Path, Path]
) -> None:
    """Save a result and draw it."""
    from astroclump.plotting import plot_result, style

    result.write(paths[0], overwrite=True)
    style.save(
        plot_result(result, *sources.inputs_of(target), title=target.name), paths[1]
    )
