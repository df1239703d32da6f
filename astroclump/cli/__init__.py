"""The command line: arguments and printing only.

Commands import the science when they run, so that ``--help`` is quick and each
pays only for what it uses.
"""

import sys
from typing import Any


def main() -> None:
    """Run the program."""
    # The imports take a second, in which Ctrl-C would show a traceback.
    try:
        from astroclump.cli.program import app

        app(prog_name="astroclump")
    except BaseException as error:
        if not _was_interrupted(error):
            raise
        print("Interrupted.", file=sys.stderr)
        sys.exit(130)


def _was_interrupted(error: BaseException | None) -> bool:
    """Compiled libraries turn an interrupted import into an error of their own."""
    if error is None or isinstance(error, SystemExit):
        return False
    return isinstance(error, KeyboardInterrupt) or _was_interrupted(
        error.__cause__ or error.__context__
    )


def __getattr__(name: str) -> Any:
    if name != "app":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from astroclump.cli.program import app

    return app
