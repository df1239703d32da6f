"""The options that commands share, and how a function becomes a command."""

import dataclasses
import inspect
import sys
import warnings
from collections.abc import Callable, Collection, Iterable, Mapping
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, is_dataclass
from functools import cache, partial, wraps
from itertools import chain
from pathlib import Path
from typing import Annotated, Any

import typer

from astroclump.checks import one_of
from astroclump.cli.printing import printable
from astroclump.errors import InputError
from astroclump.flags import FLAGS, WITHHELD
from astroclump.input_types import Record
from astroclump.io import files
from astroclump.io.command_record import ANALYSES, recording
from astroclump.options.analysis import AnalysisOptions
from astroclump.options.declaring import Options, all_but


def option(
    metavar: str | None, help: str, panel: str | None = None, *names: str
) -> Any:
    """Declare an option whose default, if any, its help states."""
    return typer.Option(
        *names, metavar=metavar, help=help, rich_help_panel=panel, show_default=False
    )


def argument(metavar: str, help: str) -> Any:
    """Declare a positional argument."""
    return typer.Argument(metavar=metavar, help=help, show_default=False)


MapPath = Annotated[
    Path, argument("MAP", "FITS map of gas column, extinction or dust emission.")
]
CatalogPath = Annotated[Path, argument("CATALOG", "Table of YSOs.")]
OptionalCatalog = Annotated[
    Path | None, argument("[CATALOG]", "Table of YSOs, if you have one.")
]
AssumedEfficiency = Annotated[
    float | None,
    option("X", "Predict the rate of a clump for this efficiency. Default 0.01."),
]
Overwrite = Annotated[
    bool, option(None, "Replace output files that exist.", None, "--overwrite")
]
Json = Annotated[
    bool, option(None, "Print one JSON object and nothing else.", None, "--json")
]
Text = str | None
Jobs = Annotated[int, option("N", "Number of local processes. Default 1.")]
Scheduler = Annotated[Text, option("ADDRESS", "A dask.distributed scheduler.")]
Sensitivity = Annotated[
    bool, option(None, "Repeat the analysis with other choices.", None, "--sensitivity")
]
ResidualsFigure = Annotated[
    Path | None, option("FILE", "Figure of the excess of YSOs over the fit.")
]
SurveyMap = Annotated[
    Path | None,
    argument("[MAP]", "FITS map, unless every clump of the list names its own."),
]
CommonDistance = Annotated[
    Text, option("LENGTH", "Distance of the clumps that have none in the list.")
]
ClumpColumns = Annotated[
    Text,
    option("ROLE=COLUMN[:UNIT],...", "Columns of that list, such as radius=Size:pc."),
]
Threshold = Annotated[
    Text,
    option("COLUMN", "Column density at the edge of the clumps to find, such as 4Av."),
]


#: These are checked later, once the method has been chosen.
EveryMethod: Any = all_but(AnalysisOptions)


@dataclass(frozen=True, kw_only=True)
class Outline:
    """Which clump."""

    center: Annotated[
        Text,
        option(
            "'RA DEC'",
            "Centre of the clump, such as '52.27 31.31' or 'galactic 158.3 -20.5'.",
        ),
    ] = None
    radius: Annotated[
        Text, option("SIZE", "Radius of the clump, such as 0.8pc or 9arcmin.")
    ] = None
    region: Annotated[
        Text,
        option(
            "FILE",
            "DS9 or CRTF shapes, a FITS mask, or 'whole' for the whole map, in place "
            "of centre and radius.",
        ),
    ] = None


@dataclass(frozen=True, kw_only=True)
class Location(Outline):
    """Which clump, and how far."""

    distance: Annotated[str, option("LENGTH", "Distance to the clump, such as 300pc.")]


@dataclass(frozen=True, kw_only=True)
class ClumpOptions(Location):
    """Which clump, how far, and how old."""

    age: Annotated[
        Text,
        option(
            "TIME",
            "Time since star formation began, such as 2Myr. Use 'classes' to fit the "
            "age, or 'protostars' for the present efficiency, which assumes their "
            "lifetime and mean mass. Required with a catalogue.",
        ),
    ] = None

    def keywords(self) -> Record:
        """Return those that were set, and the age in any case."""
        return given(self) | {"age": self.age}


def command(function: Callable[..., None]) -> Callable[..., None]:
    """Spread each dataclass argument into options, and report problems in one line."""
    own = inspect.signature(function).parameters
    groups: Record = {
        name: p.annotation for name, p in own.items() if is_dataclass(p.annotation)
    }
    fields = {name: _parameters(group) for name, group in groups.items()}
    # An option that two groups have is given once, and goes to both.
    spread = {
        parameter.name: parameter.replace(kind=inspect.Parameter.KEYWORD_ONLY)
        for name in own
        for parameter in (fields[name].values() if name in groups else [own[name]])
    }

    @wraps(function)
    def run(**values: Any) -> None:
        from astropy import log

        values = {
            k: x.expanduser() if isinstance(x, Path) else x for k, x in values.items()
        }
        level = log.level
        # Astropy's notes would go to standard output, which may have to be JSON alone.
        log.setLevel("WARNING")
        try:
            with warnings.catch_warnings(), _recorded(function.__name__, values):
                warn_once = cache(partial(complain, "Warning"))
                warnings.showwarning = lambda text, *_, **__: warn_once(str(text))
                for name, group in groups.items():
                    taken = {field: values[field] for field in fields[name]}
                    values[name] = group(**_set(taken))
                function(**{name: values[name] for name in own})
        except (InputError, OSError) as error:
            complain("Error", error)
            raise typer.Exit(1) from None
        except MemoryError:
            complain(
                "Error", "There is not enough memory. Use a smaller region or table."
            )
            raise typer.Exit(1) from None
        finally:
            log.setLevel(level)

    run.__signature__ = inspect.Signature(list(spread.values()))  # type: ignore[attr-defined]
    run.__annotations__ = {name: x.annotation for name, x in spread.items()}
    return run


def _recorded(name: str, values: Record) -> AbstractContextManager[None]:
    options = {key: x for key, x in _set(values).items() if x != ""}
    return recording(name, options) if name in ANALYSES else nullcontext()


def complain(kind: str, message: object) -> None:
    """Print one line on standard error."""
    print(f"{kind}: {printable(' '.join(str(message).split()))}", file=sys.stderr)


def given(options: object) -> Record:
    """Return the options of a group that were set, so defaults live in one place."""
    return _set(vars(options))


def _set(values: Record) -> Record:
    return {
        k: v for k, v in values.items() if v is not None and v is not False and v != []
    }


def _parameters(group: type) -> Mapping[str, inspect.Parameter]:
    """Return a group's options as Typer reads them."""
    if not issubclass(group, Options):
        return inspect.signature(group).parameters
    parameters = {}
    for field in dataclasses.fields(group):
        usage = field.metadata["usage"]
        # A switch that is named gets no --no- twin.
        name = f"--{field.name.replace('_', '-')}"
        shown = option(usage.metavar, usage.help, usage.panel or None, name)
        parameters[field.name] = inspect.Parameter(
            field.name,
            inspect.Parameter.KEYWORD_ONLY,
            default=None,
            annotation=Annotated[usage.kind | None, shown],
        )
    return parameters


def check_outputs(
    inputs: Iterable[object],
    figures: list[Path | None],
    table: Path | None = None,
    suffixes: Collection[str] = (),
    *,
    overwrite: bool,
) -> None:
    """Refuse, before any work, what cannot be written or would replace an input."""
    named = (vars(x).values() if is_dataclass(x) else [x] for x in inputs)
    files.keep_inputs([table, *figures], list(chain(*named)))
    if table:
        files.check_output(table, suffixes, overwrite=overwrite)
    for path in filter(None, figures):
        from astroclump.plotting import style

        style.figure_path(path, overwrite=overwrite)


def parse_flags(text: str) -> list[str]:
    """Return the names in the text of --exclude-flags."""
    known = [*FLAGS, WITHHELD]
    return [one_of(name, "exclude_flags", known) for name in text.split(",") if name]


def map_and_catalog(
    map: Path | None, catalog: Path | None, clumps: Path | None
) -> tuple[Path | None, Path | None]:
    """Beside a list of clumps, take a lone argument that is no image for the YSOs."""
    from astroclump.io.sky_areas import is_image

    if map and clumps and not catalog and not is_image(map, "map"):
        return None, map
    return map, catalog


def check_law_figure(path: object, options: AnalysisOptions) -> None:
    """Refuse a figure of a test that is not made."""
    if path and not options.test_law:
        raise InputError("--plot-law needs --test-law.")
