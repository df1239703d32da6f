"""What must hold for every method, under any two options together."""

import re
from functools import cache
from itertools import combinations

import astropy.units as u
import numpy as np
import pytest
from numpy.testing import assert_allclose
from regions import CircleSkyRegion

import astroclump
from astroclump import InputError, read_catalog, simulate

MOCK = simulate(
    pixels_per_radius=12,
    beam_pixels=2,
    r_core="0.25pc",
    p0=2.5,
    m_clump="1200Msun",
    age="1.5Myr",
    protostar_lifetime="0.5Myr",
)
RICH = read_catalog(MOCK.catalog, class_column="class")
SPARSE = read_catalog(
    MOCK.catalog[MOCK.catalog["class"] == "II"][:3], class_column="class"
)
METHODS = ("ladder", "forward", "map")
NULLS = {
    "yso_background": "0 pc-2",
    "gas_background": "0 Av",
    "completeness": 1,
    "footprint": CircleSkyRegion(MOCK.center, 5 * u.deg),
    "distance_error": 0,
    "calibration_error": "0%",
    "yso_mass_error": "0 Msun",
    "class_iii": "drop",
    "flat": "protostar",
    "gas_supply": "closed",
}
VALUES = [
    ("age", "classes"),
    ("age", "protostars"),
    ("yso_background", "1 pc-2"),
    ("yso_background", "annulus"),
    ("gas_background", "annulus"),
    ("completeness", "2Av:0.9,40Av:0.5"),
    ("footprint", CircleSkyRegion(MOCK.center, 4 * u.arcmin)),
    ("distance_error", "10%"),
    ("age_error", "50%"),
    ("protostar_lifetime_error", "30%"),
    ("binning", "contours"),
    ("binning", "neighbors"),
    ("annuli", "equal-count"),
    ("resolution", "0.3pc"),
    ("gas_supply", "steady"),
    ("test_law", True),
]
PAIRS = [dict(pair) for pair in combinations(VALUES, 2) if pair[0][0] != pair[1][0]]


def fit(method, ysos=RICH, **options):
    return astroclump.analyze(MOCK.map, ysos, **MOCK.clump | options, method=method)


def numbers(result):
    return [result.eps_int, result.eps_int_low, result.eps_int_high, result.eps_meas]


def drawn(items, count, seed):
    return [
        items[n] for n in np.random.default_rng(seed).permutation(len(items))[:count]
    ]


@pytest.mark.parametrize("seed", range(len(METHODS)))
@pytest.mark.slow
def test_a_null_value_changes_nothing_beside_any_other_option(seed):
    checked = 0
    for (name, null), (other, value) in zip(
        2 * list(NULLS.items()), drawn(2 * VALUES, 20, seed), strict=True
    ):
        try:
            plain = fit(METHODS[seed], **{other: value})
        except InputError:
            continue
        nulled = fit(METHODS[seed], **{name: null} | {other: value})
        assert_allclose(
            numbers(nulled), numbers(plain), rtol=2e-3, err_msg=f"{name}, {other}"
        )
        checked += 1
    assert checked >= 10


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("ysos", [RICH, SPARSE], ids=["rich", "sparse"])
def test_a_vanishing_background_is_none(method, ysos):
    faint, plain = (fit(method, ysos, yso_background=x) for x in ("1e-9 pc-2", None))
    assert_allclose(numbers(faint), numbers(plain), rtol=5e-3)


@pytest.mark.parametrize("method", METHODS)
def test_a_shared_factor_scales_every_method_alike(method):
    for other in map(dict, zip(drawn(VALUES[4:9], 3, METHODS.index(method)))):
        plain, older = (fit(method, age=x, **other) for x in ("1Myr", "4Myr"))
        assert_allclose(numbers(plain), 4 * np.array(numbers(older)), rtol=5e-3)
    # Half the YSOs found is each standing for twice the mass.
    missed, heavier = fit(method, completeness=0.5), fit(method, yso_mass="1Msun")
    assert_allclose(numbers(missed), numbers(heavier), rtol=5e-3)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("ysos", [RICH, SPARSE], ids=["rich", "sparse"])
@pytest.mark.slow
def test_no_pair_raises_anything_but_an_input_error(method, ysos):
    for options in drawn(PAIRS, 30, METHODS.index(method) + len(ysos)):
        try:
            result = fit(method, ysos, **options)
        except InputError:
            continue
        assert 0 <= result.eps_int_low <= result.eps_int <= result.eps_int_high, options
        assert "eps_int" in repr(result)


def test_a_few_older_ysos_over_a_background_are_a_limit():
    assert fit("map", SPARSE, age="classes", yso_background="1 pc-2").eps_int_low == 0


@cache
def turbulent():
    return simulate("turbulent", seed=2)


@pytest.mark.parametrize("error", ["age", "distance", "yso_mass", "calibration"])
def test_a_shared_error_does_not_decide_what_to_quote(error):
    mock = turbulent()
    table = astroclump.compare(
        mock.map, mock.catalog, **mock.clump, **{f"{error}_error": "50%"}
    )
    assert table.meta["quote"] == "map"
    assert table["eps_int"][1] > table["eps_int"][-1]
    assert "the ladder is higher" in table.meta["advice"]


@pytest.mark.parametrize(
    ("slip", "words"),
    [
        ({"distance": "4pc"}, "Msun of stars lie in .*--distance"),
        ({"distance": "400kpc"}, "the radius is .*--distance"),
        ({"age": "1.5kyr"}, "the efficiency is .*--age"),
        ({"age": "1.5Gyr"}, "the age is 1500 Myr"),
    ],
)
def test_a_slip_of_the_pen_is_named_and_not_quoted(slip, words):
    place = MOCK.clump | {"radius": "500arcsec"} | slip
    table = astroclump.compare(MOCK.map, MOCK.catalog, **place)
    assert table.meta["quote"] is None
    assert re.search(words, table.meta["advice"])
    assert all("impossible_result" in flags for flags in table["flags"][1:])
