"""What the manual shows. At a release, save this script's output in tests/saved."""

import inspect
import json
import re
import sys
from functools import cache
from pathlib import Path

from astropy.table import QTable
from typer.main import get_command

import astroclump
from astroclump.cli import app
from astroclump.flags import FLAGS

DOCS = Path(__file__).parents[1] / "docs"
API = (DOCS / "api.rst").read_text(encoding="utf-8")
# A mock of each kind, and every binning and method.
RUNS = {
    "ladder": {"method": "ladder"},
    "contours": {"method": "ladder", "binning": "contours"},
    "neighbors": {"binning": "neighbors"},
    "forward": {"method": "forward"},
}
# Every branch of the map fit, on a mock that has classes.
MAP_RUNS = {
    "map": {},
    "map at the beam": {"resolution": "beam", "gas_supply": "steady"},
    "map blurred": {"resolution": "0.3pc", "yso_background": "annulus"},
    "map with errors": {"distance_error": "10%", "calibration_error": "20%"},
    "map of classes": {"age": "classes", "protostar_lifetime_error": "20%"},
    "map of protostars": {"age": "protostars", "completeness": 0.8},
    "map with the law": {"test_law": True, "gas_background": "annulus"},
}


def _parameters(function):
    """Each parameter's place (None if it is keyword-only), and whether it is needed."""
    return {
        name: [None if p.kind == p.KEYWORD_ONLY else place, p.default is p.empty]
        for place, (name, p) in enumerate(
            inspect.signature(function).parameters.items()
        )
        if p.kind not in (p.VAR_KEYWORD, p.VAR_POSITIONAL)
    }


def _is_shown(kind, name):
    """Whether the reference or the class's own description shows an attribute."""
    listed = re.findall(r"(?m)`\w+`|^\w+(?:, \w+)*(?: :|$)", inspect.getdoc(kind))
    if name in _words(" ".join(listed)):
        return True
    own = re.search(rf"autoclass:: {kind.__name__}\b.*\n((?: .*\n)*)", API)
    if own:
        return name in _words(own[1])
    hidden = _words(re.search(":exclude-members:.*", API)[0])
    member = inspect.getattr_static(kind, name, None)
    is_code = inspect.isfunction(member) or isinstance(member, property)
    return name in vars(kind) and is_code and name not in hidden


def _shown_members(kind):
    """Public attributes that are ours rather than Astropy's, and in the manual."""
    ours = [base for base in kind.__mro__ if base.__module__.startswith("astroclump")]
    names = {
        name for base in ours for name in [*vars(base), *inspect.get_annotations(base)]
    }
    return sorted(x for x in names if not x.startswith("_") and _is_shown(kind, x))


def _words(text):
    return set(re.findall(r"\w+", text or ""))


def _shown_keys(keys):
    """Those that a page or a public docstring names, as they are or by their stem."""
    pages = [x.read_text(encoding="utf-8") for x in DOCS.glob("*.rst")]
    pages += [getattr(astroclump, name).__doc__ for name in astroclump.__all__]
    named = _words(" ".join(re.findall(r"``(.+?)``", " ".join(pages), re.S)))
    return sorted(
        key
        for key in keys
        if all(
            re.sub("_(low|high)$", "", part) in named
            for part in key.rpartition(": ")[2].split(".")
        )
    )


def _keys(record, prefix=""):
    for key, value in record.items():
        yield prefix + key
        if isinstance(value, dict) and key != "messages":
            yield from _keys(value, f"{prefix}{key}.")


@cache
def _classed_mock():
    mock = astroclump.simulate(
        "turbulent",
        seed=2,
        pixels_per_radius=30,
        drift="0.1pc",
        protostar_lifetime="0.5Myr",
    )
    return mock, astroclump.read_catalog(mock.catalog, class_column="class")


@cache
def _map_fit(run):
    mock, ysos = _classed_mock()
    return astroclump.analyze(
        mock.map, ysos, **mock.clump | MAP_RUNS[run], method="map"
    )


def _map_fit_keys():
    mock, ysos = _classed_mock()
    keys = {
        key for run in MAP_RUNS for key in _keys(_map_fit(run).to_dict(), f"{run}: ")
    }
    tables = {
        "map survey": astroclump.survey(
            mock.map, ysos, distance="400pc", age="classes", method="map", test_law=True
        ),
        "compare": astroclump.compare(mock.map, ysos, **mock.clump, test_law=True),
        "contours": astroclump.contour_efficiency(
            mock.map, ysos, distance="400pc", levels="20Av"
        ),
        "sensitivity": astroclump.sensitivity(
            mock.map, ysos, **mock.clump, method="map"
        ),
    }
    for name, table in tables.items():
        keys |= set(_keys(table.meta, f"{name}: "))
        keys |= {f"{name} column: {column}" for column in table.colnames}
    return keys | {f"image: {name}" for name in _map_fit("map").images}


def _keys_without_a_catalog():
    mock = astroclump.simulate(seed=1, pixels_per_radius=30)
    place = {name: mock.clump[name] for name in ("center", "radius", "distance")}
    result = astroclump.analyze(mock.map, None, **place, sfr="1e-4 Msun/yr")
    keys = set(_keys(result.to_dict(), "rate: "))
    clumps = {"ra": [52.27], "dec": [31.31], "radius": ["1pc"]}
    for name, more in [("map alone", {}), ("rates", {"sfr": ["1e-4 Msun/yr"]})]:
        table = astroclump.survey(
            mock.map, None, clumps=QTable(clumps | more), distance="400pc"
        )
        keys |= {f"survey of {name} column: {column}" for column in table.colnames}
    return keys


def _keys_of_laws():
    law = astroclump.models.ConstantEfficiency(0.02)
    mock = astroclump.simulate(law=law, drift="0.04pc", pixels_per_radius=20)
    volume = astroclump.deproject(mock.map, distance="400pc")
    data = [astroclump.Dataset(volume, mock.catalog, age=mock.age)]
    tables = {
        "laws": astroclump.compare_laws(data),
        "bands": astroclump.efficiency_by_density(data),
    }
    return {
        key
        for name, table in tables.items()
        for key in (
            *_keys(table.meta, f"{name}: "),
            *(f"{name} column: {column}" for column in table.colnames),
        )
    }


def describe():
    names, signatures = [], {}
    modules = astroclump, astroclump.models, astroclump.plotting, astroclump.units
    for module in modules:
        for name in module.__all__:
            thing, title = getattr(module, name), f"{module.__name__}.{name}"
            names.append(title)
            if inspect.isfunction(thing):
                signatures[title] = _parameters(thing)
            elif inspect.isclass(thing) and not issubclass(thing, Exception):
                if f"autoclass:: {name}()" not in API:  # Users do not make these.
                    signatures[title] = _parameters(thing.__init__)
                for member in _shown_members(thing):
                    names.append(f"{title}.{member}")
                    if inspect.isfunction(method := getattr(thing, member, None)):
                        signatures[names[-1]] = _parameters(method)
    mock = astroclump.simulate(seed=1)
    keys = _map_fit_keys() | _keys_without_a_catalog()
    for run, options in RUNS.items():
        result = astroclump.analyze(mock.map, mock.catalog, **mock.clump, **options)
        keys |= set(_keys(result.to_dict(), f"{run}: "))
    table = astroclump.survey(
        mock.map, mock.catalog, distance="400pc", age="1Myr", method="ladder"
    )
    keys |= {*_keys(table.meta, "survey: "), *(f"column: {n}" for n in table.colnames)}
    keys |= _keys_of_laws()
    return {
        "names": names,
        "signatures": signatures,
        "options": [
            f"{name} {word}"
            for name, command in get_command(app).commands.items()
            for parameter in command.params
            for word in parameter.opts
        ],
        "flags": list(FLAGS),
        "keys": _shown_keys(keys),
    }


def efficiencies():
    """Each method's value and interval, on a mock of each kind."""
    results = {run: _map_fit(run) for run in MAP_RUNS}
    for kind in ("spherical", "triaxial", "turbulent", "blended"):
        mock = astroclump.simulate(kind, seed=2, pixels_per_radius=30)
        for run, options in RUNS.items():
            results[f"{kind} {run}"] = astroclump.analyze(
                mock.map, mock.catalog, **mock.clump, **options
            )
    return {k: [x.eps_int, x.eps_int_low, x.eps_int_high] for k, x in results.items()}


if __name__ == "__main__":
    json.dump(describe() | {"efficiencies": efficiencies()}, sys.stdout)
