"""What editors, type checkers and ``help`` see of the public functions."""

import ast
import inspect
import json
import pickle
import pydoc
import textwrap
import typing
from dataclasses import fields

import astropy.units as u
import pytest
from helpers import PLACE, STARS, analyze

import astroclump
from astroclump import InputError, models, plotting, units
from astroclump.options.analysis import OF_RELATIONS, AnalysisOptions
from astroclump.options.declaring import is_changed
from astroclump.options.extraction import ExtractionOptions

PUBLIC = [
    getattr(module, name)
    for module in (astroclump, models, plotting, units)
    for name in module.__all__
]
FUNCTIONS = [x for x in PUBLIC if inspect.isfunction(x)]
METHODS = [
    member
    for kind in filter(inspect.isclass, PUBLIC)
    for name, member in inspect.getmembers(kind, inspect.isroutine)
    if callable(member)
    and (name in ("__init__", "__call__") or not name.startswith("_"))
    and (getattr(member, "__module__", None) or "").startswith("astroclump")
]
ANALYSES = [
    getattr(astroclump, x)
    for x in ("analyze", "compare", "sensitivity", "contour_efficiency", "survey")
]
NOT_TAKEN = {
    astroclump.compare: ["method"],
    astroclump.contour_efficiency: ["method", *OF_RELATIONS],
    astroclump.sensitivity: ["test_law"],
}
AGE = {"age": 2 * u.Myr}


def name_of(function):
    return function.__qualname__


def test_every_annotation_resolves():
    for function in FUNCTIONS + METHODS:
        assert typing.get_type_hints(function).keys() == function.__annotations__.keys()
    assert "SkyCoord" in str(typing.get_type_hints(astroclump.analyze)["center"])


@pytest.mark.parametrize("function", FUNCTIONS, ids=name_of)
def test_every_keyword_is_written_out_and_help_is_short(function):
    (node,) = ast.parse(textwrap.dedent(inspect.getsource(function))).body
    assert node.args.kwarg is None
    written = [x.arg for x in node.args.args + node.args.kwonlyargs]
    assert written == list(inspect.signature(function).parameters)
    text = pydoc.render_doc(function, renderer=pydoc.plaintext)
    assert text.index(function.__doc__[:30]) < 1200


@pytest.mark.parametrize(
    "function", [*ANALYSES, astroclump.extract_relation], ids=name_of
)
def test_signatures_have_the_declared_options_and_defaults(function):
    parameters = inspect.signature(function).parameters
    for option in fields(
        AnalysisOptions if function in ANALYSES else ExtractionOptions
    ):
        if option.name not in NOT_TAKEN.get(function, ()):
            default = parameters[option.name].default
            assert not is_changed(default, option.metadata["usage"].default)


@pytest.mark.parametrize("function", ANALYSES, ids=name_of)
def test_a_beam_is_given_to_any_analysis_as_to_read_map(function, hdu):
    place = {"distance": PLACE["distance"]} if function is astroclump.survey else PLACE
    options = place | AGE
    if "method" not in NOT_TAKEN.get(function, ()):
        options["method"] = "map"
    read = astroclump.read_map(hdu, beam="50arcsec")
    direct, apart = (
        function(hdu, STARS, **options, beam="50arcsec"),
        function(read, STARS, **options),
    )
    if function is astroclump.analyze:
        assert direct == apart
    else:
        assert direct["eps_int"].tolist() == apart["eps_int"].tolist()
    with pytest.raises(InputError, match=r"beam.*already read"):
        function(read, STARS, **options, beam="50arcsec")


@pytest.mark.parametrize(
    ("function", "options"),
    [
        (astroclump.analyze, {"neighbor": 5}),
        (astroclump.analyze, {"rungs": [0.01, 0.02], "method": "forward"}),
        (astroclump.analyze, {"annuli": "log", "method": "map"}),
        (astroclump.analyze, {"background_annulus": (1.2, 1.4)}),
        (astroclump.analyze, {"protostar_lifetime": "1Myr"}),
        (astroclump.analyze, {"protostar_lifetime_error": "10%"}),
        (astroclump.analyze, {"flat": "protostar"}),
        (astroclump.compare, {"neighbor": 5}),
    ],
)
def test_an_option_without_an_effect_is_refused(function, options, hdu):
    with pytest.raises(InputError, match=f"{next(iter(options))} .* cannot be used"):
        function(hdu, STARS, **PLACE, **AGE, **options)


def test_the_readers_and_the_mocks_follow_the_same_rule(hdu):
    for call in (
        lambda: astroclump.read_map(hdu, opacity="0.1 cm2/g"),
        lambda: astroclump.read_catalog(STARS, mass_unit="Msun"),
        lambda: astroclump.simulate(tilt="30deg"),
        lambda: astroclump.survey(hdu, STARS, distance="300pc", **AGE, neighbor=5),
    ):
        with pytest.raises(InputError, match="cannot be used"):
            call()


def test_a_default_that_is_spelt_out_or_that_one_method_uses_is_no_mistake(hdu):
    assert analyze(
        hdu, protostar_lifetime="500kyr", background_annulus=[1.1, 1.5]
    ) == analyze(hdu)
    table = astroclump.compare(
        hdu, STARS, **PLACE, **AGE, rungs="0.01,0.1", annuli="log"
    )
    assert table["eps_rung"][1] in (0.01, 0.1)


@pytest.mark.parametrize("method", ["ladder", "forward", "map"])
def test_the_mappings_of_a_result_pickle_and_are_json(method, hdu):
    result = analyze(hdu, method=method, yso_background="annulus")
    for name in ("details", "error_budget", "messages", "inputs", "assumptions"):
        mapping = getattr(result, name)
        assert (
            json.loads(json.dumps(pickle.loads(pickle.dumps(mapping)))).keys()
            == mapping.keys()
        )
        with pytest.raises(TypeError, match="frozen"):
            mapping.update(x=1)


def test_a_notebook_shows_the_advice_with_the_table(hdu):
    table = astroclump.compare(hdu, STARS, **PLACE, **AGE)
    table.meta["advice"] += " <b>"
    assert table.meta["advice"] in repr(table)
    assert "Quote the" in table._repr_html_()
    assert "&lt;b&gt;" in table._repr_html_()
    assert "<table" in table._repr_html_()
