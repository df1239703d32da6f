"""What programs can rely on. Run this file at a release to record it in tests/saved."""

import inspect
import json
import sys
from functools import cache

from astropy.table import QTable
from typer.main import get_command

import astroclump
from astroclump.cli import app
from astroclump.flags import FLAGS

# A mock of each kind, and every binning and method.
RUNS = {
    "ladder": {},
    "contours": {"binning": "contours"},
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


def _own_members(kind):
    """Public attributes that are ours rather than Astropy's."""
    ours = [base for base in kind.__mro__ if base.__module__.startswith("astroclump")]
    names = {
        name for base in ours for name in [*vars(base), *inspect.get_annotations(base)]
    }
    return sorted(name for name in names if not name.startswith("_"))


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
                signatures[title] = _parameters(thing.__init__)
                for member in _own_members(thing):
                    names.append(f"{title}.{member}")
                    if inspect.isfunction(method := getattr(thing, member, None)):
                        signatures[names[-1]] = _parameters(method)
    mock = astroclump.simulate(seed=1)
    keys = _map_fit_keys() | _keys_without_a_catalog()
    for run, options in RUNS.items():
        result = astroclump.analyze(mock.map, mock.catalog, **mock.clump, **options)
        keys |= set(_keys(result.to_dict(), f"{run}: "))
    table = astroclump.survey(mock.map, mock.catalog, distance="400pc", age="1Myr")
    keys |= {*_keys(table.meta, "survey: "), *(f"column: {n}" for n in table.colnames)}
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
        "keys": sorted(keys),
    }


def efficiencies():
    found = {}
    for kind in ("spherical", "triaxial", "turbulent", "blended"):
        mock = astroclump.simulate(kind, seed=2, pixels_per_radius=30)
        for run, options in RUNS.items():
            result = astroclump.analyze(mock.map, mock.catalog, **mock.clump, **options)
            found[f"{kind} {run}"] = [
                result.eps_int,
                result.error_budget["statistical"],
            ]
    return found


def map_fit_values(run):
    result = _map_fit(run)
    names = ("eps_int", "eps_int_low", "eps_int_high", "eps_meas", "zeta")
    return (
        {name: getattr(result, name) for name in names}
        | {name: float(x) for name, x in result.details.items()}
        | {f"error_budget.{name}": x for name, x in result.error_budget.items()}
    )


if __name__ == "__main__":
    values = {
        "efficiencies": efficiencies(),
        "map_fits": {run: map_fit_values(run) for run in MAP_RUNS},
    }
    json.dump(describe() | values, sys.stdout)
