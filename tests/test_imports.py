"""The plugin in every import order, and imports that run one way."""

import ast
import subprocess
import sys
from graphlib import TopologicalSorter
from pathlib import Path

import pytest

import astroclump

# A module may import from its own layer and from those before it.
LAYERS = [
    [
        "errors",
        "flags",
        "input_types",
        "grammar",
        "checks",
        "units",
        "resolution",
        "workers",
    ],
    ["physics"],
    ["sky"],
    ["io"],
    ["options"],
    ["extraction"],
    ["volumes"],
    ["models", "asdf_extension"],
    ["fitting", "simulation"],
    ["reporting"],
    ["datasets"],
    ["laws"],
    ["map_fit"],
    ["results"],
    ["populations"],
    ["analysis"],
    ["plotting"],
    ["surveying"],
    ["reproduction"],
    ["cli", "__init__", "__main__"],
]


def python(code):
    words = [sys.executable, "-W", "error", "-c", code]
    process = subprocess.run(words, capture_output=True, text=True, check=False)
    assert process.stderr == ""
    return process.stdout.split()


@pytest.mark.parametrize(
    "first",
    [
        "import astropy.modeling",
        "from astropy.modeling.models import Gaussian1D",
        "from astroclump import TopHatLadderFitter",
        "import astroclump.fitting.ladder_fitter",
        "import astroclump.fitting.forward",
        "import astroclump.models",
        "from astroclump import *",
        "import photutils.psf",
    ],
)
def test_fitter_is_registered_in_any_import_order(first):
    check = "from astropy.modeling.fitting import TopHatLadderFitter as theirs"
    assert python(
        f"{first}\n{check}\nimport astroclump\n"
        "print(theirs is astroclump.TopHatLadderFitter)"
    ) == ["True"]


def test_plugin_loads_nothing_else():
    loaded = python("import sys, astropy.modeling; print(*sys.modules)")
    ours = {name for name in loaded if name.startswith("astroclump")}
    assert ours == {
        "astroclump",
        "astroclump.fitting",
        "astroclump.fitting.ladder_fitter",
    }
    assert not {"photutils", "regions", "matplotlib.pyplot"} & set(loaded)


def test_imports_run_one_way():
    rank = {name: number for number, layer in enumerate(LAYERS) for name in layer}
    root = Path(astroclump.__file__).parent
    for path in root.rglob("*.py"):
        own = rank[path.relative_to(root).parts[0].removesuffix(".py")]
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.module.startswith(
                "astroclump."
            ):
                assert rank[node.module.split(".")[1]] <= own, (path, node.module)


def test_no_module_imports_itself_by_way_of_others():
    root, imports = Path(astroclump.__file__).parent, {}
    # The packages' own files gather names, or import them late.
    for path in root.rglob("[!_]*.py"):
        module = ".".join(path.relative_to(root.parent).with_suffix("").parts)
        imports[module] = {
            name
            for node in ast.walk(ast.parse(path.read_text(encoding="utf-8")))
            if isinstance(node, ast.ImportFrom)
            for name in (node.module, *(f"{node.module}.{x.name}" for x in node.names))
        }
    order = list(TopologicalSorter(imports).static_order())
    assert order.index("astroclump.input_types") < order.index("astroclump.io.files")
