"""``astroclump rerun``."""

from contextlib import redirect_stdout, suppress
from contextvars import copy_context
from io import StringIO
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, Annotated, Any

import typer

from astroclump.cli.options import Overwrite, argument, option
from astroclump.cli.printing import print_rows, saved
from astroclump.errors import InputError
from astroclump.io import files
from astroclump.io.command_record import FINAL_FOLDER

if TYPE_CHECKING:
    from astroclump.io.reruns import Saved

#: These options, and those of figures, only say where the work and its output go.
_NOT_REPEATED = (
    "output",
    "export",
    "results",
    "json",
    "overwrite",
    "jobs",
    "scheduler",
    "theory",
)
_CHANGES_SHOWN = 20


def rerun(
    context: typer.Context,
    file: Annotated[
        Path, argument("FILE", "A result or a table that a command saved.")
    ],
    *,
    output: Annotated[
        Path | None, option("FILE", "Keep the new result, in the format of FILE.")
    ] = None,
    overwrite: Overwrite = False,
) -> None:
    """Repeat a saved analysis, and say which inputs or numbers have changed.

    The exit status is not zero if any has.
    """
    from astroclump.io.reruns import Saved

    old = Saved.read(file)
    if output:
        files.keep_inputs([output], [file, *old.inputs])
        files.check_output(output, [file.suffix.lower()], overwrite=overwrite)
    inputs = old.changed_inputs()
    print_rows(("! input", f"{path} {state}") for path, state in inputs.items())
    if "is missing" in inputs.values():
        raise InputError(f"An input is missing. Put it back, relative to {file}.")
    program: Any = context.find_root().command
    with TemporaryDirectory() as folder:
        command, apart = program.commands[old.command["name"]], copy_context()
        apart.run(FINAL_FOLDER.set, (output or file).parent)
        new = Saved.read(apart.run(_repeated, command, old, Path(folder)))
        if output:
            with files.replacing(output) as scratch:
                scratch.write_bytes(new.path.read_bytes())
    changes = old.changed_numbers(new)
    rows = [
        (f"! {name}", f"was {x}, is {y}") for name, x, y in changes[:_CHANGES_SHOWN]
    ]
    versions = "saved by astroclump {}, repeated by {}".format(
        *(x.content["astroclump_version"] for x in (old, new))
    )
    rows += [
        ("command", f"{old.command['name']} ({versions})"),
        ("inputs", f"{len(inputs) or 'none'} of {len(old.inputs)} changed"),
        ("numbers", f"{len(changes) or 'none'} changed"),
    ]
    print_rows(rows + saved(output))
    if inputs or changes:
        raise typer.Exit(1)


def _repeated(command: Any, old: "Saved", folder: Path) -> Path:
    """Run a command with the recorded options, and return the file that it saves."""
    known, options = {x.name: x for x in command.params}, old.command["options"]
    if unknown := options.keys() - known:
        raise InputError(
            f"The record has options that {command.name} lacks: "
            f"{', '.join(map(str, unknown))}. Upgrade astroclump."
        )
    target = folder / Path(old.command["saved_as"]).name
    words, positional = [f"--output={target}"], []
    if command.name == "survey" and "relation" in old.content:  # It is one clump's.
        words = [f"--output={folder / 'table.ecsv'}", f"--results={folder}"]
    for name, parameter in known.items():
        if name not in options or name in _NOT_REPEATED or name.startswith("plot"):
            continue
        for value in (
            options[name] if isinstance(options[name], list) else [options[name]]
        ):
            if parameter.param_type_name == "argument":
                positional.append(old.relocated(value))
            else:
                text = "" if value is True else f"={old.relocated(value)}"
                words.append(parameter.opts[0] + text)
    with redirect_stdout(StringIO()), suppress(SystemExit):
        command.main([*words, "--", *positional], f"astroclump {command.name}")
    if not target.is_file():
        raise InputError("The analysis could not be repeated, for the reason above.")
    return target
