"""The commands that the manual shows, and their output.

As a script, this runs the tutorials and renews their figures in docs/figures.
Its arguments may name some of the pages.
"""

import contextlib
import doctest
import itertools
import math
import os
import re
import shlex
import shutil
import sys
import tempfile
import textwrap
from pathlib import Path

from typer.testing import CliRunner

from astroclump.cli import app

ROOT = Path(__file__).parents[1]
TUTORIALS = [
    "docs/own_data.rst",
    "docs/today.rst",
    "docs/cloud.rst",
    "docs/distant.rst",
    "docs/clouds.rst",
    "docs/laws.rst",
    "docs/referee.rst",
    "docs/models.rst",
]
_PINNED = r"https://raw\.githubusercontent\.com/[\w-]+/[\w-]+/[0-9a-f]{40}/[^\s\"]+"
# A density is a fitted value too, although it is printed without decimals.
_DECIMAL = r"(\d+\.\d+|\d+(?= cm-3))"


def expanded(text):
    """Return the names that curl makes of lists in braces."""
    parts = (part.split(",") for part in re.split("[{}]", text))
    return ["".join(chosen) for chosen in itertools.product(*parts)]


def fetch(page, folder, data):
    """Stand in for the page's curl commands, and write the files that it shows."""
    for address in re.findall(_PINNED, page.read_text(encoding="utf-8")):
        for name in expanded(address.rpartition("/")[2]):
            (path,) = data.rglob(name)
            shutil.copy(path, folder)
    for (name,), shown in commands(page, "cat"):
        Path(folder, name).write_text(textwrap.dedent(shown).strip() + "\n", "utf-8")


def commands(page, wanted="astroclump"):
    """Yield each such command on a page, and the output shown under it."""
    text = page.read_text(encoding="utf-8").replace("\\\n", "")
    for block in re.findall(r"code-block:: console\n((?:\n| {4}.*\n)+)", text):
        for entry in re.split(r"(?m)^ +\$ ", block)[1:]:
            command, _, shown = entry.partition("\n")
            program, *words = shlex.split(command)
            if program.endswith(wanted):
                yield words, shown


def run(words):
    done = CliRunner().invoke(app, words)
    assert done.exit_code == 0, done.output
    return done.stdout


def matches(shown, printed, tolerance):
    """Whether that was printed, apart from spaces, "..." and decimals' last digits."""
    pieces = re.split(_DECIMAL, " ".join(shown.split()))
    pattern = _DECIMAL.join(map(re.escape, pieces[::2]))
    pattern = re.sub(r"(\\ )?\\\.\\\.\\\.(\\ )?", ".*?", pattern)
    found = re.fullmatch(pattern, " ".join(printed.split()))
    return bool(found) and all(
        math.isclose(
            float(ours),
            float(theirs),
            rel_tol=tolerance,
            abs_tol=1.1 * 10 ** -len(ours.partition(".")[2]),
        )
        for ours, theirs in zip(pieces[1::2], found.groups(), strict=True)
    )


if __name__ == "__main__":
    data = Path(os.environ["ASTROCLUMP_TEST_DATA"]).resolve()
    for page in (ROOT.resolve() / name for name in sys.argv[1:] or TUTORIALS):
        with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
            fetch(page, folder, data)
            for words, _ in commands(page):
                print("$ astroclump", shlex.join(words), f"\n{run(words)}")
            doctest.testfile(
                str(page), module_relative=False, optionflags=doctest.ELLIPSIS
            )
            for name in re.findall(r":: figures/(\S+)", page.read_text("utf-8")):
                shutil.copy(name, page.parent / "figures")
